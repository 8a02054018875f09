"""Runs and failures, from their entries in the ledger."""

from collections.abc import Iterable, Sequence

from ballast.reporting.view import Columns, Line, View
from ballast.schemas.stored import ApprovalEntry, FailureEntry, ListedRun, RunEntry

FAILURES_SHOWN = 10


def listed_runs(runs: Iterable[ListedRun]) -> View:
    return _runs([_run_line(run, run["superseded_by"], run["approvals"]) for run in runs])


def new_runs(runs: Iterable[RunEntry]) -> View:
    """Runs that have just been published, so that nothing supersedes or approves them yet."""
    return _runs([_run_line(run, superseded_by=None, approvals=[]) for run in runs])


def _runs(lines: list[Line]) -> View:
    columns: Columns = {"Run": "text", "Book": "text", "Gross total": "amount", "Warnings": "count", "Status": "text"}
    return View("Runs", columns, lines).without_empty_columns()


def _run_line(run: RunEntry, superseded_by: str | None, approvals: Iterable[ApprovalEntry]) -> Line:
    status = []
    if superseded_by:
        status.append("superseded")
    if run["breaches"]:
        status.append("breach")
    status += [f"approved by {approval['by']}" for approval in approvals]
    return Line([run["run_id"], run["book"], run["figures"].get("gross"), run["warnings"], ", ".join(status)])


def latest_failures(failures: Sequence[FailureEntry]) -> View:
    lines = []
    for failure in failures[-FAILURES_SHOWN:]:
        first_line = failure["error"].partition("\n")[0]
        lines.append(Line([failure["time"], failure.get("as_of"), first_line]))
    return View("Latest failures", {"Time": "text", "As of": "text", "Cause": "text"}, lines).without_empty_columns()
