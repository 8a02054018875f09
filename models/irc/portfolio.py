"""From valued positions to the engine's legs, in the book's currency, keeping the way back to each position."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from ballast.models.engine.legs import SCHEDULE_MONTHS, Legs, Schedule
from ballast.models.engine.sampling import Sampling, name_keys
from ballast.models.factors import FactorModel
from ballast.models.irc.issuers import Matrices
from ballast.models.irc.recovery import lgd_deviations
from ballast.models.irc.trading_book import EQUITY, IN_DEFAULT, TradingBook, factor_model, trading_book
from ballast.models.irc.valuation import Valuation, value_book
from ballast.models.pricing.payments import add_months
from ballast.schemas.errors import counted, some
from ballast.schemas.results import Tables
from ballast.schemas.settings import Irc, Settings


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
    """A book that is ready to simulate. A leg is the sum of one issuer's holdings on one schedule."""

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
    losses = _outcome_losses(valuation, settings, book.default_only) * fx[:, None]
    each_position = slice(len(book.positions))  # its first holding
    positions = book.by_position("issuer", "matrix", "state", "rating", "pd", "sector", "region").assign(
        correlation=factors.correlation[book.issuers.index.get_indexer(pd.Index(book.positions["key"]))],
        value=(valuation.value * fx)[each_position],
        jump_to_default=losses[each_position, 0].copy(),
    )
    losses *= _share_of_period_covered(holdings, losses[:, 0], as_of)[:, None]
    legs, holding_leg = _legs(book, factors, holdings, losses)
    remarks = _remarks(book, int(valuation.time_outweighs[each_position].sum()))
    return Portfolio(
        positions,
        book.excluded,
        book.matrices,
        legs,
        _sampling(settings),
        holdings["position"].to_numpy(int),
        holding_leg,
        losses,
        (*book.warnings, *factors.warnings, *valuation.warnings, *remarks),
    )


def _sampling(settings: Irc) -> Sampling:
    return Sampling(
        paths=settings.paths,
        seed=settings.seed,
        importance=settings.importance_sampling,
        one_period=settings.mode == "constant_position",
        degrees_of_freedom=settings.degrees_of_freedom if settings.copula == "student_t" else None,
        lgd_correlation=settings.lgd_correlation,
    )


def _outcome_losses(valuation: Valuation, settings: Irc, default_only: bool) -> np.ndarray:
    """Shaped (holdings, outcomes): default, the ratings from worst to best, and any nodes of a random LGD."""
    survival = np.zeros((len(valuation.holdings), 1)) if default_only else valuation.migration_losses
    parts = [valuation.default_loss[:, None], survival]
    if settings.lgd_model == "beta":
        parts.append(valuation.lgd_exposure[:, None] * lgd_deviations(valuation.lgd, settings.lgd_dispersion))
    return np.hstack(parts)


def _share_of_period_covered(holdings: pd.DataFrame, default_loss: np.ndarray, as_of: date) -> np.ndarray:
    """A hedge protects only for the share of the period that it lives. A long position rolls over, and counts whole."""
    if "maturity" not in holdings:
        return np.ones(len(holdings))
    today = np.full(len(holdings), np.datetime64(as_of, "D"))
    period = add_months(today, holdings["months"].to_numpy(int)) - today
    life = holdings["maturity"].to_numpy("datetime64[D]") - today
    share = np.nan_to_num(life / period, nan=1).clip(0, 1)
    return np.where(default_loss < 0, share, 1)


def _legs(
    book: TradingBook, factors: FactorModel, holdings: pd.DataFrame, losses: np.ndarray
) -> tuple[Legs, np.ndarray]:
    """The legs, by issuer and schedule, and the leg of each holding."""
    issuer_of_holding = book.issuers.index.get_indexer(pd.Index(holdings["key"]))
    pair_of_holding = issuer_of_holding * len(Schedule) + holdings["schedule"].to_numpy(int)
    pairs, holding_leg = np.unique(pair_of_holding, return_inverse=True)
    issuer, schedule = np.divmod(pairs, len(Schedule))
    totals = np.zeros((len(pairs), losses.shape[1]))
    np.add.at(totals, holding_leg, losses)
    probabilities = _state_probabilities(book, book.issuers.iloc[issuer], SCHEDULE_MONTHS[schedule])
    states = probabilities.shape[1]
    legs = Legs(
        factors=factors.factors,
        keys=name_keys(book.issuers.index, b"issuer")[issuer],
        schedule=schedule,
        correlation=factors.correlation[issuer],
        factor_index=factors.index[issuer],
        factor_weight=factors.weight[issuer],
        probabilities=probabilities,
        losses=totals[:, :states],
        recoveries=totals[:, states:],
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
    for name, matrix in book.matrices.items():
        own = (issuers["matrix"] == name).to_numpy()
        for period in np.unique(months[own]):
            rows = own & (months == period)
            probabilities[rows, : len(matrix.states)] = matrix.over(period)[states[rows], ::-1]
    return probabilities


def _remarks(book: TradingBook, outweighed: int) -> list[str]:
    reason = book.excluded["reason"]
    failed = book.excluded.loc[reason == IN_DEFAULT, "issuer"].unique()
    shares = int((reason == EQUITY).sum())
    structured = int((book.positions["instrument"] == "securitisation").sum())
    remarks = []
    if len(failed):
        remarks.append(
            f"{counted(len(failed), 'issuer')} already in default, kept out of the simulation: {some(failed)}."
        )
    if shares:
        remarks.append(f"{counted(shares, 'equity position')} left out of IRC. The default risk charge includes them.")
    if structured:
        remarks.append(
            f"{counted(structured, 'securitisation position')} included. CRR Art. 373 keeps securitisations out of "
            "the regulatory figure: filter them out with `where` for it."
        )
    if outweighed and not book.default_only:
        remarks.append(
            f"For {counted(outweighed, 'position')}, pull to par by the horizon outweighs a downgrade, so the "
            'downgrade\'s own effect is used. irc.revaluation = "instant" leaves time out altogether.'
        )
    return remarks
