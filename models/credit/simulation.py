"""Monte Carlo of the loan book over a year, and of that book made infinitely fine. EC is a quantile less the mean.

    an obligor defaults when √R·Y + √(1 − R)·ε < Φ⁻¹(PD), and then loses L = EAD × LGD

With p its PD given Y, and m Basel's maturity factor, it expects to lose L·c, where c = min(PD + m·(p − PD), 1). The
infinitely fine book loses just that. In the real one a survivor loses L·(c − p) / (1 − p), which stands for migration:
so the conditional mean is the same, and nobody loses more than L. A pool loses its conditional mean, plus a normal
term with its conditional variance. Amounts are in the book's currency, and a loss is positive.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtri

from ballast.models import basel
from ballast.models.credit.loadings import OwnLoadings
from ballast.models.credit.own_grids import TailFactor
from ballast.models.credit.segments import POOLED, Segments, segments_of
from ballast.models.distribution import LossDistribution
from ballast.models.engine.kernels.loans import run_loans
from ballast.models.engine.kernels.normal_cdf import NORMAL_CDF
from ballast.models.engine.sampling import Sampling, draws_in_parts, name_keys, normals
from ballast.models.engine.simulation import Runner
from ballast.models.engine.tail import TailYears, near_quantile, smoothly_near_quantile
from ballast.schemas.records.credit import SimulatedCapital
from ballast.schemas.settings import Settings

_FACTOR_BAND = 0.04  # the tail's values of Y are merged in bands of so many standard deviations
_PLACES_AT_ONCE = 64
_BYTES_PER_PATH = 150


@dataclass(frozen=True)
class SimulatedLoans:
    capital: SimulatedCapital
    members: pd.DataFrame
    """Those of `Segments`, with whether each is `named` and its part of `simulated_ec` and of `fine_ec`."""
    tail: TailFactor
    """What a unit of the book meets in the years at the infinitely fine book's quantile."""
    one_factor: bool
    """If so the infinitely fine book is the closed form, and `fine_ec` is absent."""


@dataclass(frozen=True)
class _Job:
    """The segments in the kernel's form."""

    segments: Segments
    sampling: Sampling
    arrays: tuple[np.ndarray, ...]

    @staticmethod
    def of(segments: Segments, sampling: Sampling) -> "_Job":
        table, places = segments.table, segments.places
        terms = table[["correlation", "pd", "maturity_factor", "loss", "squared_losses"]].assign(z=ndtri(table["pd"]))
        typed = (
            (name_keys(table["name"], b"obligor"), np.uint32),
            (table["rank"] != POOLED, np.bool_),
            (table[["place", "name_place"]], np.int64),
            (places.index, np.int64),
            (places.weight, np.float64),
            (terms, np.float64),
        )
        return _Job(segments, sampling, tuple(np.array(array, kind, order="C") for array, kind in typed))

    def years(self, paths: range) -> np.ndarray:
        """Shaped (3, paths): each path's weight, the book's loss, and the infinitely fine book's."""
        table = self.segments.table
        most_in_pools = table["loss"][table["rank"] == POOLED].sum()
        [noise_key] = name_keys(["pools"], b"factor")
        years = np.empty((3, len(paths)))
        for part, drawn in draws_in_parts(self.segments.places.factors, self.sampling, np.array(paths)):
            out = np.zeros((4, len(drawn.weights)))
            run_loans(drawn.for_kernel(), self.arrays, NORMAL_CDF, out, np.empty(0), np.empty((0, 0)))
            named, fine, pooled, variance = out
            pooled = np.minimum(pooled + np.sqrt(variance) * normals(drawn.words, noise_key)[0], most_in_pools)
            years[:, part] = drawn.weights, named + pooled, fine
        return years

    def mean_losses(self, years: TailYears) -> np.ndarray:
        """Shaped (2, segments): each one's mean loss in these years, as it is and made infinitely fine."""
        tally = np.zeros((2, len(self.segments.table)))
        for part, drawn in draws_in_parts(self.segments.places.factors, self.sampling, years.paths):
            run_loans(drawn.for_kernel(), self.arrays, NORMAL_CDF, np.empty((0, 0)), years.shares[part], tally)
        return tally


