"""From a book's folder to a validated Book."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from datetime import UTC, date, datetime
from pathlib import Path

from ballast.analysis.books.book import Book
from ballast.analysis.books.earlier_runs import NOTHING_EARLIER, FromStore, look_back
from ballast.analysis.books.namesakes import namesake
from ballast.analysis.progress import announce
from ballast.feeds.calendar import Calendar
from ballast.feeds.checks.gate import validate
from ballast.feeds.config import Config, load_config
from ballast.feeds.fetching.sources import Source, fetch
from ballast.feeds.reading.reader import read_feed, reading_order, rejected
from ballast.feeds.reading.understanding import Reading
from ballast.schemas.contracts import RISK_FEEDS, feed_kind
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
    """Read and validate a book's feeds, or only those of one `risk`: "market", "irc" or "credit".

    `overrides` are `key=value` texts, as for `--set`. The store is read for history and grids, never written.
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
    from_store = NOTHING_EARLIER if complaint else look_back(runs, settings, day, has_loans="loans" in feeds)
    checked = replace(validated_book(readings, settings, day, from_store), config=config)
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
    """The feeds that one risk needs, or all that the book has."""
    main_feeds = {name: feeds[0] for name, feeds in RISK_FEEDS.items()}
    if risk and main_feeds[risk] not in settings.feeds:
        main = main_feeds[risk]
        raise ConfigError(f"This needs the {main} feed, and the book has none. Add [feeds.{main}].")
    if not any(main in settings.feeds for main in main_feeds.values()):
        raise ConfigError("The book has nothing to compute. Add [feeds.positions], [feeds.var] or [feeds.loans].")
    return [feed for feed in settings.feeds if not risk or feed_kind(feed) in RISK_FEEDS[risk]]


def ingest(feed: str, config: Config, as_of: date, known: Mapping[str, Reading]) -> Reading:
    """Fetch and read one feed. What is wrong with it is in the reading's faults, for validation to report."""
    try:
        source = fetch(feed, config, as_of)
    except DataError as error:
        return rejected(feed, Source(error.faults[0].file, b""), config.settings, error)
    return read_feed(feed, source, config.settings, as_of, known)


def validated_book(readings: Mapping[str, Reading], settings: Settings, as_of: date, from_store: FromStore) -> Book:
    previous = from_store.earlier.previous
    checks = validate(readings, as_of, previous.feeds if previous else {})
    sources = {feed: reading.source for feed, reading in readings.items()}
    return Book(settings, as_of, {**checks.tables, **from_store.tables}, checks, from_store.earlier.view(), sources)
