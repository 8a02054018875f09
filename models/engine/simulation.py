"""Running the kernel over paths: in full, as a change to a known book, or again on the tail."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ballast.models.distribution import LossDistribution
from ballast.models.engine import kernel
from ballast.models.engine.legs import Legs
from ballast.models.engine.scenarios import Sampling, Scenarios, draw_scenarios

BUCKETS = (3, 6, 9, 12)
_BUCKET_SLOTS = (range(4), range(4, 6), range(6, 8), range(8, 9))
TAIL_PATHS = 20_000
_FACTOR_VALUES = 4_000_000  # factors × paths drawn at once, which bounds a thread's memory


@dataclass(frozen=True)
class Paths:
    """Simulated years. `values` has one column a path: its weight, each bucket's year, each first period."""

    values: np.ndarray

    @property
    def weights(self) -> np.ndarray:
        return self.values[0]

    def year(self, bucket: int | None = None) -> np.ndarray:
        return self.values[1 + BUCKETS.index(bucket)] if bucket else self.values[1:5].sum(axis=0)

    def first_period(self, bucket: int) -> np.ndarray:
        return self.values[5 + BUCKETS.index(bucket)]


@dataclass(frozen=True)
class Job:
    """Legs in the kernel's form. A job is self-contained, so it can be sent to another machine."""

    legs: Legs
    sampling: Sampling
    arrays: tuple[np.ndarray, ...]

    @classmethod
    def of(cls, legs: Legs, sampling: Sampling) -> "Job":
        return cls(legs, sampling, legs.for_kernel(sampling))

    def scenarios(self, paths: np.ndarray) -> Iterator[tuple[slice, Scenarios]]:
        step = max(min(_FACTOR_VALUES // (4 * len(self.legs.factors.names)), 16 * kernel.BLOCK), 1)
        for start in range(0, len(paths), step):
            part = slice(start, start + step)
            yield part, draw_scenarios(self.legs.factors, self.sampling, paths[part])

    def _run(self, drawn: Scenarios, out: np.ndarray, weights: np.ndarray, tally: np.ndarray) -> None:
        tables = (np.array(table, float, order="C") for table in (self.legs.losses, self.legs.recoveries))
        scenarios = (drawn.words, np.ascontiguousarray(drawn.factors), drawn.scales)
        kernel.run_legs(scenarios, self.arrays, *tables, float(self.sampling.lgd_correlation), out, weights, tally)

    def losses(self, paths: range) -> np.ndarray:
        """These paths' columns of `Paths.values`."""
        values = np.zeros((9, len(paths)))
        for part, drawn in self.scenarios(np.arange(paths.start, paths.stop)):
            slots = np.zeros((len(kernel.SLOTS), len(drawn.weights)))
            self._run(drawn, slots, np.empty(0), np.empty((0, 0)))
            values[0, part] = drawn.weights
            for row, periods in enumerate(_BUCKET_SLOTS):
                values[5 + row, part] = slots[periods[0]]
                for slot in periods:
                    values[1 + row, part] += slots[slot]
        return values

    def outcomes(self, paths: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """How often each leg meets each outcome on these paths, by weight."""
        tally = np.zeros(self.legs.outcome_losses().shape)
        for part, drawn in self.scenarios(paths):
            self._run(drawn, np.empty((0, 0)), weights[part], tally)
        return tally


@dataclass(frozen=True)
class Runner:
    """Where the work happens. Nothing here can change a figure.

    `spread` computes chunks elsewhere and yields them in order. `progress` hears (done, total) paths.
    """

    threads: int | None = None
    chunk_paths: int = 16_384
    progress: Callable[[int, int], None] | None = None
    spread: Callable[[Job, list[range]], Iterable[np.ndarray]] | None = None

    @property
    def workers(self) -> int:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        return self.threads or cores or 1

    def map(self, function: Callable[[Any], Any], items: Iterable[Any]) -> Iterator[Any]:
        pool = ThreadPoolExecutor(self.workers)
        try:
            yield from pool.map(function, items)
        finally:
            pool.shutdown(cancel_futures=True)

    def chunks(self, paths: int) -> list[range]:
        size = min(self.chunk_paths, -(-paths // (4 * self.workers)))
        return [range(start, min(start + size, paths)) for start in range(0, paths, size)]


IN_PROCESS = Runner()


def simulate(legs: Legs, sampling: Sampling, runner: Runner) -> Paths:
    job, chunks = Job.of(legs, sampling), runner.chunks(sampling.paths)
    values = np.empty((9, sampling.paths))
    pieces = runner.spread(job, chunks) if runner.spread else runner.map(job.losses, chunks)
    for chunk, piece in zip(chunks, pieces, strict=True):
        values[:, chunk.start : chunk.stop] = piece
        if runner.progress:
            runner.progress(chunk.stop, sampling.paths)
    return Paths(values)


def _identities(legs: Legs) -> list[bytes]:
    """Equal for two legs exactly when they end in the same state on every path."""
    names = np.array([hash(name) for name in legs.factors.names])
    terms = np.where(legs.factor_weight != 0, names[legs.factor_index], 0)
    parts = (
        legs.keys,
        legs.schedule[:, None],
        legs.correlation[:, None],
        terms,
        legs.factor_weight,
        legs.probabilities,
    )
    return [row.tobytes() for row in np.hstack([np.ascontiguousarray(part).view(np.uint8) for part in parts])]


def difference(old: Legs, new: Legs) -> list[Legs] | None:
    """Legs whose losses turn the old book's paths into the new one's, or None if their paths cannot be shared."""
    if (old.factors.root or new.factors.root) and old.factors != new.factors:
        return None
    twins = {identity: row for row, identity in enumerate(_identities(old))}
    twin = np.array([twins.get(identity, -1) for identity in _identities(new)], int)
    if old.recoveries.shape[1] != new.recoveries.shape[1]:
        twin[:] = -1
    losses, recoveries, kept = new.losses.copy(), new.recoveries.copy(), twin >= 0
    if kept.any():
        losses[kept] -= old.losses[twin[kept]]
        recoveries[kept] -= old.recoveries[twin[kept]]
    added = replace(new, losses=losses, recoveries=recoveries)
    gone = old.take(np.setdiff1d(np.arange(len(old)), twin))
    parts = (added, replace(gone, losses=-gone.losses, recoveries=-gone.recoveries))
    moving = (part.take(np.flatnonzero(part.outcome_losses().any(axis=1))) for part in parts)
    return [part for part in moving if len(part)]


def add_changes(paths: Paths, changes: Sequence[Legs], sampling: Sampling, runner: Runner) -> Paths:
    """The weights and years of `paths`, with the changes' losses added."""
    values = paths.values[:5].copy()
    for legs in changes:
        values[1:] += simulate(_only_used_factors(legs), sampling, replace(runner, progress=None)).values[1:5]
    return Paths(values)


def _only_used_factors(legs: Legs) -> Legs:
    if legs.factors.root:
        return legs
    used = np.union1d([0], legs.factor_index)
    factors = replace(legs.factors, names=tuple(legs.factors.names[index] for index in used))
    return replace(legs, factors=factors, factor_index=np.searchsorted(used, legs.factor_index))


def near_quantile(
    losses: np.ndarray, weights: np.ndarray, level: float, distribution: LossDistribution
) -> tuple[np.ndarray, np.ndarray]:
    """The paths that stand for the years at a quantile, and their shares.

    They are those whose tail probability is within 30% of the quantile's, or those that equal it if many do.
    """
    if not distribution.draws:
        distribution = LossDistribution.from_sample(losses, weights)
    quantile = distribution.quantile(level)
    chosen = np.isclose(losses, quantile, rtol=1e-9, atol=0)
    if chosen.sum() < 500:
        low, high = (distribution.quantile(1 - (1 - level) * times) for times in (1.3, 1 / 1.3))
        chosen = (losses >= low) & (losses <= high)
    paths = np.flatnonzero(chosen)[:TAIL_PATHS]
    return paths, weights[paths] / weights[paths].sum()


def tail_outcomes(legs: Legs, sampling: Sampling, paths: np.ndarray, shares: np.ndarray, runner: Runner) -> np.ndarray:
    """Replay some paths from their keys. Threads share out the legs, so no sum depends on their number."""
    groups = np.array_split(np.arange(len(legs)), runner.workers)
    return np.vstack(list(runner.map(lambda rows: Job.of(legs.take(rows), sampling).outcomes(paths, shares), groups)))
