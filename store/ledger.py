"""The ledger: one JSON line an event, each holding the hash of the one before."""

import json
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from pathlib import Path

from ballast.schemas.errors import VerificationError
from ballast.schemas.stored import Entry
from ballast.store.files import FORMAT_VERSION, check_version, sha256, to_json, write_atomically

LEDGER = "ledger.jsonl"
HEAD = "ledger.head"
_START = "0" * 64  # stands for the hash before the first entry


def head_of(entries: Sequence[Entry]) -> str | None:
    """The last entry's hash, which vouches for every entry before it."""
    return entries[-1]["hash"] if entries else None


def read_ledger(root: Path) -> list[Entry]:
    """Every entry, once the whole chain has been checked byte for byte."""
    # The head is written after the ledger, so it is read before: a writer at work cannot put it ahead.
    head = _read_if_present(root / HEAD)
    text = _read_if_present(root / LEDGER) or b""

    entries: list[Entry] = []
    for number, line in enumerate(text.splitlines(keepends=True), 1):
        entry = _intact_entry(line)
        previous = head_of(entries) or _START
        if entry is None or entry["previous"] != previous:
            raise VerificationError(f"The chain of {root / LEDGER} breaks at line {number}. Restore it from a backup.")
        check_version(entry["format_version"], root / LEDGER)
        entries.append(entry)

    known_heads = {_head_line(_START), *(_head_line(entry["hash"]) for entry in entries)}
    head_is_unknown = head is not None and head not in known_heads
    head_is_missing = bool(entries) and not (root / HEAD).exists()
    if head_is_unknown or head_is_missing:
        raise VerificationError(f"{root / LEDGER} and {HEAD} do not agree. Restore the two from a backup.")
    return entries


def append(root: Path, event: str, facts: Mapping[str, object]) -> Entry:
    """Add an entry. The caller holds the store's lock. The file is replaced whole, so no line is ever torn."""
    entries = read_ledger(root)
    time = datetime.now(UTC).isoformat(timespec="seconds")
    previous = head_of(entries) or _START
    line = _hashed_line({"format_version": FORMAT_VERSION, "event": event, "time": time, **facts, "previous": previous})
    entry: Entry = json.loads(line)

    scratch = root / "tmp"
    if not entries:
        write_atomically(root / HEAD, _head_line(_START), scratch)
    earlier_lines = b"".join(to_json(earlier) for earlier in entries)
    write_atomically(root / LEDGER, earlier_lines + line, scratch)
    write_atomically(root / HEAD, _head_line(entry["hash"]), scratch)
    return entry


def _hashed_line(content: Mapping[str, object]) -> bytes:
    """An entry's line: its content, and last the hash of that content."""
    return to_json({**content, "hash": sha256(to_json(content))})


def _intact_entry(line: bytes) -> Entry | None:
    """The line's entry, or None unless hashing its content again gives the very same line."""
    try:
        entry: Entry = json.loads(line)
        content = {key: value for key, value in entry.items() if key != "hash"}
        return entry if _hashed_line(content) == line else None
    except (ValueError, AttributeError):  # not JSON, or not an object
        return None


def _head_line(digest: str) -> bytes:
    return f"{digest}\n".encode()


def _read_if_present(path: Path) -> bytes | None:
    return path.read_bytes() if path.exists() else None
