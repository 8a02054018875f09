"""The loan book under a scenario.

    loss today = Σ EAD × LGD of the loans that it puts in default + the rise in the others' expected loss

EC is a quantile less expected loss, so it can fall as a loan worsens. Loss today and EC together do not.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ballast.models.credit.facilities import asset_correlations, beside_a_default
from ballast.models.credit.grades import GradeScale
from ballast.models.credit.rates import RateSource, assign_rates, ordered_sum
from ballast.models.credit.segments import names_of
from ballast.models.frames import OFF_SCALE, keys, states_of, texts
from ballast.models.shocks.common import HIGHEST_CORRELATION, HIGHEST_PD, capped, failing_names, in_scope, moved_pds
from ballast.schemas.contracts import MATRIX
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
    if scenario.matrix and "master_scale" not in tables:
        harsher = GradeScale.of({MATRIX: tables[f"{MATRIX}_{scenario.matrix}"]}, settings)
        facilities = _follow_the_matrix(facilities, scale, harsher)
        scale = harsher
    if scenario.downgrade:
        facilities = _downgrade(facilities, reached & live, scale, source, scenario)
    # Basel's correlation follows a new rating or matrix, and not the shock to PDs.
    correlation = asset_correlations(facilities, facilities["pd"].to_numpy())
    if scenario.pd != 1:
        facilities = _scale_pds(facilities, reached & live, scale, source, scenario.pd)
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


def _follow_the_matrix(facilities: pd.DataFrame, old: GradeScale, new: GradeScale) -> pd.DataFrame:
    before = facilities["pd"].to_numpy()
    moved = moved_pds(before, old.pds_of(facilities), new.pds_of(facilities))
    return facilities.assign(pd=np.where(np.isnan(moved) | facilities["defaulted"], before, moved))


def _downgrade(
    facilities: pd.DataFrame, moves: np.ndarray, scale: GradeScale, source: RateSource, scenario: Scenario
) -> pd.DataFrame:
    """A loan on the scale moves down it, short of default. Any other has its PD multiplied for each step."""
    before = facilities["pd"].to_numpy()
    probability = capped(before * scenario.pd_per_step**scenario.downgrade, before, HIGHEST_PD)
    old = scale.places(facilities)
    graded = moves & (old != OFF_SCALE)
    new = np.where(graded, np.clip(old + scenario.downgrade, 0, scale.worst_live), old)
    probability[graded] = moved_pds(before[graded], scale.pds[old[graded]], scale.pds[new[graded]])
    facilities = _regraded(facilities.assign(pd=np.where(moves, probability, before)), old, new, scale, source)
    if "rating" not in source.grid.axes:
        return facilities
    ladder = _ratings_of_grid(source)
    rungs = states_of(texts(facilities, "rating", "NR"), ladder)
    lower = np.array(ladder, object)[np.clip(rungs + scenario.downgrade, 0, len(ladder) - 1)]
    return facilities.assign(rating=facilities["rating"].mask(moves & ~graded & (rungs != OFF_SCALE), lower))


def _scale_pds(
    facilities: pd.DataFrame, moves: np.ndarray, scale: GradeScale, source: RateSource, factor: float
) -> pd.DataFrame:
    """On a grid by rating and not by PD, a loan takes the grade nearest in ln PD to its grade's shocked one."""
    before = facilities["pd"].to_numpy()
    facilities = facilities.assign(pd=np.where(moves, capped(before * factor, before, HIGHEST_PD), before))
    if "rating" not in source.grid.axes or "pd" in source.grid.axes or scale.worst_live < 0:
        return facilities
    log_pds = np.log(scale.pds[: scale.worst_live + 1].clip(1e-12))
    gaps = np.abs(log_pds[:, None] + np.log(factor) - log_pds)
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
