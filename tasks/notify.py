"""Posting a run's outcome to the book's webhook."""

import logging
import time
from collections.abc import Mapping

import httpx

from ballast.analysis.progress import LOG
from ballast.feeds.fetching.secrets import reveal_text
from ballast.schemas.errors import ConfigError
from ballast.schemas.settings import Notify

_PAUSES = (0, 1, 3)


def notify(settings: Notify, events: list[str], facts: Mapping[str, object]) -> None:
    """A webhook that fails is reported and never fails the run. Its address is a secret, and is never logged."""
    wanted = [event for event in events if event in settings.on]
    if not settings.webhook or not wanted:
        return
    logging.getLogger("httpx").setLevel(logging.WARNING)  # it logs addresses
    text = f"Ballast, {facts['book']} as of {facts['as_of']}: {', '.join(wanted)}"
    message = {"text": text, "events": wanted, **facts}
    for pause in _PAUSES:
        time.sleep(pause)
        try:
            response = httpx.post(reveal_text(settings.webhook), json=message, timeout=10)
        except Exception as error:  # a bad address fails in many ways, and the message may quote it
            reason = str(error) if isinstance(error, ConfigError) else type(error).__name__
            continue
        if response.is_success:
            return
        reason = f"status {response.status_code}"
    LOG.warning(f"The webhook was not notified ({reason}). Check notify.webhook.")
