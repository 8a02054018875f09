"""The units and currencies that a header or a cell may state."""

import re
from dataclasses import dataclass

from ballast.schemas.columns import Column

# Each pattern matches the spellings of one unit.
_FACTORS = {
    r"%|per ?cent|pct": 0.01,
    r"bps?|basis points": 1e-4,
    r"thousands?|'?000'?s?|k": 1e3,
    r"millions?|mm?|mn|mio": 1e6,
    r"billions?|bn": 1e9,
}
_MONTHS_IN = {"years?|yrs?|y": 12.0, "months?|mn?ths?|mos?|m": 1.0, "weeks?|wks?|w": 12 * 7 / 365, "days?|d": 12 / 365}
_MONTHS_IN_COLUMN_UNIT = {"years": 12, "months": 1}  # by the last word of the column's name

CURRENCIES_OF_SYMBOL = {
    "$": ("USD", "CAD", "AUD", "NZD", "SGD", "HKD", "MXN"),
    "US$": ("USD",),
    "€": ("EUR",),
    "£": ("GBP",),
    "¥": ("JPY", "CNY"),
    "₹": ("INR",),
}
CURRENCY_IN_CELL = r"US\$|[$€£¥₹]|[A-Z]{3}"  # a symbol, or any code
_CODES = "USD EUR GBP JPY CHF CAD AUD NZD CNY HKD SGD INR SEK NOK DKK PLN CZK HUF BRL MXN ZAR KRW TRY AED SAR"
_CODE_PATTERNS = [rf"\b{code}(?=\b|m\b|k\b|bn\b)" for code in _CODES.split()]  # EUR, or the EUR of EURm
_CURRENCY_IN_REMARK = re.compile("|".join([*map(re.escape, CURRENCIES_OF_SYMBOL), *_CODE_PATTERNS]), re.I)
# The parts of a remark that are no unit: its currency, filler words, or a lone dash.
_NOT_A_UNIT = re.compile(rf"{_CURRENCY_IN_REMARK.pattern}|\b(in|of|fraction|decimal)\b|^-$", re.I)


@dataclass(frozen=True)
class Remark:
    """What the `EUR m` of `Notional (EUR m)` states."""

    factor: float | None
    currency: str
    understood: bool
    """Whether it states nothing else."""


def read_remark(remark: str, column: Column) -> Remark:
    match = _CURRENCY_IN_REMARK.search(remark)
    currency = match[0].upper() if match else ""
    rest = _NOT_A_UNIT.sub(" ", remark).strip(" ,")
    factor = unit_factor(rest, column)
    if factor is not None or not rest:
        return Remark(factor, currency, understood=True)
    for word in rest.split():
        factor = unit_factor(word, column)
        if factor and (len(word) > 2 or word == "%"):  # among other words, a letter or two may mean anything
            return Remark(factor, currency, understood=False)
    return Remark(None, currency, understood=False)


def term_unit(words: list[str], column: Column) -> str:
    """The unit among the words of a term's header, as in `term_months`. Empty if there is not exactly one."""
    is_term = column.name.rpartition("_")[2] in _MONTHS_IN_COLUMN_UNIT
    units = [word for word in words if is_term and len(word) > 2 and _look_up(word, _MONTHS_IN)]
    return units[0] if len(units) == 1 else ""


def unit_factor(unit: str, column: Column) -> float | None:
    """What a unit multiplies this column's numbers by, or None if it is not one of the column's units."""
    unit = unit.lower().strip()
    last_word = column.name.rpartition("_")[2]
    if last_word in _MONTHS_IN_COLUMN_UNIT:
        months = _look_up(unit, _MONTHS_IN)
        return None if months is None else months / _MONTHS_IN_COLUMN_UNIT[last_word]
    factor = _look_up(unit, _FACTORS)
    if factor is None:
        return None
    if column.name == "price":  # it is kept in per cent
        return 1.0 if factor == 0.01 else None
    if column.name == "turnover" and factor > 1:  # it is kept in millions
        return factor / 1e6
    suited_kind = "fraction" if factor < 1 else "amount"
    return factor if column.kind == suited_kind else None


def _look_up(unit: str, sizes: dict[str, float]) -> float | None:
    return next((size for pattern, size in sizes.items() if re.fullmatch(pattern, unit)), None)
