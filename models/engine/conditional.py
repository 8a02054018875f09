"""What each leg does in the years whose loss is inside a window, with little sampling noise.

Counting outcomes in those years is noisy, since a name defaults in few of them. Here each path gives the name's
chances instead (`kernels.conditional`), which have the same mean. Paths outside the window count too, where an outcome
of the name would bring them in.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ballast.models.engine.batches import BATCHES, batch_of, ratio
from ballast.models.engine.effort import MOST_LEGS, Names, plan, priorities
from ballast.models.engine.kernels.conditional import room_for, tally_chances
from ballast.models.engine.legs import SCHEDULE_PERIODS, Legs
from ballast.models.engine.packing import pack
from ballast.models.engine.sampling import Sampling, draws_in_parts, path_lots
from ballast.models.engine.simulation import Runner
from ballast.models.engine.tail import TailYears, tail_outcomes

_FEWEST_TO_DRAW = 2000  # paths at once, or setting out costs more than drawing


class _Years(NamedTuple):
    """Some paths. Those of one batch are in order of loss."""

    path: np.ndarray
    loss: np.ndarray
    weight: np.ndarray
    priority: np.ndarray
    lot: np.ndarray  # a uniform random number, by which a name takes the path or leaves it


class _Takers(NamedTuple):
    """`Names`, with the range of some years that each can use."""

    first: np.ndarray
    end: np.ndarray
    start: np.ndarray
    stop: np.ndarray
    effort: np.ndarray
    lot: np.ndarray


class _Model(NamedTuple):
    low: float
    high: float
    states: int
    tie: float
    is_scaled: bool


@dataclass(frozen=True)
class SimulatedYears:
    """The parts of a book, and the loss of them all on each path."""

    parts: Sequence[Legs]
    sampling: Sampling
    loss: np.ndarray
    weights: np.ndarray

    @cached_property
    def _by_loss(self) -> _Years:
        """Every path. Priorities depend on the window."""
        path = np.argsort(self.loss)
        return _Years(path, self.loss[path], self.weights[path], np.empty(0), path_lots(self.sampling.seed, path))

    @cached_property
    def _tail(self) -> np.ndarray:
        """For each of those, the weight of the paths that lose as much or more."""
        every = self._by_loss
        return np.cumsum(every.weight[::-1])[::-1][np.searchsorted(every.loss, every.loss - self.slack)]

    @cached_property
    def slack(self) -> float:
        """Losses that are nearer than this are equal, but for the order in which they were added up."""
        return 1e-10 * float(np.abs(self.loss).max())

    def chances(self, low: float, high: float, share_of_paths: float, runner: Runner) -> list[np.ndarray]:
        """How often a year each leg meets each outcome, given a loss from `low` to `high`, which some path has.

        It is an estimate for each part, shaped (1 + BATCHES, legs, outcomes). A name takes about that share of
        the paths.
        """
        low, high = low - self.slack, high + self.slack
        every = self._by_loss
        every = every._replace(priority=priorities(every.loss, every.weight, self._tail, low, high))
        orders = [np.lexsort(legs.keys.T) for legs in self.parts]
        by_name = [legs.take(order) for legs, order in zip(self.parts, orders)]
        planned = plan(by_name, every.loss, every.priority, (low, high), share_of_paths * len(self.loss))
        years = _thinned(every, planned)

        estimates = []
        for legs, names, order in zip(by_name, planned, orders):
            model = _Model(
                low,
                high,
                legs.losses.shape[1],
                float(self.sampling.lgd_correlation),
                bool(self.sampling.degrees_of_freedom),
            )
            tally, mass = _tally(legs, names, years, model, self.sampling, runner)
            back = np.argsort(order)
            estimates.append(ratio(tally[:, back], (mass / SCHEDULE_PERIODS[legs.schedule])[:, back, None]))
        return estimates


def _thinned(years: _Years, planned: Sequence[Names]) -> _Years:
    """Only as many paths as the keenest name takes are drawn at all. Priorities become chances among those."""
    lowest, highest = min(names.lowest.min() for names in planned), max(names.highest.max() for names in planned)
    effort = max(names.effort.max() for names in planned)
    start, stop = np.searchsorted(years.loss, lowest), np.searchsorted(years.loss, highest, side="right")
    kept = start + np.flatnonzero(years.lot[start:stop] < effort * years.priority[start:stop])
    few = _Years(*(column[kept] for column in years))
    chance = np.minimum(effort * few.priority, 1)
    return few._replace(weight=few.weight / chance, priority=few.priority / chance, lot=few.lot / chance)


def _tally(
    legs: Legs, names: Names, years: _Years, model: _Model, sampling: Sampling, runner: Runner
) -> tuple[np.ndarray, np.ndarray]:
    """By batch. A batch is one thread's work, so that no sum depends on their number."""
    tally, mass = np.zeros((BATCHES, *legs.outcome_losses().shape)), np.zeros((BATCHES, len(legs)))
    batch, sizes = batch_of(years.path), names.end - names.first
    crowded = np.repeat(sizes > MOST_LEGS, sizes)
    for each in range(BATCHES if crowded.any() else 0):
        inside = (batch == each) & (years.loss >= model.low) & (years.loss <= model.high)
        counted = TailYears(years.path[inside], years.weight[inside])
        tally[each, crowded] = tail_outcomes(legs.take(crowded), sampling, counted, runner)
        mass[each, crowded] = counted.shares.sum() * SCHEDULE_PERIODS[legs.schedule[crowded]]

    names = Names(*(column[sizes <= MOST_LEGS] for column in names))
    packed, most_legs = pack(legs, sampling), int(np.max(names.end - names.first, initial=1))

    def tally_some(batches: np.ndarray) -> None:
        own = np.concatenate([np.flatnonzero(batch == each) for each in batches])
        room = room_for(most_legs, model.states)
        for part, drawn in draws_in_parts(legs.factors, sampling, years.path[own]):
            some, draws = _Years(*(column[own[part]] for column in years)), drawn.for_kernel()
            for each, first, count in zip(*np.unique(batch[own[part]], return_index=True, return_counts=True)):
                loss = some.loss[first : first + count]
                start, stop = np.searchsorted(loss, names.lowest), np.searchsorted(loss, names.highest, "right")
                takers = _Takers(names.first, names.end, first + start, first + stop, names.effort, names.lot)
                tally_chances(draws, packed, takers, some, model, room, tally[each], mass[each])

    shares = min(max(len(batch) // _FEWEST_TO_DRAW, 2), BATCHES)
    list(runner.map(tally_some, np.array_split(np.arange(BATCHES), shares)))
    return tally, mass
