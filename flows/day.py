"""The order of the work of one business date."""

from ballast.analysis.audit.dates import refuse_revival
from ballast.analysis.books.book import Book
from ballast.analysis.daily.risks import RiskResults
from ballast.flows.book_run import BookRun
from ballast.schemas.records.runs import DailyCapital
from ballast.schemas.results import Result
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
from ballast.tasks.cluster import spread_over
from ballast.tasks.ingest import ingest_feeds, validate
from ballast.tasks.named import aside
from ballast.tasks.publish import publish


def run_day(today: BookRun) -> str:
    """From the feeds to the published run's id."""
    cautions = today.cautions()
    feeds = ingest_feeds(today.config, today.as_of, today.occasion.waits)
    checked = validate(feeds, aside(today.config), today.as_of, today.store)
    explained = capital_explained(checked, today.store)
    if today.slot and today.kind == "daily":
        refuse_revival(today.store.register(), explained.record)
    return today.succeeded(publish(today.kind, aside(checked), explained, today.store, cautions))


def capital_explained(book: Book, store: Store) -> Result[DailyCapital]:
    risks = _calculate_risks(book, store)
    table = aggregate(aside(book), risks)
    return explain_change(aside(book), aside(risks), table, store)


def _calculate_risks(book: Book, store: Store) -> RiskResults:
    """The risks that the book has, side by side. A task that is given another's future waits for its result."""
    tails = market = irc = credit = drc = None
    buckets = []
    spread = aside(spread_over(book.settings.compute))
    if book.has("market"):
        tails = calibrate_r.submit(book, store)
        market = scale_var.submit(aside(book), tails)  # type: ignore[call-overload]
    if book.has("credit"):
        credit = assign_credit_capital.submit(book, store)
    if book.has("drc"):
        drc = simulate_drc.submit(book, store, spread)
    if book.has("irc") and is_irc_kept(book, store):
        irc = reuse_irc.submit(book, store)
    elif book.has("irc"):
        portfolio = price_positions(book)
        buckets = [
            simulate_bucket.submit(months, aside(book), portfolio, store, spread) for months in portfolio.legs.buckets
        ]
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
