"""From valued positions to the engine's legs, in the book's currency, keeping the way back to each position."""

from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property

import numpy as np
import pandas as pd

from ballast.models.engine.legs import SCHEDULE_MONTHS, Legs, Schedule, whole_periods
from ballast.models.engine.sampling import Sampling, name_keys
from ballast.models.factors import FactorModel
from ballast.models.irc.adjustments import book_warnings
from ballast.models.irc.default_odds import period_odds
from ballast.models.irc.issuers import Matrices
from ballast.models.irc.maturities import lapses, lifetimes, paid_pro_rata, without_lapsed_migrations
from ballast.models.irc.trading_book import TradingBook, factor_model, trading_book
from ballast.models.irc.valuation import Valuation, value_book
from ballast.schemas.results import Tables
from ballast.schemas.settings import Irc, Settings

_ROUNDING = 1e-14


@dataclass(frozen=True)
class _Holdings:
    """Each one's position and leg, and its losses by outcome."""

    position: np.ndarray
    leg: np.ndarray
    losses: np.ndarray


@dataclass(frozen=True)
class LossByCause:
    """Each position's loss, shaped (positions,)."""

    default: np.ndarray
    migration: np.ndarray

    @property
    def total(self) -> np.ndarray:
        return self.default + self.migration


@dataclass(frozen=True)
class Portfolio:
    """A book that is ready to simulate. A leg sums an issuer's holdings on one schedule, or those that lapse."""

    positions: pd.DataFrame  # those simulated, with their issuer's facts, `value` and `jump_to_default`
    excluded: pd.DataFrame  # the rest, each with its reason
    matrices: Matrices
    legs: Legs
    sampling: Sampling
    holding_position: np.ndarray  # (holdings,): its row in `positions`
    holding_leg: np.ndarray  # (holdings,): its row in `legs`
    holding_losses: np.ndarray  # (holdings, outcomes)
    warnings: tuple[str, ...]

    def attribute(self, outcomes: np.ndarray) -> LossByCause:
        """The positions' losses, given how often each leg meets each outcome."""
        losses = self.holding_losses * outcomes[self.holding_leg]
        states = self.legs.losses.shape[1]
        default = losses[:, 0] + losses[:, states:].sum(axis=1)
        migration = losses[:, 1:states].sum(axis=1)
        return LossByCause(self._by_position(default), self._by_position(migration))

    @cached_property
    def expected(self) -> LossByCause:
        """Over the year, with no sampling noise."""
        return self.attribute(self.legs.expected_outcomes(self.sampling))

    def without(self, leaves: np.ndarray) -> "Portfolio":
        """The rest of the book, given which positions leave. They must be all of their issuers'."""
        held = ~leaves[self.holding_position]
        legs, holding_leg = np.unique(self.holding_leg[held], return_inverse=True)
        return replace(
            self,
            positions=self.positions[~leaves],
            legs=self.legs.take(legs),
            holding_position=(np.cumsum(~leaves) - 1)[self.holding_position[held]],
            holding_leg=holding_leg,
            holding_losses=self.holding_losses[held],
        )

    def _by_position(self, by_holding: np.ndarray) -> np.ndarray:
        return np.bincount(self.holding_position, by_holding, len(self.positions)).astype(float)


def build_portfolio(tables: Tables, settings: Settings, as_of: date) -> Portfolio:
    """IRC's portfolio, from the feeds."""
    book = trading_book(tables, settings)
    factors = factor_model(book, tables, settings.irc)
    valuation = value_book(book, tables, settings.irc, as_of)
    return assemble_portfolio(book, factors, valuation, settings.irc, as_of)


def assemble_portfolio(
    book: TradingBook, factors: FactorModel, valuation: Valuation, settings: Irc, as_of: date
) -> Portfolio:
    holdings = valuation.holdings
    fx = holdings["fx"].to_numpy(float)
    losses = valuation.outcome_losses(settings, book.default_only) * fx[:, None]
    each_position = slice(len(book.positions))  # its first holding
    positions = book.by_position("issuer", "matrix", "state", "rating", "notches_off", "pd", "sector", "region").assign(
        correlation=factors.correlation[book.issuers.index.get_indexer(pd.Index(book.positions["key"]))],
        value=(valuation.value * fx)[each_position],
        jump_to_default=losses[each_position, 0].copy(),
    )
    legs, leg = _empty_legs(book, factors, holdings)
    held = _Holdings(holdings["position"].to_numpy(int), leg, losses)
    life = np.ones(len(holdings)) if settings.maturing == "ignored" else lifetimes(holdings, as_of)
    if settings.maturing == "dated":
        legs, held = _with_dated_defaults(legs, held, life)
        expiring = held.position[legs.dated[held.leg]]
    else:
        held = replace(held, losses=paid_pro_rata(losses, life))
        expiring = held.position[(life < 1) & (losses[:, 0] < 0)]
    remarks = book_warnings(positions, book.excluded, expiring, settings)
    return Portfolio(
        positions,
        book.excluded,
        book.matrices,
        _with_losses(legs, held),
        sampling_of(settings),
        held.position,
        held.leg,
        held.losses,
        (*book.warnings, *factors.warnings, *valuation.warnings, *remarks),
    )


