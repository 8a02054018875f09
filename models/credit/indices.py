"""Concentration by formula, to stand beside the simulation. It is over the facilities that can lose something."""

import numpy as np
import pandas as pd
from scipy.special import gammaincinv

from ballast.models.credit.asset_classes import IRB_CONFIDENCE

NAME_AMOUNTS = ("ead", "loss", "irb_capital", "expected_loss")
_PRECISION = 0.25  # ξ: one over the variance of the gamma factor
_LGD_DISPERSION = 0.25  # LGD's variance, as a share of LGD·(1 − LGD)


def herfindahl(ead: pd.Series, labels: pd.Series) -> float | None:
    """Σ share² of all the exposure, so that what has no label counts as spread thinly. None if none has one."""
    sums = ead.groupby(labels, sort=False).sum()
    return sum_of_squared_shares(sums.drop("", errors="ignore"), sums.sum())


def sum_of_squared_shares(parts: pd.Series, whole: float) -> float | None:
    return float(((parts / whole) ** 2).sum()) if parts.sum() else None


def granularity_adjustment(by_name: pd.DataFrame) -> float | None:
    """Gordy and Lütkebohmert's simplified adjustment at 99.9%, as an amount. It overshoots on a few names.

        EAD × Σ s²·C·[δ·(K + R) − K] ÷ (2·Σ s·K)        C = LGD + 0.25·(1 − LGD)

    s is a name's share of EAD, K its IRB rate and R its rate of expected loss. `by_name` has the NAME_AMOUNTS.
    """
    capital = by_name["irb_capital"]
    if not capital.sum():
        return None
    lgd = by_name["loss"] / by_name["ead"]
    severity = lgd + _LGD_DISPERSION * (1 - lgd)
    terms = by_name["ead"] * severity * (delta() * (capital + by_name["expected_loss"]) - capital)
    return float(np.sum(terms) / (2 * capital.sum()))


def delta() -> float:
    """δ = (a − 1)·(ξ + (1 − ξ)/a), a being the quantile of a gamma law with mean 1 and variance 1/ξ."""
    quantile = float(gammaincinv(_PRECISION, IRB_CONFIDENCE)) / _PRECISION
    return (quantile - 1) * (_PRECISION + (1 - _PRECISION) / quantile)
