"""The loan book under a scenario.

    loss today = Σ EAD × LGD of the loans that it puts in default + the rise in the others' expected loss

EC is a quantile less expected loss, so it can fall as a loan worsens. Loss today and EC together do not.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ballast.models.bounds import HIGHEST_CORRELATION, HIGHEST_PD
from ballast.models.credit.facilities import asset_correlations, beside_a_default
from ballast.models.credit.grades import GradeScale
from ballast.models.credit.rates import RateSource, assign_rates, ordered_sum
from ballast.models.credit.segments import names_of
from ballast.models.frames import OFF_SCALE, keys, states_of, texts
from ballast.models.shocks.common import capped, failing_names, in_scope, moved_pds
from ballast.models.shocks.matrix_shift import MatrixShift
from ballast.schemas.ratings import NOTCHES, agency_rating
from ballast.schemas.results import Tables
from ballast.schemas.settings import Scenario, Settings


@dataclass(frozen=True)
class ShockedLoans:
    facilities: pd.DataFrame
    loss_today: float
    relief_withheld: float  # EC that is kept though the grid would release it


def shock_loans(
    base: pd.DataFrame, tables: Tables, source: RateSource, settings: Settings, scenario: Scenario
) -> ShockedLoans:
    """`base` is what `prepare_facilities` makes of these tables, and `source` is their grid."""
    reached = loans_in_scope(base, scenario)
    live = ~base["defaulted"].to_numpy()
    facilities = base
    scale = GradeScale.of(tables, settings)
    shift = MatrixShift.of(tables, settings, scenario)
    if shift:
        facilities = shift.follow(facilities)
    if scenario.downgrade:
        facilities = _downgrade(facilities, reached & live, shift.steps(scale) if shift else scale, source, scenario)
    # Basel's correlation follows a new rating or matrix, and not the shock to PDs.
    before = facilities["pd"].to_numpy()
    correlation = asset_correlations(facilities, before)
    shocked = np.where(reached & live, capped(before * scenario.pd, before, HIGHEST_PD), before)
    facilities = facilities.assign(pd=shocked)
    if "rating" in source.grid.axes and "pd" not in source.grid.axes and scale.worst_live >= 0:
        factors = shift.factors(scale.pds) if shift else np.ones(len(scale.pds))
        facilities = _nearest_grades(facilities, reached & live, scale, source, factors * scenario.pd)
        facilities = _nearest_grades(facilities, ~reached & live, scale, source, factors)
    failing = _failing(base, scenario, settings)
    facilities = facilities.assign(
        pd=facilities["pd"].mask(failing, 1.0),
        defaulted=~live | failing,
        lgd=np.where(reached, np.minimum(base["lgd"] * scenario.lgd, 1), base["lgd"]),
        correlation=capped(correlation * scenario.correlation, correlation, HIGHEST_CORRELATION),
    )

    expected = (facilities["pd"] * facilities["lgd"]).to_numpy()
    loss_rates = np.where(failing, expected, expected - base["pd"] * base["lgd"])
    loss_today = ordered_sum(loss_rates * base["ead"])
    if min(scenario.pd, scenario.lgd, scenario.correlation) < 1 or scenario.downgrade < 0:
        return ShockedLoans(facilities, loss_today, 0.0)
    # Basel's maturity term overshoots near default, and a bank's grid may fall faster than expected loss rises.
    least = np.where(loss_rates < 0, 0, assign_rates(base, source, settings)["rate"] - loss_rates)
    withheld = np.maximum(least - assign_rates(facilities, source, settings)["rate"], 0) * base["ead"]
    return ShockedLoans(facilities.assign(least_rate=least), loss_today, ordered_sum(withheld))


def loans_in_scope(facilities: pd.DataFrame, scenario: Scenario) -> np.ndarray:
    """A facility with no sector or region has that of its obligor's others."""
    labels = facilities[["asset_class"]]
    for column, wanted in (("sector", scenario.sectors), ("region", scenario.regions)):
        if wanted and column in facilities:
            stated = facilities[column]
            if stated.isna().any():
                by_size = facilities.sort_values(["ead", "facility_id"], ascending=False)
                stated = stated.fillna(facilities["obligor"].map(by_size.groupby("obligor")[column].first()))
            labels = labels.assign(**{column: stated})
    return in_scope(labels, scenario)


def obligors_of(facilities: pd.DataFrame) -> pd.DataFrame:
    """Those that have a live facility, in the form that `failing_names` takes."""
    rows = pd.DataFrame({"group": keys(names_of(facilities)), "pd": facilities["pd"]})
    live = ~facilities["defaulted"]
    return rows[live].groupby(keys(facilities["obligor"][live])).agg({"group": "first", "pd": "max"})


