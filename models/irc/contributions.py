"""Who bears a charge, by Euler's rule:

    contribution to the quantile  = E[the position's loss | the book's loss is at its quantile]
    contribution to the shortfall = E[the position's loss | the book's loss is in the tail beyond it]

The first mean is taken over the simulated years near the quantile. Each set adds up to its figure, and a hedge's
contribution is negative.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ballast.models.engine.batches import BATCHES, standard_error
from ballast.models.engine.simulation import Runner
from ballast.models.frames import UNASSIGNED, sum_by, texts
from ballast.models.irc.measures import Losses, Scope
from ballast.models.irc.portfolio import LossByCause, Portfolio
from ballast.models.irc.tail_outcomes import Outcomes, ScopeTail
from ballast.models.irc.trading_book import IN_DEFAULT
from ballast.schemas.records.irc import Contributions, FurtherSplits, IrcMeasures, LossCause, Split
from ballast.schemas.settings import Settings

_FACTS = ["position_id", "issuer", "instrument", "rating", "bucket", "pd", "correlation", "value", "jump_to_default"]
_ISSUER_FACTS = ("rating", "sector", "region", "pd", "correlation")
_ISSUER_SUMS = ("value", "jump_to_default", "expected_loss")
_ISSUERS_LISTED = 10
_SHORTFALL = "shortfall_contribution"


class Attribution:
    """The positions' shares of a book's figures, as estimates (`engine.batches`) shaped (rows, positions).

    The book may come in several parts, whose positions then follow one another.
    """

    def __init__(self, parts: Sequence[Portfolio], losses: Losses, runner: Runner) -> None:
        self._parts, self._losses = parts, losses
        self._tails: dict[Scope, ScopeTail] = {}
        for scope in losses.scopes:
            if held := [legs for part in parts if len(legs := part.legs.in_bucket(scope))]:
                self._tails[scope] = ScopeTail(held, parts[0].sampling, losses, scope, runner)

    def of_charge(self, level: float, by_bucket: bool = False) -> LossByCause:
        """A scope whose quantile is a gain is not charged, and its positions bear nothing."""
        return self._by_position(self._losses.charged_scopes(level), lambda tail: tail.at_quantile(level, by_bucket))

    def of_shortfall(self, level: float) -> np.ndarray:
        return self._by_position(self._losses.scopes, lambda tail: tail.in_shortfall(level)).total

    def of_capital(self, measures: IrcMeasures, settings: Settings) -> np.ndarray:
        """Each bucket's positions add up to its row of the capital table."""
        if measures.ec and measures.in_ec != "simulated":
            return self.of_charge(settings.irc.confidence, by_bucket=True).total * measures.ec / measures.value
        scopes = self._losses.scopes if measures.ec else []
        in_the_tail = self._by_position(
            scopes, lambda tail: tail.at_quantile(settings.confidence, by_bucket=True)
        ).total
        return in_the_tail - np.concatenate([part.expected.total for part in self._parts]) if scopes else in_the_tail

    def _by_position(self, scopes: Sequence[Scope], outcomes_of: Callable[[ScopeTail], Outcomes]) -> LossByCause:
        rows = 1 if self._losses.counted else 1 + BATCHES
        outcomes = [np.zeros((rows, *part.legs.outcome_losses().shape)) for part in self._parts]
        for scope in self._tails.keys() & scopes:
            estimates = iter(outcomes_of(self._tails[scope]))
            for part, whole in zip(self._parts, outcomes):
                in_scope = part.legs.bucket == scope if scope else np.ones(len(part.legs), bool)
                if in_scope.any():
                    whole[:, in_scope] = next(estimates)
        by_part = [[part.attribute(row) for row in whole] for part, whole in zip(self._parts, outcomes)]
        return LossByCause(
            default=np.hstack([[row.default for row in part] for part in by_part]),
            migration=np.hstack([[row.migration for row in part] for part in by_part]),
        )


