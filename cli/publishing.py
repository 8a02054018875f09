"""Commands that run a flow and publish to the store."""

from contextlib import suppress
from datetime import date, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from ballast.cli.launching import launching
from ballast.cli.options import DATE, AsJson, AsOf, BookPath, First, Overrides, StorePath, date_of
from ballast.cli.output import working
from ballast.cli.published import present_calibration, present_daily, present_grid, present_runs, present_stress

if TYPE_CHECKING:
    from ballast.store import Run


def run(
    book: BookPath,
    trial: Annotated[bool, Option("--trial", help="Store it, but never as the date's figure or as history.")] = False,
    as_of: AsOf = None,
    store: StorePath = None,
    overrides: Overrides = None,
    as_json: AsJson = False,
) -> None:
    """Run the daily flow and publish the capital table."""
    with working(as_json):
        published = run_daily(book, date_of(as_of), store, overrides, trial)
    present_daily(published, as_json)


def backfill(
    book: BookPath,
    first: Annotated[datetime, Option("--from", formats=DATE, metavar="YYYY-MM-DD", help="First date.")],
    last: Annotated[datetime, Option("--to", formats=DATE, metavar="YYYY-MM-DD", help="Last date.")],
    store: StorePath = None,
    overrides: Overrides = None,
    as_json: AsJson = False,
) -> None:
    """Run each business date in a range that has no run in force."""
    with working(as_json), launching("backfill", book, first.date(), store, overrides) as destination:
        from ballast.flows.daily import backfill as backfill_flow

        run_ids = backfill_flow(
            str(book), first=first.date(), last=last.date(), store=str(destination.root), overrides=overrides
        )
    present_runs(book, overrides, destination, run_ids, as_json, "No business date in that range lacks a run.")


def restate(
    book: BookPath,
    first: First = None,
    stress: Annotated[bool, Option("--stress", help="Redo stale stress tests too.")] = False,
    store: StorePath = None,
    overrides: Overrides = None,
    as_json: AsJson = False,
) -> None:
    """Redo the stale runs from their stored inputs, oldest first."""
    with working(as_json), launching("restate", book, date_of(first), store, overrides) as destination:
        from ballast.flows.daily import restate as restate_flow

        run_ids = restate_flow(str(book), date_of(first), str(destination.root), overrides, stress)
    present_runs(book, overrides, destination, run_ids, as_json, "No run needs restating.")


def serve(
    book: BookPath,
    store: StorePath = None,
    overrides: Overrides = None,
    port: Annotated[
        int, Option(min=1, max=65535, help="Loopback port of the server, unless PREFECT_API_URL names one.")
    ] = 4200,
) -> None:
    """Run the book's daily schedule until stopped."""
    from ballast.flows.stopping import own_process

    with working(live=False), own_process(), suppress(KeyboardInterrupt):
        from ballast.flows.serving import serve_book

        store_path = str(store.absolute()) if store else None
        serve_book(str(book.absolute()), store_path, overrides or [], port)


def grid(
    book: BookPath,
    method: Annotated[str | None, Option(help="closed_form or simulated. Default: credit.grid_method.")] = None,
    as_of: AsOf = None,
    store: StorePath = None,
    overrides: Overrides = None,
    as_json: AsJson = False,
) -> None:
    """Build and save a grid of credit capital rates for later runs."""
    overrides = list(overrides or [])
    if method:
        overrides.append(f"credit.grid_method={method}")
    with working(as_json), launching("grid", book, date_of(as_of), store, overrides) as destination:
        from ballast.flows.periodic import grid as grid_flow

        run_id = grid_flow(str(book), as_of=date_of(as_of), store=str(destination.root), overrides=overrides)
    present_grid(destination.run(run_id), as_json)


def stress(
    book: BookPath,
    evidence: Annotated[bool, Option("--evidence", help="Add convergence, exact-engine and grid checks.")] = False,
    supervisory: Annotated[
        bool, Option("--supervisory", help="Add the supervisor's sensitivities, and reverse stress.")
    ] = False,
    as_of: AsOf = None,
    store: StorePath = None,
    overrides: Overrides = None,
    as_json: AsJson = False,
) -> None:
    """Recompute the table under scenarios, and publish the result."""
    with working(as_json), launching("stress", book, date_of(as_of), store, overrides) as destination:
        from ballast.flows.periodic import stress as stress_flow

        run_id = stress_flow(
            str(book),
            as_of=date_of(as_of),
            store=str(destination.root),
            overrides=overrides,
            evidence=evidence,
            supervisory=supervisory,
        )
    present_stress(destination.run(run_id), as_json)


def calibrate(
    book: BookPath, as_of: AsOf = None, store: StorePath = None, overrides: Overrides = None, as_json: AsJson = False
) -> None:
    """Estimate and store correlations, from prices and default counts."""
    with working(as_json), launching("calibration", book, date_of(as_of), store, overrides) as destination:
        from ballast.flows.periodic import calibrate as calibrate_flow

        run_id = calibrate_flow(str(book), as_of=date_of(as_of), store=str(destination.root), overrides=overrides)
    present_calibration(destination.run(run_id), as_json)


def run_daily(
    book: Path, as_of: date | None, store: Path | None, overrides: list[str] | None, trial: bool = False
) -> "Run":
    """Run the daily flow, and return what it published."""
    with launching("trial" if trial else "daily", book, as_of, store, overrides) as destination:
        from ballast.flows.daily import daily as daily_flow

        run_id = daily_flow(str(book), as_of=as_of, store=str(destination.root), overrides=overrides, trial=trial)
    assert run_id is not None  # only a scheduled slot can have nothing to do
    return destination.run(run_id)
