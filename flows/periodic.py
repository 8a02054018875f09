"""The flows that run less often than daily: the grid's rebuild, and the stress tests."""

from datetime import date

from ballast.flows.book_run import book_run
from ballast.flows.parameters import book_flow
from ballast.tasks.ingest import ingest_feeds, validate
from ballast.tasks.periodic import build_grid, run_scenarios
from ballast.tasks.publish import publish


@book_flow("ballast-grid")
def grid(book: str, as_of: date | None = None, store: str | None = None, overrides: list[str] | None = None) -> str:
    """Build and save a grid of credit capital rates. Returns the run's id."""
    # The new grid owes nothing to the saved one, which may be at another confidence level.
    overrides = [*(overrides or ()), "credit.grid=closed_form"]
    with book_run("grid", book, as_of, store, overrides) as today:
        feeds = ingest_feeds(today.config, today.as_of, today.scheduled, risk="credit")
        checked = validate(feeds, today.config, today.as_of, today.store)
        return today.succeeded(publish("grid", checked, build_grid(checked), today.store))


@book_flow("ballast-stress")
def stress(
    book: str,
    as_of: date | None = None,
    store: str | None = None,
    overrides: list[str] | None = None,
    evidence: bool = False,
) -> str:
    """Run and publish the scenarios, with the validator's evidence if asked. Returns the run's id."""
    with book_run("stress", book, as_of, store, overrides) as today:
        feeds = ingest_feeds(today.config, today.as_of, today.scheduled)
        checked = validate(feeds, today.config, today.as_of, today.store)
        outcomes = run_scenarios(checked, evidence, today.store)
        return today.succeeded(publish("stress", checked, outcomes, today.store))
