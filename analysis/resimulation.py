"""IRC of a book that resembles one already simulated, on the same random numbers and at the cost of the difference."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

from ballast.analysis.progress import runner_for
from ballast.models.engine.differences import add_changes, difference
from ballast.models.engine.many_books import MOST_AT_ONCE, simulate_each
from ballast.models.engine.paths import Paths
from ballast.models.engine.simulation import Runner, simulate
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
    paths = _from_known(portfolio, known, len(portfolio.legs), runner)
    return Simulated(portfolio, simulate(portfolio.legs, portfolio.sampling, runner) if paths is None else paths)


def resimulate_each(
    portfolios: Iterable[tuple[str, Portfolio]], base: Simulated, runner: Runner
) -> Iterator[tuple[str, Simulated]]:
    """Named variants of a book, in no set order. Those that differ in most of their legs are simulated together."""
    waiting: dict[str, Portfolio] = {}
    for name, portfolio in portfolios:
        paths = _from_known(portfolio, [base], len(portfolio.legs) // 2, runner)
        if paths is None:
            waiting[name] = portfolio
        else:
            yield name, Simulated(portfolio, paths)
        if len(waiting) == MOST_AT_ONCE:
            yield from _together(waiting, runner)
            waiting = {}
    yield from _together(waiting, runner)


def _together(portfolios: Mapping[str, Portfolio], runner: Runner) -> Iterator[tuple[str, Simulated]]:
    books = [(name, portfolio.legs, portfolio.sampling) for name, portfolio in portfolios.items()]
    for name, paths in simulate_each(books, runner):
        yield name, Simulated(portfolios[name], paths)


def _from_known(portfolio: Portfolio, known: Sequence[Simulated], fewest_legs: int, runner: Runner) -> Paths | None:
    """None unless a known book leaves fewer legs to simulate than that."""
    shortcut = None
    for other in known:
        if other.portfolio.sampling != portfolio.sampling:
            continue
        changes = difference(other.portfolio.legs, portfolio.legs)
        if changes is not None and sum(map(len, changes)) < fewest_legs:
            fewest_legs = sum(map(len, changes))
            shortcut = other.paths, changes
    return None if shortcut is None else add_changes(*shortcut, portfolio.sampling, runner)
