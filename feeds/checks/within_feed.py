"""Rules on one feed that a column's bounds cannot express: signs, freshness and control totals."""

from datetime import date

import numpy as np
import pandas as pd

from ballast.feeds.reading.understanding import Reading
from ballast.schemas.errors import some
from ballast.schemas.names import is_firm_wide

_STRUCTURED = r"(?i)securiti[sz]|tranche|structured|nth|\b(?:abs|[rc]?mbs|c[dlm]o)\b"
_DEFAULTED = ("instrument", "side", "liquidity_horizon_months", "asset_correlation", "correlation", "undrawn")


def check_alone(reading: Reading, as_of: date) -> None:
    """Settle signs in place, and add the faults. Those that waiting may cure have the rule `late`."""
    table, feed, today = reading.table, reading.settings.feeds[reading.feed], pd.Timestamp(as_of)
    assert table is not None
    if "instrument" in table and (column := reading.contract.get("instrument")):
        kinds = table["instrument"]
        other = table.filter(regex="^value_").notna().any(axis=1) & ~kinds.isin(list(column.spellings.values()))
        table["instrument"] = kinds.mask(other, np.where(kinds.str.contains(_STRUCTURED), "securitisation", "other"))
    if "side" in table:
        _apply_sides(reading, table)
    if reading.feed in ("var", "pnl"):
        _history(reading, table, today)
    if "as_of" in table:
        reading.flag(
            table["as_of"] != today,
            "as_of",
            f"is not the run's date, {as_of}",
            "Wait for today's feed",
            "late",
            separable=False,
        )
    for name in _DEFAULTED:
        if name in table and reading.feed in ("positions", "loans"):
            reading.flag(
                table[name].isna(), name, "is blank, so the default applies", "Fill it in, or set `fill`", "blank"
            )
    if "liquidity_horizon_months" in table and reading.feed == "positions":
        name, cure = "liquidity_horizon_months", "If it is in days, set the feed's `scale`"
        reading.flag(table[name] > 12, name, "is over a year, and is held to 12", cure, "long_horizon")
    if reading.feed == "var":
        idle = (table["var"] == 0) & (table["date"] == today)
        reading.flag(idle, "var", "makes no capital", "Check that the VaR was computed", "zero_var")
    if feed.control_rows not in (None, table.index.nunique()):
        cause = f"it has {table.index.nunique():,} rows, and control_rows is {feed.control_rows:,}"
        reading.fault(cause, "Check that the file is whole", rule="control")
    if feed.control_total is not None:
        name = amount_column(reading)
        total = table[name].sum() if name else np.nan
        if not abs(total - feed.control_total) <= max(0.01, 1e-9 * abs(feed.control_total)):
            cause = f"it adds up to {total:,.2f}, and control_total is {feed.control_total:,.2f}"
            reading.fault(cause, "Check that the file is whole", name, rule="control")


def amount_column(reading: Reading) -> str:
    """The column that is reconciled, if the feed has one."""
    assert reading.table is not None
    return next((name for name in (reading.contract.amount, "market_value", "drawn") if name in reading.table), "")


def _apply_sides(reading: Reading, table: pd.DataFrame) -> None:
    """Make the amounts' signs say what `side` says: positive is long credit risk."""
    cds = table["instrument"] == "cds" if "instrument" in table else pd.Series(False, table.index)
    short = (table["side"] == "short") | (table["side"] == np.where(cds, "buy", "sell"))
    sizes = table.reindex(columns=["notional", "market_value"])
    negative = (sizes["notional"] < 0) | (~cds & (sizes["market_value"] < 0))
    long = table["side"].isin(["long", "buy", "sell"]) & ~short
    reading.flag(
        long & negative, "side", "is long credit risk, and the amount is negative", "Make the side and the sign agree"
    )
    if "notional" in table:
        table["notional"] = table["notional"].mask(short, -table["notional"].abs())
    flipped = short & ~cds & (sizes["market_value"] > 0)  # a CDS's value has a sign of its own
    for name in table.filter(regex="^(market_value$|value_)"):
        table[name] = table[name].mask(flipped, -table[name])


def _history(reading: Reading, table: pd.DataFrame, today: pd.Timestamp) -> None:
    if "desk" in table:
        firm = [desk for desk in table["desk"].dropna().unique() if is_firm_wide(desk)]
        table["desk"] = table["desk"].mask(table["desk"].isin(firm)).fillna("TOTAL")
    for name in ("var", "stressed_var"):
        if name in table and table[name].max() <= 0 and table[name].min() < 0:
            table[name] = table[name].abs()
            reading.facts.setdefault("units", {})[name] = "losses signed negative"
    if table["date"].isna().any():
        return
    past = table[table["date"] <= today]
    latest = past.groupby("component" if "component" in table else lambda _: "P&L")["date"].max()
    if reading.feed == "var":
        if past.empty or (latest < today).any():
            last = f"the latest is {latest.min():%Y-%m-%d}" if len(latest) else "it has nothing that early"
            lacking = f"{some(latest.index[latest < today])} " if (latest == today).any() else ""
            cause = f"no {lacking}VaR for the as-of date {today:%Y-%m-%d} ({last})"
            reading.fault(cause, "Wait for the feed, or choose the date with --as-of", "date", rule="late")
    elif past.empty or (today - latest.min()).days > reading.settings.market.pnl_max_age_days:
        cause = f"it ends on {latest.min():%Y-%m-%d}" if len(latest) else "it starts after the as-of date"
        cure = f"Bring it up to {today:%Y-%m-%d}, or raise market.pnl_max_age_days"
        reading.fault(cause, cure, "date", rule="stale_pnl")
