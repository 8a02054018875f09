"""The ledger: one JSON line an event, each holding the hash of the one before."""

import json
from collections.abc import Iterable, Mapping, Sequence
from datetime import UTC, datetime
from pathlib import Path

from ballast.schemas.errors import VerificationError
from ballast.schemas.stored import Entry
from ballast.store.files import FORMAT_VERSION, check_version, sha256, to_json, write_atomically

LEDGER = "ledger.jsonl"
HEAD = "ledger.head"
RESTORE = f"Restore {LEDGER} and {HEAD} from a backup, and then run `ballast recover`."
_START = "0" * 64  # stands for the hash before the first entry


def head_of(entries: Sequence[Entry]) -> str | None:
    """The last entry's hash, which vouches for every entry before it."""
    return entries[-1]["hash"] if entries else None


def read_ledger(root: Path) -> list[Entry]:
    """Every entry, once the whole chain has been checked byte for byte."""
    # The head is written after the ledger, so it is read before: a writer at work cannot put it ahead.
    head = _read_if_present(root / HEAD)
    entries, bad_lines = intact_part(root)
    if bad_lines:
        raise VerificationError(f"The chain of {root / LEDGER} breaks at line {len(entries) + 1}. {RESTORE}")

    known_heads = {_head_line(_START), *(_head_line(entry["hash"]) for entry in entries)}
    head_is_unknown = head is not None and head not in known_heads
    head_is_missing = bool(entries) and not (root / HEAD).exists()
    if head_is_unknown or head_is_missing:
        raise VerificationError(f"{root / LEDGER} and {HEAD} do not agree. {RESTORE}")
    return entries


def intact_part(root: Path) -> tuple[list[Entry], int]:
    """The entries before the chain's first break, and the number of lines from there on."""
    lines = (_read_if_present(root / LEDGER) or b"").splitlines(keepends=True)
    entries: list[Entry] = []
    for line in lines:
        entry = _intact_entry(line)
        if entry is None or entry["previous"] != (head_of(entries) or _START):
            break
        check_version(entry["format_version"], root / LEDGER)
        entries.append(entry)
    return entries, len(lines) - len(entries)


def append(root: Path, event: str, facts: Mapping[str, object]) -> Entry:
    """Add an entry. The caller holds the store's lock."""
    return extend(root, read_ledger(root), [(event, facts)])[-1]


def extend(root: Path, earlier: Sequence[Entry], events: Iterable[tuple[str, Mapping[str, object]]]) -> list[Entry]:
    """Write the ledger as these entries and then these events. The file is replaced whole, so no line is ever torn."""
    entries = list(earlier)
    time = datetime.now(UTC).isoformat(timespec="seconds")
    for event, facts in events:
        link = {"format_version": FORMAT_VERSION, "event": event, "time": time}
        entries.append(json.loads(_hashed_line({**link, **facts, "previous": head_of(entries) or _START})))

    scratch = root / "tmp"
    if not earlier:
        write_atomically(root / HEAD, _head_line(_START), scratch)
    write_atomically(root / LEDGER, b"".join(map(to_json, entries)), scratch)
    write_atomically(root / HEAD, _head_line(entries[-1]["hash"]), scratch)
    return entries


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
