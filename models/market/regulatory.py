"""The regulatory view of CRR Art. 364 to 366. It stands beside economic capital and is never added to it.

charge = max(latest, multiplier × mean)

For VaR and stressed VaR the figures are ten-day 99% ones (√10 × one day's), the mean is over 60 days, and the
multiplier is 3 plus the backtest's add-on. For IRC and DRC the mean is over twelve weeks, and the multiplier is 1.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import date

import pandas as pd
from scipy.special import ndtri

from ballast.models.market.backtest import WINDOW, backtest, pair_days
from ballast.models.market.gaps import Mended, mend, missing_pnl, refuse_understatements
from ballast.models.market.series import business_days, by_component, daily_pnl, is_weekend, listed_dates
from ballast.schemas.errors import counted, some
from ballast.schemas.gaps import FIRM, MEASURES, understatements
from ballast.schemas.records.regulatory import Disclosure, FirmBacktest, RegulatoryCharge, RegulatoryView, Windows
from ballast.schemas.results import Result, Tables
from ballast.schemas.settings import Market, Settings

MEAN_DAYS, MEAN_WEEKS = 60, 12


@dataclass(frozen=True)
class _Paired:
    """The days of the firm's backtest and of each component's, and the desks that their P&L lacks."""

    firm: pd.DataFrame
    components: Mapping[str, pd.DataFrame]
    missing_pnl: Mapping[str, pd.DataFrame]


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

    paired = _paired_days(tables, settings, as_of, severity or {})
    tested = _firm_backtest(paired, settings) if paired else None
    multiplier = settings.base_multiplier
    if tested:
        multiplier += tested.record.add_on
        warnings += tested.warnings
    elif "pnl" in tables:
        warnings.append(
            "The P&L does not cover the VaR's components and dates: no backtest, and no add-on for exceptions."
        )

    window = _mean_window(tables, settings, as_of)
    charges = {}
    for measure, mended in _measures(tables, settings, as_of, window).items():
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
    """Whether a gap in VaR or stressed VaR refuses the book, or moves its means or its period's range."""
    if "var" not in tables:
        return False
    if understatements(tables["var"], as_of):
        return True
    measures = _measures(tables, settings.market, as_of, _mean_window(tables, settings.market, as_of))
    return any(len(mended.incomplete) for mended in measures.values())


def has_backtest_gaps(tables: Tables, settings: Settings, as_of: date) -> bool:
    """Whether the firm's backtest, or a component's, has a day without a VaR and a whole P&L of its own."""
    paired = _paired_days(tables, settings.market, as_of, settings.quality.severity) if "var" in tables else None
    if paired is None:
        return False
    shown = [_shown(days, settings.market) for days in (paired.firm, *paired.components.values())]
    return any(days[["var", "pnl"]].isna().any(axis=None) or days["var_date"].duplicated().any() for days in shown)


def _to_one_day_99(settings: Market) -> float:
    return ndtri(0.99) / ndtri(settings.var_confidence) / settings.var_horizon_days**0.5


def _pnl(tables: Tables, settings: Market, as_of: date) -> pd.DataFrame:
    """Index levels are no P&L of the bank's."""
    return pd.DataFrame() if settings.pnl_is_level else daily_pnl(tables, settings, as_of)


def _mean_window(tables: Tables, settings: Market, as_of: date) -> pd.Index:
    """The last 60 business days within the span of the VaR feed."""
    var, pnl = by_component(tables["var"], "var", as_of).index, _pnl(tables, settings, as_of).index
    if len(pnl) and not is_weekend(var).any():
        pnl = pnl[~is_weekend(pnl)]
    fed = var.union(pnl[(pnl > var.min()) & (pnl < var.max())]) if len(pnl) else var
    return business_days(fed)[-MEAN_DAYS:]


def _measures(tables: Tables, settings: Market, as_of: date, window: pd.Index) -> dict[str, Mended]:
    feed = tables["var"]
    fed = [measure for measure in MEASURES if measure in feed and feed[measure].notna().any()]
    return {measure: mend(feed, measure, as_of, window, _period_start(settings, as_of)) for measure in fed}


