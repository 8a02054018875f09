"""A what-if file: rows that add, amend, re-rate or close positions or loans."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from datetime import date
from typing import Any  # noqa: TID251 - pandas gives a row's cells no type

import numpy as np
import pandas as pd

from ballast.feeds.checks.across_feeds import check_across
from ballast.feeds.checks.expectations import check_plainly
from ballast.feeds.fetching.sources import Source
from ballast.feeds.reading.columns import read_constant
from ballast.feeds.reading.conventions import ALL_VALUES, STATE_VALUES
from ballast.feeds.reading.problems import FeedProblem
from ballast.feeds.reading.reader import read_feed
from ballast.feeds.reading.understanding import Reading, Readings
from ballast.schemas.contracts import CONTRACTS, MATRIX, Column, Contract, feed_kind
from ballast.schemas.errors import DataError
from ballast.schemas.names import name_key
from ballast.schemas.records.quality import FeedFacts
from ballast.schemas.results import Tables
from ballast.schemas.settings import Feed, Settings

Terms = dict[Hashable, Any]
"""The cells that one row of the file gives, by column."""

_ACTIONS = {
    "add": ("new", "open"),
    "close": ("remove", "delete"),
    "amend": ("change", "update", "resize"),
    "rerate": ("downgrade", "upgrade"),
}
_OWNER_COLUMN = {"positions": "issuer", "loans": "obligor"}
_ONLY_IN_LOANS = {"facility_id", "ead", "drawn", "pd", "obligor"}
_IN_EITHER_FEED = ("id", "name", "number")  # headers that do not tell loans from positions
_CONSULTED_FEEDS = (MATRIX, "curves", "fx", "master_scale", "factor_loadings", "ec_grid")
_DERIVED_FROM = {"pd": "rating", "ead": "drawn", "maturity_years": "maturity"}  # a loan's terms


@dataclass(frozen=True)
class ChangedFeed:
    """The feed that the file is about, and its table after the changes."""

    feed: str
    table: pd.DataFrame
    warnings: list[str]


@dataclass(frozen=True)
class _Outcome:
    """What the file's rows do to the table. `amended` and `added` are under the numbers of those rows."""

    remaining: pd.DataFrame
    """The run's own rows that are still open, amended or not."""
    amended: pd.DataFrame
    added: pd.DataFrame
    problems: list[FeedProblem]


def apply_changes(
    source: Source, tables: Tables, facts: Mapping[str, FeedFacts], settings: Settings, as_of: date
) -> ChangedFeed:
    """Apply the file's rows in order. The rows that they add or amend must pass the feed's own checks."""
    known = _consulted_feeds(tables, facts, settings)
    reading = _read_changes(source, settings, as_of, known)
    if reading.feed not in tables and not reading.errors:
        problem = FeedProblem(f"it is about {reading.feed}, and the run has none", "Choose another run")
        reading = reading.with_problems([problem])
    if reading.table is None or reading.errors:
        raise DataError(reading.errors)

    outcome = _apply(reading.table, tables[reading.feed], reading.feed)
    added, default_problems = _with_defaults(outcome.added, reading.contract, settings.feeds[reading.feed], as_of)
    faults = tuple(fault for fault in reading.faults if fault.rule != "blank")  # blanks are how this file works
    reading = replace(reading, faults=faults).with_problems([*outcome.problems, *default_problems])

    readings = {reading.feed: reading, **known}
    touched = pd.concat([outcome.amended, added])
    if not reading.errors and len(touched):
        readings |= _check_rows(reading, touched, known, as_of)
    errors = [fault for checked in readings.values() for fault in checked.errors]
    if errors:
        raise DataError(errors)
    table = pd.concat([outcome.remaining, added], ignore_index=True)
    return ChangedFeed(reading.feed, table, [str(fault) for fault in readings[reading.feed].faults])


def _consulted_feeds(tables: Tables, facts: Mapping[str, FeedFacts], settings: Settings) -> dict[str, Reading]:
    """The run's feeds that changed rows are read and checked against."""
    known = {}
    for feed, own_facts in facts.items():
        if feed_kind(feed) in _CONSULTED_FEEDS:
            reading = Reading.unread(feed, Source(own_facts.source, b""), settings)
            known[feed] = reading.with_facts(own_facts).with_table(tables[feed])
    return known


def _read_changes(source: Source, settings: Settings, as_of: date, known: Readings) -> Reading:
    """The file as loans if it has a column that only loans have, and else as positions."""
    as_loans = _read_as("loans", source, settings, as_of, known)
    telling = {name for name, header in as_loans.headers.items() if name_key(header) not in _IN_EITHER_FEED}
    has_position_ids = any(header.lower() == "position_id" for header in as_loans.facts.unused_columns or ())
    if telling & _ONLY_IN_LOANS and not has_position_ids:
        return as_loans
    return _read_as("positions", source, settings, as_of, known)


