"""Posting a run's outcome to the book's webhook."""

import html
import logging
import time
from collections.abc import Mapping
from typing import NamedTuple

import httpx

from ballast.analysis.progress import LOG
from ballast.feeds.fetching.failures import status_may_pass
from ballast.feeds.fetching.secrets import reveal_text
from ballast.feeds.fetching.waiting import Hung, within
from ballast.schemas.errors import ConfigError
from ballast.schemas.settings import Notify

_PAUSES = (0, 1, 3)
_LONGEST_CAUSE = 300  # characters of it in the `text`
_POST_SECONDS, _HURRIED_POST_SECONDS = 10, 3


class _Undelivered(NamedTuple):
    reason: str
    may_pass: bool = False


def notify(settings: Notify, events: list[str], facts: Mapping[str, object], in_a_hurry: bool = False) -> bool:
    """A webhook that fails is reported and never fails the run. Its address is a secret, and is never logged.

    False if the webhook is down, so that a later try may succeed.
    """
    wanted = [event for event in events if event in settings.on]
    if not settings.webhook or not wanted:
        return True
    for library in ("httpx", "httpcore"):  # they log addresses
        logging.getLogger(library).setLevel(logging.WARNING)
    text = f"Ballast, {facts['book']} as of {facts['as_of']}: {', '.join(wanted)}"
    if cause := str(facts.get("error", "")).partition("\n")[0][:_LONGEST_CAUSE]:
        text += f". {html.escape(cause, quote=False)}"  # chat services take <…> for markup
    message = {"text": text, "events": wanted, **facts}
    for pause in _PAUSES[:1] if in_a_hurry else _PAUSES:
        time.sleep(pause)
        failure = _post_in_time(settings.webhook, message, _HURRIED_POST_SECONDS if in_a_hurry else _POST_SECONDS)
        if failure is None or not failure.may_pass:
            break
    if failure and not facts.get("delayed"):
        LOG.warning(f"The webhook was not notified ({failure.reason}). Check notify.webhook.")
    return not (failure and failure.may_pass)


def _post_in_time(webhook: str, message: Mapping[str, object], seconds: float) -> _Undelivered | None:
    """The library's limit is on each pause in the answer, and not on the whole of it."""
    try:
        return within(seconds, lambda: _post(webhook, message))
    except Hung:
        return _Undelivered(f"no answer in {seconds} seconds", may_pass=True)


def _post(webhook: str, message: Mapping[str, object]) -> _Undelivered | None:
    try:
        with httpx.stream("POST", reveal_text(webhook).strip(), json=message, timeout=_POST_SECONDS) as response:
            status = response.status_code
    except ConfigError as error:
        return _Undelivered(str(error))
    except Exception as error:  # a malformed address fails in many libraries, whose messages quote it
        may_pass = isinstance(error, httpx.TransportError) and not isinstance(error, httpx.UnsupportedProtocol)
        return _Undelivered(type(error).__name__, may_pass)
    return None if response.is_success else _Undelivered(f"status {status}", status_may_pass(status))
