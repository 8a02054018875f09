"""What a scenario's transition matrix does to loans' PDs.

A loan that is rated on the matrix follows its rating. Any other, with a PD alone or a grade of the master scale, takes
the ratio of new to old PD of the ratings around its own PD, interpolated in ln PD.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from ballast.models.bounds import HIGHEST_PD
from ballast.models.credit.grades import GradeScale
from ballast.models.shocks.common import capped, moved_pds
from ballast.schemas.contracts import MATRIX
from ballast.schemas.results import Tables
from ballast.schemas.settings import Scenario, Settings


@dataclass(frozen=True)
class MatrixShift:
    old: GradeScale
    new: GradeScale
    rates_the_loans: bool  # as it does unless there is a master scale

    @classmethod
    def of(cls, tables: Tables, settings: Settings, scenario: Scenario) -> Self | None:
        if not scenario.matrix or MATRIX not in tables:
            return None
        old, new = (GradeScale.of({MATRIX: tables[feed]}, settings) for feed in (MATRIX, f"{MATRIX}_{scenario.matrix}"))
        return cls(old, new, "master_scale" not in tables)

    def factors(self, pds: np.ndarray) -> np.ndarray:
        """What each of these PDs is multiplied by."""
        new = pd.Series(self.new.pds_of(pd.DataFrame({"rating": self.old.grades})), self.old.pds).dropna()
        new = new[(new.index > 0) & (new.index < 1)].groupby(level=0).mean()
        if new.empty:
            return np.ones(len(pds))
        old = new.index.to_numpy()
        return np.interp(np.log(pds.clip(old[0])), np.log(old), new.to_numpy() / old)

    def follow(self, facilities: pd.DataFrame) -> pd.DataFrame:
        before = facilities["pd"].to_numpy()
        moved = capped(before * self.factors(before), before, HIGHEST_PD)
        if self.rates_the_loans:
            by_rating = moved_pds(before, self.old.pds_of(facilities), self.new.pds_of(facilities))
            moved = np.where(np.isnan(by_rating), moved, by_rating)
        return facilities.assign(pd=np.where(facilities["defaulted"], before, moved))

    def steps(self, scale: GradeScale) -> GradeScale:
        """The scale that a downgrade then moves along."""
        return self.new if self.rates_the_loans else scale
