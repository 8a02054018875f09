"""Typing a sheet's columns by their contract, with their units."""

from dataclasses import dataclass, field
from datetime import date

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ballast.feeds.reading.dates import read_dates
from ballast.feeds.reading.headers import SYMBOLS, read_remark, split_header
from ballast.feeds.reading.rows import cell_text
from ballast.feeds.reading.sheets import Sheet
from ballast.feeds.reading.understanding import Reading, quoted
from ballast.feeds.reading.values import Numbers, is_blank, matches, one_spelling, rescale, tidy
from ballast.schemas.contracts import Column
from ballast.schemas.names import header_key
from ballast.schemas.settings import Feed


@dataclass
class Typist:
    """Turns cells into values. An unreadable cell becomes a fault and stays missing."""

    reading: Reading
    sheet: Sheet
    as_of: date
    numbers: dict[str, Numbers] = field(default_factory=dict)  # every numeric column: they share a decimal mark
    factors: dict[str, float] = field(default_factory=dict)  # what each was multiplied by

    @property
    def feed(self) -> Feed:
        return self.reading.settings.feeds[self.reading.feed]

    def _fault(
        self, column: Column, cells: pa.Array, bad: np.ndarray, cause: str, cure: str, separable: bool = True
    ) -> None:
        if bad.any():
            values = quoted(pc.unique(cells.filter(bad)).to_pylist())
            self.reading.fault(f"{values} {cause}", cure, column.name, self.sheet.rows[bad], separable=separable)

    def _set(self, setting: str) -> str:
        return f"Set {setting} in [feeds.{self.reading.feed}]"

    def text(self, column: Column, cells: pa.Array) -> pd.api.extensions.ExtensionArray:
        cells = tidy(cells)
        if self.sheet.facts.get("format") == "Excel":
            cells = pc.replace_substring_regex(cells, r"^(\d+\.\d{3})e0$", r"\1")
        unfit = matches(cells, r"[\x00-\x1f\x7f-\x9f]|^#(ERROR|REF|VALUE|DIV/0|NUM|NAME|NULL)[!?]$")
        self._fault(column, cells, unfit, "holds a control character or a spreadsheet error", "Correct it")
        blank = is_blank(cells, text=True) | unfit
        cells = pc.if_else(pa.array(blank), pa.scalar(None, pa.string()), cells) if blank.any() else cells
        if column.name == "currency":
            cells = pc.utf8_upper(cells)
        if column.kind == "name":
            cells = one_spelling(cells)
        if column.choices:
            encoded, ours = cells.dictionary_encode(), {header_key(k): v for k, v in column.spellings.items()}
            known = [ours.get(header_key(text), text) for text in encoded.dictionary.to_pylist()]
            cells = pa.array(known, pa.string()).take(encoded.indices)
        return pd.array(cells, dtype="str")

    def dates(self, column: Column, cells: pa.Array) -> np.ndarray:
        given, cells = self.feed.date_format, tidy(cells)
        pattern = given.get(column.name) if isinstance(given, dict) else given
        found = read_dates(cells, pattern, self.as_of.year + (80 if column.name == "maturity" else 1))
        self.reading.facts.setdefault("dates", {})[column.name] = found.order
        cure = self._set('date_format = "%d/%m/%Y" or "%m/%d/%Y"')
        cause = "mix day first and month first" if found.order == "mixed" else "could be day first or month first"
        self._fault(column, cells, found.doubtful, cause, cure, separable=False)
        bad = np.isnat(found.values) & ~is_blank(cells) & ~found.doubtful
        self._fault(column, cells, bad, "is not a date", "Correct it, or set the feed's `date_format`")
        return np.where(found.doubtful, np.datetime64("NaT"), found.values)

    def _decimal(self, column: Column, numbers: Numbers) -> str | None:
        """The column's own evidence decides, then the other columns', then the convention of the format."""
        facts = self.sheet.facts
        by_convention = facts.get("delimiter") == "," or (facts["format"] == "Parquet" and numbers.plain is not None)
        if self.feed.decimal or (numbers.plain is not None and by_convention):
            return self.feed.decimal or "."
        point, comma, doubtful = numbers.evidence()
        if not point and not comma and doubtful.any():
            point, comma = np.sum([other.evidence()[:2] for other in self.numbers.values()], axis=0)
        if bool(point) != bool(comma):
            return "." if point else ","
        if not doubtful.any():
            return "." if point >= comma else ","  # the cells that disagree are then reported as unreadable
        if by_convention and not comma and column.kind == "amount":
            return "."
        cause = "could have a decimal mark or a thousands mark"
        self._fault(column, numbers.cells, doubtful, cause, self._set('decimal = "." or ","'), separable=False)
        return None

    def _scale(self, column: Column) -> float | None:
        scale, kinds = self.feed.scale, {other.kind for other in self.reading.contract.columns}
        if isinstance(scale, dict):
            return None if column.name not in scale else float(scale[column.name])
        # One factor for the feed: a small one is for its rates, any other for its amounts.
        for_rates = scale is not None and "fraction" in kinds and abs(float(scale)) <= 1
        return float(scale) if scale is not None and column.kind == ("fraction" if for_rates else "amount") else None

    def number(self, column: Column, remark: str, currencies: pd.Series | None) -> np.ndarray:
        numbers = self.numbers[column.name]
        cells, decimal = numbers.cells, self._decimal(column, numbers)
        if decimal is None:
            self.reading.fault(
                "cannot be read until the decimal mark is set",
                self._set("`decimal`"),
                column.name,
                self.sheet.rows,
                rule="echo",
            )
            return np.full(len(cells), np.nan)
        values, own_factors, symbols = numbers.read(decimal, column)
        self._fault(column, cells, np.isnan(values) & ~is_blank(cells), "is not a number", "Correct it")
        remark = remark or split_header(self.reading.headers.get(column.name, ""))[1]
        stated, currency, _ = read_remark(remark, column)
        scale, bare = self._scale(column), np.isnan(own_factors) & (np.nan_to_num(values) != 0)
        cure = self._set(f'scale = {{ {column.name} = "percent" }} or "fraction"')
        if scale is None and column.kind == "fraction":
            if stated is None and not np.isnan(own_factors).all():
                self._fault(column, cells, bare, "has no unit, though other cells have one", cure, separable=False)
            # Excel shows 0.0525 as 5.25%, so under a header in per cent its cells may be either.
            if stated and self.sheet.facts["format"] == "Excel" and not np.any(np.abs(values[bare]) > column.high):
                self._fault(
                    column, cells, bare, "could be per cent, or a fraction shown as per cent", cure, separable=False
                )
        factor = self.factors[column.name] = scale or stated or 1.0
        if factor != 1 or not np.isnan(own_factors).all():
            self.reading.facts.setdefault("units", {})[column.name] = (
                f"× {factor:g}" if factor != 1 else "as in each cell"
            )
        if decimal != ".":
            self.reading.facts["decimal"] = decimal
        if currency and not len(symbols):
            symbols = np.full(len(cells), currency, object)
        if len(symbols) and column.kind == "amount":
            self._check_currency(column, cells, symbols, currencies, in_header=bool(currency))
        return rescale(
            values, factor if np.isnan(own_factors).all() else np.where(np.isnan(own_factors), factor, own_factors)
        )

    def _check_currency(
        self, column: Column, cells: pa.Array, symbols: np.ndarray, held: pd.Series | None, in_header: bool
    ) -> None:
        home = self.reading.settings.currency
        rows = np.full(len(cells), home, object) if held is None else held.fillna(home).to_numpy(object)
        for symbol in sorted(set(symbols) - {""}):
            wrong = (symbols == symbol) & ~np.isin(rows, SYMBOLS.get(symbol, symbol).split())
            cause = f"is in {symbol}{', by its header' if in_header else ''}, which is not the row's currency"
            self._fault(
                column, cells, wrong, cause, "Give the rows a `currency`, or correct the book's", separable=False
            )

    def constant(self, column: Column, value: object) -> object:
        """A value from `defaults` or `fill`, typed like a cell. The file's scale and formats do not apply to it."""
        cells = pa.array([cell_text(value)])
        if column.numeric:
            values, factors, _ = Numbers.of(cells).read(".", column)
            typed = rescale(values, np.nan_to_num(factors, nan=1))[0]
        elif column.kind == "date":
            found = read_dates(cells, None, self.as_of.year + 80)
            typed = np.datetime64("NaT") if found.doubtful[0] else found.values[0]
        else:
            typed = Typist(self.reading, Sheet([], [], np.zeros(1, int)), self.as_of).text(column, cells)[0]
        if pd.isna(typed):
            self.reading.fault(
                f"the setting's value {value!r} does not fit", "Correct `defaults` or `fill`", column.name
            )
        return typed
