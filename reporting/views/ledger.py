"""Runs and failures, from their entries in the ledger."""

from collections.abc import Iterable, Sequence

from ballast.reporting.view import Columns, Line, View
from ballast.reporting.views.standing import in_brief
from ballast.schemas.stored import FailureEntry, ListedRun, RecoveryEntry

FAILURES_SHOWN = 10


def listed_runs(runs: Iterable[ListedRun]) -> View:
    columns: Columns = {"Run": "text", "Book": "text", "Gross total": "amount", "Warnings": "count"}
    columns |= {"Status": "text", "Overrides": "text"}
    lines = []
    for run in runs:
        status = in_brief(run) + (", breach" if run["breaches"] else "")
        overrides = ", ".join(run.get("overrides", []))
        lines.append(
            Line([run["run_id"], run["book"], run["figures"].get("gross"), run["warnings"], status, overrides])
        )
    return View("Runs", columns, lines).without_empty_columns()


def recoveries(entries: Iterable[RecoveryEntry]) -> View:
    columns: Columns = {"Time": "text", "By": "text", "Reason": "text", "Runs entered again": "count"}
    lines = [Line([entry["time"], entry["by"], entry["reason"], len(entry["recovered"])]) for entry in entries]
    return View("Recoveries of the ledger", columns, lines)


def latest_failures(failures: Sequence[FailureEntry]) -> View:
    lines = []
    for failure in failures[-FAILURES_SHOWN:]:
        first_line = failure["error"].partition("\n")[0]
        lines.append(Line([failure["time"], failure.get("kind"), failure.get("as_of"), first_line]))
    return View(
        "Latest failures", {"Time": "text", "Kind": "text", "As of": "text", "Cause": "text"}, lines
    ).without_empty_columns()
