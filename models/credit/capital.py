"""The loan book's economic capital: EC = Σ rate × EAD, and by setting the concentration that the grid cannot see."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import date
from functools import partial

import numpy as np
import pandas as pd

from ballast.models.credit.asset_classes import rows_by_class
from ballast.models.credit.concentration import can_lose, charge_by_facility, measure_concentration
from ballast.models.credit.grid import Grid
from ballast.models.credit.grid_fitness import grid_fitness
from ballast.models.credit.loadings import MARKET, OwnLoadings
from ballast.models.credit.notices import concentration_warnings, listed
from ballast.models.credit.rates import RateSource, assign_rates, ordered_sum
from ballast.models.credit.returns import capital_held, with_returns
from ballast.models.credit.simulation import SimulatedLoans, simulate_loans
from ballast.models.engine.simulation import Runner
from ballast.schemas.errors import DataError
from ballast.schemas.records.credit import Clamped, Concentration, CreditCapital, Defaulted, LoanTotals
from ballast.schemas.results import Result
from ballast.schemas.settings import Credit, Settings


def capital_of(
    facilities: pd.DataFrame,
    source: RateSource,
    settings: Settings,
    as_of: date,
    runner: Runner,
    loadings: OwnLoadings | None = None,
) -> Result[CreditCapital]:
    """`facilities` are from `prepare_facilities`."""
    facilities = facilities.reset_index(drop=True)
    is_simulated = settings.credit.concentration != "off" and can_lose(facilities)
    with ThreadPoolExecutor(1) as beside:  # sorting the book for the simulation leaves a core free
        simulation = beside.submit(simulate_loans, facilities, settings, runner, loadings) if is_simulated else None
        assigned = assign_rates(facilities, source, settings)
        fitness = grid_fitness(source, facilities, assigned, settings, as_of, loadings)
    clamped = assigned[assigned["clamped"]]
    warnings = fitness.warnings + _clamp_or_refuse(clamped, settings.credit)
    measured = None
    if simulation:
        measured, assigned = _with_concentration(simulation.result(), facilities, assigned, settings)
    add_on = (measured.record.add_on or 0.0) if measured else 0.0

    sums = partial(_totals, assigned, settings.credit)
    lines = {str(name): np.asarray(rows) for name, rows in assigned.groupby("business_line").indices.items()}
    classes = dict(rows_by_class(assigned))
    totals, *parts = runner.map(sums, [slice(None), *lines.values(), *classes.values()])
    failed = assigned[assigned["defaulted"]]
    in_default = sums(np.flatnonzero(assigned["defaulted"]))
    capital = CreditCapital(
        **vars(replace(totals, ec=totals.ec + add_on)),
        business_lines=dict(zip(lines, parts)),
        asset_classes=dict(zip(classes, parts[len(lines) :])),
        clamped=Clamped(facilities=len(clamped), ead=ordered_sum(clamped["ead"])),
        defaulted=Defaulted(facilities=len(failed), ead=in_default.ead, expected_loss=in_default.expected_loss),
        grid=fitness.record,
        grid_ec=totals.ec,
        concentration=measured.record if measured else None,
        target_return=settings.credit.target_return,
        with_loadings=int((loadings.rows(facilities) != MARKET).sum()) if loadings else None,
    )
    if len(failed):
        warnings.append(f"{listed(failed)} in default: no EC, and expected loss {in_default.expected_loss:,.0f}.")
    tables = {"facilities": assigned, "grid_slice": _slice(source.grid, assigned)}
    if measured:
        tables |= measured.tables
        warnings += measured.warnings
    return Result.of(capital, tables, [*warnings, *concentration_warnings(capital, settings.credit)])


def _with_concentration(
    simulated: SimulatedLoans, facilities: pd.DataFrame, assigned: pd.DataFrame, settings: Settings
) -> tuple[Result[Concentration], pd.DataFrame]:
    """What the simulation finds, and the facilities with their part of it if it is charged."""
    measured = measure_concentration(simulated, facilities, assigned, settings)
    if settings.credit.concentration != "add":
        return measured, assigned
    add_on = max(measured.record.difference, 0.0)
    if settings.credit.simulation != "classic":
        charged = assigned.assign(concentration_ec=charge_by_facility(add_on, simulated.members, assigned))
        assigned = with_returns(charged, settings.credit.target_return)
    return Result.of(replace(measured.record, add_on=add_on), measured.tables, measured.warnings), assigned


def _totals(assigned: pd.DataFrame, settings: Credit, rows: np.ndarray | slice) -> LoanTotals:
    def column(name: str) -> np.ndarray:
        return assigned[name].to_numpy()[rows]

    ec, ead, expected_loss = column("ec"), column("ead"), column("expected_loss")
    totals = LoanTotals(
        ec=ordered_sum(ec),
        expected_loss=ordered_sum(expected_loss),
        ead=ordered_sum(ead),
        irb_capital=ordered_sum(column("irb_capital")),
        facilities=len(ec),
        concentration_ec=ordered_sum(column("concentration_ec")) if "concentration_ec" in assigned else None,
    )
    if "hurdle_margin" in assigned:
        totals = replace(totals, hurdle_margin=_ratio(column("hurdle_margin") * ead, ead))
    if "revenue" not in assigned:
        return totals
    revenue = np.where(column("defaulted"), np.nan, column("revenue"))
    earned = (column("revenue") if settings.defaults_in_raroc else revenue) - expected_loss
    totals = replace(totals, raroc=_ratio(earned, capital_held(assigned).to_numpy()[rows]))
    if "hurdle_margin" not in assigned:
        return totals
    below = revenue < column("hurdle_margin") * ead
    return replace(totals, margin=_ratio(revenue, ead), below_hurdle=int(below.sum()))


def _ratio(amounts: np.ndarray, bases: np.ndarray) -> float | None:
    """Over the facilities whose amount is known."""
    known = ~np.isnan(amounts)
    base = ordered_sum(bases[known])
    return ordered_sum(amounts[known]) / base if base else None


def _clamp_or_refuse(clamped: pd.DataFrame, settings: Credit) -> list[str]:
    if clamped.empty:
        return []
    cause = f"{listed(clamped)} beyond the grid's axes"
    if settings.outside_grid == "refuse":
        raise DataError.of(cause, 'Extend the grid, or set credit.outside_grid = "clamp"', feed="loans")
    return [f"{cause}, with EAD {ordered_sum(clamped['ead']):,.0f}, took the rate at its edge."]


def _slice(grid: Grid, assigned: pd.DataFrame) -> pd.DataFrame:
    """For a chart: rates over two continuous axes, LGD last of all, the others being those of a typical facility."""
    live = assigned.loc[~assigned["defaulted"], list(grid.axes)]
    continuous = [name for name, nodes in grid.axes.items() if name not in grid.discrete and len(nodes) > 1]
    shown = sorted(continuous, key=lambda name: name == "lgd")[:2]
    if len(shown) < 2 or live.empty:
        return pd.DataFrame()
    points = pd.MultiIndex.from_product([pd.Index(grid.axes[name]) for name in shown], names=shown).to_frame(
        index=False
    )
    for name in grid.axes:
        if name not in shown:
            points[name] = live[name].mode()[0] if name in grid.discrete else live[name].median()
    return points.assign(rate=grid.look_up(points)["rate"])
