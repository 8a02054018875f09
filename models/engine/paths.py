"""Simulated years."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np


@dataclass(frozen=True)
class Paths:
    """The losses of a book on each path. Every array is shaped (paths,), and buckets are named by their months."""

    weights: np.ndarray
    years: Mapping[int, np.ndarray]  # each bucket's one-year loss
    first_periods: Mapping[int, np.ndarray] = field(default_factory=dict)  # for charts; a what-if has none

    def __len__(self) -> int:
        return len(self.weights)

    def year(self, bucket: int | None = None) -> np.ndarray:
        """The one-year loss of a bucket, or of them all."""
        total = np.zeros(len(self))
        if bucket is not None:
            return self.years.get(bucket, total)
        for months in sorted(self.years):
            total += self.years[months]
        return total

    def first(self, count: int) -> "Paths":
        """The years that a run of only so many paths would have."""
        return Paths(self.weights[:count], {bucket: losses[:count] for bucket, losses in self.years.items()})


def side_by_side(buckets: Sequence[Paths]) -> Paths:
    """Buckets that were simulated apart, as one book. A path is the same year in each, since its draws are keyed."""
    years = {bucket: losses for paths in buckets for bucket, losses in paths.years.items()}
    first_periods = {bucket: losses for paths in buckets for bucket, losses in paths.first_periods.items()}
    return Paths(buckets[0].weights, years, first_periods)
