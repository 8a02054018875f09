"""Serving a book's schedule, and catching up on the slots that fell while nothing served it."""

import re
from datetime import UTC, date, datetime, timedelta

from prefect import serve
from prefect.schedules import Cron
from prefect.types.entrypoint import EntrypointType

from ballast.analysis.loading import store_of
from ballast.analysis.progress import LOG, announce
from ballast.feeds.calendar import Calendar
from ballast.feeds.config import Config, load_config
from ballast.flows.daily import daily
from ballast.flows.servers import prefect_server
from ballast.schemas.errors import BallastError
from ballast.store import Store


def missed_dates(config: Config, store: Store, now: datetime) -> list[date]:
    """Business dates with no run, from the book's first run to the last slot, within `catch_up_days`."""
    calendar, done = Calendar(config.settings.schedule), store.current(str(config.settings.name))
    last = calendar.business_date(calendar.last_slot(now))
    first = max(
        date.fromisoformat(min(done, default=str(date.max))), last - timedelta(days=calendar.schedule.catch_up_days)
    )
    return [day for day in calendar.between(first, last) if str(day) not in done]


def serve_book(book: str, store: str | None, overrides: list[str], port: int) -> None:
    """Run until interrupted. Runs go one at a time, so that each date finds the one before it."""
    config = load_config(book, overrides)
    schedule, shelf = config.settings.schedule, store_of(config, store)
    missed_dates(config, shelf, datetime.now(UTC))  # a wrong cron or calendar is refused before any server starts
    with prefect_server(port) as url:
        tried = set[date]()
        while missed := [day for day in missed_dates(config, shelf, datetime.now(UTC)) if day not in tried]:
            announce(f"Catching up on {missed[0]}")
            tried.add(missed[0])
            try:
                daily(book, missed[0], str(shelf.root), overrides)
            except BallastError as error:  # it is in the ledger, and one bad day must not stop the schedule
                LOG.warning(f"{missed[0]} failed: {error}")
        deployment = daily.to_deployment(
            re.sub(r"[^\w.-]+", "-", str(config.settings.name)),
            schedule=Cron(schedule.cron, timezone=schedule.timezone),
            parameters={"book": book, "store": str(shelf.root), "overrides": overrides},
            entrypoint_type=EntrypointType.MODULE_PATH,
        )
        shown = re.sub("//.*@", "//", url.removesuffix("/api"))
        announce(f"Serving '{schedule.cron}' in {schedule.timezone}; Prefect is at {shown}. Stop with Ctrl-C.")
        serve(deployment, limit=1, print_starting_message=False)  # type: ignore[arg-type]
