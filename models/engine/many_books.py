"""Many variants of a book, simulated in groups that share their draws."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import TypeVar

from ballast.models.engine.legs import Legs
from ballast.models.engine.paths import Paths
from ballast.models.engine.sampling import FactorSet, Sampling
from ballast.models.engine.simulation import Runner, simulate_together

Label = TypeVar("Label")
MOST_AT_ONCE = 20  # beyond it the draws are a small part of the work, and the losses leave the processor's cache
_BYTES_PER_PATH = 64  # of one book: four buckets' losses, and as much again for the chunks in hand
_ROOM = 2**31  # bytes


def simulate_each(books: Iterable[tuple[Label, Legs, Sampling]], runner: Runner) -> Iterator[tuple[Label, Paths]]:
    """Each book's paths, in the order in which its group fills. A book is asked for only when there is room for it."""
    waiting: dict[tuple[FactorSet, Sampling], list[tuple[Label, Legs]]] = defaultdict(list)
    room = min(_ROOM, (runner.memory or 2 * _ROOM) // 2)

    def simulated(factors: FactorSet, sampling: Sampling) -> Iterator[tuple[Label, Paths]]:
        labels, legs = zip(*waiting.pop((factors, sampling)))
        return zip(labels, simulate_together(legs, sampling, runner))

    for label, legs, sampling in books:
        group = waiting[legs.factors, sampling]
        group.append((label, legs))
        if len(group) >= min(MOST_AT_ONCE, room // (_BYTES_PER_PATH * sampling.paths)):
            yield from simulated(legs.factors, sampling)
    for factors, sampling in list(waiting):
        yield from simulated(factors, sampling)
