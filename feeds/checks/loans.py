"""Rules on the banking book: each facility has an exposure, a PD and a maturity, or what gives them."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ballast.feeds.checks.lookups import given_cells, is_default_grade, is_on_scale, master_scale, off_scale_cure
from ballast.feeds.reading.cures import scale_advice
from ballast.feeds.reading.problems import BadCells
from ballast.feeds.reading.understanding import Reading, Readings
from ballast.schemas.asset_classes import RETAIL
from ballast.schemas.contracts import MATRIX
from ballast.schemas.currencies import PER_DOLLAR
from ballast.schemas.ratings import find_grade

_NO_SMES_TURNOVER = 1000  # millions of euros
_RETAIL_LIMITS = {"revolving": 1e5, "other_retail": 1e6}  # euros: CRR Art. 154(4) and 147(5)


def check_loans(readings: Readings, today: pd.Timestamp) -> Iterator[BadCells]:
    table = readings["loans"].table
    assert table is not None
    contract = readings["loans"].contract
    given = given_cells(table, contract)
    in_default = table["defaulted"] == "yes" if "defaulted" in table else pd.Series(False, table.index)
    classes = table["asset_class"] if "asset_class" in table else pd.Series("", table.index)
    for group in contract.either:
        lacking = ~given[list(group)].any(axis=1)
        if "pd" in group:
            lacking &= ~in_default
        if "maturity" in group:
            lacking &= ~classes.isin(RETAIL)
        column = next((name for name in group if name in table), group[0])
        yield BadCells(lacking, column, "is blank", f"Give {' or '.join(group)}")
    if "undrawn" in table:
        lacking = ~given["ead"] & (table["undrawn"] > 0) & ~given["ccf"]
        cure = f"Give it, or set {'fill' if 'ccf' in table else 'defaults'} = {{ ccf = 0.75 }}"
        yield BadCells(lacking, "ccf", "is missing for an undrawn amount", cure)
    if "maturity" in table:
        overdue = (table["maturity"] < today) & ~given["maturity_years"] & ~in_default & ~classes.isin(RETAIL)
        cause = "has passed, so the remaining maturity is 0"
        yield BadCells(overdue, "maturity", cause, "Check whether it is in default", rule="overdue")
    if "turnover" in table:
        unlikely = (classes == "sme") & ((table["turnover"] < 0) | (table["turnover"] > _NO_SMES_TURNOVER))
        cure = _turnover_cure(readings["loans"], table["turnover"][classes == "sme"].dropna())
        yield BadCells(unlikely, "turnover", "is no SME's turnover in millions", cure, rule="turnover", separable=False)
    yield _check_retail_size(table, classes, readings["loans"].settings.currency)
    if "rating" in table:
        pd_from_grade = given["rating"] & ~given["pd"] & ~in_default & ~is_default_grade(table["rating"], readings)
        if pd_from_grade.any():
            yield from _check_grades(table["rating"], pd_from_grade, readings)


def _check_retail_size(table: pd.DataFrame, classes: pd.Series, home: str) -> BadCells:
    currencies = table["currency"].fillna(home) if "currency" in table else pd.Series(home, table.index)
    exposure = np.fmax.reduce(table.reindex(columns=["ead", "drawn"]).to_numpy(float), axis=1)
    too_large = np.zeros(len(table), bool)
    for name, limit in _RETAIL_LIMITS.items():
        large = (classes == name).to_numpy(bool) & (exposure > limit / 10)  # in any currency, the others are within it
        euros = exposure[large] / currencies[large].map(PER_DOLLAR).to_numpy(float) * PER_DOLLAR["EUR"]
        too_large[large] = euros > 2 * limit
    cause = "is far over the limit for one retail borrower (€100,000 revolving, €1m other)"
    cure = "Check that it is retail. A row for a pool is right on the grid, but is simulated as one name"
    column = "ead" if "ead" in table else "drawn"
    return BadCells(pd.Series(too_large, table.index), column, cause, cure, rule="retail_size")


def _turnover_cure(reading: Reading, turnovers: pd.Series) -> str:
    if reading.has_unit("turnover") or (turnovers > _NO_SMES_TURNOVER).sum() <= len(turnovers) / 2:
        return "Correct it, or the facility's asset class"
    return f"If it is in euros, {scale_advice('loans', reading.options, 'turnover', 1e-6)}, and for thousands 0.001"


def _check_grades(ratings: pd.Series, pd_from_grade: pd.Series, readings: Readings) -> Iterator[BadCells]:
    """A grade gives its PD by the master scale, or else by the transition matrix."""
    source = readings.get("master_scale") or readings.get(MATRIX)
    if source is None:
        cause = "gives no PD without a master scale"
        yield BadCells(pd_from_grade, "rating", cause, "Add [feeds.master_scale]", separable=False)
    elif source.table is not None:
        grades, pds = master_scale(readings)
        known = [label for label in ratings.dropna().unique() if find_grade(label, grades, pds) is not None]
        on_scale = is_on_scale(ratings, source.facts.states) if source.facts.states else ratings.isin(known)
        unknown = pd_from_grade & ~on_scale
        cure = off_scale_cure(ratings[unknown], source.facts.states or grades, "add it there")
        yield BadCells(unknown, "rating", f"is not in {source.feed}", cure)
