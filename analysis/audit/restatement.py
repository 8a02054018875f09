"""Redoing stale runs: the same files and settings, on the history that is in force now."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date

from ballast.analysis.books.book import Book, stored_book
from ballast.analysis.books.earlier_runs import FromStore, history_of, with_calibration, with_saved_grid
from ballast.analysis.books.rereading import read_again, tables_of
from ballast.feeds.config import HIDDEN, Config
from ballast.schemas.contracts import CALIBRATED
from ballast.schemas.errors import ConfigError
from ballast.schemas.settings import Settings
from ballast.store import Run, Store
from ballast.store.standing import is_out_of_force


def runs_to_restate(store: Store, book: str, first: date | None, kind: str = "daily") -> Iterator[Run]:
    """The stale runs, oldest date first. Each date is judged in its turn, since those before it may change that.

    A correction that awaits approval is redone too, so that it can be approved on a clean history.
    """
    for day in store.current(book, kind):
        official = store.current(book, kind).get(day)
        if official and day >= str(first or ""):
            yield from [run for run in latest_of_each_line(official) if run.standing()["stale"]]


def latest_of_each_line(official: Run) -> list[Run]:
    """Runs of the same files and settings make a line. First that of the run in force, then the waiting reruns'."""
    lines = {_first_of_line(official): official}
    for run_id in official.standing()["awaiting_approval"]:
        waiting = official.store.run(run_id)
        line = _first_of_line(waiting)
        is_needless = lines.get(line) is official and not official.standing()["stale"]
        if not is_needless:
            lines[line] = waiting
    return list(lines.values())


def _first_of_line(run: Run) -> str:
    runs, entry = run.store.register().runs, run.entry
    while (earlier := entry.get("restates") or entry.get("same_as", "")) in runs:
        entry = runs[earlier]
    return entry["run_id"]


def book_to_restate(run: Run, today: Settings) -> Book:
    """It keeps its grid and calibration while they are in force. `today` gives what no run records: the calendar."""
    run.check()
    then = stored_book(run)
    store, settings, register = run.store, then.settings, run.store.register()
    found = FromStore(history_of(store, settings, then.as_of), {})
    if is_out_of_force("saved_grid", run.manifest, register):
        found = with_saved_grid(found, store, settings, then.as_of)
    else:
        found = FromStore(replace(found.earlier, saved_grid=then.earlier.saved_grid), tables_of(then, "saved_grid"))
    if is_out_of_force("calibration", run.manifest, register):
        found = with_calibration(found, store, settings, then.as_of)
    else:
        tables = {**found.tables, **tables_of(then, *CALIBRATED.values())}
        found = FromStore(replace(found.earlier, calibration=then.earlier.calibration), tables)
    book = read_again(run, found)
    return replace(book, settings=book.settings.but(schedule=today.schedule, compute=today.compute))


def refuse_overrides(config: Config) -> None:
    """One that a restatement would pass over must not seem to have been applied."""
    sections = config.settings.recorded().keys() - {"name"}
    for override in config.overrides:
        key = override.partition("=")[0].strip()
        if key.partition(".")[0] in sections or key == HIDDEN:
            raise ConfigError(
                f"--set {key}: a restatement keeps each run's own settings. To change one, run the date again."
            )
