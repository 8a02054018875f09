"""The trading book under a scenario. Its loss today is what its downgrades and defaults cost at once."""

from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import pandas as pd

from ballast.models.bounds import HIGHEST_CORRELATION, HIGHEST_PD
from ballast.models.factors import FactorModel
from ballast.models.irc.issuers import default_states, rated, rating_pds
from ballast.models.irc.portfolio import Portfolio, assemble_portfolio
from ballast.models.irc.trading_book import TradingBook, factor_model, liquidity_horizons, trading_book
from ballast.models.irc.valuation import Valuation, value_book
from ballast.models.shocks.common import capped, failing_names, in_scope, moved_pds
from ballast.schemas.contracts import MATRIX, feed_kind
from ballast.schemas.results import Tables
from ballast.schemas.settings import Scenario, Settings


@dataclass(frozen=True)
class ShockedPositions:
    portfolio: Portfolio
    loss_today: float


def shock_positions(tables: Tables, settings: Settings, as_of: date, scenario: Scenario) -> ShockedPositions:
    """The steps of `build_portfolio`, with a shock to what each is given."""
    feeds = _shock_trading_feeds(tables, scenario)
    book = trading_book(feeds, settings)
    if scenario.matrix:
        book = _follow_the_matrix(book, trading_book(tables, settings))
    failing = failing_names(book.issuers, scenario)
    chosen = pd.Series(in_scope(book.issuers, scenario), book.issuers.index)
    book = _downgrade_issuers(book, chosen & ~chosen.index.isin(failing), scenario)
    # Basel's correlation follows the new rating, and not the shock to PDs.
    factors = _scale_correlations(factor_model(book, feeds, settings.irc), scenario)
    book = _widen_spreads(_scale_issuer_pds(book, chosen, scenario), chosen, scenario)
    valuation = _scale_position_lgds(value_book(book, feeds, settings.irc, as_of), chosen, scenario)
    portfolio = assemble_portfolio(book, factors, valuation, settings.irc, as_of)

    downgrades = (valuation.quoted_value - valuation.value)[: len(book.positions)] * book.positions["fx"]
    loss_today = downgrades.sum() + _jump_to_default(portfolio.positions, failing)
    loss_today += _jump_to_default(portfolio.excluded, failing)
    return ShockedPositions(_without_defaulters(portfolio, failing), float(loss_today))


def _shock_trading_feeds(tables: Tables, scenario: Scenario) -> Tables:
    """Longer liquidity horizons, and another matrix for every issuer."""
    horizons = liquidity_horizons(tables["positions"]) + scenario.extra_horizon_months
    shocked = {**tables, "positions": tables["positions"].assign(liquidity_horizon_months=horizons)}
    if not scenario.matrix:
        return shocked
    others = {feed: table for feed, table in shocked.items() if feed_kind(feed) != MATRIX}
    return others | {MATRIX: tables[f"{MATRIX}_{scenario.matrix}"]}


def _follow_the_matrix(book: TradingBook, base: TradingBook) -> TradingBook:
    """`book` is on the scenario's matrix, and `base` on its own. A PD that a notch gives has followed already."""
    issuers, states = book.issuers, book.issuers["state"].to_numpy()
    of_base = pd.Series(rating_pds(base.issuers, base.matrices, base.issuers["state"].to_numpy()), base.issuers.index)
    stated = base.issuers["own_pd"].where(base.issuers["notches_off"] == 0).reindex(issuers.index).to_numpy()
    moved = moved_pds(stated, of_base.reindex(issuers.index).to_numpy(), rating_pds(issuers, book.matrices, states))
    issuers = issuers.assign(own_pd=np.where(np.isnan(stated), issuers["own_pd"], moved))
    return replace(book, issuers=rated(issuers, book.matrices, states))


def _downgrade_issuers(book: TradingBook, moves: pd.Series, scenario: Scenario) -> TradingBook:
    """A downgrade stops short of default."""
    issuers = book.issuers
    before = issuers["state"].to_numpy()
    states = np.clip(before + np.where(moves, scenario.downgrade, 0), 0, default_states(issuers, book.matrices) - 1)
    old_pds, new_pds = (rating_pds(issuers, book.matrices, state) for state in (before, states))
    issuers = issuers.assign(own_pd=moved_pds(issuers["own_pd"].to_numpy(), old_pds, new_pds))
    return replace(book, issuers=rated(issuers, book.matrices, states))


def _scale_correlations(factors: FactorModel, scenario: Scenario) -> FactorModel:
    rho = factors.correlation
    return replace(factors, correlation=capped(rho * scenario.correlation, rho, HIGHEST_CORRELATION))


def _scale_issuer_pds(book: TradingBook, chosen: pd.Series, scenario: Scenario) -> TradingBook:
    """The issuers in scope move to a copy of their matrix that has the shocked PDs. Their own PDs are shocked too."""
    if scenario.pd == 1:
        return book
    matrices = dict(book.matrices)
    for name, matrix in book.matrices.items():
        matrices[f"{name} shocked"] = matrix.with_pds(capped(matrix.pds * scenario.pd, matrix.pds, HIGHEST_PD))
    names = book.issuers["matrix"]
    own_pds = book.issuers["own_pd"].to_numpy()
    issuers = book.issuers.assign(
        matrix=names.mask(chosen, names.astype("str") + " shocked"),
        own_pd=np.where(chosen, capped(own_pds * scenario.pd, own_pds, HIGHEST_PD), own_pds),
    )
    return replace(book, issuers=rated(issuers, matrices, issuers["state"].to_numpy()), matrices=matrices)


def _widen_spreads(book: TradingBook, chosen: pd.Series, scenario: Scenario) -> TradingBook:
    """The gaps between ratings' curves stretch, and today's values hold."""
    reached = book.positions["key"].map(chosen).to_numpy(bool)
    return replace(book, positions=book.positions.assign(spread_scale=np.where(reached, scenario.spread, 1.0)))


def _scale_position_lgds(valuation: Valuation, chosen: pd.Series, scenario: Scenario) -> Valuation:
    """The loss on default changes, and today's values hold."""
    reached = valuation.holdings["key"].map(chosen).to_numpy(bool)
    lgd = valuation.mean_lgd
    return replace(valuation, mean_lgd=np.where(reached, np.minimum(lgd * scenario.lgd, 1), lgd))


def _jump_to_default(positions: pd.DataFrame, failing: list[str]) -> float:
    return positions["jump_to_default"][positions["key"].isin(failing)].sum()


def _without_defaulters(portfolio: Portfolio, failing: list[str]) -> Portfolio:
    """A name that has defaulted has left the book, and can lose no more."""
    gone = portfolio.positions["key"].isin(failing).to_numpy()[portfolio.holding_position]
    leg_remains = ~np.isin(np.arange(len(portfolio.legs)), portfolio.holding_leg[gone])
    return replace(
        portfolio,
        legs=portfolio.legs.with_losses_scaled(leg_remains[:, None]),
        holding_losses=np.where(gone[:, None], 0.0, portfolio.holding_losses),
    )
