"""Reading and validating the feeds, waiting for those that are late."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

from ballast.analysis.books import loading
from ballast.analysis.books.book import Book
from ballast.analysis.books.earlier_runs import look_back
from ballast.analysis.progress import announce
from ballast.feeds.checks.gate import Rejected
from ballast.feeds.config import Config
from ballast.feeds.reading.reader import reading_order
from ballast.feeds.reading.understanding import Reading
from ballast.schemas.errors import DataError, FeedNotReady
from ballast.schemas.settings import Retry
from ballast.store import Store
from ballast.tasks.artifacts import show_validation
from ballast.tasks.named import aside, named_task

SCHEDULED_WAIT_SECONDS, LONGEST_PAUSE_SECONDS = 7200, 600
_MOST_RETRIES = 50  # that Prefect takes
_MAY_PASS = ("late", "control", "stale_pnl")  # rules that the next delivery may satisfy


@dataclass(frozen=True)
class _Delivery:
    """Prefect draws an edge to every task that is given a part of another's result. A reading holds the settings and
    the source, which go everywhere, so it is itself returned as the only part."""

    reading: Reading


class _Late(FeedNotReady):
    """It keeps the reading, for validation to report if the feed never comes."""

    reading: Reading


def pauses(retry: Retry, scheduled: bool) -> list[float]:
    """Pauses that double and add up to the deadline. Their number is bounded, so the last may be long."""
    left = retry.deadline_seconds
    if left is None:
        left = SCHEDULED_WAIT_SECONDS if scheduled else 0
    longest = max(LONGEST_PAUSE_SECONDS, retry.first_delay_seconds)
    delays: list[float] = []
    while left > 1e-9:
        is_last = len(delays) == _MOST_RETRIES - 1
        delay = left if is_last else min(retry.first_delay_seconds * 2 ** len(delays), longest, left)
        delays.append(delay)
        left -= delay
    return delays


@named_task("ingest", run_name="ingest {feed}")
def ingest(feed: str, config: Config, as_of: date, known: Mapping[str, Reading]) -> _Delivery:
    """Only a feed that is not ready fails here. Bad data goes on to validation, and is never retried."""
    reading = loading.ingest(feed, config, as_of, known)
    if any(fault.rule in _MAY_PASS for fault in reading.errors):
        announce(f"The {feed} feed is not ready: {reading.errors[0].cause}")
        late = _Late(reading.errors)
        late.reading = reading
        raise late
    return _Delivery(reading)


def ingest_feeds(config: Config, as_of: date, scheduled: bool, risk: str | None = None) -> dict[str, Reading]:
    """A task for each feed, side by side. One that is still late at the deadline is reported with all other faults."""
    feeds = loading.feeds_for(config.settings, risk)
    announce("Reading the feeds")
    delays = pauses(config.settings.retry, scheduled)
    patient = ingest.with_options(
        retries=len(delays),
        retry_delay_seconds=delays or 0,
        retry_condition_fn=lambda task, run, state: isinstance(state.data, _Late),
    )
    readings: dict[str, Reading] = {}
    for group in reading_order(feeds):
        futures = {feed: patient.submit(feed, aside(config), as_of, aside(dict(readings))) for feed in group}
        for feed, future in futures.items():
            try:
                readings[feed] = future.result().reading
            except _Late as late:
                readings[feed] = late.reading
    return readings


@named_task("validate")
def validate(readings: Mapping[str, Reading], config: Config, as_of: date, store: Store) -> Book:
    announce("Validating")
    from_store = look_back(store, config.settings, as_of, has_loans="loans" in readings)
    try:
        book = loading.validated_book(readings, config.settings, as_of, from_store)
    except DataError as error:
        show_validation(error.facts if isinstance(error, Rejected) else {}, list(map(str, error.faults)))
        raise
    show_validation(book.quality.feeds, book.checks.warnings)
    return book
