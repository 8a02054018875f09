"""Serving a book's schedule, and catching up on the slots that fell while nothing served it."""

import asyncio
import re
from datetime import UTC, date, datetime
from typing import cast
from uuid import UUID

from prefect.runner import Runner
from prefect.schedules import Cron
from prefect.types.entrypoint import EntrypointType

from ballast.analysis.books.loading import store_of
from ballast.analysis.books.namesakes import refuse_namesake
from ballast.analysis.progress import LOG, announce
from ballast.feeds.calendar import Calendar
from ballast.feeds.config import Config, load_config
from ballast.flows.book_run import Occasion, bury_killed
from ballast.flows.daily import daily
from ballast.flows.failures import Failure, report
from ballast.flows.gaps import catch_up, missed_dates, turn_of
from ballast.flows.parameters import through_environment
from ballast.flows.servers import prefect_server
from ballast.flows.slots import date_of_last_slot, is_late, last_slot
from ballast.flows.watcher import Watcher
from ballast.schemas.errors import BallastError
from ballast.store import Store


def serve_book(book: str, store: str | None, overrides: list[str], port: int) -> None:
    """Run until interrupted."""
    config = load_config(book, overrides)
    schedule = config.settings.schedule
    runs = store_of(config, store)
    _missed_by(config, runs, datetime.now(UTC))  # a wrong cron, calendar or store is refused before any server starts
    refuse_namesake(config, runs)
    if doubt := Calendar(schedule).doubt():
        LOG.warning(doubt)
    watcher = Watcher(book, config, runs, overrides)
    with prefect_server(port) as url, watcher.watching():
        bury_killed(config, runs)
        _catch_up(book, config, runs, overrides)
        deployment = daily.to_deployment(
            re.sub(r"[^\w.-]+", "-", str(config.settings.name)),
            schedule=Cron(schedule.cron, timezone=schedule.timezone),
            paused=False,
            parameters={"book": book, "store": str(runs.root), "overrides": through_environment(overrides)},
            entrypoint_type=EntrypointType.MODULE_PATH,
        )
        # Pausing at the end would stop the schedule of a successor that has started already.
        runner = Runner(limit=1, pause_on_shutdown=False)
        watcher.deployment = cast(UUID, runner.add_deployment(deployment))  # type: ignore[arg-type]
        without_login = re.sub("//.*@", "//", url.removesuffix("/api"))
        announce(f"Serving '{schedule.cron}' in {schedule.timezone}; Prefect is at {without_login}. Stop with Ctrl-C.")
        try:
            asyncio.run(runner.start())
        except Exception as error:
            cause = f"The schedule has stopped: Prefect does not answer ({type(error).__name__}). Start `serve` again."
            report(Failure("watch", str(datetime.now(UTC).date()), cause), config, runs, aloud=False)
            raise BallastError(cause) from None


def _missed_by(config: Config, store: Store, now: datetime) -> list[date]:
    return missed_dates(config, store, date_of_last_slot(config.settings.schedule, now))


def _catch_up(book: str, config: Config, store: Store, overrides: list[str]) -> None:
    """Try each missed date once, oldest first. More may be missed while this goes on, so the list is made anew.

    The last slot's date waits for its feeds as that slot would have.
    """
    schedule = config.settings.schedule
    tried: set[date] = set()
    while set(_missed_by(config, store, datetime.now(UTC))) - tried:
        with turn_of(config, store):
            now = datetime.now(UTC)
            for day in sorted(set(_missed_by(config, store, now)) - tried)[:1]:
                tried.add(day)
                is_last = day == date_of_last_slot(schedule, now)
                late = not is_last or is_late(schedule, last_slot(schedule, now), now)
                catch_up(book, day, store, overrides, Occasion(waits=is_last, is_late=late, is_unattended=True))
