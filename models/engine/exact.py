"""Loss distributions of one-factor Gaussian books with no sampling noise.

Given the factor y, names are independent, so a period's characteristic function is a product over names:

    E[e^(−iωL) | y] = Π_name Σ_state P(state | y)·e^(−iω·loss)

The four quarterly factors are integrated by the trapezoid rule on one grid, which turns a longer period's sum of
factors into a convolution. The inverse FFT gives the law on a lattice of losses.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import fft
from scipy.special import ndtr

from ballast.models.distribution import LossDistribution
from ballast.models.engine.kernels.transforms import multiply_transforms
from ballast.models.engine.legs import SCHEDULE_MONTHS, SCHEDULE_PERIODS, Legs, Schedule
from ballast.models.engine.sampling import Sampling
from ballast.models.engine.simulation import Runner
from ballast.schemas.errors import ConfigError

REACH = 6.5  # standard deviations of the factor
NEGLIGIBLE = 1e-9  # probability left outside the lattice, on each side
RESOLUTION = 4e-4  # widest lattice step, as a share of the quantile
MAX_POINTS = 2**20
_BAND = 128  # frequencies computed together


class NotExact(ConfigError):
    """The exact engine cannot give this book's loss distribution, for the `reason`."""

    def __init__(self, reason: str) -> None:
        super().__init__(reason)
        self.reason = reason

    def __str__(self) -> str:
        return f'The exact engine does not apply: {self.reason}. Use engine = "monte_carlo".'


def refuse_unless_applicable(legs: Legs, sampling: Sampling) -> None:
    if len(legs.factors.names) > 1:
        raise NotExact("the book has more than one systematic factor")
    if sampling.degrees_of_freedom:
        raise NotExact("the copula is not Gaussian")
    if legs.has_random_lgd:
        raise NotExact("LGD is random")
    # The last quarter overlaps nothing in its own bucket, and a dated leg is a part of its name's default.
    apart = legs.take((legs.schedule != Schedule.LAST_QUARTER) & ~legs.dated)
    if len(np.unique(np.column_stack([apart.keys, apart.schedule]), axis=0)) < len(apart):
        raise NotExact("issuers of one group share their random numbers, which ties them beyond the factor")
    if len(np.unique(apart.keys, axis=0)) < len(apart):
        raise NotExact(
            'an issuer is held in two buckets, which ties them beyond the factor (irc.aggregation = "sum" avoids it)'
        )


