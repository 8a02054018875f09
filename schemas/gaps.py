"""Where a desk is missing from the `var` or `pnl` feed. The quality gate and the market models share this.

A feed lists no desks but by their rows, so a desk counts as open from its first figure. It has closed once its last
VaR is zero, or once it has been away too long.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from ballast.schemas.errors import Fault, some
from ballast.schemas.names import is_firm_wide, name_key

FIRM = "firm"  # the component of P&L that names none
TOTAL = "TOTAL"  # the desk of the firm-wide row
MISSING_DESK, STALE_STRESSED_VAR = "missing_desk", "stale_stressed_var"  # rules that `quality.severity` may grade
RECENT_DATES = 10  # of the feed, for which a desk that has stopped is still expected
LONGEST_GAP = 60  # dates; a desk that comes back after more has closed and opened again
WEEK = pd.Timedelta(days=7)
MEASURES = {"var": "VaR", "stressed_var": "stressed VaR"}
_ROUNDING = 0.01  # the share by which a firm-wide row may differ from its desks' sum and still be that sum


@dataclass(frozen=True)
class Desks:
    """One measure of one component. Each frame is dates × desks, and has the column TOTAL."""

    figures: pd.DataFrame
    missing: pd.DataFrame
    """The desk is known to be open, and has no figure."""
    stopped: pd.DataFrame
    """The desk's figures ended lately: it is missing, or it has closed."""

    @property
    def covered(self) -> pd.Series:
        """The dates that have a firm-wide row."""
        return self.figures[TOTAL].notna()

    def absent_on(self, day: pd.Timestamp) -> list[str]:
        absent = (self.missing | self.stopped).reindex([day], fill_value=False).iloc[0]
        return [str(desk) for desk in absent.index[absent]]


def figures_by_desk(feed: pd.DataFrame, amount: str, as_of: date) -> dict[str, pd.DataFrame]:
    """For each component, dates × desks up to the as-of date. Two spellings of a desk are one column."""
    rows = feed[feed["date"] <= pd.Timestamp(as_of)].reindex(columns=["date", "component", "desk", amount])
    components = rows["component"].astype(object).fillna(FIRM)
    keys = [components, rows["date"], _desk_names(rows["desk"])]
    sums = rows[amount].astype(float).groupby(keys).sum(min_count=1)
    tables = {str(component): sums.loc[component].unstack() for component in sorted(components.unique())}
    return {name: table.reindex(columns=table.columns.union([TOTAL])) for name, table in tables.items()}


def _desk_names(desks: pd.Series) -> pd.Series:
    named = sorted(desk for desk in desks.dropna().unique() if not is_firm_wide(desk))
    spelling = {name_key(desk): desk for desk in named}
    return desks.map({desk: spelling[name_key(desk)] for desk in named}).astype(object).fillna(TOTAL)


