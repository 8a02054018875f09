"""Variance-covariance aggregation between risks, allocated by Euler's rule.

diversified total = √(ecᵀ·C·ec)        risk i bears ecᵢ × (C·ec)ᵢ ÷ that total

ec is each risk's capital, and C the inter-risk correlation matrix.
"""

from collections.abc import Mapping

import numpy as np

from ballast.schemas.errors import ConfigError, some, suggestion
from ballast.schemas.names import name_key
from ballast.schemas.settings import Aggregation


def retained_shares(capital: Mapping[str, float], settings: Aggregation) -> dict[str, float]:
    """The share of each risk's capital that it bears after diversification. With no matrix it is all of it."""
    if not settings.risks:
        return dict.fromkeys(capital, 1.0)
    rows = _matrix_rows(capital, settings)
    amounts = np.zeros(len(settings.risks))
    for risk, ec in capital.items():
        amounts[rows[risk]] += ec
    covariance = np.array(settings.correlation) @ amounts
    total = np.sqrt(max(amounts @ covariance, 0))
    return {risk: float(covariance[row] / total) if total else 0.0 for risk, row in rows.items()}


def _matrix_rows(capital: Mapping[str, float], settings: Aggregation) -> dict[str, int]:
    """Each risk's row of the matrix. IRC counts as market risk unless the matrix names it."""
    listed = [name_key(name) for name in settings.risks]
    names = {risk: name_key(risk) for risk in capital}
    if "irc" in names and "irc" not in listed:
        names["irc"] = "market"
    missing = [risk for risk, name in names.items() if name not in listed]
    if missing:
        raise ConfigError(f"aggregation.risks lacks {some(missing)}. Give each risk a row of the correlation matrix.")
    for given in settings.risks:
        if name_key(given) not in (*names.values(), "market", "irc", "credit"):
            raise ConfigError(
                f"aggregation.risks names '{given}', which the book does not have. {suggestion(given, capital)}"
            )
    return {risk: listed.index(name) for risk, name in names.items()}
