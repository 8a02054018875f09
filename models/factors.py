"""Each name's systematic factor Y, of unit variance, and its asset correlation ρ: X = √ρ·Y + √(1 − ρ)·ε."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ballast.models.engine.sampling import FactorSet
from ballast.models.frames import keys
from ballast.schemas.errors import DataError, some
from ballast.schemas.names import name_key
from ballast.schemas.settings import Factors


@dataclass(frozen=True)
class FactorModel:
    """Y = Σ weight × factors[index], over a name's terms."""

    factors: FactorSet
    index: np.ndarray  # (names, terms)
    weight: np.ndarray  # (names, terms)
    correlation: np.ndarray  # (names,) ρ. The loading on Y is √ρ, not ρ
    warnings: tuple[str, ...] = ()


def standard_factors(names: pd.DataFrame, correlation: np.ndarray, shares: Factors) -> FactorModel:
    """Y = √(1 − s − g)·global + √s·sector + √g·region, all independent.

    `names` has `sector` and `region`. Where one is "", its share stays with the global factor.
    """
    factor_names = ["global"]
    index = [np.zeros(len(names), int)]
    variance = [np.ones(len(names))]
    for kind, share in (("sector", shares.sector_share), ("region", shares.region_share)):
        known = (names[kind] != "").to_numpy()
        if not share or not known.any():
            continue
        codes, labels = pd.factorize(keys(names[kind]).where(known), sort=True)
        index.append(np.where(known, codes + len(factor_names), 0))
        variance.append(np.where(known, share, 0.0))
        variance[0] = np.maximum(variance[0] - variance[-1], 0)
        factor_names += [f"{kind}:{label}" for label in labels]
    weight = np.sqrt(np.column_stack(variance))
    return FactorModel(FactorSet(tuple(factor_names)), np.column_stack(index), weight, correlation)


def own_factors(names: pd.Series, loadings: pd.DataFrame, correlations: pd.DataFrame | None) -> FactorModel:
    """The bank's own model: X = w·F + √(1 − wᵀCw)·ε, so that ρ = wᵀCw and Y = w·F ÷ √ρ.

    `names` is indexed by key. The other two are the feeds `factor_loadings` and `factor_correlation`.
    """
    keyed = loadings.assign(issuer=keys(loadings["issuer"]), factor=keys(loadings["factor"]))
    by_name = keyed.pivot(index="issuer", columns="factor", values="loading").fillna(0)
    matrix = np.eye(by_name.shape[1])
    if correlations is not None:
        labelled = correlations.set_index("factor").rename(index=name_key, columns=name_key)
        by_name = by_name.reindex(columns=sorted(labelled.index), fill_value=0)
        matrix = labelled.loc[by_name.columns, by_name.columns].to_numpy()
    weights = by_name.loc[names.index].to_numpy()
    rho = np.einsum("if,fg,ig->i", weights, matrix, weights).clip(0)
    if (rho >= 1).any():
        raise DataError.of(
            f"the factors explain all the variance or more of {some(names[rho >= 1])}",
            "Scale the loadings so that the systematic variance is below 1",
            feed="factor_loadings",
        )
    factors = FactorSet(tuple(f"own:{name}" for name in by_name.columns), _square_root(matrix))
    index = np.tile(np.arange(weights.shape[1]), (len(weights), 1))
    return FactorModel(factors, index, weights / np.sqrt(np.where(rho > 0, rho, 1))[:, None], rho)


def _square_root(matrix: np.ndarray) -> tuple[tuple[float, ...], ...]:
    """The symmetric one, rounded so that it is the same on every machine."""
    eigenvalues, vectors = np.linalg.eigh(matrix)
    root = np.round(vectors * np.sqrt(eigenvalues.clip(0)) @ vectors.T, 12)
    return tuple(map(tuple, root.tolist()))
