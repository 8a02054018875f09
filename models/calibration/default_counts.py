"""Asset correlation from yearly default counts: a probit model with one factor a year, by maximum likelihood.

    defaults of grade k in year t ~ Binomial(obligors, Φ(aₖ − b·Zₜ))        ρ = b² ÷ (1 + b²)

The factor Z is standard normal, and is integrated out. The interval is that of the profile likelihood.
"""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd
import scipy
from scipy.special import log_ndtr, logsumexp, ndtr, ndtri, stdtrit

from ballast.models.calibration.equity import YEARS_ASKED
from ballast.models.calibration.pairs import HIGHEST_CORRELATION
from ballast.schemas.errors import DataError, some
from ballast.schemas.records.calibration import DefaultCorrelation, GradeDefaults
from ballast.schemas.results import Result

_FEWEST_YEARS = 3
_REACH, _FEWEST_NODES, _MOST_NODES = 7, 281, 20_001
_RISE_OF_A_STRESS = 1.5  # the worst year's defaults over those expected


@dataclass(frozen=True)
class _Counts:
    """Shaped (years, grades)."""

    defaults: np.ndarray
    survivors: np.ndarray

    def log_likelihood(self, levels: np.ndarray, slope: float) -> tuple[float, np.ndarray]:
        """Without the binomial coefficients; and its gradient in the grades' levels."""
        # Many defaults fix a year's factor sharply, and the nodes must be closer than that.
        sharpness = slope * np.sqrt(8 * self.defaults.sum(axis=1).max())
        nodes = np.linspace(-_REACH, _REACH, int(np.clip(4 * _REACH * sharpness, _FEWEST_NODES, _MOST_NODES)))
        log_odds = -(nodes**2) / 2 - logsumexp(-(nodes**2) / 2)
        point = levels[:, None] - slope * nodes
        of_default, of_survival = log_ndtr(point), log_ndtr(-point)
        by_node = self.defaults @ of_default + self.survivors @ of_survival + log_odds
        by_year = logsumexp(by_node, axis=1, keepdims=True)
        posterior = np.exp(by_node - by_year)
        log_density = -(point**2 + np.log(2 * np.pi)) / 2
        gradient = (self.defaults.T @ posterior) * np.exp(log_density - of_default)
        gradient -= (self.survivors.T @ posterior) * np.exp(log_density - of_survival)
        return float(by_year.sum()), gradient.sum(axis=1)

    def profile(self, rho: float) -> tuple[float, np.ndarray]:
        """The highest log-likelihood at this correlation, and the grades' PDs that give it."""
        slope, stretch = np.sqrt(rho / (1 - rho)), 1 / np.sqrt(1 - rho)
        total = self.defaults.sum(axis=0)

        def to_minimise(levels: np.ndarray) -> tuple[float, np.ndarray]:
            value, gradient = self.log_likelihood(levels, slope)
            return -value, -gradient

        start = ndtri(total / (total + self.survivors.sum(axis=0))) * stretch
        best = scipy.optimize.minimize(to_minimise, start, jac=True, method="BFGS")
        return -float(best.fun), ndtr(best.x / stretch)


def default_correlation(history: pd.DataFrame, as_of: date) -> Result[DefaultCorrelation]:
    """Of every year that has ended by the as-of date."""
    last_ended = as_of.year if (as_of.month, as_of.day) == (12, 31) else as_of.year - 1
    ended = history[(history["year"] <= last_ended) & (history["obligors"] > 0)]
    totals = ended.groupby("rating", sort=False)[["obligors", "defaults"]].sum()
    is_telling = (totals["defaults"] > 0) & (totals["defaults"] < totals["obligors"])
    grades = totals[is_telling]
    rows = ended[ended["rating"].isin(grades.index)]
    years = sorted(rows["year"].unique())
    if len(years) < _FEWEST_YEARS:
        cause = f"it has {len(years)} years that have ended by {as_of}, in grades that have had a default"
        raise DataError.of(cause, f"Feed {_FEWEST_YEARS} or more", feed="default_history")

    def by_year(column: str) -> np.ndarray:
        return rows.pivot(index="year", columns="rating", values=column)[grades.index].fillna(0).to_numpy(float)

    counts = _Counts(by_year("defaults"), by_year("obligors") - by_year("defaults"))
    rho, low, high = _fit(counts)
    pds = counts.profile(rho)[1]
    record = DefaultCorrelation(
        asset_correlation=rho,
        ci_low=low,
        ci_high=high,
        first_year=int(years[0]),
        last_year=int(years[-1]),
        years=len(years),
        grades=[
            GradeDefaults(rating=str(rating), obligor_years=int(obligors), defaults=int(defaults), pd=float(fitted))
            for rating, obligors, defaults, fitted in zip(grades.index, grades["obligors"], grades["defaults"], pds)
        ],
    )
    warnings = []
    if len(years) < YEARS_ASKED:
        warnings.append(f"The default counts cover {len(years)} years, and supervisors ask for ten years.")
    worst = np.max(counts.defaults.sum(axis=1) / (by_year("obligors") @ pds))
    if worst < _RISE_OF_A_STRESS:
        warnings.append(
            f"The default counts hold no stress: the worst year has {worst:.1f} times the expected defaults."
        )
    if not is_telling.all():
        warnings.append(f"Grades in which nobody defaults, or all do, are left out: {some(totals.index[~is_telling])}.")
    return Result.of(record, warnings=warnings)


def _fit(counts: _Counts) -> tuple[float, float, float]:
    """ρ and its interval. The search is in √ρ, in which the likelihood is nearer to a parabola."""

    def profile(loading: float) -> float:
        return counts.profile(loading**2)[0]

    highest = np.sqrt(HIGHEST_CORRELATION)
    found = scipy.optimize.minimize_scalar(
        lambda loading: -profile(loading), bounds=(0, highest), options={"xatol": 1e-5}
    )
    best = float(found.x) if -found.fun > profile(0) else 0.0
    level = profile(best) - stdtrit(len(counts.defaults) - 1, 0.975) ** 2 / 2  # Student's, since the years are few

    def edge(end: float) -> float:
        if profile(end) >= level:
            return end
        return float(scipy.optimize.brentq(lambda loading: profile(loading) - level, best, end, xtol=1e-5))

    return best**2, edge(0.0) ** 2, edge(float(highest)) ** 2
