"""What every flow does around its work: settle the date, and record and notify the outcome."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import date

from prefect import get_client, get_run_logger, runtime

from ballast.analysis.books.loading import business_date, store_of
from ballast.feeds.calendar import Calendar
from ballast.feeds.config import Config, load_config
from ballast.reporting.terminal import say
from ballast.schemas.errors import BallastError, counted
from ballast.store import Run, Store
from ballast.tasks.notify import notify

_LONGEST_CAUSE = 4000  # characters of an error that go into the ledger


@dataclass(frozen=True)
class BookRun:
    """One flow run on one book and date. It is `scheduled` when a deployment's slot gave the date."""

    kind: str
    config: Config
    as_of: date
    store: Store
    scheduled: bool

    def is_idle_slot(self) -> bool:
        """A slot on a day off, when the last business day has been reported already."""
        if not self.scheduled:
            return False
        calendar = Calendar(self.config.settings.schedule)
        if calendar.is_open(calendar.local_date(runtime.flow_run.scheduled_start_time)):
            return False
        return str(self.as_of) in self.store.current(str(self.config.settings.name))

    def succeeded(self, run: Run) -> str:
        """Tell the webhook and the log of a published run, and return its id."""
        events = ["success"]
        if run.entry["warnings"]:
            events.append("warning")
        if run.entry["breaches"]:
            events.append("breach")
        facts = {key: run.figures.get(key) for key in ("book", "as_of", "run_id", "total", "warnings", "breaches")}
        notify(self.config.settings.notify, events, facts | {"kind": self.kind})
        self._log(f"published {run.id} with {counted(run.entry['warnings'], 'warning')}")
        return run.id

    def failed(self, error: Exception) -> None:
        """Tell the ledger, the log and the webhook."""
        # Only Ballast's own messages are known to hold no secret.
        cause = str(error)[:_LONGEST_CAUSE] if isinstance(error, BallastError) else type(error).__name__
        facts = {"kind": self.kind, "book": self.config.settings.name, "as_of": str(self.as_of), "error": cause}
        with suppress(BallastError):  # a store that cannot be written must not hide the first cause
            self.store.record("failure", facts)
        self._log(f"failed: {cause}")
        notify(self.config.settings.notify, ["failure"], facts)

    def _log(self, outcome: str) -> None:
        """To Prefect's UI, and for a scheduled run to the terminal of whatever serves it."""
        line = f"{self.kind} {self.as_of}: {outcome}"
        get_run_logger().info(line)
        if self.scheduled:
            say(line, error=True)


@contextmanager
def book_run(
    kind: str, book: str, as_of: date | None, store: str | None, overrides: list[str] | None
) -> Iterator[BookRun]:
    config = load_config(book, overrides or ())
    settings = config.settings
    scheduled = as_of is None and runtime.deployment.id is not None
    if scheduled:  # the slot decides, however late the run starts
        as_of = Calendar(settings.schedule).business_date(runtime.flow_run.scheduled_start_time)
    today = BookRun(kind, config, business_date(settings, as_of), store_of(config, store), scheduled)
    with get_client(sync_client=True) as client:
        client.update_flow_run(runtime.flow_run.id, name=f"{settings.name} {kind} {today.as_of}")
    try:
        yield today
    except Exception as error:
        today.failed(error)
        raise
