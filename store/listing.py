"""Where each run stands, from what the ledger says after it."""

from collections.abc import Sequence

from ballast.schemas.stored import Entry, ListedRun, Listing
from ballast.store.ledger import head_of


def list_ledger(entries: Sequence[Entry]) -> Listing:
    """Each run with its successor and its approvals, and the failures, oldest first."""
    runs = [entry for entry in entries if entry["event"] == "run"]
    approvals = [entry for entry in entries if entry["event"] == "approval"]
    failures = [entry for entry in entries if entry["event"] == "failure"]
    successors = {run["supersedes"]: run["run_id"] for run in runs}

    listed: list[ListedRun] = []
    for run in runs:
        own_approvals = [approval for approval in approvals if approval["run_id"] == run["run_id"]]
        listed.append({**run, "superseded_by": successors.get(run["run_id"]), "approvals": own_approvals})
    return {"runs": listed, "failures": failures, "head": head_of(entries)}
