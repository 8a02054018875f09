"""One class, sector, region, rating, PD and correlation for each issuer, whatever its positions say."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ballast.models.frames import OFF_SCALE, numbers, states_of, texts
from ballast.models.irc.default_odds import interpolated_pds, notch_places, state_places
from ballast.models.irc.matrix import TransitionMatrix
from ballast.schemas.contracts import matrix_feed
from ballast.schemas.errors import DataError, counted, some
from ballast.schemas.names import name_key
from ballast.schemas.ratings import agency_rating, find_state
from ballast.schemas.results import Tables
from ballast.schemas.settings import Irc

Matrices = Mapping[str, TransitionMatrix]
_PD_SURPRISE = 10  # an own PD that is so many times its rating's, or so small a part of it, is warned of


@dataclass(frozen=True)
class Issuers:
    """`table` has a row for each issuer, indexed by its key:

    issuer, issuer_class, sector, region    names; "" where none is given
    matrix                                  its key in `matrices`
    state, rating                           its place on that matrix, and its label there
    notches_off                             how many notches worse than that label its rating is; negative if better
    own_pd                                  NaN where it has none, stated or interpolated
    pd                                      for one year: its own, or else its rating's
    quoted_state                            the state at which its positions' market values were quoted
    is_unrated                              whether some position of it takes the rating of the unrated
    asset_correlation                       NaN where no position states one
    """

    table: pd.DataFrame
    matrices: Matrices
    position_states: pd.Series  # of each position's own rating
    warnings: tuple[str, ...]


def describe_issuers(positions: pd.DataFrame, tables: Tables, settings: Irc) -> Issuers:
    """`positions` have their issuer's `key`."""
    by_issuer = positions["key"]
    issuers = positions.groupby("key")[["issuer"]].min()
    warnings = []
    matters = {"issuer_class": True, "sector": settings.sector_share > 0, "region": settings.region_share > 0}
    for column in matters:
        stated = texts(positions, column).replace("", np.nan)
        issuers[column] = _of_largest_position(positions, stated)
        if matters[column]:
            warnings += _disagreement(positions, stated, column.replace("_", " "), "The largest position's is used")

    classes = issuers["issuer_class"]
    issuers["matrix"] = classes.map({name: matrix_feed(name, tables) for name in classes.unique()})
    matrices = {
        feed: TransitionMatrix.from_table(tables[feed], settings.not_rated, settings.pd_floor)
        for feed in sorted(issuers["matrix"].unique())
    }
    states, labels, rating_warnings = _states(positions, by_issuer.map(issuers["matrix"]), matrices, settings.unrated)
    warnings += rating_warnings

    correlations = pd.Series(numbers(positions, "asset_correlation"), positions.index)
    issuers["asset_correlation"] = correlations.groupby(by_issuer).max()
    warnings += _disagreement(positions, correlations, "asset correlation", "The highest is used")

    worst_states = states.groupby(by_issuer).max().to_numpy(int)
    of_worst_rating = pd.Series(rating_pds(issuers, matrices, worst_states), issuers.index)
    pds = _position_pds(positions, states, by_issuer.map(of_worst_rating))
    issuers["own_pd"] = pds.groupby(by_issuer).max().clip(lower=settings.pd_floor)
    warnings += _disagreement(positions, pds, "PD", "The highest is used")

    issuers["is_unrated"] = (labels != texts(positions, "rating", "NR")).groupby(by_issuer).any()
    issuers["quoted_state"] = np.where(issuers["own_pd"] >= 1, default_states(issuers, matrices), worst_states)
    warnings += _surprising_pds(issuers, matrices)
    worst_notches = pd.Series(notch_places(labels), positions.index).groupby(by_issuer).max().to_numpy()
    issuers = _with_notches(issuers, matrices, worst_notches, settings)
    return Issuers(rated(issuers, matrices, issuers["quoted_state"].to_numpy(int)), matrices, states, tuple(warnings))


def _position_pds(positions: pd.DataFrame, states: pd.Series, of_worst_rating: pd.Series) -> pd.Series:
    """An own PD holds for the issuer's positions that give none, unless they are rated worse than all that give one."""
    pds = pd.Series(numbers(positions, "pd"), positions.index)
    worst_with_a_pd = states.where(pds.notna()).groupby(positions["key"]).transform("max")
    return pds.mask(states > worst_with_a_pd, of_worst_rating)


def rated(issuers: pd.DataFrame, matrices: Matrices, states: np.ndarray) -> pd.DataFrame:
    """The issuers in these states, with the labels and one-year PDs that go with them."""
    labels = np.empty(len(issuers), object)
    for name, matrix in matrices.items():
        own = (issuers["matrix"] == name).to_numpy()
        labels[own] = np.array(matrix.states)[states[own]]
    pds = numbers(issuers, "own_pd", rating_pds(issuers, matrices, states))
    return issuers.assign(state=states, rating=pd.Series(labels, issuers.index, dtype="str"), pd=pds)


