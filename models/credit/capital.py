"""The loan book's economic capital: EC = Σ rate × EAD, and by setting the concentration that the grid cannot see."""

from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd

from ballast.models.credit.concentration import can_lose, measure_concentration
from ballast.models.credit.grid import Grid
from ballast.models.credit.grid_fitness import grid_fitness
from ballast.models.credit.rates import RateSource, assign_rates, ordered_sum
from ballast.models.credit.simulation import simulate_loans
from ballast.models.engine.simulation import Runner
from ballast.schemas.errors import DataError, counted, some
from ballast.schemas.records.credit import Clamped, CreditCapital, Defaulted, LoanTotals
from ballast.schemas.results import Result
from ballast.schemas.settings import Credit, Settings


def capital_of(
    facilities: pd.DataFrame, source: RateSource, settings: Settings, as_of: date, runner: Runner
) -> Result[CreditCapital]:
    """`facilities` are from `prepare_facilities`."""
    assigned = assign_rates(facilities, source, settings)
    clamped = assigned[assigned["clamped"]]
    failed = assigned[assigned["defaulted"]]
    totals = _totals(assigned)
    in_default = _totals(failed)
    lines = assigned.groupby("business_line").indices
    fitness = grid_fitness(source, facilities, assigned, settings, as_of)
    capital = CreditCapital(
        **vars(totals),
        business_lines={str(name): _totals(assigned, np.asarray(rows)) for name, rows in lines.items()},
        clamped=Clamped(facilities=len(clamped), ead=ordered_sum(clamped["ead"])),
        defaulted=Defaulted(facilities=len(failed), ead=in_default.ead, expected_loss=in_default.expected_loss),
        grid=fitness.record,
        grid_ec=totals.ec,
    )
    warnings = fitness.warnings + _clamp_or_refuse(clamped, settings.credit)
    if len(failed):
        warnings.append(f"{_listed(failed)} in default: no EC, and expected loss {in_default.expected_loss:,.0f}.")
    tables = {"facilities": assigned, "grid_slice": _slice(source.grid, assigned)}

    if settings.credit.concentration != "off" and can_lose(facilities):
        measured = measure_concentration(simulate_loans(facilities, settings, runner), assigned)
        capital = replace(capital, concentration=measured.record)
        tables |= measured.tables
        if settings.credit.concentration == "add":
            add_on = max(measured.record.difference, 0.0)
            capital = replace(capital, ec=capital.ec + add_on, concentration=replace(measured.record, add_on=add_on))
    return Result.of(capital, tables, warnings)


def _totals(assigned: pd.DataFrame, rows: np.ndarray | slice = slice(None)) -> LoanTotals:
    def column(name: str) -> np.ndarray:
        return assigned[name].to_numpy()[rows]

    ec = column("ec")
    expected_loss = column("expected_loss")
    return LoanTotals(
        ec=ordered_sum(ec),
        expected_loss=ordered_sum(expected_loss),
        ead=ordered_sum(column("ead")),
        irb_capital=ordered_sum(column("irb_capital")),
        facilities=len(ec),
        raroc=_raroc(column("revenue") - expected_loss, ec) if "revenue" in assigned else None,
    )


def _raroc(earned: np.ndarray, ec: np.ndarray) -> float | None:
    known = ~np.isnan(earned)
    capital = ordered_sum(ec[known])
    return ordered_sum(earned[known]) / capital if capital else None


def _listed(facilities: pd.DataFrame) -> str:
    return f"{counted(len(facilities), 'facility', 'facilities')} ({some(sorted(facilities['facility_id']))})"


def _clamp_or_refuse(clamped: pd.DataFrame, settings: Credit) -> list[str]:
    if clamped.empty:
        return []
    cause = f"{_listed(clamped)} beyond the grid's axes"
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
