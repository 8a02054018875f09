"""The way back from a ledger that has lost entries: one restored from a backup, a torn one, or none at all.

A run's manifest holds all that its entry did, so a whole run can be entered again. Approvals, withdrawals and failures
were in the ledger alone.
"""

import json
import shutil
from datetime import UTC, datetime
from pathlib import Path
from typing import cast

from ballast.schemas.errors import ConfigError, VerificationError
from ballast.schemas.stored import NumberedRun, RecoveryEntry, RunEntry
from ballast.store import files, ledger
from ballast.store.register import Register
from ballast.store.run import MANIFEST, Run
from ballast.store.store import Store, signature

SET_ASIDE = "set-aside"


def recover(store: Store, by: str, reason: str) -> RecoveryEntry | None:
    """Enter the whole runs that the ledger lacks, and set the rest aside. None if nothing is amiss."""
    signed = signature("A recovery", by, reason)
    if not store.root.is_dir():
        raise ConfigError(f"There is no store at {store.root}. Name it with --store.")
    with store.locked():
        entries, lost_lines = ledger.intact_part(store.root)
        known = Register(entries).runs
        folders = sorted(path for path in store.root.glob("runs/*") if not files.is_litter(path))
        found = {folder: _entry_of(store, folder) for folder in folders if folder.name not in known}
        is_sound = _is_sound(store)
        if is_sound and not found:
            return None

        aside = store.root / SET_ASIDE / datetime.now(UTC).strftime("%Y%m%dT%H%M%S%f")
        copied = [] if is_sound else [name for name in (ledger.LEDGER, ledger.HEAD) if (store.root / name).exists()]
        for name in copied:
            aside.mkdir(parents=True, exist_ok=True)
            shutil.copy(store.root / name, aside / name)
        moved = [folder for folder, entry in found.items() if entry is None]
        for folder in moved:
            files.move(folder, aside / folder.name)

        runs = sorted(filter(None, found.values()), key=lambda run: Run(store, run).manifest["created"])
        facts = {
            **signed,
            "recovered": [run["run_id"] for run in runs],
            "set_aside": [f"{aside.name}/{name}" for name in (*copied, *(folder.name for folder in moved))],
            "lost_lines": lost_lines,
        }
        written = ledger.extend(store.root, entries, [("recovery", facts), *(("run", run) for run in runs)])
    return cast(RecoveryEntry, written[len(entries)])


def _is_sound(store: Store) -> bool:
    try:
        store.entries()
    except VerificationError:
        return False
    return True


def _entry_of(store: Store, folder: Path) -> RunEntry | None:
    """What the ledger said of the run in this folder, less the links. None unless it is a whole run."""
    try:
        text = (folder / MANIFEST).read_bytes()
        manifest = json.loads(text)
        facts = {key: manifest[key] for key in manifest if key in NumberedRun.__annotations__}
        # Its own format, since a run of format 1 replaced an approved one.
        entry = cast(
            RunEntry, facts | {"manifest_sha256": files.sha256(text), "format_version": manifest["format_version"]}
        )
        if "replaces" in manifest and not manifest["supersedes"]:
            entry["awaits"] = manifest["replaces"]["run_id"]
        is_whole = NumberedRun.__required_keys__ <= facts.keys() and not Run(store, entry).problems()
    except (OSError, ValueError, KeyError, TypeError):  # anything may lie in such a folder
        return None
    return entry if is_whole and entry["run_id"] == folder.name else None
