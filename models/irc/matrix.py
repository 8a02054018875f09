"""From a published one-year table to a transition matrix for any horizon."""

import warnings
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
from scipy.linalg import expm, logm

from ballast.schemas.contracts import MATRIX, ROW_SUM_TOLERANCE
from ballast.schemas.errors import DataError


@dataclass(frozen=True)
class TransitionMatrix:
    """States run from the best rating to default, which is last and absorbing."""

    states: tuple[str, ...]
    one_year: np.ndarray

    @classmethod
    def from_table(cls, table: pd.DataFrame, not_rated: str = "pro_rata", pd_floor: float = 0.0001) -> Self:
        """`table` has `from_rating`, a column of fractions per state with default last, and perhaps `NR`."""
        states = tuple(column for column in table.columns if column not in ("from_rating", "NR"))
        rows = table.set_index("from_rating").loc[list(states[:-1])]
        odds = rows[list(states)].to_numpy(float, copy=True)
        withdrawn = rows["NR"].to_numpy(float) if "NR" in rows else np.zeros(len(rows))
        if not (np.all(odds >= 0) and np.all(np.abs(odds.sum(axis=1) + withdrawn - 1) <= ROW_SUM_TOLERANCE)):
            raise DataError.of("the rows are not probabilities that add up to 1", "Correct the matrix", feed=MATRIX)
        own = np.arange(len(odds))
        if not_rated == "stay":
            odds[own, own] += withdrawn
        elif not_rated == "default":
            odds[:, -1] += withdrawn
        elif not_rated == "downgrade":
            worse = np.triu(odds, 1)
            worse[own, own + 1] += worse.sum(axis=1) == 0
            odds += withdrawn[:, None] * worse / worse.sum(axis=1, keepdims=True)
        odds /= odds.sum(axis=1, keepdims=True)
        matrix = cls(states, np.vstack([odds, np.eye(len(states))[-1]]))
        return matrix.with_pds(np.maximum(matrix.pds, pd_floor))

    @property
    def pds(self) -> np.ndarray:
        return self.one_year[:-1, -1]

    def with_pds(self, pds: np.ndarray) -> Self:
        """Other one-year PDs, with the rest of each row scaled to make room."""
        odds, changed = self.one_year.copy(), np.flatnonzero((pds != self.pds) & (self.pds < 1))
        odds[changed] *= ((1 - pds[changed]) / (1 - self.pds[changed]))[:, None]
        odds[changed, -1] = pds[changed]
        return replace(self, one_year=odds)

    @cached_property
    def generator(self) -> np.ndarray:
        """The matrix logarithm, each row moved to the nearest valid one (Kreinin and Sidelnikova, 2001)."""
        eigenvalues = np.linalg.eigvals(self.one_year)
        if np.any((eigenvalues.real < 1e-10) & (np.abs(eigenvalues.imag) < 1e-10)):
            raise DataError.of(
                "the matrix has no real logarithm, so it implies no matrix for part of a year",
                'Check its diagonal, or set irc.mode = "constant_position"',
                feed=MATRIX,
            )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # SciPy remarks on errors near 1e-13; the round trip measures ours
            logarithm = logm(self.one_year).real
        rows = [_nearest_intensities(row, state) for state, row in enumerate(logarithm[:-1])]
        return np.vstack([*rows, np.zeros(len(self.states))])

    def over(self, months: int) -> np.ndarray:
        if months == 12:
            return self.one_year
        odds = np.maximum(expm(self.generator * months / 12), 0)
        return odds / odds.sum(axis=1, keepdims=True)

    def round_trip(self) -> pd.DataFrame:
        """By rating, how far four quarters fall from the one-year matrix."""
        again = np.linalg.matrix_power(self.over(3), 4)[:-1]
        largest = np.abs(again - self.one_year[:-1]).max(axis=1)
        return pd.DataFrame(
            {"rating": self.states[:-1], "pd": self.pds, "pd_from_quarters": again[:, -1], "largest_error": largest}
        )


def _nearest_intensities(row: np.ndarray, own: int) -> np.ndarray:
    """Least-squares projection onto rows that add up to zero and are not negative off the diagonal."""
    free = np.ones(len(row), bool)
    while True:
        nearest = np.where(free, row - row[free].mean(), 0)
        negative = nearest < 0
        negative[own] = False
        if not negative.any():
            return nearest
        free &= ~negative
