"""The ledger: one JSON line an event, each holding the hash of the one before."""

import json
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from ballast.schemas.errors import VerificationError
from ballast.store.files import FORMAT_VERSION, check_version, sha256, to_json, write_atomically

Entry = dict[str, Any]
LEDGER, HEAD = "ledger.jsonl", "ledger.head"
_START = "0" * 64


def _sealed(entry: Entry) -> Entry:
    return entry | {"hash": sha256(to_json(entry))}


def read_ledger(root: Path) -> list[Entry]:
    """Every entry, once the whole chain has been checked byte for byte."""
    # The head is written after the ledger, so it is read before: a writer at work cannot put it ahead.
    head = (root / HEAD).read_bytes() if (root / HEAD).exists() else None
    lines = (root / LEDGER).read_bytes().splitlines(keepends=True) if (root / LEDGER).exists() else []
    entries: list[Entry] = []
    for number, line in enumerate(lines, 1):
        try:
            entry = json.loads(line)
            whole = to_json(_sealed({key: value for key, value in entry.items() if key != "hash"})) == line
        except (ValueError, AttributeError):
            whole = False
        if not whole or entry["previous"] != (entries[-1]["hash"] if entries else _START):
            raise VerificationError(f"The chain of {root / LEDGER} breaks at line {number}. Restore it from a backup.")
        check_version(entry, root / LEDGER)
        entries.append(entry)
    known = {f"{digest}\n".encode() for digest in (_START, *(entry["hash"] for entry in entries))}
    if (head is not None and head not in known) or (entries and not (root / HEAD).exists()):
        raise VerificationError(f"{root / LEDGER} and {HEAD} do not agree. Restore the two from a backup.")
    return entries


def append(root: Path, event: str, facts: Entry) -> Entry:
    """Add an entry. The caller holds the store's lock. The file is replaced whole, so no line is ever torn."""
    entries = read_ledger(root)
    time = datetime.now(UTC).isoformat(timespec="seconds")
    previous = entries[-1]["hash"] if entries else _START
    entry = _sealed({"format_version": FORMAT_VERSION, "event": event, "time": time, **facts, "previous": previous})
    if not entries:
        write_atomically(root / HEAD, f"{_START}\n".encode(), root / "tmp")
    write_atomically(root / LEDGER, b"".join(map(to_json, [*entries, entry])), root / "tmp")
    write_atomically(root / HEAD, f"{entry['hash']}\n".encode(), root / "tmp")
    return entry
