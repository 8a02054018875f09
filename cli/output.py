"""What every command does around its work: progress on standard error, one result, and calm failures."""

from __future__ import annotations

import json
import os
import signal
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import asdict
from typing import TYPE_CHECKING

import typer

if TYPE_CHECKING:
    from ballast.reporting.view import View
    from ballast.schemas.records.base import Record
    from ballast.schemas.records.table import Breach
    from ballast.schemas.results import Result
    from ballast.store import Run

_FAULT_ROWS_LISTED = 1000


@contextmanager
def working(as_json: bool = False, live: bool = True) -> Iterator[None]:
    """Show progress. An expected failure prints its cause and cure and exits with its code, with no traceback."""
    # Prefect's own logs still reach its UI.
    os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")
    from ballast.cli.progress import showing_progress
    from ballast.schemas.errors import BallastError

    try:
        with showing_progress(live):
            yield
    except (BallastError, OSError) as error:
        exit_code = error.exit_code if isinstance(error, BallastError) else 1
        _report_failure(error, exit_code, as_json)
        raise typer.Exit(exit_code) from error
    except MemoryError as error:
        _report_failure(BallastError("Memory ran out. Lower irc.paths or credit.paths, or free some."), 1, as_json)
        raise typer.Exit(1) from error
    except KeyboardInterrupt as error:
        from ballast.flows.stopping import signal_of

        cause = signal_of(error) or signal.SIGINT
        _report_failure(BallastError(f"Stopped by {cause.name}."), 128 + cause, as_json)
        raise typer.Exit(128 + cause) from error


def _report_failure(error: Exception, exit_code: int, as_json: bool) -> None:
    from ballast.reporting.terminal import say
    from ballast.schemas.errors import DataError, counted

    faults = error.faults if isinstance(error, DataError) else []
    if faults:
        say(f"Data rejected: {counted(len(faults), 'fault')}.", "bold red", error=True)
        say("\n".join(f"- {fault}" for fault in faults), error=True)
    else:
        say(f"Error: {error}", "red", error=True)
    if as_json:
        listed = [asdict(fault) | {"rows": fault.rows[:_FAULT_ROWS_LISTED]} for fault in faults]
        feeds = getattr(error, "feeds", {})  # a rejection by validation says how each file was understood
        print_json({"error": str(error), "exit_code": exit_code, "faults": listed, "feeds": feeds})


def print_json(document: Mapping[str, object]) -> None:
    sys.stdout.write(json.dumps(document, indent=1, allow_nan=False) + "\n")


def present(
    document: Mapping[str, object],
    as_json: bool,
    views: Sequence[View] = (),
    *,
    warnings: Sequence[str] = (),
    notices: Sequence[str] = (),
    breaches: Sequence[Breach] = (),
    closing: str = "",
) -> None:
    """Print the document as JSON, or else the views, the warnings, the breaches and a closing line.

    `notices` are warnings of a run's standing. They join the document's own, and go to standard error beside it.
    """
    from ballast.reporting import terminal

    if as_json:
        own = document.get("warnings", [])
        print_json({**document, "warnings": [*own, *notices]} if notices and isinstance(own, list) else document)
        for notice in notices:
            terminal.say(f"Warning: {notice}", "bold red", error=True)
        return
    terminal.show(*views)
    terminal.warn(warnings)
    terminal.warn(notices, style="bold red")
    if breaches:
        from ballast.reporting.views.capital import breach_notes

        terminal.warn(breach_notes(breaches), "Breach", "bold red")
    if closing:
        gap = "\n" if warnings or notices or breaches else ""
        terminal.say(gap + closing)


def present_result(
    result: Result[Record],
    as_json: bool,
    views: Sequence[View],
    *,
    about: Sequence[Run] = (),
    breaches: Sequence[Breach] = (),
    closing: str = "",
) -> None:
    """Present a result that is not stored. Its JSON is its figures, and last its warnings. It may be `about` runs."""
    document = result.figures | {"warnings": result.warnings}
    present(
        document,
        as_json,
        views,
        warnings=result.warnings,
        notices=notices_about(about),
        breaches=breaches,
        closing=closing,
    )


def notices_about(runs: Sequence[Run]) -> list[str]:
    """Of each that is stale or not in force."""
    from ballast.reporting.views.standing import standing_warnings, stray_warnings

    notices = [text for run in runs for text in standing_warnings(run.id, run.standing())]
    return list(dict.fromkeys([*notices, *stray_warnings(runs[0].store.strays() if runs else [])]))
