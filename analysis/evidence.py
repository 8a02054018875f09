"""What a validator asks of a figure that cannot be backtested."""

from dataclasses import replace
from typing import Any

import numpy as np
import scipy
from scipy.special import ndtr, ndtri, owens_t

from ballast.analysis.book import Book
from ballast.analysis.progress import announce, runner_for
from ballast.analysis.revisions import Simulated
from ballast.models.credit import credit_capital
from ballast.models.engine.exact import exact_distribution
from ballast.models.engine.simulation import Paths, simulate
from ballast.models.irc.charge import round_trips
from ballast.models.irc.measures import charge_figures
from ballast.schemas.errors import ConfigError
from ballast.schemas.results import Result
from ballast.schemas.settings import Settings

SEEDS = 10


def annual_correlation(quarterly_pd: float, correlation: float) -> float:
    """The one-period asset correlation under which two names both default in a year as often as they do over
    four independent quarters."""

    def both(probability: float, rho: float) -> float:
        threshold = ndtri(probability)
        return float(ndtr(threshold) - 2 * owens_t(threshold, np.sqrt((1 - rho) / (1 + rho))))

    yearly = -np.expm1(4 * np.log1p(-quarterly_pd))
    target = 2 * yearly + np.expm1(4 * np.log1p(both(quarterly_pd, correlation) - 2 * quarterly_pd))
    return float(scipy.optimize.brentq(lambda rho: both(yearly, rho) - target, -0.01, 0.9999))


def _convergence(base: Simulated, settings: Settings) -> dict[str, Any]:
    """The first paths of the base run, and further seeds at a tenth of its paths."""

    def charge(paths: Paths) -> dict[str, float]:
        found = charge_figures(Simulated(base.portfolio, paths).losses(settings), settings.irc.confidence)
        return {"paths": len(paths.weights)} | {key: found[key] for key in ("value", "ci_low", "ci_high")}

    total, sampling = settings.irc.paths, base.portfolio.sampling
    by_paths = [
        charge(Paths(base.paths.values[:, : total // part]))
        for part in (64, 32, 16, 8, 4, 2, 1)
        if total // part >= 1000
    ]
    by_seed = []
    for seed in range(sampling.seed + 1, sampling.seed + 1 + SEEDS):
        paths = simulate(
            base.portfolio.legs, replace(sampling, seed=seed, paths=max(total // 10, 1000)), runner_for(settings)
        )
        by_seed.append({"seed": seed} | charge(paths))
    spread = {
        "observed": float(np.std([run["value"] for run in by_seed], ddof=1)),
        "stated": float(np.mean([run["ci_high"] - run["ci_low"] for run in by_seed]) / (2 * 1.96)),
    }
    return {"by_paths": by_paths, "by_seed": by_seed, "standard_error": spread}


def _against_exact(base: Simulated, settings: Settings) -> list[dict[str, Any]]:
    legs, level, rows = base.portfolio.legs, settings.irc.confidence, []
    for group, law in base.losses(settings).laws.items():
        low, high = law.interval(level)
        row: dict[str, Any] = {
            "bucket": str(group or "all"),
            "simulated": law.quantile(level),
            "ci_low": low,
            "ci_high": high,
        }
        try:
            exact = exact_distribution(
                legs.in_bucket(group), base.portfolio.sampling, level, runner_for(settings)
            ).quantile(level)
            rows.append(
                row | {"exact": exact, "covered": bool(low - 4e-4 * abs(low) <= exact <= high + 4e-4 * abs(high))}
            )
        except ConfigError as refusal:
            rows.append(row | {"exact": None, "reason": str(refusal).partition(": ")[2].rpartition(". Use")[0]})
    return rows


def _implied_correlations(base: Simulated) -> list[dict[str, Any]]:
    rows = []
    quarterly = base.portfolio.positions.query("bucket == 3").drop_duplicates("key")
    for (feed, state, rating), held in quarterly.groupby(["feed", "state", "rating"]):
        probability, rho = float(base.portfolio.matrices[feed].over(3)[state, -1]), float(held["correlation"].mean())
        if 1e-9 < probability < 0.9:
            rows.append(
                {"matrix": feed, "rating": rating, "quarterly": rho, "annual": annual_correlation(probability, rho)}
            )
    return rows


def gather_evidence(book: Book, base: Simulated | None, credit: Result | None) -> dict[str, Any]:
    announce("Gathering the validator's evidence")
    settings, found = book.settings.but(irc=book.settings.irc.but(engine="monte_carlo")), dict[str, Any]()
    if base and len(base.portfolio.legs):
        found |= {"convergence": _convergence(base, settings), "exact": _against_exact(base, settings)}
        if (base.portfolio.positions["bucket"] < 12).any():
            found |= {
                "matrix": round_trips(base.portfolio).to_dict("records"),
                "correlation": _implied_correlations(base),
            }
    if credit:
        if "concentration" not in credit.figures:
            settings = settings.but(credit=settings.credit.but(concentration="report"))
            credit = credit_capital(
                book.tables, settings, book.as_of, book.context.get("saved_grid"), runner=runner_for(settings)
            )
        if "concentration" in credit.figures:
            found["grid"] = credit["concentration"] | {"grid": credit["grid"]}
    return found
