"""The years at a quantile, and what each name does in them."""

from dataclasses import dataclass

import numpy as np

from ballast.models.distribution import LossDistribution
from ballast.models.engine.exact import RESOLUTION
from ballast.models.engine.kernels.outcomes import count_outcomes
from ballast.models.engine.legs import Legs
from ballast.models.engine.packing import pack
from ballast.models.engine.sampling import Sampling, draws_in_parts
from ballast.models.engine.simulation import Runner

_MOST_COUNTED = 20_000
_WINDOW = 1.3  # a path is near the quantile while its tail probability is within this factor of the quantile's
_CENTRED = (0.4, 1.77)  # the tail probabilities at the ends of a centred window, as multiples of the quantile's
_EVEN = (0.8, 2.5)  # bounds on its reach above the quantile over that below, which is 1.6 in an exponential tail
_ENOUGH_TIES = 500  # to count outcomes in
_FEWEST_TIES, _SHARE_OF_TIES = 20, 0.1  # to take the place of a centred window
_ROUNDING = 1e-9
_BINS, _BEYOND_NOISE, _LUMPY = 8, 25, 0.1  # a χ² that 6 degrees of freedom seldom reach, and a relative departure
_FEWEST_YEARS, _MOST_NARROWINGS = 40, 3


@dataclass(frozen=True)
class TailYears:
    """Some paths by number, with the weights by which to average over them."""

    paths: np.ndarray
    shares: np.ndarray


def near_quantile(losses: np.ndarray, weights: np.ndarray, level: float, distribution: LossDistribution) -> TailYears:
    """The paths that stand for the years at a quantile: those near it, or those that equal it if many do."""
    if not distribution.draws:  # an exact law's quantile need not be among the paths
        distribution = LossDistribution.from_sample(losses, weights)
    chosen = np.isclose(losses, distribution.quantile(level), rtol=_ROUNDING, atol=0)
    if chosen.sum() < _ENOUGH_TIES:
        low = distribution.quantile(1 - (1 - level) * _WINDOW)
        high = distribution.quantile(1 - (1 - level) * (1 / _WINDOW))
        chosen = (losses >= low) & (losses <= high)
    paths = np.flatnonzero(chosen)[:_MOST_COUNTED]
    return TailYears(paths, weights[paths] / weights[paths].sum())


def smoothly_near_quantile(losses: np.ndarray, weights: np.ndarray, level: float) -> TailYears:
    """The same window, with each path's share the part of it that the path covers, in ln(tail probability).

    The mean loss over these years is a mean of quantiles: it never jumps, and rises when every path's loss does.
    """
    worst_first = np.argsort(-losses, kind="stable")
    beyond = np.append(0, np.cumsum(weights[worst_first]) / len(losses))
    covered = np.diff(np.log(beyond.clip((1 - level) / _WINDOW, (1 - level) * _WINDOW)))
    return TailYears(worst_first[covered > 0], covered[covered > 0] / covered.sum())


def centred_on_quantile(
    losses: np.ndarray, weights: np.ndarray, level: float, distribution: LossDistribution
) -> TailYears:
    """More paths than `near_quantile` gives, and with less bias, since their logarithm of tail probability is centred.

    A mean over the window stands for its centre only if the losses spread smoothly over it. So it stops short of a gap,
    such as one large default leaves, and it narrows while they come in lumps. If a good part of its years equal the
    quantile, as in a book of a few names, it is those alone.
    """
    quantile, blur = distribution.quantile(level), blur_of(distribution, level)
    distance, tail = losses - quantile, max(1 - level, 0)
    below = quantile - distribution.quantile(1 - tail * _CENTRED[1])
    above = distribution.quantile(1 - tail * _CENTRED[0]) - quantile
    below, above = min(below, above / _EVEN[0], abs(quantile) / 2), min(above, below * _EVEN[1], abs(quantile) / 2)
    paths = np.flatnonzero((distance >= -below - blur) & (distance <= above + blur))
    if not len(paths):  # an exact law's quantile need not be near any path
        paths = np.flatnonzero(np.abs(distance) <= np.abs(distance).min() + blur)

    for _ in range(_MOST_NARROWINGS):
        ties = paths[np.abs(distance[paths]) <= _ROUNDING * abs(quantile)]
        if len(ties) >= _FEWEST_TIES and weights[ties].sum() >= _SHARE_OF_TIES * weights[paths].sum():
            paths = ties
            break
        narrower = paths[
            (distance[paths] >= -below / 2 - blur) & (distance[paths] <= min(above, below * 1.2) / 2 + blur)
        ]
        if _effective(weights[narrower]) < _FEWEST_YEARS or not _is_lumpy(distance[paths], weights[paths]):
            break
        paths, below, above = narrower, below / 2, min(above, below * 1.2) / 2
    return TailYears(paths, weights[paths] / weights[paths].sum())


def blur_of(distribution: LossDistribution, level: float) -> float:
    """How far from the quantile a loss can be that equals it."""
    return abs(distribution.quantile(level)) * (_ROUNDING if distribution.draws else RESOLUTION)


def _effective(weights: np.ndarray) -> float:
    """The number of equally likely years that would tell as much."""
    return float(weights.sum() ** 2 / np.sum(weights**2)) if len(weights) else 0.0


def _is_lumpy(losses: np.ndarray, weights: np.ndarray) -> bool:
    """Whether their histogram departs from a falling exponential by much, and by more than noise."""
    if np.ptp(losses) <= 0:
        return False
    mass, variance = (np.histogram(losses, _BINS, weights=each)[0] for each in (weights, weights**2))
    if not mass.all():
        return True
    bins, precision = np.arange(_BINS), mass**2 / variance
    off = np.log(mass) - np.polyval(np.polyfit(bins, np.log(mass), 1, w=np.sqrt(precision)), bins)
    return bool(np.sum(off**2 * precision) > _BEYOND_NOISE and np.sqrt(np.average(off**2, weights=precision)) > _LUMPY)


def tail_outcomes(legs: Legs, sampling: Sampling, years: TailYears, runner: Runner) -> np.ndarray:
    """How often each leg meets each outcome in these years, which are replayed from their keys.

    Threads share out the legs and not the paths, so that no sum depends on their number.
    """

    def replay(rows: np.ndarray) -> np.ndarray:
        own = legs.take(rows)
        packed, tally = tuple(pack(own, sampling)), np.zeros(own.outcome_losses().shape)
        for part, drawn in draws_in_parts(legs.factors, sampling, years.paths):
            count_outcomes(drawn.for_kernel(), packed, float(sampling.lgd_correlation), years.shares[part], tally)
        return tally

    groups = np.array_split(np.arange(len(legs)), runner.workers)
    return np.vstack(list(runner.map(replay, groups)))
