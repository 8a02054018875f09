"""The systematic side of a path: its random words, its factors and its importance weight.

All are functions of (seed, name, path) alone. The importance sampler is a fixed mixture that never looks at
the positions, so two books meet the same years and differ only by what they hold.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cache, lru_cache
from hashlib import blake2b
from itertools import combinations

import numpy as np
import scipy  # its subpackages load on first use, which keeps a what-if quick
from scipy.special import chdtri, ndtr

from ballast.models.engine.kernels.draws import BLOCK, add_weighted_rows, fill_factors
from ballast.models.engine.periods import HAAR, SLOT_WEIGHTS, SLOTS

_TURBULENCE_RANGE = (-7.5, 12)  # of the normal draw behind the Student-t copula's scale
_FACTOR_VALUES = 4_000_000  # factors × paths drawn at once, which bounds a thread's memory


@dataclass(frozen=True)
class Sampling:
    """How years are drawn. `one_period` aims the importance sampler at whole years, for books that are held."""

    paths: int
    seed: int
    importance: bool = True
    one_period: bool = False
    degrees_of_freedom: float | None = None  # of the Student-t copula; None for the Gaussian
    lgd_correlation: float = 0.0
    factors_only: bool = False  # the factors alone are Student's, with unit variance, and own shocks stay normal


@dataclass(frozen=True)
class FactorSet:
    """Factors by name. `root` is the square root of their correlation matrix.

    Without one they are independent, and the first is the global factor.
    """

    names: tuple[str, ...] = ("global",)
    root: tuple[tuple[float, ...], ...] = ()


@dataclass(frozen=True)
class Draws:
    """What all names share on some paths. A slot is one period of one schedule."""

    words: np.ndarray  # (4 draws, 2, paths): mixed with a name's key, they give its own shocks
    factors: np.ndarray  # (factors, slots, paths), standard normal; negative is bad
    scales: np.ndarray  # (slots, paths): the Student-t copula's √(ν/χ²), else one
    weights: np.ndarray  # (paths,): likelihood ratios, with expectation one

    def for_kernel(self) -> tuple[np.ndarray, ...]:
        return self.words, np.ascontiguousarray(self.factors), self.scales


def name_keys(names: Iterable[str], kind: bytes) -> np.ndarray:
    """Four 32-bit words a name: two key its asset return and two its recovery."""
    digests = b"".join(blake2b(name.encode(), digest_size=16, person=kind).digest() for name in names)
    return np.frombuffer(digests, "<u4").reshape(-1, 4).astype(np.uint32)


def _scramble(x: np.ndarray) -> np.ndarray:
    """The SplitMix64 output function (Steele, Lea and Flood, 2014)."""
    x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return x ^ (x >> np.uint64(31))


def _seed_word(seed: int) -> np.uint64:
    digest = blake2b(str(seed).encode(), digest_size=8).digest()
    return np.uint64(int.from_bytes(digest, "little"))


def path_words(seed: int, paths: np.ndarray) -> np.ndarray:
    """64 random bits for each of a path's four draws, in two halves."""
    counters = paths.astype(np.uint64) * np.uint64(4) + np.arange(1, 5, dtype=np.uint64)[:, None]
    words = _scramble(_seed_word(seed) + counters * np.uint64(0x9E3779B97F4A7C15))
    return np.stack([words.astype(np.uint32), (words >> np.uint64(32)).astype(np.uint32)], axis=1)


def path_lots(seed: int, paths: np.ndarray) -> np.ndarray:
    """A uniform number for each path, which has nothing to do with its draws."""
    return _scramble(_seed_word(-1 - seed) + paths.astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)) / 2.0**64


def normals(words: np.ndarray, key: np.ndarray) -> np.ndarray:
    """A name's four Haar draws on each path, shaped (4, paths)."""
    return _normals_of(words, key[None])[0]


def _normals_of(words: np.ndarray, keys: np.ndarray) -> np.ndarray:
    draws = np.empty((len(keys), 4, words.shape[2]), np.float32)
    fill_factors(words, keys, draws)
    return draws


@lru_cache(maxsize=8)
def _factor_keys(names: tuple[str, ...]) -> np.ndarray:
    return name_keys(names, b"factor")


@cache
def mixture(one_period: bool) -> tuple[np.ndarray, np.ndarray]:
    """The sampler's shifts in the Haar basis, and how many paths of each cycle take each.

    The unshifted part bounds every weight, and the good years serve books that are short. The other parts
    are one bad quarter and two, sized to minimise the variance over long, hedged and concentrated test books.
    """
    if one_period:
        parts = [([0.0] * 4, 24), ([1.2] * 4, 8), ([-0.9] * 4, 4), ([-1.6] * 4, 28)]
    else:
        parts = [([0.0] * 4, 21), ([1.1] * 4, 5)]
        for how_many, bad_shift, other_shift, count in ((1, -3.1, -0.2, 5), (2, -2.1, -0.35, 3)):
            for bad_quarters in combinations(range(4), how_many):
                by_quarter = [bad_shift if quarter in bad_quarters else other_shift for quarter in range(4)]
                parts.append((by_quarter, count))
    shifts = np.array([(HAAR * by_quarter).sum(axis=1) for by_quarter, _ in parts])
    return shifts, np.array([count for _, count in parts])


