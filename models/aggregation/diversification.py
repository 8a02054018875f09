"""Variance-covariance aggregation, allocated by Euler's rule."""

import numpy as np

from ballast.schemas.errors import ConfigError, some, suggestion
from ballast.schemas.names import name_key
from ballast.schemas.settings import Aggregation


def retained_shares(capital: dict[str, float], settings: Aggregation) -> dict[str, float]:
    """The share of each risk's capital that it bears after diversification: (C·ec)ᵢ / √(ecᵀ·C·ec).

    IRC counts as market risk unless the matrix names it.
    """
    if not settings.risks:
        return dict.fromkeys(capital, 1.0)
    names = [name_key(name) for name in settings.risks]
    row = {risk: "market" if risk == "irc" and "irc" not in names else name_key(risk) for risk in capital}
    if missing := [risk for risk in capital if row[risk] not in names]:
        raise ConfigError(f"aggregation.risks lacks {some(missing)}. Give each risk a row of the correlation matrix.")
    for name, given in zip(names, settings.risks):
        if name not in (*row.values(), "market", "irc", "credit"):
            raise ConfigError(
                f"aggregation.risks names '{given}', which the book does not have. {suggestion(given, capital)}"
            )
    amounts = np.array([sum(ec for risk, ec in capital.items() if row[risk] == name) for name in names], float)
    covariance = np.array(settings.correlation) @ amounts
    total = np.sqrt(max(amounts @ covariance, 0))
    return {risk: float(covariance[names.index(row[risk])] / total) if total else 0.0 for risk in capital}
