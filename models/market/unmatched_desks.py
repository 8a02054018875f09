"""Desks that only one of the `var` and `pnl` feeds has. They are named, and move no figure."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date

import pandas as pd

from ballast.models.market.backtest import WINDOW
from ballast.models.market.series import listed_dates
from ballast.schemas import gaps
from ballast.schemas.errors import counted, some
from ballast.schemas.gaps import FIRM, TOTAL
from ballast.schemas.names import name_key
from ballast.schemas.results import Tables


@dataclass(frozen=True)
class _Feeds:
    """Dates × desks, with the same columns. Each frame has its own feed's dates."""

    var: pd.DataFrame
    pnl: pd.DataFrame


def unmatched_desks(tables: Tables, as_of: date) -> Iterator[str]:
    """Nothing is said of feeds that share no desk's name: they divide the firm in different ways."""
    var, pnl = (gaps.figures_by_desk(tables[feed], feed, as_of) for feed in ("var", "pnl"))
    var_names, pnl_names = _spellings(var), _spellings(pnl)
    if not var_names.keys() & pnl_names.keys():
        return
    for component, feeds in _side_by_side(var, pnl, pnl_names | var_names).items():
        dates = feeds.pnl.index.intersection(feeds.var.index)[-WINDOW:]
        yield from _named(_without_pnl(feeds, dates), f"VaR and no {component} P&L")
        yield from _named(_without_var(feeds, dates), f"{component} P&L and no VaR")


def _spellings(components: dict[str, pd.DataFrame]) -> dict[str, str]:
    return {name_key(desk): desk for figures in components.values() for desk in figures.columns.drop(TOTAL)}


def _side_by_side(
    var: dict[str, pd.DataFrame], pnl: dict[str, pd.DataFrame], names: dict[str, str]
) -> dict[str, _Feeds]:
    """The firm's P&L beside all the VaR, or else each component's beside its own."""

    def respelt(figures: pd.DataFrame) -> pd.DataFrame:
        renamed = figures.rename(columns=lambda desk: names.get(name_key(desk), desk))
        return renamed.reindex(columns=[*sorted(names.values()), TOTAL])

    if FIRM in pnl:
        var = {FIRM: pd.concat(map(respelt, var.values())).groupby(level=0).max()}
    return {name: _Feeds(respelt(var[name]), respelt(pnl[name])) for name in var if name in pnl}


def _without_pnl(feeds: _Feeds, dates: pd.Index) -> pd.DataFrame:
    """Before the desk's first P&L, which may follow its first VaR by a day. A later blank is an exception."""
    at_risk = (feeds.var > 0) & (feeds.var.shift() > 0)
    lacking = at_risk.loc[dates] & feeds.pnl.ffill().isna().loc[dates]
    return lacking[feeds.pnl.loc[dates, TOTAL].isna()].drop(columns=TOTAL)


def _without_var(feeds: _Feeds, dates: pd.Index) -> pd.DataFrame:
    """The last P&L may follow the last VaR by a day, and a short break in VaR has its stand-in."""
    between, _ = gaps.absences(feeds.var)
    has_var = feeds.var.notna() | feeds.var.shift().notna() | between
    lacking = (feeds.pnl.fillna(0) != 0).loc[dates] & ~has_var.loc[dates]
    return lacking[feeds.var.loc[dates, TOTAL].isna()].drop(columns=TOTAL)


def _named(lacking: pd.DataFrame, what: str) -> Iterator[str]:
    days = lacking.index[lacking.any(axis=1)]
    if len(days):
        desks = some(lacking.columns[lacking.any()], 20)
        yield f"Capital may be too low: {desks} had {what} on {counted(len(days), 'day')}: {listed_dates(days)}."
