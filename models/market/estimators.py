"""Estimators of the tail exponent r from a centred one-year loss distribution. A loss is positive.

loss_tail     ln(q_deep / q_shallow) / ln((1 − shallow) / (1 − deep)), read from the loss side alone
student_t     the same ratio, of a Student-t fitted to the whole law
inverse_nu    1/ν of that fit, which holds only far out in the tail
hill          the mean of ln(loss / threshold) over the worst 1%
gpd           the same ratio of quantiles, of a generalised Pareto law fitted to the worst 5%
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy
from scipy.special import digamma, gammaln, stdtr, stdtrit

from ballast.models.distribution import LossDistribution
from ballast.models.market.loss_tail import Curve, fit_pareto, loss_curve, observed_curve, past_threshold, worst
from ballast.models.market.scaling import floor_exponent, implied_exponent

HILL_SHARE, GPD_SHARE = 0.01, 0.05  # how much of the distribution each tail fit reads
NU_RANGE = (1.5, 500.0)
_BINS = 600


@dataclass(frozen=True)
class Estimate:
    r: float
    find_distance: Callable[[], float]  # it is slow, and a resampled history has no need of it
    curve: Curve

    @property
    def distance(self) -> float:
        """The largest gap between the fitted and the observed distribution function."""
        return self.find_distance()


@dataclass(frozen=True)
class StudentFit:
    """loss = location + scale × t(nu)."""

    nu: float
    location: float
    scale: float

    def curve(self, exceedances: np.ndarray) -> np.ndarray:
        return self.location + self.scale * stdtrit(self.nu, 1 - exceedances)


def estimate_all(law: LossDistribution, shallow: float, deep: float) -> tuple[dict[str, Estimate], StudentFit]:
    """Every estimator, before the floor. `law` has mean zero and is not constant."""
    fit = fit_student(law)

    def distance() -> float:
        return _distance(stdtr(fit.nu, (law.losses - fit.location) / fit.scale), law.probabilities)

    estimates = {
        "loss_tail": _loss_tail(law, shallow, deep),
        "student_t": Estimate(student_exponent(fit.nu, shallow, deep), distance, fit.curve),
        "inverse_nu": Estimate(1 / fit.nu, distance, _power_law(fit, shallow, deep)),
        "hill": _hill(law),
        "gpd": _generalised_pareto(law, shallow, deep),
    }
    return estimates, fit


def _loss_tail(law: LossDistribution, shallow: float, deep: float) -> Estimate:
    curve = loss_curve(law, deep)
    shallow_loss, deep_loss = curve(np.array([1 - shallow, 1 - deep]))

    def distance() -> float:
        exceedances = np.geomspace(1 - shallow, 1 - deep, 8)
        gap = np.max(np.abs(law.exceedance(curve(exceedances)) - exceedances)) / (1 - shallow)
        return min(float(gap), 1.0)

    return Estimate(implied_exponent(float(shallow_loss), float(deep_loss), shallow, deep), distance, curve)


def _power_law(fit: StudentFit, shallow: float, deep: float) -> Curve:
    """What r = 1/ν makes of the fit: past the level of VaR, losses grow as that power, or as the floor's."""

    def curve(exceedances: np.ndarray) -> np.ndarray:
        power = max(1 / fit.nu, floor_exponent(shallow, deep))
        start = np.maximum(exceedances, 1 - shallow)
        return fit.curve(start) * (start / exceedances) ** power

    return curve


def student_exponent(nu: float, shallow: float, deep: float) -> float:
    return implied_exponent(float(stdtrit(nu, shallow)), float(stdtrit(nu, deep)), shallow, deep)


def fit_student(law: LossDistribution) -> StudentFit:
    """Maximum likelihood over 1/ν, the location and the log of the scale, on standardised losses."""
    centre = law.quantile(0.5)
    unit = float(np.sum(law.probabilities * np.abs(law.losses - centre)))
    losses, odds = _condensed((law.losses - centre) / unit, law.probabilities)

    def cost(guess: np.ndarray) -> tuple[float, np.ndarray]:
        """The negative log-likelihood, and its gradient."""
        inverse_nu, location, log_scale = guess
        nu = 1 / inverse_nu
        scale = np.exp(log_scale)
        z = (losses - location) / scale
        mean_log = odds @ np.log1p(z * z / nu)
        pull = odds * (nu + 1) * z / (nu + z * z)
        value = gammaln(nu / 2) - gammaln((nu + 1) / 2) + np.log(nu) / 2 + log_scale + (nu + 1) / 2 * mean_log
        by_nu = (digamma(nu / 2) - digamma((nu + 1) / 2) + 1 / nu + mean_log - pull @ z / nu) / 2
        return value, np.array([-nu * nu * by_nu, -pull.sum() / scale, 1 - pull @ z])

    bounds = [(1 / NU_RANGE[1], 1 / NU_RANGE[0]), (-5, 5), (-7, 3)]
    best = scipy.optimize.minimize(
        cost, [0.15, 0, 0], jac=True, method="L-BFGS-B", bounds=bounds, options={"ftol": 1e-13}
    )
    inverse_nu, location, log_scale = best.x
    return StudentFit(float(1 / inverse_nu), centre + unit * float(location), unit * float(np.exp(log_scale)))


def _condensed(losses: np.ndarray, probabilities: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Many points merged into narrow bins at their means, so that a fit's cost does not grow with the sample."""
    if len(losses) <= _BINS:
        return losses, probabilities
    compressed = np.arcsinh(losses)
    bins = ((compressed - compressed[0]) / max(np.ptp(compressed), 1e-300) * _BINS).astype(int)
    mass = np.bincount(bins, probabilities)
    filled = mass > 0
    return np.bincount(bins, probabilities * losses)[filled] / mass[filled], mass[filled]


def _distance(fitted: np.ndarray, probabilities: np.ndarray) -> float:
    observed = np.cumsum(probabilities) - probabilities / 2
    return float(np.max(np.abs(fitted - observed)))


def _no_tail(law: LossDistribution) -> Estimate:
    return Estimate(0.0, lambda: 1.0, observed_curve(law))


def _hill(law: LossDistribution) -> Estimate:
    tail = worst(law, HILL_SHARE)
    if tail.threshold <= 0 or not tail.mass:
        return _no_tail(law)
    multiples = tail.losses / tail.threshold
    r = float(tail.odds @ np.log(multiples))
    curve = past_threshold(law, tail, lambda exceedances: tail.threshold * (tail.mass / exceedances) ** r)
    return Estimate(r, lambda: _distance(1 - multiples ** (-1 / r), tail.odds), curve)


def _generalised_pareto(law: LossDistribution, shallow: float, deep: float) -> Estimate:
    """One fit at one threshold, with no penalty on its shape."""
    tail = worst(law, max(GPD_SHARE, 1 - shallow))
    if not tail.mass:
        return _no_tail(law)
    fit = fit_pareto(tail)
    r = implied_exponent(fit.loss_at(1 - shallow), fit.loss_at(1 - deep), shallow, deep)
    curve = past_threshold(law, tail, fit.loss_at)
    return Estimate(r, lambda: _distance(1 - (1 + fit.theta * fit.excess) ** (-1 / fit.xi), tail.odds), curve)
