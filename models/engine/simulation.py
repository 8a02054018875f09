"""Running the kernel over a book's paths, on this machine's cores or elsewhere."""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Self, TypeVar

import numpy as np

from ballast.models.engine import kernel
from ballast.models.engine.legs import Legs
from ballast.models.engine.paths import Paths
from ballast.models.engine.sampling import Draws, Sampling, draws_in_parts
from ballast.schemas.errors import NotEnoughMemory

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

_BUCKET_SLOTS = {3: range(4), 6: range(4, 6), 9: range(6, 8), 12: range(8, 9)}  # the kernel's slots for its periods
_ALWAYS_FIT = 100_000  # paths
_WORKING_BYTES = 2**29  # for threads, the compiler and the chunks in hand


@dataclass(frozen=True)
class Job:
    """Legs in the kernel's form. A job is self-contained, so it can be sent to another machine."""

    legs: Legs
    sampling: Sampling
    arrays: tuple[np.ndarray, ...]

    @classmethod
    def of(cls, legs: Legs, sampling: Sampling) -> Self:
        return cls(legs, sampling, legs.for_kernel(sampling))

    def draws(self, paths: np.ndarray) -> Iterator[tuple[slice, Draws]]:
        """The draws of these paths, a part at a time."""
        return draws_in_parts(self.legs.factors, self.sampling, paths)

    def _run(self, drawn: Draws, out: np.ndarray, weights: np.ndarray, tally: np.ndarray) -> None:
        draws = drawn.for_kernel()
        recoveries = np.array(self.legs.recoveries, float, order="C")
        kernel.run_legs(draws, self.arrays, recoveries, float(self.sampling.lgd_correlation), out, weights, tally)

    def losses(self, paths: range) -> Paths:
        losses = _blank_paths(self.legs, len(paths))
        for part, drawn in self.draws(np.arange(paths.start, paths.stop)):
            by_slot = np.zeros((len(kernel.SLOTS), len(drawn.weights)))
            self._run(drawn, by_slot, np.empty(0), np.empty((0, 0)))
            losses.weights[part] = drawn.weights
            for bucket, year in losses.years.items():
                slots = _BUCKET_SLOTS[bucket]
                losses.first_periods[bucket][part] = by_slot[slots[0]]
                for slot in slots:
                    year[part] += by_slot[slot]
        return losses

    def outcomes(self, paths: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """How often each leg meets each outcome on these paths, by weight."""
        tally = np.zeros(self.legs.outcome_losses().shape)
        for part, drawn in self.draws(paths):
            self._run(drawn, np.empty((0, 0)), weights[part], tally)
        return tally


Spread = Callable[[Job, list[range]], Iterable[Paths]]
"""Computes a job's chunks of paths elsewhere, and yields them in order."""


@dataclass(frozen=True)
class Runner:
    """Where the work happens. Nothing here can change a figure. `progress` hears (done, total) paths."""

    threads: int | None = None
    chunk_paths: int = 16_384
    progress: Callable[[int, int], None] | None = None
    spread: Spread | None = None
    memory: int | None = None  # bytes that are free, if that is known

    def check_room(self, paths: int, bytes_per_path: int, setting: str) -> None:
        """Refuse paths that would not fit, before any is simulated."""
        if self.memory is None or paths <= _ALWAYS_FIT or paths * bytes_per_path + _WORKING_BYTES <= self.memory:
            return
        fitting = max((self.memory - _WORKING_BYTES) // bytes_per_path * 9 // 10, _ALWAYS_FIT)
        needed, free = paths * bytes_per_path / 1e9, self.memory / 1e9
        cause = f"{paths:,} paths need about {needed:.1f} GB of memory, and {free:.1f} GB are free"
        raise NotEnoughMemory(f"{cause}. Set {setting} = {fitting // 1000 * 1000} or fewer.")

    @property
    def workers(self) -> int:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        return self.threads or cores or 1

    def map(self, function: Callable[[Item], Outcome], items: Iterable[Item]) -> Iterator[Outcome]:
        pool = ThreadPoolExecutor(self.workers)
        try:
            yield from pool.map(function, items)
        finally:
            pool.shutdown(cancel_futures=True)

    def chunks(self, paths: int) -> list[range]:
        """At least four for each worker, so that none waits long for the last."""
        size = min(self.chunk_paths, -(-paths // (4 * self.workers)))
        return [range(start, min(start + size, paths)) for start in range(0, paths, size)]


IN_PROCESS = Runner()


def _blank_paths(legs: Legs, count: int) -> Paths:
    years = {bucket: np.zeros(count) for bucket in legs.buckets}
    return Paths(np.zeros(count), years, {bucket: np.zeros(count) for bucket in years})


def simulate(legs: Legs, sampling: Sampling, runner: Runner) -> Paths:
    """The legs' losses on every path."""
    job = Job.of(legs, sampling)
    chunks = runner.chunks(sampling.paths)
    pieces = runner.spread(job, chunks) if runner.spread else runner.map(job.losses, chunks)
    paths = _blank_paths(legs, sampling.paths)
    for chunk, piece in zip(chunks, pieces, strict=True):
        part = slice(chunk.start, chunk.stop)
        paths.weights[part] = piece.weights
        for bucket in paths.years:
            paths.years[bucket][part] = piece.years[bucket]
            paths.first_periods[bucket][part] = piece.first_periods[bucket]
        if runner.progress:
            runner.progress(chunk.stop, sampling.paths)
    return paths