def rating_pds(issuers: pd.DataFrame, matrices: Matrices, states: np.ndarray) -> np.ndarray:
    """The one-year PD of each issuer's state on its matrix."""
    pds = np.empty(len(issuers))
    for name, matrix in matrices.items():
        own = (issuers["matrix"] == name).to_numpy()
        pds[own] = matrix.one_year[states[own], -1]
    return pds


def _with_notches(issuers: pd.DataFrame, matrices: Matrices, places: np.ndarray, settings: Irc) -> pd.DataFrame:
    """`places` are the issuers' notches. One with its own PD has no need of its notch."""
    states = issuers["quoted_state"].to_numpy(int)
    own_pds = numbers(issuers, "own_pd")
    notches_off = np.zeros(len(issuers))
    for name, matrix in matrices.items():
        rows = np.flatnonzero((issuers["matrix"] == name) & np.isnan(own_pds))
        notches_off[rows] = np.nan_to_num(places[rows] - state_places(matrix)[states[rows]])
        between = rows[notches_off[rows] != 0]
        if settings.notches == "interpolate" and len(between):
            own_pds[between] = interpolated_pds(matrix, places[between])
    return issuers.assign(notches_off=notches_off, own_pd=own_pds)


def _surprising_pds(issuers: pd.DataFrame, matrices: Matrices) -> list[str]:
    """A warning, if an own PD is so far from its rating's that it may be in another unit or over another horizon."""
    of_rating = rating_pds(issuers, matrices, issuers["quoted_state"].to_numpy(int))
    surprising = (issuers["own_pd"] > _PD_SURPRISE * of_rating) | (issuers["own_pd"] < of_rating / _PD_SURPRISE)
    names = issuers["issuer"][surprising & (of_rating < 1)]
    if names.empty:
        return []
    return [
        f"{counted(len(names), 'issuer')} with an own PD over {_PD_SURPRISE} times, or under 1/{_PD_SURPRISE} of, the "
        f"rating's: {some(names, 3)}. It is used: check that it is a fraction, and for one year."
    ]


def default_states(issuers: pd.DataFrame, matrices: Matrices) -> np.ndarray:
    """The index of default on each issuer's matrix."""
    return issuers["matrix"].map({name: len(matrix.states) - 1 for name, matrix in matrices.items()}).to_numpy(int)


def _of_largest_position(positions: pd.DataFrame, stated: pd.Series) -> pd.Series:
    """By issuer, the name given by its largest position that gives one."""
    size = np.abs(numbers(positions, "notional", numbers(positions, "market_value", 0)))
    largest_first = np.argsort(-size, kind="stable")
    return stated.iloc[largest_first].groupby(positions["key"].iloc[largest_first]).first().fillna("")


def _disagreement(positions: pd.DataFrame, values: pd.Series, what: str, rule: str) -> list[str]:
    """A warning, if some issuer's positions give different values."""
    distinct = values.groupby(positions["key"]).nunique()
    names = positions.loc[positions["key"].isin(distinct.index[distinct > 1]), "issuer"].unique()
    if not len(names):
        return []
    return [f"{counted(len(names), 'issuer')} with more than one {what}: {some(names, 3)}. {rule}."]


def _states(
    positions: pd.DataFrame, matrix_of: pd.Series, matrices: Matrices, fallback: str | None
) -> tuple[pd.Series, pd.Series, list[str]]:
    """Each position's state on its issuer's matrix and its rating, the unrated taking the `fallback`; and warnings."""
    ratings = texts(positions, "rating", "NR")
    labels = ratings.copy()
    states = pd.Series(OFF_SCALE, positions.index)
    warnings = []
    for name, matrix in matrices.items():
        own = ratings[matrix_of == name]
        unrated = own.isin([label for label in own.unique() if _is_unrated(label, matrix)])
        if fallback and unrated.any():
            warnings.append(f"{counted(unrated.sum(), 'unrated position')} taken as {fallback}.")
            own = own.mask(unrated, fallback)
            labels[own.index] = own
        states[own.index] = states_of(own, matrix.states)
    if (states == OFF_SCALE).any():
        unknown = some(ratings[states == OFF_SCALE].unique())
        raise DataError.of(f"the matrix has no rating {unknown}", "Correct the rating", feed="positions")
    notches = ratings.map({label: agency_rating(label) or name_key(label) for label in ratings.unique()})
    return states, labels, warnings + _disagreement(positions, notches, "rating", "The worst is used")


def _is_unrated(label: str, matrix: TransitionMatrix) -> bool:
    return agency_rating(label) == "NR" and find_state(label, matrix.states) is None
