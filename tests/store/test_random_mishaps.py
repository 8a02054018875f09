"""Runs, trials, approvals, withdrawals, corrections and restatements in random order, against a plain model."""

import random
from dataclasses import dataclass
from functools import cache
from statistics import mean

import pytest
from books import tiny_bank, tiny_feeds

from ballast.analysis import capital, load_book
from ballast.analysis.audit.publishing import publish
from ballast.analysis.audit.restatement import book_to_restate, latest_of_each_line, runs_to_restate
from ballast.schemas import ConfigError, Settings
from ballast.store import Store
from ballast.store.listing import Selection, list_ledger

DAYS = ["2026-06-22", "2026-06-23", "2026-06-24", "2026-06-25"]


@dataclass
class Version:
    run_id: str
    size: int
    delivery: int
    """When its files were read. A restatement has that of its original."""
    approved: bool = False


class Mishaps:
    """The model is a list of versions for each date. A version's IRC is its size times that of a book of size one."""

    def __init__(self, seed):
        self.random, self.store, self.book = random.Random(seed), Store("store"), tiny_bank("book", DAYS)
        self.kept = {day: [] for day in DAYS}
        self.sizes = dict.fromkeys(DAYS, 1)
        self.unit = cache(lambda day: self.irc_now(day) / self.sizes[day])

    def irc_now(self, day):
        return capital(load_book(self.book, day, store="nowhere"))["irc"]["value"]

    def official(self, day):
        versions = [version for version in self.kept[day] if version.approved] or self.kept[day]
        return versions[-1] if versions else None

    def store_run(self, kind, book, size, restated=None):
        run = publish(self.store, kind, book, capital(book), restated=restated)
        day = run.entry["as_of"]
        if kind == "daily" and run.id not in [version.run_id for version in self.kept[day]]:
            originals = [each.delivery for each in self.kept[day] if restated and each.run_id == restated.id]
            self.kept[day].append(Version(run.id, size, min([*originals, run.entry["version"]])))
            self.kept[day].sort(key=lambda version: version.delivery)
        return run

    def run(self, day):
        self.store_run("daily", load_book(self.book, day, store="store"), self.sizes[day])

    def trial(self, day):
        self.store_run("trial", load_book(self.book, day, overrides=["irc.seed=9"], store="store"), None)

    def correct(self, day):
        self.sizes[day] = self.random.randint(1, 9)
        tiny_feeds(self.book, day, self.sizes[day])
        self.run(day)

    def approve(self, day):
        if not self.kept[day]:
            return
        version = self.random.choice(self.kept[day])
        if self.kept[day].index(version) < self.kept[day].index(self.official(day)):
            with pytest.raises(ConfigError, match="superseded"):
                self.store.approve(version.run_id, "CRO", "Agreed")
        else:
            self.store.approve(version.run_id, "CRO", "Agreed")
            version.approved = True

    def withdraw(self, day):
        if self.kept[day]:
            version = self.kept[day].pop(self.random.randrange(len(self.kept[day])))
            self.store.withdraw(version.run_id, "CRO", "Wrong")

    def restate(self, _):
        """One pass, and the approval of what replaces an approved run, must leave a clean history."""
        for stale in runs_to_restate(self.store, "Bank", None):
            size = next(version.size for version in self.kept[stale.entry["as_of"]] if version.run_id == stale.id)
            self.store_run("daily", book_to_restate(stale, Settings()), size, stale)
        for day, run in self.store.current("Bank").items():
            if run.standing()["stale"]:
                restated = latest_of_each_line(run)[0]
                version = next(version for version in self.kept[day] if version.run_id == restated.id)
                assert version.size == self.official(day).size
                self.store.approve(version.run_id, "CRO", "Restated")
                version.approved = True
        assert not any(run.standing()["stale"] for run in self.store.current("Bank").values())

    def check(self):
        in_force = [run for run in list_ledger(self.store, Selection())["runs"] if run["in_force"]]
        wanted = {day: self.official(day) for day in DAYS if self.official(day)}
        assert sorted(run["run_id"] for run in in_force) == [version.run_id for version in wanted.values()]
        for run in in_force:
            if not run["stale"]:
                clean = {day: version.size * self.unit(day) for day, version in wanted.items() if day <= run["as_of"]}
                figures = self.store.run(run["run_id"]).figures
                assert {day: each["irc"] for day, each in figures["history"].items()} == pytest.approx(clean)
                assert figures["regulatory"]["irc"]["mean"] == pytest.approx(mean(clean.values()))


@pytest.mark.parametrize("seed", range(3))
def test_one_run_is_in_force_and_a_run_that_is_not_stale_has_the_figures_of_a_clean_history(seed, monkeypatch):
    monkeypatch.setattr("ballast.reporting.documents.documents", lambda *_: [])
    mishaps = Mishaps(seed)
    mishaps.run(DAYS[1])
    steps = [mishaps.run, mishaps.trial, mishaps.correct, mishaps.approve, mishaps.withdraw, mishaps.restate]
    for step in [*mishaps.random.choices(steps, [2, 1, 3, 3, 2, 1], k=40), mishaps.restate]:
        step(mishaps.random.choice(DAYS))
        mishaps.check()
        mishaps.store.verify()
