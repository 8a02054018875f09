"""Daily series by component from the `var` and `pnl` feeds, up to the as-of date."""

from datetime import date

import numpy as np
import pandas as pd

from ballast.models.frames import texts
from ballast.schemas.errors import DataError
from ballast.schemas.names import is_firm_wide
from ballast.schemas.results import Tables
from ballast.schemas.settings import Market

FIRM = "firm"  # the component of P&L that names none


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
