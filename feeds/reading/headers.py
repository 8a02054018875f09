"""Which of a file's columns is which of ours, and what unit its header states."""

import re
import unicodedata
from functools import lru_cache

from ballast.schemas.contracts import COMPONENTS, Column, Contract
from ballast.schemas.errors import DataError, suggestion
from ballast.schemas.names import header_key, name_key
from ballast.schemas.ratings import agency_rating
from ballast.schemas.settings import Feed

_UNITS = {
    r"%|per ?cent|pct": 0.01,
    r"bps?|basis points": 1e-4,
    r"thousands?|'?000'?s?|k": 1e3,
    r"millions?|mm?|mn|mio": 1e6,
    r"billions?|bn": 1e9,
}
_TIMES = {"years?|yrs?|y": 12.0, "months?|mos?|m": 1.0, "weeks?|w": 12 * 7 / 365, "days?|d": 12 / 365}
SYMBOLS = {"$": "USD CAD AUD NZD SGD HKD MXN", "US$": "USD", "€": "EUR", "£": "GBP", "¥": "JPY CNY", "₹": "INR"}
CURRENCY = r"US\$|[$€£¥₹]|[A-Z]{3}"
_CODES = "USD EUR GBP JPY CHF CAD AUD NZD CNY HKD SGD INR SEK NOK DKK PLN CZK HUF BRL MXN ZAR KRW TRY AED SAR"


@lru_cache(maxsize=4096)
def split_header(header: str) -> tuple[str, str]:
    """`Coupon (%)` as its name and its remark."""
    text = unicodedata.normalize("NFKC", header).strip()
    found = re.fullmatch(r"(.+?)\s*[(\[](.*)[)\]]|(.+?)(?:\s*(?:in )?(%)|[ _](pct|percent|bps?))", text, re.I | re.S)
    return (found[1] or found[3], (found[2] or found[4] or found[5] or "").strip()) if found else (text, "")


def unit_factor(unit: str, column: Column) -> float | None:
    """What a unit multiplies this column's numbers by, or None if it is not one of the column's units."""
    unit = unit.lower().strip()
    if months := {"years": 12, "months": 1}.get(column.name.rpartition("_")[2]):
        return next((size / months for pattern, size in _TIMES.items() if re.fullmatch(pattern, unit)), None)
    factor = next((size for pattern, size in _UNITS.items() if re.fullmatch(pattern, unit)), None)
    return factor if factor and column.kind == ("fraction" if factor < 1 else "amount") else None


def read_remark(remark: str, column: Column) -> tuple[float | None, str, bool]:
    """The factor and the currency that a header's remark states, and whether it states nothing else."""
    known = "|".join([*map(re.escape, SYMBOLS), *(rf"\b{code}(?=\b|m\b|k\b|bn\b)" for code in _CODES.split())])
    currency = re.search(known, remark, re.I)
    rest = re.sub(rf"{known}|\b(in|of|fraction|decimal)\b|^-$", " ", remark, flags=re.I).strip(" ,")
    whole = unit_factor(rest, column)
    factor = whole or next(
        filter(None, (unit_factor(word, column) for word in rest.split() if len(word) > 2 or word == "%")), None
    )
    return factor, currency[0].upper() if currency else "", not rest or whole is not None


def _candidates(headers: list[str], column: Column) -> list[int]:
    """Columns with our name or, failing that, a synonym."""
    for names in ([column.name], column.synonyms):
        keys = set(map(header_key, names)) - {""}
        found = [
            index
            for index, header in enumerate(headers)
            if header_key(header) in keys
            or (header_key(split_header(header)[0]) in keys and read_remark(split_header(header)[1], column)[2])
        ]
        if found:
            return found
    return []


def find_column(headers: list[str], wanted: str | int) -> int | None:
    """A column by its header as written, by that header in another case or spacing, or by its number."""
    for key in (str, name_key, header_key) if isinstance(wanted, str) else ():
        found = [index for index, header in enumerate(headers) if key(header) == key(str(wanted))]
        if len(found) > 1:
            raise DataError.of(f"{len(found)} columns are called '{wanted}'", "Name the one you mean by its number")
        if found:
            return found[0]
    return int(wanted) - 1 if str(wanted).isdecimal() and 0 < int(wanted) <= len(headers) else None


def likeness(row: list[str], contract: Contract, feed: Feed) -> int:
    """How much a row looks like the feed's header."""
    keys = {header_key(text) for cell in row if 0 < len(cell) < 200 for text in (cell, split_header(cell)[0])}
    score = sum(3 for name in feed.columns.values() if header_key(str(name)) in keys and isinstance(name, str))
    for column in contract.columns:
        score += 2 * bool(keys & set(map(header_key, [column.name, *column.synonyms])) - {""})
    if contract.get("component"):
        score += 2 * len(keys & set(map(header_key, COMPONENTS))) * ("date" in keys or score > 0)
    if contract.get("tenor_years"):
        score += len({agency_rating(cell) for cell in row if len(cell) < 20} - {None, "NR"})
    return score


def map_columns(headers: list[str], contract: Contract, feed: Feed, placed: dict[str, int]) -> dict[str, int]:
    """Our name → the file's column. `placed` holds the columns that other feeds define."""
    mapping = dict(placed)
    for ours, theirs in feed.columns.items():
        if (index := find_column(headers, theirs)) is None:
            hint = suggestion(str(theirs), filter(None, headers))
            raise DataError.of(f"it has no column '{theirs}'", f"{hint} Correct `columns`")
        mapping[ours] = index
    free = ["" if index in mapping.values() else header for index, header in enumerate(headers)]
    own_names = {header_key(column.name) for column in contract.columns}
    for column in (column for column in contract.columns if column.name not in mapping):
        others = own_names - {header_key(column.name)}
        found = _candidates(["" if header_key(header) in others else header for header in free], column)
        if len(found) > 1:
            options = " and ".join(f"'{headers[index]}' (column {index + 1})" for index in found)
            raise DataError.of(
                f"{options} could each be {column.name}", f"Choose with columns = {{ {column.name} = … }}"
            )
        if found:
            mapping[column.name], free[found[0]] = found[0], ""
    return mapping
