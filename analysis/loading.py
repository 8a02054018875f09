"""From a book's folder to a validated Book."""

from collections.abc import Iterable, Mapping
from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from typing import Any

from ballast.analysis.book import Book
from ballast.analysis.progress import announce
from ballast.feeds.calendar import Calendar
from ballast.feeds.checks.gate import validate
from ballast.feeds.config import Config, load_config
from ballast.feeds.fetching.sources import Source, fetch
from ballast.feeds.reading.reader import in_waves, read_feed, rejected
from ballast.feeds.reading.understanding import Reading
from ballast.schemas.contracts import RISK_FEEDS, feed_kind
from ballast.schemas.errors import ConfigError, DataError
from ballast.schemas.settings import Settings
from ballast.store.runs import Store, locate_store

HISTORY_DAYS = 370


def store_of(config: Config, store: str | Path | None) -> Store:
    own = config.settings.store
    return locate_store(store or (config.folder / Path(own).expanduser() if own else None))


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
    if risk and (main := RISK_FEEDS[risk][0]) not in settings.feeds:
        raise ConfigError(f"This needs the {main} feed, and the book has none. Add [feeds.{main}].")
    if not any(feeds[0] in settings.feeds for feeds in RISK_FEEDS.values()):
        raise ConfigError("The book has nothing to compute. Add [feeds.positions], [feeds.var] or [feeds.loans].")
    return [feed for feed in settings.feeds if not risk or feed_kind(feed) in RISK_FEEDS[risk]]


def ingest(feed: str, config: Config, as_of: date, known: Mapping[str, Reading]) -> Reading:
    try:
        source = fetch(feed, config, as_of)
    except DataError as error:
        return rejected(feed, Source(error.faults[0].file, b""), config.settings, error)
    return read_feed(feed, source, config.settings, as_of, known)


def recall(store: Store, settings: Settings, as_of: date, grid: bool) -> tuple[dict[str, Any], dict[str, Any]]:
    """What the store knows of the book before this date: the context, and the saved grid's table if one applies."""
    earlier = {day: run for day, run in store.current(str(settings.name)).items() if day < as_of.isoformat()}
    since = (as_of - timedelta(days=max(HISTORY_DAYS, settings.market.disclosure_days))).isoformat()
    alike = {day: run for day, run in earlier.items() if run.entry["currency"] == settings.currency}
    context: dict[str, Any] = {"history": {day: run.entry["figures"] for day, run in alike.items() if day >= since}}
    if alike:
        previous = alike[max(alike)]
        context["previous"] = {"run_id": previous.id, "feeds": previous.figures["quality"]["feeds"]}
    choice = settings.credit.grid
    if not grid or choice == "closed_form" or "ec_grid" in settings.feeds:
        return context, {}
    built = [run for day, run in store.current(str(settings.name), "grid").items() if day <= as_of.isoformat()]
    if choice == "latest" and not built:
        return context, {}
    run = built[-1] if choice == "latest" else store.run(choice)
    if run.entry["kind"] != "grid":
        raise ConfigError(f"credit.grid: run {run.id} is not a grid. List the grids with `ballast runs`.")
    facts = run.figures["grid"]
    if facts["confidence"] != settings.confidence:
        raise ConfigError(
            f"The saved grid {run.id} is at confidence {facts['confidence']}, and the book at {settings.confidence}. "
            'Rebuild it with `ballast grid`, or set credit.grid = "closed_form".'
        )
    context["saved_grid"] = facts | {"run_id": run.id, "sha256": run.manifest["files"]["grid.parquet"]}
    return context, {"saved_grid": run.table("grid")}


def checked_book(
    readings: Mapping[str, Reading], settings: Settings, as_of: date, context: dict[str, Any], extra: dict[str, Any]
) -> Book:
    checks = validate(readings, as_of, context.get("previous", {}).get("feeds", {}))
    sources = {feed: reading.source for feed, reading in readings.items()}
    return Book(settings, as_of, checks.tables | extra, checks, context, sources)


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
    settings, day, readings = config.settings, business_date(config.settings, as_of), dict[str, Reading]()
    feeds = feeds_for(settings, risk)
    announce("Reading and validating the feeds")
    for wave in in_waves(feeds):
        readings |= {feed: ingest(feed, config, day, readings) for feed in wave}
    return checked_book(readings, settings, day, *recall(store_of(config, store), settings, day, "loans" in feeds))
