"""The Student-t copula in the factors alone: X = √ρ·s·Y + √(1 − ρ)·ε, with s = √((ν − 2)/χ²).

Given s, X is normal with variance ρ·s² + 1 − ρ. Its law has no closed form, and is a sum over nodes of s.
"""

import numpy as np
from scipy.special import ndtr, ndtri

from ballast.models.engine.kernels.returns import RECOVERY_GRID
from ballast.models.engine.sampling import student_scale

_NODES = np.linspace(-7.5, 7.5, 121)  # of the normal draw behind s
_ODDS = np.exp(-(_NODES**2) / 2) / np.exp(-(_NODES**2) / 2).sum()


def _squared_scales(nu: float) -> np.ndarray:
    return student_scale(_NODES, nu) ** 2 * (nu - 2) / nu


def lower_quantiles(tails: np.ndarray, correlation: np.ndarray, nu: float) -> np.ndarray:
    """Of X, for probabilities up to a half, shaped (legs, states). Newton's method converges from the right."""
    pairs = np.column_stack([np.clip(tails, 1e-15, 0.5).ravel(), np.repeat(correlation, tails.shape[1])])
    distinct, which = np.unique(pairs, axis=0, return_inverse=True)
    tail, rho = distinct[:, 0], distinct[:, 1:]
    deviation = np.sqrt(rho * _squared_scales(nu) + 1 - rho)
    quantile = ndtri(tail) * deviation.min(axis=1)
    for _ in range(200):
        standard = quantile[:, None] / deviation
        below = ndtr(standard) @ _ODDS
        if np.allclose(below, tail, rtol=1e-10, atol=0):
            break
        density = (np.exp(-(standard**2) / 2) / deviation) @ _ODDS / np.sqrt(2 * np.pi)
        quantile -= (below - tail) / density
    return quantile[which].reshape(tails.shape)


def recovery_odds(threshold: np.ndarray, correlation: np.ndarray, tie: float, nu: float) -> np.ndarray:
    """The chance of a default with LGD's driver z = √(1 − c)·η − √c·s·Y at each node of the recovery grid.

    Beyond the grid z counts as at its end, so a wider one is summed and folded back.
    """
    step = RECOVERY_GRID[1] - RECOVERY_GRID[0]
    beyond = 2 * len(RECOVERY_GRID)
    nodes = RECOVERY_GRID[0] + step * np.arange(-beyond, len(RECOVERY_GRID) + beyond)
    distinct, which = np.unique(np.column_stack([threshold, correlation]), axis=0, return_inverse=True)
    level, rho = distinct[:, :1], distinct[:, 1:]
    odds = np.zeros((len(distinct), len(nodes)))
    for squared, weight in zip(_squared_scales(nu), _ODDS):
        of_driver, covariance = 1 - tie + tie * squared, -np.sqrt(rho * tie) * squared
        density = np.exp(-(nodes**2) / (2 * of_driver))
        left = np.sqrt(rho * squared + 1 - rho - covariance**2 / of_driver)
        odds += weight * density / density.sum() * ndtr((level - covariance / of_driver * nodes) / left)
    folded = odds[:, beyond:-beyond].copy()
    folded[:, 0] += odds[:, :beyond].sum(axis=1)
    folded[:, -1] += odds[:, -beyond:].sum(axis=1)
    return folded[which]
