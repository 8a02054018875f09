"""Φ, several times quicker than the library's: from a table, and in single precision."""

from typing import Any  # noqa: TID251 - numba infers the kernels' types, which mypy cannot express

import numpy as np
from numpy import float32 as f32
from scipy.special import ndtr

from ballast.models.engine.kernels.compiling import compiled
from ballast.models.engine.kernels.draws import fma

_REACH, _STEPS = 8.0, 256  # Φ is tabulated so many deviations either way, with so many cells to each


def _cubics() -> np.ndarray:
    """A cubic for each cell, which has Φ's value and slope at both its ends. It is within 1e-12, and quick."""
    nodes = np.arange(2 * _REACH * _STEPS + 2) / _STEPS - _REACH
    values, slopes = ndtr(nodes), np.exp(-(nodes**2) / 2) / np.sqrt(2 * np.pi) / _STEPS
    rise, start, end = np.diff(values), slopes[:-1], slopes[1:]
    return np.column_stack([values[:-1], start, 3 * rise - 2 * start - end, start + end - 2 * rise])


NORMAL_CDF = _cubics()


@compiled
def normal_cdf(x: float, table: Any) -> float:
    """`table` is NORMAL_CDF."""
    at = (min(max(x, -_REACH), _REACH) + _REACH) * _STEPS
    cell = np.uint32(at)
    t = at - cell
    return table[cell, 0] + t * (table[cell, 1] + t * (table[cell, 2] + t * table[cell, 3]))


@compiled
def single_normal_cdf(x: Any) -> Any:
    """Φ within 1e-6, by Abramowitz and Stegun's 26.2.19, which needs no table and so vectorises."""
    a = abs(x)
    high = fma(a, fma(a, fma(a, 5.3830e-6, 4.88906e-5), 3.80036e-5), 3.2776263e-3)
    root = f32(1) / fma(a, fma(a, fma(a, high, 2.11410061e-2), 4.98673470e-2), 1.0)
    fourth = (root * root) * (root * root)
    tail = f32(0.5) * ((fourth * fourth) * (fourth * fourth))
    return tail if x < 0 else f32(1) - tail
