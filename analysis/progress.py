"""Telling whoever listens how the work is going. The command line listens on this logger."""

import logging
from collections.abc import Callable

from ballast.analysis.memory import free_memory
from ballast.models.engine.simulation import Runner, Spread
from ballast.schemas.settings import Settings

LOG = logging.getLogger("ballast.progress")


def announce(text: str) -> None:
    LOG.info(text)


def counter(text: str) -> Callable[[int, int], None]:
    """What to call with (done, total) as some long work goes on."""
    return lambda done, total: LOG.debug(text, extra={"done": done, "total": total})


def runner_for(settings: Settings, text: str | None = None, spread: Spread | None = None) -> Runner:
    """Where a simulation runs. With a `text` it reports its progress."""
    progress = counter(text) if text else None
    return Runner(settings.compute.threads, settings.compute.chunk_paths, progress, spread, free_memory())
