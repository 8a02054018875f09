"""Cells that the suite would refuse, reported first, with the cure that the rest of their column calls for."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from ballast.feeds.reading.problems import BadCells
from ballast.feeds.reading.understanding import Reading
from ballast.schemas.columns import Column
from ballast.schemas.market_contracts import MARKET_DATA

_UNITS = {"percent": 0.01, "bp": 1e-4}
_TERM_UNITS = {"months": 1 / 12, "days": 1 / 365}
_FEW = 0.02  # of a column's cells
_GAP = 10  # between the largest figure that fits and the smallest that does not
_LOWEST_TYPICAL = {"pd": 0.001, "coupon": 0.002, "rate": 0.002}  # of a column's median; 2% for the other rates


def check_with_cures(reading: Reading) -> Iterator[BadCells]:
    table = reading.table
    assert table is not None
    for column in reading.contract.columns:
        if column.name in reading.cells and (column.kind == "fraction" or column.name == "maturity_years"):
            yield from _check_range(reading, column, table[column.name])
    if reading.feed in ("var", "pnl") and reading.contract.amount in reading.cells and not reading.facts.layout:
        yield from _check_blank_days(reading, table[reading.contract.amount])


def _check_range(reading: Reading, column: Column, values: pd.Series) -> Iterator[BadCells]:
    bad = values.notna() & ~values.between(column.low, column.high)
    has_a_unit = reading.has_unit(column.name)
    # Market data has one unit for all its columns, and its own checks of sense.
    if not bad.any() or reading.feed == "spreads" or (reading.feed in MARKET_DATA and not has_a_unit):
        return
    unit = None if has_a_unit else _likely_unit(column, values, bad)
    cause = f"must be from {column.low:g} to {column.high:g}" + (", once its unit is applied" if has_a_unit else "")
    if unit:
        what = "Terms are years" if column.kind == "number" else "Rates are fractions"
        spelt = {"percent": "per cent", "bp": "basis points"}.get(unit, unit)
        cure = f'{what}: if these are {spelt}, set scale = {{ {column.name} = "{unit}" }} in [feeds.{reading.feed}]'
    elif 2 * bad.sum() > values.count():
        cure = "Check that it is the right column, and that its unit is the right one"
    else:
        fitting = f"{values.count() - bad.sum():,} of {values.count():,} rows fit as they are"
        cure = f"{fitting}, so correct the others, or leave them out with `where`"
    yield BadCells(bad, column.name, cause, cure, rule="range", separable=column.kind != "fraction" and not unit)


def _likely_unit(column: Column, values: pd.Series, bad: pd.Series) -> str | None:
    """The unit of the whole column, or None if the cells that do not fit look like slips."""
    units = _UNITS if column.kind == "fraction" else _TERM_UNITS
    stated = values.dropna()
    unit = next((name for name, size in units.items() if (stated * size).between(column.low, column.high).all()), None)
    fitting = values[~bad & (values > 0)]
    if unit is None or bad.sum() > len(fitting):
        return unit
    are_few = bad.sum() <= max(1, _FEW * len(stated))
    stand_apart = values[bad].abs().min() > _GAP * fitting.max()
    would_be_tiny = stated[stated > 0].median() * units[unit] < _LOWEST_TYPICAL.get(column.name, 0.02)
    return None if are_few or stand_apart or would_be_tiny else unit


def _check_blank_days(reading: Reading, amounts: pd.Series) -> Iterator[BadCells]:
    """No figure can stand in for a day on which there was none."""
    name = reading.contract.amount
    blank = amounts.isna().to_numpy()
    if blank.any():
        marks = ", ".join(f'"{mark or ""}"' for mark in pc.unique(reading.cells[name].filter(blank)).to_pylist()[:5])
        where = f'where = {{ "{reading.headers[name]}" = {{ not = [{marks}] }} }}'
        cure = f"Supply the figure. If the day is a holiday, leave it out with {where}"
        yield BadCells(np.asarray(blank), name, "is blank", cure, rule="missing")
