"""Rules that compare a feed with the previous business date's: the same file again, jumps, and vanished desks."""

from collections.abc import Iterator

from ballast.feeds.reading.problems import FeedProblem
from ballast.feeds.reading.understanding import Reading
from ballast.schemas.errors import some
from ballast.schemas.market_contracts import MARKET_DATA
from ballast.schemas.records.quality import FeedFacts

_DAILY_FEEDS = ("positions", "loans", *MARKET_DATA)  # VaR and P&L have their dates to show that they are fresh
_CURE = "Confirm it with the feed's owner"


def compare_with_previous(reading: Reading, before: FeedFacts) -> Iterator[FeedProblem]:
    now = reading.facts
    quality = reading.settings.quality
    is_history = reading.feed in MARKET_DATA and "date" in (now.dates or {})
    if reading.feed in _DAILY_FEEDS and not is_history and now.sha256 == before.sha256:
        yield FeedProblem("it is the same file as on the previous business date", _CURE, rule="unchanged")
    if before.exposure and now.exposure and before.rows and now.rows:  # positions and loans
        yield from _jump("the number of rows", before.rows.used or 0, now.rows.used or 0, quality.max_jump, "rows_jump")
        yield from _jump("gross exposure", before.exposure.used, now.exposure.used, quality.max_jump, "amount_jump")
    for component, old_var in (before.var or {}).items():
        new_var = (now.var or {}).get(component, 0)
        yield from _jump(f"{component} VaR", old_var, new_var, quality.max_var_jump, "var_jump")
    vanished = [desk for desk in before.desks or () if desk not in (now.desks or ())]
    if vanished:
        yield FeedProblem(f"{some(vanished)} vanished since the previous run", _CURE, rule="desk_vanished")


def _jump(what: str, old: float, new: float, limit: float, rule: str) -> Iterator[FeedProblem]:
    if abs(new - old) > limit * abs(old):
        yield FeedProblem(f"{what} went from {old:,.0f} to {new:,.0f} since the previous run", _CURE, rule=rule)
