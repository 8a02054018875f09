"""Who bears a charge, by Euler's rule:

    contribution = E[the position's loss | the book's loss is at its quantile]

The mean is taken over the simulated years near the quantile and scaled, so contributions add up to the charge.
A hedge's is negative.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ballast.models.engine.simulation import Runner
from ballast.models.engine.tail import Replay, tail_outcomes
from ballast.models.frames import UNASSIGNED, sum_by, texts
from ballast.models.irc.measures import Group, Losses
from ballast.models.irc.portfolio import LossByCause, Portfolio
from ballast.models.irc.trading_book import IN_DEFAULT
from ballast.schemas.records.irc import Contributions, IrcMeasures, LossCause
from ballast.schemas.settings import Settings

_FACTS = ["position_id", "issuer", "instrument", "rating", "bucket", "pd", "correlation", "value", "jump_to_default"]
_ISSUER_FACTS = ("rating", "sector", "region", "pd", "correlation")
_ISSUER_SUMS = ("value", "jump_to_default", "expected_loss", "contribution")


@dataclass(frozen=True)
class Breakdown:
    """A charge by position, by issuer (largest first) and by cause."""

    positions: pd.DataFrame
    issuers: pd.DataFrame
    excluded: pd.DataFrame
    default: LossCause
    migration: LossCause

    def contributions(self, by_bucket: bool) -> Contributions:
        return Contributions(
            desk=sum_by(self.positions, "desk", "contribution"),
            sector=sum_by(self.positions, "sector", "contribution"),
            rating=sum_by(self.positions, "rating", "contribution"),
            bucket=sum_by(self.positions, "bucket", "contribution") if by_bucket else None,
        )

    def top_issuers(self) -> dict[str, float]:
        return sum_by(self.issuers.head(10), "issuer", "contribution")

    def issuers_in_default(self) -> list[str]:
        return sorted(set(self.excluded.loc[self.excluded["reason"] == IN_DEFAULT, "issuer"]))


def tail_losses(
    portfolio: Portfolio,
    losses: Losses,
    groups: list[Group],
    level: float,
    runner: Runner,
    replay: Replay = tail_outcomes,
) -> LossByCause:
    """Each position's mean loss in the years at its group's quantile, and 0 outside these groups."""
    legs = portfolio.legs
    outcomes = np.zeros(legs.outcome_losses().shape)
    for group in groups:
        rows = legs.bucket == group if group else np.ones(len(legs), bool)
        outcomes[rows] = replay(legs.take(rows), portfolio.sampling, losses.tail(group, level), runner)
    return portfolio.attribute(outcomes)


def capital_by_position(
    portfolio: Portfolio,
    losses: Losses,
    measures: IrcMeasures,
    settings: Settings,
    runner: Runner,
    replay: Replay = tail_outcomes,
) -> np.ndarray:
    """Each position's share of IRC's economic capital. The portfolio may be a part of the book that has the losses."""
    if not measures.ec or not len(portfolio.legs):
        return np.zeros(len(portfolio.positions))
    if measures.in_ec == "simulated":
        in_the_tail = tail_losses(portfolio, losses, losses.groups, settings.confidence, runner, replay)
        return in_the_tail.total - portfolio.expected.total
    level = settings.irc.confidence
    in_the_tail = tail_losses(portfolio, losses, losses.charged_groups(level), level, runner, replay)
    return in_the_tail.total * measures.ec / measures.value


def break_down(portfolio: Portfolio, losses: Losses, level: float, runner: Runner) -> Breakdown:
    expected = portfolio.expected
    tail = tail_losses(portfolio, losses, losses.charged_groups(level), level, runner)
    units = {name: texts(portfolio.positions, name).replace("", UNASSIGNED) for name in ("desk", "sector", "region")}
    positions = portfolio.positions[_FACTS].assign(
        **units,
        expected_loss=expected.total,
        contribution=tail.total,
        default_contribution=tail.default,
        migration_contribution=tail.migration,
    )
    rules = dict.fromkeys(_ISSUER_FACTS, "first") | dict.fromkeys(_ISSUER_SUMS, "sum")
    issuers = positions.groupby("issuer", as_index=False).agg(rules)
    return Breakdown(
        positions,
        issuers.sort_values("contribution", ascending=False, kind="stable", ignore_index=True),
        portfolio.excluded.drop(columns="key"),
        default=LossCause(contribution=float(tail.default.sum()), expected_loss=float(expected.default.sum())),
        migration=LossCause(contribution=float(tail.migration.sum()), expected_loss=float(expected.migration.sum())),
    )
