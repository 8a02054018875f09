"""The Basel IRB formulas (CRR Art. 153 and 154), which IRC and credit EC share.

Arguments broadcast against each other. PD is for one year; PD, LGD and correlation are fractions.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

_NEAR_THE_POLE = 1e-5  # of the maturity factor, which is at PD 2.9e-6


def asset_correlation(pd: ArrayLike) -> np.ndarray:
    """R = 0.12·w + 0.24·(1 − w), with w = (1 − e^(−50·PD)) / (1 − e^(−50))."""
    return 0.24 - 0.12 * np.expm1(-50 * np.asarray(pd, float)) / np.expm1(-50)


def other_retail_correlation(pd: ArrayLike) -> np.ndarray:
    """R = 0.03·w + 0.16·(1 − w), with w = (1 − e^(−35·PD)) / (1 − e^(−35))."""
    return 0.16 - 0.13 * np.expm1(-35 * np.asarray(pd, float)) / np.expm1(-35)


def sme_relief(turnover: ArrayLike) -> np.ndarray:
    """What comes off an SME's R: 0.04·(1 − (S − 5)/45), S being turnover in millions of euros, held to 5…50."""
    return 0.04 * (1 - (np.clip(turnover, 5, 50) - 5) / 45)


def maturity_factor(pd: ArrayLike, maturity_years: ArrayLike) -> np.ndarray:
    """(1 + (M − 2.5)·b) / (1 − 1.5·b), with M held to 1…5. A PD under 0.001% takes that one's factor."""
    slope = (0.11852 - 0.05478 * np.log(np.maximum(pd, _NEAR_THE_POLE))) ** 2
    return (1 + (np.clip(maturity_years, 1, 5) - 2.5) * slope) / (1 - 1.5 * slope)


def conditional_pd(pd: ArrayLike, correlation: ArrayLike, factor: ArrayLike) -> np.ndarray:
    """Φ((Φ⁻¹(PD) − √R·y) / √(1 − R)): PD given the systematic factor y. A negative one is a bad year."""
    rho = np.asarray(correlation, float)
    return ndtr((ndtri(pd) - np.sqrt(rho) * factor) / np.sqrt(1 - rho))


def capital_rate(
    pd: ArrayLike, lgd: ArrayLike, correlation: ArrayLike, maturity_years: ArrayLike, confidence: float
) -> np.ndarray:
    """Capital for one unit of EAD: LGD · [Φ((Φ⁻¹(PD) + √R·Φ⁻¹(α)) / √(1 − R)) − PD] · maturity factor."""
    unexpected = conditional_pd(pd, correlation, -ndtri(confidence)) - pd
    return unexpected * lgd * maturity_factor(pd, maturity_years)