@dataclass(frozen=True)
class _Names:
    """One schedule's names. The window of each dated leg is a further state, split off from its name's default."""

    legs: Legs  # one a name
    losses: np.ndarray  # (names, states + windows)
    window_shares: np.ndarray  # (names, windows): of the name's defaults; 0 where it has fewer windows

    @classmethod
    def of(cls, legs: Legs, schedule: int) -> Self:
        own = legs.take(legs.schedule == schedule)
        names, dated = own.take(~own.dated), own.take(own.dated)
        row_of_key = {key.tobytes(): row for row, key in enumerate(names.keys)}
        rows = np.array([row_of_key[key.tobytes()] for key in dated.keys], int)
        counts = np.bincount(rows, minlength=len(names))
        shares = np.zeros((len(names), counts.max()))
        losses = np.zeros_like(shares)
        for row in np.flatnonzero(counts):
            shares[row, : counts[row]] = dated.window_share[rows == row]
            losses[row, : counts[row]] = names.losses[row, 0] + dated.losses[rows == row, 0]
        return cls(names, np.hstack([names.losses, losses]), shares)

    def conditional_odds(self, factor: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """P(state | y), shaped (kinds of name, factor values, states + windows), and each name's kind."""
        legs = self.legs
        facts = [legs.correlation, np.sign(legs.factor_weight[:, 0]), legs.thresholds(), self.window_shares]
        kinds, kind = np.unique(np.column_stack(facts), axis=0, return_inverse=True)
        if kinds.size * len(factor) > 1e8:
            raise NotExact("too many issuers have a correlation, a PD or expiring hedges of their own")
        first_window = kinds.shape[1] - self.window_shares.shape[1]
        rho = kinds[:, :1, None]
        sign = kinds[:, 1:2, None]
        thresholds = kinds[:, None, 2:first_window]
        below = ndtr((thresholds - sign * np.sqrt(rho) * factor[:, None]) / np.sqrt(1 - rho))
        odds = np.diff(below, axis=2, prepend=0, append=1)
        in_windows = odds[:, :, :1] * kinds[:, None, first_window:]
        odds[:, :, 0] -= in_windows.sum(axis=2)
        return np.concatenate([odds, in_windows], axis=2), kind


def _factor_step(legs: Legs) -> float:
    """A step of the factor over which the conditional mean loss moves by less than the conditional spread."""
    step = min(0.3, 0.5 * np.sqrt(1 / max(legs.correlation.max(), 1e-9) - 1))
    factor = np.linspace(-5, 5, 41)
    for schedule in np.unique(legs.schedule):
        names = _Names.of(legs, schedule)
        odds, kind = names.conditional_odds(factor)
        mean = np.einsum("nyk,nk->ny", odds[kind], names.losses)
        mean_square = np.einsum("nyk,nk->ny", odds[kind], names.losses**2)
        spread = np.sqrt(np.maximum(mean_square - mean**2, 0).sum(axis=0))
        slope = np.abs(np.gradient(mean.sum(axis=0), factor))
        step = min(step, np.min(spread / slope.clip(1e-300), initial=1, where=spread > 1e-4 * spread.max()))
    if step < 0.01:
        raise NotExact("the correlation is so high, or the book so fine, that the quadrature would not converge")
    return float(step)


def _convolve(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    size = len(left) + len(right) - 1
    padded = fft.next_fast_len(size)
    return fft.ifft(fft.fft(left, padded, axis=0) * fft.fft(right, padded, axis=0), axis=0)[:size]


@dataclass(frozen=True)
class _Period:
    """One schedule's legs, at those sums of its quarters' factors that are `in_reach`."""

    in_reach: np.ndarray
    odds: np.ndarray
    kind: np.ndarray
    losses: np.ndarray


@dataclass(frozen=True)
class _Quadrature:
    weights: np.ndarray  # of one quarter's factor, at each node
    periods: dict[Schedule, _Period]

    @classmethod
    def of(cls, legs: Legs) -> Self:
        step = _factor_step(legs)
        half = int(np.ceil(REACH / step))
        density = np.exp(-((np.arange(-half, half + 1) * step) ** 2) / 2)
        periods = {}
        for schedule in map(Schedule, np.unique(legs.schedule).tolist()):
            quarters = SCHEDULE_MONTHS[schedule] // 3
            factor = np.arange(-half * quarters, half * quarters + 1) * step / np.sqrt(quarters)
            in_reach = np.abs(factor) <= REACH + step
            names = _Names.of(legs, schedule)
            odds, kind = names.conditional_odds(factor[in_reach])
            periods[schedule] = _Period(in_reach, odds, kind, names.losses)
        return cls(density / density.sum(), periods)

    def _period(self, schedule: Schedule, unit: float, roots: np.ndarray, first: int) -> np.ndarray:
        """One period's characteristic function, shaped (sums of its quarters' factors, frequencies)."""
        sums = (len(self.weights) - 1) * (SCHEDULE_MONTHS[schedule] // 3) + 1
        if schedule not in self.periods:
            return np.ones((sums, _BAND), complex)
        period = self.periods[schedule]
        real = np.ones((period.in_reach.sum(), _BAND))
        imaginary = np.zeros_like(real)
        steps = np.ascontiguousarray(period.losses / unit)
        multiply_transforms(period.odds, period.kind, steps, roots, first, real, imaginary)
        values = np.zeros((sums, _BAND), complex)
        values[period.in_reach] = real + 1j * imaginary
        return values

    def _year(self, unit: float, roots: np.ndarray, first: int) -> np.ndarray:
        """The year's characteristic function, on the band of frequencies that begins with `first`."""
        quarter, half, nine, last, year = (self._period(schedule, unit, roots, first) for schedule in Schedule)
        quarter = quarter * self.weights[:, None]
        first_half = _convolve(quarter, quarter) * half
        if Schedule.NINE_MONTHS not in self.periods:
            by_total = _convolve(first_half, first_half)
        elif Schedule.HALVES not in self.periods:
            by_total = _convolve(_convolve(first_half, quarter) * nine, quarter * last)
        else:  # the third quarter belongs to both the nine months and the second half, so it is summed apart
            by_total = np.zeros_like(year)
            nodes = len(quarter)
            for y in range(nodes):
                rest = _convolve(first_half * nine[y : y + 2 * nodes - 1], quarter * last * half[y : y + nodes])
                by_total[y : y + len(rest)] += quarter[y] * rest
        return (by_total * year).sum(axis=0)

    def invert(self, low: float, high: float, unit: float, runner: Runner) -> LossDistribution:
        """The law on the multiples of `unit` from `low` to `high`."""
        start = int(np.floor(low / unit)) - 1
        size = fft.next_fast_len(int(np.ceil(high / unit)) + 2 - start, real=True)
        frequencies = size // 2 + 1
        roots = np.exp(-2j * np.pi * np.arange(size) / size)
        bands = runner.map(lambda first: self._year(unit, roots, first), range(0, frequencies, _BAND))
        transform = np.concatenate(list(bands))[:frequencies]
        mass = np.roll(fft.irfft(transform, size), -start)
        return LossDistribution((start + np.arange(size)) * unit, np.maximum(mass, 0))


def _common_unit(losses: np.ndarray) -> float:
    """The largest amount that divides every loss, to four decimals; 0 if there is none."""
    scaled = np.abs(losses[losses != 0]) * 1e4
    whole = np.round(scaled)
    if whole.max() >= 2**62 or not np.allclose(scaled, whole, rtol=1e-13, atol=0):
        return 0.0
    return float(np.gcd.reduce(whole.astype(np.int64))) / 1e4


def exact_distribution(legs: Legs, sampling: Sampling, level: float, runner: Runner) -> LossDistribution:
    """The law of the legs' summed one-year loss, resolved finely enough for its quantile at `level`."""
    refuse_unless_applicable(legs, sampling)
    if not legs.losses.any():
        return LossDistribution(np.zeros(1), np.ones(1))
    quadrature = _Quadrature.of(legs)
    periods = SCHEDULE_PERIODS[legs.schedule]
    low = float(legs.losses.min(axis=1) @ periods)
    high = float(legs.losses.max(axis=1) @ periods)
    # Splitting losses between coarse points only widens a law, so a rough pass bounds where the mass lies.
    for _ in range(2):
        unit = (high - low) / 1500
        rough = quadrature.invert(low - 250 * unit, high + 250 * unit, unit, runner)
        low = rough.quantile(NEGLIGIBLE) - unit
        high = rough.quantile(1 - NEGLIGIBLE) + unit

    common = _common_unit(legs.losses)
    quantile = abs(rough.quantile(level))
    finest_possible = (high - low) / MAX_POINTS
    while True:
        needed = max(min(RESOLUTION * quantile * 0.9, unit / 4), finest_possible)
        unit = common if common > needed / 2 else needed
        law = quadrature.invert(low - 16 * unit, high + 16 * unit, unit, runner)
        quantile = abs(law.quantile(level))
        if unit == common or unit <= RESOLUTION * quantile or quantile == 0:
            return law
        if unit <= finest_possible:
            raise NotExact("the largest possible losses dwarf the quantile, so no lattice can resolve both")
