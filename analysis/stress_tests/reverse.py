"""Reverse stress: the smallest shock of each kind, and the fewest named defaults, that use up the headroom.

Each search climbs by doubling to the first breach, and halves the gap below it. So one step less does not breach.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache

import pandas as pd

from ballast.analysis.progress import announce
from ballast.models.credit.segments import names_of
from ballast.models.frames import keys, texts
from ballast.models.shocks.reach import Exposures
from ballast.schemas.records.stress import ReverseStress, ScenarioOutcome
from ballast.schemas.results import Tables
from ballast.schemas.settings import Scenario

Outcome = Callable[[Scenario], ScenarioOutcome]

_STEPS_IN_ONE = 100  # of a factor
_HIGHEST_FACTORS = {"pd": 100, "lgd": 10, "spread": 50, "correlation": 10, "var": 100}
_MOST_DOWNGRADES, _MOST_NAMES = 25, 200
_RIVALS = 8  # that are tried in place of the last name, in case one of them makes a shorter list do


@dataclass(frozen=True)
class _Ladder:
    """Ever larger shocks of one kind. Rung 0 is no shock."""

    shock: str
    rungs: int
    scenario: Callable[[int], Scenario]
    size: Callable[[int], float] = float
    first_try: int = 1


def reverse_stress(exposures: Exposures, tables: Tables, outcome: Outcome) -> list[ReverseStress]:
    """`tables` are the base run's. The book has available capital, and headroom over it."""
    announce("Searching for the shocks that use up the headroom")
    ladders = [ladder for ladder in _ladders() if not exposures.idle_shocks(ladder.scenario(1))]
    found = [_climb(ladder, outcome) for ladder in ladders]
    names = _costliest_names(exposures, tables)
    return [*found, _fewest_defaults(names, outcome)] if names else found


def _ladders() -> Iterator[_Ladder]:
    def factor(rung: int) -> float:
        return (_STEPS_IN_ONE + rung) / _STEPS_IN_ONE

    def of_factor(shock: str, highest: int) -> _Ladder:
        rungs = (highest - 1) * _STEPS_IN_ONE
        return _Ladder(shock, rungs, lambda rung: Scenario.model_validate({shock: factor(rung)}), factor, first_try=16)

    yield _Ladder("downgrade", _MOST_DOWNGRADES, lambda steps: Scenario(downgrade=steps))
    yield from (of_factor(shock, highest) for shock, highest in _HIGHEST_FACTORS.items())


def _climb(ladder: _Ladder, outcome: Outcome) -> ReverseStress:
    @cache
    def at(rung: int) -> ScenarioOutcome:
        return outcome(ladder.scenario(rung))

    safe, rung = 0, min(ladder.first_try, ladder.rungs)
    while not _breaches(at(rung)) and rung < ladder.rungs:
        safe, rung = rung, min(2 * rung, ladder.rungs)
    is_found = _breaches(at(rung))
    while is_found and rung - safe > 1:
        middle = (safe + rung) // 2
        safe, rung = (safe, middle) if _breaches(at(middle)) else (middle, rung)
    reached = at(rung)
    return ReverseStress(
        shock=ladder.shock,
        size=ladder.size(rung) if is_found else None,
        searched_to=ladder.size(ladder.rungs),
        scenario=ladder.scenario(rung).model_dump(exclude_defaults=True),
        loss_plus_capital=reached.loss_plus_capital or 0.0,
        headroom=reached.headroom or 0.0,
        headroom_just_short=at(safe).headroom if is_found else None,
    )


def _breaches(outcome: ScenarioOutcome) -> bool:
    return outcome.headroom is not None and outcome.headroom < 0


def _fewest_defaults(names: list[str], outcome: Outcome) -> ReverseStress:
    """The order of `names` is an estimate, so the next few are each tried for the last place of a shorter list."""
    found = _climb(_Ladder("defaults", len(names), lambda count: Scenario(defaults=names[:count])), outcome)
    if found.size is None or found.size == 1:
        return found
    kept = int(found.size) - 2
    for rival in names[kept + 1 : kept + 1 + _RIVALS]:
        if _breaches(outcome(Scenario(defaults=[*names[:kept], rival]))):
            return _fewest_defaults([*names[:kept], rival, *(name for name in names[kept:] if name != rival)], outcome)
    return found


def _costliest_names(exposures: Exposures, tables: Tables) -> list[str]:
    """Issuers, obligors and whole groups, by what their default costs less the capital that it sets free."""
    parts = []
    if exposures.issuers is not None:
        for name in ("irc_positions", "irc_excluded"):
            if name in tables:
                rows = tables[name]
                cost = rows["jump_to_default"] - rows.get("ec", 0.0)
                issuers = keys(rows["issuer"])
                parts.append(
                    pd.DataFrame({"key": issuers.map(exposures.issuers["group"]).fillna(issuers), "cost": cost})
                )
    if exposures.facilities is not None:
        loans, capital = exposures.facilities.reset_index(drop=True), tables["credit_facilities"]
        cost = loans["ead"] * loans["lgd"] - capital["expected_loss"] - capital["ec"]
        parts.append(pd.DataFrame({"key": keys(names_of(loans)), "cost": cost})[~loans["defaulted"]])
    if not parts:
        return []
    costs = pd.concat(parts).groupby("key")["cost"].sum()
    largest = costs[costs > 0].sort_values(ascending=False, kind="stable").head(_MOST_NAMES)
    return _labels(exposures).reindex(largest.index).dropna().tolist()


def _labels(exposures: Exposures) -> pd.Series:
    """How the feeds spell each key."""
    columns = (
        [texts(exposures.tables["positions"], name) for name in ("issuer", "group")]
        if exposures.issuers is not None
        else []
    )
    if exposures.facilities is not None:
        columns += [texts(exposures.facilities, name) for name in ("obligor", "group")]
    labels = pd.concat(columns, ignore_index=True).drop_duplicates()
    return labels.groupby(keys(labels)).first()
