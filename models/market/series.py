"""Daily series by component from the `var` and `pnl` feeds, up to the as-of date."""

from datetime import date

import numpy as np
import pandas as pd

from ballast.models.frames import texts
from ballast.schemas.errors import DataError, some
from ballast.schemas.gaps import FIRM
from ballast.schemas.names import is_firm_wide
from ballast.schemas.results import Tables
from ballast.schemas.settings import Market

LONGEST_HOLIDAY = 6  # weekdays in a row


def firm_wide(feed: pd.DataFrame) -> pd.Series:
    """The rows that are the whole firm's, and not one desk's."""
    if "desk" not in feed:
        return pd.Series(True, feed.index)
    totals = [desk for desk in feed["desk"].unique() if is_firm_wide(desk)]
    return feed["desk"].isna() | feed["desk"].isin(totals)


def by_component(feed: pd.DataFrame, amount: str, as_of: date) -> pd.DataFrame:
    """Dates × components: the firm-wide row where a day has one, else the sum of its desks. Never both."""
    known = feed[(feed["date"] <= pd.Timestamp(as_of)) & feed[amount].notna()]
    rows = known.sort_values(amount)  # so that the order of the file cannot move a sum's last digit
    day_and_component = [rows["date"], texts(rows, "component", FIRM)]
    is_total = firm_wide(rows)
    counts = is_total | ~is_total.groupby(day_and_component).transform("any")
    return rows[amount].where(counts, 0).groupby(day_and_component).sum().unstack().sort_index()


def daily_pnl(tables: Tables, settings: Market, as_of: date) -> pd.DataFrame:
    """Dates × components, a profit being positive. Index levels become log returns."""
    if "pnl" not in tables:
        return pd.DataFrame()
    pnl = by_component(tables["pnl"], "pnl", as_of)
    if not settings.pnl_is_level:
        return pnl
    if (pnl <= 0).any(axis=None):
        raise DataError.of("a level is not positive", "Unset market.pnl_is_level if the feed holds P&L", feed="pnl")
    return pnl.apply(lambda levels: np.log(levels.dropna()).diff()).iloc[1:]


def from_first_figure(figures: pd.Series) -> pd.Series:
    return figures[figures.notna().cummax()]


def fed_days(var: pd.Index, pnl: pd.Index) -> pd.Index:
    """The dates of either feed. VaR on a weekend is passed over if the P&L never has one."""
    if len(pnl) and not is_weekend(pnl).any():
        var = var[~is_weekend(var)]
    return var.union(pnl) if len(pnl) else var


def business_days(fed: pd.Index) -> pd.Index:
    """The dates fed, and the weekdays of any break too long for a holiday.

    A shorter break that no feed fills is taken for one: no calendar is recorded with a run, so none may move a figure.
    """
    days = fed.to_numpy("datetime64[D]")
    for before in np.flatnonzero(np.busday_count(days[:-1] + 1, days[1:]) > LONGEST_HOLIDAY):
        fed = fed.union(pd.bdate_range(days[before] + 1, days[before + 1] - 1).astype(fed.dtype))
    return fed


def is_weekend(days: pd.Index) -> np.ndarray:
    return ~np.is_busday(days.to_numpy("datetime64[D]"))


def listed_dates(days: pd.Index | pd.Series) -> str:
    return some((f"{day:%Y-%m-%d}" for day in days), 20)
