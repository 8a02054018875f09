"""From a book's folder to a validated Book."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from datetime import UTC, date, datetime
from pathlib import Path

from ballast.analysis.books.book import Book
from ballast.analysis.books.earlier_runs import NOTHING_EARLIER, FromStore, look_back
from ballast.analysis.books.namesakes import namesake
from ballast.analysis.calibration.adoption import settings_under
from ballast.analysis.progress import announce
from ballast.feeds.calendar import Calendar
from ballast.feeds.checks.gate import validate
from ballast.feeds.config import Config, load_config
from ballast.feeds.fetching.sources import Source, fetch
from ballast.feeds.reading.reader import read_feed, reading_order, rejected
from ballast.feeds.reading.understanding import Reading
from ballast.schemas.contracts import CALIBRATION_FEEDS, MATRIX, RISK_FEEDS, STANDARDISED_FEEDS, feed_kind
from ballast.schemas.errors import ConfigError, DataError
from ballast.schemas.results import Result
from ballast.schemas.settings import Settings
from ballast.store import Store, locate_store


def load_book(
    book: str | Path,
    as_of: date | str | None = None,
    *,
    overrides: Iterable[str] = (),
    store: str | Path | None = None,
    risk: str | None = None,
) -> Book:
    """Read and validate a book's feeds, or only those of one `risk`: "market", "irc", "credit", "standardised" for
    that charge, or "calibration". With "all" it reads the calibration's feeds beside the others.

    `overrides` are `key=value` texts, as for `--set`. The store is read for what came before, never written.
    """
    config = load_config(book, overrides)
    settings = config.settings
    day = business_date(settings, as_of)
    feeds = feeds_for(settings, risk)
    announce("Reading and validating the feeds")
    readings: dict[str, Reading] = {}
    for group in reading_order(feeds):
        readings |= {feed: ingest(feed, config, day, readings) for feed in group}
    runs = store_of(config, store)
    complaint = namesake(config, runs)
    if complaint and settings.calibration.use != "none":
        raise ConfigError(complaint)
    is_standardised = risk == "standardised"
    from_store = NOTHING_EARLIER if complaint or is_standardised else look_back(runs, settings, day, feeds)
    checked = replace(validated_book(readings, settings, day, from_store, is_standardised), config=config)
    if complaint:
        warnings = [*checked.checks.warnings, f"No history is used. {complaint}"]
        return replace(checked, checks=Result.of(checked.quality, checked.checks.tables, warnings))
    return checked


def store_of(config: Config, store: str | Path | None) -> Store:
    """The store asked for, else the book's own, else the default one."""
    if not store and config.settings.store:
        store = config.folder / Path(config.settings.store).expanduser()
    return locate_store(store)


def business_date(settings: Settings, as_of: date | str | None) -> date:
    """The date asked for, else the book's, else the last business day before today in the bank's time zone."""
    if isinstance(as_of, str):
        try:
            return date.fromisoformat(as_of)
        except ValueError:
            raise ConfigError(f"'{as_of}' is not a date. Write it as YYYY-MM-DD.") from None
    calendar = Calendar(settings.schedule)
    return as_of or settings.as_of or calendar.before(calendar.local_date(datetime.now(UTC)))


def feeds_for(settings: Settings, risk: str | None = None) -> list[str]:
    """The feeds of the capital table, or those of one `risk` as `load_book` takes it."""
    has = settings.feeds.keys()
    can_calibrate = bool({"equity_prices", "default_history"} & has)
    if risk == "calibration":
        if not can_calibrate:
            raise ConfigError("There is nothing to calibrate on. Add [feeds.equity_prices] or [feeds.default_history].")
        return [feed for feed in has if feed in CALIBRATION_FEEDS]

    by_risk = RISK_FEEDS | {"standardised": STANDARDISED_FEEDS}
    if risk in by_risk and (main := by_risk[risk][0]) not in has:
        raise ConfigError(f"This needs the {main} feed, and the book has none. Add [feeds.{main}].")
    if not any(feeds[0] in has for feeds in RISK_FEEDS.values()) and not (risk == "all" and can_calibrate):
        raise ConfigError("The book has nothing to compute. Add [feeds.positions], [feeds.var] or [feeds.loans].")
    if risk in (None, "all", "irc") and "positions" in has and MATRIX not in has:
        raise ConfigError(f"The positions feed needs the {MATRIX} feed. Add [feeds.{MATRIX}].")
    if risk in by_risk:
        return [feed for feed in has if feed_kind(feed) in by_risk[risk]]
    return [feed for feed in has if risk == "all" or feed not in CALIBRATION_FEEDS]


def ingest(feed: str, config: Config, as_of: date, known: Mapping[str, Reading]) -> Reading:
    """Fetch and read one feed. What is wrong with it is in the reading's faults, for validation to report."""
    try:
        source = fetch(feed, config, as_of)
    except DataError as error:
        return rejected(feed, Source(error.faults[0].file, b""), config.settings, error)
    return read_feed(feed, source, config.settings, as_of, known)


def validated_book(
    readings: Mapping[str, Reading],
    settings: Settings,
    as_of: date,
    from_store: FromStore,
    standardised: bool = False,
    by_library: bool = False,
) -> Book:
    previous = from_store.earlier.previous
    checks = validate(readings, as_of, previous.feeds if previous else {}, standardised, by_library)
    settings = settings_under(from_store.earlier.calibration, settings)
    sources = {feed: reading.source for feed, reading in readings.items()}
    return Book(settings, as_of, {**checks.tables, **from_store.tables}, checks, from_store.earlier.view(), sources)
