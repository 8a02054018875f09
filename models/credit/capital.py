"""Each facility's rate and EC, and the book's totals."""

from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import ndtri

from ballast.models import basel
from ballast.models.credit.building import build_grid, drift, profile, tail_pd
from ballast.models.credit.facilities import prepare_facilities
from ballast.models.credit.grid import Grid
from ballast.models.credit.simulation import SimulatedBook, simulate_book
from ballast.models.engine.simulation import IN_PROCESS, Runner
from ballast.models.frames import NO_SHOCK
from ballast.schemas.errors import DataError, counted, some
from ballast.schemas.results import Result, Tables
from ballast.schemas.settings import Scenario, Settings

_FACTS = ["facility_id", "obligor", "business_line", "ead", "pd", "lgd", "correlation", "maturity_years", "defaulted"]


@dataclass(frozen=True)
class Source:
    """A grid, with where it comes from: `origin` is `feed`, `closed_form` or `simulated`."""

    grid: Grid
    facts: dict[str, Any]

    def points(self, facilities: pd.DataFrame, settings: Settings) -> pd.DataFrame:
        """Where facilities are looked up. Ballast's own grids follow the formula's bounds on PD and maturity."""
        if self.facts["origin"] == "feed":
            return facilities[list(self.grid.axes)]
        maturity = facilities["maturity_years"].clip(1, 5)
        floored = facilities["pd"].clip(lower=settings.credit.pd_floor)
        return facilities[list(self.grid.axes)].assign(pd=floored, maturity_years=maturity)


def closed_form(settings: Settings) -> Source:
    grid, error = build_grid(tail_pd(-ndtri([settings.confidence]), np.ones(1)), settings)
    return Source(grid, {"origin": "closed_form"} | error)


def choose_grid(tables: Tables, settings: Settings, saved: dict[str, Any] | None = None) -> Source:
    """The bank's own grid, else the saved one that `saved` describes, else the closed form."""
    if "ec_grid" in tables:
        return Source(Grid.from_table(tables["ec_grid"], tuple(settings.credit.discrete_axes)), {"origin": "feed"})
    return Source(Grid.from_table(tables["saved_grid"]), saved) if saved else closed_form(settings)


def assign(facilities: pd.DataFrame, source: Source, settings: Settings) -> pd.DataFrame:
    """Rate, EC, expected loss, grid cell, clamping and Basel IRB capital. A defaulted facility has no EC."""
    live, ead = ~facilities["defaulted"].to_numpy(), facilities["ead"].to_numpy()
    points = source.points(facilities, settings)
    found = source.grid.look_up(points if live.all() else points[live])
    rate, cell, clamped = np.zeros(len(live)), np.full(len(live), -1), np.zeros(len(live), bool)
    rate[live], cell[live], clamped[live] = found["rate"], found["cell"], found["clamped"]
    del found, points
    probability, lgd, maturity = (facilities[name].to_numpy() for name in ("pd", "lgd", "maturity_years"))
    floored = np.maximum(probability, 0.0003)
    irb = basel.capital_rate(floored, lgd, basel.asset_correlation(floored), maturity, 0.999)
    results = {"rate": rate, "ec": rate * ead, "expected_loss": ead * probability * lgd, "irb_capital": irb * ead}
    shown = [*_FACTS, *(name for name in (*source.grid.axes, "revenue") if name in facilities and name not in _FACTS)]
    added = pd.DataFrame(results | {"cell": cell, "clamped": clamped}, facilities.index, copy=False)
    return _with_return(pd.concat([facilities[shown], added], axis=1))


def _with_return(table: pd.DataFrame) -> pd.DataFrame:
    if "revenue" not in table:
        return table
    return table.assign(raroc=(table["revenue"] - table["expected_loss"]) / table["ec"].where(table["ec"] > 0))


def _sum(amounts: ArrayLike) -> float:
    """In order of size, so that the order of the rows cannot move a digit."""
    return float(np.sort(amounts).sum())


