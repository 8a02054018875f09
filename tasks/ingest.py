"""Reading and validating the feeds, waiting for those that are late."""

import threading
import time
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date

from prefect.futures import PrefectFuture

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
_MOST_RETRIES = 50
_MAY_PASS = ("late", "control", "stale_pnl")  # rules that the next delivery may satisfy


@dataclass(frozen=True)
class _Delivery:
    """Prefect draws an edge to every task that is given a part of another's result. A reading holds the settings and
    the source, which go everywhere, so it is itself returned as the only part."""

    reading: Reading


class _Late(FeedNotReady):
    """It keeps the reading, for validation to report if the feed never comes."""

    reading: Reading


class _Patience:
    """One feed's pauses. Prefect's own cannot be cut short, and would hold up a run that has been stopped."""

    def __init__(self, delays: list[float], longest_read: float, given_up: threading.Event) -> None:
        self._delays, self._longest_read, self._given_up = iter(delays), longest_read, given_up
        self._read_since = time.monotonic()
        self._deadline = self._read_since + sum(delays)

    def wait(self) -> bool:
        """Pause, and say whether to try again. The time of a read that hung counts towards the deadline."""
        now = time.monotonic()
        has_hung_too_long = now - self._read_since >= self._longest_read and now >= self._deadline
        delay = next(self._delays, None)
        if delay is None or has_hung_too_long or self._given_up.wait(delay):
            return False
        self._read_since = time.monotonic()
        return True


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
    retry = config.settings.retry
    delays, given_up = pauses(retry, scheduled), threading.Event()

    def submit(feed: str, known: dict[str, Reading]) -> PrefectFuture[_Delivery]:
        patience = _Patience(delays, retry.longest_read, given_up)
        patient = ingest.with_options(
            retries=len(delays),
            retry_condition_fn=lambda task, run, state: isinstance(state.data, _Late) and patience.wait(),
        )
        return patient.submit(feed, aside(config), as_of, aside(known))

    readings: dict[str, Reading] = {}
    try:
        for group in reading_order(feeds):
            futures = {feed: submit(feed, dict(readings)) for feed in group}
            for feed, future in futures.items():
                try:
                    readings[feed] = future.result().reading
                except _Late as late:
                    readings[feed] = late.reading
    finally:
        given_up.set()
    return readings


@named_task("validate")
def validate(readings: Mapping[str, Reading], config: Config, as_of: date, store: Store) -> Book:
    announce("Validating")
    from_store = look_back(store, config.settings, as_of, readings.keys())
    try:
        book = loading.validated_book(readings, config.settings, as_of, from_store, by_library=True)
    except DataError as error:
        show_validation(error.facts if isinstance(error, Rejected) else {}, list(map(str, error.faults)))
        raise
    show_validation(book.quality.feeds, book.checks.warnings)
    return replace(book, config=config)
