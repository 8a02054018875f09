"""Reading and validating the feeds, waiting for those that are late."""

from collections.abc import Mapping
from datetime import date
from typing import Any

from prefect import task
from prefect.cache_policies import NO_CACHE
from prefect.utilities.annotations import quote

from ballast.analysis import loading
from ballast.analysis.book import Book
from ballast.analysis.progress import announce
from ballast.feeds.config import Config
from ballast.feeds.reading.reader import in_waves
from ballast.feeds.reading.understanding import Reading
from ballast.schemas.errors import DataError, FeedNotReady
from ballast.schemas.settings import Retry
from ballast.store import Store
from ballast.tasks.artifacts import show_validation

SCHEDULED_WAIT_SECONDS, LONGEST_PAUSE_SECONDS = 7200, 600
_MAY_PASS = ("late", "control", "stale_pnl")  # rules that the next delivery may satisfy


class _Late(FeedNotReady):
    reading: Reading


def pauses(retry: Retry, scheduled: bool) -> list[float]:
    """Pauses that double and add up to the deadline. Prefect takes at most 50, so the last may be long."""
    left = SCHEDULED_WAIT_SECONDS * scheduled if retry.deadline_seconds is None else retry.deadline_seconds
    found: list[float] = []
    while left > 1e-9:
        pause = min(retry.first_delay_seconds * 2 ** len(found), max(LONGEST_PAUSE_SECONDS, retry.first_delay_seconds))
        found.append(left if len(found) == 49 else min(pause, left))
        left -= found[-1]
    return found


@task(name="ingest", task_run_name="ingest {feed}", cache_policy=NO_CACHE, persist_result=False)
def ingest(feed: str, config: Config, as_of: date, known: Mapping[str, Reading]) -> Reading:
    """Only a feed that is not ready fails here. Bad data goes on to validation, and is never retried."""
    reading = loading.ingest(feed, config, as_of, known)
    if any(fault.rule in _MAY_PASS for fault in reading.errors):
        announce(f"The {feed} feed is not ready: {reading.errors[0].cause}")
        late = _Late(reading.errors)
        late.reading = reading
        raise late
    return reading


def ingest_all(config: Config, as_of: date, feeds: list[str], scheduled: bool) -> dict[str, Reading]:
    """Every feed side by side. One that is still late at the deadline is reported with all other faults."""
    announce("Reading the feeds")
    delays, readings = pauses(config.settings.retry, scheduled), dict[str, Reading]()
    patient: Any = ingest.with_options(
        retries=len(delays),
        retry_delay_seconds=delays or 0,
        retry_condition_fn=lambda task, run, state: isinstance(state.data, _Late),
    )
    for wave in in_waves(feeds):
        futures = {feed: patient.submit(feed, quote(config), as_of, quote(dict(readings))) for feed in wave}
        for feed, future in futures.items():
            try:
                readings[feed] = future.result()
            except _Late as late:
                readings[feed] = late.reading
    return readings


@task(name="validate", task_run_name="validate", cache_policy=NO_CACHE, persist_result=False)
def validate(readings: Mapping[str, Reading], config: Config, as_of: date, store: Store) -> Book:
    announce("Validating")
    known = loading.recall(store, config.settings, as_of, "loans" in readings)
    try:
        book = loading.checked_book(readings, config.settings, as_of, *known)
    except DataError as error:
        show_validation(getattr(error, "feeds", {}), list(map(str, error.faults)))
        raise
    show_validation(book.checks["feeds"], book.checks.warnings)
    return book
