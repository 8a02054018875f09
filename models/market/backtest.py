"""The backtest of one-day 99% VaR (CRR Art. 366), over the last 250 business days.

An exception is a day whose loss exceeds the VaR that forecast it, or that lacks either figure.
"""

from typing import Literal

import numpy as np
import pandas as pd
from scipy.special import chdtrc, xlogy

from ballast.models.market.series import business_days, fed_days, is_weekend
from ballast.schemas.records.market import Significance
from ballast.schemas.records.regulatory import Backtest, Zone
from ballast.schemas.settings import Market

WINDOW = 250  # days whose exceptions set the add-on
ADD_ONS = (0, 0, 0, 0, 0, 0.40, 0.50, 0.65, 0.75, 0.85, 1.00)  # to the multiplier, by the number of exceptions


def pair_days(var: pd.Series, pnl: pd.Series, settings: Market) -> pd.DataFrame:
    """The business days that both feeds span, each with its P&L and the VaR that forecast it.

    The columns are `date`, `var`, `pnl`, `exception`, `var_date` and `fed`. A day with a blank `var` or `pnl` is an
    exception. One that is not `fed` is in neither feed: it takes its place in the window, and is not tested.
    """
    dates = pd.Series(fed_days(var.index, pnl.index), name="date")
    forecast_on = _forecast_dates(dates, var.index, settings)
    days = pd.DataFrame(
        {"date": dates, "var": var.reindex(forecast_on).to_numpy(), "pnl": pnl.reindex(dates).to_numpy()}
    )
    days = days.assign(exception=~(-days["pnl"] <= days["var"]), var_date=forecast_on, fed=True)
    if var.empty or pnl.empty:
        return days[:0]
    days = days[dates.between(pnl.index[0], pnl.index[-1]) & forecast_on.between(var.index[0], var.index[-1])]
    every_day = days.set_index("date").reindex(business_days(pd.Index(days["date"]))).rename_axis("date")
    return every_day.assign(exception=every_day["exception"].eq(True), fed=every_day["fed"].notna()).reset_index()


def _forecast_dates(dates: pd.Series, var_dates: pd.Index, settings: Market) -> pd.Series:
    """The date of the VaR that each day's P&L is set against. Friday's serves a weekend if VaR never has one."""
    if is_weekend(var_dates).any():
        candidates = pd.Series(var_dates.union(pd.Index(dates)))
    else:
        candidates = dates[~is_weekend(pd.Index(dates))]
    side: Literal["left", "right"] = "left" if settings.backtest_alignment == "next_day" else "right"
    latest = candidates.searchsorted(dates, side=side) - 1
    return candidates.reset_index(drop=True).reindex(latest).set_axis(dates.index)


def is_gap(days: pd.DataFrame) -> pd.Series:
    """The days of `pair_days` that have a VaR or a P&L to be tested, and lack the other."""
    return days["fed"] & (days["var"].isna() | days["pnl"].isna())


def backtest(days: pd.DataFrame, settings: Market) -> Backtest:
    """`days` are from `pair_days`."""
    window, longer = days.tail(WINDOW), days.tail(settings.backtest_days)
    recent = window.loc[window["fed"], "exception"]
    tested = longer.loc[longer["fed"], "exception"].to_numpy(bool)
    exceptions = int(recent.sum())
    coverage = kupiec(int(tested.sum()), len(tested))
    independence = christoffersen(tested)
    return Backtest(
        days=len(recent),
        exceptions=exceptions,
        zone=_zone(exceptions),
        add_on=ADD_ONS[min(exceptions, 10)],
        tested_days=len(tested),
        tested_exceptions=int(tested.sum()),
        kupiec=coverage,
        christoffersen=independence,
        conditional_coverage=_chi_square(coverage.statistic + independence.statistic, 2),
        gaps=int(is_gap(window).sum()),
    )


def _zone(exceptions: int) -> Zone:
    if exceptions < 5:
        return "green"
    return "yellow" if exceptions < 10 else "red"


def kupiec(exceptions: int, days: int) -> Significance:
    """2·ln(L(observed rate) / L(1%)): whether exceptions come as often as they should."""
    calm = days - exceptions
    return _chi_square(2 * (_log_likelihood(calm, exceptions) - _log_likelihood(calm, exceptions, 0.01)), 1)


def christoffersen(exceptions: np.ndarray) -> Significance:
    """2·ln(L(two rates) / L(one rate)): whether an exception is likelier on the day after one."""
    transitions = np.bincount(2 * exceptions[:-1] + exceptions[1:].astype(int), minlength=4)
    calm_calm, calm_hit, hit_calm, hit_hit = transitions.tolist()
    two_rates = _log_likelihood(calm_calm, calm_hit) + _log_likelihood(hit_calm, hit_hit)
    one_rate = _log_likelihood(calm_calm + hit_calm, calm_hit + hit_hit)
    return _chi_square(2 * (two_rates - one_rate), 1)


def _log_likelihood(calm: int, hits: int, rate: float | None = None) -> float:
    """Of so many days without and with an exception, at a given rate or else at the observed one."""
    if rate is None:
        rate = hits / max(calm + hits, 1)
    return float(xlogy(calm, 1 - rate) + xlogy(hits, rate))


def _chi_square(statistic: float, degrees: int) -> Significance:
    statistic = max(statistic, 0.0)
    return Significance(statistic=statistic, p_value=float(chdtrc(degrees, statistic)))
