"""A run's standing in words, and what it changed."""

import json
from collections.abc import Sequence

from ballast.reporting.view import Columns, Line, View
from ballast.schemas.errors import counted, some
from ballast.schemas.records.status import Status
from ballast.schemas.stored import DraftManifest, Standing

_LONGEST_VALUE = 120


def in_brief(standing: Standing) -> str:
    """For a list."""
    words = [standing["state"], *(["stale"] if standing["stale"] else [])]
    return ", ".join(dict.fromkeys([*words, *(f"approved by {approval['by']}" for approval in standing["approvals"])]))


def in_full(standing: Standing) -> str:
    sentences = [in_brief(standing)]
    if standing["superseded_by"]:
        sentences.append(f"Its successor is {standing['superseded_by']}")
    if withdrawal := standing["withdrawal"]:
        sentences.append(f"Withdrawn by {withdrawal['by']} at {withdrawal['time']}: {withdrawal['reason'].rstrip('.')}")
    if standing["in_force"] and standing["awaiting_approval"]:
        sentences.append(f"It will be superseded if {' or '.join(standing['awaiting_approval'])} is approved")
    return ". ".join(sentences) + "."


def standing_warnings(run_id: str, standing: Standing) -> list[str]:
    """What whoever uses the run's figures must know."""
    official = standing["run_in_force"]
    instead = f"{official} is in force" if official else "its date has no run in force"
    warnings = {
        "in force": [],
        "awaiting approval": [
            f"{run_id} is NOT IN FORCE. The approved {official} stays in force until this one is approved, "
            "or that one withdrawn."
        ],
        "superseded": [f"{run_id} is superseded: {instead}."],
        "withdrawn": [f"{run_id} is withdrawn: {instead}."],
        "trial": [f"{run_id} is a trial, and never in force."],
    }[standing["state"]]
    if standing["stale"]:
        cure = "`ballast restate --stress`" if run_id.startswith("stress") else "`ballast restate`"
        warnings.append(f"{run_id} is stale: {some(standing['stale'], 3)}. Redo it with {cure}.")
    return warnings


def stale_warnings(book: str | None, dates: Sequence[str]) -> list[str]:
    if not dates:
        return []
    return [
        f"{book} has {counted(len(dates), 'stale run')} in force, whose history has changed: {some(dates)}. "
        f"`ballast restate BOOK --from {dates[0]}` redoes them; that of an approved run then needs its own approval."
    ]


def stray_warnings(strays: Sequence[str]) -> list[str]:
    if not strays:
        return []
    return [
        f"The ledger does not name {some(strays)}, so what it has in force may be out of date. Run `ballast recover`."
    ]


def when_published(manifest: DraftManifest) -> str:
    """A document never changes, so this is all that it can say of its run's standing."""
    replaced = manifest.get("replaces")
    if manifest["kind"] == "trial":
        return "A trial: never in force, and no part of any history."
    if manifest["supersedes"]:
        return f"In force when published, in place of {manifest['supersedes']}."
    if replaced:
        return f"Not in force when published: it needs an approval to replace the approved {replaced['run_id']}."
    return "In force when published."


def is_held_back(manifest: DraftManifest) -> bool:
    return manifest["kind"] == "trial" or ("replaces" in manifest and not manifest["supersedes"])


def replacement(manifest: DraftManifest) -> View:
    columns: Columns = {"What differs": "text", "There": "text", "Here": "text"}
    changes = manifest.get("replaces")
    if changes is None:
        return View("", columns, [])
    lines = [Line([each["name"], _setting(each["before"]), _setting(each["after"])]) for each in changes["settings"]]
    lines += [
        Line([f"Input {each['name']}", _hash(each["before"]), _hash(each["after"])]) for each in changes["inputs"]
    ]
    if changes["history"]:
        lines.append(Line([f"History of {some(changes['history'], 3)}", "", ""]))
    if changes["code"]:
        lines.append(Line(["Ballast's code or libraries", "", ""]))
    verb = "Replaces" if manifest["supersedes"] else "Once approved, replaces"
    lines = lines or [Line(["Nothing in its settings, inputs or history", "", ""])]
    return View(f"{verb} {changes['run_id']}", columns, lines).without_empty_columns()


def _setting(value: object) -> str:
    text = "none" if value is None else json.dumps(value, ensure_ascii=False)
    return text if len(text) <= _LONGEST_VALUE else text[:_LONGEST_VALUE] + "…"


def _hash(digest: object) -> str:
    return "none" if digest is None else f"SHA-256 {str(digest)[:12]}"


def dates_to_see_to(status: Status) -> View:
    """Dates in a row of which there is the same to say share a line."""
    spans: list[tuple[list[str], list[str]]] = []
    for each in status.dates:
        facts = [each.state, each.detail.partition("\n")[0]]
        if spans and spans[-1][1] == facts:
            spans[-1][0].append(each.as_of)
        else:
            spans.append(([each.as_of], facts))
    lines = []
    for days, (state, detail) in spans:
        if state != "approved" or detail:
            label = days[0] if len(days) == 1 else f"{days[0]} to {days[-1]}"
            lines.append(Line([label, len(days), state, detail]))
    columns: Columns = {"Business dates": "text", "Days": "count", "State": "text", "Detail": "text"}
    return View(f"{status.book}, {status.first} to {status.last}", columns, lines).without_empty_columns()


def verdict(status: Status) -> str:
    whole = f"{counted(len(status.dates), 'business date')} to {status.last}"
    if status.complete:
        running = f", {len(status.running)} still running" if status.running else ""
        return f"The record is complete: {whole}, {len(status.unapproved):,} unapproved{running}."
    counts = {"missing": status.missing, "failed": status.failed, "stale": status.stale}
    found = ", ".join(f"{len(days):,} {state}" for state, days in counts.items() if days) or "runs outside the ledger"
    cures = ["`ballast backfill` runs what is missing or failed"] if status.missing or status.failed else []
    cures += ["`ballast restate` redoes what is stale, unless its restatement awaits approval"] if status.stale else []
    return f"The record is NOT complete: {found}, of {whole}. {'; '.join(cures)}{'.' if cures else ''}".strip()
