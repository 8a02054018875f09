"""What `ballast serve` does between its slots: report killed runs and overdue dates, and have gaps filled."""

import contextvars
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import UTC, date, datetime
from uuid import UUID

from prefect import get_client
from prefect.states import Scheduled, State

from ballast.analysis.audit.dates import undated_feeds
from ballast.analysis.progress import LOG
from ballast.feeds.calendar import Calendar
from ballast.feeds.config import Config, load_config
from ballast.flows.book_run import bury_killed
from ballast.flows.failures import Failure, report, report_overdue
from ballast.flows.gaps import CATCH_UP_TAG, missed_dates
from ballast.flows.slots import is_late, last_slot
from ballast.schemas.errors import BallastError, ConfigError
from ballast.store import Store, attempts

_LOOK_SECONDS = 10
_FIRST_PAUSES, _LONGEST_PAUSE_SECONDS = 2, 3600  # the first pause, in units of retry.first_delay_seconds


class Watcher:
    """The schedule stays the one that is being served. The book's other settings are read anew at each look."""

    def __init__(self, book: str, config: Config, store: Store, overrides: list[str]) -> None:
        self.deployment: UUID | None = None
        self._book, self._config, self._store, self._overrides = book, config, store, overrides
        self._served = config.settings.schedule
        self._gaps: list[date] = []
        self._pause = self._next_try = 0.0
        self._filling: UUID | None = None
        self._said: set[str] = set()
        self._trouble: str | None = None

    @contextmanager
    def watching(self) -> Iterator[None]:
        over = threading.Event()

        def keep_watch() -> None:
            while not over.wait(_LOOK_SECONDS):
                self.look(datetime.now(UTC))

        threading.Thread(target=contextvars.copy_context().run, args=[keep_watch], daemon=True).start()
        try:
            yield
        finally:
            over.set()

    def look(self, now: datetime) -> None:
        """Nothing that goes wrong here may end the watch, and each trouble is told once."""
        try:
            is_readable = self._read_settings()
            bury_killed(self._config, self._store)
            report_overdue(self._config, self._store, now)
            if self.deployment and self._is_on(self.deployment) and is_readable:
                self._fill_gaps(self.deployment, now)
            self._trouble = None
        except Exception as error:
            cause = str(error) if isinstance(error, BallastError) else f"Prefect or the store: {type(error).__name__}"
            if cause != self._trouble:
                self._trouble = cause
                report(
                    Failure("watch", str(now.date()), f"The schedule is in trouble. {cause}"), self._config, self._store
                )

    def _read_settings(self) -> bool:
        try:
            config = load_config(self._book, self._overrides)
        except ConfigError as error:
            self._say_once(f"The next slot will fail. {error}")
            return False
        schedule, served = config.settings.schedule, self._served
        if (schedule.cron, schedule.timezone) != (served.cron, served.timezone):
            self._say_once("The book's cron or time zone has changed. Restart `ballast serve` to follow it.")
        as_served = schedule.but(cron=served.cron, timezone=served.timezone)
        self._config = replace(config, settings=config.settings.but(schedule=as_served))
        return True

    def _is_on(self, deployment: UUID) -> bool:
        with get_client(sync_client=True) as client:
            found = client.read_deployment(deployment)
        is_on = not found.paused and any(schedule.active for schedule in found.schedules)
        if not is_on:
            self._say_once("The deployment is paused in Prefect, so nothing will run. Resume it, or restart.")
        return is_on

    def _fill_gaps(self, deployment: UUID, now: datetime) -> None:
        """By a flow run for the last slot, which takes the earlier dates first. The pauses between such runs double."""
        settings = self._config.settings
        slot = last_slot(settings.schedule, now)
        last = Calendar(settings.schedule).business_date(slot)
        gaps = missed_dates(self._config, self._store, last)
        if undated_feeds(settings):  # they hold the last slot's book at best
            gaps = [day for day in gaps if day == last and not is_late(settings.schedule, slot, now)]
        if gaps != self._gaps:
            self._gaps, self._pause = gaps, _FIRST_PAUSES * settings.retry.first_delay_seconds
            self._next_try = time.monotonic() + self._pause
        if not gaps or time.monotonic() < self._next_try or attempts.alive(self._store, settings.name):
            return
        with get_client(sync_client=True) as client:
            state = client.read_flow_run(self._filling).state if self._filling else None
            if state is None or state.is_final():
                due: State[object] = Scheduled(scheduled_time=slot)
                self._filling = client.create_flow_run_from_deployment(deployment, state=due, tags=[CATCH_UP_TAG]).id
        self._pause = min(2 * self._pause, _LONGEST_PAUSE_SECONDS)
        self._next_try = time.monotonic() + self._pause

    def _say_once(self, text: str) -> None:
        if text not in self._said:
            self._said.add(text)
            LOG.warning(text)
