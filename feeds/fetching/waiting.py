"""A limit on the wait for a call that may never return, such as a read from a hung mount."""

import contextvars
import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import TypeVar

Outcome = TypeVar("Outcome")


class Hung(Exception):
    """The call has not returned. Nothing can end it, so it is left to a thread that does not hold up the exit."""


def within(seconds: float, call: Callable[[], Outcome]) -> Outcome:
    outcome: Future[Outcome] = Future()

    def work() -> None:
        try:
            outcome.set_result(call())
        except BaseException as error:
            outcome.set_exception(error)

    threading.Thread(target=contextvars.copy_context().run, args=[work], daemon=True).start()
    if not wait([outcome], min(seconds, threading.TIMEOUT_MAX)).done:
        raise Hung
    return outcome.result()
