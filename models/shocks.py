"""What a stress scenario does. Each shock changes a model's inputs, and the model then runs as usual.

A scenario's sectors and regions limit its downgrade and its PD, LGD and spread shocks. Its `matrix` serves positions
alone, and its `irc` settings are in the settings that these functions are given.
What its downgrades and defaults cost at once is its loss today, which is positive and in the book's currency.
"""

from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import pandas as pd

from ballast.models.credit.facilities import asset_correlations, grade_loans
from ballast.models.factors import FactorModel
from ballast.models.frames import keys, texts
from ballast.models.irc.issuers import default_states, rated, rating_pds
from ballast.models.irc.portfolio import Portfolio, assemble_portfolio
from ballast.models.irc.trading_book import TradingBook, factor_model, liquidity_horizons, trading_book
from ballast.models.irc.valuation import Valuation, value_book
from ballast.models.market.capital import total_of
from ballast.schemas.contracts import MATRIX, feed_kind
from ballast.schemas.names import name_key
from ballast.schemas.records.market import MarketCapital
from ballast.schemas.results import Tables
from ballast.schemas.settings import Scenario, Settings

HIGHEST_PD, HIGHEST_CORRELATION = 0.95, 0.999  # a shock stops here


def _in_scope(names: pd.DataFrame, scenario: Scenario) -> np.ndarray:
    """The issuers or loans in the scenario's sectors and regions."""
    chosen = np.ones(len(names), bool)
    for column, wanted in (("sector", scenario.sectors), ("region", scenario.regions)):
        if wanted:
            chosen &= keys(texts(names, column)).isin(list(map(name_key, wanted))).to_numpy()
    return chosen


def _defaulters(scenario: Scenario) -> list[str]:
    """The keys of the names that default today."""
    return [name_key(name) for name in scenario.defaults]


def _capped(shocked: np.ndarray, before: np.ndarray, highest: float) -> np.ndarray:
    """A value that was over the cap already stays where it was."""
    return np.minimum(shocked, np.maximum(before, highest))


# Market risk


def shock_var(market: MarketCapital, scenario: Scenario) -> MarketCapital:
    """EC is proportional to VaR, and r does not depend on it."""
    return total_of(
        {
            name: replace(component, var=component.var * scenario.var, ec=component.ec * scenario.var)
            for name, component in market.components.items()
        }
    )


# The trading book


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
    failing = _failing_issuers(book, scenario)
    in_scope = pd.Series(_in_scope(book.issuers, scenario), book.issuers.index)
    book = _downgrade_issuers(book, in_scope & ~in_scope.index.isin(failing), scenario)
    # Basel's correlation follows the new rating, and not the shock to PDs.
    factors = _scale_correlations(factor_model(book, feeds, settings.irc), scenario)
    book = _widen_spreads(_scale_issuer_pds(book, in_scope, scenario), in_scope, scenario)
    valuation = _scale_position_lgds(value_book(book, feeds, settings.irc, as_of), in_scope, scenario)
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


def _failing_issuers(book: TradingBook, scenario: Scenario) -> list[str]:
    """The keys of those named, and of those in their groups that are no safer. Each fails from the rating it has."""
    issuers = book.issuers
    named = _defaulters(scenario)
    safest_named = issuers["pd"].where(issuers.index.isin(named)).groupby(issuers["group"]).transform("min")
    return [*named, *issuers.index[issuers["pd"] >= safest_named]]


def _moved_pds(own_pds: np.ndarray, old_pds: np.ndarray, new_pds: np.ndarray) -> np.ndarray:
    """An own PD moves in proportion to its rating's."""
    with np.errstate(divide="ignore", invalid="ignore"):
        moved = np.where(old_pds > 0, own_pds * (new_pds / old_pds), own_pds + new_pds)
    return _capped(moved, own_pds, HIGHEST_PD)


def _follow_the_matrix(book: TradingBook, base: TradingBook) -> TradingBook:
    """`book` is on the scenario's matrix, and `base` on its own. A PD that a notch gives has followed already."""
    issuers, states = book.issuers, book.issuers["state"].to_numpy()
    of_base = pd.Series(rating_pds(base.issuers, base.matrices, base.issuers["state"].to_numpy()), base.issuers.index)
    stated = base.issuers["own_pd"].where(base.issuers["notches_off"] == 0).reindex(issuers.index).to_numpy()
    moved = _moved_pds(stated, of_base.reindex(issuers.index).to_numpy(), rating_pds(issuers, book.matrices, states))
    issuers = issuers.assign(own_pd=np.where(np.isnan(stated), issuers["own_pd"], moved))
    return replace(book, issuers=rated(issuers, book.matrices, states))


