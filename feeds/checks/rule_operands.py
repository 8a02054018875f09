"""The two sides of a comparison in one of the bank's own rules, brought to one sort: dates, numbers or text.

Great Expectations finds a date unequal to its own text, and a code to its number, and then passes the rule. Dates
reach it as counts of days, which every kind of rule compares rightly.
"""

from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pyarrow as pa

from ballast.feeds.reading.cells import cell_text, is_blank
from ballast.feeds.reading.dates import Dates, read_dates
from ballast.feeds.reading.headers import find_column, split_header
from ballast.feeds.reading.numerals import Numerals
from ballast.feeds.reading.problems import FeedProblem, quoted
from ballast.feeds.reading.rule_comparisons import Comparison, Sort, is_date, is_number
from ballast.feeds.reading.understanding import Reading
from ballast.schemas.columns import Column
from ballast.schemas.errors import suggestion

_EPOCH = datetime(1970, 1, 1)
_FIRST_YEAR = 1969  # that two digits can mean, as in POSIX


class CannotRun(Exception):
    """A rule does not fit the file."""

    def __init__(self, cause: str, cure: str, column: str = "", rows: pd.Index | None = None) -> None:
        self.problem = FeedProblem(cause, cure, column=column, rows=() if rows is None else rows, rule="own")


@dataclass(frozen=True)
class Operands:
    sort: Sort | None
    """None if they are left as they are."""
    columns: list[pd.Series]
    values: list[object]


def operands_of(comparison: Comparison, reading: Reading, rows: np.ndarray) -> Operands:
    """`rows` says which of the table's rows the rule covers."""
    columns = [cells_of(name, reading) for name in comparison.columns]
    sort = _common_sort(comparison, columns, reading, rows)
    if sort is None:
        return Operands(None, [column[rows] for column in columns], list(comparison.values))
    values = [_value_as(sort, value, str(columns[0].name)) for value in comparison.values]
    convert = {"date": _as_days, "number": _as_numbers, "text": _as_text}[sort]
    return Operands(sort, [convert(column, reading, rows) for column in columns], values)


def cells_of(name: str, reading: Reading) -> pd.Series:
    """A column by our name for it, or by the file's."""
    table = reading.table
    assert table is not None
    if name in table:
        return table[name]
    headers = {ours: header for ours, header in reading.headers.items() if ours in table}
    index = find_column(list(headers.values()), name) if not name.isdecimal() else None
    if index is None:
        known = [*table.columns, *(reading.facts.unused_columns or ())]
        raise CannotRun(f"the file has no column '{name}'", f"{suggestion(name, known)} Correct the rule", name)
    ours = list(headers)[index]
    if _sort_of(table[ours]) == "number" and (reading.options.scale or split_header(headers[ours]).remark):
        cure = f"Call it {ours} in the rule, and give rates as fractions and amounts in units"
        raise CannotRun(f"'{name}' is read as {ours}, perhaps in another unit", cure, ours)
    return table[ours]


def as_dates_again(observed: object) -> object:
    """What the library found among counts of days."""
    if isinstance(observed, list):
        return [as_dates_again(each) for each in observed]
    if isinstance(observed, int | float) and np.isfinite(observed):
        return (_EPOCH + timedelta(days=float(observed))).date().isoformat()
    return observed


def _sort_of(cells: pd.Series) -> Sort:
    if pd.api.types.is_datetime64_any_dtype(cells):
        return "date"
    return "number" if pd.api.types.is_numeric_dtype(cells) else "text"


def _common_sort(comparison: Comparison, columns: list[pd.Series], reading: Reading, rows: np.ndarray) -> Sort | None:
    if comparison.needs:
        return None if comparison.needs == "text" and _sort_of(columns[0]) == "number" else comparison.needs
    if not comparison.values and not comparison.ordered and len(columns) == 1:
        return None
    typed = {_sort_of(column) for column in columns} - {"text"}
    if typed:
        return "date" if "date" in typed else "number"
    if comparison.sort and (comparison.sort != "text" or not comparison.ordered):
        return comparison.sort
    if any(_holds_dates(column, reading, rows) for column in columns):
        return "date"
    is_numeric = any(_numbers(column[rows], reading).notna().any() for column in columns)
    return "number" if comparison.ordered and not comparison.values and is_numeric else "text"


