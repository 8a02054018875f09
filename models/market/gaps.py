"""What the market models do where a feed has a gap, so that it never lowers a figure.

the as-of date's VaR or stressed VaR    refused, unless a firm-wide row covers the gap
an earlier day in the 60-day mean       the highest figure of those days stands in
a day's P&L                             the day has no P&L, which the backtest counts as an exception
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import date
from itertools import pairwise

import numpy as np
import pandas as pd

from ballast.models.market.firm_rows import partial_pnl
from ballast.models.market.late_components import Starts
from ballast.models.market.series import by_component, listed_dates
from ballast.schemas import gaps
from ballast.schemas.errors import DataError, counted, some
from ballast.schemas.gaps import FIRM, MEASURES, MISSING_DESK, TOTAL, WEEK, Desks
from ballast.schemas.names import name_key
from ballast.schemas.results import Tables

DAILY_SHARE = 0.5  # stressed VaR that comes on more of VaR's dates is daily, and else weekly
_HOLIDAY_DELAY = pd.Timedelta(days=4)  # by which a weekly figure may come late


@dataclass(frozen=True)
class Mended:
    """A daily measure, summed over the components."""

    figures: pd.Series
    """On every date that owes one, with stand-ins where the feed has a gap."""
    incomplete: pd.Index
    """The dates that have a gap."""
    left_out: list[str]
    """The late components that have no figure at all, and count as nothing."""
    warnings: list[str]


def refuse_understatements(feed: pd.DataFrame, as_of: date, severity: Mapping[str, str]) -> list[str]:
    """A `DataError` if a gap would understate capital; or warnings, for the rules that `severity` lets through."""
    amounts = feed.loc[feed["date"] <= pd.Timestamp(as_of), [name for name in MEASURES if name in feed]]
    if (amounts < 0).any(axis=None):
        raise DataError.of("a VaR is negative", "A loss is positive: change its sign", feed="var")
    faults = gaps.understatements(feed, as_of)
    if errors := [fault for fault in faults if severity.get(fault.rule, "error") == "error"]:
        raise DataError(errors)
    return [f"Capital may be too low: {fault.cause}." for fault in faults]


def harmless_gaps(feed: pd.DataFrame, as_of: date) -> Iterator[str]:
    """The desks missing on the as-of date that a firm-wide row covers, and those that are taken to have closed."""
    today = pd.Timestamp(as_of)
    var = gaps.var_desks(feed, as_of)
    stressed = gaps.stressed_desks(feed, var, as_of)
    for measure, components in (("var", var), ("stressed_var", stressed)):
        for component, desks in components.items():
            day = desks.figures.index[-1]
            by_desk = desks.figures.drop(columns=TOTAL).tail(gaps.RECENT_DATES + 1).notna().any(axis=None)
            if day >= today - WEEK and desks.covered[day] and by_desk and (absent := desks.absent_on(day)):
                yield f"{gaps.lacks(component, measure, day, absent)}. The firm-wide row covers the gap."
    for component, desks in var.items():
        yield from _closed_desks(component, desks)
        yield from _closed_total(component, desks, stressed.get(component))


def _closed_desks(component: str, desks: Desks) -> Iterator[str]:
    last = desks.figures.drop(columns=TOTAL).tail(gaps.RECENT_DATES + 1)
    month = desks.figures.drop(columns=TOTAL).tail(gaps.LONGEST_GAP).ffill().iloc[-1]
    closed = month.index[(month > 0) & last.isna().all()]
    if len(closed) and not desks.covered.iloc[-1]:
        yield (
            f"{some(closed, 20)}: no {component} VaR on the last {gaps.RECENT_DATES + 1} dates, "
            "so taken as closed. A last row with a VaR of 0 confirms it."
        )


def _closed_total(component: str, var: Desks, stressed: Desks | None) -> Iterator[str]:
    """A firm-wide row that has stopped, is still in the mean, and held more than the desks that stand for it."""
    covered = var.covered.tail(gaps.LONGEST_GAP)
    if not covered.any() or covered.tail(gaps.RECENT_DATES + 1).any():
        return
    last = covered.index[covered][-1]
    needed = [gaps.total_is_needed(desks.figures) for desks in (var, stressed) if desks]
    if any(dates[dates.index > last].any() for dates in needed):
        yield (
            f"{TOTAL}: no {component} VaR since {last:%Y-%m-%d}, so taken as closed. "
            "The desks add up to less than it did, so capital may be too low."
        )


def mend(
    feed: pd.DataFrame, measure: str, as_of: date, window: pd.Index, first: pd.Timestamp, starts: Starts
) -> Mended:
    """`window` holds the business days of the mean. A desk's gaps are named from the `first` day that is reported."""
    var = gaps.var_desks(feed, as_of)
    components = var if measure == "var" else gaps.stressed_desks(feed, var, as_of)
    fed = by_component(feed, measure, as_of).reindex(columns=list(var))
    left_out = [name for name in starts.late if name not in components]
    fed[left_out] = 0.0
    warnings = [
        f"Capital may be too low: {name} has no {MEASURES[measure]}, and counts as nothing." for name in left_out
    ]
    incomplete = fed.index[:0]
    for component, desks in components.items():
        missing = desks.missing[~desks.covered].loc[first:]
        days = missing.index[missing.any(axis=1)]
        if len(days):
            fed.loc[days, component] = _with_stand_ins(desks, window).loc[days]
            incomplete = incomplete.union(days)
            warnings.append(
                f"{component} {MEASURES[measure]} lacks {some(missing.columns[missing.any()], 20)} on "
                f"{listed_dates(days)}. The desk's highest figure in the mean stands in, if it has one."
            )
    whole = starts.nothing_before(fed).sum(axis=1, skipna=False).dropna()
    days = _days_lacking(fed.index, whole.index, window, daily=measure == "var")
    if len(days):
        partial = starts.nothing_before(fed.reindex(days))
        whole = pd.concat([whole, partial.fillna(_highest(fed, window)).sum(axis=1)]).sort_index()
        lacking = fed.columns[partial.isna().any()]
        warnings.append(
            f"The mean lacks {some(lacking)} {MEASURES[measure]} on {counted(len(days), 'day')}: "
            f"{listed_dates(days)}. Its highest figure stands in."
        )
    return Mended(whole, incomplete.union(days), left_out, warnings)


