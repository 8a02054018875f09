"""The centred one-year loss distribution behind r: from a sample of years, or from daily P&L by a block bootstrap."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import fft

from ballast.models.distribution import LossDistribution

_CELLS = 4096  # of the lattice on which blocks are summed


@dataclass(frozen=True)
class AnnualLosses:
    """A law with mean zero, and a way to make the law of another history of the same length."""

    law: LossDistribution
    resample: Callable[[np.random.Generator], LossDistribution]


@dataclass(frozen=True)
class _Blocks:
    """Blocks of one length, of which a year holds `per_year`."""

    sums: np.ndarray  # (days,): the loss over the block that starts on each day
    per_year: int


def _centred(losses: np.ndarray) -> LossDistribution:
    return LossDistribution.from_sample(losses - losses.mean())


def from_annual(losses: np.ndarray) -> AnnualLosses:
    ordered = np.sort(losses)
    return AnnualLosses(_centred(ordered), lambda rng: _centred(rng.choice(ordered, len(ordered))))


def from_daily(losses: np.ndarray, days_in_year: int, block_days: int) -> AnnualLosses:
    """Demeaned daily losses, summed into years of whole blocks and one shorter block for the remainder.

    Blocks keep the clustering of volatility, which makes a year's tail fatter than independent days would.
    """
    daily = losses - losses.mean()
    whole_blocks, remainder = divmod(days_in_year, block_days)
    blocks = [_Blocks(_block_sums(daily, block_days), whole_blocks)]
    if remainder:
        blocks.append(_Blocks(_block_sums(daily, remainder), 1))
    stretch = min(4 * block_days, len(daily) // 4)

    def resample(rng: np.random.Generator) -> LossDistribution:
        # Blocks that overlap are one piece of evidence, so histories are redrawn in stretches of several.
        starts = rng.integers(len(daily), size=(len(daily) // stretch, 1)) + np.arange(stretch)
        return _year_of_blocks(blocks, starts.ravel() % len(daily))

    return AnnualLosses(_year_of_blocks(blocks, np.arange(len(daily))), resample)


def _block_sums(daily: np.ndarray, length: int) -> np.ndarray:
    """The sum of the block that starts on each day, the history taken as a circle."""
    running = np.cumsum(np.concatenate([[0], daily, daily[:length]]))
    return running[length : length + len(daily)] - running[: len(daily)]


def _year_of_blocks(blocks: list[_Blocks], starts: np.ndarray) -> LossDistribution:
    """The law of a year whose blocks are drawn independently from those at `starts`, by Fourier transform.

    That is the block bootstrap with endlessly many years, so no seed enters the estimate.
    """
    centred = [_Blocks(kind.sums[starts] - kind.sums[starts].mean(), kind.per_year) for kind in blocks]
    deviation = np.sqrt(sum(kind.per_year * kind.sums.var() for kind in centred))
    reach = 8 * deviation + 3 * np.abs(centred[0].sums).max()
    step = 2 * reach / _CELLS or 1.0
    transform = np.ones(_CELLS // 2 + 1, complex)
    for kind in centred:
        transform *= fft.rfft(_on_lattice(kind.sums / step)) ** kind.per_year
    mass = fft.fftshift(fft.irfft(transform))
    losses = (np.arange(_CELLS) - _CELLS // 2) * step
    kept = mass > 1e-12
    return LossDistribution(losses[kept], mass[kept] / mass[kept].sum())


def _on_lattice(points: np.ndarray) -> np.ndarray:
    """The probability of each cell. A point between two is split between them, keeping its mean."""
    below = np.floor(points)
    upper_share = points - below
    cell = below.astype(int)
    mass = np.bincount(cell % _CELLS, 1 - upper_share, _CELLS) + np.bincount((cell + 1) % _CELLS, upper_share, _CELLS)
    return mass / len(points)
