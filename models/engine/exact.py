"""Loss distributions of one-factor Gaussian books with no sampling noise.

Given the factor, names are independent, so a period's characteristic function is a product over names. The
four quarterly factors are integrated by the trapezoid rule on one grid, which turns a longer period's sum of
factors into a convolution. The inverse FFT gives the law on a lattice of losses.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import fft
from scipy.special import ndtr

from ballast.models.distribution import LossDistribution
from ballast.models.engine.kernel import compiled
from ballast.models.engine.legs import SCHEDULE_MONTHS, SCHEDULE_PERIODS, Legs
from ballast.models.engine.scenarios import Sampling
from ballast.models.engine.simulation import Runner
from ballast.schemas.errors import ConfigError

REACH = 6.5  # standard deviations of the factor
NEGLIGIBLE = 1e-9  # probability left outside the lattice, on each side
RESOLUTION = 4e-4  # widest lattice step, as a share of the quantile
MAX_POINTS = 2**20
_BAND = 128  # frequencies computed together


def obstacle(legs: Legs, sampling: Sampling) -> str | None:
    """Why the exact engine cannot give the joint loss of these legs, or None if it can."""
    if len(legs.factors.names) > 1:
        return "the book has more than one systematic factor"
    if sampling.degrees_of_freedom:
        return "the copula is not Gaussian"
    if legs.recoveries.shape[1]:
        return "LGD is random"
    once = legs.keys[legs.schedule != 3]  # the last quarter of the nine-month bucket overlaps nothing in it
    if len(np.unique(once, axis=0)) < len(once):
        return 'an issuer is held in two buckets, which ties them beyond the factor (irc.aggregation = "sum" avoids it)'
    return None


def _refuse(reason: str) -> ConfigError:
    return ConfigError(f'The exact engine does not apply: {reason}. Use engine = "monte_carlo".')


def refuse_unless_applicable(legs: Legs, sampling: Sampling) -> None:
    if reason := obstacle(legs, sampling):
        raise _refuse(reason)


@compiled
def _product(odds: Any, kind: Any, steps: Any, roots: Any, first: int, real: Any, imag: Any) -> None:
    """Multiply in every name's characteristic function. A loss between lattice points is split, keeping its mean."""
    size, band = len(roots), real.shape[1]
    cos, sin = np.empty((steps.shape[1], band)), np.empty((steps.shape[1], band))
    a, b = np.empty(band), np.empty(band)
    alive = np.ones(len(real), np.bool_)
    for name in range(len(steps)):
        for k in range(steps.shape[1]):
            below = int(np.floor(steps[name, k]))
            part, stride = steps[name, k] - below, below % size
            at = stride * first % size
            for t in range(band):
                value = roots[at] * (1 - part + part * roots[(first + t) % size])
                cos[k, t], sin[k, t] = value.real, value.imag
                at = at + stride - size if at + stride >= size else at + stride
        for y in range(len(real)):
            if not alive[y]:
                continue
            re, im = real[y], imag[y]
            for t in range(band):
                a[t] = b[t] = 0.0
            for k in range(steps.shape[1]):
                p, c, s = odds[kind[name], y, k], cos[k], sin[k]
                for t in range(band):
                    a[t] += p * c[t]
                    b[t] += p * s[t]
            for t in range(band):
                re[t], im[t] = re[t] * a[t] - im[t] * b[t], re[t] * b[t] + im[t] * a[t]
            # No factor exceeds one in size, so a product that has vanished stays so.
            if name % 16 == 15 and np.max(np.abs(re) + np.abs(im)) < 1e-14:
                alive[y], re[:], im[:] = False, 0.0, 0.0
        if not alive.any():
            return


