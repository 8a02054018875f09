"""What the engine simulates: for each name and schedule of periods, the odds and the loss of every state."""

from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri, stdtrit

from ballast.models.engine.kernel import LANE, RECOVERY_GRID, SCHEDULES
from ballast.models.engine.scenarios import FactorSet, Sampling, student_scale
from ballast.models.frames import keys
from ballast.schemas.settings import Factors

SCHEDULE_BUCKET = np.array([3, 6, 9, 9, 12])  # nine months are followed by a period of three
SCHEDULE_MONTHS = np.array([3 * periods[0][1] for periods in SCHEDULES])
SCHEDULE_PERIODS = np.array([len(periods) for periods in SCHEDULES])
WHOLE_YEAR = 4


@dataclass(frozen=True)
class Legs:
    """One row per name and schedule, sorted by name. States run from default (0) up to the best rating."""

    factors: FactorSet
    keys: np.ndarray  # (legs, 4)
    schedule: np.ndarray  # (legs,) index into SCHEDULES
    correlation: np.ndarray  # (legs,) ρ
    factor_index: np.ndarray  # (legs, terms)
    factor_weight: np.ndarray  # (legs, terms): loadings of the name's systematic factor, of unit variance
    probabilities: np.ndarray  # (legs, states), for one period
    losses: np.ndarray  # (legs, states)
    recoveries: np.ndarray  # (legs, nodes or 0): loss on default beyond its mean, along RECOVERY_GRID

    def __len__(self) -> int:
        return len(self.keys)

    def take(self, rows: np.ndarray) -> Self:
        return replace(self, **{item.name: getattr(self, item.name)[rows] for item in fields(self)[1:]})

    def in_bucket(self, bucket: int | None) -> Self:
        return self.take(SCHEDULE_BUCKET[self.schedule] == bucket) if bucket else self

    @property
    def buckets(self) -> list[int]:
        return sorted(set(SCHEDULE_BUCKET[self.schedule].tolist()))

    def thresholds(self, degrees_of_freedom: float | None = None) -> np.ndarray:
        """The asset returns that part the states: the inverse law of the cumulative probability."""
        below = np.cumsum(self.probabilities, axis=1)[:, :-1]
        above = np.cumsum(self.probabilities[:, ::-1], axis=1)[:, -2::-1]
        tail = np.maximum(np.minimum(below, above), 0)
        distance = -(stdtrit(degrees_of_freedom, tail) if degrees_of_freedom else ndtri(tail))
        return np.where(tail > 0, distance, np.inf) * np.where(below < above, -1, 1)

    def for_kernel(self, sampling: Sampling) -> tuple[np.ndarray, ...]:
        cuts = self.thresholds(sampling.degrees_of_freedom)
        cuts = np.pad(cuts, ((0, 0), (0, -cuts.shape[1] % LANE)), constant_values=np.inf)
        migrates = (self.losses * self.probabilities)[:, 1:].any(axis=1)
        arrays = (self.keys, self.schedule, self.correlation, self.factor_index, self.factor_weight, cuts, migrates)
        kinds = (np.uint32, np.int64, np.float64, np.int64, np.float32, np.float32, np.bool_)
        return tuple(np.array(array, kind, order="C") for array, kind in zip(arrays, kinds))

    def expected_outcomes(self, sampling: Sampling) -> np.ndarray:
        """How often a year each leg meets each state, and each recovery node, with no sampling noise."""
        outcomes = self.probabilities
        if self.recoveries.shape[1]:
            outcomes = np.hstack([outcomes, self._recovery_odds(sampling)])
        return outcomes * SCHEDULE_PERIODS[self.schedule, None]

    def _recovery_odds(self, sampling: Sampling) -> np.ndarray:
        nu = sampling.degrees_of_freedom
        cases = np.column_stack([self.thresholds(nu)[:, 0], np.sqrt(self.correlation * sampling.lgd_correlation)])
        cases, case = np.unique(cases, axis=0, return_inverse=True)
        threshold, link = cases[:, :1], cases[:, 1:]
        density = np.exp(-(RECOVERY_GRID**2) / 2) / np.exp(-(RECOVERY_GRID**2) / 2).sum()
        scales = student_scale(RECOVERY_GRID, nu) if nu else np.ones(1)
        odds = sum(
            weight * ndtr((threshold / scale + link * RECOVERY_GRID) / np.sqrt(1 - link**2))
            for scale, weight in zip(scales, density if nu else [1.0])
        )
        return (odds * density)[case]

    def outcome_losses(self) -> np.ndarray:
        return np.hstack([self.losses, self.recoveries])


def standard_factors(sector: pd.Series, region: pd.Series, shares: Factors) -> tuple[FactorSet, np.ndarray, np.ndarray]:
    """Y = √(1 − s − g)·global + √s·sector + √g·region. A name with no sector or region keeps that share global."""
    names, index, variance = ["global"], [np.zeros(len(sector), int)], [np.ones(len(sector))]
    for kind, labels, share in (("sector", sector, shares.sector_share), ("region", region, shares.region_share)):
        known = (labels != "").to_numpy()
        if share and known.any():
            codes, distinct = pd.factorize(keys(labels).where(known), sort=True)
            index.append(np.where(known, codes + len(names), 0))
            variance.append(share * known)
            variance[0] = np.maximum(variance[0] - variance[-1], 0)
            names += [f"{kind}:{label}" for label in distinct]
    return FactorSet(tuple(names)), np.column_stack(index), np.sqrt(np.column_stack(variance))
