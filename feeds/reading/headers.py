"""Which of a file's columns is which of ours."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import NamedTuple

from ballast.feeds.reading.units import read_remark
from ballast.schemas.columns import Column, Contract
from ballast.schemas.contracts import COMPONENTS
from ballast.schemas.errors import DataError, suggestion
from ballast.schemas.names import header_key, name_key
from ballast.schemas.settings import Feed

ColumnPlaces = dict[str, int]
"""Where each of our columns stands in the file, from 0."""

_REMARK_IN_BRACKETS = re.compile(r"(.+?)\s*[(\[](.*)[)\]]", re.S)  # Notional (EUR m)
_TRAILING_UNIT = re.compile(r"(.+?)(?:\s*(?:in )?(%)|[ _](pct|percent|bps?))", re.I | re.S)  # Coupon in %, spread_bp
_WORD = re.compile(r"[^\W\d_]+|\d+")
_NEW_WORD = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})")  # within LoanEAD or EADAmount


class HeaderParts(NamedTuple):
    name: str
    remark: str


@lru_cache(maxsize=4096)
def split_header(header: str) -> HeaderParts:
    """`Coupon (%)` as its name and its remark."""
    text = unicodedata.normalize("NFKC", header).strip()
    if match := _REMARK_IN_BRACKETS.fullmatch(text):
        return HeaderParts(match[1], match[2].strip())
    if match := _TRAILING_UNIT.fullmatch(text):
        return HeaderParts(match[1], match[2] or match[3])
    return HeaderParts(text, "")


def header_words(header: str) -> list[str]:
    """`LoanEAD_2` as loan, ead and 2."""
    return [word.casefold() for word in _WORD.findall(_NEW_WORD.sub(" ", unicodedata.normalize("NFKC", header)))]


def find_column(headers: list[str], wanted: str | int) -> int | None:
    """A column by its header as written, by that header in another case or spacing, or by its number."""
    if isinstance(wanted, str):
        for key in (str, name_key, header_key):
            matching = [index for index, header in enumerate(headers) if key(header) == key(wanted)]
            if len(matching) > 1:
                cause = f"{len(matching)} columns are called '{wanted}'"
                raise DataError.of(cause, "Name the one you mean by its number")
            if matching:
                return matching[0]
    if str(wanted).isdecimal() and 0 < int(wanted) <= len(headers):
        return int(wanted) - 1
    return None


def no_such_column(headers: list[str], wanted: str | int, setting: str) -> DataError:
    hint = suggestion(str(wanted), [header for header in headers if header])
    return DataError.of(f"it has no column '{wanted}'", f"{hint} Correct `{setting}`")


def header_score(row: list[str], contract: Contract, options: Feed) -> int:
    """How much a row looks like the header: 3 for a header that the settings name and 2 for ours."""
    cells = [cell for cell in row if 0 < len(cell) < 200]
    keys = {header_key(cell) for cell in cells} | {header_key(split_header(cell).name) for cell in cells}
    score = 0
    for theirs in (*options.mapped.values(), *_agencies(options)):
        if isinstance(theirs, str) and header_key(theirs) in keys:
            score += 3
    for column in contract.columns:
        if not keys.isdisjoint(_keys(column.headers)):
            score += 2
    if contract.get("component") and ("date" in keys or score > 0):
        score += 2 * len(keys & _keys(tuple(COMPONENTS)))
    return score


def agency_places(headers: list[str], options: Feed) -> list[int]:
    """Where the columns stand that `columns` lists for the rating."""
    places = []
    for theirs in _agencies(options):
        index = find_column(headers, theirs)
        if index is None:
            raise no_such_column(headers, theirs, "columns")
        if index in places:
            raise DataError.of(f"the column '{headers[index]}' is listed twice for rating", "Correct `columns`")
        places.append(index)
    return places


def _agencies(options: Feed) -> list[str | int]:
    listed = options.columns.get("rating")
    return listed if isinstance(listed, list) else []


def shared_columns(headers: list[str], contract: Contract, places: ColumnPlaces, options: Feed) -> ColumnPlaces:
    """The ids and names that the file would lack only because `columns` gives their header another use too."""
    shared = {}
    for column in contract.columns:
        is_numbered = options.number_rows and column.name.endswith("_id")
        is_supplied = column.name in places or column.name in options.defaults or is_numbered
        if column.required and column.kind in ("text", "name") and not is_supplied:
            matching = [index for index in _named(headers, column.headers, column) if index in places.values()]
            if len(matching) == 1:
                shared[column.name] = matching[0]
    return shared


def map_columns(
    headers: list[str], contract: Contract, chosen: Mapping[str, str | int], placed: ColumnPlaces | None = None
) -> ColumnPlaces:
    """`chosen` is the feed's `columns` setting, and `placed` holds the columns that other feeds define."""
    places = dict(placed or {})
    for ours, theirs in chosen.items():
        index = find_column(headers, theirs)
        if index is None:
            raise no_such_column(headers, theirs, "columns")
        places[ours] = index
    free = ["" if index in places.values() else header for index, header in enumerate(headers)]
    our_keys = {header_key(name) for name in contract.names}
    for column in contract.columns:
        if column.name in places:
            continue
        reserved = our_keys - {header_key(column.name)}  # a header that is one column's name is no other's synonym
        available = ["" if header_key(header) in reserved else header for header in free]
        matching = _named(available, [column.name], column) or _named(available, column.synonyms, column)
        if len(matching) > 1 and column.name == "price":  # a file may do without, and is told of the near miss
            continue
        if len(matching) > 1:
            rivals = " and ".join(f"'{headers[index]}' (column {index + 1})" for index in matching)
            cure = f"Choose with columns = {{ {column.name} = … }}"
            raise DataError.of(f"{rivals} could each be {column.name}", cure)
        if matching:
            places[column.name] = matching[0]
            free[matching[0]] = ""
    return places


@lru_cache(maxsize=1024)
def _keys(names: tuple[str, ...]) -> frozenset[str]:
    return frozenset(header_key(name) for name in names) - {""}


def _named(headers: list[str], names: Iterable[str], column: Column) -> list[int]:
    """The headers that are one of the names, alone or with a remark that suits the column."""
    keys = _keys(tuple(names))
    matching = []
    for index, header in enumerate(headers):
        name, remark = split_header(header)
        if header_key(header) in keys or (header_key(name) in keys and read_remark(remark, column).understood):
            matching.append(index)
    return matching
