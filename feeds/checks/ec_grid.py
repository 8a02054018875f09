"""Rules on the bank's grid of capital rates: its axes are the loans' columns, and every cell has one rate."""

from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from ballast.feeds.checks.lookups import is_blank_or_among, is_default_grade, is_on_scale
from ballast.feeds.reading.problems import BadCells, FeedProblem
from ballast.feeds.reading.understanding import Reading, Readings
from ballast.schemas import limits
from ballast.schemas.errors import counted, some

_KNOWN_FOR_EVERY_LOAN = ("pd", "lgd", "correlation", "maturity_years", "ead")
_HOLES_SHOWN = 3


def check_grid(readings: Readings) -> dict[str, Reading]:
    """The checked reading of the grid and, if the grid is fit to look them up on, that of the loans."""
    reading = readings["ec_grid"]
    loans = readings["loans"].table if "loans" in readings else None
    if loans is not None:
        reading = _without_foreign_columns(reading, loans)
    grid = reading.table
    assert grid is not None
    axes = [name for name in grid.columns if name != "rate"]
    reading = reading.with_problems(_check_axes(axes, reading.settings.credit.discrete_axes))
    if reading.errors or grid[axes].isna().any(axis=None):
        return {"ec_grid": reading}

    size = np.prod([grid[name].nunique() for name in axes], dtype=float)
    if size > limits.GRID_CELLS:
        cause = f"its axes span {size:,.0f} cells, over the limit of {limits.GRID_CELLS:,}"
        too_large = FeedProblem(cause, "Check that every column but `rate` is an axis")
        return {"ec_grid": reading.with_problems([too_large])}

    checked = {"ec_grid": reading.with_problems(_check_cells(grid, axes))}
    if loans is not None:
        checked["loans"] = readings["loans"].with_problems(check_loans_are_on_axes(loans, grid, axes, readings))
    return checked


def _without_foreign_columns(reading: Reading, loans: pd.DataFrame) -> Reading:
    """A column that the loans lack is dropped. That is a fault unless it holds one value throughout."""
    grid = reading.table
    assert grid is not None
    foreign = [name for name in grid.columns if name not in ("rate", *_KNOWN_FOR_EVERY_LOAN, *loans.columns)]
    cause = "it is not a column of the loans, so cannot be an axis"
    cure = "Add it to the loans, or remove it"
    problems = [FeedProblem(cause, cure, column=name) for name in foreign if grid[name].nunique() > 1]
    return reading.with_problems(problems).with_table(grid.drop(columns=foreign))


def _check_axes(axes: list[str], discrete_axes: list[str]) -> Iterator[FeedProblem]:
    unknown = [name for name in discrete_axes if name not in axes]
    if unknown:
        cause = f"credit.discrete_axes names {some(unknown)}, which is not an axis"
        yield FeedProblem(cause, f"Choose from {some(axes, 20)}")
    if not axes:
        yield FeedProblem("it has no axis", "Add a column such as pd, lgd, correlation or maturity_years")


def _check_cells(grid: pd.DataFrame, axes: list[str]) -> Iterator[FeedProblem]:
    """Every combination of the axes' nodes has exactly one row."""
    node_of_row, nodes = zip(*(pd.factorize(grid[name], sort=True) for name in axes))
    shape = tuple(len(axis) for axis in nodes)
    cell_of_row = np.ravel_multi_index(node_of_row, shape)
    rows_in_cell = np.bincount(cell_of_row, minlength=int(np.prod(shape)))
    duplicated = rows_in_cell[cell_of_row] > 1
    if duplicated.any():
        first = _cell_name(axes, grid[axes][duplicated].iloc[0])
        yield FeedProblem(f"the cell {first} is a duplicate", "Give each cell once", rows=grid.index[duplicated])
    holes = np.flatnonzero(rows_in_cell == 0)
    if len(holes):
        shown = []
        for hole in holes[:_HOLES_SHOWN]:
            values = [axis[node] for axis, node in zip(nodes, np.unravel_index(hole, shape))]
            shown.append(_cell_name(axes, values))
        cause = f"it has {counted(len(holes), 'hole')}: no rate at {', '.join(shown)}"
        yield FeedProblem(cause, "Give every combination of the axes a rate")


def _cell_name(axes: list[str], values: Iterable[object]) -> str:
    coordinates = ", ".join(f"{name} {value}" for name, value in zip(axes, values))
    return f"({coordinates})"


def check_loans_are_on_axes(
    loans: pd.DataFrame, grid: pd.DataFrame, axes: list[str], readings: Readings
) -> Iterator[BadCells]:
    """An axis of names cannot be interpolated, so each loan's name must be on it."""
    for name in axes:
        if name not in loans or grid[name].dtype != "str":
            continue
        if name == "rating":
            on_axis = is_on_scale(loans[name], list(grid[name].unique())) | is_default_grade(loans[name], readings)
        else:
            on_axis = is_blank_or_among(loans[name], grid[name])
        off_axis = loans[name].notna() & ~on_axis
        yield BadCells(off_axis, name, "is not on the grid's axis", "Correct it, or extend the grid")
