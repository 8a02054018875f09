"""The flows that run on other schedules than the daily one: the grid, the calibration, stress tests and the watch."""

from dataclasses import replace
from datetime import UTC, date, datetime

from ballast.flows.book_run import book_run, bury_killed
from ballast.flows.failures import report_overdue, what_is_known
from ballast.flows.parameters import book_flow
from ballast.schemas.errors import ConfigError, DataError
from ballast.tasks.ingest import ingest_feeds, validate
from ballast.tasks.periodic import build_grid, estimate_correlations, run_scenarios
from ballast.tasks.publish import publish


@book_flow("ballast-grid")
def grid(book: str, as_of: date | None = None, store: str | None = None, overrides: list[str] | None = None) -> str:
    """Build and save a grid of credit capital rates. Returns the run's id."""
    # The new grid owes nothing to the saved one, which may be at another confidence level.
    overrides = [*(overrides or ()), "credit.grid=closed_form"]
    with book_run("grid", book, as_of, store, overrides) as today:
        cautions = today.cautions()
        feeds = ingest_feeds(today.config, today.as_of, today.occasion.waits, risk="credit")
        checked = validate(feeds, today.config, today.as_of, today.store)
        return today.succeeded(publish("grid", checked, build_grid(checked), today.store, cautions))


@book_flow("ballast-stress")
def stress(
    book: str,
    as_of: date | None = None,
    store: str | None = None,
    overrides: list[str] | None = None,
    evidence: bool = False,
    supervisory: bool = False,
) -> str:
    """Run and publish the scenarios, with a validator's or a supervisor's figures if asked. Returns the run's id."""
    with book_run("stress", book, as_of, store, overrides) as today:
        cautions = today.cautions()
        feeds = ingest_feeds(today.config, today.as_of, today.occasion.waits)
        checked = validate(feeds, today.config, today.as_of, today.store)
        outcomes = run_scenarios(checked, evidence, today.store, supervisory)
        return today.succeeded(publish("stress", checked, outcomes, today.store, cautions))


@book_flow("ballast-calibrate")
def calibrate(
    book: str, as_of: date | None = None, store: str | None = None, overrides: list[str] | None = None
) -> str:
    """Estimate correlations from the book's own data, and store them. Returns the run's id."""
    with book_run("calibration", book, as_of, store, overrides) as today:
        cautions = today.cautions()
        settings = today.config.settings  # capital is compared with that on the book's own correlations
        config = replace(today.config, settings=settings.but(calibration=settings.calibration.but(use="none")))
        own_feeds = ingest_feeds(config, today.as_of, today.occasion.waits, risk="calibration")
        checked = validate(own_feeds, config, today.as_of, today.store)
        if {"positions", "loans"} & settings.feeds.keys():
            try:
                other_feeds = ingest_feeds(config, today.as_of, today.occasion.waits)
                checked = validate(own_feeds | other_feeds, config, today.as_of, today.store)
            except (ConfigError, DataError) as error:
                cautions.append(f"The effect on capital is not shown: {str(error).splitlines()[0]}")
        return today.succeeded(publish("calibration", checked, estimate_correlations(checked), today.store, cautions))


@book_flow("ballast-watch", run_name="watch")
def watch(book: str, store: str | None = None, overrides: list[str] | None = None) -> None:
    """Report runs that were killed, and a date that is not published by `schedule.publish_by`."""
    config, runs, _ = what_is_known(book, None, store, overrides, slot=None)
    bury_killed(config, runs)
    report_overdue(config, runs, datetime.now(UTC))
