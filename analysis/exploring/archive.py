"""A store that is asked many questions. A run never changes, so what has been worked out of one is kept."""

import threading
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Generic, TypeVar

import numpy as np
import pandas as pd

from ballast.analysis.audit.status import failures_by_date, withdrawn_dates
from ballast.analysis.books.book import Book, stored_book
from ballast.analysis.changes.explanation import explain
from ballast.analysis.changes.what_if import PreTradeCheck
from ballast.analysis.daily.names import FIGURES, NAMES, capital_by_name
from ballast.analysis.exploring.history import Day, Reported
from ballast.analysis.exploring.holdings import holdings_of
from ballast.feeds.changes import changes_from_rows
from ballast.schemas.errors import ConfigError, VerificationError, suggestion
from ballast.schemas.names import name_key
from ballast.schemas.records.changes import Explanation, WhatIf
from ballast.schemas.records.runs import DailyCapital
from ballast.schemas.results import Result
from ballast.schemas.stored import Standing
from ballast.store import Run, Store
from ballast.store.ledger import HEAD, LEDGER
from ballast.store.register import Register
from ballast.store.sorted_tables import SortedTable
from ballast.store.standing import standing_of

Key = TypeVar("Key", bound=Hashable)
Kept = TypeVar("Kept")
Rows = Sequence[Mapping[str, object]]
_RUNS_IN_MEMORY, _EXPLANATIONS = 2, 64  # a run of a million loans takes half a gigabyte


class _Memory(Generic[Key, Kept]):
    """The latest results of some work. Whoever asks while it is under way waits, and does not do it again."""

    def __init__(self, work: Callable[[Key], Kept], size: int | None) -> None:
        self._work, self._lock = lru_cache(size)(work), threading.Lock()

    def __call__(self, key: Key) -> Kept:
        with self._lock:
            return self._work(key)


@dataclass(frozen=True)
class OpenRun:
    """A daily run or a trial, as it stands now."""

    run: Run
    standing: Standing
    capital: DailyCapital


