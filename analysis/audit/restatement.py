"""Redoing stale runs: the same files and settings, on the history that is in force now."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date

from ballast.analysis.books.book import Book, stored_book
from ballast.analysis.books.earlier_runs import FromStore, history_of, look_back
from ballast.analysis.books.rereading import read_again, saved_grid_of
from ballast.feeds.config import Config
from ballast.schemas.errors import ConfigError
from ballast.schemas.settings import Settings
from ballast.store import Run, Store
from ballast.store.standing import is_grid_out_of_force


def runs_to_restate(store: Store, book: str, first: date | None, kind: str = "daily") -> Iterator[Run]:
    """The stale runs in force, oldest first. Each is judged in its turn, since those before it may change that."""
    for day in store.current(book, kind):
        run = store.current(book, kind).get(day)
        if run and day >= str(first or "") and run.standing()["stale"] and not waiting_restatement(run):
            yield run


def waiting_restatement(run: Run) -> Run | None:
    """The restatement of an approved run that is up to date, and lacks only its own approval."""
    for run_id in reversed(run.standing()["awaiting_approval"]):
        waiting = run.store.run(run_id)
        if waiting.standing()["stale"]:
            continue
        changes = waiting.manifest.get("replaces")
        if changes is None or changes["run_id"] != run.id or changes["settings"]:
            continue
        if all(change["name"] == "saved_grid" for change in changes["inputs"]):
            return waiting
    return None


def book_to_restate(run: Run, today: Settings) -> Book:
    """It keeps its saved grid while that is in force. `today` gives only what no run records, such as the calendar."""
    run.check()
    then = stored_book(run)
    if is_grid_out_of_force(run.manifest, run.store.register()):
        from_store = look_back(run.store, then.settings, then.as_of, has_loans=True)
    else:
        history = history_of(run.store, then.settings, then.as_of)
        from_store = FromStore(replace(history, saved_grid=then.earlier.saved_grid), saved_grid_of(then))
    book = read_again(run, from_store)
    return replace(book, settings=book.settings.but(schedule=today.schedule, compute=today.compute))


def refuse_overrides(config: Config) -> None:
    """One that a restatement would pass over must not seem to have been applied."""
    sections = config.settings.recorded().keys() - {"name"}
    for override in config.overrides:
        key = override.partition("=")[0].strip()
        if key.partition(".")[0] in sections:
            raise ConfigError(
                f"--set {key}: a restatement keeps each run's own settings. To change one, run the date again."
            )