def _highest(figures: pd.DataFrame, window: pd.Index) -> pd.Series:
    """Each column's highest figure in the window. One that the window opens without has its last before."""
    return figures.reindex(figures.index.union(window)).ffill().loc[window[0] :].max()


def _with_stand_ins(desks: Desks, window: pd.Index) -> pd.Series:
    """The component by date. Where it is the firm-wide row that is missing, the desks' sum is a lower bound."""
    figures = desks.figures.mask(desks.missing, _highest(desks.figures, window), axis=1)
    return pd.concat([gaps.desk_sum(figures), figures[TOTAL]], axis=1).max(axis=1)


def _days_lacking(fed: pd.Index, whole: pd.Index, window: pd.Index, daily: bool) -> pd.Index:
    """The days of the mean that owe every component's figure and lack one, those before the first whole day too."""
    owed = _days_owed(whole, window, daily)
    if len(whole) and (daily or whole[0] - fed[0] >= WEEK):  # else a weekly figure was not yet due
        early = fed[fed <= whole[0]]
        owed = owed.union(early[early >= window[0]]).union(_days_owed(early, window, daily))
    return owed.difference(whole)


def _days_owed(given: pd.Index, window: pd.Index, daily: bool) -> pd.Index:
    """The window's days from the first figure to the last; for a weekly measure, a day for each week passed over."""
    if given.empty:
        return given
    spanned = window[(window >= given[0]) & (window <= given[-1])]
    if daily or spanned.isin(given).sum() > DAILY_SHARE * len(spanned):
        return spanned
    weeks = [
        day
        for before, after in pairwise(given)
        if after > window[0]
        for day in pd.date_range(before + WEEK, after - _HOLIDAY_DELAY, freq=WEEK)
    ]
    return pd.DatetimeIndex([day for day in weeks if day >= window[0]]).astype(given.dtype)


def missing_pnl(tables: Tables, as_of: date, severity: Mapping[str, str]) -> dict[str, pd.DataFrame]:
    """By component, dates × desks: true where a sum of desks lacks that desk's P&L."""
    var = gaps.figures_by_desk(tables["var"], "var", as_of)
    found = {}
    for component, figures in gaps.figures_by_desk(tables["pnl"], "pnl", as_of).items():
        between, since = gaps.absences(figures)
        may_have_closed = severity.get(MISSING_DESK) == "warning"
        desks = Desks(figures, between, since & (figures.ffill() != 0) & (not may_have_closed))
        desks = _informed_by_var(desks, [table for name, table in var.items() if component in (name, FIRM)])
        missing = desks.missing | desks.stopped
        missing[TOTAL] &= partial_pnl(figures)
        found[component] = missing[~desks.covered]
    return found


def _informed_by_var(pnl: Desks, var: list[pd.DataFrame]) -> Desks:
    """A desk that the VaR feed knows owes its P&L for as long as it has VaR, and no longer."""
    missing, stopped = pnl.missing.copy(), pnl.stopped.copy()
    columns: dict[str, list[pd.Series]] = {}
    for table in var:
        for desk in table.columns.drop(TOTAL):
            columns.setdefault(name_key(desk), []).append(table[desk])
    for desk in pnl.figures.columns:
        if own := columns.get(name_key(desk)):
            at_risk = np.any([column.reindex(missing.index) > 0 for column in own], axis=0)
            missing[desk] |= at_risk & pnl.figures[desk].isna() & pnl.figures[desk].ffill().notna()
            stopped[desk] = False
    return replace(pnl, missing=missing, stopped=stopped)
