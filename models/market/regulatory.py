"""The regulatory view of CRR Art. 364 to 366. It stands beside economic capital and is never added to it.

charge = max(latest, multiplier × mean)

For VaR and stressed VaR the figures are ten-day 99% ones (√10 × one day's), the mean is over 60 days, and the
multiplier is 3 plus the backtest's add-on. For IRC and DRC the mean is over twelve weeks, and the multiplier is 1.
"""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date

import pandas as pd
from scipy.special import ndtri

from ballast.models.market.backtest import WINDOW, backtest, pair_days
from ballast.models.market.series import FIRM, by_component, daily_pnl
from ballast.schemas.records.regulatory import Disclosure, FirmBacktest, RegulatoryCharge, RegulatoryView, Windows
from ballast.schemas.results import Result, Tables
from ballast.schemas.settings import Market

MEAN_DAYS, MEAN_WEEKS = 60, 12


def var_view(tables: Tables, settings: Market, as_of: date) -> Result[RegulatoryView]:
    """The charges for VaR and stressed VaR, with the backtest that sets their multiplier."""
    to_one_day_99 = ndtri(0.99) / ndtri(settings.var_confidence) / settings.var_horizon_days**0.5
    feed = tables["var"]
    var = by_component(feed, "var", as_of) * to_one_day_99
    warnings = []
    if settings.var_confidence != 0.99:
        level = f"{settings.var_confidence:.1%}"
        warnings.append(f"The regulatory view converts {level} VaR to 99% as if losses were normal.")

    pnl = pd.DataFrame() if settings.pnl_is_level else daily_pnl(tables, settings, as_of)
    tested = _firm_backtest(var, pnl, settings)
    multiplier = settings.base_multiplier
    if tested:
        multiplier += tested.record.add_on
        warnings += tested.warnings
    elif "pnl" in tables:
        warnings.append(
            "The P&L does not cover the VaR's components and dates: no backtest, and no add-on for exceptions."
        )

    charges = {}
    for measure in ("var", "stressed_var"):
        if measure not in feed or feed[measure].isna().all():
            continue
        fed = by_component(feed, measure, as_of).reindex(columns=var.columns)
        ten_day = (fed.sum(axis=1, skipna=False) * to_one_day_99 * 10**0.5).dropna()
        # Stressed VaR need only be weekly, so its mean is over the dates of VaR's own window.
        recent = ten_day[ten_day.index >= var.index[-MEAN_DAYS:][0]]
        last_week = pd.Timestamp(as_of) - pd.Timedelta(days=min(7, settings.disclosure_days - 1))
        if recent.empty or ten_day.index[-1] < last_week:
            warnings.append(f"No {measure} for every component in the last week, so the regulatory view leaves it out.")
        else:
            charges[measure] = _charge(ten_day, recent, multiplier, settings, as_of)
    view = RegulatoryView(
        backtest=tested.record if tested else None, var=charges.get("var"), stressed_var=charges.get("stressed_var")
    )
    return Result.of(view, tested.tables if tested else {}, warnings)


def _firm_backtest(var: pd.DataFrame, pnl: pd.DataFrame, settings: Market) -> Result[FirmBacktest] | None:
    """The summed VaR against the firm's P&L, or None if the P&L does not cover it. Both are dates × components."""
    components = [name for name in var.columns if name in pnl]
    if FIRM in pnl:
        firm_pnl = pnl[FIRM]
    elif components and len(components) == len(var.columns):
        firm_pnl = pnl[components].sum(axis=1, skipna=False)
    else:
        return None
    days = pair_days(var.sum(axis=1, skipna=False), firm_pnl, settings)
    if days.empty:
        return None
    days_by_component = {name: pair_days(var[name], pnl[name], settings) for name in components}
    firm = FirmBacktest(
        **vars(backtest(days, settings)),
        components={name: backtest(own, settings) for name, own in days_by_component.items() if len(own)},
    )
    warnings = []
    if firm.days < WINDOW:
        warnings.append(f"The backtest has {firm.days} of its {WINDOW} days, so the multiplier may be too low.")
    if firm.zone != "green":
        warnings.append(f"The VaR backtest is {firm.zone}: {firm.exceptions} exceptions in {firm.days} days.")
    shown = days.tail(max(WINDOW, settings.backtest_days)).reset_index(drop=True)
    return Result.of(firm, {"backtest": shown}, warnings)


def weekly_rule(history: Mapping[str, float], settings: Market, as_of: date) -> RegulatoryCharge:
    """The twelve-week rule for IRC or DRC, from one figure a business date, the as-of date's included."""
    today = pd.Timestamp(as_of)
    series = pd.Series(list(history.values()), pd.to_datetime(list(history))).sort_index()
    series = series[series.index <= today]
    recent = series[series.index > today - pd.Timedelta(weeks=MEAN_WEEKS)]
    weeks = {(today - day).days // 7 for day in recent.index}
    return replace(_charge(series, recent, 1.0, settings, as_of), weeks=len(weeks))


def _charge(
    series: pd.Series, averaged: pd.Series, multiplier: float, settings: Market, as_of: date
) -> RegulatoryCharge:
    latest = float(series.iloc[-1])
    mean = float(averaged.mean())
    period = series[series.index > pd.Timestamp(as_of) - pd.Timedelta(days=settings.disclosure_days)]
    return RegulatoryCharge(
        latest=latest,
        mean=mean,
        observations=len(averaged),
        multiplier=multiplier,
        charge=max(latest, multiplier * mean),
        mr3=Disclosure(
            maximum=float(period.max()),
            average=float(period.mean()),
            minimum=float(period.min()),
            last=latest,
            observations=len(period),
        ),
    )


def with_total(view: RegulatoryView) -> RegulatoryView:
    """A view that holds anything gains its total, and the windows that its means should span."""
    if view == RegulatoryView():
        return view
    total = sum(measure.charge for measure in (view.var, view.stressed_var, view.irc) if measure)
    return replace(view, total=total, windows=Windows(days=MEAN_DAYS, weeks=MEAN_WEEKS))
