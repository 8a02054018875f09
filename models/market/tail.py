"""Estimators of the tail exponent r from a centred one-year loss distribution."""

from dataclasses import dataclass

import numpy as np
import scipy
from scipy.special import digamma, gammaln, stdtr, stdtrit

from ballast.models.distribution import LossDistribution
from ballast.models.market.scaling import implied_exponent

ESTIMATORS = ("student_t", "inverse_nu", "hill", "gpd")
HILL_SHARE, GPD_SHARE = 0.01, 0.05  # how much of the distribution each tail fit reads
FEWEST_IN_TAIL = 10
NU_RANGE = (1.5, 500.0)
_BINS = 600


@dataclass(frozen=True)
class Estimate:
    """`distance` is the largest gap between the fitted and the observed distribution function."""

    r: float
    distance: float


@dataclass(frozen=True)
class StudentFit:
    nu: float
    location: float
    scale: float


def _condensed(losses: np.ndarray, probabilities: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Many points merged into narrow bins at their means, so that a fit's cost does not grow with the sample."""
    if len(losses) <= _BINS:
        return losses, probabilities
    spread = np.arcsinh(losses)
    bins = ((spread - spread[0]) / max(np.ptp(spread), 1e-300) * _BINS).astype(int)
    mass = np.bincount(bins, probabilities)
    return np.bincount(bins, probabilities * losses)[mass > 0] / mass[mass > 0], mass[mass > 0]


def fit_student(law: LossDistribution) -> StudentFit:
    """Maximum likelihood over degrees of freedom, location and scale."""
    centre = law.quantile(0.5)
    unit = float(np.sum(law.probabilities * np.abs(law.losses - centre)))
    x, p = _condensed((law.losses - centre) / unit, law.probabilities)

    def cost(guess: np.ndarray) -> tuple[float, np.ndarray]:
        nu, scale = 1 / guess[0], np.exp(guess[2])
        z = (x - guess[1]) / scale
        logs, pull = p @ np.log1p(z * z / nu), p * (nu + 1) * z / (nu + z * z)
        value = gammaln(nu / 2) - gammaln((nu + 1) / 2) + np.log(nu) / 2 + guess[2] + (nu + 1) / 2 * logs
        by_nu = (digamma(nu / 2) - digamma((nu + 1) / 2) + 1 / nu + logs - pull @ z / nu) / 2
        return value, np.array([-nu * nu * by_nu, -pull.sum() / scale, 1 - pull @ z])

    bounds = [(1 / NU_RANGE[1], 1 / NU_RANGE[0]), (-5, 5), (-7, 3)]
    best = scipy.optimize.minimize(
        cost, [0.15, 0, 0], jac=True, method="L-BFGS-B", bounds=bounds, options={"ftol": 1e-13}
    ).x
    return StudentFit(float(1 / best[0]), centre + unit * float(best[1]), unit * float(np.exp(best[2])))


def student_exponent(nu: float, shallow: float, deep: float) -> float:
    return implied_exponent(float(stdtrit(nu, shallow)), float(stdtrit(nu, deep)), shallow, deep)


def _distance(fitted: np.ndarray, probabilities: np.ndarray) -> float:
    return float(np.max(np.abs(fitted - (np.cumsum(probabilities) - probabilities / 2))))


def _beyond(law: LossDistribution, share: float) -> tuple[float, float, np.ndarray, np.ndarray]:
    """A threshold, the probability past it, and the conditional law of the losses there."""
    threshold = law.quantile(1 - max(share, FEWEST_IN_TAIL / law.draws if law.draws else 0))
    past = law.losses > threshold
    mass = float(law.probabilities[past].sum())
    return threshold, mass, law.losses[past], law.probabilities[past] / (mass or 1)


def _hill(law: LossDistribution) -> Estimate:
    threshold, mass, losses, odds = _beyond(law, HILL_SHARE)
    if threshold <= 0 or not mass:
        return Estimate(0.0, 1.0)
    r = float(odds @ np.log(losses / threshold))
    return Estimate(r, _distance(1 - (losses / threshold) ** (-1 / r), odds))


def _generalised_pareto(law: LossDistribution, shallow: float, deep: float) -> Estimate:
    """Peaks over a threshold, by the likelihood profiled on θ = ξ/β."""
    threshold, mass, losses, odds = _beyond(law, max(GPD_SHARE, 1 - shallow))
    if not mass:
        return Estimate(0.0, 1.0)
    unit = float(odds @ (losses - threshold))
    excess = (losses - threshold) / unit

    def shape(theta: float) -> float:
        return float(odds @ np.log1p(theta * excess))

    bounds = (-0.999 / excess[-1], 10)
    theta = scipy.optimize.minimize_scalar(lambda t: np.log(shape(t) / t) + shape(t), bounds=bounds, method="bounded").x
    xi = shape(theta)
    low, high = (threshold + unit / theta * ((mass / (1 - level)) ** xi - 1) for level in (shallow, deep))
    return Estimate(implied_exponent(low, high, shallow, deep), _distance(1 - (1 + theta * excess) ** (-1 / xi), odds))


def estimate_all(law: LossDistribution, shallow: float, deep: float) -> tuple[dict[str, Estimate], StudentFit]:
    """Every estimator, before the floor. `law` has mean zero and is not constant."""
    fit = fit_student(law)
    distance = _distance(stdtr(fit.nu, (law.losses - fit.location) / fit.scale), law.probabilities)
    estimates = {
        "student_t": Estimate(student_exponent(fit.nu, shallow, deep), distance),
        "inverse_nu": Estimate(1 / fit.nu, distance),
        "hill": _hill(law),
        "gpd": _generalised_pareto(law, shallow, deep),
    }
    return estimates, fit
