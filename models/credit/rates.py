"""Which grid serves a book, and each facility's rate on it: EC = rate × EAD."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ballast.models import basel
from ballast.models.credit.asset_classes import effective_maturities, irb_rates
from ballast.models.credit.grid import Grid
from ballast.models.credit.own_grids import TailFactor, build_grid, largest_error
from ballast.models.credit.returns import with_returns
from ballast.models.frames import numbers
from ballast.schemas.records.credit import GridOrigin
from ballast.schemas.results import Tables
from ballast.schemas.settings import Settings

_FACTS = ["facility_id", "obligor", "business_line", "asset_class", "defaulted"]
_TERMS = ["ead", "pd", "lgd", "correlation", "maturity_years"]


@dataclass(frozen=True)
class RateSource:
    """A grid, with where it comes from."""

    grid: Grid
    origin: GridOrigin

    @property
    def is_fed(self) -> bool:
        return self.origin.origin == "feed"

    def points(self, facilities: pd.DataFrame, settings: Settings) -> pd.DataFrame:
        """Where facilities are looked up. Ballast's own grids follow the formula's bounds on PD and maturity.

        Retail has no maturity term, so it stands at one year, unless the bank's grid has rates by class.
        """
        points = facilities[list(self.grid.axes)]
        if not self.is_fed:
            floored = facilities["pd"].clip(lower=settings.credit.pd_floor)
            return points.assign(pd=floored, maturity_years=effective_maturities(facilities))
        if "maturity_years" in points and "asset_class" not in points:
            return points.assign(maturity_years=points["maturity_years"].mask(facilities["retail"], 1.0))
        return points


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
    A column `least_rate` is a floor under each rate.
    """
    rate, cell, clamped = _look_up(facilities, source, settings)
    ead = facilities["ead"].to_numpy()
    probability = facilities["pd"].to_numpy()
    lgd = facilities["lgd"].to_numpy()
    if not source.is_fed:
        rate = within_exposure(rate, facilities)
    if "least_rate" in facilities:
        rate = np.maximum(rate, numbers(facilities, "least_rate"))
    results = {
        "rate": rate,
        "ec": rate * ead,
        "expected_loss": ead * probability * lgd,
        "irb_capital": irb_rates(facilities, settings.credit) * ead,
        "cell": cell,
        "clamped": clamped,
    }
    facts = dict.fromkeys([*_FACTS, *_TERMS, *source.grid.axes, "revenue"])
    kept = facilities[[name for name in facts if name in facilities]]
    assigned = pd.concat([kept, pd.DataFrame(results, facilities.index, copy=False)], axis=1)
    return with_returns(assigned, settings.credit.target_return)


def closed_form_rates(facilities: pd.DataFrame, settings: Settings) -> np.ndarray:
    """By the formula itself, with no grid."""
    probability = np.maximum(facilities["pd"].to_numpy(), settings.credit.pd_floor)
    lgd, correlation = facilities["lgd"].to_numpy(), facilities["correlation"].to_numpy()
    rate = basel.capital_rate(probability, lgd, correlation, effective_maturities(facilities), settings.confidence)
    return within_exposure(np.maximum(rate, 0), facilities)


def within_exposure(rate: np.ndarray, facilities: pd.DataFrame) -> np.ndarray:
    """The maturity term could take EC and expected loss together past the EAD."""
    return np.minimum(rate, 1 - facilities["pd"].to_numpy() * facilities["lgd"].to_numpy())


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
