"""Commands that run a flow and publish to the store."""

from datetime import date, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from ballast.cli.options import DATE, AsJson, AsOf, BookPath, Overrides, StorePath, date_of
from ballast.cli.output import present, working

if TYPE_CHECKING:
    from ballast.store import Run, Store


def run(
    book: BookPath, as_of: AsOf = None, store: StorePath = None, overrides: Overrides = None, as_json: AsJson = False
) -> None:
    """Run the daily flow and publish the capital table."""
    with working(as_json):
        published = run_daily(book, date_of(as_of), store, overrides)
    present_daily(published, as_json)


def backfill(
    book: BookPath,
    first: Annotated[datetime, Option("--from", formats=DATE, metavar="YYYY-MM-DD", help="First date.")],
    last: Annotated[datetime, Option("--to", formats=DATE, metavar="YYYY-MM-DD", help="Last date.")],
    store: StorePath = None,
    overrides: Overrides = None,
    as_json: AsJson = False,
) -> None:
    """Run each business date in a range that has no run yet."""
    with working(as_json):
        destination = _check_book(book, store, overrides)
        from ballast.flows.daily import backfill as backfill_flow
        from ballast.flows.servers import prefect_server
        from ballast.reporting.views.ledger import new_runs

        with prefect_server():
            run_ids = backfill_flow(
                str(book), first=first.date(), last=last.date(), store=str(destination.root), overrides=overrides
            )
        entries = [destination.run(run_id).entry for run_id in run_ids]
    closing = "" if entries else "No business date in that range lacks a run."
    present({"runs": entries}, as_json, [new_runs(entries)], closing=closing)


def serve(
    book: BookPath,
    store: StorePath = None,
    overrides: Overrides = None,
    port: Annotated[
        int, Option(min=1, max=65535, help="Loopback port of the server, unless PREFECT_API_URL names one.")
    ] = 4200,
) -> None:
    """Run the book's daily schedule until stopped."""
    with working(live=False):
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
    with working(as_json):
        destination = _check_book(book, store, overrides)
        from ballast.flows.periodic import grid as grid_flow
        from ballast.flows.servers import prefect_server

        with prefect_server():
            run_id = grid_flow(str(book), as_of=date_of(as_of), store=str(destination.root), overrides=overrides)
        published = destination.run(run_id)
    _present_grid(published, as_json)


def stress(
    book: BookPath,
    evidence: Annotated[bool, Option("--evidence", help="Add convergence, exact-engine and grid checks.")] = False,
    as_of: AsOf = None,
    store: StorePath = None,
    overrides: Overrides = None,
    as_json: AsJson = False,
) -> None:
    """Recompute the table under scenarios, and publish the result."""
    with working(as_json):
        destination = _check_book(book, store, overrides)
        from ballast.flows.periodic import stress as stress_flow
        from ballast.flows.servers import prefect_server

        with prefect_server():
            run_id = stress_flow(
                str(book), as_of=date_of(as_of), store=str(destination.root), overrides=overrides, evidence=evidence
            )
        published = destination.run(run_id)
    _present_stress(published, as_json)


def _check_book(book: Path, store: Path | None, overrides: list[str] | None) -> "Store":
    """Check the settings, and return the book's store. It comes before Prefect, which takes seconds to start."""
    from ballast.feeds.config import load_config

    config = load_config(book, overrides or ())
    from ballast.analysis.books.loading import feeds_for, store_of

    feeds_for(config.settings)  # refuses a book with nothing to compute
    return store_of(config, store)


def run_daily(book: Path, as_of: date | None, store: Path | None, overrides: list[str] | None) -> "Run":
    """Run the daily flow, and return what it published."""
    destination = _check_book(book, store, overrides)
    from ballast.flows.daily import daily as daily_flow
    from ballast.flows.servers import prefect_server

    with prefect_server():
        run_id = daily_flow(str(book), as_of=as_of, store=str(destination.root), overrides=overrides)
    assert run_id is not None  # only a scheduled slot can have nothing to do
    return destination.run(run_id)


def present_daily(published: "Run", as_json: bool) -> None:
    from ballast.reporting.views.capital import capital_table
    from ballast.reporting.views.changes import drivers

    capital = published.capital()
    views = [capital_table(capital, wide=False)]
    if capital.explain:
        views.append(drivers(capital.explain))
    closing = _run_and_report(published)
    present(published.figures, as_json, views, warnings=published.warnings, breaches=capital.breaches, closing=closing)


def _present_stress(published: "Run", as_json: bool) -> None:
    from ballast.reporting.views.evidence import evidence_views
    from ballast.reporting.views.stress import scenarios, tail_views

    test = published.stress_test()
    views = [scenarios(test, wide=False), *tail_views(test), *evidence_views(test.evidence)]
    closing = _run_and_report(published)
    present(published.figures, as_json, views, warnings=published.warnings, breaches=test.breaches, closing=closing)


def _present_grid(published: "Run", as_json: bool) -> None:
    from ballast.reporting.views.concentration import concentration_views
    from ballast.reporting.views.credit import grid_note

    path = published.folder / "grid.parquet"
    file_facts = {"path": str(path), "sha256": published.manifest["files"][path.name]}
    document = published.figures | {"grid": published.figures["grid"] | file_facts}
    saved = published.grid().grid
    closing = f"{grid_note(saved)}\nRun:  {published.id}\nFile: {path}"
    present(document, as_json, concentration_views(saved.concentration), warnings=published.warnings, closing=closing)


def _run_and_report(published: "Run") -> str:
    return f"Run:    {published.id}\nReport: {published.figures['report']}"
