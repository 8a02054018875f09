"""Typing a column of numbers: its decimal mark, its unit and its currency."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ballast.feeds.reading.cells import is_blank, matches, tidy
from ballast.feeds.reading.columns import NO_VALUE_CURE, FileColumn
from ballast.feeds.reading.cures import SHARES_OF_EXPOSURE, term_advice
from ballast.feeds.reading.numerals import Numbers, Numerals, rescale
from ballast.feeds.reading.problems import FeedProblem
from ballast.feeds.reading.sheets import FileFormat
from ballast.feeds.reading.understanding import Reading
from ballast.feeds.reading.units import CURRENCIES_OF_SYMBOL, read_remark
from ballast.schemas.columns import Column
from ballast.schemas.settings import UNITS

ECHO = "echo"
"""The rule of a fault that is never shown: it only keeps later checks from reporting the same cells again."""
_LONGEST_USUAL_TERM, _LONGEST_USUAL_TENOR = 40, 50  # years
_HIGHEST_USUAL_RATE = 0.25


@dataclass(frozen=True)
class NumberColumn:
    name: str
    values: np.ndarray
    problems: list[FeedProblem]
    decimal: str = "."
    factor: float = 1.0
    """What the cells that state no unit of their own were multiplied by."""
    cells_state_units: bool = False

    def recorded_in(self, reading: Reading) -> Reading:
        """The reading with this column's faults, unit and decimal mark."""
        reading = reading.with_problems(self.problems)
        if self.factor != 1:
            reading = reading.with_unit(self.name, f"× {self.factor:g}")
        elif self.cells_state_units:
            reading = reading.with_unit(self.name, "as in each cell")
        if self.decimal != ".":
            reading = reading.with_facts(replace(reading.facts, decimal=self.decimal))
        return reading


