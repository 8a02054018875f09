"""The backtest of one-day 99% VaR (CRR Art. 366). An exception is a day whose loss exceeds the VaR that forecast it."""

import numpy as np
import pandas as pd
from scipy.special import chdtrc, xlogy

from ballast.schemas.records.market import Significance
from ballast.schemas.records.regulatory import Backtest, Zone
from ballast.schemas.settings import Market

WINDOW = 250  # days whose exceptions set the add-on
ADD_ONS = (0, 0, 0, 0, 0, 0.40, 0.50, 0.65, 0.75, 0.85, 1.00)  # to the multiplier, by the number of exceptions


def pair_days(var: pd.Series, pnl: pd.Series, settings: Market) -> pd.DataFrame:
    """Each P&L with the VaR that forecast it, the latest since the P&L before: `date`, `var`, `pnl`, `exception`."""
    var, pnl = var.dropna(), pnl.dropna()
    if settings.backtest_alignment == "next_day":
        following = pnl.index.searchsorted(var.index, side="right")
        tested = following < len(pnl)
        var = var[tested].groupby(pnl.index[following[tested]]).last()
    days = pd.concat({"var": var, "pnl": pnl}, axis=1, join="inner").rename_axis("date").sort_index()
    return days.assign(exception=-days["pnl"] > days["var"]).reset_index()


def backtest(days: pd.DataFrame, settings: Market) -> Backtest:
    """`days` are from `pair_days`."""
    recent = days["exception"].tail(WINDOW)
    tested = days["exception"].tail(settings.backtest_days).to_numpy(bool)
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
