"""The dates that a schedule has missed, and filling them."""

from collections.abc import Iterable
from contextlib import AbstractContextManager, suppress
from datetime import date, timedelta

from ballast.analysis.audit.status import start_of_record, withdrawn_dates
from ballast.analysis.progress import announce
from ballast.feeds.calendar import Calendar
from ballast.feeds.config import Config
from ballast.flows.book_run import Occasion, book_run
from ballast.flows.day import run_day
from ballast.flows.parameters import book_flow
from ballast.flows.stopping import signals_unmasked
from ballast.store import Store, attempts

CATCH_UP_TAG = "catch-up"  # on a flow run that is to fill gaps, and to redo nothing


def missed_dates(config: Config, store: Store, last: date, slotted: Iterable[date] = ()) -> list[date]:
    """Business dates up to `last` that were never published, from the record's start and within `catch_up_days`.

    Those that are `slotted` count even before that start. A date whose run was withdrawn is left to a person.
    """
    settings, register = config.settings, store.register()
    earliest = last - timedelta(days=settings.schedule.catch_up_days)
    start = start_of_record(register, settings)
    days = Calendar(settings.schedule).between(max(start, earliest), last) if start else []
    days += [day for day in slotted if earliest <= day <= last]
    settled = register.current(settings.name).keys() | withdrawn_dates(register, settings.name)
    return sorted({day for day in days if str(day) not in settled})


@book_flow("ballast-missed-date")
def missed_date(book: str, as_of: date, store: str | None, overrides: list[str] | None, occasion: Occasion) -> str:
    """The daily run, for a date whose time has passed."""
    with book_run("daily", book, as_of, store, overrides, occasion) as today:
        return run_day(today)


def catch_up(book: str, day: date, store: Store, overrides: list[str] | None, occasion: Occasion) -> None:
    announce(f"Catching up on {day}")
    # The flow has reported its failure, and one bad day must not stop the schedule.
    with suppress(Exception), signals_unmasked():
        missed_date(book, day, str(store.root), overrides, occasion)


def turn_of(config: Config, store: Store) -> AbstractContextManager[None]:
    return attempts.turn(store, config.settings.name, lambda: announce("Waiting for the book's other scheduled run"))