def _var_charge(
    mended: Mended, window: pd.Index, multiplier: float, settings: Market, as_of: date
) -> RegulatoryCharge | None:
    """None if the last week has no figure."""
    ten_day = mended.figures * _to_one_day_99(settings) * 10**0.5
    # Stressed VaR need only be weekly, so its mean is over the dates of VaR's own window.
    recent = ten_day[ten_day.index >= window[0]]
    last_week = pd.Timestamp(as_of) - pd.Timedelta(days=min(7, settings.disclosure_days - 1))
    if recent.empty or ten_day.index[-1] < last_week:
        return None
    # A stand-in is no observation, so the period's range goes without it.
    observed = ten_day.drop(mended.incomplete.difference(ten_day.index[-1:]))
    gaps = int(recent.index.isin(mended.incomplete).sum())
    return replace(_charge(observed, recent, multiplier, settings, as_of), observations=len(recent) - gaps, gaps=gaps)


def _paired_days(tables: Tables, settings: Market, as_of: date, severity: Mapping[str, str]) -> _Paired | None:
    """The summed VaR against the firm's P&L, and each component's own; or None if the P&L does not cover the VaR."""
    var = by_component(tables["var"], "var", as_of) * _to_one_day_99(settings)
    pnl = _pnl(tables, settings, as_of)
    components = [name for name in var.columns if name in pnl]
    if FIRM not in pnl and not 0 < len(components) == len(var.columns):
        return None
    missing = {name: desks for name, desks in missing_pnl(tables, as_of, severity).items() if name in pnl}
    for name, desks in missing.items():
        pnl[name] = pnl[name].mask(pnl.index.isin(desks.index[desks.any(axis=1)]))
    firm_pnl = pnl[FIRM] if FIRM in pnl else pnl[components].sum(axis=1, skipna=False)
    firm = pair_days(var.sum(axis=1, skipna=False), firm_pnl, settings)
    if firm.empty:
        return None
    own = {name: pair_days(var[name], pnl[name], settings) for name in components}
    return _Paired(firm, {name: days for name, days in own.items() if len(days)}, missing)


def _shown(days: pd.DataFrame, settings: Market) -> pd.DataFrame:
    return days.tail(max(WINDOW, settings.backtest_days))


def _firm_backtest(paired: _Paired, settings: Market) -> Result[FirmBacktest]:
    firm = FirmBacktest(
        **vars(backtest(paired.firm, settings)),
        components={name: backtest(days, settings) for name, days in paired.components.items()},
    )
    shown = _shown(paired.firm, settings)
    warnings = list(_gap_warnings(shown, paired))
    if firm.days < WINDOW:
        warnings.append(f"The backtest has {firm.days} of its {WINDOW} days, so the multiplier may be too low.")
    if firm.zone != "green":
        warnings.append(f"The VaR backtest is {firm.zone}: {firm.exceptions} exceptions in {firm.days} days.")
    table = shown.loc[shown["fed"], ["date", "var", "pnl", "exception"]].reset_index(drop=True)
    return Result.of(firm, {"backtest": table}, warnings)


def _gap_warnings(days: pd.DataFrame, paired: _Paired) -> Iterator[str]:
    fed = days[days["fed"]]
    for what, column, dated in (("VaR", "var", "var_date"), ("P&L", "pnl", "date")):
        dates = fed.loc[fed[column].isna(), dated].drop_duplicates()
        if len(dates):
            lacking = [name for name, own in paired.components.items() if _lacks(own, column, fed["date"])]
            whose = f"{some(lacking)} {what}" if 0 < len(lacking) < len(paired.components) else what
            yield (
                f"The backtest lacks {whose} on {counted(len(dates), 'day')}: {listed_dates(dates)}. "
                "Each counts as an exception until it is supplied."
            )
    for component, missing in paired.missing_pnl.items():
        shown = missing[missing.index.isin(days["date"]) & missing.any(axis=1)]
        if len(shown):
            desks = some(shown.columns[shown.any()], 20)
            yield f"The {component} P&L lacks {desks} on {listed_dates(shown.index)}. Feed 0 for a day with none."
    if len(fed) < len(days):
        unfed = days.loc[~days["fed"], "date"]
        yield f"The backtest has neither VaR nor P&L on {counted(len(unfed), 'weekday')}: {listed_dates(unfed)}."
    elif (weekdays := len(pd.bdate_range(days["date"].iloc[0], days["date"].iloc[-1]))) > 1.1 * len(days) + 6:
        yield f"The backtest's {len(days)} days span {weekdays} weekdays. Check that the others were holidays."


def _lacks(days: pd.DataFrame, column: str, dates: pd.Series) -> bool:
    return bool(days.loc[days["date"].isin(dates), column].isna().any())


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
