"""What every command does around its work: progress on standard error, one result, and calm failures."""

import json
import logging
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from typing import Any

import typer


class _Progress(logging.Handler):
    """In a terminal, one line that changes. Elsewhere a line a step, and one for each quarter of long work."""

    def __init__(self, live: bool) -> None:
        from rich.console import Console

        super().__init__()
        self.console, self.quarters = Console(stderr=True), dict[str, int]()
        self.status = self.console.status("") if live and self.console.is_terminal else None

    def emit(self, record: logging.LogRecord) -> None:
        from rich.text import Text

        from ballast.reporting.terminal import say
        from ballast.reporting.view import printable

        text, share = record.getMessage(), getattr(record, "done", 0) / getattr(record, "total", 1)
        if self.status and record.levelno < logging.WARNING:
            self.status.update(Text(printable(text) + f": {share:.0%}" * bool(share)))
            self.status.start()
        elif record.levelno >= logging.WARNING:
            say(f"Warning: {text}", "yellow", error=True)
        elif not share:
            say(text, "dim", error=True)
        elif int(4 * share) > self.quarters.get(text, 0):
            self.quarters[text] = int(4 * share) % 4
            say(f"{text}: {int(4 * share) / 4:.0%}", "dim", error=True)


@contextmanager
def working(as_json: bool = False, live: bool = True) -> Iterator[None]:
    """Show progress. An expected failure prints its cause and cure and exits with its code, with no traceback."""
    # Prefect's own logs still reach its UI.
    os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")
    from ballast.schemas.errors import BallastError

    logger, handler = logging.getLogger("ballast.progress"), _Progress(live)
    logger.setLevel(logging.DEBUG)
    logger.propagate = False
    logger.addHandler(handler)
    try:
        try:
            yield
        finally:
            logger.removeHandler(handler)
            if handler.status:
                handler.status.stop()
    except (BallastError, OSError) as error:
        _fail(error, as_json)


def _fail(error: Exception, as_json: bool) -> None:
    from ballast.reporting.terminal import say
    from ballast.schemas.errors import counted

    faults, code = getattr(error, "faults", []), getattr(error, "exit_code", 1)
    if faults:
        say(f"Data rejected: {counted(len(faults), 'fault')}.", "bold red", error=True)
    say("\n".join(f"- {fault}" for fault in faults) or f"Error: {error}", "" if faults else "red", error=True)
    if as_json:
        listed = [asdict(fault) | {"rows": fault.rows[:1000]} for fault in faults]
        print_json({"error": str(error), "exit_code": code, "faults": listed, "feeds": getattr(error, "feeds", {})})
    raise typer.Exit(code)


def print_json(document: Any) -> None:
    sys.stdout.write(json.dumps(document, indent=1, allow_nan=False) + "\n")


def present(figures: dict[str, Any], as_json: bool, *views: Any, closing: str = "") -> None:
    """The figures as JSON, or else the views, the breaches, the warnings and a closing line."""
    if as_json:
        return print_json(figures)
    from ballast.reporting import terminal
    from ballast.reporting.capital_views import breaches

    terminal.show(*views)
    terminal.warn(figures.get("warnings", []))
    terminal.warn(breaches(figures), "Breach", "bold red")
    if closing:
        terminal.say("\n" * bool(figures.get("warnings") or figures.get("breaches")) + closing)