@cache
def _log_student_scale(degrees_of_freedom: float) -> Callable[[np.ndarray], np.ndarray]:
    nodes = np.linspace(*_TURBULENCE_RANGE, 2001)
    chi_square = chdtri(degrees_of_freedom, ndtr(-nodes))
    return scipy.interpolate.CubicSpline(nodes, 0.5 * np.log(degrees_of_freedom / chi_square))


def student_scale(draws: np.ndarray, degrees_of_freedom: float) -> np.ndarray:
    """√(ν/χ²) as a function of a normal draw. A low draw is a turbulent period."""
    return np.exp(_log_student_scale(degrees_of_freedom)(np.clip(draws, *_TURBULENCE_RANGE)))


def _combine(weights: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """weights @ rows, for each of a stack of matrices."""
    kind = np.result_type(weights, rows)
    sums = np.zeros((len(rows), len(weights), rows.shape[2]), kind)
    add_weighted_rows(np.ascontiguousarray(weights, kind), np.ascontiguousarray(rows, kind), sums)
    return sums


def draw_paths(factors: FactorSet, sampling: Sampling, paths: np.ndarray) -> Draws:
    """The draws of the paths with these numbers."""
    nu = sampling.degrees_of_freedom
    words = path_words(sampling.seed, paths)
    names = (*factors.names, "turbulence") if nu else factors.names
    independent = _normals_of(words, _factor_keys(names))
    weights = np.ones(len(paths))
    if sampling.importance:
        weights = _shift(independent, _direction_of_loss(factors, nu), sampling, paths)

    by_slot = _combine(SLOT_WEIGHTS, independent)
    scales = student_scale(by_slot[-1], nu) if nu else np.ones((len(SLOTS), len(paths)))
    values = by_slot[: len(factors.names)]
    if factors.root:
        mixed = _combine(np.array(factors.root).astype(np.float32), values.reshape(1, len(values), -1))
        values = mixed.reshape(values.shape)
    if nu and sampling.factors_only:
        values, scales = values * (scales * np.sqrt((nu - 2) / nu)).astype(np.float32), np.ones_like(scales)
    return Draws(words, values, scales.astype(np.float32), weights)


def draws_in_parts(factors: FactorSet, sampling: Sampling, paths: np.ndarray) -> Iterator[tuple[slice, Draws]]:
    """The same, a part of the paths at a time."""
    affordable = _FACTOR_VALUES // (4 * len(factors.names))
    step = max(min(affordable, 16 * BLOCK), 1)
    for start in range(0, len(paths), step):
        part = slice(start, start + step)
        yield part, draw_paths(factors, sampling, paths[part])


def _direction_of_loss(factors: FactorSet, nu: float | None) -> np.ndarray:
    """The unit vector of independent draws along which all factors fall together."""
    direction = np.array(factors.root).sum(axis=0) if factors.root else np.eye(1, len(factors.names))[0]
    direction = direction / max(float(np.linalg.norm(direction)), 1e-12)
    if nu:  # in the tail, turbulence moves a threshold by about 4/√ν times what the factor does
        direction = np.append(direction, 4 / np.sqrt(nu)) / np.sqrt(1 + 16 / nu)
    return direction


def _shift(draws: np.ndarray, direction: np.ndarray, sampling: Sampling, paths: np.ndarray) -> np.ndarray:
    """Move `draws` along `direction` by each path's part of the mixture, and return the likelihood ratios.

    With parts of share aₖ and shift μₖ, a path at z weighs 1 ÷ Σ aₖ·exp(μₖ·z − ½·|μₖ|²).
    """
    shifts, counts = mixture(sampling.one_period)
    cycle = np.repeat(np.arange(len(counts)), counts)
    # Paths take the parts in turn, from a seeded start so that an unfinished last cycle brings no bias.
    start = int(_seed_word(sampling.seed)) % len(cycle)
    chosen = shifts[cycle[(paths + start) % len(cycle)]].T
    for factor in np.flatnonzero(direction):
        draws[factor] += (direction[factor] * chosen).astype(np.float32)
    moved = np.flatnonzero(direction)
    along = _combine(direction[None, moved], draws[moved].reshape(1, len(moved), draws[0].size)).reshape(
        1, *draws[0].shape
    )
    exponents = _combine(shifts, along)[0]
    exponents -= 0.5 * np.sum(direction**2) * np.sum(shifts**2, axis=1, keepdims=True)
    return 1 / _combine(counts[None] / len(cycle), np.exp(exponents)[None])[0, 0]
