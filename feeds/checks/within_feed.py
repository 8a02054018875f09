"""Rules on one feed that a column's bounds cannot express: freshness, defaulted blanks and control totals."""

from collections.abc import Iterator
from datetime import date

import numpy as np
import pandas as pd

from ballast.feeds.checks.series import check_firm_wide_names, check_pnl_makes_sense
from ballast.feeds.checks.var_gaps import check_var_gaps
from ballast.feeds.reading.cures import scale_advice
from ballast.feeds.reading.holidays import HOLIDAY
from ballast.feeds.reading.prices import FROM_PRICE, without_priced_amounts
from ballast.feeds.reading.problems import BadCells, FeedProblem, Problem
from ballast.feeds.reading.understanding import Reading
from ballast.schemas.columns import Contract
from ballast.schemas.errors import some

_COLUMNS_WITH_DEFAULTS = (
    "instrument",
    "side",
    "liquidity_horizon_months",
    "asset_correlation",
    "correlation",
    "undrawn",
    "asset_class",
)


def check_alone(reading: Reading, as_of: date) -> Iterator[Problem]:
    """The problems that waiting may cure have the rule `late`."""
    table = reading.table
    assert table is not None
    today = pd.Timestamp(as_of)
    if reading.feed == "var" and table["date"].notna().all():
        late = list(_check_var_is_fresh(table, today))
        yield from late or check_var_gaps(table, as_of)
    if reading.feed == "pnl" and table["date"].notna().all():
        yield from _check_pnl_is_fresh(table, today, reading.settings.market.pnl_max_age_days)
        yield from check_pnl_makes_sense(reading, today)
    if "as_of" in table:
        cause = f"is not the run's date, {as_of}"
        yield BadCells(table["as_of"] != today, "as_of", cause, "Wait for today's feed", rule="late", separable=False)
    if reading.feed in ("positions", "loans"):
        yield from _check_defaulted_blanks(table)
    if reading.feed == "positions" and "liquidity_horizon_months" in table:
        yield _check_horizons(reading, table["liquidity_horizon_months"])
        yield from _check_horizons_are_months(reading, table["liquidity_horizon_months"])
    if reading.feed == "var":
        zero_today = (table["var"] == 0) & (table["date"] == today)
        yield BadCells(zero_today, "var", "makes no capital", "Check that the VaR was computed", rule="zero_var")
    if reading.feed in ("var", "pnl") and "desk" in table:
        yield from check_firm_wide_names(table["desk"])
    if reading.feed == "default_history":
        yield from _check_default_counts(table)
    yield from _check_controls(reading, table)


def amount_column(table: pd.DataFrame, contract: Contract) -> str:
    """The column that is reconciled, if the feed has one."""
    if FROM_PRICE in table and "notional" in table and without_priced_amounts(table)["notional"].isna().all():
        table = table.drop(columns="notional")  # the file has none to add up
    return next((name for name in (contract.amount, "market_value", "drawn") if name in table), "")


def _latest_dates(table: pd.DataFrame, today: pd.Timestamp) -> pd.Series:
    """Each component's last date up to today."""
    past = table[table["date"] <= today]
    components = past["component"] if "component" in past else pd.Series("P&L", past.index)
    return past["date"].groupby(components).max()


def _check_var_is_fresh(table: pd.DataFrame, today: pd.Timestamp) -> Iterator[Problem]:
    latest = _latest_dates(table, today)
    if (table["date"] > today).all() or (latest < today).any():
        detail = f"the latest is {latest.min():%Y-%m-%d}" if len(latest) else "it has nothing that early"
        lacking = f"{some(latest.index[latest < today])} VaR" if (latest == today).any() else "VaR"
        cause = f"no {lacking} for the as-of date {today:%Y-%m-%d} ({detail})"
        yield FeedProblem(cause, "Wait for the feed, or choose the date with --as-of", column="date", rule="late")


def _check_pnl_is_fresh(table: pd.DataFrame, today: pd.Timestamp, max_age_days: int) -> Iterator[Problem]:
    latest = _latest_dates(table, today)
    if (table["date"] > today).all() or (today - latest.min()).days > max_age_days:
        cause = f"it ends on {latest.min():%Y-%m-%d}" if len(latest) else "it starts after the as-of date"
        cure = f"Bring it up to {today:%Y-%m-%d}, or raise market.pnl_max_age_days"
        yield FeedProblem(cause, cure, column="date", rule="stale_pnl")


def _check_horizons(reading: Reading, months: pd.Series) -> BadCells:
    name = "liquidity_horizon_months"
    cure = "Check it"
    if reading.contract.classic:
        cure = "If it is in days, set the feed's `scale`"
    elif not reading.has_unit(name) and (months > 12).sum() >= months.count() / 2 and not (months < 10).any():
        cure = f"If these are calendar days, {scale_advice(reading.feed, reading.options, name, 'days')}"
    return BadCells(months > 12, name, "is over a year, and is held to 12", cure, rule="long_horizon")


def _check_horizons_are_months(reading: Reading, months: pd.Series) -> Iterator[BadCells]:
    name = "liquidity_horizon_months"
    if not reading.has_unit(name) and months.max() <= 1 and months.dropna().isin([0.25, 0.5, 0.75, 1]).all():
        cure = f"If these are years, {scale_advice(reading.feed, reading.options, name, 'years')}"
        yield BadCells(months < 1, name, "is taken as months", cure, rule="term_unit", separable=False)


def _check_default_counts(table: pd.DataFrame) -> Iterator[Problem]:
    for name in ("year", "obligors", "defaults"):
        yield BadCells(table[name] % 1 > 0, name, "is not a whole number", "Give counts, and not rates")
    yield BadCells(table["defaults"] > table["obligors"], "defaults", "is more than the obligors", "Correct one")


def _check_defaulted_blanks(table: pd.DataFrame) -> Iterator[Problem]:
    for name in _COLUMNS_WITH_DEFAULTS:
        if name in table:
            cause = "is blank, so the default applies"
            yield BadCells(table[name].isna(), name, cause, "Fill it in, or set `fill`", rule="blank")


def _check_controls(reading: Reading, table: pd.DataFrame) -> Iterator[Problem]:
    control_rows = reading.options.control_rows
    control_total = reading.options.control_total
    cure = "Check that the file is whole"
    if control_rows is not None:
        rows = table.index.nunique() + (reading.facts.rows.skipped.get(HOLIDAY, 0) if reading.facts.rows else 0)
        if rows != control_rows:
            yield FeedProblem(f"it has {rows:,} rows, and control_rows is {control_rows:,}", cure, rule="control")
    if control_total is not None:
        name = amount_column(table, reading.contract)
        total = table[name].sum() if name else np.nan
        agrees = abs(total - control_total) <= max(0.01, 1e-9 * abs(control_total))
        if not agrees:
            cause = f"it adds up to {total:,.2f}, and control_total is {control_total:,.2f}"
            yield FeedProblem(cause, cure, column=name, rule="control")