def _downgrade_issuers(book: TradingBook, moves: pd.Series, scenario: Scenario) -> TradingBook:
    """A downgrade stops short of default."""
    issuers = book.issuers
    before = issuers["state"].to_numpy()
    states = np.clip(before + np.where(moves, scenario.downgrade, 0), 0, default_states(issuers, book.matrices) - 1)
    old_pds, new_pds = (rating_pds(issuers, book.matrices, state) for state in (before, states))
    issuers = issuers.assign(own_pd=_moved_pds(issuers["own_pd"].to_numpy(), old_pds, new_pds))
    return replace(book, issuers=rated(issuers, book.matrices, states))


def _scale_correlations(factors: FactorModel, scenario: Scenario) -> FactorModel:
    rho = factors.correlation
    return replace(factors, correlation=_capped(rho * scenario.correlation, rho, HIGHEST_CORRELATION))


def _scale_issuer_pds(book: TradingBook, in_scope: pd.Series, scenario: Scenario) -> TradingBook:
    """The issuers in scope move to a copy of their matrix that has the shocked PDs. Their own PDs are shocked too."""
    if scenario.pd == 1:
        return book
    matrices = dict(book.matrices)
    for name, matrix in book.matrices.items():
        matrices[f"{name} shocked"] = matrix.with_pds(_capped(matrix.pds * scenario.pd, matrix.pds, HIGHEST_PD))
    names = book.issuers["matrix"]
    own_pds = book.issuers["own_pd"].to_numpy()
    issuers = book.issuers.assign(
        matrix=names.mask(in_scope, names.astype("str") + " shocked"),
        own_pd=np.where(in_scope, _capped(own_pds * scenario.pd, own_pds, HIGHEST_PD), own_pds),
    )
    return replace(book, issuers=rated(issuers, matrices, issuers["state"].to_numpy()), matrices=matrices)


def _widen_spreads(book: TradingBook, in_scope: pd.Series, scenario: Scenario) -> TradingBook:
    """The gaps between ratings' curves stretch, and today's values hold."""
    reached = book.positions["key"].map(in_scope).to_numpy(bool)
    return replace(book, positions=book.positions.assign(spread_scale=np.where(reached, scenario.spread, 1.0)))


def _scale_position_lgds(valuation: Valuation, in_scope: pd.Series, scenario: Scenario) -> Valuation:
    """The loss on default changes, and today's values hold."""
    reached = valuation.holdings["key"].map(in_scope).to_numpy(bool)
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


# The loan book


@dataclass(frozen=True)
class ShockedLoans:
    facilities: pd.DataFrame
    loss_today: float | None  # None where the scenario names no default


def shock_loans(facilities: pd.DataFrame, tables: Tables, settings: Settings, scenario: Scenario) -> ShockedLoans:
    """`facilities` are those that `prepare_facilities` makes of these tables."""
    in_scope = _in_scope(facilities, scenario)
    steps = np.where(in_scope, scenario.downgrade, 0)
    if scenario.downgrade and "rating" in facilities:
        facilities, steps = _downgrade_graded_loans(facilities, steps, tables, settings)

    before = facilities["pd"].to_numpy()
    scaled = before * np.where(in_scope, scenario.pd, 1) * scenario.pd_per_step ** steps.astype(float)
    facilities = facilities.assign(
        pd=np.where(facilities["defaulted"], 1, _capped(scaled, before, HIGHEST_PD)),
        lgd=np.where(in_scope, np.minimum(facilities["lgd"] * scenario.lgd, 1), facilities["lgd"]),
        correlation=np.minimum(facilities["correlation"] * scenario.correlation, HIGHEST_CORRELATION),
    )
    if not scenario.defaults:
        return ShockedLoans(facilities, None)
    named = keys(facilities["obligor"]).isin(_defaulters(scenario))
    failing = facilities[named & ~facilities["defaulted"]]
    facilities = facilities.assign(pd=facilities["pd"].mask(named, 1.0), defaulted=facilities["defaulted"] | named)
    return ShockedLoans(facilities, float((failing["ead"] * failing["lgd"]).sum()))


def _downgrade_graded_loans(
    facilities: pd.DataFrame, steps: np.ndarray, tables: Tables, settings: Settings
) -> tuple[pd.DataFrame, np.ndarray]:
    """Loans whose PD is their grade's move down the scale, short of default. Returns the steps left to the others."""
    grading = grade_loans(tables, settings)
    worst_live = np.sum(grading.pds < 1) - 1
    moved = np.clip(grading.states + steps[grading.rows], 0, worst_live)
    states = np.where(grading.states > worst_live, grading.states, moved)

    probability = facilities["pd"].to_numpy(copy=True)
    probability[grading.rows] = grading.pds[states]
    ratings = facilities["rating"].copy()
    ratings.iloc[grading.rows] = np.array(grading.grades, object)[states]
    remaining = steps.copy()
    remaining[grading.rows] = 0
    correlation = asset_correlations(tables["loans"], probability)
    return facilities.assign(rating=ratings, pd=probability, correlation=correlation), remaining
