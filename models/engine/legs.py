"""What the engine simulates: for each name and schedule of periods, the odds and the loss of every state."""

from dataclasses import dataclass, fields, replace
from enum import IntEnum
from typing import Self

import numpy as np
from scipy.special import ndtr, ndtri, stdtrit

from ballast.models.engine import student_factors
from ballast.models.engine.kernels.returns import RECOVERY_GRID
from ballast.models.engine.periods import SCHEDULES
from ballast.models.engine.sampling import FactorSet, Sampling, student_scale


class Schedule(IntEnum):
    """The ways in which a year is cut into periods, in the order of SCHEDULES."""

    QUARTERS = 0
    HALVES = 1
    NINE_MONTHS = 2
    LAST_QUARTER = 3  # what follows the nine months
    WHOLE_YEAR = 4


SCHEDULE_BUCKET = np.array([3, 6, 9, 9, 12])  # the liquidity bucket that each schedule belongs to
SCHEDULE_MONTHS = np.array([3 * periods[0][1] for periods in SCHEDULES])  # the length of one period
SCHEDULE_PERIODS = np.array([len(periods) for periods in SCHEDULES])  # periods in the year


def whole_periods(count: int) -> np.ndarray:
    """The windows of legs that are not dated."""
    return np.tile([0.0, 1.0], (count, 1))


@dataclass(frozen=True)
class Legs:
    """One row per name and schedule, sorted by name. States run from default (0) up to the best rating.

    An outcome is a state or, where LGD is random, a node of the recovery grid.

    A name may have further, *dated* legs. Such a leg shares the name's asset return, and loses only on a default whose
    time falls in its window.
    """

    factors: FactorSet
    keys: np.ndarray  # (legs, 4): the name's key to the random numbers
    schedule: np.ndarray  # (legs,)
    correlation: np.ndarray  # (legs,) ρ
    factor_index: np.ndarray  # (legs, terms)
    factor_weight: np.ndarray  # (legs, terms): loadings of the name's systematic factor, of unit variance
    probabilities: np.ndarray  # (legs, states), for one period
    losses: np.ndarray  # (legs, states)
    recoveries: np.ndarray  # (legs, nodes or 0): loss on default beyond that, along RECOVERY_GRID
    window: np.ndarray  # (legs, 2): from and to, as shares of the period; the whole period unless the leg is dated

    def __len__(self) -> int:
        return len(self.keys)

    def arrays(self) -> dict[str, np.ndarray]:
        """Every field that has a row for each leg."""
        return {item.name: getattr(self, item.name) for item in fields(self) if item.name != "factors"}

    def take(self, rows: np.ndarray) -> Self:
        return type(self)(self.factors, **{name: array[rows] for name, array in self.arrays().items()})

    def with_losses_scaled(self, factors: np.ndarray | float) -> Self:
        """The same legs with every loss multiplied, by one number or by a column of them."""
        return replace(self, losses=self.losses * factors, recoveries=self.recoveries * factors)

    @property
    def bucket(self) -> np.ndarray:
        """Each leg's liquidity bucket, in months."""
        return SCHEDULE_BUCKET[self.schedule]

    @property
    def buckets(self) -> list[int]:
        return sorted(set(self.bucket.tolist()))

    def in_bucket(self, bucket: int | None) -> Self:
        """The legs of one bucket, or for None all of them."""
        return self.take(self.bucket == bucket) if bucket else self

    @property
    def dated(self) -> np.ndarray:
        return (self.window[:, 0] > 0) | (self.window[:, 1] < 1)

    @property
    def window_share(self) -> np.ndarray:
        """The share of the name's defaults that count for each leg."""
        return self.window[:, 1] - self.window[:, 0]

    @property
    def has_random_lgd(self) -> bool:
        return self.recoveries.shape[1] > 0

    def thresholds(self, sampling: Sampling | None = None) -> np.ndarray:
        """The asset returns that part the states, shaped (legs, states − 1): Φ⁻¹ of the cumulative probability.

        Each is computed from its nearer tail, where the probability has all its digits.
        """
        below = np.cumsum(self.probabilities, axis=1)[:, :-1]
        above = np.cumsum(self.probabilities[:, ::-1], axis=1)[:, -2::-1]
        tail = np.maximum(np.minimum(below, above), 0)
        if sampling is None or not (nu := sampling.degrees_of_freedom):
            distance = -ndtri(tail)
        elif sampling.factors_only:
            distance = -student_factors.lower_quantiles(tail, self.correlation, nu)
        else:
            distance = -stdtrit(nu, tail)
        return np.where(tail > 0, distance, np.inf) * np.where(below < above, -1, 1)

    def outcome_losses(self) -> np.ndarray:
        """Shaped (legs, outcomes)."""
        return np.hstack([self.losses, self.recoveries])

    def expected_outcomes(self, sampling: Sampling) -> np.ndarray:
        """How often a year each leg meets each outcome, with no sampling noise."""
        outcomes = self.probabilities
        if self.has_random_lgd:
            outcomes = np.hstack([outcomes, self._recovery_odds(sampling)])
        return outcomes * (SCHEDULE_PERIODS[self.schedule] * self.window_share)[:, None]

    def _recovery_odds(self, sampling: Sampling) -> np.ndarray:
        """The chance of a default with LGD's driver at each node z: φ(z)·Φ((threshold + c·z) / √(1 − c²)).

        −c = −√(ρ·lgd_correlation) is the correlation of that driver with the asset return.
        """
        nu = sampling.degrees_of_freedom
        default = self.thresholds(sampling)[:, 0]
        if nu and sampling.factors_only:
            return student_factors.recovery_odds(default, self.correlation, sampling.lgd_correlation, nu)
        by_leg = np.column_stack([default, np.sqrt(self.correlation * sampling.lgd_correlation)])
        distinct, which = np.unique(by_leg, axis=0, return_inverse=True)
        threshold, link = distinct[:, :1], distinct[:, 1:]
        density = np.exp(-(RECOVERY_GRID**2) / 2)
        density /= density.sum()
        # The Student-t copula's scale is integrated on the same nodes.
        scales = student_scale(RECOVERY_GRID, nu) if nu else np.ones(1)
        scale_odds = density if nu else np.ones(1)
        default_odds = np.zeros((len(distinct), len(RECOVERY_GRID)))
        for scale, weight in zip(scales, scale_odds):
            default_odds += weight * ndtr((threshold / scale + link * RECOVERY_GRID) / np.sqrt(1 - link**2))
        return (default_odds * density)[which]
