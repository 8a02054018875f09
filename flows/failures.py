"""Telling the ledger, the terminal and the webhook of a failure, also of one that left no flow to tell of it."""

from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, date, datetime
from pathlib import Path

from ballast.analysis.audit.status import KILLED
from ballast.analysis.books.loading import business_date, store_of
from ballast.feeds.calendar import Calendar
from ballast.feeds.config import Config
from ballast.feeds.salvage import salvage_config
from ballast.flows.slots import date_due
from ballast.flows.stopping import signal_of
from ballast.reporting.terminal import say
from ballast.schemas.errors import BallastError, ConfigError
from ballast.store import Store, attempts, outbox
from ballast.tasks.notify import notify

_LONGEST_CAUSE = 4000  # characters of an error that go into the ledger
_REPORTED = "_is_in_the_ledger"


@dataclass(frozen=True)
class Failure:
    """`attempt` is the id of Prefect's flow run, if one had started."""

    kind: str
    as_of: str
    cause: str
    attempt: str | None = None
    is_stop: bool = False

    @staticmethod
    def of(error: BaseException, kind: str, as_of: date, attempt: str | None = None) -> "Failure":
        if stop := signal_of(error):
            return Failure(kind, str(as_of), f"Stopped by {stop.name}.", attempt, is_stop=True)
        # Only Ballast's own messages are known to hold no secret.
        cause = str(error)[:_LONGEST_CAUSE] if isinstance(error, BallastError) else type(error).__name__
        return Failure(kind, str(as_of), cause, attempt)

    def __str__(self) -> str:
        return f"{self.kind} {self.as_of}: failed: {self.cause}"


def report(failure: Failure, config: Config, store: Store, aloud: bool = True) -> None:
    """Not `aloud` where a command is about to print the error itself."""
    facts = {"kind": failure.kind, "book": config.settings.name, "as_of": failure.as_of, "error": failure.cause}
    with suppress(BallastError):  # a store that cannot be written must not hide the first cause
        store.record("failure", facts | ({"attempt": failure.attempt} if failure.attempt else {}))
    if aloud:
        say(failure, error=True)
    if not notify(config.settings.notify, ["failure"], facts, in_a_hurry=failure.is_stop):
        outbox.keep(store, facts | {"delayed": True})


def report_undelivered(config: Config, store: Store) -> None:
    settings = config.settings
    if settings.notify.webhook:
        outbox.deliver(store, settings.name, lambda facts: notify(settings.notify, ["failure"], facts, in_a_hurry=True))


def mark_reported(error: BaseException) -> None:
    setattr(error, _REPORTED, True)


def is_reported(error: BaseException) -> bool:
    """Whether a flow has told of it, or of the exception that it replaced."""
    return hasattr(error, _REPORTED) or (error.__context__ is not None and is_reported(error.__context__))


def is_on_record(failure: Failure, config: Config, store: Store) -> bool:
    """Whether the ledger holds the same cause for the same date."""
    facts = (failure.kind, config.settings.name, failure.as_of, failure.cause)
    try:
        failures = [entry for entry in store.entries() if entry["event"] == "failure"]
    except BallastError:
        return False
    return facts in [(entry.get("kind"), entry.get("book"), entry.get("as_of"), entry["error"]) for entry in failures]


def what_is_known(
    book: str | Path, as_of: date | None, store: str | Path | None, overrides: list[str] | None, slot: datetime | None
) -> tuple[Config, Store, date]:
    """The book, its store and the date, as far as they can be told when the settings may be at fault."""
    config = salvage_config(book, overrides or ())
    try:
        day = Calendar(config.settings.schedule).business_date(slot) if slot else business_date(config.settings, as_of)
    except ConfigError:  # the calendar is what is wrong
        day = as_of or (slot or datetime.now(UTC)).date()
    return config, store_of(config, store), day


def report_killed(config: Config, store: Store) -> list[str]:
    """Those of the book's flows that died without a word. Returns the ids of their flow runs."""
    buried = []
    for attempt in attempts.killed(store, config.settings.name):
        if attempts.bury(store, attempt):  # of two who find it, one tells
            report(Failure(attempt["kind"], attempt["as_of"], KILLED, attempt["attempt"]), config, store)
            buried.append(attempt["attempt"])
    return buried


def report_overdue(config: Config, store: Store, now: datetime) -> None:
    """Once for each date that has no run in force by `schedule.publish_by`."""
    schedule = config.settings.schedule
    if schedule.publish_by is None:
        return
    day = str(date_due(schedule, now))
    if day not in store.current(str(config.settings.name)):
        cause = f"Nothing is published for {day} by {schedule.publish_by:%H:%M}. See `ballast status`."
        if not is_on_record(overdue := Failure("overdue", day, cause), config, store):
            report(overdue, config, store)
