"""The firm's backtest and each component's, from the feeds, with every gap in them named."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date

import pandas as pd
from scipy.special import ndtri

from ballast.models.market.backtest import WINDOW, backtest, pair_days
from ballast.models.market.firm_rows import doubtful_sums, missing_var_totals
from ballast.models.market.gaps import missing_pnl
from ballast.models.market.late_components import Starts
from ballast.models.market.series import by_component, daily_pnl, from_first_figure, is_weekend, listed_dates
from ballast.schemas.errors import counted, some
from ballast.schemas.gaps import FIRM, TOTAL
from ballast.schemas.records.regulatory import FirmBacktest
from ballast.schemas.results import Result, Tables
from ballast.schemas.settings import Market, Settings


@dataclass(frozen=True)
class _Paired:
    """The days of the firm's backtest and of each component's, and what they were made from."""

    firm: pd.DataFrame
    components: Mapping[str, pd.DataFrame]
    var: pd.DataFrame
    """Dates × the components that add up to the firm's VaR. A blank is a gap."""
    pnl: pd.DataFrame
    """The same for its P&L."""
    starts: Starts
    missing_totals: Mapping[str, pd.Index]
    missing_pnl: Mapping[str, pd.DataFrame]


def firm_backtest(
    tables: Tables, settings: Market, as_of: date, severity: Mapping[str, str]
) -> Result[FirmBacktest] | None:
    """None if the P&L does not cover the VaR."""
    paired = _paired_days(tables, settings, as_of, severity)
    if paired is None:
        return None
    shown = _shown(paired.firm, settings)
    firm = FirmBacktest(
        **vars(backtest(paired.firm, settings)),
        components={name: backtest(days, settings) for name, days in paired.components.items()},
    )
    warnings = [
        *_gap_warnings(shown, paired),
        *_desk_warnings(shown, paired),
        *_ended_total_warnings(shown, tables, as_of),
        *_span_warnings(shown, paired),
        *_outcome_warnings(firm),
    ]
    table = shown.loc[shown["fed"], ["date", "var", "pnl", "exception"]].reset_index(drop=True)
    return Result.of(firm, {"backtest": table}, warnings)


def has_backtest_gaps(tables: Tables, settings: Settings, as_of: date) -> bool:
    """Whether the firm's backtest, or a component's, has a day without a whole VaR and a whole P&L of its own."""
    paired = _paired_days(tables, settings.market, as_of, settings.quality.severity) if "var" in tables else None
    if paired is None:
        return False
    shown = [_shown(days, settings.market) for days in (paired.firm, *paired.components.values())]
    first = shown[0]["var_date"].min()
    if paired.starts.after(first):
        return True
    return any(days[["var", "pnl"]].isna().any(axis=None) or days["var_date"].duplicated().any() for days in shown)


def to_one_day_99(settings: Market) -> float:
    return ndtri(0.99) / ndtri(settings.var_confidence) / settings.var_horizon_days**0.5


def own_pnl(tables: Tables, settings: Market, as_of: date) -> pd.DataFrame:
    """Index levels are no P&L of the bank's."""
    if settings.pnl_is_level or "pnl" not in tables:
        return pd.DataFrame()
    return daily_pnl(tables, settings, as_of)


def _paired_days(tables: Tables, settings: Market, as_of: date, severity: Mapping[str, str]) -> _Paired | None:
    """The summed VaR against the firm's P&L, and each component's own; or None if the P&L does not cover the VaR."""
    var = by_component(tables["var"], "var", as_of) * to_one_day_99(settings)
    pnl = own_pnl(tables, settings, as_of)
    starts = Starts.of(var, pnl)
    components = [name for name in var.columns if name in pnl]
    if FIRM not in pnl and not (components and set(var.columns) <= {*components, *starts.late}):
        return None
    totals = missing_var_totals(tables["var"], as_of)
    desks = {name: lacking for name, lacking in missing_pnl(tables, as_of, severity).items() if name in pnl}
    var = _blank_on(var, totals)
    pnl = _blank_on(pnl, {name: lacking.index[lacking.any(axis=1)] for name, lacking in desks.items()})
    var_parts, pnl_parts = starts.nothing_before(var), _parts_of_pnl(pnl, starts, settings)
    firm = pair_days(var_parts.sum(axis=1, skipna=False), pnl_parts.sum(axis=1, skipna=False), settings)
    if firm.empty:
        return None
    own = {name: pair_days(from_first_figure(var[name]), from_first_figure(pnl[name]), settings) for name in components}
    tested = {name: days for name, days in own.items() if len(days)}
    return _Paired(firm, tested, var_parts, pnl_parts, starts, totals, desks)