class Archive:
    """It may be used from several threads. Each answer is by the ledger as it is at that moment."""

    def __init__(self, store: Store) -> None:
        self.store = store
        self._register = _Memory[object, Register](lambda _signs: store.register(), 1)
        self._strays = _Memory[Register, list[str]](lambda _register: store.strays(), 1)
        self._days = _Memory(self._days_of, 8)
        self._runs = _Memory[str, Run](lambda run_id: Run(store, self.register().runs[run_id]), None)
        self.reported = _Memory[str, Reported](lambda run_id: Reported.of(self._afresh(run_id)), None)
        self._sorted_names = _Memory[str, SortedTable](lambda run_id: SortedTable(self._runs(run_id), NAMES), None)
        self._older_names = _Memory(self._names_of_older_run, None)
        self.book = _Memory[str, Book](lambda run_id: stored_book(self._afresh(run_id)), _RUNS_IN_MEMORY)
        self.holdings = _Memory(self._holdings_of, _RUNS_IN_MEMORY)
        self._checks = _Memory[str, PreTradeCheck](
            lambda run_id: PreTradeCheck(self._afresh(run_id), interactive=True), 1
        )
        self._explained = _Memory[tuple[str, str], Result[Explanation]](
            lambda pair: explain(*map(self._afresh, pair)), _EXPLANATIONS
        )
        self._one_what_if = threading.Lock()

    def register(self) -> Register:
        files = [self.store.root / name for name in (LEDGER, HEAD)]
        stats = [file.stat() for file in files if file.exists()]
        return self._register(tuple((each.st_ino, each.st_size, each.st_ctime_ns) for each in stats))

    def strays(self) -> list[str]:
        """Runs that the ledger lacks."""
        return self._strays(self.register())

    def books(self) -> list[str]:
        """Those that have a daily run in force, the one that ran last first."""
        register = self.register()
        names = dict.fromkeys(run["book"] for run in reversed(register.runs.values()))
        return [name for name in names if name and register.current(name)]

    def open(self, run: str | None = None, book: str | None = None) -> OpenRun:
        """By its id or its date. With neither, or `latest`, it is the run in force of the book's last date."""
        register = self.register()
        if run not in register.runs:
            run = self._in_force(run, book)
        assert run is not None
        opened = self._afresh(run)
        return OpenRun(opened, standing_of(opened, register), opened.capital())

    def days(self, book: str) -> list[Day]:
        """Oldest first."""
        return self._days((self.register(), book))

    def name_over_time(self, book: str, name: str, currency: str) -> pd.DataFrame:
        """The name's FIGURES by date, for the runs in force in this currency. They are 0 where it is not `held`."""
        rows = {}
        for day in self.days(book):
            if day.run_id and day.reported and day.reported.currency == currency:
                rows[day.as_of] = self._figures_of_name(day.run_id, name_key(name)) or {}
        history = pd.DataFrame(list(rows.values()), list(rows), list(FIGURES), float).fillna(0)
        return history.assign(held=np.array([bool(row) for row in rows.values()], bool))

    def explanation(self, first: OpenRun, second: OpenRun) -> Result[Explanation]:
        """As the later run reported it, if that was against this very run; else as `ballast explain` does."""
        reported = second.capital.explain
        if reported and reported.from_run == first.run.id:
            return Result.of(reported)
        return self._explained((first.run.id, second.run.id))

    def what_if(self, run_id: str, positions: Rows, loans: Rows) -> Result[WhatIf]:
        """The rows are those of files of changes."""
        files = [changes_from_rows(feed, rows) for feed, rows in (("positions", positions), ("loans", loans)) if rows]
        with self._one_what_if:
            return self._checks(run_id).what_if(files)

    def warm_up(self) -> None:
        """Read what the first pages of the latest run need, and then make it ready for a what-if."""
        latest = self.open()
        book = str(latest.capital.book)
        self.days(book)
        self.holdings(latest.run.id)
        self.name_over_time(book, "", latest.capital.currency)
        self.prepare_what_if(latest.run.id)

    def prepare_what_if(self, run_id: str) -> None:
        with self._one_what_if:
            self._checks(run_id).warm_up()

    def _afresh(self, run_id: str) -> Run:
        """One that has read nothing yet, and keeps nothing once it is let go."""
        return Run(self.store, self.register().runs[run_id])

    def _in_force(self, day: str | None, book: str | None) -> str:
        books = self.books()
        if not books:
            raise ConfigError(f"{self.store.root} has no daily run in force. Make one with `ballast run` or `demo`.")
        if book and book not in books:
            raise ConfigError(f"The store has no book called '{book}'. {suggestion(book, books)}")
        runs = self.register().current(book or books[0])
        day = max(runs) if day in (None, "", "latest") else day
        if day not in runs:
            raise ConfigError(f"'{day}' is no run's id, and no date with a run in force. See `ballast runs`.")
        return runs[day]["run_id"]

    def _days_of(self, key: tuple[Register, str]) -> list[Day]:
        register, book = key
        troubles = dict.fromkeys(withdrawn_dates(register, book), "Its run is withdrawn.")
        troubles |= {day: f"A run failed: {cause}" for day, cause in failures_by_date(register, book).items()}
        days = {day: Day(day, trouble=trouble) for day, trouble in troubles.items()}
        for day, entry in register.current(book).items():
            run_id = entry["run_id"]
            standing = standing_of(self._runs(run_id), register)
            try:
                days[day] = Day(day, run_id, standing, self.reported(run_id), troubles.get(day, ""))
            except VerificationError as damage:
                days[day] = Day(day, run_id, standing, trouble=str(damage))
        return [days[day] for day in sorted(days)]

    def _holdings_of(self, run_id: str) -> pd.DataFrame:
        return holdings_of(self._afresh(run_id), self.book(run_id))

    def _figures_of_name(self, run_id: str, key: str) -> Mapping[str, object] | None:
        if NAMES in self._runs(run_id).table_names:
            return self._sorted_names(run_id).row(key)
        names = self._older_names(run_id)
        return {name: names.at[key, name] for name in FIGURES} if key in names.index else None

    def _names_of_older_run(self, run_id: str) -> pd.DataFrame:
        """Version 1.0 did not store them."""
        run = self._afresh(run_id)
        wanted = {"irc_positions", "irc_excluded", "credit_facilities"}.intersection(run.table_names)
        names = capital_by_name({name: run.table(name) for name in wanted}, stored_book(run))
        return names.set_index("key")[list(FIGURES)]