def _holds_dates(cells: pd.Series, reading: Reading, rows: np.ndarray) -> bool:
    """Whether some cell is a date, and no bare number, which may be a code."""
    texts = _texts(cells)
    is_worded = ~cells.str.fullmatch(r"\d+(\.\d+)?").to_numpy(bool)
    dates = _dates(texts, str(cells.name), reading)
    return bool((rows & is_worded & ~np.isnat(dates.values)).any())


def _value_as(sort: Sort, value: object, column: str) -> object:
    if sort == "text" and isinstance(value, bool):
        raise CannotRun("true or false is compared with text", "Put the column's own word in quotes", column)
    if sort == "text":
        return cell_text(value)
    if sort == "number" and is_number(value):
        return float(value) if isinstance(value, str) else value
    if sort == "number":
        raise CannotRun(f"{value!r} is compared with numbers", "Give the rule a number", column)
    moment = pd.to_datetime(str(value), format="ISO8601", errors="coerce") if is_date(value) else pd.NaT
    if pd.isna(moment):
        raise CannotRun(f"{value!r} is compared with dates", "Write the rule's date like 2030-12-31", column)
    return (moment.to_pydatetime().replace(tzinfo=None) - _EPOCH) / timedelta(days=1)


def _as_text(cells: pd.Series, reading: Reading, rows: np.ndarray) -> pd.Series:
    return (cells.dt.strftime("%Y-%m-%d") if _sort_of(cells) == "date" else cells)[rows]


def _as_numbers(cells: pd.Series, reading: Reading, rows: np.ndarray) -> pd.Series:
    cells = cells[rows]
    if _sort_of(cells) == "date":
        raise CannotRun("it works on numbers, and these are dates", "Correct the rule", str(cells.name))
    if _sort_of(cells) == "number":
        return cells
    numbers = _numbers(cells, reading)
    unreadable = numbers.isna().to_numpy() & ~is_blank(_texts(cells))
    _refuse(cells[unreadable], "is not a number", "Correct it, or if these are codes, put the rule's in quotes")
    return numbers


def _as_days(cells: pd.Series, reading: Reading, rows: np.ndarray) -> pd.Series:
    if _sort_of(cells) == "number":
        raise CannotRun("numbers are compared with dates", "Correct the rule", str(cells.name))
    if _sort_of(cells) == "text":
        texts = _texts(cells)
        dates = _dates(texts, str(cells.name), reading)  # every row has a say in the order of day and month
        cure = f'Set date_format = {{ "{cells.name}" = "%d/%m/%Y" }} or "%m/%d/%Y" in [feeds.{reading.feed}]'
        _refuse(cells[rows & dates.doubtful], "could be day first or month first", cure)
        unreadable = np.isnat(dates.values) & ~is_blank(texts)
        _refuse(cells[rows & unreadable], "is not a date", "Correct it, or set the feed's `date_format`")
        cells = pd.Series(dates.values, cells.index, name=cells.name)
    return (cells[rows] - np.datetime64(_EPOCH, "s")) / np.timedelta64(1, "D")


def _texts(cells: pd.Series) -> pa.Array:
    return pa.array(cells.fillna("").to_numpy(object), pa.string())


def _dates(texts: pa.Array, name: str, reading: Reading) -> Dates:
    """A format for the whole feed serves if it fits, since a further column may come from another system."""
    formats = reading.options.date_format
    latest_year = (reading.options.first_year or _FIRST_YEAR) + 99
    dates = read_dates(texts, formats.get(name) if isinstance(formats, dict) else formats, latest_year)
    fits_none = isinstance(formats, str) and np.isnat(dates.values).all()
    return read_dates(texts, None, latest_year) if fits_none else dates


def _numbers(cells: pd.Series, reading: Reading) -> pd.Series:
    decimal = reading.options.decimal or reading.facts.decimal or "."
    numbers = Numerals.of(_texts(cells)).read(decimal, Column(str(cells.name), "number"))
    return pd.Series(numbers.values * np.nan_to_num(numbers.factors, nan=1), cells.index, name=cells.name)


def _refuse(bad: pd.Series, cause: str, cure: str) -> None:
    if len(bad):
        raise CannotRun(f"{quoted(bad.unique())} {cause}", cure, str(bad.name), bad.index)
