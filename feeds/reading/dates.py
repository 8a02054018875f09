"""Dates in their many spellings. The order of day and month is decided once for a column."""

import re
from dataclasses import dataclass
from datetime import date, datetime, timedelta

import numpy as np
import pyarrow as pa

from ballast.feeds.reading.cells import is_blank, matches

_MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
_TIME_OF_DAY = re.compile(r"[T ]\d{1,2}:\d\d(:\d\d([.,]\d+)?)? ?([AP]M)? ?(Z|UTC|[+-]\d\d(:?\d\d)?)?$", re.I)
_YEAR_FIRST = re.compile(r"(\d{4})[-/.](\d{1,2})[-/.](\d{1,2})")  # 2026-06-30
_COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)")  # 20260630
# 30/06/2026 or 6-30-26
_YEAR_LAST = re.compile(r"(?P<first>\d{1,2})(?P<mark>[-/. ])(?P<second>\d{1,2})(?P=mark)(?P<year>\d\d|\d{4})")
_EXCEL_SERIAL = re.compile(r"\d{5}(\.\d+)?")  # 46203
_ORDINAL_ENDING = re.compile(r"(?<=\d)(st|nd|rd|th)\b")  # of 30th
_NUMBER_OR_WORD = re.compile(r"\d+|[^\W\d]+")
# A word, or a date in the year 9999 or 2999, year first, year last or as Excel's serial.
_PERPETUAL = (
    r"(?i)^(perp(etual|\.)?|undated|[29]999([-/.]\d\d?[-/.]\d\d?|\d{4})([T ].*)?"
    r"|.{3,}[-/. ][29]999( .*)?|2958465)$"
)
_YEARS_OF_A_PERPETUAL = 100  # what it would pay later is worth next to nothing
_EXCEL_EPOCH = date(1899, 12, 30)


@dataclass(frozen=True)
class Dates:
    values: np.ndarray
    """NaT where blank or unreadable."""
    order: str
    doubtful: np.ndarray
    """The rows that read two ways, when nothing in the column says which."""


def perpetual_maturity(as_of: date) -> date:
    """The date that stands for no maturity. It moves once a year, so that the bond is the same from day to day."""
    return date(as_of.year + _YEARS_OF_A_PERPETUAL, 12, 31)


def read_dates(cells: pa.Array, pattern: str | None, latest_year: int, perpetual: date | None = None) -> Dates:
    """A two-digit year is the latest such year up to `latest_year`. Each distinct text is parsed once.

    `perpetual` is the date for a cell that says so, in a column where one may.
    """
    encoded = cells.dictionary_encode()
    is_perpetual = matches(encoded.dictionary, _PERPETUAL) & (perpetual is not None)
    texts = ["" if endless else text for text, endless in zip(encoded.dictionary.to_pylist(), is_perpetual)]
    text_of_row = encoded.indices.to_numpy()
    year_last = [_YEAR_LAST.fullmatch(_TIME_OF_DAY.sub("", text)) for text in texts]
    day_first_votes = sum(int(match["first"]) > 12 or match["mark"] == "." for match in year_last if match)
    month_first_votes = sum(int(match["second"]) > 12 for match in year_last if match)
    day_first = day_first_votes >= month_first_votes

    values = np.array([_parse(text, pattern, day_first, latest_year) for text in texts], "datetime64[D]")
    values[is_blank(encoded.dictionary)] = np.datetime64("NaT")
    values[is_perpetual] = perpetual
    undecided = not pattern and bool(day_first_votes) == bool(month_first_votes)  # no evidence, or some both ways
    doubtful = np.array([undecided and _reads_two_ways(match) for match in year_last], bool)

    if pattern:
        order = pattern
    elif day_first_votes and month_first_votes:
        order = "mixed"
    elif any(year_last):
        order = "day first" if day_first else "month first"
    else:
        order = "unambiguous"
    return Dates(values[text_of_row].astype("datetime64[s]"), order, doubtful[text_of_row])


def _reads_two_ways(match: re.Match[str] | None) -> bool:
    return match is not None and int(match["first"]) != int(match["second"])


def _parse(text: str, pattern: str | None, day_first: bool, latest_year: int) -> date | None:
    day: date | None
    try:
        if pattern:
            day = _parse_by_pattern(text, pattern, latest_year)
        else:
            day = _parse_any_spelling(_TIME_OF_DAY.sub("", text), day_first, latest_year)
    except (ValueError, OverflowError, re.error):
        return None
    return day if day and 1800 <= day.year <= 2200 else None


def _parse_by_pattern(text: str, pattern: str, latest_year: int) -> date:
    day = datetime.strptime(text, pattern).date()
    if "%y" in pattern:
        return day.replace(year=_full_year(f"{day.year % 100:02}", latest_year))
    return day


def _parse_any_spelling(text: str, day_first: bool, latest_year: int) -> date | None:
    if match := _YEAR_FIRST.fullmatch(text) or _COMPACT.fullmatch(text):
        return date(int(match[1]), int(match[2]), int(match[3]))
    if match := _YEAR_LAST.fullmatch(text):
        year = _full_year(match["year"], latest_year)
        if day_first:
            return date(year, month=int(match["second"]), day=int(match["first"]))
        return date(year, month=int(match["first"]), day=int(match["second"]))
    if _EXCEL_SERIAL.fullmatch(text):
        return _EXCEL_EPOCH + timedelta(days=int(float(text)))
    return _parse_named_month(text, latest_year)


def _parse_named_month(text: str, latest_year: int) -> date | None:
    """30-Jun-26, June 30th 2026, or 2026 Jun 30."""
    parts = _NUMBER_OR_WORD.findall(_ORDINAL_ENDING.sub("", text.lower()))
    words = [part for part in parts if not part.isdecimal()]
    numbers = [part for part in parts if part.isdecimal()]
    if len(words) != 1 or len(words[0]) < 3 or len(numbers) != 2:
        return None
    if len(numbers[0]) == 4:
        year, day = numbers
    else:
        day, year = numbers
    months = [number for number, name in enumerate(_MONTHS, 1) if name.startswith(words[0])]
    if not months or len(year) not in (2, 4):
        return None
    return date(_full_year(year, latest_year), months[0], int(day))


def _full_year(digits: str, latest_year: int) -> int:
    if len(digits) == 4:
        return int(digits)
    return latest_year - (latest_year - int(digits)) % 100