def _conditional_odds(legs: Legs, factor: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Odds of each state, shaped (kinds of name, factor values, states), and each leg's kind."""
    signed = np.column_stack([legs.correlation, np.sign(legs.factor_weight[:, 0]), legs.thresholds()])
    kinds, kind = np.unique(signed, axis=0, return_inverse=True)
    if kinds.size * len(factor) > 1e8:
        raise _refuse("too many issuers have a correlation of their own")
    rho, sign, cuts = kinds[:, :1, None], kinds[:, 1:2, None], kinds[:, None, 2:]
    below = ndtr((cuts - sign * np.sqrt(rho) * factor[:, None]) / np.sqrt(1 - rho))
    return np.diff(below, axis=2, prepend=0, append=1), kind


def _factor_step(legs: Legs) -> float:
    """A step over which the conditional mean moves by less than the conditional spread."""
    step, factor = min(0.3, 0.5 * np.sqrt(1 / max(legs.correlation.max(), 1e-9) - 1)), np.linspace(-5, 5, 41)
    for schedule in np.unique(legs.schedule):
        part = legs.take(legs.schedule == schedule)
        odds, kind = _conditional_odds(part, factor)
        mean, square = (np.einsum("nyk,nk->ny", odds[kind], part.losses**power) for power in (1, 2))
        spread = np.sqrt(np.maximum(square - mean**2, 0).sum(axis=0))
        slope = np.abs(np.gradient(mean.sum(axis=0), factor))
        step = min(step, np.min(spread / slope.clip(1e-300), initial=1, where=spread > 1e-4 * spread.max()))
    if step < 0.01:
        raise _refuse("the correlation is so high, or the book so fine, that the quadrature would not converge")
    return float(step)


def _convolve(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    size = len(left) + len(right) - 1
    padded = fft.next_fast_len(size)
    return fft.ifft(fft.fft(left, padded, axis=0) * fft.fft(right, padded, axis=0), axis=0)[:size]


@dataclass(frozen=True)
class _Quadrature:
    legs: Legs
    weights: np.ndarray
    odds: dict[int, tuple[np.ndarray, np.ndarray, np.ndarray]]  # by schedule: nodes in reach, odds, kinds

    @classmethod
    def of(cls, legs: Legs) -> "_Quadrature":
        step = _factor_step(legs)
        half = int(np.ceil(REACH / step))
        density = np.exp(-((np.arange(-half, half + 1) * step) ** 2) / 2)
        odds = {}
        for schedule in np.unique(legs.schedule).tolist():
            quarters = SCHEDULE_MONTHS[schedule] // 3
            factor = np.arange(-half * quarters, half * quarters + 1) * step / np.sqrt(quarters)
            near = np.abs(factor) <= REACH + step
            odds[schedule] = (near, *_conditional_odds(legs.take(legs.schedule == schedule), factor[near]))
        return cls(legs, density / density.sum(), odds)

    def _period(self, schedule: int, unit: float, roots: np.ndarray, first: int) -> np.ndarray:
        """One period's characteristic function, shaped (sums of its quarters' factors, frequencies)."""
        values = np.ones(((len(self.weights) - 1) * (SCHEDULE_MONTHS[schedule] // 3) + 1, _BAND), complex)
        if schedule in self.odds:
            near, odds, kind = self.odds[schedule]
            steps = np.ascontiguousarray(self.legs.losses[self.legs.schedule == schedule] / unit)
            real, imag = np.ones((near.sum(), _BAND)), np.zeros((near.sum(), _BAND))
            _product(odds, kind, steps, roots, first, real, imag)
            values[:] = 0
            values[near] = real + 1j * imag
        return values

    def _year(self, unit: float, roots: np.ndarray, first: int) -> np.ndarray:
        quarter, half, nine, last, year = (self._period(schedule, unit, roots, first) for schedule in range(5))
        quarter = quarter * self.weights[:, None]
        first_half = _convolve(quarter, quarter) * half
        if 2 not in self.odds:
            by_total = _convolve(first_half, first_half)
        elif 1 not in self.odds:
            by_total = _convolve(_convolve(first_half, quarter) * nine, quarter * last)
        else:  # the third quarter belongs to both the nine months and the second half, so it is summed apart
            by_total, nodes = np.zeros_like(year), len(quarter)
            for y in range(nodes):
                rest = _convolve(first_half * nine[y : y + 2 * nodes - 1], quarter * last * half[y : y + nodes])
                by_total[y : y + len(rest)] += quarter[y] * rest
        return (by_total * year).sum(axis=0)

    def invert(self, low: float, high: float, unit: float, runner: Runner) -> LossDistribution:
        start = int(np.floor(low / unit)) - 1
        size = fft.next_fast_len(int(np.ceil(high / unit)) + 2 - start, real=True)
        roots = np.exp(-2j * np.pi * np.arange(size) / size)
        bands = runner.map(lambda first: self._year(unit, roots, first), range(0, size // 2 + 1, _BAND))
        mass = np.roll(fft.irfft(np.concatenate(list(bands))[: size // 2 + 1], size), -start)
        return LossDistribution((start + np.arange(size)) * unit, np.maximum(mass, 0))


def _common_unit(losses: np.ndarray) -> float:
    """The largest amount that divides every loss, to four decimals; 0 if there is none."""
    scaled = np.abs(losses[losses != 0]) * 1e4
    whole = np.round(scaled)
    fits = whole.max() < 2**62 and np.allclose(scaled, whole, rtol=1e-13, atol=0)
    return float(np.gcd.reduce(whole.astype(np.int64))) / 1e4 if fits else 0.0


def exact_distribution(legs: Legs, sampling: Sampling, level: float, runner: Runner) -> LossDistribution:
    """The law of the legs' summed one-year loss, resolved finely enough for its quantile at `level`."""
    refuse_unless_applicable(legs, sampling)
    if not legs.losses.any():
        return LossDistribution(np.zeros(1), np.ones(1))
    quadrature, periods = _Quadrature.of(legs), SCHEDULE_PERIODS[legs.schedule]
    low, high = float(legs.losses.min(axis=1) @ periods), float(legs.losses.max(axis=1) @ periods)
    # Splitting losses between coarse points only widens a law, so a rough pass bounds where the mass lies.
    for _ in range(2):
        unit = (high - low) / 1500
        rough = quadrature.invert(low - 250 * unit, high + 250 * unit, unit, runner)
        low, high = rough.quantile(NEGLIGIBLE) - unit, rough.quantile(1 - NEGLIGIBLE) + unit
    common, quantile = _common_unit(legs.losses), abs(rough.quantile(level))
    while True:
        finest = max(min(RESOLUTION * quantile * 0.9, unit / 4), (high - low) / MAX_POINTS)
        unit = common if common > finest / 2 else finest
        law = quadrature.invert(low - 16 * unit, high + 16 * unit, unit, runner)
        quantile = abs(law.quantile(level))
        if unit == common or unit <= RESOLUTION * quantile or quantile == 0:
            return law
        if unit <= (high - low) / MAX_POINTS:
            raise _refuse("the largest possible losses dwarf the quantile, so no lattice can resolve both")
