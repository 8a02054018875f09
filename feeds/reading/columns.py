"""Typing a column of text or dates, and a constant from the settings. An unreadable cell stays missing."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pandas.api.extensions import ExtensionArray

from ballast.feeds.reading.cells import cell_text, emptied, is_blank, matches, one_spelling, tidy
from ballast.feeds.reading.dates import read_dates
from ballast.feeds.reading.numerals import Numerals, rescale
from ballast.feeds.reading.problems import FeedProblem, quoted
from ballast.feeds.reading.understanding import Reading
from ballast.schemas.columns import Column
from ballast.schemas.names import header_key, name_key
from ballast.schemas.settings import Feed

Constant = str | float | np.datetime64

_WORKBOOK_NUMBER = r"^(\d+\.\d{3})e0$"  # 1.234, with the exponent that marks a workbook's number cell
_CONTROL_CHARACTER = r"[\x00-\x1f\x7f-\x9f]"
_SPREADSHEET_ERROR = r"^#(ERROR|REF|VALUE|DIV/0|NUM|NAME|NULL)[!?]$"
_NO_RATING = r"(?i)^(nan|none|n\.a\.)$"
_PERPETUAL = r"(?i)^perp(etual|\.)?$|\b(9999|2999|4712)\b|^99991231$|^2958465$"  # the last is Excel's last day
_PERPETUAL_YEARS = 100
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
    source: FileColumn, *, from_workbook: bool, options: Feed | None = None
) -> tuple[ExtensionArray, list[FeedProblem]]:
    """`options` are the feed's, for its `values` and `rating_suffixes`."""
    column = source.column
    cells = tidy(source.cells)
    if from_workbook:
        cells = pc.replace_substring_regex(cells, _WORKBOOK_NUMBER, r"\1")
    if options and column.name in options.values:
        cells = _translated(cells, options.values[column.name])
    if options and options.rating_suffixes and column.kind == "rating":
        cells = _without_suffixes(cells, options.rating_suffixes)
    unfit = matches(cells, f"{_CONTROL_CHARACTER}|{_SPREADSHEET_ERROR}")
    cause = "holds a control character or a spreadsheet error"
    problems = FileColumn(column, cells, source.rows).problems(unfit, cause, "Correct it")
    missing = is_blank(cells, text=True) | unfit
    if column.kind == "rating":
        missing |= matches(cells, _NO_RATING)
    if missing.any():
        cells = emptied(cells, missing)
    if column.name == "currency":
        cells = pc.utf8_upper(cells)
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


def _without_suffixes(cells: pa.Array, suffixes: list[str]) -> pa.Array:
    marks = "|".join(re.escape(suffix.strip()) for suffix in suffixes if suffix.strip()) or "$^"
    ending = re.compile(rf"(?<=\S)(?: ?(?:{marks})){{1,4}}$", re.I)
    encoded = cells.dictionary_encode()
    return pa.array([ending.sub("", text) for text in encoded.dictionary.to_pylist()], pa.string()).take(
        encoded.indices
    )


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
    years_ahead = _YEARS_TO_LATEST_MATURITY if name == "maturity" else 1
    first_year = reading.options.first_year
    perpetual = matches(source.cells, _PERPETUAL) & (name == "maturity")
    dated = pc.if_else(pa.array(perpetual), "", source.cells)
    dates = read_dates(dated, pattern, first_year + 99 if first_year else as_of.year + years_ahead)

    cause = "mix day first and month first" if dates.order == "mixed" else "could be day first or month first"
    cure = f'Set date_format = "%d/%m/%Y" or "%m/%d/%Y" in [feeds.{reading.feed}]'
    problems = source.problems(dates.doubtful, cause, cure, separable=False)
    unreadable = np.isnat(dates.values) & ~is_blank(dated) & ~dates.doubtful
    problems += source.problems(unreadable, "is not a date", "Correct it, or set the feed's `date_format`")
    values = np.where(dates.doubtful, np.datetime64("NaT"), dates.values)
    if perpetual.any():
        values[perpetual] = pd.Timestamp(as_of) + pd.DateOffset(years=_PERPETUAL_YEARS)
        cause = f"is perpetual, and is taken to run for {_PERPETUAL_YEARS} years"
        [notice] = source.problems(perpetual, cause, "If it will be called, give that date")
        problems.append(replace(notice, rule="perpetual"))
    return DateColumn(values, dates.order, problems)


def read_constant(column: Column, value: object, as_of: date) -> tuple[Constant, list[FeedProblem]]:
    """A value from `defaults` or `fill`, typed like a cell. The file's scale and formats do not apply to it."""
    cells = pa.array([cell_text(value)])
    problems: list[FeedProblem] = []
    constant: Constant
    if column.numeric:
        numbers = Numerals.of(cells).read(".", column)
        constant = rescale(numbers.values, np.nan_to_num(numbers.factors, nan=1))[0]
    elif column.kind == "date":
        dates = read_dates(cells, None, as_of.year + _YEARS_TO_LATEST_MATURITY)
        constant = np.datetime64("NaT") if dates.doubtful[0] else dates.values[0]
    else:
        texts, problems = read_text_column(FileColumn(column, cells, rows=np.zeros(1, int)), from_workbook=False)
        constant = texts[0]
    if pd.isna(constant):
        cause = f"the setting's value {value!r} does not fit"
        problems.append(FeedProblem(cause, "Correct `defaults` or `fill`", column=column.name))
    return constant, problems
