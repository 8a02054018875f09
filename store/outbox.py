"""Alerts that a webhook was not there to hear. They are no part of the record, and hold no address."""

import json
import time
from collections.abc import Callable, Mapping
from contextlib import suppress

from filelock import FileLock

from ballast.store import files
from ballast.store.store import Store

Alert = Mapping[str, object]
_FOLDER = "running/undelivered"


def keep(store: Store, alert: Alert) -> None:
    with suppress(OSError):
        folder = store.root / _FOLDER
        files.write_atomically(folder / f"{time.time_ns()}.json", files.to_json(alert), folder)


def deliver(store: Store, book: str | None, send: Callable[[Alert], bool]) -> None:
    """The book's, oldest first, until `send` says that one must wait. Of two who try at once, one does."""
    notes = sorted((store.root / _FOLDER).glob("*.json"))
    if not notes:
        return
    with suppress(OSError, ValueError), FileLock(store.root / _FOLDER / "lock", blocking=False):
        for note in notes:
            alert = json.loads(note.read_bytes())
            if alert["book"] == book:
                if not send(alert):
                    return
                note.unlink()
