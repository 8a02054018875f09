"""Progress on standard error, from what the calculations log."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.status import Status
from rich.text import Text

from ballast.reporting.terminal import say
from ballast.reporting.text import printable


@contextmanager
def showing_progress(live: bool) -> Iterator[None]:
    """If `live` and in a terminal, one line that changes. Else a line a step, and one for each quarter of long work."""
    console = Console(stderr=True)
    status = console.status("") if live and console.is_terminal else None
    handler = _ProgressHandler(status)
    logger = logging.getLogger("ballast.progress")
    logger.setLevel(logging.DEBUG)
    logger.propagate = False
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        if status:
            status.stop()


class _ProgressHandler(logging.Handler):
    """A message of long work carries `done` and `total`. One that announces a step has neither."""

    def __init__(self, status: Status | None) -> None:
        super().__init__()
        self._status = status
        self._quarters_shown: dict[str, int] = {}

    def emit(self, record: logging.LogRecord) -> None:
        text = record.getMessage()
        share_done = getattr(record, "done", 0) / getattr(record, "total", 1)
        if record.levelno >= logging.WARNING:
            say(f"Warning: {text}", "yellow", error=True)
        elif self._status:
            line = f"{text}: {share_done:.0%}" if share_done else text
            self._status.update(Text(printable(line)))
            self._status.start()
        elif share_done:
            self._say_each_quarter(text, share_done)
        else:
            say(text, "dim", error=True)

    def _say_each_quarter(self, text: str, share_done: float) -> None:
        quarters = int(4 * share_done)
        if quarters > self._quarters_shown.get(text, 0):
            self._quarters_shown[text] = quarters % 4  # finished work may start again under the same name
            say(f"{text}: {quarters / 4:.0%}", "dim", error=True)
