"""A what-if file: rows that add, amend, re-rate or close positions or loans."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from ballast.feeds.checks.across_feeds import check_across
from ballast.feeds.checks.expectations import check_plainly
from ballast.feeds.fetching.sources import Source
from ballast.feeds.reading.columns import Typist
from ballast.feeds.reading.reader import read_feed
from ballast.feeds.reading.sheets import Sheet
from ballast.feeds.reading.understanding import Reading
from ballast.schemas.contracts import CONTRACTS, Column, feed_kind
from ballast.schemas.errors import DataError
from ballast.schemas.names import name_key
from ballast.schemas.results import Tables
from ballast.schemas.settings import Feed, Settings

_ACTION = Column(
    "action",
    "choice",
    "",
    choices={
        "add": ("new", "open"),
        "close": ("remove", "delete"),
        "amend": ("change", "update", "resize"),
        "rerate": ("downgrade", "upgrade"),
    },
)
_OWNER = {"positions": "issuer", "loans": "obligor"}
_ONLY_LOANS = {"facility_id", "ead", "drawn", "pd", "obligor"}
_CONSULTED = ("transition_matrix", "curves", "fx", "master_scale", "factor_loadings")


def _read(feed: str, source: Source, settings: Settings, as_of: date, known: Mapping[str, Reading]) -> Reading:
    """Any column may be absent. The file is in Ballast's own names and units, not those of the book's feed."""
    optional = [replace(column, required=False, blank_ok=True) for column in CONTRACTS[feed].columns]
    contract = replace(CONTRACTS[feed], columns=(*optional, _ACTION), either=())
    return read_feed(
        feed, source, settings.but(feeds=settings.feeds | {feed: Feed(path=source.location)}), as_of, known, contract
    )


def apply_changes(
    source: Source, tables: Tables, facts: Mapping[str, Any], settings: Settings, as_of: date
) -> tuple[str, pd.DataFrame, list[str]]:
    """The feed that the file is about, that feed's table after the changes, and any warnings."""
    known = {
        feed: Reading(
            feed, Source(found["source"], b""), settings, CONTRACTS[feed_kind(feed)], tables[feed], facts=found
        )
        for feed, found in facts.items()
        if feed_kind(feed) in (*_CONSULTED, "ec_grid")
    }
    reading = _read("loans", source, settings, as_of, known)
    own = {name for name, header in reading.headers.items() if name_key(header) not in ("id", "name", "number")}
    if not own & _ONLY_LOANS or "position_id" in map(str.lower, reading.facts.get("unused_columns", [])):
        reading = _read("positions", source, settings, as_of, known)
    if reading.feed not in tables and not reading.errors:
        reading.fault(f"it is about {reading.feed}, and the run has none", "Choose another run")
    if reading.table is None or reading.errors:
        raise DataError(reading.errors)
    own_feed = settings.feeds[reading.feed]
    reading.faults = [fault for fault in reading.faults if fault.rule != "blank"]  # blanks are how this file works
    changed, touched = _apply(reading, tables[reading.feed], own_feed.fill | own_feed.defaults, as_of)
    if not reading.errors and len(touched):
        values = [Column(name, "amount", "") for name in touched.filter(regex="^value_")]
        contract = CONTRACTS[reading.feed]
        reading.contract, reading.table = replace(contract, columns=(*contract.columns, *values)), touched
        check_plainly(reading)
        check_across(
            {feed: other for feed, other in known.items() if feed != "ec_grid"} | {reading.feed: reading}, as_of
        )
    if errors := [fault for other in (reading, *known.values()) for fault in other.errors]:
        raise DataError(errors)
    return reading.feed, changed, list(map(str, reading.faults))


def _apply(
    reading: Reading, table: pd.DataFrame, defaults: Mapping[str, Any], as_of: date
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The table after the changes, and the rows added or amended, under the numbers of the file's rows."""
    assert reading.table is not None
    changes, key, owner = reading.table, reading.contract.key[0], _OWNER[reading.feed]
    table = (
        pd.concat([table, changes[:0].drop(columns="action", errors="ignore")])
        .set_index(key, drop=False)
        .rename_axis(None)
    )
    owners = table[owner].fillna("").map(name_key) if owner in table else pd.Series("", table.index)
    origin, new = pd.Series(0, table.index), []
    for number, row in changes.iterrows():
        given = row.dropna().to_dict()
        action, listed = given.pop("action", None), given.get(key) in table.index
        action = action or ("amend" if listed or key not in given else "add")
        hit = table.index == given[key] if key in given else (owners == name_key(given.get(owner, "\0"))).to_numpy()
        if action == "add" and key in given and not listed:
            new.append(number)
        elif action == "add":
            reading.fault(
                f"a new row needs a {key} that the run does not have",
                "Give it one, or use the action amend",
                rows=[number],
            )
        elif action not in ("close", "amend", "rerate"):
            reading.fault(f"'{action}' is not an action", "Use add, close, amend or rerate", "action", [number])
        elif not hit.any():
            reading.fault(
                f"the run has no such {key if key in given else owner}",
                f"Give the {key} or the {owner} of one it has",
                rows=[number],
            )
        elif action == "close":
            table, owners, origin = table[~hit], owners[~hit], origin[~hit]
        elif action == "rerate" and not given.keys() & {"rating", "pd"}:
            reading.fault("a re-rating needs the new rating", "Give it", rows=[number])
        else:
            given |= _implied(reading, table[hit], given)
            for name, value in given.items():
                table.loc[hit, name] = value
            origin[hit] = number
    added = changes.loc[new].drop(columns="action", errors="ignore")
    for name, value in defaults.items():  # the book's `defaults` hold for new rows as they would in its feed
        if (column := reading.contract.get(name)) and len(added):
            typed = Typist(reading, Sheet([], [], np.empty(0, int)), as_of).constant(column, value)
            added[name] = added[name].fillna(typed) if name in added else typed
    amended = table[origin > 0].set_axis(origin[origin > 0].to_numpy())
    return pd.concat([table, added], ignore_index=True), pd.concat([amended, added])


def _implied(reading: Reading, rows: pd.DataFrame, given: dict[str, Any]) -> dict[str, Any]:
    """What a change leaves out of date: a loan's PD under a new grade, and values under a new notional."""
    if reading.feed == "loans":
        stale = {"pd": "rating", "ead": "drawn", "maturity_years": "maturity"}
        return {old: float("nan") for old, new in stale.items() if new in given and old not in given and old in rows}
    if "notional" not in given or "notional" not in rows:
        return {}
    factor = given["notional"] / rows["notional"]
    return {name: rows[name] * factor for name in rows.filter(regex="^(market_value$|value_)") if name not in given}
