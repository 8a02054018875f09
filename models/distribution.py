"""One weighted distribution for every quantile, shortfall and interval."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

Z_95 = float(ndtri(0.975))


@dataclass(frozen=True)
class LossDistribution:
    """Losses in rising order with their probabilities. A loss is positive.

    A quantile is the smallest loss whose cumulative probability reaches the level. Probability is counted
    from the top, because importance weights are precise in the tail and add up to one only on average.
    """

    losses: np.ndarray
    probabilities: np.ndarray
    draws: int = 0  # 0 for a distribution that is known exactly

    @classmethod
    def from_sample(cls, losses: ArrayLike, weights: np.ndarray | None = None) -> Self:
        """`weights` are likelihood ratios, with expectation one."""
        values = np.asarray(losses, float)
        if weights is None:
            return cls(np.sort(values), np.full(len(values), 1 / len(values)), len(values))
        order = np.argsort(values)
        return cls(values[order], weights[order] / len(values), len(values))

    @cached_property
    def _from_top(self) -> np.ndarray:
        """Element i is the probability of the i + 1 largest losses."""
        return np.cumsum(self.probabilities[::-1])

    def index(self, level: float) -> int:
        """Where the quantile stands in `losses`."""
        # The slack keeps rounding from pushing an exact tie, such as 1 in 1,000 at 99.9%, to the next loss.
        beyond = int(np.searchsorted(self._from_top, (1 - level) * (1 + 1e-9), side="right"))
        return max(len(self.losses) - 1 - beyond, 0)

    def quantile(self, level: float) -> float:
        return float(self.losses[self.index(level)])

    def exceedance(self, losses: np.ndarray) -> np.ndarray:
        """P(loss > x) for each x."""
        larger = len(self.losses) - np.searchsorted(self.losses, losses, side="right")
        return np.where(larger > 0, self._from_top[larger - 1], 0.0)

    def mean(self) -> float:
        return float(np.sum(self.losses * self.probabilities) / self.probabilities.sum())

    def shortfall(self, level: float) -> float:
        """Mean of the worst 1 − level of outcomes."""
        at = self.index(level)
        excess = np.sum((self.losses[at:] - self.losses[at]) * self.probabilities[at:])
        return float(self.losses[at] + excess / (1 - level))

    def _tail_error(self, level: float) -> float:
        """Standard error of the probability beyond the quantile."""
        if not self.draws:
            return 0.0
        tail = self.probabilities[self.index(level) :]
        variance = np.sum(tail**2) - tail.sum() ** 2 / self.draws
        return float(np.sqrt(max(variance, 0)))

    def interval(self, level: float) -> tuple[float, float]:
        """95% interval of the quantile: the tail probability's interval, read back through the distribution."""
        low, high = self.levels_of_interval(level)
        return self.quantile(low), self.quantile(high)

    def levels_of_interval(self, level: float) -> tuple[float, float]:
        margin = Z_95 * self._tail_error(level)
        return level - margin, level + margin

    def standard_error(self, level: float) -> float:
        """Of the quantile, and steadier than the interval in a small sample: the tail's slope is taken over a wide
        stretch, and one more tail path of ordinary weight is allowed for, since such paths are rare and weigh most."""
        if not self.draws:
            return 0.0
        return float(self.slope(level) * np.hypot(self._tail_error(level), 1 / self.draws) / (1 - level))

    def slope(self, level: float) -> float:
        """How far the quantile rises as the logarithm of the tail's probability falls by one."""
        tail = 1 - level
        return float((self.quantile(1 - tail / 2) - self.quantile(1 - min(4 * tail, 1))) / np.log(8))
