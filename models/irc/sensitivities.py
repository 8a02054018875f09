"""The settings of `[irc]` that move the model off the book's own inputs. Each is idle at its default."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ballast.models.bounds import HIGHEST_CORRELATION, HIGHEST_PD
from ballast.models.engine.sampling import FactorSet
from ballast.models.factors import FactorModel
from ballast.models.irc.issuers import Matrices, rated
from ballast.schemas.settings import Irc

_SETTINGS = (
    *("migration", "factor_weight_shift", "factor_correlations", "flat_correlation"),
    *("recovery_shift", "pd_factor", "pd_shift"),
)


def sensitivity_warnings(settings: Irc) -> list[str]:
    moved = [f"irc.{name}" for name in _SETTINGS if getattr(settings, name) != Irc.model_fields[name].default]
    moved += ["irc.maturing"] if settings.maturing == "ignored" else []
    return [f"This is a sensitivity, and not the book's own figure: {', '.join(moved)} is set."] if moved else []


def moved_factors(model: FactorModel, settings: Irc) -> FactorModel:
    if settings.flat_correlation is not None:
        model = _one_factor(model, np.ones(len(model.correlation)))
        model = replace(model, correlation=np.full(len(model.correlation), settings.flat_correlation))
    elif settings.factor_correlations == "one":
        model = _one_factor(model, np.where(model.weight.sum(axis=1) < 0, -1.0, 1.0))
    elif settings.factor_correlations == "zero" and model.factors.root:
        size = np.linalg.norm(model.weight, axis=1, keepdims=True)
        independent = replace(model.factors, root=tuple(map(tuple, np.eye(len(model.factors.names)).tolist())))
        model = replace(model, factors=independent, weight=model.weight / np.where(size > 0, size, 1))
    if not settings.factor_weight_shift:
        return model
    weight = model.weight.copy()
    weight[~weight.any(axis=1), 0] = 1  # an issuer with no loading takes the first factor
    loading = np.maximum(np.sqrt(model.correlation) + settings.factor_weight_shift, 0)
    return replace(model, weight=weight, correlation=np.minimum(loading**2, HIGHEST_CORRELATION))


def _one_factor(model: FactorModel, signs: np.ndarray) -> FactorModel:
    return FactorModel(FactorSet(), np.zeros((len(signs), 1), int), signs[:, None], model.correlation)


def shifted_pds(pds: np.ndarray, settings: Irc) -> np.ndarray:
    """One that is over the cap already stays where it is."""
    return np.clip(pds * settings.pd_factor + settings.pd_shift, 0, np.maximum(pds, HIGHEST_PD))


def with_shifted_pds(issuers: pd.DataFrame, matrices: Matrices, settings: Irc) -> tuple[pd.DataFrame, Matrices]:
    """The matrices' PDs, and the issuers' own."""
    if (settings.pd_factor, settings.pd_shift) == (1, 0):
        return issuers, matrices
    moved = {name: matrix.with_pds(shifted_pds(matrix.pds, settings)) for name, matrix in matrices.items()}
    issuers = issuers.assign(own_pd=shifted_pds(issuers["own_pd"].to_numpy(), settings))
    return rated(issuers, moved, issuers["state"].to_numpy()), moved
