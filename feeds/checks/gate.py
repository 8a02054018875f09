"""The quality gate: validate everything, set aside what may be, reconcile, and compare with the previous run."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, replace
from datetime import date

import numpy as np
import pandas as pd

from ballast.feeds.checks.across_feeds import check_across
from ballast.feeds.checks.expectations import run_expectations
from ballast.feeds.checks.joined_curves import with_joined_curves
from ballast.feeds.checks.previous_run import compare_with_previous
from ballast.feeds.checks.quarantine import quarantine
from ballast.feeds.checks.reconciliation import EXPOSURE_FEEDS, gross_exposure, reconcile
from ballast.feeds.reading.number_columns import ECHO
from ballast.feeds.reading.understanding import Reading, Readings
from ballast.schemas.errors import ConfigError, DataError, Fault, suggestion
from ballast.schemas.records.base import Figures
from ballast.schemas.records.quality import FeedFacts, Finding, Quality
from ballast.schemas.results import Result
from ballast.schemas.settings import Settings
from ballast.schemas.suites import GRADED_RULES

_ROWS_RECORDED = 100


class Rejected(DataError):
    """Data was rejected. `facts` says how each file was understood, which often shows why."""

    def __init__(self, faults: Iterable[Fault], facts: Mapping[str, FeedFacts] | None = None) -> None:
        super().__init__(faults)
        self.facts: Mapping[str, FeedFacts] = facts or {}

    @property
    def feeds(self) -> Figures:
        """The facts as JSON."""
        return {feed: facts.view() for feed, facts in self.facts.items()}


@dataclass(frozen=True)
class _Admitted:
    """A feed's finished reading, the rows that the run uses, and those in quarantine."""

    reading: Reading
    used: pd.DataFrame | None = None
    set_aside: pd.DataFrame | None = None


def validate(
    readings: Readings,
    as_of: date,
    previous: Mapping[str, FeedFacts],
    standardised: bool = False,
    by_library: bool = False,
) -> Result[Quality]:
    """The clean tables and each feed's facts, or `Rejected` with every error. `previous` is the last run's facts.

    With `standardised` the positions need to be fit for that charge alone. `by_library` runs the suites through
    Great Expectations.
    """
    for reading in readings.values():
        _check_graded_rules(reading.settings)
    readings = {feed: run_expectations(reading, by_library) for feed, reading in readings.items()}
    readings, curves = _with_curves_checked(readings, as_of, standardised)
    fx = readings["fx"].table if "fx" in readings else None
    feeds = {feed: _admit(reading, fx, as_of, previous.get(feed)) for feed, reading in readings.items()}

    facts = {name: feed.reading.facts for name, feed in feeds.items()}
    faults = [fault for feed in feeds.values() for fault in feed.reading.faults if fault.rule != ECHO]
    errors = [fault for fault in faults if fault.severity == "error"]
    if errors:
        raise Rejected(errors, facts)

    tables = {name: feed.used for name, feed in feeds.items() if feed.used is not None}
    if curves is not None:
        tables["curves"] = curves.reset_index(drop=True)
    set_aside = [feed.set_aside for feed in feeds.values() if feed.set_aside is not None]
    if set_aside:
        tables["quarantine"] = pd.concat(set_aside, ignore_index=True)
    quality = Quality(feeds=facts, faults=[_finding(fault) for fault in faults])
    return Result.of(quality, tables, [str(fault) for fault in faults])


def _with_curves_checked(
    readings: Readings, as_of: date, standardised: bool
) -> tuple[dict[str, Reading], pd.DataFrame | None]:
    """The readings with the faults across feeds, and the curves that positions are priced on."""
    checked = check_across(with_joined_curves(readings), as_of, standardised)
    curves = checked.get("curves")
    if curves is not None:  # its faults go back to the feed that it was made of
        checked[curves.feed] = replace(readings[curves.feed], faults=curves.faults)
    return {feed: checked[feed] for feed in readings}, None if curves is None else curves.table


def _check_graded_rules(settings: Settings) -> None:
    for rule in settings.quality.severity:
        if rule not in GRADED_RULES:
            raise ConfigError(f"quality.severity: there is no rule '{rule}'. {suggestion(rule, GRADED_RULES)}")


def _admit(reading: Reading, fx: pd.DataFrame | None, as_of: date, before: FeedFacts | None) -> _Admitted:
    table = reading.table
    if table is None:
        return _Admitted(reading)
    exposure = None
    set_aside = None
    if reading.feed in EXPOSURE_FEEDS:
        exposure = gross_exposure(table, fx)
        reading, set_aside = quarantine(reading, exposure)
    kept = np.ones(len(table), bool)
    if set_aside is not None:
        kept = ~table.index.isin(set_aside["row"])
        table = table[kept]
    reading = reading.with_facts(reconcile(reading, kept, exposure, as_of))
    if before is not None:
        reading = reading.with_problems(compare_with_previous(reading, before))
    return _Admitted(reading, table.reset_index(drop=True), set_aside)


def _finding(fault: Fault) -> Finding:
    shortened = replace(fault, rows=fault.rows[:_ROWS_RECORDED])
    return Finding(**asdict(shortened))
