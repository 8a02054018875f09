"""Monte Carlo of the loan book over one year, on IRC's engine. EC is the loss quantile less the mean.

    an obligor defaults when √R·Y + √(1 − R)·ε < Φ⁻¹(PD), and then loses Σ EAD × LGD × Basel's maturity factor

The largest obligors are simulated by name. The rest are in pools of like PD and R in one place, a place being a
sector and a region. With p its PD given Y, a pool loses p·Σ loss, plus a normal term of variance p·(1 − p)·Σ loss².
Amounts are in the book's currency, and a loss is positive.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import logit, ndtri

from ballast.models import basel
from ballast.models.credit.own_grids import TailFactor
from ballast.models.distribution import LossDistribution
from ballast.models.engine.kernel import add_pool_moments
from ballast.models.engine.legs import Legs, Schedule, whole_periods
from ballast.models.engine.sampling import Draws, Sampling, name_keys, normals
from ballast.models.engine.simulation import Job, Runner, simulate
from ballast.models.engine.tail import TailYears, near_quantile, tail_outcomes
from ballast.models.factors import FactorModel, standard_factors
from ballast.models.frames import texts
from ballast.schemas.records.credit import SimulatedCapital
from ballast.schemas.settings import Credit, Settings

_PD_BAND, _CORRELATION_BAND = 0.25, 0.02  # a pool's width in logit PD and in correlation
_FACTOR_BAND = 0.04  # the tail's values of Y are merged in bands of so many standard deviations
_MEANS = ["pd", "correlation"]


@dataclass(frozen=True)
class SimulatedLoans:
    capital: SimulatedCapital
    obligors: pd.DataFrame  # those simulated by name, with their `simulated_ec`
    tail: TailFactor  # what a unit of the book meets in the years at the quantile


@dataclass(frozen=True)
class _Places:
    """The distinct systematic factors Y among the obligors."""

    of_obligor: np.ndarray  # (obligors,)
    index: np.ndarray  # (places, terms)
    weight: np.ndarray  # (places, terms)

    @staticmethod
    def of(model: FactorModel) -> "_Places":
        terms = pd.DataFrame(model.index)
        place = terms.groupby(list(terms.columns)).ngroup().to_numpy()
        _, one_of_each = np.unique(place, return_index=True)
        return _Places(place, model.index[one_of_each], model.weight[one_of_each])

    def factor(self, drawn: Draws) -> np.ndarray:
        """Y over the whole year, shaped (places, paths)."""
        return (self.weight[:, :, None] * drawn.factors[self.index, -1]).sum(axis=1)


def simulate_loans(facilities: pd.DataFrame, settings: Settings, runner: Runner) -> SimulatedLoans:
    credit, level = settings.credit, settings.confidence
    obligors = _obligors(facilities, credit)
    model = standard_factors(obligors, obligors["correlation"].to_numpy(), credit)
    places = _Places.of(model)
    obligors["place"] = places.of_obligor
    named = obligors[: credit.named_obligors]
    pools = _pools(obligors[credit.named_obligors :])

    job = Job.of(_legs(named, model), Sampling(credit.paths, credit.seed, one_period=True))
    paths = simulate(job.legs, job.sampling, runner)
    year = paths.year()
    if len(pools):
        year = year + _pool_losses(pools, places, job, runner)
    law = LossDistribution.from_sample(year, paths.weights)
    mean = float(obligors["loss"].to_numpy() @ obligors["pd"].to_numpy())
    quantile = law.quantile(level)
    low, high = law.interval(level)
    capital = SimulatedCapital(
        simulated_ec=max(quantile - mean, 0.0),
        ci_low=max(low - mean, 0.0),
        ci_high=max(high - mean, 0.0),
        quantile=quantile,
        paths=credit.paths,
        named_obligors=len(named),
        pools=len(pools),
    )

    tail = near_quantile(year, paths.weights, level, law)
    tail_mean = year[tail.paths] @ tail.shares
    tail_pd = tail_outcomes(job.legs, job.sampling, tail, runner)[:, 0] * quantile / (tail_mean or 1)
    contributions = named[["obligor"]].assign(simulated_ec=named["loss"] * (tail_pd - named["pd"]))
    return SimulatedLoans(capital, contributions, _tail_factor(obligors, places, job, tail))


def _obligors(facilities: pd.DataFrame, settings: Credit) -> pd.DataFrame:
    """One row per obligor, largest first. PD and correlation are means by loss, which keeps expected loss."""
    live = facilities[~facilities["defaulted"]]
    probability = live["pd"].clip(lower=settings.pd_floor)
    loss = live["ead"] * live["lgd"] * basel.maturity_factor(probability, live["maturity_years"])
    rows = live[["facility_id", "obligor"]].assign(
        loss=loss,
        pd=probability * loss,
        correlation=live["correlation"] * loss,
        sector=texts(live, "sector"),
        region=texts(live, "region"),
    )
    rows = rows[rows["loss"] > 0].sort_values(["loss", "facility_id"], ascending=False)
    rules = {"loss": "sum", "pd": "sum", "correlation": "sum", "sector": "first", "region": "first"}
    obligors = rows.groupby("obligor", as_index=False, sort=False).agg(rules)
    obligors[_MEANS] = obligors[_MEANS].div(obligors["loss"], axis=0)
    return obligors.sort_values("loss", ascending=False, kind="stable", ignore_index=True)


def _pools(small: pd.DataFrame) -> pd.DataFrame:
    """One row per pool, with its place, its summed `loss` and `squared_losses`, and its means by loss."""
    pd_band = np.floor(logit(small["pd"]) / _PD_BAND)
    correlation_band = np.floor(small["correlation"] / _CORRELATION_BAND)
    amounts = small[_MEANS].mul(small["loss"], axis=0).assign(loss=small["loss"], squared_losses=small["loss"] ** 2)
    pools = amounts.groupby([small["place"], pd_band, correlation_band]).sum()
    pools[_MEANS] = pools[_MEANS].div(pools["loss"], axis=0)
    return pools.reset_index(level="place").reset_index(drop=True)


def _legs(named: pd.DataFrame, model: FactorModel) -> Legs:
    """The named obligors, which are the model's first: one year, default or not."""
    count = len(named)
    return Legs(
        factors=model.factors,
        keys=name_keys(named["obligor"], b"obligor"),
        schedule=np.full(count, Schedule.WHOLE_YEAR),
        correlation=model.correlation[:count],
        factor_index=model.index[:count],
        factor_weight=model.weight[:count],
        probabilities=np.column_stack([named["pd"], 1 - named["pd"]]),
        losses=np.column_stack([named["loss"], np.zeros(count)]),
        recoveries=np.empty((count, 0)),
        window=whole_periods(count),
    )


