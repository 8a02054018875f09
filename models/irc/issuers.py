"""One rating, class, correlation and set of factors for each issuer, whatever its positions say."""

import numpy as np
import pandas as pd

from ballast.models import basel
from ballast.models.engine.legs import standard_factors
from ballast.models.engine.scenarios import FactorSet
from ballast.models.frames import in_scope, keys, named, numbers, states_of, texts
from ballast.models.irc.matrix import TransitionMatrix
from ballast.schemas.contracts import MATRIX, matrix_feed
from ballast.schemas.errors import DataError, counted, some
from ballast.schemas.names import name_key
from ballast.schemas.ratings import agency_rating, find_state
from ballast.schemas.results import Tables
from ballast.schemas.settings import Irc, Scenario


def _disagreement(positions: pd.DataFrame, values: pd.Series, what: str, rule: str, notes: list[str]) -> None:
    kinds = values.groupby(positions["key"]).nunique()
    if (kinds > 1).any():
        names = positions.loc[positions["key"].isin(kinds.index[kinds > 1]), "issuer"].unique()
        notes.append(f"{counted(len(names), 'issuer')} with more than one {what}: {some(names, 3)}. {rule}.")


def _agreed(positions: pd.DataFrame, column: str, notes: list[str]) -> pd.Series:
    """The name given by the issuer's largest position that gives one."""
    stated = texts(positions, column).replace("", np.nan)
    _disagreement(positions, stated, column.replace("_", " "), "The largest position's is used", notes)
    size = np.abs(numbers(positions, "notional", numbers(positions, "market_value", 0)))
    order = np.argsort(-size, kind="stable")
    return stated.iloc[order].groupby(positions["key"].iloc[order]).first().fillna("")


def describe_issuers(
    positions: pd.DataFrame, tables: Tables, settings: Irc, scenario: Scenario, notes: list[str]
) -> tuple[pd.DataFrame, dict[str, TransitionMatrix]]:
    """A row per issuer, indexed by key, and the matrices that they use, by feed."""
    issuers = positions.groupby("key")[["issuer"]].min()
    issuers["issuer_class"] = _agreed(positions, "issuer_class", notes)
    issuers["sector"] = _agreed(positions, "sector", notes if settings.sector_share else [])
    issuers["region"] = _agreed(positions, "region", notes if settings.region_share else [])
    issuers["feed"] = issuers["issuer_class"].map({c: matrix_feed(c, tables) for c in issuers["issuer_class"].unique()})
    if scenario.matrix:
        issuers["feed"] = f"{MATRIX}_{scenario.matrix}"
    matrices = {
        feed: TransitionMatrix.from_table(tables[feed], settings.not_rated, settings.pd_floor)
        for feed in sorted(issuers["feed"].unique())
    }
    issuers["in_scope"] = in_scope(issuers, scenario)
    _rate(issuers, positions, matrices, settings, scenario, notes)

    stated = pd.Series(numbers(positions, "asset_correlation"), positions.index)
    _disagreement(positions, stated, "asset correlation", "The highest is used", notes)
    general = settings.asset_correlation
    default = basel.asset_correlation(issuers["pd"]) if isinstance(general, str) else general
    issuers["correlation"] = stated.groupby(positions["key"]).max()
    issuers["correlation"] = numbers(issuers, "correlation", default)
    return issuers, matrices


def _rate(
    issuers: pd.DataFrame,
    positions: pd.DataFrame,
    matrices: dict[str, TransitionMatrix],
    settings: Irc,
    scenario: Scenario,
    notes: list[str],
) -> None:
    """Add each issuer's state as fed and after the scenario, with its label and one-year PD."""
    feed_of, found = positions["key"].map(issuers["feed"]), pd.Series(-1, positions.index)
    ratings = texts(positions, "rating", "NR")
    for feed, matrix in matrices.items():
        held = ratings[feed_of == feed]
        unrated = [r for r in held.unique() if agency_rating(r) == "NR" and find_state(r, matrix.states) is None]
        if settings.unrated and unrated:
            notes.append(f"{counted(held.isin(unrated).sum(), 'unrated position')} taken as {settings.unrated}.")
            held = held.mask(held.isin(unrated), settings.unrated)
        found[held.index] = states_of(held, matrix.states)
    if (found < 0).any():
        unknown = some(ratings[found < 0].unique())
        raise DataError.of(f"the matrix has no rating {unknown}", "Correct the rating", feed="positions")
    notches = ratings.map({rating: agency_rating(rating) or name_key(rating) for rating in ratings.unique()})
    _disagreement(positions, notches, "rating", "The worst is used", notes)
    issuers["fed_state"] = found.groupby(positions["key"]).max()
    issuers[["state", "rating", "pd", "in_default"]] = 0, "", 1.0, False
    for feed, matrix in matrices.items():
        own, last = issuers["feed"] == feed, len(matrix.states) - 1
        fed = issuers.loc[own, "fed_state"].to_numpy()
        steps = scenario.downgrade * (issuers.loc[own, "in_scope"] & ~issuers.index[own].isin(named(scenario)))
        state = np.where(fed == last, last, np.clip(fed + steps, 0, last - 1))
        issuers.loc[own, "state"], issuers.loc[own, "in_default"] = state, fed == last
        issuers.loc[own, "rating"] = np.array(matrix.states)[state]
        issuers.loc[own, "pd"] = matrix.one_year[state, -1]


def factor_model(
    issuers: pd.DataFrame, tables: Tables, settings: Irc, notes: list[str]
) -> tuple[FactorSet, np.ndarray, np.ndarray, np.ndarray]:
    """The factors, each issuer's indices and loadings on them, and its asset correlation."""
    if "factor_loadings" not in tables:
        for column, share in (("sector", settings.sector_share), ("region", settings.region_share)):
            if share and (blank := int((issuers[column] == "").sum())):
                notes.append(f"{counted(blank, 'issuer')} with no {column}: that share goes to the global factor.")
        return *standard_factors(issuers["sector"], issuers["region"], settings), issuers["correlation"].to_numpy()
    given = tables["factor_loadings"]
    loadings = given.assign(issuer=keys(given["issuer"]), factor=keys(given["factor"]))
    loadings = loadings.pivot(index="issuer", columns="factor", values="loading").fillna(0)
    correlation = np.eye(loadings.shape[1])
    if "factor_correlation" in tables:
        square = tables["factor_correlation"].set_index("factor").rename(index=name_key, columns=name_key)
        loadings = loadings.reindex(columns=sorted(square.index), fill_value=0)
        correlation = square.loc[loadings.columns, loadings.columns].to_numpy()
    weights = loadings.loc[issuers.index].to_numpy()
    rho = np.einsum("if,fg,ig->i", weights, correlation, weights).clip(0)
    if (rho >= 1).any():
        raise DataError.of(
            f"the factors explain all the variance or more of {some(issuers['issuer'][rho >= 1])}",
            "Scale the loadings so that the systematic variance is below 1",
            feed="factor_loadings",
        )
    eigenvalues, vectors = np.linalg.eigh(correlation)
    root = np.round(vectors * np.sqrt(eigenvalues.clip(0)) @ vectors.T, 12)  # the same on every machine
    factors = FactorSet(tuple(f"own:{name}" for name in loadings.columns), tuple(map(tuple, root.tolist())))
    index = np.tile(np.arange(weights.shape[1]), (len(weights), 1))
    return factors, index, weights / np.sqrt(np.where(rho > 0, rho, 1))[:, None], rho
