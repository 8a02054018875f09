"""Market data whose layout would be misread, since something that tells its quotes apart is passed over."""

import re
from collections.abc import Iterator

import pandas as pd

from ballast.feeds.reading.added_columns import IGNORED_PREFIX
from ballast.feeds.reading.market_labels import is_any_date
from ballast.feeds.reading.market_quotes import MarketLayout, first_cells
from ballast.feeds.reading.problems import FeedProblem
from ballast.feeds.reading.sheets import Sheet
from ballast.feeds.reading.understanding import Reading
from ballast.schemas.currencies import PER_DOLLAR
from ballast.schemas.errors import DataError, some

_TERM_UNIT = re.compile(r"(?i)[dwmy]|days?|weeks?|months?|years?")
_SOME_LABELS = {"fx": "EURUSD", "spreads": "BBB", "risk_free": "5Y"}


def refuse_other_feeds(sheet: Sheet, layout: MarketLayout) -> None:
    both = "Feed spreads as [feeds.spreads] and the risk-free curve as [feeds.risk_free], in place of [feeds.curves]"
    if any("spread" in header.lower() for header in sheet.headers) and not layout.has("tenor_years"):
        raise DataError.of("it holds spreads, and curves are zero rates", both)
    if layout.figures and layout.has("tenor_years") and not layout.has("rating"):
        cure = "If it is the risk-free one, feed it as [feeds.risk_free], with [feeds.spreads] or curves by rating"
        raise DataError.of("it holds one curve and no ratings", cure)


def refuse_unknown_series(sheet: Sheet, layout: MarketLayout, feed: str) -> None:
    """A history with a column for each of a publisher's codes."""
    codes = list(_unused(sheet, layout).values())
    if feed in _SOME_LABELS and not layout.figures and list(layout.axes) == ["date"] and len(codes) > 1:
        cure = f'Say what each series is, in the form columns = {{ {_SOME_LABELS[feed]} = "its header" }}'
        raise DataError.of(f"none of its columns is understood: {some(codes, 12)}", cure)


def refuse_unexplained_rows(quotes: pd.DataFrame, sheet: Sheet, layout: MarketLayout) -> None:
    """With no axis but the date there is one figure, so nothing else would notice a second."""
    if not layout.across and set(layout.axes) <= {"date"} and len(quotes) > 1:
        unused = some(_unused(sheet, layout).values()) or "none"
        cause = f"it has {len(quotes):,} figures, and no tenor, currency or rating tells them apart (unused: {unused})"
        raise DataError.of(cause, "Map the column that does, as with columns = { tenor_years = … } or { date = … }")


def passed_over_axes(sheet: Sheet, layout: MarketLayout, reading: Reading) -> Iterator[FeedProblem]:
    if reading.contract.classic:
        return
    for index, header in _unused(sheet, layout).items():
        cells = set(first_cells(sheet, index))
        cause = f"the column '{header}' is not used"
        if not layout.has("currency") and len(cells) > 1 and cells <= PER_DOLLAR.keys():
            cure = f'Map it with columns = {{ currency = "{header}" }}, or `ignore` it'
            yield FeedProblem(f"{cause}, and holds several currencies", cure)
        elif "tenor_years" in layout.axes and cells and all(map(_TERM_UNIT.fullmatch, cells)):
            if any(not cell.lower().startswith("y") for cell in cells):
                yield FeedProblem(f"{cause}, and holds the tenors' units", "Write each tenor with its unit, as 6M")
        elif not layout.has("date") and cells and len(cells) <= 3 and all(map(is_any_date, cells)):
            cure = f'If they are the quotes\' own, map it with columns = {{ date = "{header}" }}; if not, `ignore` it'
            yield FeedProblem(f"{cause}, and holds dates", cure, rule="near_miss")


def _unused(sheet: Sheet, layout: MarketLayout) -> dict[int, str]:
    return {
        index: header.strip()
        for index, header in enumerate(sheet.headers)
        if header.strip() and not header.startswith(IGNORED_PREFIX) and index not in layout.places.values()
    }
