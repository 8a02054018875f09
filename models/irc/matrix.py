"""From a published one-year table to a transition matrix for any horizon.

    P(t) = exp(t·G)        G = log P(1), each row moved to the nearest valid one

A valid row adds up to zero and is not negative off the diagonal (Kreinin and Sidelnikova, 2001). Matrices are shaped
(from, to) and hold fractions, and t is in years.
"""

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
        adds_up = np.abs(odds.sum(axis=1) + withdrawn - 1) <= ROW_SUM_TOLERANCE
        if not (np.all(odds >= 0) and np.all(adds_up)):
            raise DataError.of("the rows are not probabilities that add up to 1", "Correct the matrix", feed=MATRIX)
        odds += _withdrawals_placed(odds, withdrawn, not_rated)
        odds /= odds.sum(axis=1, keepdims=True)
        absorbing = np.eye(len(states))[-1]
        matrix = cls(states, np.vstack([odds, absorbing]))
        return matrix.with_pds(np.maximum(matrix.pds, pd_floor))

    @property
    def pds(self) -> np.ndarray:
        """The one-year PD of each rating short of default."""
        return self.one_year[:-1, -1]

    def with_pds(self, pds: np.ndarray) -> Self:
        """Other one-year PDs, with the rest of each row scaled to make room."""
        changed = np.flatnonzero((pds != self.pds) & (self.pds < 1))
        odds = self.one_year.copy()
        odds[changed] *= ((1 - pds[changed]) / (1 - self.pds[changed]))[:, None]
        odds[changed, -1] = pds[changed]
        return replace(self, one_year=odds)

    @cached_property
    def generator(self) -> np.ndarray:
        """G, in transitions a year."""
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
        """The matrix for so many months. Twelve is the one-year matrix itself."""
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


def _withdrawals_placed(odds: np.ndarray, withdrawn: np.ndarray, not_rated: str) -> np.ndarray:
    """What each cell gains of its row's NR. Pro rata needs nothing, since the rows are then scaled to 1."""
    gains = np.zeros_like(odds)
    own = np.arange(len(odds))
    if not_rated == "stay":
        gains[own, own] = withdrawn
    elif not_rated == "default":
        gains[:, -1] = withdrawn
    elif not_rated == "downgrade":
        worse = np.triu(odds, 1)
        never_downgraded = own[worse.sum(axis=1) == 0]
        worse[never_downgraded, never_downgraded + 1] = 1
        gains = withdrawn[:, None] * worse / worse.sum(axis=1, keepdims=True)
    return gains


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
