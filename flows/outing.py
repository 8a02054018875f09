"""What every flow does before and after its work: settle the date, and record and notify the outcome."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import date

from prefect import get_client, get_run_logger, runtime
from prefect.utilities.annotations import quote

from ballast.analysis.book import Book
from ballast.analysis.loading import business_date, feeds_for, store_of
from ballast.feeds.calendar import Calendar
from ballast.feeds.config import Config, load_config
from ballast.reporting.terminal import say
from ballast.schemas.errors import BallastError, counted
from ballast.schemas.results import Result
from ballast.store import Run, Store
from ballast.tasks import calculate, ingest
from ballast.tasks.notify import notify


@dataclass(frozen=True)
class Outing:
    """One flow run on one book and date. It is `scheduled` when a deployment's slot gave the date."""

    kind: str
    config: Config
    as_of: date
    store: Store
    scheduled: bool

    def is_idle_slot(self) -> bool:
        """A slot on a day off, when the last business day has been reported already."""
        calendar = Calendar(self.config.settings.schedule)
        off = self.scheduled and not calendar.is_open(calendar.local_date(runtime.flow_run.scheduled_start_time))
        return off and str(self.as_of) in self.store.current(str(self.config.settings.name))

    def book(self, risk: str | None = None) -> Book:
        readings = ingest.ingest_all(self.config, self.as_of, feeds_for(self.config.settings, risk), self.scheduled)
        return ingest.validate(quote(readings), quote(self.config), self.as_of, quote(self.store))  # type: ignore[call-overload]

    def publish(self, book: Book, result: Result) -> str:
        run: Run = calculate.publish(self.kind, quote(book), quote(result), quote(self.store))
        facts = {key: run.figures.get(key) for key in ("book", "as_of", "run_id", "total", "warnings", "breaches")}
        events = ["success", *["warning"] * bool(facts["warnings"]), *["breach"] * bool(facts["breaches"])]
        notify(self.config.settings.notify, events, facts | {"kind": self.kind})
        self.log(f"published {run.id} with {counted(len(run.figures['warnings']), 'warning')}")
        return run.id

    def log(self, outcome: str) -> None:
        """To Prefect's UI, and for a scheduled run to the terminal of whatever serves it."""
        get_run_logger().info(line := f"{self.kind} {self.as_of}: {outcome}")
        if self.scheduled:
            say(line, error=True)


@contextmanager
def outing(
    kind: str, book: str, as_of: date | None, store: str | None, overrides: list[str] | None
) -> Iterator[Outing]:
    config = load_config(book, overrides or ())
    settings, scheduled = config.settings, as_of is None and runtime.deployment.id is not None
    if scheduled:  # the slot decides, however late the run starts
        as_of = Calendar(settings.schedule).business_date(runtime.flow_run.scheduled_start_time)
    this = Outing(kind, config, business_date(settings, as_of), store_of(config, store), scheduled)
    with get_client(sync_client=True) as client:
        client.update_flow_run(runtime.flow_run.id, name=f"{settings.name} {kind} {this.as_of}")
    try:
        yield this
    except Exception as error:
        # Only Ballast's own messages are known to hold no secret.
        cause = str(error)[:4000] if isinstance(error, BallastError) else type(error).__name__
        facts = {"kind": kind, "book": settings.name, "as_of": str(this.as_of), "error": cause}
        with suppress(BallastError):  # a store that cannot be written must not hide the first cause
            this.store.record("failure", facts)
        this.log(f"failed: {cause}")
        notify(settings.notify, ["failure"], facts)
        raise
