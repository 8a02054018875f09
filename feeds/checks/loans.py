"""Rules on the banking book: each facility has an exposure, a PD and a maturity, or what gives them."""

from collections.abc import Iterator

import pandas as pd

from ballast.feeds.checks.lookups import given_cells, is_on_scale, is_rated
from ballast.feeds.reading.problems import BadCells
from ballast.feeds.reading.understanding import Readings
from ballast.schemas.contracts import MATRIX


def check_loans(readings: Readings, today: pd.Timestamp) -> Iterator[BadCells]:
    table = readings["loans"].table
    assert table is not None
    contract = readings["loans"].contract
    given = given_cells(table, contract)
    in_default = table["defaulted"] == "yes" if "defaulted" in table else pd.Series(False, table.index)
    for group in contract.either:
        lacking = ~given[list(group)].any(axis=1)
        if "pd" in group:
            lacking &= ~in_default
        column = next(name for name in group if name in table)
        yield BadCells(lacking, column, "is blank", f"Give {' or '.join(group)}")
    if "undrawn" in table:
        lacking = ~given["ead"] & (table["undrawn"] > 0) & ~given["ccf"]
        yield BadCells(lacking, "ccf", "is missing for an undrawn amount", "Give it, or set defaults = { ccf = 0.75 }")
    if "maturity" in table:
        overdue = (table["maturity"] < today) & ~given["maturity_years"] & ~in_default
        cause = "has passed, so the remaining maturity is 0"
        yield BadCells(overdue, "maturity", cause, "Check whether it is in default", rule="overdue")
    if "rating" in table:
        pd_from_grade = given["rating"] & ~given["pd"] & ~in_default & ~is_rated(table["rating"], "D")
        if pd_from_grade.any():
            yield from _check_grades(table["rating"], pd_from_grade, readings)


def _check_grades(ratings: pd.Series, pd_from_grade: pd.Series, readings: Readings) -> Iterator[BadCells]:
    """A grade gives its PD by the master scale, or else by the transition matrix."""
    source = readings.get("master_scale") or readings.get(MATRIX)
    if source is None:
        cause = "gives no PD without a master scale"
        yield BadCells(pd_from_grade, "rating", cause, "Add [feeds.master_scale]", separable=False)
    elif source.table is not None:
        scale = source.facts.states or list(source.table["rating"].dropna())
        unknown = pd_from_grade & ~is_on_scale(ratings, scale)
        yield BadCells(unknown, "rating", f"is not in {source.feed}", "Correct it, or add it there")