def simulate_loans(
    facilities: pd.DataFrame, settings: Settings, runner: Runner, loadings: OwnLoadings | None = None
) -> SimulatedLoans:
    credit, level = settings.credit, settings.confidence
    is_classic = credit.simulation == "classic"
    runner.check_room(credit.paths, _BYTES_PER_PATH, "credit.paths")
    segments = segments_of(facilities, credit, loadings)
    job = _Job.of(segments, Sampling(credit.paths, credit.seed, one_period=True))
    weights, year, fine_year = np.hstack(list(runner.map(job.years, runner.chunks(credit.paths))))
    law = LossDistribution.from_sample(year, weights)
    capital = _capital(law, segments, level)

    tail = near_quantile(year, weights, level, law)
    fine_tail = smoothly_near_quantile(fine_year, weights, level)
    (in_tail, _), (_, in_fine_tail) = runner.map(job.mean_losses, [tail, fine_tail])
    tail_losses = _with_pools_noise(in_tail, segments.table, float(year[tail.paths] @ tail.shares))
    most = np.inf if is_classic else segments.table["loss"].to_numpy()
    members = segments.members.assign(
        named=(segments.table["rank"] != POOLED).to_numpy()[segments.members["segment"]],
        simulated_ec=_shared_out(_scaled_to(capital.quantile, tail_losses, most), segments),
    )
    if is_classic:
        return SimulatedLoans(capital, members, _tail_factor(job, tail, members["loss"]), one_factor=True)
    if segments.one_factor:
        return SimulatedLoans(capital, members, TailFactor.at(level), one_factor=True)
    members["fine_ec"] = _shared_out(in_fine_tail, segments)
    in_a_bad_year = basel.conditional_pd(members["pd"], members["correlation"], -ndtri(level))
    at_risk = members["loss"] * members["maturity_factor"] * in_a_bad_year
    return SimulatedLoans(capital, members, _tail_factor(job, fine_tail, at_risk), one_factor=False)


def _capital(law: LossDistribution, segments: Segments, level: float) -> SimulatedCapital:
    members, pooled = segments.members, (segments.table["rank"] == POOLED).to_numpy()
    mean = float(members["loss"].to_numpy() @ members["pd"].to_numpy())
    quantile = law.quantile(level)
    low, high = law.interval(level)
    return SimulatedCapital(
        simulated_ec=max(quantile - mean, 0.0),
        ci_low=max(low - mean, 0.0),
        ci_high=max(high - mean, 0.0),
        quantile=quantile,
        paths=law.draws,
        named_obligors=members["obligor"][~pooled[members["segment"]]].nunique(),
        pools=int(pooled.sum()),
    )


def _with_pools_noise(losses: np.ndarray, table: pd.DataFrame, total: float) -> np.ndarray:
    """The pools have one normal term between them, which is what their conditional means lack of the total."""
    pooled = (table["rank"] == POOLED).to_numpy()
    if not losses[pooled].sum():
        return losses
    return np.where(pooled, losses * (total - losses[~pooled].sum()) / losses[pooled].sum(), losses)


def _scaled_to(total: float, losses: np.ndarray, most: np.ndarray | float) -> np.ndarray:
    """The losses in proportion, but none over its most, so that they add up to the total."""
    held = np.zeros(len(losses), bool)
    while True:
        free = losses[~held].sum()
        left = total - np.where(held, most, 0).sum()
        scaled = np.where(held, most, losses * left / (free or 1))
        if (scaled <= most).all():
            return scaled
        held |= scaled > most


def _shared_out(tail_losses: np.ndarray, segments: Segments) -> np.ndarray:
    """Each segment's loss in the tail less its mean, among its members by their loss on default."""
    rates = tail_losses / segments.table["loss"] - segments.table["pd"]
    return rates.to_numpy()[segments.members["segment"]] * segments.members["loss"].to_numpy()


def _tail_factor(job: _Job, tail: TailYears, amounts: pd.Series) -> TailFactor:
    """Each place's Y in each tail year, weighted by the place's share of the members' amounts and the year's share."""
    places = job.segments.places
    place_shares = np.bincount(job.segments.members["place"], amounts, len(places.index)) / amounts.sum()
    bands = round(24 / _FACTOR_BAND) + 1
    mass, moment = np.zeros(bands), np.zeros(bands)
    held = np.flatnonzero(place_shares)
    for part, drawn in draws_in_parts(places.factors, job.sampling, tail.paths):
        for some in np.array_split(held, -(-len(held) // _PLACES_AT_ONCE)):
            values = (places.weight[some, :, None] * drawn.factors[places.index[some], -1]).sum(axis=1).ravel()
            odds = np.outer(place_shares[some], tail.shares[part]).ravel()
            band = np.round((values.clip(-12, 12) + 12) / _FACTOR_BAND).astype(int)
            mass += np.bincount(band, odds, bands)
            moment += np.bincount(band, odds * values, bands)
    return TailFactor(moment[mass > 0] / mass[mass > 0], mass[mass > 0])
