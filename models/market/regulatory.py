"""The regulatory view of CRR Art. 364 to 366. It stands beside economic capital and is never added to it.

charge = max(latest, multiplier × mean)

For VaR and stressed VaR the figures are ten-day 99% ones (√10 × one day's), the mean is over 60 days, and the
multiplier is 3 plus the backtest's add-on. For IRC and DRC the mean is over twelve weeks, and the multiplier is 1.
"""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date

import pandas as pd

from ballast.models.market.firm_backtest import firm_backtest, own_pnl, to_one_day_99
from ballast.models.market.gaps import Mended, mend, refuse_understatements
from ballast.models.market.late_components import Starts
from ballast.models.market.series import business_days, by_component, is_weekend
from ballast.models.market.unmatched_desks import unmatched_desks
from ballast.schemas.gaps import MEASURES, understatements
from ballast.schemas.records.regulatory import Disclosure, RegulatoryCharge, RegulatoryView, Windows
from ballast.schemas.results import Result, Tables
from ballast.schemas.settings import Market, Settings

MEAN_DAYS, MEAN_WEEKS = 60, 12


def var_view(
    tables: Tables, settings: Market, as_of: date, severity: Mapping[str, str] | None = None
) -> Result[RegulatoryView]:
    """The charges for VaR and stressed VaR, with the backtest that sets their multiplier.

    `severity` is `quality.severity`, which may let a gap through.
    """
    warnings = refuse_understatements(tables["var"], as_of, severity or {})
    if settings.var_confidence != 0.99:
        level = f"{settings.var_confidence:.1%}"
        warnings.append(f"The regulatory view converts {level} VaR to 99% as if losses were normal.")

    tested = firm_backtest(tables, settings, as_of, severity or {})
    multiplier = settings.base_multiplier
    if tested:
        multiplier += tested.record.add_on
        warnings += tested.warnings
    elif "pnl" in tables:
        warnings.append(
            "The P&L does not cover the VaR's components and dates: no backtest, and no add-on for exceptions."
        )

    if "pnl" in tables and not settings.pnl_is_level:
        warnings += unmatched_desks(tables, as_of)

    window = _mean_window(tables, settings, as_of)
    starts = _starts(tables, settings, as_of)
    late = starts.warnings(since=_first_reported(window, settings, as_of))
    warnings += [warning for warning in late if warning not in warnings]
    charges = {}
    for measure, mended in _measures(tables, settings, as_of, window, starts).items():
        charges[measure] = _var_charge(mended, window, multiplier, settings, as_of)
        if charges[measure]:
            warnings += mended.warnings
        else:
            warnings.append(f"No {measure} for every component in the last week, so the regulatory view leaves it out.")
    view = RegulatoryView(
        backtest=tested.record if tested else None, var=charges.get("var"), stressed_var=charges.get("stressed_var")
    )
    return Result.of(view, tested.tables if tested else {}, warnings)


def has_desk_gaps(tables: Tables, settings: Settings, as_of: date) -> bool:
    """Whether a gap in VaR or stressed VaR, or a late component, refuses the book or moves its means or its range."""
    if "var" not in tables:
        return False
    if understatements(tables["var"], as_of):
        return True
    market = settings.market
    window = _mean_window(tables, market, as_of)
    starts = _starts(tables, market, as_of)
    if starts.after(_first_reported(window, market, as_of)):
        return True
    measures = _measures(tables, market, as_of, window, starts)
    return any(len(mended.incomplete) or mended.left_out for mended in measures.values())


def _starts(tables: Tables, settings: Market, as_of: date) -> Starts:
    return Starts.of(by_component(tables["var"], "var", as_of), own_pnl(tables, settings, as_of))


def _first_reported(window: pd.Index, settings: Market, as_of: date) -> pd.Timestamp:
    """The first day of the mean or of table MR3, whichever is earlier."""
    return min(window[0], _period_start(settings, as_of) + pd.Timedelta(days=1))


def _mean_window(tables: Tables, settings: Market, as_of: date) -> pd.Index:
    """The last 60 business days within the span of the VaR feed."""
    var, pnl = by_component(tables["var"], "var", as_of).index, own_pnl(tables, settings, as_of).index
    if len(pnl) and not is_weekend(var).any():
        pnl = pnl[~is_weekend(pnl)]
    fed = var.union(pnl[(pnl > var.min()) & (pnl < var.max())]) if len(pnl) else var
    return business_days(fed)[-MEAN_DAYS:]


def _measures(tables: Tables, settings: Market, as_of: date, window: pd.Index, starts: Starts) -> dict[str, Mended]:
    feed = tables["var"]
    fed = [measure for measure in MEASURES if measure in feed and feed[measure].notna().any()]
    first = _first_reported(window, settings, as_of)
    return {measure: mend(feed, measure, as_of, window, first, starts) for measure in fed}


def _var_charge(
    mended: Mended, window: pd.Index, multiplier: float, settings: Market, as_of: date
) -> RegulatoryCharge | None:
    """None if the last week has no figure."""
    ten_day = mended.figures * to_one_day_99(settings) * 10**0.5
    # Stressed VaR need only be weekly, so its mean is over the dates of VaR's own window.
    recent = ten_day[ten_day.index >= window[0]]
    last_week = pd.Timestamp(as_of) - pd.Timedelta(days=min(7, settings.disclosure_days - 1))
    if recent.empty or ten_day.index[-1] < last_week:
        return None
    # A stand-in is no observation, so the period's range goes without it.
    observed = ten_day.drop(mended.incomplete.difference(ten_day.index[-1:]))
    gaps = int(recent.index.isin(mended.incomplete).sum())
    return replace(_charge(observed, recent, multiplier, settings, as_of), observations=len(recent) - gaps, gaps=gaps)


def weekly_rule(history: Mapping[str, float], settings: Market, as_of: date) -> RegulatoryCharge:
    """The twelve-week rule for IRC or DRC, from one figure a business date, the as-of date's included.

    A figure below zero counts as zero, so that it cannot pay for another date's.
    """
    today = pd.Timestamp(as_of)
    series = pd.Series(list(history.values()), pd.to_datetime(list(history))).sort_index().clip(lower=0)
    series = series[series.index <= today]
    recent = series[series.index > today - pd.Timedelta(weeks=MEAN_WEEKS)]
    weeks = {(today - day).days // 7 for day in recent.index}
    return replace(_charge(series, recent, 1.0, settings, as_of), weeks=len(weeks))


def _period_start(settings: Market, as_of: date) -> pd.Timestamp:
    """The period of table MR3 is the days after this one."""
    return pd.Timestamp(as_of) - pd.Timedelta(days=settings.disclosure_days)


def _charge(
    series: pd.Series, averaged: pd.Series, multiplier: float, settings: Market, as_of: date
) -> RegulatoryCharge:
    latest = float(series.iloc[-1])
    mean = float(averaged.mean())
    period = series[series.index > _period_start(settings, as_of)]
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
