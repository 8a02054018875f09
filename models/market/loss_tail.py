"""The loss side of a centred one-year law, as a curve of quantiles. A loss is positive.

A law that is known exactly is read as it stands. A sample is smoothed by a generalised Pareto tail (Pickands 1975),

    P(loss > u + x | loss > u) = (1 + θ·x)^(−1/ξ),

fitted past the lowest threshold u at which it suits the losses. A low threshold has less noise; a high one sees a
second kind of loss, such as a rare crash, that the first would average away. As in Choulakian and Stephens (2001),
Anderson and Darling's A² judges each fit. A fit loses its weight to the next by degrees, so r does not jump.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
import scipy

from ballast.models.distribution import LossDistribution

Curve = Callable[[np.ndarray], np.ndarray]
"""The loss that is exceeded with each probability."""
Chance = TypeVar("Chance", float, np.ndarray)

SHARES = (0.025, 0.005, 0.001)  # of the sample past each threshold
FEWEST_IN_TAIL = 10
TRUSTED, REJECTED = 1.0, 2.0  # A². A tail that is truly Pareto passes the first in about 95% of samples
PRIOR_SHAPE, PRIOR_DEVIATION = 0.1, 0.2  # of ξ. It weighs as much as 30 losses, and steadies a short sample
FEWEST_TO_READ = 25  # losses past a quantile, for the sample's own to be used when no fit suits it


@dataclass(frozen=True)
class Tail:
    """The losses past a threshold."""

    threshold: float
    mass: float  # the probability of being past it
    losses: np.ndarray
    odds: np.ndarray  # given that


@dataclass(frozen=True)
class Pareto:
    """A generalised Pareto law fitted to a tail. θ and each loss's `excess` over the threshold are in `unit`s."""

    tail: Tail
    unit: float
    excess: np.ndarray
    theta: float
    xi: float

    def loss_at(self, exceedance: Chance) -> Chance:
        """The loss that is exceeded with this probability."""
        return self.tail.threshold + self.unit / self.theta * ((self.tail.mass / exceedance) ** self.xi - 1)


@dataclass(frozen=True)
class _JudgedFit:
    curve: Curve
    trust: float  # from 0 to 1


def worst(law: LossDistribution, share: float) -> Tail:
    """The worst share of the losses, or more of a small sample."""
    if law.draws:
        share = max(share, FEWEST_IN_TAIL / law.draws)
    threshold = law.quantile(1 - share)
    past = law.losses > threshold
    mass = float(law.probabilities[past].sum())
    return Tail(threshold, mass, law.losses[past], law.probabilities[past] / (mass or 1))


def observed_curve(law: LossDistribution) -> Curve:
    return lambda exceedances: np.array([law.quantile(1 - exceedance) for exceedance in exceedances])


def past_threshold(law: LossDistribution, tail: Tail, fitted: Curve) -> Curve:
    """A fit past the tail's threshold, and the observed losses before it."""

    def curve(exceedances: np.ndarray) -> np.ndarray:
        losses, before = fitted(exceedances), exceedances >= tail.mass
        losses[before] = observed_curve(law)(exceedances[before])
        return losses

    return curve


def loss_curve(law: LossDistribution, deep: float) -> Curve:
    """`deep` is the furthest level that will be read from it."""
    if not law.draws:
        return _lattice_curve(law)
    reaches_deep = law.draws * (1 - deep) >= FEWEST_TO_READ
    weighted: list[tuple[float, Curve]] = []
    left = 1.0
    for share in SHARES:
        fit = _judged_fit(law, worst(law, share))
        is_highest = share == SHARES[-1] or share * law.draws <= FEWEST_IN_TAIL
        weight = left if is_highest and not reaches_deep else left * fit.trust
        weighted.append((weight, fit.curve))
        left -= weight
        if not left:
            break
    if left:
        weighted.append((left, observed_curve(law)))
    return lambda exceedances: np.sum([weight * curve(exceedances) for weight, curve in weighted if weight], axis=0)


def _lattice_curve(law: LossDistribution) -> Curve:
    """The bootstrap's quantiles, read between the cells of its lattice so that r does not move in steps."""
    beyond_middle = np.cumsum(law.probabilities[::-1]) - law.probabilities[::-1] / 2
    return lambda exceedances: np.interp(exceedances, beyond_middle, law.losses[::-1])


def fit_pareto(tail: Tail, penalty: Callable[[float], float] = lambda shape: 0.0) -> Pareto:
    """The likelihood profiled on θ. `penalty` is what a shape ξ adds to the mean negative log-likelihood."""
    unit = float(tail.odds @ (tail.losses - tail.threshold))
    excess = (tail.losses - tail.threshold) / unit

    def best_shape(theta: float) -> float:
        return float(tail.odds @ np.log1p(theta * excess))

    def cost(theta: float) -> float:
        shape = best_shape(theta)
        return np.log(shape / theta) + shape + penalty(shape)

    theta = scipy.optimize.minimize_scalar(cost, bounds=(-0.999 / excess[-1], 10), method="bounded").x
    return Pareto(tail, unit, excess, theta, best_shape(theta))


def _judged_fit(law: LossDistribution, tail: Tail) -> _JudgedFit:
    """A fit with a normal penalty on ξ, and the trust that A² puts in it."""
    if not tail.mass:  # the worst losses are all equal
        return _JudgedFit(observed_curve(law), 1.0)
    fit = fit_pareto(tail, lambda shape: ((shape - PRIOR_SHAPE) / PRIOR_DEVIATION) ** 2 / 2 / len(tail.losses))
    misfit = anderson_darling(-np.log1p(fit.theta * fit.excess) / fit.xi)
    trust = float(np.clip((REJECTED - misfit) / (REJECTED - TRUSTED), 0, 1))
    return _JudgedFit(past_threshold(law, tail, fit.loss_at), trust)


def anderson_darling(log_survival: np.ndarray) -> float:
    """A² = −n − Σ (2i − 1)/n · [ln F(xᵢ) + ln(1 − F(xₙ₊₁₋ᵢ))], from ln(1 − F) at the points in rising order."""
    count = len(log_survival)
    log_cumulative = np.log(-np.expm1(log_survival))
    return float(-count - np.mean((2 * np.arange(count) + 1) * (log_cumulative + log_survival[::-1])))
