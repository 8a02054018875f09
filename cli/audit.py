"""Commands that read the store."""

import getpass
from collections.abc import Callable
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from ballast.cli.options import AsJson, RunId, StorePath
from ballast.cli.output import present, working


def runs(store: StorePath = None, as_json: AsJson = False) -> None:
    """List the runs, failures and approvals, and the ledger's head."""
    with working(as_json):
        from ballast.reporting.capital_views import history
        from ballast.reporting.view import records
        from ballast.store.runs import locate_store

        shelf = locate_store(store)
        entries = shelf.entries()
    by_event = {
        event: [entry for entry in entries if entry["event"] == event] for event in ("run", "failure", "approval")
    }
    successors = {entry["supersedes"]: entry["run_id"] for entry in by_event["run"]}
    listed = [
        entry
        | {
            "superseded_by": successors.get(entry["run_id"]),
            "approvals": [a for a in by_event["approval"] if a["run_id"] == entry["run_id"]],
        }
        for entry in by_event["run"]
    ]
    failures = [entry | {"error": entry["error"].partition("\n")[0]} for entry in by_event["failure"][-10:]]
    head = entries[-1]["hash"] if entries else None
    views = [
        history(listed),
        records("Latest failures", failures, time="Time:text", as_of="As of:text", error="Cause:text"),
    ]
    closing = f"Ledger head: {head}" if head else f"There are no runs in {shelf.root}."
    present({"runs": listed, "failures": by_event["failure"], "head": head}, as_json, *views, closing=closing)


def show(
    run_id: RunId,
    facility: Annotated[str | None, Option(metavar="ID", help="Show one facility's corner rates and weights.")] = None,
    store: StorePath = None,
    as_json: AsJson = False,
) -> None:
    """Trace a run's rows to their formulas and files."""
    with working(as_json):
        from ballast.reporting import capital_views, risk_views
        from ballast.store.runs import locate_store

        run = locate_store(store).run(run_id)
        figures, views = (
            run.figures | {"manifest": run.manifest},
            [capital_views.inputs(run.manifest), capital_views.provenance(run.manifest)],
        )
        if facility is not None:
            from ballast.analysis.book import stored_book
            from ballast.analysis.stages import facility_workings

            figures = facility_workings(stored_book(run), facility)
            views = risk_views.workings(figures["facility"])
        elif "table" in figures:
            views.insert(0, capital_views.trace(figures, run.manifest))
    present(figures, as_json, *views)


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
        from ballast.store.runs import locate_store

        found = locate_store(store).verify(run_id, head)
    entries = counted(found["entries"], "ledger entry", "ledger entries")
    closing = f"Verified {counted(len(found['verified']), 'run')} and {entries}."
    present(found, as_json, closing=f"{closing}\nLedger head: {found['head']}")


def replay(run_id: RunId, store: StorePath = None, as_json: AsJson = False) -> None:
    """Recompute a run from its stored inputs, and compare."""
    with working(as_json):
        from ballast import analysis
        from ballast.reporting.view import records
        from ballast.store.runs import locate_store

        found = analysis.replay(locate_store(store).run(run_id)).figures
    code = [{"name": name, "then": then, "now": now} for name, (then, now) in found["code_changes"].items()]
    views = [
        records(
            "Differences", found["differences"], figure="Figure:text", stored="Stored:text", replayed="Replayed:text"
        )
    ]
    views.append(records("The code has changed", code, name="Part:text", then="Then:text", now="Now:text"))
    verdict = "identical" if found["bit_for_bit"] else "identical to nine digits" if found["identical"] else "DIFFERENT"
    present(
        found,
        as_json,
        *views,
        closing=f"{found['run_id']}: its {found['figures']:,} figures and {found['tables']} tables replay {verdict}.",
    )
    if not found["identical"]:
        raise Exit(3)


def approve(
    run_id: RunId,
    reason: Annotated[str, Option(help="Why it is approved.")],
    by: Annotated[str | None, Option(help="Who approves. Default: the login name.")] = None,
    store: StorePath = None,
    as_json: AsJson = False,
) -> None:
    """Record in the ledger who approves a run, when and why."""
    with working(as_json):
        from ballast.store.runs import locate_store

        entry = locate_store(store).approve(run_id, by or getpass.getuser(), reason)
    present(
        entry,
        as_json,
        closing=f"{entry['run_id']} approved by {entry['by']} at {entry['time']}.\nLedger head: {entry['hash']}",
    )


def explain(
    first: Annotated[str, Argument(metavar="RUN_A")],
    second: Annotated[str, Argument(metavar="RUN_B")],
    store: StorePath = None,
    as_json: AsJson = False,
) -> None:
    """Split the change between two runs into drivers."""
    with working(as_json):
        from ballast import analysis
        from ballast.reporting import capital_views
        from ballast.store.runs import locate_store

        shelf = locate_store(store)
        found = analysis.explain(shelf.run(first), shelf.run(second))
    views = [capital_views.changes(f"From {found['from']} to {found['to']}, {found['currency']}", found["rows"])]
    present(
        found.figures | {"warnings": found.warnings},
        as_json,
        *views,
        capital_views.drivers(found.figures),
        *capital_views.movers(found.figures),
    )


def what_if(
    run_id: RunId,
    changes: Annotated[
        list[Path], Argument(metavar="FILE...", help="Positions or loans to add, amend, re-rate or close.")
    ],
    store: StorePath = None,
    as_json: AsJson = False,
) -> None:
    """The capital effect of some trades or loans. Nothing is stored."""
    with working(as_json):
        from ballast import analysis
        from ballast.reporting import capital_views
        from ballast.store.runs import locate_store

        found = analysis.what_if(locate_store(store).run(run_id), *changes)
    closing = f"IRC itself becomes {found['irc']['value']:,.0f} ({found['irc_change']:+,.0f})." if found["irc"] else ""
    view = capital_views.changes(f"What if, on {found['run_id']}, {found['currency']}", found["rows"])
    present(found.figures | {"warnings": found.warnings}, as_json, view, closing=closing)


COMMANDS: list[Callable[..., None]] = [runs, show, explain, what_if, verify, replay, approve]
