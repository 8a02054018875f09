"""IRC of a book that resembles one already simulated, on the same random numbers and at the cost of the difference."""

from dataclasses import dataclass
from datetime import date
from typing import Any

from ballast.analysis.progress import runner_for
from ballast.models.engine.simulation import Paths, add_changes, difference, simulate
from ballast.models.frames import NO_SHOCK
from ballast.models.irc.measures import Losses, expected_by_bucket, irc_figures
from ballast.models.irc.portfolio import Portfolio, build_portfolio
from ballast.schemas.results import Tables
from ballast.schemas.settings import Scenario, Settings


@dataclass(frozen=True)
class Simulated:
    portfolio: Portfolio
    paths: Paths

    def losses(self, settings: Settings) -> Losses:
        legs, sampling = self.portfolio.legs, self.portfolio.sampling
        return Losses.of(self.paths, expected_by_bucket(legs, sampling), settings, runner_for(settings), legs, sampling)

    def figures(self, settings: Settings) -> dict[str, Any]:
        return irc_figures(self.losses(settings), settings)


def revise(
    known: list[Simulated], tables: Tables, settings: Settings, as_of: date, scenario: Scenario = NO_SHOCK
) -> Simulated:
    """Start from whichever known book leaves the least to simulate, or from nothing if that is cheaper."""
    portfolio, runner = build_portfolio(tables, settings, as_of, scenario), runner_for(settings)
    alike = [other for other in known if other.portfolio.sampling == portfolio.sampling]
    routes = [
        (changes, other) for other in alike if (changes := difference(other.portfolio.legs, portfolio.legs)) is not None
    ]
    if routes:
        changes, start = min(routes, key=lambda route: sum(map(len, route[0])))
        if sum(map(len, changes)) < len(portfolio.legs):
            return Simulated(portfolio, add_changes(start.paths, changes, portfolio.sampling, runner))
    return Simulated(portfolio, simulate(portfolio.legs, portfolio.sampling, runner))