@dataclass(frozen=True)
class NumberReader:
    """Reads the numeric columns of one file, each of which is evidence of the others' decimal mark."""

    reading: Reading
    file_format: FileFormat
    rows: np.ndarray
    numerals: Mapping[str, Numerals]

    def read(self, column: Column, remark: str = "", row_currencies: pd.Series | None = None) -> NumberColumn:
        """A cell's own unit comes first, then the feed's `scale`, then the header's `remark`."""
        numerals = self.numerals[column.name]
        source = FileColumn(column, numerals.cells, self.rows)
        decimal = self._decimal_mark(column)
        if decimal is None:
            return NumberColumn(column.name, np.full(len(self.rows), np.nan), self._decimal_problems(source))
        numbers = numerals.read(decimal, column)
        unreadable = np.isnan(numbers.values) & ~is_blank(numerals.cells)
        is_word = unreadable.any() and not matches(tidy(numerals.cells.filter(unreadable)), r"\d").any()
        problems = source.problems(unreadable, "is not a number", NO_VALUE_CURE if is_word else "Correct it")

        stated = read_remark(remark, column)
        scale = self._scale(column)
        if scale is None and column.kind == "fraction":
            problems += self._unit_problems(source, numbers, stated.factor)
        if scale is None and stated.factor is None and column.name == "maturity_years":
            problems += self._term_problems(source, numbers)
        if scale is None and stated.factor is None and column.name == "tenor_years":
            problems += self._tenor_problems(source, numbers)
        if scale == UNITS["percent"] and column.kind == "fraction" and self.file_format.name == "Excel":
            problems += self._format_problems(source, numbers)
        if scale is None and column.name == "turnover" and stated.currency not in ("", "EUR", "€"):
            cause = f"it is in {stated.currency}, by its header, and is taken as euros"
            cure = self._advice("scale = { turnover = … }, the millions of euros that a 1 in it stands for,")
            problems.append(FeedProblem(cause, cure, column=column.name, rule="turnover_currency"))
        if column.kind == "amount":
            problems += self._currency_problems(source, numbers, stated.currency, row_currencies)

        factor = scale or stated.factor or 1.0
        without_unit = np.isnan(numbers.factors)
        cells_state_units = not without_unit.all()
        factors = np.where(without_unit, factor, numbers.factors) if cells_state_units else factor
        return NumberColumn(column.name, rescale(numbers.values, factors), problems, decimal, factor, cells_state_units)

    def _decimal_mark(self, column: Column) -> str | None:
        """The column's own evidence decides, then the other columns', then the convention of the format."""
        if self.reading.options.decimal:
            return self.reading.options.decimal
        numerals = self.numerals[column.name]
        is_plain = numerals.plain is not None
        point_by_convention = self.file_format.delimiter == "," or (self.file_format.name == "Parquet" and is_plain)
        if is_plain and point_by_convention:
            return "."
        own = numerals.evidence()
        in_doubt = own.doubtful.any()
        evidence = [own]
        if in_doubt and not own.points and not own.commas:
            evidence = [other.evidence() for other in self.numerals.values()]
        points = sum(item.points for item in evidence)
        commas = sum(item.commas for item in evidence)
        if bool(points) != bool(commas) or not in_doubt:
            return "." if points >= commas else ","  # any cells that disagree are then reported as unreadable
        if point_by_convention and not commas and column.kind == "amount":
            return "."
        return None

    def _scale(self, column: Column) -> float | None:
        """The factor that the feed's `scale` gives this column."""
        scale = self.reading.options.scale
        if scale is None:
            return None
        if isinstance(scale, dict):
            return float(scale[column.name]) if column.name in scale else None
        # One factor for the feed: a small one is for its rates, any other for its amounts.
        has_rates = any(other.kind == "fraction" for other in self.reading.contract.columns)
        scaled_kind = "fraction" if has_rates and abs(float(scale)) <= 1 else "amount"
        return float(scale) if column.kind == scaled_kind else None

    def _decimal_problems(self, source: FileColumn) -> list[FeedProblem]:
        name = source.column.name
        doubtful = self.numerals[name].evidence().doubtful
        cause = "could have a decimal mark or a thousands mark"
        problems = source.problems(doubtful, cause, self._advice('decimal = "." or ","'), separable=False)
        cause = "cannot be read until the decimal mark is set"
        return [*problems, FeedProblem(cause, self._advice("`decimal`"), column=name, rows=self.rows, rule=ECHO)]

    def _unit_problems(self, source: FileColumn, numbers: Numbers, header_factor: float | None) -> list[FeedProblem]:
        """Rates that could be fractions or per cent."""
        column = source.column
        without_unit = np.isnan(numbers.factors)
        bare = without_unit & (np.nan_to_num(numbers.values) != 0)
        cure = self._advice(f'scale = {{ {column.name} = "percent" }} or "fraction"')
        if header_factor is None and not without_unit.all():
            return source.problems(bare, "has no unit, though other cells have one", cure, separable=False)
        # Excel shows 0.0525 as 5.25%, so under a header in per cent its cells may be either.
        if (
            header_factor
            and self.file_format.name == "Excel"
            and not np.any(np.abs(numbers.values[bare]) > column.high)
        ):
            return source.problems(bare, "could be per cent, or a fraction shown as per cent", cure, separable=False)
        return []

    def _term_problems(self, source: FileColumn, numbers: Numbers) -> list[FeedProblem]:
        """Loans' bare terms that are hardly years: most are dozens, many are too long, or other cells say months."""
        bare = np.isnan(numbers.factors) & (numbers.values > 0)
        terms = numbers.values[bare]
        if self.reading.feed != "loans" or not len(terms):
            return []
        in_dozens = (terms >= 12).mean() >= 0.5 and (terms % 3 == 0).all() and (terms % 12 == 0).mean() >= 1 / 3
        too_long = (terms > _LONGEST_USUAL_TERM).mean() > 0.1 and np.median(terms) >= 12
        if not (in_dozens or too_long or (numbers.factors < 1).any()):
            return []
        advice = term_advice(self.reading.feed, self.reading.options, source.column.name)
        cause = "is taken as years, and may be months or days"
        problems = source.problems(bare, cause, f'{advice}, and for years "years"', separable=False)
        return [replace(problem, rule="term_unit") for problem in problems]

    def _tenor_problems(self, source: FileColumn, numbers: Numbers) -> list[FeedProblem]:
        """Few curves have a point at twelve years and another beyond fifty."""
        tenors = numbers.values[np.isnan(numbers.factors)]
        if not ((tenors % 3 == 0).sum() > len(tenors) / 2 and tenors.max() > _LONGEST_USUAL_TENOR and 12 in tenors):
            return []
        advice = term_advice(self.reading.feed, self.reading.options, source.column.name)
        cause = "the tenors are taken as years, and look like months"
        return [FeedProblem(cause, f'{advice}, and for years "years"', column=source.column.name, rule="term_unit")]

    def _format_problems(self, source: FileColumn, numbers: Numbers) -> list[FeedProblem]:
        """A workbook holds 0.04 for a cell that shows 4%, and the format is not read."""
        sizes = np.abs(np.nan_to_num(numbers.values[np.isnan(numbers.factors)]))
        most = 1 if source.column.name in SHARES_OF_EXPOSURE else _HIGHEST_USUAL_RATE
        if not 0 < sizes.max(initial=0) <= most:
            return []
        cause = f"no cell holds more than {sizes.max():g}, and `scale` divides them by 100"
        cure = 'If the workbook shows them with a per cent sign they are fractions already: make the scale "fraction"'
        return [FeedProblem(cause, cure, column=source.column.name, rule="worksheet")]

    def _currency_problems(
        self, source: FileColumn, numbers: Numbers, header_currency: str, row_currencies: pd.Series | None
    ) -> list[FeedProblem]:
        """Amounts whose cell or header states another currency than their row's."""
        stated = numbers.currencies
        if stated is None:
            if not header_currency:
                return []
            stated = np.full(len(self.rows), header_currency, object)
        home = self.reading.settings.currency
        if row_currencies is None:
            expected = np.full(len(self.rows), home, object)
        else:
            expected = row_currencies.fillna(home).to_numpy(object)
        by_header = ", by its header" if header_currency else ""
        cure = "Give the rows a `currency`, or correct the book's"
        if row_currencies is not None and header_currency:
            cure = (
                f"Give each row's amounts in its own currency, or if all are in {header_currency} `ignore` that column"
            )
        problems = []
        for symbol in sorted(set(stated) - {""}):
            wrong = (stated == symbol) & ~np.isin(expected, CURRENCIES_OF_SYMBOL.get(symbol, (symbol,)))
            cause = f"is in {symbol}{by_header}, which is not the row's currency"
            problems += source.problems(wrong, cause, cure, separable=False)
        return problems

    def _advice(self, setting: str) -> str:
        return f"Set {setting} in [feeds.{self.reading.feed}]"
