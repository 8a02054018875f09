"""IRC and its economic capital, read from loss distributions."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ballast.models.distribution import LossDistribution
from ballast.models.engine.exact import exact_distribution
from ballast.models.engine.legs import SCHEDULE_BUCKET, Legs
from ballast.models.engine.scenarios import Sampling
from ballast.models.engine.simulation import Paths, Runner, near_quantile
from ballast.models.market.scaling import floor_exponent, implied_exponent, tail_factor
from ballast.schemas.settings import Settings

Group = int | None  # a bucket, or all of them jointly


@dataclass(frozen=True)
class Losses:
    """A book's simulated years, with the one-year law of each bucket and, under None, of their sum."""

    paths: Paths
    laws: dict[Group, LossDistribution]
    expected: dict[int, float]  # by bucket, exact
    summed: bool

    @classmethod
    def of(
        cls,
        paths: Paths,
        expected: dict[int, float],
        settings: Settings,
        runner: Runner,
        legs: Legs,
        sampling: Sampling,
    ) -> Self:
        """`legs` and `sampling` serve the exact engine alone."""
        summed = settings.irc.aggregation == "sum" and bool(expected)
        groups: list[Group] = [*expected] if summed or len(expected) == 1 else [None, *expected]
        if settings.irc.engine == "exact":
            level = settings.irc.confidence
            laws = {group: exact_distribution(legs.in_bucket(group), sampling, level, runner) for group in groups}
        else:
            sorted_out = runner.map(
                lambda group: LossDistribution.from_sample(paths.year(group), paths.weights), groups
            )
            laws = dict(zip(groups, sorted_out))
        if len(expected) == 1:
            laws[None] = laws[groups[0]]
        return cls(paths, laws, expected, summed)

    @property
    def groups(self) -> list[Group]:
        """What adds up to the figure."""
        return [*self.expected] if self.summed else [None]

    @property
    def mean(self) -> float:
        return float(sum(self.expected.values()))

    def quantile(self, level: float) -> float:
        return sum(self.laws[group].quantile(level) for group in self.groups)

    def tail(self, group: Group, level: float) -> tuple[np.ndarray, np.ndarray]:
        """The paths near a group's quantile, with weights under which their mean loss is that quantile."""
        year = self.paths.year(group)
        paths, shares = near_quantile(year, self.paths.weights, level, self.laws[group])
        mean = float(np.sum(year[paths] * shares))
        return paths, shares * (self.laws[group].quantile(level) / mean if mean else 1)

    def bucket_shares(self, level: float) -> dict[int, float]:
        if self.summed:
            return {bucket: self.laws[bucket].quantile(level) for bucket in self.expected}
        paths, weights = self.tail(None, level)
        return {bucket: float(np.sum(self.paths.year(bucket)[paths] * weights)) for bucket in self.expected}


def expected_by_bucket(legs: Legs, sampling: Sampling) -> dict[int, float]:
    by_leg = (legs.expected_outcomes(sampling) * legs.outcome_losses()).sum(axis=1)
    return {bucket: float(by_leg[SCHEDULE_BUCKET[legs.schedule] == bucket].sum()) for bucket in legs.buckets}


def charge_figures(losses: Losses, level: float) -> dict[str, Any]:
    laws = [losses.laws[group] for group in losses.groups]
    low, high = np.sum([law.interval(level) for law in laws], axis=0)
    return {
        "value": losses.quantile(level),
        "ci_low": float(low),
        "ci_high": float(high),
        "standard_error": sum(law.standard_error(level) for law in laws),
        "confidence": level,
        "expected_loss": losses.mean,
        "expected_shortfall": sum(law.shortfall(level) for law in laws),
    }


def irc_figures(losses: Losses, settings: Settings) -> dict[str, Any]:
    """The charge, its buckets, and its economic capital under each of the three treatments."""
    irc, market, level = settings.irc, settings.market, settings.confidence
    figures = charge_figures(losses, irc.confidence)
    pinned = irc.r or (market.r.get("debt_specific") if isinstance(market.r, dict) else market.r)
    deep, shallow = (losses.quantile(at) - losses.mean for at in (level, 0.99))
    r = pinned or max(implied_exponent(shallow, deep, 0.99, level), floor_exponent(0.99, level))
    multiples = {
        "scaled": tail_factor(r, irc.confidence, level),
        "literal": tail_factor(r, 0.99, level) * market.days_per_year**0.5,
    }
    treatments = {"simulated": max(deep, 0.0)} | {
        name: max(figures["value"], 0.0) * multiple for name, multiple in multiples.items()
    }
    if irc.in_ec == "simulated":
        shares = {bucket: loss - losses.expected[bucket] for bucket, loss in losses.bucket_shares(level).items()}
    else:
        shares = {bucket: loss * multiples[irc.in_ec] for bucket, loss in losses.bucket_shares(irc.confidence).items()}
    buckets = {str(bucket): losses.laws[bucket].quantile(irc.confidence) for bucket in losses.expected}
    ec = treatments[irc.in_ec]
    return figures | {
        "ec": ec,
        "in_ec": irc.in_ec,
        "ec_treatments": treatments,
        "ec_quantile": deep + losses.mean,
        "r": r,
        "buckets": buckets,
        "bucket_sum": sum(buckets.values()),
        "bucket_ec": {str(bucket): share if ec else 0.0 for bucket, share in shares.items()},
        "bucket_expected_loss": {str(bucket): loss for bucket, loss in losses.expected.items()},
        "aggregation": irc.aggregation,
    }
