"""The factor model from the mean correlation of pairs of issuers. No issuer is ever paired with itself.

    corr(i, j) = λᵢ·λⱼ·(1 − s − g + s·[same sector] + g·[same region])        ρ = λ²

Returns are shaped (periods, issuers), with NaN for a gap. Sums over pairs come from sums over issuers, since
Σᵢ≠ⱼ zᵢzⱼ = (Σz)² − Σz². So the work grows with the issuers, and not with their pairs.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

CLASSES = ("Neither", "Same sector", "Same region", "Same sector and region")
DESIGN = np.array([[1, 0, 0], [1, 1, 0], [1, 0, 1], [1, 1, 1]], float)  # by class: the global, sector and region parts
HIGHEST_CORRELATION = 0.95
_ROUNDS = 40


@dataclass(frozen=True)
class Labels:
    """Each issuer's sector and region as numbers. A kind that is not known is 0 for all, and takes no share."""

    sector: np.ndarray
    region: np.ndarray

    @cached_property
    def groupings(self) -> list[np.ndarray]:
        """All together, by sector, by region, and by both."""
        both = pd.factorize(self.sector * (self.region.max() + 1) + self.region)[0]
        return [np.zeros(len(both), int), self.sector, self.region, both]

    @cached_property
    def members(self) -> list[csr_array]:
        return [csr_array((np.ones(len(codes)), (codes, np.arange(len(codes))))) for codes in self.groupings]

    @property
    def parts_known(self) -> np.ndarray:
        return np.array([True, self.sector.max() > 0, self.region.max() > 0])

    def others(self, values: np.ndarray) -> list[np.ndarray]:
        """For each grouping, period and issuer, the sum of the values of the other issuers in its group."""
        return [(members @ values.T).T[:, codes] - values for members, codes in zip(self.members, self.groupings)]

    def pair_sums(self, values: np.ndarray) -> np.ndarray:
        """Σ of the products of two issuers' values, over the periods and the ordered pairs of each class."""
        own = np.sum(values**2)
        every, sector, region, both = (np.sum((members @ values.T) ** 2) - own for members in self.members)
        return np.array([every - sector - region + both, sector - both, region - both, both])


def standardised(returns: np.ndarray) -> np.ndarray:
    """With mean 0 and variance 1 over each issuer's own periods, and 0 in a gap."""
    is_known = ~np.isnan(returns)
    count = is_known.sum(axis=0)
    centred = np.where(is_known, returns - np.where(is_known, returns, 0).sum(axis=0) / count, 0)
    return np.asarray(centred / np.sqrt((centred**2).sum(axis=0) / count))


def class_means(returns: np.ndarray, labels: Labels, counts: np.ndarray) -> np.ndarray:
    """The mean correlation in each class; 0 in one with no pairs. `counts` are the pair sums of the periods known."""
    return np.asarray(labels.pair_sums(standardised(returns)) / np.where(counts > 0.5, counts, np.inf))


def fitted_parts(means: np.ndarray, counts: np.ndarray, labels: Labels) -> np.ndarray:
    """The global, sector and region parts of ρ, by least squares over all pairs. Noise can make one negative."""
    weights = np.sqrt(counts.clip(0))
    parts = np.zeros(3)
    design = DESIGN[:, labels.parts_known] * weights[:, None]
    parts[labels.parts_known] = np.linalg.lstsq(design, means * weights, rcond=1e-9)[0]
    return parts


def issuer_loadings(monthly: np.ndarray, labels: Labels) -> np.ndarray:
    """Each λ by least squares on its correlations with the others, and the shares given the λs, until they settle."""
    z, is_known = standardised(monthly), ~np.isnan(monthly)
    products, counts = labels.pair_sums(z), labels.pair_sums(is_known.astype(float))
    loadings = np.full(z.shape[1], 0.5)
    for _ in range(_ROUNDS):
        means = products / np.maximum(labels.pair_sums(is_known * loadings), 1e-9)
        parts = fitted_parts(means, counts, labels).clip([1e-9, 0, 0])
        common, sector, region = parts / parts.sum()
        linear = [common, sector, region, 0]
        squared = [common**2, sector**2 + 2 * common * sector, region**2 + 2 * common * region, 2 * sector * region]
        factor = sum(share * sums for share, sums in zip(linear, labels.others(z * loadings)))
        power = sum(share * sums for share, sums in zip(squared, labels.others(is_known * loadings**2)))
        fitted = (z * factor).sum(axis=0) / np.maximum((is_known * power).sum(axis=0), 1e-12)
        loadings = (loadings + fitted.clip(0, np.sqrt(HIGHEST_CORRELATION))) / 2
    return loadings