@dataclass(frozen=True)
class Breakdown:
    """A charge by position, by issuer (largest first) and by cause. `estimates` are by the name of their column."""

    positions: pd.DataFrame
    issuers: pd.DataFrame
    excluded: pd.DataFrame
    default: LossCause
    migration: LossCause
    estimates: dict[str, np.ndarray]

    def contributions(self, by_bucket: bool) -> Contributions:
        return Contributions(**{unit: sum_by(self.positions, unit, "contribution") for unit in _units(by_bucket)})

    def further_splits(self, by_bucket: bool) -> FurtherSplits:
        def errors(column: str) -> Split:
            by_unit = {unit: self.errors_by(unit, column) for unit in _units(by_bucket)}
            return Split(**by_unit, top_issuers=self._of_top_issuers(f"{column}_error"))

        if _SHORTFALL not in self.estimates:
            return FurtherSplits()
        shortfall = {unit: sum_by(self.positions, unit, _SHORTFALL) for unit in _units(by_bucket)}
        return FurtherSplits(
            contribution_errors=errors("contribution"),
            shortfall_contributions=Split(**shortfall, top_issuers=self._of_top_issuers(_SHORTFALL)),
            shortfall_errors=errors(_SHORTFALL),
        )

    def errors_by(self, unit: str, column: str) -> dict[str, float]:
        errors = _errors_by(texts(self.positions, unit, UNASSIGNED), self.estimates[column])
        return {str(name): float(error) for name, error in errors.items()}

    def top_issuers(self) -> dict[str, float]:
        return self._of_top_issuers("contribution")

    def issuers_in_default(self) -> list[str]:
        return sorted(set(self.excluded.loc[self.excluded["reason"] == IN_DEFAULT, "issuer"]))

    def _of_top_issuers(self, column: str) -> dict[str, float]:
        return sum_by(self.issuers.head(_ISSUERS_LISTED), "issuer", column)


def break_down(
    portfolio: Portfolio,
    losses: Losses,
    level: float,
    runner: Runner,
    capital: tuple[IrcMeasures, Settings] | None = None,
) -> Breakdown:
    """With `capital`, IRC's economic capital is shared out too."""
    expected, attribution = portfolio.expected, Attribution([portfolio], losses, runner)
    tail = attribution.of_charge(level)
    estimates = {"contribution": tail.total}
    if not losses.counted:
        estimates[_SHORTFALL] = attribution.of_shortfall(level)
    if capital:
        estimates["ec"] = attribution.of_capital(*capital)

    units = {name: texts(portfolio.positions, name).replace("", UNASSIGNED) for name in ("desk", "sector", "region")}
    positions = portfolio.positions[_FACTS].assign(
        **units,
        expected_loss=expected.total,
        contribution=tail.total[0],
        default_contribution=tail.default[0],
        migration_contribution=tail.migration[0],
    )
    positions = positions.assign(**{column: estimate[0] for column, estimate in estimates.items()})
    rules = dict.fromkeys(_ISSUER_FACTS, "first") | dict.fromkeys([*_ISSUER_SUMS, *estimates], "sum")
    issuers = positions.groupby("issuer").agg(rules)
    for column, estimate in () if losses.counted else estimates.items():
        positions[f"{column}_error"] = standard_error(estimate)
        issuers[f"{column}_error"] = _errors_by(positions["issuer"], estimate)
    return Breakdown(
        positions,
        issuers.reset_index().sort_values("contribution", ascending=False, kind="stable", ignore_index=True),
        portfolio.excluded.drop(columns="key"),
        default=LossCause(contribution=float(tail.default[0].sum()), expected_loss=float(expected.default.sum())),
        migration=LossCause(contribution=float(tail.migration[0].sum()), expected_loss=float(expected.migration.sum())),
        estimates=estimates,
    )


def _units(by_bucket: bool) -> list[str]:
    return ["desk", "sector", "rating", "bucket"] if by_bucket else ["desk", "sector", "rating"]


def _errors_by(names: pd.Series, estimate: np.ndarray) -> pd.Series:
    sums = pd.DataFrame(estimate.T).groupby(names.to_numpy()).sum()
    return pd.Series(standard_error(sums.to_numpy().T), sums.index)
