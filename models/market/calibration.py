"""From a history to a one-year loss distribution, and from there to r with its interval."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import fft
from scipy.special import stdtrit
from threadpoolctl import threadpool_limits

from ballast.models.distribution import LossDistribution
from ballast.models.market.scaling import floor_exponent
from ballast.models.market.tail import ESTIMATORS, estimate_all

RESAMPLES = 200
_CELLS = 4096
_TAIL_ODDS = np.geomspace(0.2, 1e-4, 40)


@dataclass(frozen=True)
class History:
    """A centred one-year law, and a way to make the law of another history of the same length."""

    law: LossDistribution
    resample: Callable[[np.random.Generator], LossDistribution]


def _centred(losses: np.ndarray) -> LossDistribution:
    return LossDistribution.from_sample(losses - losses.mean())


def from_annual(losses: np.ndarray) -> History:
    ordered = np.sort(losses)
    return History(_centred(ordered), lambda rng: _centred(rng.choice(ordered, len(ordered))))


def _block_sums(daily: np.ndarray, length: int) -> np.ndarray:
    """The sum of the block that starts on each day, the history taken as a circle."""
    running = np.cumsum(np.concatenate([[0], daily, daily[:length]]))
    return running[length : length + len(daily)] - running[: len(daily)]


def _year_of_blocks(blocks: list[tuple[np.ndarray, int]], starts: np.ndarray) -> LossDistribution:
    """The law of a sum of independently drawn blocks, given as (block sums, how many), by Fourier transform.

    That is the block bootstrap with endlessly many years, so no seed enters the estimate.
    """
    drawn = [(sums[starts] - sums[starts].mean(), count) for sums, count in blocks]
    spread = np.sqrt(sum(count * sums.var() for sums, count in drawn))
    largest = np.abs(drawn[0][0]).max()
    step = 2 * (8 * spread + 3 * largest) / _CELLS or 1.0
    transform = np.ones(_CELLS // 2 + 1, complex)
    for sums, count in drawn:
        below = np.floor(sums / step)
        part, cell = sums / step - below, below.astype(int)
        mass = np.bincount(cell % _CELLS, 1 - part, _CELLS) + np.bincount((cell + 1) % _CELLS, part, _CELLS)
        transform *= fft.rfft(mass / len(sums)) ** count
    mass = fft.fftshift(fft.irfft(transform))
    kept = mass > 1e-12
    return LossDistribution(((np.arange(_CELLS) - _CELLS // 2) * step)[kept], mass[kept] / mass[kept].sum())


def from_daily(losses: np.ndarray, days_in_year: int, block_days: int) -> History:
    """Demeaned daily losses, summed into years of whole blocks and one shorter block for the remainder."""
    daily, (whole, rest) = losses - losses.mean(), divmod(days_in_year, block_days)
    blocks = [(_block_sums(daily, length), count) for length, count in ((block_days, whole), (rest, 1)) if length]
    stretch = min(4 * block_days, len(daily) // 4)

    def resample(rng: np.random.Generator) -> LossDistribution:
        # Blocks that overlap are one piece of evidence, so histories are redrawn in stretches of several.
        starts = rng.integers(len(daily), size=(len(daily) // stretch, 1)) + np.arange(stretch)
        return _year_of_blocks(blocks, starts.ravel() % len(daily))

    return History(_year_of_blocks(blocks, np.arange(len(daily))), resample)


def calibrate(history: History, shallow: float, deep: float, seed: int) -> tuple[dict[str, Any], pd.DataFrame]:
    """Every estimate of r, floored, with its 95% interval; and the observed tail beside the fitted one."""
    floor, law, estimate = floor_exponent(shallow, deep), history.law, partial(estimate_all, shallow=shallow, deep=deep)
    rng = np.random.default_rng(seed)
    others = (history.resample(rng) for _ in range(RESAMPLES))
    # The fits are tiny. Beside a simulation, BLAS threads waiting for a core would slow them tenfold.
    with threadpool_limits(1, "blas"):
        best, fit = estimate(law)
        replicas = [estimate(other)[0] for other in others if np.ptp(other.losses) > 0]
    estimators = {}
    for name in ESTIMATORS:
        r = max(best[name].r, floor)
        low, high = np.quantile([max(replica[name].r, floor) for replica in replicas], [0.025, 0.975])
        estimators[name] = {
            "r": r,
            "ci_low": min(float(low), r),
            "ci_high": max(float(high), r),
            "floored": bool(best[name].r < floor),
            "distance": best[name].distance,
        }
    odds = _TAIL_ODDS[_TAIL_ODDS * law.draws >= 1] if law.draws else _TAIL_ODDS
    tail = {
        "exceedance": odds,
        "observed": [law.quantile(1 - tail) for tail in odds],
        "fitted": fit.location + fit.scale * stdtrit(fit.nu, 1 - odds),
    }
    return {"nu": fit.nu, "estimators": estimators, "direct_ec": law.quantile(deep)}, pd.DataFrame(tail)
