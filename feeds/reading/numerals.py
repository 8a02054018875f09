"""Numbers as people write them: with thousands marks, brackets, units and currencies."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ballast.feeds.reading.cells import emptied, equals, is_blank, is_text, matches
from ballast.feeds.reading.units import CURRENCY_IN_CELL, unit_factor
from ballast.schemas.columns import Column

# The parts of `(1,234.50)`, `-$5m`, `€(7)`, `5.25 %` or `100-`.
_NUMERAL = (
    rf"^(?P<open>\(?) ?(?P<sign>[+-]?) ?(?P<currency>(?:{CURRENCY_IN_CELL})?) ?(?P<inner>[(-]?)"
    r"(?P<digits>[.,]?\d(?:[\d.,' ]*\d)?[.,]?(?:[eE][+-]?\d+)?) ?(?P<unit>[^\d()-]*)(?P<close>\)?)(?P<after>[%-]?)$"
)
_THOUSANDS_MARKS = {".": "[,' ]", ",": "[.' ]"}  # by decimal mark
_WORKBOOK_NUMBER = r"^\d+\.\d+e0$"  # a workbook's number cell, whose point is a decimal point
_MOST_UNITS = 1000  # different units looked up in one column


def _well_formed(decimal: str) -> str:
    """The pattern of digits with this decimal mark, and thousands in threes or in the Indian way."""
    mark = _THOUSANDS_MARKS[decimal]
    in_threes = rf"[1-9]\d{{0,2}}({mark}\d{{3}})+"
    indian = rf"[1-9]\d?({mark}\d\d)+{mark}\d{{3}}"
    return rf"^(\d*|{in_threes}|{indian})([{decimal}]\d*)?([eE][+-]?\d+)?$"


@dataclass(frozen=True)
class DecimalEvidence:
    points: int
    """How many cells make sense only with a decimal point."""
    commas: int
    """How many only with a decimal comma."""
    doubtful: np.ndarray
    """Which cells make sense with either, as different numbers."""


@dataclass(frozen=True)
class Numbers:
    values: np.ndarray
    """NaN where blank or unreadable."""
    factors: np.ndarray
    """The factor of each cell's own unit, or NaN where it states none."""
    currencies: np.ndarray | None = None
    """The currency that each cell states, if any cell states one."""


@dataclass(frozen=True)
class Numerals:
    """A column of written numbers. What they mean still depends on the decimal mark."""

    cells: pa.Array
    plain: np.ndarray | None
    """The values, when every cell is blank or a bare number with a decimal point."""

    @classmethod
    def of(cls, cells: pa.Array) -> Self:
        try:
            plain = emptied(cells, is_blank(cells)).cast(pa.float64(), safe=False)
            return cls(cells, plain.to_numpy(zero_copy_only=False))
        except pa.ArrowInvalid:
            return cls(cells, None)

    def evidence(self) -> DecimalEvidence:
        if not is_text(self.cells):
            return DecimalEvidence(points=0, commas=0, doubtful=np.zeros(len(self.cells), bool))
        digits = self.cells if self.plain is not None else self._part("digits")
        digits = pc.utf8_ltrim(digits, "+-")
        with_point = matches(digits, _well_formed("."))
        with_comma = matches(digits, _well_formed(","))
        has_mark = matches(digits, "[.,]")
        from_workbook = matches(digits, "e0$")  # a number cell says nothing of the workbook's text cells
        return DecimalEvidence(
            points=int((with_point & ~with_comma & ~from_workbook).sum()),
            commas=int((with_comma & ~with_point).sum()),
            doubtful=with_point & with_comma & has_mark & ~from_workbook,
        )

    def read(self, decimal: str, column: Column) -> Numbers:
        """A cell with a unit or a currency that does not suit the column is unreadable."""
        if self.plain is not None and (decimal == "." or not is_text(self.cells)):
            values = np.where(np.isinf(self.plain), np.nan, self.plain)
            return Numbers(values, factors=np.full(len(values), np.nan))
        values = self._magnitudes(decimal)
        brackets = self._has("open", "(").astype(int) + self._has("inner", "(")
        minus_signs = brackets + self._has("sign", "-") + self._has("inner", "-") + self._has("after", "-")
        unbalanced = brackets != self._has("close", ")")
        values[(minus_signs > 1) | unbalanced | np.isinf(values)] = np.nan

        units = pc.if_else(pa.array(self._has("after", "%")), "%", pc.utf8_trim(self._part("unit"), " "))
        currency_after = matches(units, f"^({CURRENCY_IN_CELL})$") & (column.kind == "amount")
        currency_before = ~self._has("currency", "")
        factors = _unit_factors(units, ~currency_after & ~np.isnan(values), column)
        unknown_unit = ~equals(units, "") & ~currency_after & np.isnan(factors)
        values[unknown_unit] = np.nan
        if column.kind != "amount" and column.name != "price":  # spreadsheets show a price as money
            values[currency_before] = np.nan

        currencies = None
        if currency_after.any() or currency_before.any():
            stated = pc.if_else(pa.array(currency_after), units, self._part("currency"))
            currencies = stated.to_numpy(zero_copy_only=False)
        return Numbers(np.where(minus_signs, -values, values), factors, currencies)

    def _magnitudes(self, decimal: str) -> np.ndarray:
        digits = self._part("digits")
        from_workbook = matches(digits, _WORKBOOK_NUMBER)
        readable = (matches(digits, _well_formed(decimal)) | from_workbook) & matches(digits, r"\d")
        ungrouped = pc.replace_substring_regex(digits, _THOUSANDS_MARKS[decimal], "")
        with_point = pc.if_else(pa.array(from_workbook), digits, pc.replace_substring(ungrouped, ",", "."))
        values = pc.if_else(pa.array(readable), with_point, "nan").cast(pa.float64())
        return values.to_numpy(zero_copy_only=False).copy()

    @cached_property
    def _parts(self) -> pa.StructArray:
        plain_minus = pc.replace_substring_regex(self.cells, "[−–]", "-")
        plain_apostrophe = pc.replace_substring(plain_minus, "’", "'")
        return pc.extract_regex(plain_apostrophe, _NUMERAL)

    def _part(self, name: str) -> pa.Array:
        return pc.struct_field(self._parts, name).fill_null("")

    def _has(self, part: str, text: str) -> np.ndarray:
        return equals(self._part(part), text)


def _unit_factors(units: pa.Array, considered: np.ndarray, column: Column) -> np.ndarray:
    factors = np.full(len(units), np.nan)
    for unit in pc.unique(units.filter(considered)).to_pylist()[:_MOST_UNITS]:
        factor = unit_factor(unit, column)
        if factor:
            factors[equals(units, unit)] = factor
    return factors


def rescale(values: np.ndarray, factors: np.ndarray | float) -> np.ndarray:
    """values × factors to 15 digits, so that 5.25% is the very number that 0.0525 is."""
    if np.all(factors == 1):
        return values
    with np.errstate(all="ignore"):
        scaled = values * factors
        decimals = np.nan_to_num(14 - np.floor(np.log10(np.abs(scaled))))
        power = 10.0 ** np.clip(decimals, 0, 22)  # 10²² is the last power of ten that a double holds exactly
        return np.where(factors == 1, values, np.rint(scaled * power) / power)