def absences(figures: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Where a desk has no figure: between two that it has, and after a last one that is recent."""
    blank = figures.isna().to_numpy(bool)
    position = np.where(blank, np.nan, np.indices(figures.shape)[0])
    before, after = np.fmax.accumulate(position), np.fmin.accumulate(position[::-1])[::-1]
    between = blank & (after - before - 1 <= LONGEST_GAP)
    since = blank & np.isnan(after) & (before >= len(figures) - 1 - RECENT_DATES)
    return pd.DataFrame(between, figures.index, figures.columns), pd.DataFrame(since, figures.index, figures.columns)


def desk_sum(figures: pd.DataFrame) -> pd.Series:
    return pd.Series(np.nansum(figures.to_numpy(float)[:, figures.columns != TOTAL], axis=1), figures.index)


def total_is_needed(figures: pd.DataFrame) -> pd.Series:
    """The dates whose desks cannot stand for the firm: its last row held more than they did, and than they do."""
    total, desks = figures[TOTAL], desk_sum(figures)
    return ((total - desks - _ROUNDING * total.abs()).ffill() > 0) & (desks < total.ffill())


def total_differs(figures: pd.DataFrame) -> pd.Series:
    """For each date that has a firm-wide row, whether that is something other than its desks' sum."""
    given = figures[figures[TOTAL].notna()]
    return (given[TOTAL] - desk_sum(given)).abs() > _ROUNDING * given[TOTAL].abs()


def var_desks(feed: pd.DataFrame, as_of: date) -> dict[str, Desks]:
    found = {}
    for component, figures in figures_by_desk(feed, "var", as_of).items():
        between, since = absences(figures)
        expected = figures.ffill() > 0
        expected[TOTAL] = total_is_needed(figures)
        found[component] = Desks(figures, between & expected, since & expected)
    return found


def stressed_desks(feed: pd.DataFrame, var: Mapping[str, Desks], as_of: date) -> dict[str, Desks]:
    """Only the dates on which the component has some stressed VaR, which may be weekly. Each desk with VaR owes one."""
    if "stressed_var" not in feed:
        return {}
    found = {}
    for component, every_date in figures_by_desk(feed, "stressed_var", as_of).items():
        figures = every_date.dropna(how="all")
        if figures.empty:
            continue
        own, dates = var[component], figures.index
        expected = ((own.figures > 0) | own.missing).loc[dates]
        stopped = own.stopped.loc[dates]
        for owed in (expected, stopped):
            owed[TOTAL] &= total_is_needed(own.figures).loc[dates] | total_is_needed(figures)
        found[component] = Desks(figures, expected & figures.isna(), stopped & figures.isna())
    return found


def understatements(feed: pd.DataFrame, as_of: date) -> list[Fault]:
    """The gaps that would make the as-of date's VaR or stressed VaR too low. Each has a graded rule."""
    today = pd.Timestamp(as_of)
    var = var_desks(feed, as_of)
    stressed = stressed_desks(feed, var, as_of)
    faults = []
    for component, desks in var.items():
        absent = sorted({*desks.absent_on(today), *_blank_desks(feed, component, today)})
        if absent and not desks.covered[today]:
            cure = f"Supply it. If the desk has closed, give it a last row with a VaR of 0, or {_regrade(MISSING_DESK)}"
            faults.append(Fault(lacks(component, "var", today, absent), cure, "var", column="var", rule=MISSING_DESK))
    return [*faults, *_stressed_understatements(var, stressed, today)]


def _blank_desks(feed: pd.DataFrame, component: str, day: pd.Timestamp) -> list[str]:
    rows = feed[(feed["date"] == day) & feed["var"].isna()].reindex(columns=["component", "desk"])
    return [desk for desk in rows.loc[rows["component"] == component, "desk"] if not is_firm_wide(desk)]


def _stressed_understatements(
    var: Mapping[str, Desks], stressed: Mapping[str, Desks], today: pd.Timestamp
) -> Iterator[Fault]:
    given = pd.DataFrame({name: pd.Series(True, desks.figures.index) for name, desks in stressed.items()})
    dates = sorted({day for desks in var.values() for day in desks.figures.index})
    if given.empty or len(stressed) < len(var) or given.index.max() < dates[-LONGEST_GAP:][0]:
        return  # the book has no stressed VaR, or never had a whole one: the view says that it has no such charge
    given = given.reindex(columns=list(var)).sort_index().notna().tail(LONGEST_GAP)
    complete = given.index[given.all(axis=1) & (given.index >= today - WEEK)]
    if complete.empty:
        late = [name for name in var if not given.loc[given.index >= today - WEEK, name].any()]
        cause = f"no date in the week to {today:%Y-%m-%d} has the stressed VaR of {some(late or var)}"
        cure = f"Supply it for every component on one date, or {_regrade(STALE_STRESSED_VAR)} to go without its charge"
        yield Fault(cause, cure, "var", column="stressed_var", rule=STALE_STRESSED_VAR)
        return
    cure = f"Supply it, or {_regrade(MISSING_DESK)}"
    for component, desks in stressed.items():
        day, absent = complete[-1], desks.absent_on(complete[-1])
        if desks.covered[day]:
            absent = []
        comes_with_the_others = given[component].iloc[:-1].mean() > 0.5
        if comes_with_the_others and not given[component].iloc[-1]:
            day, absent = given.index[-1], ["every desk"]
        if absent:
            cause = lacks(component, "stressed_var", day, absent)
            yield Fault(cause, cure, "var", column="stressed_var", rule=MISSING_DESK)


def lacks(component: str, measure: str, day: pd.Timestamp, desks: list[str]) -> str:
    return f"{component} {MEASURES[measure]} of {day:%Y-%m-%d} lacks {some(desks, 20)}"


def _regrade(rule: str) -> str:
    return f'set quality.severity.{rule} = "warning"'
