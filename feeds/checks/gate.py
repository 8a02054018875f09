"""The quality gate: validate everything, set aside what may be, reconcile, and compare with the previous run."""

from collections.abc import Mapping
from dataclasses import asdict, replace
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from ballast.feeds.checks.across_feeds import Readings, check_across
from ballast.feeds.checks.expectations import run_expectations
from ballast.feeds.checks.within_feed import amount_column
from ballast.feeds.reading.understanding import Reading
from ballast.schemas.errors import ConfigError, DataError, counted, some, suggestion
from ballast.schemas.results import Result
from ballast.schemas.suites import GRADED_RULES

_DAILY = ("positions", "loans", "curves", "fx")  # VaR and P&L have their dates to show that they are fresh
_ROW_FEEDS = ("positions", "loans")


class Rejected(DataError):
    """Data was rejected; `feeds` says how each file was understood, which often shows why."""

    feeds: dict[str, Any]


def validate(readings: Readings, as_of: date, previous: Mapping[str, Any]) -> Result:
    """The clean tables, with each feed's facts as figures. `previous` is those figures of the previous run."""
    for reading in readings.values():
        for rule in set(reading.settings.quality.severity) - set(GRADED_RULES):
            raise ConfigError(f"quality.severity: there is no rule '{rule}'. {suggestion(rule, GRADED_RULES)}")
        run_expectations(reading)
    check_across(readings, as_of)
    tables, aside = {}, []
    for feed, reading in readings.items():
        reading.facts |= {
            "source": reading.source.location,
            "sha256": reading.source.sha256,
            "bytes": len(reading.source.data),
        }
        if reading.table is not None:
            exposure = _exposure(reading, readings)
            bad = _quarantine(reading, exposure)
            aside.append(bad)
            kept = ~reading.table.index.isin(bad["row"])
            tables[feed] = (reading.table if kept.all() else reading.table[kept]).reset_index(drop=True)
            _reconcile(reading, tables[feed], exposure, kept, as_of)
            if feed in previous:
                _compare(reading, previous[feed])
    faults = [fault for reading in readings.values() for fault in reading.faults if fault.rule != "echo"]
    feeds = {feed: reading.facts for feed, reading in readings.items()}
    if errors := [fault for fault in faults if fault.severity == "error"]:
        rejection = Rejected(errors)
        rejection.feeds = feeds
        raise rejection
    if any(map(len, aside)):
        tables["quarantine"] = pd.concat([rows for rows in aside if len(rows)], ignore_index=True)
    listed = [asdict(fault) | {"rows": list(fault.rows[:100])} for fault in faults]
    return Result({"feeds": feeds, "faults": listed}, tables, list(map(str, faults)))


def _exposure(reading: Reading, readings: Readings) -> np.ndarray:
    """Each row's gross amount in the book's currency; NaN where it is unreadable."""
    assert reading.table is not None
    if reading.feed not in _ROW_FEEDS:
        return np.zeros(len(reading.table))
    amounts = reading.table.reindex(columns=["notional", "ead", "market_value", "drawn", "undrawn"])
    size = amounts["notional"].fillna(amounts["ead"]).fillna(amounts["market_value"])
    size = size.fillna(amounts["drawn"] + amounts["undrawn"].fillna(0)).abs()
    fx = readings["fx"].table if "fx" in readings else None
    if "currency" in reading.table and fx is not None:
        size = size * reading.table["currency"].map(dict(zip(fx["currency"], fx["rate"]))).astype(float).fillna(1)
    return size.to_numpy()


