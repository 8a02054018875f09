"""The daily capital run, and its backfill."""

from datetime import date

from ballast.analysis.books.book import Book
from ballast.analysis.books.loading import store_of
from ballast.analysis.daily.risks import RiskResults
from ballast.analysis.progress import LOG, announce
from ballast.feeds.calendar import Calendar
from ballast.feeds.config import load_config
from ballast.feeds.fetching.secrets import reveal_text
from ballast.flows.book_run import book_run
from ballast.flows.parameters import book_flow
from ballast.schemas.errors import ConfigError
from ballast.schemas.settings import Settings
from ballast.store import Store
from ballast.tasks.capital import (
    aggregate,
    assign_credit_capital,
    calibrate_r,
    combine_buckets,
    explain_change,
    is_irc_kept,
    price_positions,
    reuse_irc,
    scale_var,
    simulate_bucket,
    simulate_drc,
)
from ballast.tasks.ingest import ingest_feeds, validate
from ballast.tasks.named import aside
from ballast.tasks.publish import publish


@book_flow("ballast-daily")
def daily(
    book: str, as_of: date | None = None, store: str | None = None, overrides: list[str] | None = None
) -> str | None:
    """A book's feeds to a published capital table. Returns the run's id, or None for a slot with nothing to do."""
    with book_run("daily", book, as_of, store, overrides) as today:
        if today.is_idle_slot():
            return None
        feeds = ingest_feeds(today.config, today.as_of, today.scheduled)
        checked = validate(feeds, aside(today.config), today.as_of, today.store)
        risks = _calculate_risks(checked, today.store)
        table = aggregate(aside(checked), risks)
        explained = explain_change(aside(checked), aside(risks), table, today.store)
        return today.succeeded(publish("daily", aside(checked), explained, today.store))


def _calculate_risks(book: Book, store: Store) -> RiskResults:
    """The risks that the book has, side by side. A task that is given another's future waits for its result."""
    tails = market = irc = credit = drc = None
    buckets = []
    if book.has("market"):
        tails = calibrate_r.submit(book, store)
        market = scale_var.submit(aside(book), tails)  # type: ignore[call-overload]
    if book.has("credit"):
        credit = assign_credit_capital.submit(book, store)
    if book.has("drc"):
        drc = simulate_drc.submit(book, store)
    if book.has("irc") and is_irc_kept(book, store):
        irc = reuse_irc.submit(book, store)
    elif book.has("irc"):
        portfolio = price_positions(book)
        buckets = [simulate_bucket.submit(months, aside(book), portfolio, store) for months in portfolio.legs.buckets]
        irc = combine_buckets.submit(aside(book), aside(portfolio), buckets, store)  # type: ignore[arg-type]

    # A task that waits on a failed one knows only that it never ran, so the failed one is asked first.
    for earlier_step in (tails, *buckets):
        if earlier_step:
            earlier_step.result()
    return RiskResults(
        market=market.result() if market else None,
        irc=irc.result() if irc else None,
        credit=credit.result() if credit else None,
        drc=drc.result() if drc else None,
    )


@book_flow("ballast-backfill", run_name="backfill {first} to {last}")
def backfill(
    book: str, first: date, last: date, store: str | None = None, overrides: list[str] | None = None
) -> list[str]:
    """Run each business date that has no run, oldest first. It stops at a failure, since later dates build on it."""
    if first > last:
        raise ConfigError(f"The range starts on {first}, after its end on {last}. Exchange the dates.")
    config = load_config(book, overrides or ())
    settings = config.settings
    done = store_of(config, store).current(str(settings.name))
    missing = [day for day in Calendar(settings.schedule).between(first, last) if str(day) not in done]
    if missing:
        _warn_of_undated_feeds(settings)
    run_ids = []
    for day in missing:
        announce(f"Running {day}")
        run_ids.append(str(daily(book, day, store, overrides)))
    return run_ids


def _warn_of_undated_feeds(settings: Settings) -> None:
    for name in ("positions", "loans"):
        feed = settings.feeds.get(name)
        if feed and "{as_of" not in reveal_text(feed.path or "") and ":as_of" not in (feed.query or ""):
            LOG.warning(f"The {name} feed has no date in its path or query, so every date gets what it holds now.")
