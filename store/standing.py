"""Where a run stands today, and whether the history that it rests on is still the one in force."""

from __future__ import annotations

from datetime import date
from typing import TYPE_CHECKING

from ballast.schemas.errors import VerificationError
from ballast.schemas.stored import Manifest, Provenance, Standing
from ballast.store.register import Register

if TYPE_CHECKING:
    from ballast.store.run import Run


def standing_of(run: Run, register: Register) -> Standing:
    entry = run.entry
    state, official = register.state(entry), register.in_force(entry)
    others = [other for other in register.versions(entry) if other["run_id"] != run.id]
    return {
        "state": state,
        "in_force": state == "in force",
        "run_in_force": official["run_id"] if official else None,
        "superseded_by": register.successor(entry),
        "awaiting_approval": [other["run_id"] for other in others if register.state(other) == "awaiting approval"],
        "approvals": register.approvals.get(run.id, []),
        "withdrawal": register.withdrawals.get(run.id),
        "stale": _why_stale(run, register) if state in ("in force", "awaiting approval") else [],
    }


def rests_on(manifest: Provenance) -> dict[str, str | None]:
    """The id of the run of each date in its history. Format 1 names only the last."""
    context = manifest["context"]
    if "rests_on" in context:
        return dict(context["rests_on"])
    named = {context["previous"]["run_id"][:10]: context["previous"]["run_id"]} if context.get("previous") else {}
    return dict.fromkeys(context["history"]) | named


def is_out_of_force(part: str, manifest: Manifest, register: Register) -> bool:
    """Whether a run's `saved_grid` or `calibration`, or its lack of a grid, is no longer what its date should have.

    One that is named by its id serves until it is withdrawn. One that was made later for the run's own date, as a
    schedule makes it, does not count.
    """
    settings = manifest["settings"]
    used = register.runs.get((manifest["context"].get(part) or {}).get("run_id", ""))
    if used and register.state(used) == "withdrawn":
        return True
    if part == "saved_grid":
        feeds = settings["feeds"]
        kind, takes_latest = (
            "grid",
            settings["credit"]["grid"] == "latest" and "loans" in feeds and "ec_grid" not in feeds,
        )
    else:
        kind, takes_latest = part, used is not None and settings[part]["use"] == "latest"
    made = register.current(manifest["book"], kind)
    days = [day for day in made if day < manifest["as_of"] or (used and day == used["as_of"])]
    if not takes_latest or not days:
        return False
    return used is None or register.origin(made[max(days)]["run_id"]) != register.origin(used["run_id"])


def _why_stale(run: Run, register: Register) -> list[str]:
    if run.entry["kind"] in ("grid", "calibration"):
        return []
    try:
        manifest = run.manifest
    except VerificationError:
        return ["its manifest is damaged, so its history is unknown"]
    then, figures = rests_on(manifest), manifest["context"]["history"]
    disclosure_days = manifest["settings"]["market"]["disclosure_days"]
    now = register.history(
        manifest["book"], manifest["currency"], date.fromisoformat(manifest["as_of"]), disclosure_days
    )

    reasons = []
    for day in sorted(then.keys() | now.keys()):
        if day not in now:
            reasons.append(f"{day} is no longer in its history")
        elif day not in then:
            reasons.append(f"{day} is missing from its history")
        else:
            used, official = then[day], now[day]
            is_another = used is not None and register.origin(used) != register.origin(official["run_id"])
            if is_another or figures.get(day, official["figures"]) != official["figures"]:
                reasons.append(f"{day} is now {official['run_id']}")
    for part, label in (("saved_grid", "grid"), ("calibration", "calibration")):
        if is_out_of_force(part, manifest, register):
            used = manifest["context"].get(part)
            reasons.append(
                f"its {label} {used['run_id']} is no longer in force" if used else "a grid now applies to it"
            )
    return reasons