def _totals(table: pd.DataFrame, rows: np.ndarray | slice = slice(None)) -> dict[str, Any]:
    columns = {name: table[name].to_numpy()[rows] for name in ("ec", "expected_loss", "ead", "irb_capital")}
    totals = {name: _sum(amounts) for name, amounts in columns.items()} | {"facilities": len(columns["ec"])}
    if "revenue" in table:
        earned = table["revenue"].to_numpy()[rows] - columns["expected_loss"]
        if capital := _sum(columns["ec"][~np.isnan(earned)]):
            totals["raroc"] = _sum(earned[~np.isnan(earned)]) / capital
    return totals


def _listed(facilities: pd.DataFrame) -> str:
    return f"{counted(len(facilities), 'facility', 'facilities')} ({some(sorted(facilities['facility_id']))})"


def can_lose(facilities: pd.DataFrame) -> bool:
    return bool((facilities["ead"] * facilities["lgd"] * ~facilities["defaulted"]).any())


def concentration(book: SimulatedBook, assigned: pd.DataFrame) -> Result:
    """The simulated EC against the grid's total, and the obligors that make the difference."""
    named = assigned[assigned["obligor"].isin(book.obligors["obligor"])].sort_values("facility_id")
    on_grid = named.groupby("obligor")[["ead", "ec"]].sum().rename(columns={"ec": "grid_ec"})
    obligors = book.obligors.join(on_grid, on="obligor").eval("excess = simulated_ec - grid_ec")
    obligors = obligors.sort_values("simulated_ec", ascending=False, kind="stable", ignore_index=True)
    total = _sum(assigned["ec"])
    figures = book.figures | {"grid_ec": total, "difference": book.figures["simulated_ec"] - total}
    return Result(figures | {"top_obligors": obligors.head(10).to_dict("records")}, {"obligors": obligors})


def credit_capital(
    tables: Tables,
    settings: Settings,
    as_of: date,
    saved: dict[str, Any] | None = None,
    scenario: Scenario = NO_SHOCK,
    runner: Runner = IN_PROCESS,
) -> Result:
    """EC of the `loans` table, on `ec_grid` if there is one, else on the closed-form grid."""
    facilities, source = prepare_facilities(tables, settings, as_of, scenario), choose_grid(tables, settings, saved)
    return capital_of(facilities, source, settings, as_of, runner)


def capital_of(facilities: pd.DataFrame, source: Source, settings: Settings, as_of: date, runner: Runner) -> Result:
    assigned, notes = assign(facilities, source, settings), list[str]()
    clamped, failed = assigned[assigned["clamped"]], assigned[assigned["defaulted"]]
    figures = _totals(assigned) | {
        "business_lines": {
            str(name): _totals(assigned, rows) for name, rows in assigned.groupby("business_line").indices.items()
        },
        "clamped": {"facilities": len(clamped), "ead": _totals(clamped)["ead"]},
        "defaulted": {name: _totals(failed)[name] for name in ("facilities", "ead", "expected_loss")},
        "grid": _describe(source, facilities, assigned, settings, as_of, notes),
    }
    figures["grid_ec"] = figures["ec"]
    if "struck" in facilities:
        figures["scenario_loss"] = float(assigned["expected_loss"][facilities["struck"]].sum())
    if len(clamped):
        cause = f"{_listed(clamped)} beyond the grid's axes"
        if settings.credit.outside_grid == "refuse":
            raise DataError.of(cause, 'Extend the grid, or set credit.outside_grid = "clamp"', feed="loans")
        notes.append(f"{cause}, with EAD {figures['clamped']['ead']:,.0f}, took the rate at its edge.")
    if len(failed):
        notes.append(
            f"{_listed(failed)} in default: no EC, and expected loss {figures['defaulted']['expected_loss']:,.0f}."
        )
    out = {"facilities": assigned, "grid_slice": _slice(source, assigned)}
    if settings.credit.concentration != "off" and can_lose(facilities):
        found = concentration(simulate_book(facilities, settings, runner), assigned)
        figures["concentration"] = found.figures
        if settings.credit.concentration == "add":
            found.figures["add_on"] = max(found["difference"], 0.0)
            figures["ec"] += found["add_on"]
        out |= found.tables
    return Result(figures, out, notes)


