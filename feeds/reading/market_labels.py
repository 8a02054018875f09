"""What the header of a column of market data says of it: `10 Yr`, `BBB`, `EUR/USD`, or several, as in `USD BBB 5Y`."""

import re
from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from ballast.feeds.reading.dates import read_dates
from ballast.feeds.reading.headers import header_score, split_header
from ballast.feeds.reading.units import read_remark
from ballast.schemas.columns import RATING_HEADERS, Column, Contract
from ballast.schemas.market_contracts import RISK_FREE_HEADERS
from ballast.schemas.names import header_key, name_key
from ballast.schemas.ratings import agency_rating
from ballast.schemas.settings import Feed

Label = dict[str, str]
"""A cell for some of the axes `date`, `currency`, `rating` and `tenor_years`."""

_NUMBER = r"\d+(?:[.,]\d+)?(?:e0)?"
_UNITS = {"y": "years?|yrs?|y", "m": "months?|mths?|mos?|m", "w": "weeks?|wks?|w", "d": "days?|d"}
_TENOR_IN_TEXT = re.compile(rf"(?<![\w.,])({_NUMBER})[ -]?({'|'.join(_UNITS.values())})(?![a-z\d])", re.I)
_YEARS_AND_MONTHS = re.compile(r"(?<!\w)(\d+)Y ?(\d+)M(?!\w)", re.I)
_TREASURY_SERIES = re.compile(r"DGS(\d+)(MO)?")  # as the St. Louis Fed names them
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d([ T][\d:.]+)?")
_ANY_YEAR = 2099
_FILLER = {"rate", "rates", "yield", "zero", "spot", "spread", "spreads", "oas", "sr", "ois", "swap", "curve", "ust"}
_CURRENCY = r"(?:(1|1000*) ?)?([A-Z]{3})(?: ?(1000*))?"
_FX_RATE = Column("rate", "number")
PAIR = re.compile(rf"{_CURRENCY}(?:[/._ -]?([A-Z]{{3}}))?(?:=X?| Curncy)?")
"""A currency, perhaps a hundred of it, and perhaps the one that it is priced in."""


def tenor_of(text: str) -> str | None:
    """A cell that is a tenor and nothing else, as the reader of numbers takes it."""
    text = text.strip()
    if re.fullmatch(_NUMBER, text):
        return text
    tenor, rest = _take_tenor(text)
    return None if rest.strip() else tenor


def _take_tenor(text: str) -> tuple[str | None, str]:
    """A tenor with its unit, and the text without it."""
    if text.upper() in ("ON", "O/N", "OVERNIGHT"):
        return "1 d", ""
    if match := _TREASURY_SERIES.fullmatch(text):
        return f"{match[1]} {'m' if match[2] else 'y'}", ""
    if match := _YEARS_AND_MONTHS.search(text):
        return f"{12 * int(match[1]) + int(match[2])} m", text.replace(match[0], " ")
    if match := _TENOR_IN_TEXT.search(text):
        return f"{match[1]} {match[2][0].lower()}", text.replace(match[0], " ")
    return None, text


def is_date(text: str) -> bool:
    return bool(_ISO_DATE.fullmatch(text.strip()))


def is_any_date(text: str) -> bool:
    """In any spelling but a bare number."""
    return not re.fullmatch(_NUMBER, text) and not np.isnat(read_dates(pa.array([text]), None, _ANY_YEAR).values[0])


def is_risk_free(text: str) -> bool:
    return header_key(split_header(text).name) in {"riskfree", *RISK_FREE_HEADERS}


def label_of(header: str, feed: str, states: Sequence[str]) -> Label | None:
    """None unless every word of it is understood. `states` are the matrices' ratings."""
    text = split_header(header).name
    if is_date(text):
        return {"date": text}
    if feed == "fx":
        is_code = PAIR.fullmatch(text) or read_remark(text, _FX_RATE).currency == text.upper()
        return {"currency": text} if is_code and text else None
    if re.fullmatch(_NUMBER, text):
        return {"tenor_years": text}
    takes_ratings = feed != "risk_free"
    if takes_ratings and _is_rating(text, feed, states):
        return {"rating": text}
    tenor, rest = _take_tenor(text.replace("_", " "))
    label = {"tenor_years": tenor} if tenor else {}
    for word in rest.split():
        if takes_ratings and _is_rating(word, feed, states):
            label["rating"] = word
        elif word.lower() in _FILLER or (feed == "risk_free" and is_risk_free(word)):
            continue
        elif re.fullmatch("[A-Z]{3}", word) and "currency" not in label:
            label["currency"] = word
        else:
            return None
    return label or None


def _is_rating(text: str, feed: str, states: Sequence[str]) -> bool:
    is_state = name_key(text) in map(name_key, states)
    return is_state or agency_rating(text) not in (None, "NR") or (feed == "curves" and is_risk_free(text))


def market_header_score(row: list[str], feed: str, contract: Contract, options: Feed, states: Sequence[str]) -> int:
    """How much a row looks like the header. One that holds numbers beside a rating, a date or a currency is data."""
    cells = [cell.strip() for cell in row if 0 < len(cell.strip()) < 200]
    numbers = [cell for cell in cells if re.fullmatch(rf"[-+]?{_NUMBER} ?(%|bps?)?", cell)]
    labels = [label for cell in cells if cell not in numbers and (label := label_of(cell, feed, states))]
    names = header_score([cell for cell in cells if not label_of(cell, feed, states)], contract, options)
    if feed == "curves":
        names += 2 * any(header_key(cell) in map(header_key, ("rating", *RATING_HEADERS)) for cell in cells)
    if numbers and not names and (labels or feed == "fx" or not _could_be_tenors(numbers)):
        return 0
    if not names and any(agency_rating(cell) == "D" for cell in cells):  # that of a transition matrix
        return 0
    return names + len(labels) + len(numbers) * _could_be_tenors(numbers)


def _could_be_tenors(numbers: list[str]) -> bool:
    """Whether they are all whole months."""
    if not all(re.fullmatch(_NUMBER, number) for number in numbers):
        return False
    months = [12 * float(number.replace(",", ".")) for number in numbers]
    return all(abs(count - round(count)) < 0.05 for count in months)
