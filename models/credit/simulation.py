"""Monte Carlo of the loan book: the largest obligors by name on the IRC kernel, the rest in pools.

A pool holds obligors of like PD and correlation in one sector and region. Given the factors it loses its
conditional mean, plus a normal term with its conditional variance.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import logit, ndtri

from ballast.models import basel
from ballast.models.distribution import LossDistribution
from ballast.models.engine.kernel import compiled
from ballast.models.engine.legs import WHOLE_YEAR, Legs, standard_factors
from ballast.models.engine.scenarios import Sampling, Scenarios, name_keys, normals
from ballast.models.engine.simulation import Job, Runner, near_quantile, simulate, tail_outcomes
from ballast.models.frames import texts
from ballast.schemas.settings import Settings

_PD_BAND, _CORRELATION_BAND = 0.25, 0.02  # a pool's width in logit PD and in correlation


@dataclass(frozen=True)
class SimulatedBook:
    """`factors` and `shares` are the law of the systematic factor that a unit of the book meets in the tail."""

    figures: dict[str, Any]
    obligors: pd.DataFrame  # those simulated by name, with their `simulated_ec`
    factors: np.ndarray
    shares: np.ndarray


def _obligors(facilities: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    """One row per obligor, largest first. PD and correlation are means by loss, which keeps expected loss."""
    live = facilities[~facilities["defaulted"]]
    probability = np.maximum(live["pd"], settings.credit.pd_floor)
    loss = live["ead"] * live["lgd"] * basel.maturity_factor(probability, live["maturity_years"])
    rows = live[["facility_id", "obligor"]].assign(
        loss=loss,
        pd=probability * loss,
        correlation=live["correlation"] * loss,
        **{name: texts(live, name) for name in ("sector", "region")},
    )
    rows = rows[rows["loss"] > 0].sort_values(["loss", "facility_id"], ascending=False)
    rules = {"loss": "sum", "pd": "sum", "correlation": "sum", "sector": "first", "region": "first"}
    obligors = rows.groupby("obligor", as_index=False, sort=False).agg(rules)
    obligors[["pd", "correlation"]] = obligors[["pd", "correlation"]].div(obligors["loss"], axis=0)
    return obligors.sort_values("loss", ascending=False, kind="stable", ignore_index=True)


def _pools(small: pd.DataFrame) -> pd.DataFrame:
    bands = [np.floor(logit(small["pd"]) / _PD_BAND), np.floor(small["correlation"] / _CORRELATION_BAND)]
    sums = small.assign(pd=small["pd"] * small["loss"], correlation=small["correlation"] * small["loss"])
    sums = sums.assign(squares=small["loss"] ** 2, member=small.index).groupby([small["place"], *bands])
    pools = sums.agg(dict.fromkeys(("loss", "pd", "correlation", "squares"), "sum") | {"member": "first"})
    pools[["pd", "correlation"]] = pools[["pd", "correlation"]].div(pools["loss"], axis=0)
    return pools.reset_index(level="place").reset_index(drop=True)


@compiled
def _pool_moments(systematic: Any, place: Any, terms: Any, mean: Any, variance: Any) -> None:
    for pool in range(len(place)):
        threshold, loading, loss, squares = terms[pool]
        for path, factor in enumerate(systematic[place[pool]]):
            probability = 0.5 * math.erfc((loading * factor - threshold) / math.sqrt(2))
            mean[path] += loss * probability
            variance[path] += squares * probability * (1 - probability)


def simulate_book(facilities: pd.DataFrame, settings: Settings, runner: Runner) -> SimulatedBook:
    """Defaults over one year, each loss scaled by Basel's maturity term. EC is the quantile less the mean."""
    credit, obligors = settings.credit, _obligors(facilities, settings)
    factors, index, weight = standard_factors(obligors["sector"], obligors["region"], credit)
    obligors["place"] = pd.DataFrame(index).groupby(list(range(index.shape[1]))).ngroup()
    places = obligors.drop_duplicates("place").sort_values("place").index
    large, pools = obligors[: credit.named_obligors], _pools(obligors[credit.named_obligors :])
    legs = Legs(
        factors,
        name_keys(large["obligor"], b"obligor"),
        np.full(len(large), WHOLE_YEAR),
        large["correlation"].to_numpy(),
        index[large.index],
        weight[large.index],
        np.column_stack([large["pd"], 1 - large["pd"]]),
        np.column_stack([large["loss"], np.zeros(len(large))]),
        np.empty((len(large), 0)),
    )
    sampling = Sampling(credit.paths, credit.seed, one_period=True)
    job, own = Job.of(legs, sampling), np.sqrt(1 - pools["correlation"])
    terms = np.column_stack([ndtri(pools["pd"]) / own, np.sqrt(pools["correlation"]) / own, pools[["loss", "squares"]]])

    def by_place(drawn: Scenarios) -> np.ndarray:
        return (weight[places, :, None] * drawn.factors[index[places], -1]).sum(axis=1)

    def pooled(paths: range) -> np.ndarray:
        losses = np.zeros(len(paths))
        for part, drawn in job.scenarios(np.arange(paths.start, paths.stop)):
            variance = np.zeros(len(drawn.weights))
            _pool_moments(by_place(drawn), np.array(pools["place"], int), terms, losses[part], variance)
            losses[part] += np.sqrt(variance) * normals(drawn.words, name_keys(["pools"], b"factor")[0])[0]
        return losses

    paths = simulate(legs, sampling, runner)
    year = paths.year() + (np.concatenate(list(runner.map(pooled, runner.chunks(credit.paths)))) if len(pools) else 0)
    law, mean = LossDistribution.from_sample(year, paths.weights), float(obligors["loss"] @ obligors["pd"])
    quantile, (low, high) = law.quantile(settings.confidence), law.interval(settings.confidence)

    tail, shares = near_quantile(year, paths.weights, settings.confidence, law)
    defaults = tail_outcomes(legs, sampling, tail, shares, runner)[:, 0] * quantile / (year[tail] @ shares or 1)
    met = np.hstack([by_place(drawn) for _, drawn in job.scenarios(tail)])
    odds = np.outer(obligors.groupby("place")["loss"].sum() / obligors["loss"].sum(), shares)
    bins = np.round((met + 12) / 0.04).astype(int).ravel()
    mass = np.bincount(bins, odds.ravel())
    figures = {
        "simulated_ec": max(quantile - mean, 0.0),
        "ci_low": max(low - mean, 0.0),
        "ci_high": max(high - mean, 0.0),
        "quantile": quantile,
        "paths": credit.paths,
        "named_obligors": len(large),
        "pools": len(pools),
    }
    contributions = large[["obligor"]].assign(simulated_ec=large["loss"] * (defaults - large["pd"]))
    values = np.bincount(bins, (odds * met).ravel())[mass > 0] / mass[mass > 0]
    return SimulatedBook(figures, contributions, values, mass[mass > 0])
