"""Dates in their many spellings. The order of day and month is decided once for a column."""

import re
from dataclasses import dataclass
from datetime import date, datetime, timedelta

import numpy as np
import pyarrow as pa

from ballast.feeds.reading.values import is_blank

_MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
_CLOCK = re.compile(r"[T ]\d{1,2}:\d\d(:\d\d([.,]\d+)?)? ?([AP]M)? ?(Z|UTC|[+-]\d\d(:?\d\d)?)?$", re.I)
_NUMERIC = re.compile(r"(\d{1,2})([-/. ])(\d{1,2})\2(\d\d|\d{4})")
_EXCEL_EPOCH = date(1899, 12, 30)


@dataclass(frozen=True)
class Dates:
    values: np.ndarray  # NaT where blank or unreadable
    order: str
    doubtful: np.ndarray  # rows that read two ways, when nothing in the column says which


def _year(text: str, latest: int) -> int:
    return int(text) if len(text) == 4 else latest - (latest - int(text)) % 100


def _parse(text: str, day_first: bool, latest: int) -> date | None:
    if found := re.fullmatch(r"(\d{4})[-/.](\d{1,2})[-/.](\d{1,2})", text) or re.fullmatch(
        r"(\d{4})(\d\d)(\d\d)", text
    ):
        return date(*map(int, found.groups()))
    if found := _NUMERIC.fullmatch(text):
        day, month = (found[1], found[3]) if day_first else (found[3], found[1])
        return date(_year(found[4], latest), int(month), int(day))
    if re.fullmatch(r"\d{5}(\.\d+)?", text):
        return _EXCEL_EPOCH + timedelta(days=int(float(text)))
    words = re.findall(r"\d+|[^\W\d]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text.lower()))
    names, digits = [word for word in words if not word.isdecimal()], [word for word in words if word.isdecimal()]
    if len(names) == 1 and len(names[0]) >= 3 and len(digits) == 2:
        day, year = digits[::-1] if len(digits[0]) == 4 else digits
        named = [number for number, name in enumerate(_MONTHS, 1) if name.startswith(names[0])]
        return date(_year(year, latest), named[0], int(day)) if named and len(year) in (2, 4) else None
    return None


def read_dates(cells: pa.Array, pattern: str | None, latest_year: int) -> Dates:
    """A two-digit year is the latest such year up to `latest_year`. Each distinct text is parsed once."""
    encoded = cells.dictionary_encode()
    texts, at = encoded.dictionary.to_pylist(), encoded.indices.to_numpy()
    bare = [_CLOCK.sub("", text) for text in texts]
    numeric = [_NUMERIC.fullmatch(text) for text in bare]
    day_votes = sum(int(found[1]) > 12 or found[2] == "." for found in numeric if found)
    month_votes = sum(int(found[3]) > 12 for found in numeric if found)
    day_first = day_votes >= month_votes

    def parse(text: str, without_clock: str) -> date | None:
        try:
            day = datetime.strptime(text, pattern).date() if pattern else _parse(without_clock, day_first, latest_year)
            if day and pattern and "%y" in pattern:
                day = day.replace(year=_year(f"{day.year % 100:02}", latest_year))
        except (ValueError, OverflowError, re.error):
            return None
        return day if day and 1800 <= day.year <= 2200 else None

    values = np.array(list(map(parse, texts, bare)), "datetime64[D]")
    values[is_blank(encoded.dictionary)] = np.datetime64("NaT")
    open_question = not pattern and bool(day_votes) == bool(month_votes)  # no evidence, or evidence both ways
    doubtful = np.array([bool(open_question and found and int(found[1]) != int(found[3])) for found in numeric], bool)
    if open_question and day_votes:
        return Dates(values[at].astype("datetime64[s]"), "mixed", doubtful[at])
    order = pattern or (("day first" if day_first else "month first") if any(numeric) else "unambiguous")
    return Dates(values[at].astype("datetime64[s]"), order, doubtful[at])
