"""Which grid serves a book, and each facility's rate on it: EC = rate × EAD."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ballast.models import basel
from ballast.models.credit.grid import Grid
from ballast.models.credit.own_grids import TailFactor, build_grid, largest_error
from ballast.schemas.records.credit import GridOrigin
from ballast.schemas.results import Tables
from ballast.schemas.settings import Settings

IRB_PD_FLOOR, IRB_CONFIDENCE = 0.0003, 0.999
_FACTS = ["facility_id", "obligor", "business_line", "ead", "pd", "lgd", "correlation", "maturity_years", "defaulted"]


@dataclass(frozen=True)
class RateSource:
    """A grid, with where it comes from."""

    grid: Grid
    origin: GridOrigin

    @property
    def is_fed(self) -> bool:
        return self.origin.origin == "feed"

    def points(self, facilities: pd.DataFrame, settings: Settings) -> pd.DataFrame:
        """Where facilities are looked up. Ballast's own grids follow the formula's bounds on PD and maturity."""
        points = facilities[list(self.grid.axes)]
        if self.is_fed:
            return points
        floored = facilities["pd"].clip(lower=settings.credit.pd_floor)
        return points.assign(pd=floored, maturity_years=facilities["maturity_years"].clip(1, 5))


def own_grid(origin: str, tail: TailFactor, settings: Settings) -> RateSource:
    grid = build_grid(tail, settings.credit)
    return RateSource(grid, GridOrigin(origin=origin, largest_error=largest_error(grid, tail)))


def closed_form(settings: Settings) -> RateSource:
    return own_grid("closed_form", TailFactor.at(settings.confidence), settings)


def choose_grid(tables: Tables, settings: Settings, saved: GridOrigin | None = None) -> RateSource:
    """The bank's own grid, else the saved one that `saved` describes, else the closed form."""
    if "ec_grid" in tables:
        grid = Grid.from_table(tables["ec_grid"], tuple(settings.credit.discrete_axes))
        return RateSource(grid, GridOrigin(origin="feed"))
    if saved:
        return RateSource(Grid.from_table(tables["saved_grid"]), saved)
    return closed_form(settings)


def assign_rates(facilities: pd.DataFrame, source: RateSource, settings: Settings) -> pd.DataFrame:
    """Each facility's rate, EC, expected loss, Basel IRB capital and place on the grid.

    One in default has no unexpected loss, so it is not looked up: its rate is 0 and its cell −1.
    """
    rate, cell, clamped = _look_up(facilities, source, settings)
    ead = facilities["ead"].to_numpy()
    probability = facilities["pd"].to_numpy()
    lgd = facilities["lgd"].to_numpy()
    irb_pd = np.maximum(probability, IRB_PD_FLOOR)
    maturity = facilities["maturity_years"].to_numpy()
    irb_rate = basel.capital_rate(irb_pd, lgd, basel.asset_correlation(irb_pd), maturity, IRB_CONFIDENCE)
    results = {
        "rate": rate,
        "ec": rate * ead,
        "expected_loss": ead * probability * lgd,
        "irb_capital": irb_rate * ead,
        "cell": cell,
        "clamped": clamped,
    }
    further = [name for name in (*source.grid.axes, "revenue") if name in facilities and name not in _FACTS]
    assigned = pd.concat([facilities[_FACTS + further], pd.DataFrame(results, facilities.index, copy=False)], axis=1)
    if "revenue" not in assigned:
        return assigned
    earned = assigned["revenue"] - assigned["expected_loss"]
    return assigned.assign(raroc=earned / assigned["ec"].where(assigned["ec"] > 0))


def _look_up(
    facilities: pd.DataFrame, source: RateSource, settings: Settings
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each facility's rate, its cell, and whether it was clamped."""
    live = ~facilities["defaulted"].to_numpy()
    points = source.points(facilities, settings)
    on_grid = source.grid.look_up(points if live.all() else points[live])
    rate = np.zeros(len(live))
    cell = np.full(len(live), -1)
    clamped = np.zeros(len(live), bool)
    rate[live] = on_grid["rate"]
    cell[live] = on_grid["cell"]
    clamped[live] = on_grid["clamped"]
    return rate, cell, clamped


def ordered_sum(amounts: ArrayLike) -> float:
    """In order of size, so that the order of the rows cannot move a digit."""
    return float(np.sort(amounts).sum())
