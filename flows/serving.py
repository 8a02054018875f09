"""Serving a book's schedule, and catching up on the slots that fell while nothing served it."""

import re
from datetime import UTC, date, datetime, timedelta

from prefect import serve
from prefect.schedules import Cron
from prefect.types.entrypoint import EntrypointType

from ballast.analysis.books.loading import store_of
from ballast.analysis.progress import LOG, announce
from ballast.feeds.calendar import Calendar
from ballast.feeds.config import Config, load_config
from ballast.flows.daily import daily
from ballast.flows.parameters import through_environment
from ballast.flows.servers import prefect_server
from ballast.schemas.errors import BallastError
from ballast.store import Store


def missed_dates(config: Config, store: Store, now: datetime) -> list[date]:
    """Business dates with no run, from the book's first run to the last slot, within `catch_up_days`."""
    calendar = Calendar(config.settings.schedule)
    done = store.current(str(config.settings.name))
    last = calendar.business_date(calendar.last_slot(now))
    if not done:
        return []
    first = max(date.fromisoformat(min(done)), last - timedelta(days=calendar.schedule.catch_up_days))
    return [day for day in calendar.between(first, last) if str(day) not in done]


def serve_book(book: str, store: str | None, overrides: list[str], port: int) -> None:
    """Run until interrupted. Runs go one at a time, so that each date finds the one before it."""
    config = load_config(book, overrides)
    schedule = config.settings.schedule
    runs = store_of(config, store)
    missed_dates(config, runs, datetime.now(UTC))  # a wrong cron or calendar is refused before any server starts
    with prefect_server(port) as url:
        _catch_up(book, config, runs, overrides)
        deployment = daily.to_deployment(
            re.sub(r"[^\w.-]+", "-", str(config.settings.name)),
            schedule=Cron(schedule.cron, timezone=schedule.timezone),
            parameters={"book": book, "store": str(runs.root), "overrides": through_environment(overrides)},
            entrypoint_type=EntrypointType.MODULE_PATH,
        )
        without_login = re.sub("//.*@", "//", url.removesuffix("/api"))
        announce(f"Serving '{schedule.cron}' in {schedule.timezone}; Prefect is at {without_login}. Stop with Ctrl-C.")
        serve(deployment, limit=1, print_starting_message=False)  # type: ignore[arg-type]


def _catch_up(book: str, config: Config, store: Store, overrides: list[str]) -> None:
    """Try each missed date once, oldest first. More may be missed while this goes on, so the list is made anew."""
    tried: set[date] = set()
    while untried := set(missed_dates(config, store, datetime.now(UTC))) - tried:
        day = min(untried)
        tried.add(day)
        announce(f"Catching up on {day}")
        try:
            daily(book, day, str(store.root), overrides)
        except BallastError as error:  # it is in the ledger, and one bad day must not stop the schedule
            LOG.warning(f"{day} failed: {error}")