def _quarantine(reading: Reading, exposure: np.ndarray) -> pd.DataFrame:
    """The rows set aside, with their reasons. Their faults become warnings if the book allows that many."""
    assert reading.table is not None
    quality, errors, none = reading.settings.quality, reading.errors, pd.DataFrame({"row": []})
    allowed = quality.quarantine_rows and quality.quarantine_exposure and reading.feed in _ROW_FEEDS
    if not allowed or not errors or not all(fault.separable for fault in errors):
        return none
    reasons = pd.Series(
        [fault for fault in errors for _ in fault.rows], [row for fault in errors for row in fault.rows]
    )
    bad = reading.table.index.isin(reasons.index)
    amount, share = exposure[bad].sum(), bad.mean()
    if np.isnan(amount):
        reading.fault(
            "bad rows with no readable amount cannot be set aside",
            "Correct their amounts",
            rows=reading.table.index[np.isnan(exposure)],
        )
        return none
    weight = amount / (exposure.sum() or 1)
    summary = f"{counted(int(bad.sum()), 'row')} ({share:.2%}) with exposure {amount:,.0f} ({weight:.2%})"
    if share > quality.quarantine_rows or weight > quality.quarantine_exposure or bad.all():
        allowance = f"{quality.quarantine_rows:.2%} of rows and {quality.quarantine_exposure:.2%} of exposure"
        reading.fault(f"{summary} are bad, beyond the quarantine's {allowance}", "Correct them")
        return none
    reading.faults = [replace(fault, severity="warning") for fault in reading.faults]
    reading.fault(
        f"{summary} set aside: the table leaves them out",
        "Correct them and run again",
        rule="quarantine",
        severity="warning",
    )
    text = reasons.map(lambda fault: f"{fault.column}: {fault.cause}".lstrip(": ")).groupby(level=0).agg("; ".join)
    rows = reading.table[bad].astype("str").assign(feed=reading.feed, reason=text, exposure=exposure[bad])
    return rows.rename_axis("row").reset_index()


def _reconcile(reading: Reading, used: pd.DataFrame, exposure: np.ndarray, kept: np.ndarray, as_of: date) -> None:
    assert reading.table is not None
    facts, name = reading.facts, amount_column(reading)
    facts["rows"] |= {"used": int(reading.table.index[kept].nunique()), "set_aside": int((~kept).sum())}
    if name:
        amounts = reading.table[name]
        facts["amount"] = {
            "column": name,
            "read": float(amounts.sum()),
            "used": float(amounts[kept].sum()),
            "set_aside": float(amounts[~kept].sum()),
        }
    if reading.feed in _ROW_FEEDS:
        facts["exposure"] = {"used": float(np.nansum(exposure[kept])), "set_aside": float(np.nansum(exposure[~kept]))}
    if reading.feed == "var":
        used = used[used["date"] == pd.Timestamp(as_of)]
        firm = used[used["desk"] == "TOTAL"] if "desk" in used else used
        totals = used.groupby("component")["var"].sum().to_dict() | firm.groupby("component")["var"].sum().to_dict()
        facts["var"] = {name: float(value) for name, value in totals.items()}
    unit = "business_line" if reading.feed == "loans" else "desk"
    if unit in used and reading.feed != "pnl":
        facts["desks"] = sorted(set(used[unit].dropna().unique()) - {"TOTAL"})


def _compare(reading: Reading, before: Mapping[str, Any]) -> None:
    now, quality, cure = reading.facts, reading.settings.quality, "Confirm it with the feed's owner"

    def jump(what: str, old: float, new: float, limit: float, rule: str) -> None:
        if abs(new - old) > limit * abs(old):
            reading.fault(f"{what} went from {old:,.0f} to {new:,.0f} since the previous run", cure, rule=rule)

    if reading.feed in _DAILY and now["sha256"] == before["sha256"]:
        reading.fault("it is the same file as on the previous business date", cure, rule="unchanged")
    if reading.feed in _ROW_FEEDS:
        jump("the number of rows", before["rows"]["used"], now["rows"]["used"], quality.max_jump, "rows_jump")
        jump("gross exposure", before["exposure"]["used"], now["exposure"]["used"], quality.max_jump, "amount_jump")
    for component, old in before.get("var", {}).items():
        jump(f"{component} VaR", old, now["var"].get(component, 0), quality.max_var_jump, "var_jump")
    if gone := [desk for desk in before.get("desks", []) if desk not in now.get("desks", [])]:
        reading.fault(f"{some(gone)} vanished since the previous run", cure, rule="desk_vanished")
