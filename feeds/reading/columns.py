"""Typing a column of text or dates, and a constant from the settings. An unreadable cell stays missing."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pandas.api.extensions import ExtensionArray

from ballast.feeds.reading.cells import cell_text, emptied, is_blank, matches, one_spelling, tidy
from ballast.feeds.reading.dates import perpetual_maturity, read_dates
from ballast.feeds.reading.numerals import Numerals, rescale
from ballast.feeds.reading.problems import FeedProblem, quoted
from ballast.feeds.reading.understanding import Reading
from ballast.schemas.columns import Column
from ballast.schemas.names import header_key, name_key

Constant = str | float | np.datetime64

PENCE = ("GBp", "GBX")  # which capital letters would turn into pounds
NO_VALUE_CURE = "Correct it. If it stands for no value, list it in the feed's `blanks`"
_WORKBOOK_NUMBER = r"^(\d+\.\d{3})e0$"  # 1.234, with the exponent that marks a workbook's number cell
_CONTROL_CHARACTER = r"[\x00-\x1f\x7f-\x9f]"
_SPREADSHEET_ERROR = r"^#(ERROR|REF|VALUE|DIV/0|NUM|NAME|NULL)[!?]$"
_TERM = r"(?i)^\d{1,4}([.,]\d+)? ?([dwmy][a-z]*)?$"  # 36 months, 5Y or 2.5
_YEARS_TO_LATEST_MATURITY = 80  # how far ahead a maturity with a two-digit year may lie


@dataclass(frozen=True)
class FileColumn:
    """One of our columns as the file has it."""

    column: Column
    cells: pa.Array
    rows: np.ndarray
    """Each cell's row number."""

    def problems(self, bad: np.ndarray, cause: str, cure: str, *, separable: bool = True) -> list[FeedProblem]:
        """A problem that quotes the bad cells, or none if no cell is bad."""
        if not bad.any():
            return []
        values = quoted(pc.unique(self.cells.filter(bad)).to_pylist())
        rows = self.rows[bad]
        return [FeedProblem(f"{values} {cause}", cure, column=self.column.name, rows=rows, separable=separable)]


@dataclass(frozen=True)
class DateColumn:
    values: np.ndarray
    order: str
    problems: list[FeedProblem]


def read_text_column(
    source: FileColumn, *, from_workbook: bool, words: Mapping[str, str] | None = None
) -> tuple[ExtensionArray, list[FeedProblem]]:
    """`words` gives ours for some of the file's, as the setting `values` does."""
    column = source.column
    cells = tidy(source.cells)
    if from_workbook:
        cells = pc.replace_substring_regex(cells, _WORKBOOK_NUMBER, r"\1")
    if words:
        cells = _translated(cells, words)
    unfit = matches(cells, f"{_CONTROL_CHARACTER}|{_SPREADSHEET_ERROR}")
    cause = "holds a control character or a spreadsheet error"
    problems = FileColumn(column, cells, source.rows).problems(unfit, cause, "Correct it")
    missing = is_blank(cells, text=True) | unfit
    if missing.any():
        cells = emptied(cells, missing)
    if column.name == "currency":
        cells = pc.utf8_upper(pc.replace_substring(cells, *PENCE))
    if column.kind == "name":
        cells = one_spelling(cells)
    if column.choices:
        cells = _as_choices(cells, column)
    return pd.array(cells, dtype="str"), problems


def _translated(cells: pa.Array, words: Mapping[str, str]) -> pa.Array:
    ours = {name_key(theirs): word for theirs, word in words.items()}
    encoded = cells.dictionary_encode()
    distinct = [ours.get(name_key(text), text) for text in encoded.dictionary.to_pylist()]
    return pa.array(distinct, pa.string()).take(encoded.indices)


def _as_choices(cells: pa.Array, column: Column) -> pa.Array:
    """Each cell as the choice that it spells. One that spells none stays, for the suite to report."""
    choices = {header_key(spelling): choice for spelling, choice in column.spellings.items()}
    encoded = cells.dictionary_encode()
    distinct = [choices.get(header_key(text), text) for text in encoded.dictionary.to_pylist()]
    return pa.array(distinct, pa.string()).take(encoded.indices)


def read_date_column(source: FileColumn, reading: Reading, as_of: date) -> DateColumn:
    name = source.column.name
    source = FileColumn(source.column, tidy(source.cells), source.rows)
    formats = reading.options.date_format
    pattern = formats.get(name) if isinstance(formats, dict) else formats
    dates = read_dates(source.cells, pattern, _latest_year(name, reading, as_of), _perpetual(name, as_of))

    cause = "could be day first or month first"
    cure = f'Set date_format = "%d/%m/%Y" or "%m/%d/%Y" in [feeds.{reading.feed}]'
    if dates.order == "mixed":
        cause, cure = "mix day first and month first", "Write them all in one order: no `date_format` reads both"
    problems = source.problems(dates.doubtful, cause, cure, separable=False)
    unreadable = np.isnat(dates.values) & ~is_blank(source.cells) & ~dates.doubtful
    if unreadable.any():
        problems += source.problems(unreadable, "is not a date", _date_cure(source, unreadable, reading, pattern))
    values = np.where(dates.doubtful, np.datetime64("NaT"), dates.values)
    return DateColumn(values, dates.order, problems)


def _latest_year(name: str, reading: Reading, as_of: date) -> int:
    if reading.options.first_year:
        return reading.options.first_year + 99
    return as_of.year + (_YEARS_TO_LATEST_MATURITY if name == "maturity" else 1)


def _perpetual(name: str, as_of: date) -> date | None:
    return perpetual_maturity(as_of) if name == "maturity" else None


def _date_cure(source: FileColumn, unreadable: np.ndarray, reading: Reading, pattern: str | None) -> str:
    cells = source.cells.filter(unreadable)
    name = source.column.name
    if name == "maturity" and reading.contract.get("maturity_years") and matches(cells, _TERM).all():
        return f'If the column holds terms, map it with columns = {{ maturity_years = "{reading.headers[name]}" }}'
    if not matches(cells, r"\d").any():
        return NO_VALUE_CURE
    if pattern:
        return f"Write it as {pattern}, or correct the feed's `date_format`"
    return "Correct it, or set the feed's `date_format`"


def read_constant(column: Column, value: object, as_of: date) -> tuple[Constant, list[FeedProblem]]:
    """A value from `defaults` or `fill`, typed like a cell. The file's scale and formats do not apply to it."""
    cells = pa.array([cell_text(value)])
    problems: list[FeedProblem] = []
    constant: Constant
    if column.numeric:
        numbers = Numerals.of(cells).read(".", column)
        constant = rescale(numbers.values, np.nan_to_num(numbers.factors, nan=1))[0]
    elif column.kind == "date":
        dates = read_dates(cells, None, as_of.year + _YEARS_TO_LATEST_MATURITY, _perpetual(column.name, as_of))
        constant = np.datetime64("NaT") if dates.doubtful[0] else dates.values[0]
    else:
        texts, problems = read_text_column(FileColumn(column, cells, rows=np.zeros(1, int)), from_workbook=False)
        constant = texts[0]
    if pd.isna(constant):
        cause = f"the setting's value {value!r} does not fit"
        problems.append(FeedProblem(cause, "Correct `defaults` or `fill`", column=column.name))
    return constant, problems
