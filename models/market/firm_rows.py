"""The dates on which a feed lacks its firm-wide row, and the desks' sum is not known to be the same figure."""

from collections.abc import Iterator
from datetime import date

import pandas as pd

from ballast.models.market.series import listed_dates
from ballast.schemas import gaps
from ballast.schemas.errors import counted
from ballast.schemas.gaps import TOTAL


def partial_pnl(figures: pd.DataFrame) -> pd.Series:
    """The desks may be only part of the firm: there is just one, or they did not add up to one of its latest rows."""
    differs = gaps.total_differs(figures).astype(float)
    differed_lately = differs.rolling(gaps.RECENT_DATES, min_periods=1).max().reindex(figures.index).ffill() > 0
    lone_desk = figures.drop(columns=TOTAL).count(axis=1) == 1
    return _desks_alone(figures) & (differed_lately | lone_desk)


def undiversified_var(figures: pd.DataFrame) -> pd.Series:
    """The desks' sum may be above the firm's VaR, and so hide an exception."""
    differed = gaps.total_differs(figures).astype(float).reindex(figures.index).ffill() > 0
    return _desks_alone(figures) & differed & ~gaps.total_is_needed(figures)


def _desks_alone(figures: pd.DataFrame) -> pd.Series:
    """The dates that have desks and no firm-wide row, once the feed has had one."""
    total = figures[TOTAL]
    return total.isna() & total.ffill().notna() & figures.notna().any(axis=1)


def missing_var_totals(feed: pd.DataFrame, as_of: date) -> dict[str, pd.Index]:
    """By component, the dates whose VaR cannot be backtested without the firm-wide row that is still expected."""
    found = {}
    for component, figures in gaps.figures_by_desk(feed, "var", as_of).items():
        between, since = gaps.absences(figures)
        found[component] = figures.index[undiversified_var(figures) & (between | since)[TOTAL]]
    return found


def doubtful_sums(feed: pd.DataFrame, amount: str, as_of: date) -> dict[str, pd.Index]:
    """By component, every date of the `var` or `pnl` feed whose desks' sum may not be the firm's figure."""
    doubtful = partial_pnl if amount == "pnl" else undiversified_var
    by_desk = gaps.figures_by_desk(feed, amount, as_of)
    return {component: figures.index[doubtful(figures)] for component, figures in by_desk.items()}


def partial_history_warnings(component: str, partial: pd.Index) -> Iterator[str]:
    if len(partial):
        yield (
            f"The P&L behind r of {component} lacks {TOTAL} on {counted(len(partial), 'day')}: "
            f"{listed_dates(partial)}. The desks' sum stands in, so r may be too low."
        )