def _describe(
    source: Source, facilities: pd.DataFrame, assigned: pd.DataFrame, settings: Settings, as_of: date, notes: list[str]
) -> dict[str, Any]:
    """Which grid was used, how old it is, how far the book has drifted, and its error on this book."""
    credit, grid = settings.credit, source.grid
    facts = {name: value for name, value in source.facts.items() if name != "profile"}
    facts |= {"cells": grid.rates.size, "axes": {name: len(nodes) for name, nodes in grid.axes.items()}}
    if facts["origin"] != "feed" and (low := int((assigned["pd"] < credit.pd_floor).sum())):
        notes.append(f"{counted(low, 'facility', 'facilities')} with a PD under credit.pd_floor took the floor's rate.")
    if facts["origin"] == "closed_form":
        probability, lgd, correlation, maturity = (
            column.to_numpy() for _, column in source.points(assigned, settings).items()
        )
        exact = basel.capital_rate(probability, lgd, correlation, maturity, settings.confidence)
        facts["closed_form_ec"] = _sum(exact * assigned["ead"])
        facts["book_error"] = _sum(assigned["ec"]) / facts["closed_form_ec"] - 1 if facts["closed_form_ec"] else 0.0
    if "as_of" in facts:
        facts["age_days"] = (as_of - date.fromisoformat(facts["as_of"])).days
        facts["drift"] = drift(source.facts["profile"], profile(facilities))
        if facts["age_days"] > credit.max_grid_age_days:
            notes.append(f"The grid is {facts['age_days']} days old. Rebuild it with `ballast grid`.")
        if moved := [f"{name} by {move:.0%}" for name, move in facts["drift"].items() if move > credit.max_drift]:
            notes.append(
                f"The loan book has drifted from the one the grid was built on ({some(moved)}). Rebuild the grid."
            )
    return facts


def _slice(source: Source, assigned: pd.DataFrame) -> pd.DataFrame:
    """Rates over the grid's first two continuous axes but LGD, the others being those of a typical facility."""
    grid, live = source.grid, assigned.loc[~assigned["defaulted"], list(source.grid.axes)]
    smooth = [name for name, nodes in grid.axes.items() if name not in grid.discrete and len(nodes) > 1]
    shown = sorted(smooth, key=lambda name: name == "lgd")[:2]
    if len(shown) < 2 or live.empty:
        return pd.DataFrame()
    typical = {name: live[name].mode()[0] if name in grid.discrete else live[name].median() for name in grid.axes}
    points = pd.MultiIndex.from_product([grid.axes[name] for name in shown], names=shown).to_frame(index=False)
    points = points.assign(**{name: value for name, value in typical.items() if name not in shown})
    return points.assign(rate=grid.look_up(points)["rate"])


def new_grid(tables: Tables, settings: Settings, as_of: date, runner: Runner) -> Result:
    """A grid by `credit.grid_method`, with what later runs need to know about it."""
    facilities, extra = prepare_facilities(tables, settings, as_of), {}
    if settings.credit.grid_method == "closed_form":
        source = closed_form(settings)
    else:
        if not can_lose(facilities):
            raise DataError.of("no facility can lose anything", "Build the grid in closed form", feed="loans")
        book = simulate_book(facilities, settings, runner)
        grid, error = build_grid(tail_pd(book.factors, book.shares), settings)
        source = Source(grid, {"origin": "simulated"} | error)
        found = concentration(book, assign(facilities, source, settings))
        source.facts["concentration"], extra = found.figures, found.tables
    facts = {"as_of": as_of.isoformat(), "confidence": settings.confidence, "cells": source.grid.rates.size}
    return Result(source.facts | facts | {"profile": profile(facilities)}, {"grid": source.grid.to_table()} | extra)
