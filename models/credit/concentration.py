"""Concentration: what the closed form cannot see, and who makes it.

    sector and region = the infinitely fine book's EC − the closed form's
    name              = the simulated book's EC − the infinitely fine one's

What `credit.concentration = "add"` charges is the simulated EC less the total on the book's grid.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from ballast.models.credit.indices import NAME_AMOUNTS, granularity_adjustment, herfindahl, sum_of_squared_shares
from ballast.models.credit.rates import closed_form_rates, ordered_sum
from ballast.models.credit.simulation import SimulatedLoans
from ballast.models.frames import UNASSIGNED, is_among
from ballast.schemas.records.credit import Concentration, Herfindahl, ObligorCapital, PlaceCapital
from ballast.schemas.results import Result
from ballast.schemas.settings import Settings


def can_lose(facilities: pd.DataFrame) -> bool:
    return bool((facilities["ead"] * facilities["lgd"])[~facilities["defaulted"]].any())


def measure_concentration(
    simulated: SimulatedLoans, facilities: pd.DataFrame, assigned: pd.DataFrame, settings: Settings
) -> Result[Concentration]:
    """`assigned` are the same facilities with their EC on the grid."""
    obligors = _largest_obligors(simulated.members, assigned)
    grid_ec = ordered_sum(assigned["ec"])
    concentration = Concentration(
        **vars(simulated.capital),
        grid_ec=grid_ec,
        difference=simulated.capital.simulated_ec - grid_ec,
        top_obligors=ObligorCapital.from_rows(obligors.head(10)),
    )
    if settings.credit.simulation == "classic":
        warning = 'credit.simulation = "classic" lets a loan lose more than it owes. It serves to reconcile with 1.0.'
        return Result.of(concentration, {"obligors": obligors}, [warning])
    return Result.of(_with_parts(concentration, simulated, facilities, assigned, settings), {"obligors": obligors})


def _largest_obligors(members: pd.DataFrame, assigned: pd.DataFrame) -> pd.DataFrame:
    """Those that were simulated by name."""
    obligors = members[members["named"]].groupby("obligor", as_index=False)[["simulated_ec", "loss"]].sum()
    named = assigned.loc[is_among(assigned["obligor"], obligors["obligor"]), ["facility_id", "obligor", "ead", "ec"]]
    named = named.sort_values("facility_id")
    obligors = obligors.join(named.groupby("obligor")[["ead", "ec"]].sum(), on="obligor")
    obligors = obligors.rename(columns={"ec": "grid_ec"}).assign(excess=obligors["simulated_ec"] - obligors["ec"])
    largest_first = obligors.sort_values(["simulated_ec", "loss"], ascending=False, kind="stable", ignore_index=True)
    return largest_first.drop(columns="loss")


def _with_parts(
    concentration: Concentration,
    simulated: SimulatedLoans,
    facilities: pd.DataFrame,
    assigned: pd.DataFrame,
    settings: Settings,
) -> Concentration:
    members = simulated.members
    closed = closed_form_rates(facilities, settings) * facilities["ead"]
    amounts = assigned[["ead", "irb_capital", "expected_loss"]].assign(closed_form_ec=closed)
    parts = members.join(amounts)
    if simulated.one_factor:
        parts["fine_ec"] = parts["closed_form_ec"]
    closed_form_ec, fine_ec = ordered_sum(parts["closed_form_ec"]), max(ordered_sum(parts["fine_ec"]), 0.0)

    names = members["name_id"].to_numpy()
    by_name = pd.DataFrame({column: np.bincount(names, parts[column]) for column in NAME_AMOUNTS})
    indices = {column: herfindahl(parts["ead"], members[column]) for column in ("sector", "region")}
    return replace(
        concentration,
        closed_form_ec=closed_form_ec,
        fine_ec=fine_ec,
        sector_and_region=fine_ec - closed_form_ec,
        name=concentration.simulated_ec - fine_ec,
        herfindahl=Herfindahl(name=sum_of_squared_shares(by_name["ead"], by_name["ead"].sum()), **indices),
        granularity_adjustment=granularity_adjustment(by_name),
        sectors=_by_place(parts, "sector"),
        regions=_by_place(parts, "region"),
    )


def _by_place(parts: pd.DataFrame, column: str) -> dict[str, PlaceCapital] | None:
    sums = parts.groupby(column)[["ead", "closed_form_ec", "fine_ec", "simulated_ec"]].sum()
    if list(sums.index) == [""]:
        return None
    return {name or UNASSIGNED: place for name, place in zip(sums.index, PlaceCapital.from_rows(sums))}


def charge_by_facility(add_on: float, members: pd.DataFrame, assigned: pd.DataFrame) -> pd.Series:
    """The names whose simulated EC exceeds their EC on the grid bear it, in proportion. Within one it goes by loss."""
    names = members["name_id"].to_numpy()
    excess = np.bincount(names, members["simulated_ec"] - assigned["ec"][members.index]).clip(0)
    per_loss = add_on * excess / (excess.sum() or 1) / np.bincount(names, members["loss"])
    return (members["loss"] * per_loss[names]).reindex(assigned.index, fill_value=0.0)


def table_only(settings: Settings) -> Settings:
    """The settings without a simulation that is only reported, for calculations that need the capital table alone."""
    if settings.credit.concentration != "report":
        return settings
    return settings.but(credit=settings.credit.but(concentration="off"))