def _failing(facilities: pd.DataFrame, scenario: Scenario, settings: Settings) -> np.ndarray:
    """A name that is no obligor's may be a facility's id."""
    if not scenario.defaults:
        return np.zeros(len(facilities), bool)
    obligors = keys(facilities["obligor"])
    names = pd.Series(failing_names(obligors_of(facilities), scenario))
    ids = keys(pd.Series(scenario.defaults))
    failing = (obligors.isin(names) | keys(facilities["facility_id"]).isin(ids[~ids.isin(obligors)])).to_numpy()
    if settings.credit.cross_default:
        failing = failing | beside_a_default(facilities, failing)
    return np.asarray(failing & ~facilities["defaulted"].to_numpy())


def _downgrade(
    facilities: pd.DataFrame, moves: np.ndarray, scale: GradeScale, source: RateSource, scenario: Scenario
) -> pd.DataFrame:
    """A loan on the scale moves down it, short of default. Any other has its PD multiplied for each step."""
    before = facilities["pd"].to_numpy()
    probability = capped(before * scenario.pd_per_step**scenario.downgrade, before, HIGHEST_PD)
    old = scale.places(facilities)
    graded = moves & (old != OFF_SCALE)
    new = np.where(graded, np.clip(old + scenario.downgrade, 0, scale.worst_live), old)
    new_pds = _worst_on_the_way(scale.pds, old[graded], new[graded])
    probability[graded] = moved_pds(before[graded], scale.pds[old[graded]], new_pds)
    facilities = _regraded(facilities.assign(pd=np.where(moves, probability, before)), old, new, scale, source)
    if "rating" not in source.grid.axes:
        return facilities
    ladder = _ratings_of_grid(source)
    rungs = states_of(texts(facilities, "rating", "NR"), ladder)
    lower = np.array(ladder, object)[np.clip(rungs + scenario.downgrade, 0, len(ladder) - 1)]
    return facilities.assign(rating=facilities["rating"].mask(moves & ~graded & (rungs != OFF_SCALE), lower))


def _worst_on_the_way(pds: np.ndarray, old: np.ndarray, new: np.ndarray) -> np.ndarray:
    """Observed PDs need not rise by grade. A downgrade takes the highest that it meets, an upgrade the lowest."""
    met = pds[old]
    for step in range(1, int(np.abs(new - old).max(initial=0)) + 1):
        reached = pds[old + np.clip(new - old, -step, step)]
        met = np.where(new > old, np.maximum(met, reached), np.minimum(met, reached))
    return met


def _nearest_grades(
    facilities: pd.DataFrame, moves: np.ndarray, scale: GradeScale, source: RateSource, factors: np.ndarray
) -> pd.DataFrame:
    """For a grid by rating and not by PD: a loan takes the grade nearest in ln PD to its grade's PD × its factor."""
    live = slice(scale.worst_live + 1)
    log_pds = np.log(scale.pds[live].clip(1e-12))
    gaps = np.abs((log_pds + np.log(factors[live].clip(1e-12)))[:, None] - log_pds)
    stays = np.diag(gaps) <= gaps.min(axis=1)
    nearest = np.where(stays, np.arange(len(gaps)), gaps.argmin(axis=1))
    old = scale.places(facilities)
    new = np.where(moves & (old != OFF_SCALE), nearest[old.clip(0, scale.worst_live)], old)
    return _regraded(facilities, old, new, scale, source)


def _regraded(
    facilities: pd.DataFrame, old: np.ndarray, new: np.ndarray, scale: GradeScale, source: RateSource
) -> pd.DataFrame:
    """With the ratings of these places on the scale. One that the grid lacks gives way to the last that it has."""
    if (old == new).all():
        return facilities
    if "rating" in source.grid.axes:
        on_grid = states_of(pd.Series(scale.grades), list(map(str, source.grid.axes["rating"]))) != OFF_SCALE
        while (lacking := (new != old) & ~on_grid[new]).any():
            new = np.where(lacking, new + np.sign(old - new), new)
    return facilities.assign(rating=facilities["rating"].mask(new != old, np.array(scale.grades, object)[new]))


def _ratings_of_grid(source: RateSource) -> list[str]:
    """Best first: in the agencies' order, short of default, if all are theirs, and else by their mean rate."""
    mean_rates = source.grid.to_table().groupby("rating")["rate"].mean().sort_values(kind="stable")
    labels = list(map(str, mean_rates.index))
    notches = {label: agency_rating(label) or "" for label in labels}
    if not set(notches.values()) <= {*NOTCHES, "NR"}:
        return labels
    live = [label for label in labels if notches[label] not in ("D", "NR")]
    return sorted(live, key=lambda label: NOTCHES.index(notches[label])) or labels
