"""Standard errors from batches of paths.

An *estimate* here has a first axis of 1 + BATCHES: the figure from all paths, and then the figure as each batch alone
would give it, to first order. Sums and differences of estimates are estimates, so a desk's error allows for how its
positions' errors move together.
"""

import numpy as np

BATCHES = 16
_CYCLE = 64  # paths that take every part of the importance sampler once


def batch_of(paths: np.ndarray) -> np.ndarray:
    return paths // _CYCLE % BATCHES


def ratio(numerators: np.ndarray, denominators: np.ndarray) -> np.ndarray:
    """The estimate of Σ numerators ÷ Σ denominators, both given by batch. It is 0 where the denominators are."""
    total = denominators.sum(axis=0)
    per_total = np.divide(1, total, out=np.zeros(np.shape(total)), where=total != 0)
    estimate = np.empty((1 + BATCHES, *numerators.shape[1:]))
    estimate[0] = numerators.sum(axis=0) * per_total
    for batch in range(BATCHES):
        estimate[1 + batch] = (
            estimate[0] + BATCHES * (numerators[batch] - estimate[0] * denominators[batch]) * per_total
        )
    return estimate


def mean_over(paths: np.ndarray, values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The estimate of a weighted mean, from the values and weights of the paths with these numbers."""
    batch = batch_of(paths)
    return ratio(np.bincount(batch, values * weights, BATCHES), np.bincount(batch, weights, BATCHES))


def noise_in_mean(values: np.ndarray) -> np.ndarray:
    """The estimate of the mean of a value on each path, less its first row."""
    cycles = np.arange(0, len(values), _CYCLE)
    sums, sizes = np.add.reduceat(values, cycles), np.diff(cycles, append=len(values))
    mean = ratio(np.bincount(batch_of(cycles), sums, BATCHES), np.bincount(batch_of(cycles), sizes, BATCHES))
    return mean - mean[0]


def spread_as(error: np.ndarray, pattern: int) -> np.ndarray:
    """An estimate of 0 with this standard error. Those of different patterns, 0 to 3, are uncorrelated."""
    signs = np.append(0, 1 - 2 * (np.arange(BATCHES) >> pattern & 1))
    return np.multiply.outer(signs * np.sqrt(BATCHES - 1), error)


def standard_error(estimate: np.ndarray) -> np.ndarray:
    return estimate[1:].std(axis=0, ddof=1) / np.sqrt(BATCHES)


def beyond_noise(estimate: np.ndarray) -> np.ndarray:
    """Its figure, less in quadrature the two standard errors that chance could give."""
    return np.sign(estimate[0]) * np.sqrt(np.maximum(estimate[0] ** 2 - (2 * standard_error(estimate)) ** 2, 0))