def _pool_losses(pools: pd.DataFrame, places: _Places, job: Job, runner: Runner) -> np.ndarray:
    """All pools' loss on each of the job's paths."""
    own_share = np.sqrt(1 - pools["correlation"])
    threshold = ndtri(pools["pd"]) / own_share
    loading = np.sqrt(pools["correlation"]) / own_share
    terms = np.column_stack([threshold, loading, pools[["loss", "squared_losses"]]])
    place = np.array(pools["place"], int)
    [noise_key] = name_keys(["pools"], b"factor")

    def on_paths(paths: range) -> np.ndarray:
        losses = np.zeros(len(paths))
        for part, drawn in job.draws(np.arange(paths.start, paths.stop)):
            variance = np.zeros(len(drawn.weights))
            add_pool_moments(places.factor(drawn), place, terms, losses[part], variance)
            losses[part] += np.sqrt(variance) * normals(drawn.words, noise_key)[0]
        return losses

    return np.concatenate(list(runner.map(on_paths, runner.chunks(job.sampling.paths))))


def _tail_factor(obligors: pd.DataFrame, places: _Places, job: Job, tail: TailYears) -> TailFactor:
    """Each place's Y in each tail year, weighted by the place's share of the book and the year's of the tail."""
    values = np.hstack([places.factor(drawn) for _, drawn in job.draws(tail.paths)])
    place_shares = obligors.groupby("place")["loss"].sum() / obligors["loss"].sum()
    odds = np.outer(place_shares, tail.shares)
    band = np.round((values + 12) / _FACTOR_BAND).astype(int).ravel()
    mass = np.bincount(band, odds.ravel())
    met = mass > 0
    return TailFactor(np.bincount(band, (odds * values).ravel())[met] / mass[met], mass[met])
