"""How often each leg meets each outcome in the years behind a quantile or a shortfall.

Every result is an estimate (`engine.batches`) for each part of the book, shaped (1 + BATCHES, legs, outcomes), under
which the book loses just the figure. Where outcomes are counted there are no batches, and the first axis has length 1.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from ballast.models.engine.batches import BATCHES, mean_over, noise_in_mean
from ballast.models.engine.conditional import SimulatedYears
from ballast.models.engine.legs import Legs
from ballast.models.engine.sampling import Sampling
from ballast.models.engine.simulation import Runner
from ballast.models.engine.tail import tail_outcomes
from ballast.models.irc.measures import Group, Losses

# The share of the paths that a name takes. A shortfall is a mean over more years, and is steady with fewer.
_FOR_QUANTILE, _FOR_SHORTFALL = 0.008, 0.003
Outcomes = list[np.ndarray]


class GroupTail:
    """The tail of one bucket, or of the whole book. `parts` hold its legs, and none is empty."""

    def __init__(self, parts: Sequence[Legs], sampling: Sampling, losses: Losses, group: Group, runner: Runner) -> None:
        self._losses, self._group, self._law, self._runner = losses, group, losses.laws[group], runner
        self._years = SimulatedYears(parts, sampling, losses.paths.year(group), losses.paths.weights)
        self._chances: dict[float, Outcomes] = {}

    def at_quantile(self, level: float, by_bucket: bool = False) -> Outcomes:
        """With `by_bucket`, each bucket too loses just its own part of the quantile."""
        years, near = self._years, self._losses.tail(self._group, level)
        if self._losses.counted:
            return [tail_outcomes(legs, years.sampling, near, self._runner)[None] for legs in years.parts]
        loss, weights = years.loss[near.paths], years.weights[near.paths]
        if level not in self._chances:
            self._chances[level] = years.chances(loss.min(), loss.max(), _FOR_QUANTILE, self._runner)
        quantile = self._law.quantile(level)
        beyond = self._noise_in_mean(years.loss > quantile + years.slack)
        mean = mean_over(near.paths, loss, weights)
        scale = quantile / mean[0] if mean[0] else 1.0
        targets = {self._group: quantile + self._law.slope(level) * beyond / (1 - level)}
        if by_bucket and self._group is None:
            parts = {
                bucket: scale * mean_over(near.paths, year[near.paths], weights)
                for bucket, year in self._losses.paths.years.items()
            }
            left, gross = targets[None] - sum(parts.values()), sum(abs(part[0]) for part in parts.values())
            targets = {bucket: part + left * abs(part[0]) / (gross or 1) for bucket, part in parts.items()}
        return self._adding_up([scale * chances for chances in self._chances[level]], targets)

    def in_shortfall(self, level: float) -> Outcomes:
        """The years beyond the quantile, and those at it for what they lack of the tail's probability."""
        years, outcomes = self._years, self.at_quantile(level)
        quantile = self._law.quantile(level)
        beyond = years.loss > quantile + 2 * years.slack
        if beyond.any():
            share = min(years.weights[beyond].sum() / len(beyond) / (1 - level), 1)
            worse = years.chances(quantile + 2 * years.slack, np.inf, _FOR_SHORTFALL, self._runner)
            outcomes = [share * far + (1 - share) * near for far, near in zip(worse, outcomes)]
        excess = self._noise_in_mean(np.maximum(years.loss - quantile, 0))
        return self._adding_up(outcomes, {self._group: self._law.shortfall(level) + excess / (1 - level)})

    def _noise_in_mean(self, values: np.ndarray) -> np.ndarray:
        """Of their mean over all years. An exact law has none."""
        return noise_in_mean(values * self._years.weights) if self._law.draws else np.zeros(1 + BATCHES)

    def _adding_up(self, outcomes: Outcomes, targets: Mapping[Group, np.ndarray]) -> Outcomes:
        """Each name's estimate has its own noise, so their sum misses the target a little. Outcomes that lose and those
        that gain make that up in proportion, in opposite directions, so that a hedged book's noise is not magnified."""
        parts = self._years.parts
        for group, target in targets.items():
            signs = [
                _loses_or_gains(legs) * (legs.bucket == group if group else np.ones(len(legs)))[:, None]
                for legs in parts
            ]
            net, gross = 0.0, 0.0
            for legs, estimate, sign in zip(parts, outcomes, signs):
                losses = legs.outcome_losses()
                net += np.einsum("blo,lo->b", estimate, losses * np.abs(sign))
                gross += np.sum(estimate[0] * losses * sign)
            if gross:
                for estimate, sign in zip(outcomes, signs):
                    per_unit = estimate[0] * sign / gross
                    for row, missing in zip(estimate, target - net):
                        row += missing * per_unit
        return outcomes


def _loses_or_gains(legs: Legs) -> np.ndarray:
    """1, −1 or 0 for each outcome. A drawn LGD goes with its default."""
    sign = np.sign(legs.losses)
    return np.hstack([sign, np.repeat(sign[:, :1], legs.recoveries.shape[1], axis=1)])
