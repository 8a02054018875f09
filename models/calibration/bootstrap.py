"""The bias and the interval of an estimate, from histories simulated under the fitted model.

Ten years hold only about fourteen independent one-year returns, so their correlations are too low on average, and far
from certain. A simulated history has the real one's length, gaps and turbulent months, and is estimated alike.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit

from ballast.models.calibration.pairs import (
    CLASSES,
    HIGHEST_CORRELATION,
    Labels,
    class_means,
    fitted_parts,
    standardised,
)

_HISTORIES = 300
_MARGIN = 0.05  # by which the logit scale reaches beyond 0 and 1, so that an estimate at either end has an interval
_FEWEST_FOR_TURBULENCE = 20
_LEAST_LOADING, _LEAST_TILT = 0.15, 0.25  # below these the loadings are mostly noise


@dataclass(frozen=True)
class Estimate:
    """Each is ρ, the sector's share and the region's."""

    value: np.ndarray
    low: np.ndarray
    high: np.ndarray
    with_loadings: np.ndarray
    """Where each issuer has its own loading, ρ being the square of their mean. `value` gives all one loading."""

    @property
    def shares(self) -> np.ndarray:
        """Global, sector and region, with loadings."""
        return np.array([max(1 - self.with_loadings[1:].sum(), 0), *self.with_loadings[1:]])


@dataclass(frozen=True)
class Sample:
    """`returns` are over so many `months`, and `monthly` are the same issuers' over one, and `loadings` their λs."""

    returns: np.ndarray
    monthly: np.ndarray
    months: int
    labels: Labels
    loadings: np.ndarray

    def counts(self) -> np.ndarray:
        return self.labels.pair_sums((~np.isnan(self.returns)).astype(float))

    def tilts(self) -> np.ndarray:
        """Each class's mean λᵢ·λⱼ over the square of the mean λ. A sector of high loadings is no sector factor."""
        if self.loadings.mean() < _LEAST_LOADING:
            return np.ones(len(CLASSES))
        relative = ~np.isnan(self.returns) * self.loadings / self.loadings.mean()
        return np.maximum(self.labels.pair_sums(relative) / np.maximum(self.counts(), 0.5), _LEAST_TILT)


def estimate(sample: Sample, seed: int) -> Estimate:
    counts = sample.counts()
    means = class_means(sample.returns, sample.labels, counts)
    raw = _as_figures(fitted_parts(means, counts, sample.labels))
    first = _feasible(raw)
    value = _feasible(raw - (_simulated(first, sample, seed).mean(axis=0) - first))
    errors = _stretched(_simulated(value, sample, seed)) - _stretched(value)
    high, low = _shrunk(_stretched(raw) - np.quantile(errors, [0.025, 0.975], axis=0))
    known = np.array([True, *sample.labels.parts_known[1:]])
    tilted = _feasible(_as_figures(fitted_parts(means / sample.tilts(), counts, sample.labels)) + value - raw)
    return Estimate(value * known, np.minimum(low, value) * known, np.maximum(high, value) * known, tilted * known)


def _as_figures(parts: np.ndarray) -> np.ndarray:
    rho = parts.sum()
    return np.array([rho, *(parts[1:] / max(rho, 0.01)).clip(-1, 1)])


def _feasible(figures: np.ndarray) -> np.ndarray:
    shares = figures[1:].clip(0, 1)
    return np.array([figures[0].clip(0, HIGHEST_CORRELATION), *(shares / max(shares.sum(), 1))])


def _stretched(figures: np.ndarray) -> np.ndarray:
    """To a scale on which the error hardly depends on the size."""
    return np.asarray(logit((figures.clip(-0.9 * _MARGIN, 1) + _MARGIN) / (1 + 2 * _MARGIN)))


def _shrunk(stretched: np.ndarray) -> np.ndarray:
    return np.asarray((expit(stretched) * (1 + 2 * _MARGIN) - _MARGIN).clip(0, 1))


def _turbulence(monthly: np.ndarray) -> np.ndarray:
    """Each month's spread of standardised returns across the issuers. With few issuers that would be noise."""
    is_known = ~np.isnan(monthly)
    count = is_known.sum(axis=1)
    z = standardised(monthly)
    variance = ((z**2).sum(axis=1) - z.sum(axis=1) ** 2 / np.maximum(count, 1)) / np.maximum(count - 1, 1)
    is_told = count >= _FEWEST_FOR_TURBULENCE
    return np.sqrt(np.where(is_told, variance, variance[is_told].mean() if is_told.any() else 1))


def _simulated(figures: np.ndarray, sample: Sample, seed: int) -> np.ndarray:
    """The raw estimates of histories with these figures, shaped (histories, 3)."""
    rng = np.random.default_rng(seed)
    labels, counts, gaps = sample.labels, sample.counts(), np.isnan(sample.returns)
    rho, sector, region = figures
    variances = rho * np.array([max(1 - sector - region, 0), sector, region])
    months, issuers = sample.monthly.shape
    turbulence = _turbulence(sample.monthly)[:, None]
    found = np.empty((_HISTORIES, 3))
    for history in range(_HISTORIES):
        monthly = np.sqrt(1 - rho) * rng.standard_normal((months, issuers))
        for variance, codes in zip(variances, labels.groupings):
            monthly += np.sqrt(variance) * rng.standard_normal((months, codes.max() + 1))[:, codes]
        logs = np.vstack([np.zeros(issuers), np.cumsum(monthly * turbulence, axis=0)])
        returns = np.where(gaps, np.nan, logs[sample.months :] - logs[: -sample.months])
        found[history] = _as_figures(fitted_parts(class_means(returns, labels, counts), counts, labels))
    return found
