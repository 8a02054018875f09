"""The regulatory view of CRR Art. 364 to 366. It stands beside economic capital and is never added to it."""

from datetime import date
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtrc, ndtri, xlogy

from ballast.models.market.series import FIRM, by_component, daily_pnl
from ballast.schemas.results import Result, Tables
from ballast.schemas.settings import Market

ADD_ONS = (0, 0, 0, 0, 0, 0.40, 0.50, 0.65, 0.75, 0.85, 1.00)
WINDOW, MEAN_DAYS, MEAN_WEEKS = 250, 60, 12


def _log_likelihood(misses: int, hits: int, chance: float | None = None) -> float:
    p = hits / max(misses + hits, 1) if chance is None else chance
    return float(xlogy(misses, 1 - p) + xlogy(hits, p))


def _test(statistic: float, degrees: int) -> dict[str, float]:
    return {"statistic": max(statistic, 0.0), "p_value": float(chdtrc(degrees, max(statistic, 0.0)))}


def kupiec(exceptions: int, days: int) -> dict[str, float]:
    """Likelihood ratio for an exception rate of 1%."""
    calm = days - exceptions
    return _test(2 * (_log_likelihood(calm, exceptions) - _log_likelihood(calm, exceptions, 0.01)), 1)


def christoffersen(exceptions: np.ndarray) -> dict[str, float]:
    """Likelihood ratio for an exception being no likelier on the day after one."""
    n00, n01, n10, n11 = np.bincount(2 * exceptions[:-1] + exceptions[1:].astype(int), minlength=4).tolist()
    apart = _log_likelihood(n00, n01) + _log_likelihood(n10, n11)
    return _test(2 * (apart - _log_likelihood(n00 + n10, n01 + n11)), 1)


def _pair(var: pd.Series, pnl: pd.Series, settings: Market) -> pd.DataFrame:
    """Each P&L with the VaR that forecast it: the latest since the P&L before."""
    var, pnl = var.dropna(), pnl.dropna()
    if settings.backtest_alignment == "next_day":
        following = pnl.index.searchsorted(var.index, side="right")
        known = following < len(pnl)
        var = var[known].groupby(pnl.index[following[known]]).last()
    days = pd.concat({"var": var, "pnl": pnl}, axis=1, join="inner").rename_axis("date").sort_index()
    return days.assign(exception=-days["pnl"] > days["var"]).reset_index()


def _backtest(days: pd.DataFrame, settings: Market) -> dict[str, Any]:
    recent, tested = (days["exception"].tail(count).to_numpy(bool) for count in (WINDOW, settings.backtest_days))
    count = int(recent.sum())
    coverage, independence = kupiec(int(tested.sum()), len(tested)), christoffersen(tested)
    return {
        "days": len(recent),
        "exceptions": count,
        "zone": "green" if count < 5 else "yellow" if count < 10 else "red",
        "add_on": ADD_ONS[min(count, 10)],
        "tested_days": len(tested),
        "tested_exceptions": int(tested.sum()),
        "kupiec": coverage,
        "christoffersen": independence,
        "conditional_coverage": _test(coverage["statistic"] + independence["statistic"], 2),
    }


def _rule(series: pd.Series, averaged: pd.Series, multiplier: float, settings: Market, as_of: date) -> dict[str, Any]:
    """max(latest, multiplier × mean), and the disclosure period's range for table MR3."""
    period = series[series.index > pd.Timestamp(as_of) - pd.Timedelta(days=settings.disclosure_days)]
    latest, mean = float(series.iloc[-1]), float(averaged.mean())
    disclosed = {"maximum": period.max(), "average": period.mean(), "minimum": period.min(), "last": latest}
    return {
        "latest": latest,
        "mean": mean,
        "observations": len(averaged),
        "multiplier": multiplier,
        "charge": max(latest, multiplier * mean),
        "mr3": {name: float(value) for name, value in disclosed.items()} | {"observations": len(period)},
    }


def weekly_rule(history: dict[str, float], settings: Market, as_of: date) -> dict[str, Any]:
    """The 12-week rule for IRC or DRC, from one figure a business date, the as-of date's included."""
    series = pd.Series(history.values(), pd.to_datetime(list(history))).sort_index()[: pd.Timestamp(as_of)]
    recent = series[series.index > pd.Timestamp(as_of) - pd.Timedelta(weeks=MEAN_WEEKS)]
    weeks = len(set((pd.Timestamp(as_of) - recent.index).days // 7))
    return _rule(series, recent, 1.0, settings, as_of) | {"weeks": weeks}


def var_view(tables: Tables, settings: Market, as_of: date) -> Result:
    """Ten-day 99% VaR and stressed VaR under the 60-day rule, with the backtest that sets the multiplier."""
    to_one_day_99 = ndtri(0.99) / ndtri(settings.var_confidence) / settings.var_horizon_days**0.5
    var = by_component(tables["var"], "var", as_of) * to_one_day_99
    pnl = pd.DataFrame() if settings.pnl_is_level else daily_pnl(tables, settings, as_of)
    figures, notes, multiplier = dict[str, Any](), [], settings.base_multiplier
    if settings.var_confidence != 0.99:
        notes.append(f"The regulatory view converts {settings.var_confidence:.1%} VaR to 99% as if losses were normal.")

    pairs = {name: _pair(var[name], pnl[name], settings) for name in var if name in pnl}
    if FIRM in pnl or (pairs and len(pairs) == var.shape[1]):
        whole = pnl[FIRM] if FIRM in pnl else pnl[list(var)].sum(axis=1, skipna=False)
        pairs[FIRM] = _pair(var.sum(axis=1, skipna=False), whole, settings)
    tests = {name: _backtest(days, settings) for name, days in pairs.items() if len(days)}
    if firm := tests.pop(FIRM, None):
        figures["backtest"] = firm | {"components": tests}
        multiplier += firm["add_on"]
        if firm["days"] < WINDOW:
            notes.append(f"The backtest has {firm['days']} of its {WINDOW} days, so the multiplier may be too low.")
        if firm["zone"] != "green":
            notes.append(f"The VaR backtest is {firm['zone']}: {firm['exceptions']} exceptions in {firm['days']} days.")
    elif "pnl" in tables:
        notes.append(
            "The P&L does not cover the VaR's components and dates: no backtest, and no add-on for exceptions."
        )

    for name in ("var", "stressed_var"):
        if name in tables["var"] and tables["var"][name].notna().any():
            fed = by_component(tables["var"], name, as_of).reindex(columns=var.columns)
            ten_day = (fed.sum(axis=1, skipna=False) * to_one_day_99 * 10**0.5).dropna()
            # Stressed VaR need only be weekly, so its mean is over the dates of VaR's own window.
            recent = ten_day[ten_day.index >= var.index[-MEAN_DAYS:][0]]
            if recent.empty or ten_day.index[-1] < pd.Timestamp(as_of) - pd.Timedelta(
                days=min(7, settings.disclosure_days - 1)
            ):
                notes.append(f"No {name} for every component in the last week, so the regulatory view leaves it out.")
                continue
            figures[name] = _rule(ten_day, recent, multiplier, settings, as_of)
    shown = max(WINDOW, settings.backtest_days)
    return Result(figures, {"backtest": pairs[FIRM].tail(shown).reset_index(drop=True)} if firm else {}, notes)
