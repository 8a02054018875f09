"""How often each leg meets each outcome in the years behind a quantile or a shortfall.

Every result is an estimate (`engine.batches`) for each part of the book, shaped (1 + BATCHES, legs, outcomes), under
which the book loses just the figure. Where outcomes are counted there are no batches, and the first axis has length 1.
"""

from collections.abc import Sequence

import numpy as np

from ballast.models.distribution import Z_95
from ballast.models.engine.adding_up import adding_up
from ballast.models.engine.batches import BATCHES, beyond_noise, mean_over, noise_in_mean, spread_as
from ballast.models.engine.conditional import SimulatedYears
from ballast.models.engine.legs import Legs
from ballast.models.engine.sampling import Sampling
from ballast.models.engine.simulation import Runner
from ballast.models.engine.tail import blur_of, tail_outcomes
from ballast.models.irc.measures import Losses, Scope

# The share of the paths that a name takes. A shortfall is a mean over more years, and is steady with fewer.
_FOR_QUANTILE, _FOR_SHORTFALL = 0.008, 0.003
_SAME_YEARS = 0.6  # two windows that share less of their weight than this tell of different years
_LARGE = 1 / 3  # of the quantile. A name that can lose more can make the means change abruptly within a window
_CORE = 1 / 4  # of a window's reach on either side
Outcomes = list[np.ndarray]


class ScopeTail:
    """The tail of one bucket, or of the whole book. `parts` hold its legs, and none is empty."""

    def __init__(self, parts: Sequence[Legs], sampling: Sampling, losses: Losses, scope: Scope, runner: Runner) -> None:
        self._losses, self._scope, self._law, self._runner = losses, scope, losses.laws[scope], runner
        self._years = SimulatedYears(parts, sampling, losses.paths.year(scope), losses.paths.weights)
        self._known: dict[tuple[float, float], Outcomes] = {}

    def at_quantile(self, level: float, by_bucket: bool = False) -> Outcomes:
        """With `by_bucket`, each bucket too loses just its own part of the quantile."""
        if self._losses.counted:
            near = self._losses.tail(self._scope, level)
            return [tail_outcomes(legs, self._years.sampling, near, self._runner)[None] for legs in self._years.parts]
        outcomes = self._around(level, by_bucket)
        # Near a jump, another seed could put the quantile among quite other years. No batch of this window shows that.
        for pattern, other_level in enumerate(self._law.levels_of_interval(level)):
            if self._shared_weight(level, other_level) < _SAME_YEARS:
                for estimate, other in zip(outcomes, self._around(other_level)):
                    estimate += spread_as((other[0] - estimate[0]) / (Z_95 * np.sqrt(2)), pattern)
        for estimate, smoothed_away in zip(outcomes, self._smoothing(level)):
            estimate += spread_as(smoothed_away / Z_95, pattern=2)
        return outcomes

    def in_shortfall(self, level: float) -> Outcomes:
        """The years beyond the quantile, and those at it for what they lack of the tail's probability."""
        years, outcomes = self._years, self._around(level)
        quantile = self._law.quantile(level)
        beyond = quantile + max(2 * years.slack, blur_of(self._law, level))
        if (years.loss > beyond).any():
            share = min(float(self._law.exceedance(np.array([beyond]))[0]) / (1 - level), 1)
            worse = years.chances(beyond, np.inf, _FOR_SHORTFALL, self._runner)
            noise = self._noise_in_mean(years.loss > beyond) / (1 - level)  # in that share
            outcomes = [
                share * far + (1 - share) * near + np.multiply.outer(noise, far[0] - near[0])
                for far, near in zip(worse, outcomes)
            ]
        excess = self._noise_in_mean(np.maximum(years.loss - quantile, 0))
        return adding_up(years.parts, outcomes, {self._scope: self._law.shortfall(level) + excess / (1 - level)})

    def _around(self, level: float, by_bucket: bool = False) -> Outcomes:
        years, near = self._years, self._losses.tail(self._scope, level)
        loss, weights = years.loss[near.paths], years.weights[near.paths]
        quantile = self._law.quantile(level)
        beyond = self._noise_in_mean(years.loss > quantile + years.slack)
        # The quantile's own noise, as far as it stays among these years.
        targets = {self._scope: quantile + min(self._law.slope(level), 2 * np.ptp(loss)) * beyond / (1 - level)}
        if by_bucket and self._scope is None:
            scale = near.shares.sum()
            parts = {
                bucket: scale * mean_over(near.paths, year[near.paths], weights)
                for bucket, year in self._losses.paths.years.items()
            }
            left, gross = targets[None] - sum(parts.values()), sum(abs(part[0]) for part in parts.values())
            targets = {bucket: part + left * abs(part[0]) / (gross or 1) for bucket, part in parts.items()}
        return adding_up(years.parts, [chances.copy() for chances in self._chances(loss)], targets)

    def _chances(self, losses: np.ndarray) -> Outcomes:
        """In the window that these losses span."""
        window = losses.min(), losses.max()
        if window not in self._known:
            self._known[window] = self._years.chances(*window, _FOR_QUANTILE, self._runner)
        return self._known[window]

    def _smoothing(self, level: float) -> Outcomes:
        """How far the window's core differs from all of it, beyond noise. Nothing in a book with no large name."""
        quantile, loss = self._law.quantile(level), self._years.loss[self._losses.tail(self._scope, level).paths]
        if max(map(_largest_loss, self._years.parts)) < _LARGE * abs(quantile):
            return []
        distance = loss - quantile
        core = loss[(distance >= _CORE * distance.min()) & (distance <= _CORE * distance.max())]
        if not len(core):
            return []
        return [beyond_noise(inner - whole) for inner, whole in zip(self._chances(core), self._chances(loss))]

    def _shared_weight(self, level: float, other_level: float) -> float:
        """Of the two levels' windows, as a share of the heavier."""
        one, other = (self._losses.tail(self._scope, each).paths for each in (level, other_level))
        weights, shared = self._years.weights, np.intersect1d(one, other, assume_unique=True)
        return float(weights[shared].sum() / max(weights[one].sum(), weights[other].sum()))

    def _noise_in_mean(self, values: np.ndarray) -> np.ndarray:
        """Of their mean over all years. An exact law has none."""
        return noise_in_mean(values * self._years.weights) if self._law.draws else np.zeros(1 + BATCHES)


def _largest_loss(legs: Legs) -> float:
    """That one name's default brings, or gain."""
    name = np.unique(legs.keys[:, 0], return_inverse=True)[1]
    return float(np.abs(np.bincount(name, legs.losses[:, 0])).max())
