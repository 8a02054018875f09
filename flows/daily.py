"""The daily capital run, its backfill and its restatement."""

from datetime import date
from uuid import UUID

from prefect import get_client, runtime
from prefect.client.schemas import filters
from prefect.client.schemas.objects import StateType
from prefect.client.schemas.sorting import FlowRunSort

from ballast.analysis.audit.dates import undated_feeds
from ballast.analysis.audit.restatement import book_to_restate, refuse_overrides, runs_to_restate
from ballast.analysis.audit.status import withdrawn_dates
from ballast.analysis.progress import LOG, announce
from ballast.feeds.calendar import DAY, Calendar
from ballast.flows.book_run import BookRun, Occasion, book_run, book_settings
from ballast.flows.day import capital_explained, run_day
from ballast.flows.gaps import CATCH_UP_TAG, catch_up, missed_date, missed_dates, turn_of
from ballast.flows.parameters import book_flow
from ballast.schemas.errors import ConfigError, DataError
from ballast.schemas.records.runs import DailyCapital
from ballast.schemas.results import Result
from ballast.tasks.named import aside
from ballast.tasks.periodic import run_scenarios
from ballast.tasks.publish import publish


@book_flow("ballast-daily")
def daily(
    book: str,
    as_of: date | None = None,
    store: str | None = None,
    overrides: list[str] | None = None,
    trial: bool = False,
) -> str | None:
    """A book's feeds to a published capital table. Returns the run's id, or None for a slot with nothing to do."""
    occasion = Occasion(is_repeat=CATCH_UP_TAG in runtime.flow_run.tags)
    with book_run("trial" if trial else "daily", book, as_of, store, overrides, occasion) as today:
        if today.slot is None or trial:
            return run_day(today)
        today.cautions()  # a slot that is refused fills no gap either
        with turn_of(today.config, today.store):
            for day in _earlier_dates(today):
                catch_up(book, day, today.store, overrides, Occasion(is_late=True, is_unattended=True, is_repeat=True))
            return None if _is_idle(today) else run_day(today)


def _earlier_dates(today: BookRun) -> list[date]:
    """Those that go before a slot's own. Undated feeds cannot give a gap its book, so then only waiting slots' do."""
    calendar = Calendar(today.config.settings.schedule)
    unfinished = filters.FlowRunFilterStateType(any_=[StateType.SCHEDULED, StateType.PENDING, StateType.RUNNING])
    earlier = filters.FlowRunFilter(
        deployment_id=filters.FlowRunFilterDeploymentId(any_=[UUID(runtime.deployment.id)]),
        state=filters.FlowRunFilterState(type=unfinished),
        expected_start_time=filters.FlowRunFilterExpectedStartTime(before_=today.slot),  # type: ignore[arg-type]
    )
    with get_client(sync_client=True) as client:
        runs = client.read_flow_runs(flow_run_filter=earlier, sort=FlowRunSort.EXPECTED_START_TIME_DESC)
    slots = [
        run.expected_start_time for run in runs if not run.parameters.get("as_of") and not run.parameters.get("trial")
    ]
    slotted = {calendar.business_date(slot) for slot in slots if slot}
    missed = missed_dates(today.config, today.store, today.as_of - DAY, slotted)
    return [day for day in missed if day in slotted or not undated_feeds(today.config.settings)]


def _is_idle(today: BookRun) -> bool:
    """Only a slot that is on time, on a business day, runs a date that has been run."""
    assert today.slot is not None
    calendar = Calendar(today.config.settings.schedule)
    is_day_off = not calendar.is_open(calendar.local_date(today.slot))
    if not (is_day_off or today.occasion.is_late or today.occasion.is_repeat):
        return False
    register, name = today.store.register(), today.config.settings.name
    if str(today.as_of) not in register.current(name).keys() | withdrawn_dates(register, name):
        return False
    today.log("it has been run already, and is left as it is")
    return True


@book_flow("ballast-backfill", run_name="backfill {first} to {last}")
def backfill(
    book: str, first: date, last: date, store: str | None = None, overrides: list[str] | None = None
) -> list[str]:
    """Run each business date with no run in force, oldest first. It stops at a failure: later dates build on it."""
    if first > last:
        raise ConfigError(f"The range starts on {first}, after its end on {last}. Exchange the dates.")
    config, runs = book_settings("backfill", book, first, store, overrides)
    done = runs.current(str(config.settings.name))
    run_ids = []
    for day in Calendar(config.settings.schedule).between(first, last):
        if str(day) not in done:
            announce(f"Running {day}")
            run_ids.append(missed_date(book, day, store, overrides, Occasion(is_late=True)))
    return run_ids


@book_flow("ballast-restate", run_name="restate")
def restate(
    book: str,
    first: date | None = None,
    store: str | None = None,
    overrides: list[str] | None = None,
    stress: bool = False,
) -> list[str]:
    """Redo the stale runs from `first` on, from their stored inputs, oldest first. Returns the new runs' ids."""
    config, runs = book_settings("restate", book, first, store, overrides)
    refuse_overrides(config)
    if not runs.runs(config.settings.name):
        raise ConfigError(f"{runs.root} has no run of '{config.settings.name}'. Name the --store.")
    run_ids = []
    for kind in ("daily", "stress") if stress else ("daily",):
        for stale in runs_to_restate(runs, str(config.settings.name), first, kind):
            announce(f"Restating {stale.id}")
            run_ids.append(
                _restate_run(book, stale.id, kind, date.fromisoformat(stale.entry["as_of"]), store, overrides)
            )
    return run_ids


@book_flow("ballast-restate-run")
def _restate_run(book: str, run_id: str, kind: str, as_of: date, store: str | None, overrides: list[str] | None) -> str:
    with book_run(kind, book, as_of, store, overrides) as today:
        stale = today.store.run(run_id)
        try:
            checked = book_to_restate(stale, today.config.settings)
        except (ConfigError, DataError):
            LOG.warning(
                f"{run_id} cannot be restated on its own files and settings. Run its date again, or withdraw it."
            )
            raise
        options = stale.manifest["options"]
        result: Result[DailyCapital]
        if kind == "stress":
            result = run_scenarios(aside(checked), options["evidence"], today.store, options.get("supervisory", False))
        else:
            result = capital_explained(checked, today.store)
        return today.succeeded(publish(kind, aside(checked), result, today.store, restated=aside(stale)), of_book=False)
