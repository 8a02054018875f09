"""The firm's backtest and each component's, from the feeds, with every gap in them named."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date

import pandas as pd
from scipy.special import ndtri

from ballast.models.market.backtest import WINDOW, backtest, pair_days
from ballast.models.market.gaps import missing_pnl
from ballast.models.market.series import by_component, daily_pnl, listed_dates
from ballast.schemas.errors import counted, some
from ballast.schemas.gaps import FIRM
from ballast.schemas.records.regulatory import FirmBacktest
from ballast.schemas.results import Result, Tables
from ballast.schemas.settings import Market, Settings


@dataclass(frozen=True)
class _Paired:
    """The days of the firm's backtest and of each component's, and the desks that their P&L lacks."""

    firm: pd.DataFrame
    components: Mapping[str, pd.DataFrame]
    missing_pnl: Mapping[str, pd.DataFrame]


def firm_backtest(
    tables: Tables, settings: Market, as_of: date, severity: Mapping[str, str]
) -> Result[FirmBacktest] | None:
    """None if the P&L does not cover the VaR."""
    paired = _paired_days(tables, settings, as_of, severity)
    return _tested(paired, settings) if paired else None


def has_backtest_gaps(tables: Tables, settings: Settings, as_of: date) -> bool:
    """Whether the firm's backtest, or a component's, has a day without a VaR and a whole P&L of its own."""
    paired = _paired_days(tables, settings.market, as_of, settings.quality.severity) if "var" in tables else None
    if paired is None:
        return False
    shown = [_shown(days, settings.market) for days in (paired.firm, *paired.components.values())]
    return any(days[["var", "pnl"]].isna().any(axis=None) or days["var_date"].duplicated().any() for days in shown)


def to_one_day_99(settings: Market) -> float:
    return ndtri(0.99) / ndtri(settings.var_confidence) / settings.var_horizon_days**0.5


def own_pnl(tables: Tables, settings: Market, as_of: date) -> pd.DataFrame:
    """Index levels are no P&L of the bank's."""
    return pd.DataFrame() if settings.pnl_is_level else daily_pnl(tables, settings, as_of)


def _paired_days(tables: Tables, settings: Market, as_of: date, severity: Mapping[str, str]) -> _Paired | None:
    """The summed VaR against the firm's P&L, and each component's own; or None if the P&L does not cover the VaR."""
    var = by_component(tables["var"], "var", as_of) * to_one_day_99(settings)
    pnl = own_pnl(tables, settings, as_of)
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


def _tested(paired: _Paired, settings: Market) -> Result[FirmBacktest]:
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
