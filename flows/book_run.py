"""What every flow does around its work: settle the date, and record and notify the outcome."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime
from uuid import UUID

from prefect import get_client, get_run_logger, runtime
from prefect.exceptions import ObjectNotFound
from prefect.states import Crashed

from ballast.analysis.audit.dates import lateness_warnings
from ballast.analysis.audit.status import KILLED
from ballast.analysis.books.loading import business_date, store_of
from ballast.analysis.books.namesakes import refuse_namesake
from ballast.analysis.progress import LOG
from ballast.feeds.calendar import Calendar
from ballast.feeds.config import Config, load_config
from ballast.flows.failures import (
    Failure,
    is_on_record,
    mark_reported,
    report,
    report_killed,
    report_undelivered,
    what_is_known,
)
from ballast.flows.slots import is_late, zone_warnings
from ballast.flows.stopping import end_soon, signal_of, signals_unmasked
from ballast.reporting.terminal import say
from ballast.reporting.views.standing import stale_warnings, standing_warnings
from ballast.schemas.errors import ConfigError, counted
from ballast.store import Run, Store, attempts
from ballast.store.listing import stale_dates
from ballast.tasks.notify import notify


@dataclass(frozen=True)
class Occasion:
    """How a run comes about, where that is not the plain request for a date."""

    waits: bool = False
    """For late feeds, as long as a slot does."""
    is_late: bool = False
    is_unattended: bool = False
    """No command will print its outcome."""
    is_repeat: bool = False
    """A cause that is on record for the date is not reported again."""


ON_REQUEST = Occasion()


@dataclass(frozen=True)
class BookRun:
    """One flow run on one book and date. It has a `slot` when a deployment's schedule gave the date."""

    kind: str
    config: Config
    as_of: date
    store: Store
    occasion: Occasion
    slot: datetime | None = None

    def cautions(self) -> list[str]:
        """The warnings of how it came about. A slot that would report the wrong date is refused."""
        settings = self.config.settings
        late = lateness_warnings(settings, self.as_of) if self.occasion.is_late else []
        return late + (zone_warnings(settings.schedule, self.slot, _zones_of_deployment()) if self.slot else [])

    def succeeded(self, run: Run, of_book: bool = True) -> str:
        """Tell the webhook and the log of a published run and of its book's stale dates, and return its id."""
        standing = run.standing()
        notices = notices_of(run) if of_book else standing_warnings(run.id, standing)
        events = ["success"]
        if run.entry["warnings"] or notices:
            events.append("warning")
        if run.entry["breaches"]:
            events.append("breach")
        facts = {key: run.figures.get(key) for key in ("book", "as_of", "run_id", "total", "breaches")}
        facts |= {"warnings": run.warnings + notices, "kind": self.kind, "in_force": standing["in_force"]}
        if self.kind != "trial":  # whoever asked for it is looking, and nobody else need hear of it
            notify(self.config.settings.notify, events, facts | {"supersedes": run.entry["supersedes"]})
        self.log(f"published {run.id} with {counted(run.entry['warnings'], 'warning')}")
        for notice in (*run.manifest.get("cautions", []), *notices):
            self.log(notice)
        return run.id

    def log(self, outcome: str) -> None:
        """To Prefect's UI, and for an unattended run to the terminal of whatever serves it."""
        line = f"{self.kind} {self.as_of}: {outcome}"
        get_run_logger().info(line)
        if self.occasion.is_unattended:
            say(line, error=True)

    def failed(self, error: BaseException) -> None:
        failure = Failure.of(error, self.kind, self.as_of, runtime.flow_run.id)
        if not (self.occasion.is_repeat and is_on_record(failure, self.config, self.store)):
            report(failure, self.config, self.store, aloud=self.occasion.is_unattended)
        mark_reported(error)
        get_run_logger().info(str(failure))
        if stop := signal_of(error):
            end_soon(stop, is_deployed=runtime.deployment.id is not None)


def notices_of(run: Run) -> list[str]:
    """What has to be said of a run that has just been published, and of its book."""
    own = [] if run.entry["kind"] == "trial" else standing_warnings(run.id, run.standing())
    return own + stale_warnings(run.entry["book"], stale_dates(run.store, run.entry["book"]))


@contextmanager
def book_run(
    kind: str,
    book: str,
    as_of: date | None,
    store: str | None,
    overrides: list[str] | None,
    occasion: Occasion = ON_REQUEST,
) -> Iterator[BookRun]:
    is_deployed = runtime.deployment.id is not None
    slot = runtime.flow_run.scheduled_start_time if as_of is None and is_deployed else None
    occasion = replace(occasion, is_unattended=occasion.is_unattended or is_deployed)
    today = None
    with ExitStack() as cleanup:  # so that the note of the attempt outlasts the report of its failure
        try:
            config = load_config(book, overrides or ())
            settings = config.settings
            calendar = Calendar(settings.schedule)
            if slot:  # the slot decides, however late the run starts
                as_of = calendar.business_date(slot)
                late = is_late(settings.schedule, slot, datetime.now(UTC))
                occasion = replace(occasion, waits=not occasion.is_repeat, is_late=late)
            today = BookRun(kind, config, business_date(settings, as_of), store_of(config, store), occasion, slot)
            attempt: attempts.Attempt = {
                "kind": kind,
                "book": settings.name,
                "as_of": str(today.as_of),
                "attempt": str(runtime.flow_run.id),
            }
            today.store.entries()  # a store that is damaged is refused before any work
            cleanup.enter_context(attempts.under_way(today.store, attempt))
            with signals_unmasked():
                _begin(today)
                yield today
        except BaseException as error:
            if today is None:
                config, runs, day = what_is_known(book, as_of, store, overrides, slot)
                today = BookRun(kind, config, day, runs, occasion, slot)
            today.failed(error)
            raise


def book_settings(
    kind: str, book: str, as_of: date | None, store: str | None, overrides: list[str] | None
) -> tuple[Config, Store]:
    """For a flow over many dates, each of which is a `book_run`. A fault in the settings is reported as theirs are."""
    try:
        config = load_config(book, overrides or ())
        runs = store_of(config, store)
        refuse_namesake(config, runs)
    except ConfigError as error:
        config, runs, day = what_is_known(book, as_of, store, overrides, slot=None)
        BookRun(kind, config, day, runs, Occasion(is_unattended=runtime.deployment.id is not None)).failed(error)
        raise
    return config, runs


def bury_killed(config: Config, store: Store) -> None:
    """After a reboot Prefect would show them as running for ever. Alerts that are still owed go first."""
    report_undelivered(config, store)
    for attempt in report_killed(config, store):
        with get_client(sync_client=True) as client, suppress(ObjectNotFound, ValueError):
            state = client.read_flow_run(UUID(attempt)).state
            if state and not state.is_final():
                client.set_flow_run_state(UUID(attempt), Crashed(message=KILLED), force=True)


def _begin(today: BookRun) -> None:
    settings = today.config.settings
    with get_client(sync_client=True) as client:
        client.update_flow_run(runtime.flow_run.id, name=f"{settings.name} {today.kind} {today.as_of}")
    refuse_namesake(today.config, today.store)
    bury_killed(today.config, today.store)
    if doubt := Calendar(settings.schedule).doubt():
        LOG.warning(doubt)


def _zones_of_deployment() -> list[str]:
    with get_client(sync_client=True) as client:
        schedules = client.read_deployment_schedules(UUID(runtime.deployment.id))
    return [getattr(each.schedule, "timezone", None) or "UTC" for each in schedules]
