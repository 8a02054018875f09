"""IRC of a book that resembles one already simulated, on the same random numbers and at the cost of the difference."""

from collections.abc import Sequence
from dataclasses import dataclass

from ballast.analysis.progress import runner_for
from ballast.models.engine.differences import add_changes, difference
from ballast.models.engine.paths import Paths
from ballast.models.engine.simulation import simulate
from ballast.models.irc.measures import Losses, irc_measures, loss_distributions
from ballast.models.irc.portfolio import Portfolio
from ballast.schemas.records.irc import IrcMeasures
from ballast.schemas.settings import Settings


@dataclass(frozen=True)
class Simulated:
    """A portfolio with its losses on every path."""

    portfolio: Portfolio
    paths: Paths

    def losses(self, settings: Settings) -> Losses:
        return loss_distributions(self.portfolio, self.paths, settings.irc, runner_for(settings))

    def measures(self, settings: Settings) -> IrcMeasures:
        return irc_measures(self.losses(settings), settings)


def resimulate(portfolio: Portfolio, known: Sequence[Simulated], settings: Settings) -> Simulated:
    """Start from whichever known book leaves the fewest legs to simulate, or from nothing if that is cheaper."""
    runner = runner_for(settings)
    fewest_legs = len(portfolio.legs)
    shortcut = None
    for other in known:
        if other.portfolio.sampling != portfolio.sampling:
            continue
        changes = difference(other.portfolio.legs, portfolio.legs)
        if changes is not None and sum(map(len, changes)) < fewest_legs:
            fewest_legs = sum(map(len, changes))
            shortcut = other.paths, changes
    if shortcut is None:
        return Simulated(portfolio, simulate(portfolio.legs, portfolio.sampling, runner))
    paths, changes = shortcut
    return Simulated(portfolio, add_changes(paths, changes, portfolio.sampling, runner))
