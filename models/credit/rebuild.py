"""A new grid for the store, with what later runs need to know about it."""

from dataclasses import replace
from datetime import date

import pandas as pd

from ballast.models.credit.concentration import can_lose, measure_concentration
from ballast.models.credit.facilities import prepare_facilities
from ballast.models.credit.grid_fitness import profile
from ballast.models.credit.rates import assign_rates, closed_form, own_grid
from ballast.models.credit.simulation import simulate_loans
from ballast.models.engine.simulation import Runner
from ballast.schemas.errors import DataError
from ballast.schemas.records.credit import GridOrigin
from ballast.schemas.results import Result, Tables
from ballast.schemas.settings import Settings


def new_grid(tables: Tables, settings: Settings, as_of: date, runner: Runner) -> Result[GridOrigin]:
    """By `credit.grid_method`. The rates are in the table `grid`."""
    facilities = prepare_facilities(tables, settings, as_of)
    concentration = None
    detail: dict[str, pd.DataFrame] = {}
    if settings.credit.grid_method == "closed_form":
        source = closed_form(settings)
    elif can_lose(facilities):
        simulated = simulate_loans(facilities, settings, runner)
        source = own_grid("simulated", simulated.tail, settings)
        measured = measure_concentration(simulated, assign_rates(facilities, source, settings))
        concentration, detail = measured.record, measured.tables
    else:
        raise DataError.of("no facility can lose anything", "Build the grid in closed form", feed="loans")
    origin = replace(
        source.origin,
        concentration=concentration,
        as_of=as_of.isoformat(),
        confidence=settings.confidence,
        cells=source.grid.rates.size,
        profile=profile(facilities),
    )
    return Result.of(origin, {"grid": source.grid.to_table()} | detail)
