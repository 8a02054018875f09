"""Concentration: the loan book's simulated EC less the grid's total, and the obligors that make the difference."""

import pandas as pd

from ballast.models.credit.rates import ordered_sum
from ballast.models.credit.simulation import SimulatedLoans
from ballast.schemas.records.credit import Concentration, ObligorCapital
from ballast.schemas.results import Result
from ballast.schemas.settings import Settings


def can_lose(facilities: pd.DataFrame) -> bool:
    live = facilities[~facilities["defaulted"]]
    return bool((live["ead"] * live["lgd"]).any())


def measure_concentration(simulated: SimulatedLoans, assigned: pd.DataFrame) -> Result[Concentration]:
    """`assigned` are the same facilities with their EC on the grid."""
    named = assigned[assigned["obligor"].isin(simulated.obligors["obligor"])].sort_values("facility_id")
    on_grid = named.groupby("obligor")[["ead", "ec"]].sum().rename(columns={"ec": "grid_ec"})
    obligors = simulated.obligors.join(on_grid, on="obligor")
    obligors["excess"] = obligors["simulated_ec"] - obligors["grid_ec"]
    obligors = obligors.sort_values("simulated_ec", ascending=False, kind="stable", ignore_index=True)
    grid_ec = ordered_sum(assigned["ec"])
    concentration = Concentration(
        **vars(simulated.capital),
        grid_ec=grid_ec,
        difference=simulated.capital.simulated_ec - grid_ec,
        top_obligors=ObligorCapital.from_rows(obligors.head(10)),
    )
    return Result.of(concentration, {"obligors": obligors})


def table_only(settings: Settings) -> Settings:
    """The settings without a simulation that is only reported, for calculations that need the capital table alone."""
    if settings.credit.concentration != "report":
        return settings
    return settings.but(credit=settings.credit.but(concentration="off"))
