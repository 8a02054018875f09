"""A new grid for the store, with what later runs need to know about it."""

from dataclasses import replace
from datetime import date
from math import isclose

import pandas as pd

from ballast.models.credit.concentration import can_lose, measure_concentration
from ballast.models.credit.facilities import prepare_facilities
from ballast.models.credit.grid_fitness import factors_in_words, profile
from ballast.models.credit.loadings import OwnLoadings
from ballast.models.credit.notices import loan_warnings, uncharged
from ballast.models.credit.rates import RateSource, assign_rates, closed_form, ordered_sum, own_grid, within_exposure
from ballast.models.credit.simulation import SimulatedLoans, simulate_loans
from ballast.models.engine.simulation import Runner
from ballast.schemas.errors import DataError
from ballast.schemas.records.credit import GridOrigin
from ballast.schemas.results import Result, Tables
from ballast.schemas.settings import Settings

_MOST_ROUNDS = 200


def new_grid(tables: Tables, settings: Settings, as_of: date, runner: Runner) -> Result[GridOrigin]:
    """By `credit.grid_method`. The rates are in the table `grid`."""
    facilities = prepare_facilities(tables, settings, as_of).reset_index(drop=True)
    loadings = OwnLoadings.of(tables, settings.credit)
    concentration = factors = None
    detail: dict[str, pd.DataFrame] = {}
    warnings: list[str] = []
    if settings.credit.grid_method == "closed_form":
        source = closed_form(settings)
    elif can_lose(facilities):
        simulated = simulate_loans(facilities, settings, runner, loadings)
        factors = factors_in_words(facilities, settings.credit, loadings)
        source = _simulated_grid(simulated, facilities, settings)
        measured = measure_concentration(simulated, facilities, assign_rates(facilities, source, settings), settings)
        concentration, detail = measured.record, measured.tables
        warnings = [*measured.warnings, *loan_warnings(facilities, tables, settings)]
        if settings.credit.concentration != "add":
            warnings += uncharged(concentration, settings.credit)
    else:
        raise DataError.of("no facility can lose anything", "Build the grid in closed form", feed="loans")
    origin = replace(
        source.origin,
        concentration=concentration,
        as_of=as_of.isoformat(),
        confidence=settings.confidence,
        cells=source.grid.rates.size,
        profile=profile(facilities),
        factors=factors,
    )
    return Result.of(origin, {"grid": source.grid.to_table()} | detail, warnings)


def _simulated_grid(simulated: SimulatedLoans, facilities: pd.DataFrame, settings: Settings) -> RateSource:
    """The grid has no axis for a facility's own factor. So its rates are the mean over the book's, scaled so that the
    book's total is the infinitely fine book's EC. A loan that does well in the tail counts as 0, as on any grid."""
    source = own_grid("simulated", simulated.tail, settings)
    if simulated.one_factor:
        return source
    wanted = ordered_sum(simulated.members["fine_ec"].clip(lower=0))
    live = facilities[~facilities["defaulted"]]
    rates = source.grid.look_up(source.points(live, settings))["rate"].to_numpy()
    scale = 1.0
    for _ in range(_MOST_ROUNDS):  # one will do, unless some rates are held to the exposure
        total = ordered_sum(within_exposure(rates * scale, live) * live["ead"])
        if not total or isclose(total, wanted, rel_tol=1e-12):
            break
        scale *= wanted / total
    return replace(source, grid=replace(source.grid, rates=source.grid.rates * scale))
