"""The flows at work on a store. Each holds a lock, which the system frees however the process ends.

So a note whose lock is free was left by a flow that was killed, and no reboot can leave a lock held.
"""

import json
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TypedDict

from filelock import FileLock, Timeout

from ballast.store import files
from ballast.store.store import Store

_FOLDER = "running"


class Attempt(TypedDict):
    """A flow on one book and date. `attempt` is the id of Prefect's flow run."""

    kind: str
    book: str | None
    as_of: str
    attempt: str


@contextmanager
def under_way(store: Store, attempt: Attempt) -> Iterator[None]:
    note = store.root / _FOLDER / f"{attempt['attempt']}.json"
    with ExitStack() as cleanup:
        try:
            note.parent.mkdir(parents=True, exist_ok=True)
            cleanup.enter_context(_lock_of(note))
            cleanup.callback(_remove, note)
            files.write_atomically(note, files.to_json(attempt), note.parent)
        except OSError as error:
            raise store.write_error(error) from error
        yield


def alive(store: Store, book: str | None) -> list[Attempt]:
    """The book's flows that are at work now."""
    return [attempt for note, attempt in _notes(store, book) if _is_held(note)]


def killed(store: Store, book: str | None) -> list[Attempt]:
    """The book's flows that ended without a word, and have not been buried."""
    return [attempt for note, attempt in _notes(store, book) if not _is_held(note) and note.exists()]


def bury(store: Store, attempt: Attempt) -> bool:
    """Remove a killed flow's note. False if somebody else just has."""
    return any(found == attempt and _remove(note) for note, found in _notes(store, attempt["book"]))


@contextmanager
def turn(store: Store, book: str | None, waiting: Callable[[], None]) -> Iterator[None]:
    """Scheduled work on a book goes one at a time, so that each date finds the one before it."""
    lock = FileLock(store.root / _FOLDER / f"turn-{files.fingerprint(book)[:16]}")
    try:
        try:
            lock.acquire(blocking=False)
        except Timeout:
            waiting()
            lock.acquire(poll_interval=0.5)
    except OSError as error:
        raise store.write_error(error) from error
    try:
        yield
    finally:
        lock.release()


def _notes(store: Store, book: str | None) -> Iterator[tuple[Path, Attempt]]:
    for note in sorted((store.root / _FOLDER).glob("*.json")):
        with suppress(FileNotFoundError, ValueError):  # its flow has just ended, or it is no note
            attempt: Attempt = json.loads(note.read_bytes())
            if attempt["book"] == book:
                yield note, attempt


def _lock_of(note: Path) -> FileLock:
    return FileLock(note.with_suffix(".lock"))


def _is_held(note: Path) -> bool:
    try:
        with _lock_of(note).acquire(blocking=False):
            return False
    except OSError:  # or this user may not look, and must not declare it dead
        return True


def _remove(note: Path) -> bool:
    try:
        note.unlink()
    except OSError:
        return False
    with suppress(OSError):
        note.with_suffix(".lock").unlink()
    return True
