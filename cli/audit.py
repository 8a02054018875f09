"""Commands that list, trace and prove stored runs."""

from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from typer import Argument, Exit, Option

from ballast.cli.options import DATE, AsJson, Facility, First, RunId, RunsPath
from ballast.cli.output import notices_about, present, present_result, working

if TYPE_CHECKING:
    from ballast.schemas.records.runs import DailyCapital, Replay
    from ballast.schemas.stored import ListedRun
    from ballast.store import Run

Kind = Literal["daily", "trial", "stress", "grid", "calibration"]


def runs(
    book: Annotated[str | None, Option(metavar="NAME", help="Only the book of this name.")] = None,
    kind: Annotated[Kind | None, Option(help="Only runs of this kind.")] = None,
    first: First = None,
    last: Annotated[datetime | None, Option("--to", formats=DATE, metavar="YYYY-MM-DD", help="Last date.")] = None,
    in_force: Annotated[bool, Option("--in-force", help="Only the runs in force.")] = False,
    stale: Annotated[bool, Option("--stale", help="Only stale runs.")] = False,
    unapproved: Annotated[bool, Option("--unapproved", help="Only runs that could be approved, and are not.")] = False,
    store: RunsPath = None,
    as_json: AsJson = False,
) -> None:
    """List the runs with their standing, the failures, and the ledger's head."""
    with working(as_json):
        from ballast.reporting.views.ledger import latest_failures, listed_runs, recoveries
        from ballast.reporting.views.standing import stray_warnings
        from ballast.store import locate_store
        from ballast.store.listing import Selection, list_ledger

        source = locate_store(store)
        days = [str(day.date()) if day else None for day in (first, last)]
        listing = list_ledger(source, Selection(book, kind, days[0], days[1], in_force, stale, unapproved))
    notices = _stale_among(listing["runs"]) + stray_warnings(source.strays())
    views = [listed_runs(listing["runs"]), latest_failures(listing["failures"]), recoveries(listing["recoveries"])]
    closing = f"Ledger head: {listing['head']}" if listing["head"] else f"There are no runs in {source.root}."
    if listing["head"] and not listing["runs"]:
        closing = f"No run matches.\n{closing}"
    present(listing, as_json, views, notices=notices, closing=closing)


def _stale_among(listed: "Sequence[ListedRun]") -> list[str]:
    from ballast.reporting.views.standing import stale_warnings

    stale = [run for run in listed if run["in_force"] and run["stale"] and run["kind"] == "daily"]
    books = dict.fromkeys(run["book"] for run in stale)
    days = {book: sorted(run["as_of"] for run in stale if run["book"] == book) for book in books}
    return [text for book in books for text in stale_warnings(book, days[book])]


def show(run_id: RunId, facility: Facility = None, store: RunsPath = None, as_json: AsJson = False) -> None:
    """Trace a run's rows to their formulas and files."""
    if facility is None:
        _show_run(run_id, store, as_json)
    else:
        _show_facility(run_id, facility, store, as_json)


def _show_run(run_id: str, store: Path | None, as_json: bool) -> None:
    with working(as_json):
        from ballast.reporting.views.audit import inputs, provenance, trace
        from ballast.reporting.views.calibration import estimates
        from ballast.reporting.views.standing import replacement
        from ballast.store import locate_store

        run = locate_store(store).run(run_id)
        standing = run.standing()
        document = run.figures | {"standing": standing, "manifest": run.manifest}
    views = [inputs(run.manifest), provenance(run.manifest, standing), replacement(run.manifest)]
    capital = _capital_of(run)
    if capital:
        views.insert(0, trace(capital, run.manifest))
    if run.entry["kind"] == "calibration":
        views.insert(0, estimates(run.calibration().correlation))
    breaches = capital.breaches if capital else []
    present(document, as_json, views, warnings=run.warnings, notices=notices_about([run]), breaches=breaches)


def _capital_of(run: "Run") -> "DailyCapital | None":
    """A grid's rebuild and a calibration have no capital table."""
    if run.entry["kind"] in ("daily", "trial"):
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
        result = facility_workings(stored_book(run), facility_id, run)
    present(result.figures, as_json, workings(result.record.facility), notices=notices_about([run]))


def verify(
    run_id: Annotated[str | None, Argument(metavar="[RUN_ID]", help="Every run if absent.")] = None,
    head: Annotated[
        str | None, Option(metavar="HASH", help="A head exported earlier, which the ledger must hold.")
    ] = None,
    store: RunsPath = None,
    as_json: AsJson = False,
) -> None:
    """Check every stored byte of a run, and the ledger's chain."""
    with working(as_json):
        from ballast.schemas.errors import VerificationError, counted
        from ballast.store import locate_store
        from ballast.store.listing import Selection, list_ledger

        source = locate_store(store)
        verification = source.verify(run_id, head)
        if not verification["entries"]:
            raise VerificationError(f"Nothing is recorded in {source.root}, so nothing is verified. Check --store.")
        notices = (
            notices_about([source.run(run_id)]) if run_id else _stale_among(list_ledger(source, Selection())["runs"])
        )
    run_count = counted(len(verification["verified"]), "run")
    entry_count = counted(verification["entries"], "ledger entry", "ledger entries")
    closing = f"Verified {run_count} and {entry_count}.\nLedger head: {verification['head']}"
    present(verification, as_json, notices=notices, closing=closing)


def replay(run_id: RunId, store: RunsPath = None, as_json: AsJson = False) -> None:
    """Recompute a run from its stored inputs, and compare."""
    with working(as_json):
        from ballast import analysis
        from ballast.reporting.views.audit import code_changes, corrections, differences
        from ballast.schemas.errors import VerificationError
        from ballast.store import locate_store

        run = locate_store(store).run(run_id)
        result = analysis.replay(run)
    outcome = result.record
    compared = f"{outcome.figures:,} figures and {outcome.tables} tables"
    closing = f"{outcome.run_id}: its {compared} replay {_verdict(outcome)}."
    views = [differences(outcome), corrections(outcome), code_changes(outcome)]
    present_result(result, as_json, views, about=[run], closing=closing)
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