def _read_as(feed: str, source: Source, settings: Settings, as_of: date, known: Readings) -> Reading:
    """Any column may be absent. The file is in Ballast's own names and units, not those of the book's feed."""
    optional = [replace(column, required=False, blank_ok=True) for column in CONTRACTS[feed].columns]
    action = Column("action", "choice", choices=_ACTIONS)
    contract = replace(CONTRACTS[feed], columns=(*optional, action), either=())
    plain_settings = settings.but(feeds=settings.feeds | {feed: Feed(path=source.location)})
    return read_feed(feed, source, plain_settings, as_of, known, contract)


def _apply(changes: pd.DataFrame, table: pd.DataFrame, feed: str) -> _Outcome:
    """A row of the file names one id, or else an issuer or obligor and so all of its rows."""
    key = CONTRACTS[feed].key[0]
    owner = _OWNER_COLUMN[feed]
    new_rows = changes.drop(columns="action", errors="ignore")
    table = pd.concat([table, new_rows[:0]])  # so that it has every column that a change may set
    table = table.set_index(key, drop=False).rename_axis(None)
    owners = table[owner].fillna("").map(name_key) if owner in table else pd.Series("", table.index)
    amended_by = pd.Series(0, table.index)  # the number of the file's row, or 0
    additions = []
    problems = []
    for number, (_, row) in zip(changes.index, changes.iterrows()):
        terms: Terms = row.dropna().to_dict()
        is_new = key in terms and terms[key] not in table.index
        action = terms.pop("action", None) or ("add" if is_new else "amend")
        if action == "add" and is_new:
            additions.append(number)
            continue
        if key in terms:
            named = table.index == terms[key]
        elif owner in terms:
            named = (owners == name_key(terms[owner])).to_numpy()
        else:
            named = np.zeros(len(table), bool)
        problem = _objection(action, terms, feed, names_a_row=bool(named.any()))
        if problem:
            problems.append(replace(problem, rows=[number]))
        elif action == "close":
            table = table[~named]
            owners = owners[~named]
            amended_by = amended_by[~named]
        else:
            for name, value in (terms | _implied_terms(feed, table[named], terms)).items():
                table.loc[named, str(name)] = value
            amended_by[named] = number
    amended = table[amended_by > 0].set_axis(amended_by[amended_by > 0].to_numpy())
    return _Outcome(table, amended, new_rows.loc[additions], problems)


def _objection(action: str, terms: Terms, feed: str, *, names_a_row: bool) -> FeedProblem | None:
    """Why a row that brings no new id cannot be applied, or None if it can."""
    key = CONTRACTS[feed].key[0]
    owner = _OWNER_COLUMN[feed]
    if action == "add":
        return FeedProblem(
            f"a new row needs a {key} that the run does not have", "Give it one, or use the action amend"
        )
    if action not in _ACTIONS:
        return FeedProblem(f"'{action}' is not an action", "Use add, close, amend or rerate", column="action")
    if not names_a_row:
        named_by = key if key in terms else owner
        return FeedProblem(f"the run has no such {named_by}", f"Give the {key} or the {owner} of one it has")
    if action == "rerate" and "rating" not in terms and "pd" not in terms:
        return FeedProblem("a re-rating needs the new rating", "Give it")
    return None


def _implied_terms(feed: str, rows: pd.DataFrame, terms: Terms) -> Terms:
    """What a change leaves out of date: a loan's PD under a new grade, and values under a new notional."""
    if feed == "loans":
        stale = [name for name, origin in _DERIVED_FROM.items() if origin in terms and name not in terms]
        return {name: float("nan") for name in stale if name in rows}
    if "notional" not in terms or "notional" not in rows:
        return {}
    factor = terms["notional"] / rows["notional"]
    return {name: rows[name] * factor for name in rows.filter(regex=ALL_VALUES).columns if name not in terms}


def _with_defaults(
    added: pd.DataFrame, contract: Contract, options: Feed, as_of: date
) -> tuple[pd.DataFrame, list[FeedProblem]]:
    """The book's `fill` and `defaults` hold for new rows as they would in its feed."""
    added = added.copy()
    problems = []
    for name, value in (options.fill | options.defaults).items():
        column = contract.get(name)
        if column and len(added):
            constant, unfit = read_constant(column, value, as_of)
            added[name] = added[name].fillna(constant) if name in added else constant
            problems += unfit
    return added, problems


def _check_rows(reading: Reading, rows: pd.DataFrame, known: Readings, as_of: date) -> dict[str, Reading]:
    """The added and amended rows, held to the feed's full contract and checked against the run's other feeds."""
    values = [Column(name, "amount") for name in rows.filter(regex=STATE_VALUES).columns]
    reading = replace(reading, contract=CONTRACTS[reading.feed].with_columns(values), table=rows)
    reading = reading.with_problems(check_plainly(reading))
    others = {feed: other for feed, other in known.items() if feed != "ec_grid"}
    return check_across(others | {reading.feed: reading}, as_of)
