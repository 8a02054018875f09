"""Figures that are valid and hardly meant: prices fed as P&L, and terms in the wrong unit."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ballast.feeds.reading.problems import FeedProblem
from ballast.feeds.reading.understanding import Reading
from ballast.schemas.asset_classes import RETAIL

_FEWEST_DAYS = 30
_OF_A_LEVEL = 0.9  # the correlation of a day with the next, which for P&L is near 0
_LONGEST_TYPICAL_YEARS = 30


def check_sense(reading: Reading) -> Iterator[FeedProblem]:
    table = reading.table
    assert table is not None
    if reading.feed == "pnl" and not reading.settings.market.pnl_is_level:
        yield from _check_pnl_is_no_level(table)
    if reading.feed == "loans" and "maturity_years" in reading.cells and not reading.has_unit("maturity_years"):
        yield from _check_years(table)
    horizon = "liquidity_horizon_months"
    if (
        horizon in reading.cells
        and not reading.has_unit(horizon)
        and table[horizon].max() <= 1
        and (table[horizon] % 1 > 0).any()
    ):
        cure = f'If they are years, set scale = {{ {horizon} = "years" }} in [feeds.positions]'
        yield FeedProblem("no horizon is over one month", cure, column=horizon, rule="term_unit")


def _check_pnl_is_no_level(table: pd.DataFrame) -> Iterator[FeedProblem]:
    keys = [name for name in ("component", "desk") if name in table]
    in_order = table.dropna(subset=["date", "pnl"]).sort_values("date")
    for _, series in in_order.groupby(keys or np.zeros(len(in_order)), dropna=False)["pnl"]:
        centred = series.to_numpy() - series.mean()
        if len(series) < _FEWEST_DAYS or centred[1:] @ centred[:-1] <= _OF_A_LEVEL * (centred @ centred):
            continue
        cure = "If it is a running total, feed each day's own P&L"
        if series.min() > 0:
            cure = f"If it holds prices, set market.pnl_is_level = true. {cure}"
        yield FeedProblem(
            "each day's figure is nearly the day before's, as no P&L is", cure, column="pnl", rule="pnl_level"
        )
        return


def _check_years(loans: pd.DataFrame) -> Iterator[FeedProblem]:
    """Retail has no maturity term, and its terms are long."""
    terms = loans["maturity_years"]
    terms = terms[(terms > 0) & ~loans["asset_class"].isin(RETAIL)] if "asset_class" in loans else terms[terms > 0]
    are_half_years = (terms % 6 == 0).all() and terms.max() >= 12
    if len(terms) and (are_half_years or terms.median() > _LONGEST_TYPICAL_YEARS):
        cure = 'If they are, set scale = { maturity_years = "months" } in [feeds.loans]; if not, "years"'
        yield FeedProblem(
            "the terms look like months, and are read as years", cure, column="maturity_years", rule="term_unit"
        )