def sampling_of(settings: Irc) -> Sampling:
    return Sampling(
        paths=settings.paths,
        seed=settings.seed,
        importance=settings.importance_sampling,
        one_period=settings.mode == "constant_position",
        degrees_of_freedom=settings.degrees_of_freedom if settings.copula != "gaussian" else None,
        factors_only=settings.copula == "student_t_factors",
        lgd_correlation=settings.lgd_correlation,
    )


def _empty_legs(book: TradingBook, factors: FactorModel, holdings: pd.DataFrame) -> tuple[Legs, np.ndarray]:
    """A leg for each issuer and schedule, with no losses yet; and the leg of each holding."""
    issuer_of_holding = book.issuers.index.get_indexer(pd.Index(holdings["key"]))
    pair_of_holding = issuer_of_holding * len(Schedule) + holdings["schedule"].to_numpy(int)
    pairs, holding_leg = np.unique(pair_of_holding, return_inverse=True)
    issuer, schedule = np.divmod(pairs, len(Schedule))
    probabilities = _state_probabilities(book, book.issuers.iloc[issuer], SCHEDULE_MONTHS[schedule])
    legs = Legs(
        factors=factors.factors,
        keys=name_keys(book.issuers["group"], b"issuer")[issuer],
        schedule=schedule,
        correlation=factors.correlation[issuer],
        factor_index=factors.index[issuer],
        factor_weight=factors.weight[issuer],
        probabilities=probabilities,
        losses=np.zeros_like(probabilities),
        recoveries=np.zeros((len(pairs), 0)),
        window=whole_periods(len(pairs)),
    )
    return legs, holding_leg


def _state_probabilities(book: TradingBook, issuers: pd.DataFrame, months: np.ndarray) -> np.ndarray:
    """Each leg's row of the matrix for its period, default first."""
    if book.default_only:
        default = issuers["pd"].to_numpy(float)
        return np.column_stack([default, 1 - default])
    most_states = max((len(matrix.states) for matrix in book.matrices.values()), default=2)
    probabilities = np.zeros((len(issuers), most_states))
    states = issuers["state"].to_numpy(int)
    own_pds = issuers["own_pd"].to_numpy(float)
    for name, matrix in book.matrices.items():
        own = (issuers["matrix"] == name).to_numpy()
        for period in np.unique(months[own]):
            rows = own & (months == period)
            probabilities[rows, : len(matrix.states)] = period_odds(matrix, states[rows], own_pds[rows], period)
    return probabilities


def _with_dated_defaults(legs: Legs, held: _Holdings, life: np.ndarray) -> tuple[Legs, _Holdings]:
    """A dated leg for each lapse, next to its issuer's own, with a further holding for each position that lapses."""
    states = legs.probabilities.shape[1]
    lapsed = list(lapses(held.losses, life, held.leg, states))
    copied = np.array([*range(len(legs)), *(lapse.leg for lapse in lapsed)], int)
    windows = np.vstack([legs.window, *(lapse.window for lapse in lapsed)])
    order = np.argsort(copied, kind="stable")
    new_row = np.argsort(order)
    further_legs = [np.full(len(lapse.holdings), len(legs) + number) for number, lapse in enumerate(lapsed)]
    holdings = _Holdings(
        position=np.concatenate([held.position, *(held.position[lapse.holdings] for lapse in lapsed)]),
        leg=new_row[np.concatenate([held.leg, *further_legs])],
        losses=np.vstack(
            [without_lapsed_migrations(held.losses, life, held.leg, states), *(lapse.losses for lapse in lapsed)]
        ),
    )
    return replace(legs.take(copied[order]), window=windows[order]), holdings


def _with_losses(legs: Legs, held: _Holdings) -> Legs:
    """Each leg loses the sum of its holdings' losses. What rounding leaves of a flat position is nothing."""
    net = np.zeros((len(legs), held.losses.shape[1]))
    np.add.at(net, held.leg, held.losses)
    gross = np.bincount(held.leg, np.abs(held.losses).max(axis=1), len(legs))
    net[np.abs(net) < _ROUNDING * gross[:, None]] = 0
    states = legs.probabilities.shape[1]
    return replace(legs, losses=net[:, :states], recoveries=net[:, states:])
