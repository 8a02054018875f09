"""Ctrl-C and SIGTERM. A thread cannot be interrupted, so a process of Ballast's own does not wait long for one."""

import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_GRACE_SECONDS = 6
_is_own_process = threading.Event()


class Terminated(KeyboardInterrupt):
    """SIGTERM, which is to end a command as Ctrl-C does."""


def signal_of(error: BaseException) -> signal.Signals | None:
    """The signal behind an exception, if there is one. Within a flow Prefect raises its own for SIGTERM."""
    if isinstance(error, Terminated) or type(error).__name__ == "TerminationSignal":
        return signal.SIGTERM
    return signal.SIGINT if isinstance(error, KeyboardInterrupt) else None


@contextmanager
def signals_unmasked() -> Iterator[None]:
    """Raise a signal again if code that it interrupted has failed in cleaning up, and so put its own error in front.

    Prefect does that when the signal comes just as it is creating a task's run.
    """
    already_handled = sys.exc_info()[1]  # by the caller, so it did not interrupt this work
    try:
        yield
    except Exception as error:
        earlier = error.__context__
        while earlier is not None and earlier is not already_handled:
            if signal_of(earlier):
                raise earlier from None
            earlier = earlier.__context__
        raise


@contextmanager
def own_process() -> Iterator[None]:
    """For a command. A program that calls a flow keeps its own signals, and is never ended."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return

    def terminate(number: int, frame: object) -> None:
        raise Terminated

    earlier = signal.signal(signal.SIGTERM, terminate)
    _is_own_process.set()
    try:
        yield
    finally:
        _is_own_process.clear()
        signal.signal(signal.SIGTERM, earlier)


def end_soon(cause: signal.Signals, is_deployed: bool) -> None:
    """Once the failure is recorded. The store survives an end at any moment."""

    def end() -> None:
        print(f"Error: Stopped by {cause.name}.", file=sys.stderr, flush=True)
        os._exit(128 + cause)

    if is_deployed or _is_own_process.is_set():
        timer = threading.Timer(_GRACE_SECONDS, end)
        timer.daemon = True
        timer.start()