def _blank_on(figures: pd.DataFrame, days: Mapping[str, pd.Index]) -> pd.DataFrame:
    return figures.assign(**{name: figures[name].mask(figures.index.isin(days[name])) for name in figures.columns})


def _parts_of_pnl(pnl: pd.DataFrame, starts: Starts, settings: Market) -> pd.DataFrame:
    """The firm's own P&L, or else its components'. Each owes one from the day that its first VaR forecasts."""
    if FIRM in pnl:
        return from_first_figure(pnl[FIRM]).to_frame()
    parts = pnl.reindex(columns=list(starts.first_figure))
    parts = parts[parts.notna().any(axis=1).cummax()]
    return starts.nothing_before(parts, inclusive=settings.backtest_alignment == "next_day")


def _shown(days: pd.DataFrame, settings: Market) -> pd.DataFrame:
    return days.tail(max(WINDOW, settings.backtest_days))


def _gap_warnings(days: pd.DataFrame, paired: _Paired) -> Iterator[str]:
    fed = days[days["fed"]]
    for what, column, dated, parts in (("VaR", "var", "var_date", paired.var), ("P&L", "pnl", "date", paired.pnl)):
        dates = fed.loc[fed[column].isna(), dated].drop_duplicates()
        if len(dates):
            lacking = parts.columns[parts.reindex(dates).isna().any()]
            whose = f"{some(lacking)} {what}" if len(lacking) < len(parts.columns) else what
            yield (
                f"The backtest lacks {whose} on {counted(len(dates), 'day')}: {listed_dates(dates)}. "
                "Each counts as an exception until it is supplied."
            )


def _desk_warnings(days: pd.DataFrame, paired: _Paired) -> Iterator[str]:
    for component, dates in paired.missing_totals.items():
        if len(tested := dates[dates.isin(days["var_date"])]):
            yield f"The {component} VaR lacks {TOTAL} on {listed_dates(tested)}. The desks' sum may be higher."
    for component, missing in paired.missing_pnl.items():
        shown = missing[missing.index.isin(days["date"]) & missing.any(axis=1)]
        if len(shown):
            desks = some(shown.columns[shown.any()], 20)
            yield f"The {component} P&L lacks {desks} on {listed_dates(shown.index)}. Feed 0 for a day with none."


def _ended_total_warnings(days: pd.DataFrame, tables: Tables, as_of: date) -> Iterator[str]:
    """The days tested on the desks' sum because the firm-wide row had been away too long to be expected."""
    for what, feed, dated in (("VaR", "var", "var_date"), ("P&L", "pnl", "date")):
        for component, dates in doubtful_sums(tables[feed], feed, as_of).items():
            if len(tested := dates[dates.isin(days.loc[days[feed].notna(), dated])]):
                yield (
                    f"Capital may be too low: the backtest takes the desks' sum for the {TOTAL} of {component} {what} "
                    f"on {counted(len(tested), 'day')}: {listed_dates(tested)}."
                )


def _span_warnings(days: pd.DataFrame, paired: _Paired) -> Iterator[str]:
    yield from paired.starts.warnings(since=days["var_date"].min())
    if len(unfed := days.loc[~days["fed"], "date"]):
        yield f"The backtest has neither VaR nor P&L on {counted(len(unfed), 'weekday')}: {listed_dates(unfed)}."
    elif (weekdays := len(pd.bdate_range(days["date"].iloc[0], days["date"].iloc[-1]))) > 1.1 * len(days) + 6:
        yield f"The backtest's {len(days)} days span {weekdays} weekdays. Check that the others were holidays."
    dates = paired.var.index
    untested = dates[(dates > days["var_date"].max()) & ~is_weekend(dates)]
    if len(untested) > 1:  # the latest VaR waits for tomorrow's P&L
        yield (
            f"The P&L ends on {days['date'].iloc[-1]:%Y-%m-%d}, so the VaR of {len(untested)} days is untested, "
            f"and the multiplier may be too low: {listed_dates(untested)}."
        )


def _outcome_warnings(firm: FirmBacktest) -> Iterator[str]:
    if firm.days < WINDOW:
        yield f"The backtest has {firm.days} of its {WINDOW} days, so the multiplier may be too low."
    if firm.zone != "green":
        yield f"The VaR backtest is {firm.zone}: {firm.exceptions} exceptions in {firm.days} days."
