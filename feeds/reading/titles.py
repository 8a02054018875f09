"""What the lines above a header say of the table: its unit, its date or its currencies. None of it is applied."""

import re
from collections.abc import Iterator
from datetime import date

import numpy as np
import pyarrow as pa

from ballast.feeds.reading.cures import scale_advice
from ballast.feeds.reading.dates import read_dates
from ballast.feeds.reading.problems import FeedProblem
from ballast.feeds.reading.sheets import Sheet
from ballast.feeds.reading.understanding import Reading
from ballast.schemas.currencies import PER_DOLLAR
from ballast.schemas.errors import some
from ballast.schemas.market_contracts import MARKET_DATA

_UNITS = {
    "thousands": r"thousands?|'?000'?s|'000",
    "millions": r"millions?|mio|mn|[A-Z]{3} ?mm?|[$€£]mm?",
    "billions": r"billions?|bn",
}
_AS_OF = re.compile(r"(?:as (?:of|at)|(?:valuation|business|reporting|cob) date)[\s:,]*(.{6,20}?)\s*$", re.I)


def title_problems(reading: Reading, sheet: Sheet, as_of: date) -> Iterator[FeedProblem]:
    if reading.table is None or not reading.contract.columns or reading.contract.classic:
        return
    lines = [" ".join(filter(None, map(str.strip, row)))[:200] for row in sheet.titles]
    yield from _unit(reading, lines)
    if reading.feed in ("positions", "loans", *MARKET_DATA) and not {"date", "as_of"} & set(reading.table.columns):
        yield from _date(lines, as_of)
    if reading.feed in MARKET_DATA and sheet.titles and "currency" not in reading.table:
        currencies = [cell for cell in dict.fromkeys(map(str.strip, sheet.titles[-1])) if cell in PER_DOLLAR]
        if len(currencies) > 1:
            cause = f"the row above its header names {some(currencies)}, and a header has one row"
            yield FeedProblem(cause, f"Put the currency into each header, as in `{currencies[0]} 5Y`")


def _unit(reading: Reading, lines: list[str]) -> Iterator[FeedProblem]:
    assert reading.table is not None
    amounts = [each.name for each in reading.contract.columns if each.kind == "amount" and each.name in reading.table]
    if not amounts or any(map(reading.has_unit, amounts)):
        return
    for unit, spellings in _UNITS.items():
        for line in lines:
            if re.search(rf"(?<![\w.,])(?<!\d )(?:{spellings}|(?i:{unit}))(?!\w)", line):
                advice = scale_advice(reading.feed, reading.options, amounts[0], unit)
                cure = f"If they are in {unit}, {advice}, and likewise for each amount; if not, give 1 there"
                yield FeedProblem(f"its title says '{line}', and its amounts are taken as units", cure, rule="title")
                return


def _date(lines: list[str], as_of: date) -> Iterator[FeedProblem]:
    for match in filter(None, map(_AS_OF.search, lines)):
        dates = read_dates(pa.array([match[1]]), None, as_of.year + 1)
        if not (np.isnat(dates.values[0]) or dates.doubtful[0] or dates.values[0] == np.datetime64(as_of)):
            cause = f"its title says '{match[0].strip()}', and it is taken as the file of {as_of}"
            yield FeedProblem(cause, "Check that it is the day's file", rule="title")
            return
