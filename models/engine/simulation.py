"""Running the kernel over a book's paths, on this machine's cores or elsewhere."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Self, TypeVar

import numpy as np

from ballast.models.engine.kernels.losses import add_losses, scratch_for
from ballast.models.engine.legs import Legs
from ballast.models.engine.packing import Packed, Runs, Shortcuts, pack_together
from ballast.models.engine.paths import Paths
from ballast.models.engine.periods import SLOTS
from ballast.models.engine.sampling import FactorSet, Sampling, draws_in_parts
from ballast.schemas.errors import NotEnoughMemory

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

_BUCKET_SLOTS = {3: range(4), 6: range(4, 6), 9: range(6, 8), 12: range(8, 9)}  # the kernel's slots for its periods
_ALWAYS_FIT = 100_000  # paths
_WORKING_BYTES = 2**29  # for threads, the compiler and the chunks in hand


@dataclass(frozen=True)
class Job:
    """Books on the same factors, in the kernel's form. It is self-contained, and can go to another machine."""

    factors: FactorSet
    sampling: Sampling
    buckets: list[list[int]]  # of each book
    legs: Packed
    runs: Runs
    shortcuts: Shortcuts

    @classmethod
    def of(cls, books: Sequence[Legs], sampling: Sampling) -> Self:
        return cls(books[0].factors, sampling, [legs.buckets for legs in books], *pack_together(books, sampling))

    def blank_paths(self, count: int) -> list[Paths]:
        """For each book. Only a book that is simulated alone has its first periods."""
        weights, books = np.zeros(count), []
        for buckets in self.buckets:
            first_periods = {bucket: np.zeros(count) for bucket in buckets if len(self.buckets) == 1}
            books.append(Paths(weights, {bucket: np.zeros(count) for bucket in buckets}, first_periods))
        return books

    def losses(self, paths: range) -> list[Paths]:
        books, tie = self.blank_paths(len(paths)), float(self.sampling.lgd_correlation)
        room = scratch_for(len(self.shortcuts.leg_of_kind))
        for part, drawn in draws_in_parts(self.factors, self.sampling, np.arange(paths.start, paths.stop)):
            by_slot = np.zeros((len(books), len(SLOTS), len(drawn.weights)))
            add_losses(drawn.for_kernel(), self.legs, self.runs, self.shortcuts, tie, room, by_slot)
            for book, losses in zip(books, by_slot):
                book.weights[part] = drawn.weights
                for bucket, year in book.years.items():
                    for slot in _BUCKET_SLOTS[bucket]:
                        year[part] += losses[slot]
                for bucket, first_period in book.first_periods.items():
                    first_period[part] = losses[_BUCKET_SLOTS[bucket][0]]
        return books


Spread = Callable[[Job, list[range]], Iterable[list[Paths]]]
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


def simulate(legs: Legs, sampling: Sampling, runner: Runner) -> Paths:
    """The legs' losses on every path."""
    return simulate_together([legs], sampling, runner)[0]


def simulate_together(books: Sequence[Legs], sampling: Sampling, runner: Runner) -> list[Paths]:
    """The same for several books on the same factors, with each name's random numbers drawn once for them all."""
    job = Job.of(books, sampling)
    chunks = runner.chunks(sampling.paths)
    pieces = runner.spread(job, chunks) if runner.spread else runner.map(job.losses, chunks)
    simulated = job.blank_paths(sampling.paths)
    for chunk, of_each_book in zip(chunks, pieces, strict=True):
        part = slice(chunk.start, chunk.stop)
        for paths, piece in zip(simulated, of_each_book, strict=True):
            paths.weights[part] = piece.weights
            for bucket, year in piece.years.items():
                paths.years[bucket][part] = year
            for bucket, first_period in piece.first_periods.items():
                paths.first_periods[bucket][part] = first_period
        if runner.progress:
            runner.progress(chunk.stop, sampling.paths)
    return simulated
