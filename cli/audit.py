"""Commands that list, trace, prove and approve stored runs."""

import getpass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from ballast.cli.options import AsJson, Facility, RunId, StorePath
from ballast.cli.output import present, present_result, working

if TYPE_CHECKING:
    from ballast.schemas.records.runs import DailyCapital, Replay
    from ballast.store import Run


def runs(store: StorePath = None, as_json: AsJson = False) -> None:
    """List the runs, failures and approvals, and the ledger's head."""
    with working(as_json):
        from ballast.reporting.views.ledger import latest_failures, listed_runs
        from ballast.store import locate_store
        from ballast.store.listing import list_ledger

        source = locate_store(store)
        listing = list_ledger(source.entries())
    views = [listed_runs(listing["runs"]), latest_failures(listing["failures"])]
    closing = f"Ledger head: {listing['head']}" if listing["head"] else f"There are no runs in {source.root}."
    present(listing, as_json, views, closing=closing)


def show(run_id: RunId, facility: Facility = None, store: StorePath = None, as_json: AsJson = False) -> None:
    """Trace a run's rows to their formulas and files."""
    if facility is None:
        _show_run(run_id, store, as_json)
    else:
        _show_facility(run_id, facility, store, as_json)


def _show_run(run_id: str, store: Path | None, as_json: bool) -> None:
    with working(as_json):
        from ballast.reporting.views.audit import inputs, provenance, trace
        from ballast.store import locate_store

        run = locate_store(store).run(run_id)
        document = run.figures | {"manifest": run.manifest}
    views = [inputs(run.manifest), provenance(run.manifest)]
    capital = _capital_of(run)
    if capital:
        views.insert(0, trace(capital, run.manifest))
    breaches = capital.breaches if capital else []
    present(document, as_json, views, warnings=run.warnings, breaches=breaches)


def _capital_of(run: "Run") -> "DailyCapital | None":
    """A grid's rebuild has no capital table."""
    if run.entry["kind"] == "daily":
        return run.capital()
    if run.entry["kind"] == "stress":
        return run.stress_test()
    return None


def _show_facility(run_id: str, facility_id: str, store: Path | None, as_json: bool) -> None:
    with working(as_json):
        from ballast.analysis.audit.workings import facility_workings
        from ballast.analysis.books.book import stored_book
        from ballast.reporting.views.credit import workings
        from ballast.store import locate_store

        run = locate_store(store).run(run_id)
        result = facility_workings(stored_book(run), facility_id)
    present(result.figures, as_json, workings(result.record.facility))


def verify(
    run_id: Annotated[str | None, Argument(metavar="[RUN_ID]", help="Every run if absent.")] = None,
    head: Annotated[
        str | None, Option(metavar="HASH", help="A head exported earlier, which the ledger must hold.")
    ] = None,
    store: StorePath = None,
    as_json: AsJson = False,
) -> None:
    """Check every stored byte of a run, and the ledger's chain."""
    with working(as_json):
        from ballast.schemas.errors import counted
        from ballast.store import locate_store

        verification = locate_store(store).verify(run_id, head)
    run_count = counted(len(verification["verified"]), "run")
    entry_count = counted(verification["entries"], "ledger entry", "ledger entries")
    closing = f"Verified {run_count} and {entry_count}.\nLedger head: {verification['head']}"
    present(verification, as_json, closing=closing)


def replay(run_id: RunId, store: StorePath = None, as_json: AsJson = False) -> None:
    """Recompute a run from its stored inputs, and compare."""
    with working(as_json):
        from ballast import analysis
        from ballast.reporting.views.audit import code_changes, corrections, differences
        from ballast.schemas.errors import VerificationError
        from ballast.store import locate_store

        result = analysis.replay(locate_store(store).run(run_id))
    outcome = result.record
    compared = f"{outcome.figures:,} figures and {outcome.tables} tables"
    closing = f"{outcome.run_id}: its {compared} replay {_verdict(outcome)}."
    views = [differences(outcome), corrections(outcome), code_changes(outcome)]
    present_result(result, as_json, views, closing=closing)
    if not outcome.identical:
        raise Exit(VerificationError.exit_code)


def _verdict(outcome: "Replay") -> str:
    if outcome.bit_for_bit:
        return "identical"
    if outcome.identical:
        return "identical to nine digits"
    if outcome.corrections:
        return f"DIFFERENT, after the correction of {', '.join(each.name for each in outcome.corrections)}"
    return "DIFFERENT"


def approve(
    run_id: RunId,
    reason: Annotated[str, Option(help="Why it is approved.")],
    by: Annotated[str | None, Option(help="Who approves. Default: the login name.")] = None,
    store: StorePath = None,
    as_json: AsJson = False,
) -> None:
    """Record in the ledger who approves a run, when and why."""
    with working(as_json):
        from ballast.store import locate_store

        entry = locate_store(store).approve(run_id, by or getpass.getuser(), reason)
    closing = f"{entry['run_id']} approved by {entry['by']} at {entry['time']}.\nLedger head: {entry['hash']}"
    present(entry, as_json, closing=closing)
