"""What a scenario finds to shock in a book."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from typing import Self

import numpy as np
import pandas as pd

from ballast.models.credit.facilities import prepare_facilities
from ballast.models.credit.grades import GradeScale
from ballast.models.credit.notices import listed
from ballast.models.frames import OFF_SCALE, keys
from ballast.models.irc.trading_book import trading_book
from ballast.models.shocks.common import failing_names, in_scope
from ballast.models.shocks.loans import loans_in_scope, obligors_of
from ballast.schemas.contracts import CALIBRATED, MATRIX
from ballast.schemas.errors import some
from ballast.schemas.names import name_key
from ballast.schemas.results import Tables
from ballast.schemas.settings import Scenario, Settings

_LIMITS = ("sectors", "regions", "asset_classes")
_LIMITED_SHOCKS = ("downgrade", "pd", "lgd", "spread")
_NO_SHOCKS = (*_LIMITS, "pd_per_step")


def shocks_of(scenario: Scenario) -> list[str]:
    return [name for name in scenario.model_dump(exclude_defaults=True) if name not in _NO_SHOCKS]


@dataclass(frozen=True)
class Exposures:
    """A book's issuers and loans. None is a risk that it does not have."""

    tables: Tables
    settings: Settings
    issuers: pd.DataFrame | None
    facilities: pd.DataFrame | None

    @classmethod
    def of(cls, tables: Tables, settings: Settings, as_of: date) -> Self:
        issuers = trading_book(tables, settings).issuers if "positions" in tables else None
        facilities = prepare_facilities(tables, settings, as_of) if "loans" in tables else None
        return cls(tables, settings, issuers, facilities)

    def with_connected_defaults(self, scenario: Scenario) -> Scenario:
        """A default in one book takes down the group's members in the other too."""
        if not scenario.defaults or self.issuers is None or self.facilities is None:
            return scenario
        both = pd.concat([self.issuers[["group", "pd"]], obligors_of(self.facilities)])
        return scenario.but(defaults=list(dict.fromkeys(failing_names(both, scenario))))

    def idle_shocks(self, scenario: Scenario) -> dict[str, str]:
        """The scenario's settings that reach nothing, each with the reason."""
        shocks = shocks_of(scenario)
        reasons = {shock: self._why_idle(shock, scenario) for shock in shocks}
        if not {*shocks, *scenario.model_fields_set} & set(_LIMITED_SHOCKS):
            reason = f"the scenario has none of the shocks that it limits ({', '.join(_LIMITED_SHOCKS)})"
            reasons |= {limit: reason for limit in _LIMITS if getattr(scenario, limit)}
        return {shock: reason for shock, reason in reasons.items() if reason}

    def _why_idle(self, shock: str, scenario: Scenario) -> str | None:
        has_positions = self.issuers is not None
        has_issuers = self.issuers is not None and in_scope(self.issuers, scenario).any()
        where = " in its " + " and ".join(limit for limit in _LIMITS if getattr(scenario, limit))
        where = where.removesuffix(" in its ").replace("_", " ")
        match shock:
            case "var" if "var" not in self.tables:
                return "the book has no VaR"
            case "irc" | "extra_horizon_months" if not has_positions:
                return "the book has no positions"
            case "irc" if "asset_correlation" in scenario.irc and CALIBRATED["irc"] in self.tables:
                return "the calibration takes the place of asset_correlation; use `correlation` or irc.flat_correlation"
            case "spread" if not has_issuers:
                return f"the book has no position{where}"
            case "downgrade" | "pd" | "lgd" if not (has_issuers or len(self._loans(scenario, shock != "lgd"))):
                return f"the book has no position and no live loan{where}"
            case "matrix" if not (has_positions or (MATRIX in self.tables and len(self._loans(Scenario())))):
                return "the book has no position, and no live loan with a transition matrix to compare it with"
            case "correlation" if not (has_positions or self._correlation_moves_credit()):
                return "nothing in the book's capital depends on a correlation"
            case "defaults":
                return self._already_in_default(scenario)
        return None

    def _loans(self, scenario: Scenario, live: bool = True) -> pd.DataFrame:
        if self.facilities is None:
            return pd.DataFrame()
        return self.facilities[loans_in_scope(self.facilities, scenario) & ~(self.facilities["defaulted"] & live)]

    def _correlation_moves_credit(self) -> bool:
        is_simulated = self.settings.credit.concentration == "add"
        return len(self._loans(Scenario())) > 0 and (is_simulated or self._grid_has("correlation"))

    def _grid_has(self, *axes: str) -> bool:
        return "ec_grid" not in self.tables or any(axis in self.tables["ec_grid"] for axis in axes)

    def _already_in_default(self, scenario: Scenario) -> str | None:
        labels = [self.tables["positions"]] if self.issuers is not None else []
        labels.append(self._loans(Scenario()))
        columns = [
            table[name] for table in labels for name in ("issuer", "obligor", "facility_id", "group") if name in table
        ]
        live = keys(pd.concat(columns).dropna())
        gone = [name for name in scenario.defaults if not (live == name_key(name)).any()]
        return f"{', '.join(gone)} is in default already" if gone else None

    def _ambiguous_defaults(self, scenario: Scenario) -> Iterator[str]:
        if not scenario.defaults or self.facilities is None:
            return
        obligors, ids = (keys(self.facilities[column]) for column in ("obligor", "facility_id"))
        names = {name_key(name): name for name in scenario.defaults}
        others = set(ids[ids.isin(names) & (ids != obligors)]) & set(obligors[obligors.isin(names)])
        if others:
            both = some(names[key] for key in sorted(others))
            yield f"In `defaults`, {both} is taken for the obligor, and not for another's facility with that id."

    def blind_spots(self, scenario: Scenario) -> Iterator[str]:
        """Where a shock reaches loans and their EC cannot follow, or it may have been meant for others."""
        yield from self._ambiguous_defaults(scenario)
        loans = self._loans(scenario)
        if loans.empty:
            return
        scale = GradeScale.of(self.tables, self.settings)
        places = scale.places(loans)
        follows_pd = self._grid_has("pd") or (self._grid_has("rating") and bool(np.all(places != OFF_SCALE)))
        follows = {
            "downgrade": self._grid_has("pd", "rating"),
            "pd": follows_pd,
            "matrix": follows_pd,
            "lgd": self._grid_has("lgd"),
            "correlation": self._grid_has("correlation"),
        }
        for shock in shocks_of(scenario):
            if not follows.get(shock, True):
                yield f"The bank's grid has no axis for a `{shock}` shock, which leaves the loans' rates as they are."
        if follows_pd and not self._grid_has("pd") and {"pd", "matrix"} & set(shocks_of(scenario)):
            yield "The bank's grid is by rating, so a shocked PD takes the nearest grade's rate, which may be its own."
        worst = loans[(places != OFF_SCALE) & (places == scale.worst_live)]
        if scenario.downgrade > 0 and len(worst):
            yield f"A downgrade leaves {listed(worst)} at the worst grade short of default as they are."
