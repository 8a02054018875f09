"""The scale on which a loan's rating stands: the bank's master scale, or else the transition matrix."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from ballast.models.frames import OFF_SCALE, texts
from ballast.models.irc.matrix import TransitionMatrix
from ballast.schemas.contracts import MATRIX
from ballast.schemas.ratings import agency_rating, find_grade
from ballast.schemas.results import Tables
from ballast.schemas.settings import Settings


@dataclass(frozen=True)
class GradeScale:
    """Without either feed it has no grades."""

    grades: list[str]  # best first
    pds: np.ndarray  # of each grade, for one year

    @classmethod
    def of(cls, tables: Tables, settings: Settings) -> Self:
        if "master_scale" in tables:
            scale = tables["master_scale"]
            worst_first = scale["pd"].iloc[0] > scale["pd"].iloc[-1]  # grades of one PD keep the file's order
            scale = (scale[::-1] if worst_first else scale).sort_values("pd", kind="stable")
            return cls(list(scale["rating"]), scale["pd"].to_numpy())
        if MATRIX in tables:
            matrix = TransitionMatrix.from_table(tables[MATRIX], settings.irc.not_rated, settings.irc.pd_floor)
            return cls(list(matrix.states), matrix.one_year[:, -1])
        return cls([], np.empty(0))

    @property
    def worst_live(self) -> int:
        """The index of the last grade short of default."""
        return int(np.sum(self.pds < 1)) - 1

    def places(self, loans: pd.DataFrame) -> np.ndarray:
        """Each loan's index on the scale, or OFF_SCALE."""
        codes, labels = pd.factorize(texts(loans, "rating"))
        grades, pds = tuple(self.grades), self.pds.tolist()
        found = [find_grade(label, grades, pds) for label in labels]
        return np.array([OFF_SCALE if place is None else place for place in found], int)[codes]

    def pds_of(self, loans: pd.DataFrame) -> np.ndarray:
        """What each loan's rating gives. Off the scale that is 1 if an agency means default by it, and else NaN."""
        places = self.places(loans)
        ratings = texts(loans, "rating")
        in_default = ratings.isin([label for label in ratings.unique() if agency_rating(label) == "D"])
        off_scale = np.where(in_default, 1.0, np.nan)
        return np.where(places == OFF_SCALE, off_scale, np.append(self.pds, np.nan)[places])
