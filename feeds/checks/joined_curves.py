"""The curves that positions are priced on, where they come from two feeds: rate = risk-free rate + spread.

Each part is linear between its own tenors and flat beyond them, so the sum is exact on the tenors of both.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from ballast.feeds.reading.added_columns import matrix_states
from ballast.feeds.reading.problems import FeedProblem
from ballast.feeds.reading.understanding import Reading, Readings
from ballast.schemas.ratings import find_state

ANY_CURRENCY = ""
_FLAT = 1.0  # the tenor of a figure that has none


def with_joined_curves(readings: Readings) -> dict[str, Reading]:
    """The readings, with `curves` made of `risk_free` and either `spreads` or the curves by rating.

    Its table is None if a part is faulty. Made of spreads, its own faults are that feed's.
    """
    part = readings.get("spreads") or readings.get("curves")
    if "risk_free" not in readings or part is None:
        return dict(readings)
    base = readings["risk_free"]
    if part.table is None or base.table is None or part.errors or base.errors:
        return {**readings, "curves": replace(part, table=None)}
    if "risk_free" in part.table:
        twice = FeedProblem("the book has a risk_free feed too", "Remove that, or `ignore` this", column="risk_free")
        return {**readings, "curves": part.with_problems([twice])}
    states = [state for state in matrix_states(readings, part.settings) if state != "D"]
    return {**readings, "curves": part.with_table(_joined(base.table, part.table, states))}


def _joined(risk_free: pd.DataFrame, by_rating: pd.DataFrame, states: list[str]) -> pd.DataFrame:
    bases, parts = _by_currency(risk_free), _by_currency(by_rating)
    curves = []
    for currency in sorted({*bases, *parts}):
        base, part = (tables.get(currency, tables.get(ANY_CURRENCY)) for tables in (bases, parts))
        if part is None or (base is None and "spread" in part):
            continue
        tenors = np.union1d(part["tenor_years"], [] if base is None else base["tenor_years"])
        rates = np.full(len(tenors), np.nan) if base is None else np.interp(tenors, base["tenor_years"], base["rate"])
        columns = {"tenor_years": tenors, "risk_free": rates, **_rated(part, tenors, rates, states)}
        curves.append(pd.DataFrame(columns).assign(currency=currency or None))
    if not curves:
        return pd.DataFrame({"tenor_years": [], "currency": pd.Series(dtype="str")})
    table = pd.concat(curves, ignore_index=True).astype({"currency": "str"})
    return table if table["currency"].notna().any() else table.drop(columns="currency")


def _by_currency(table: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Each in order of tenor."""
    table = (table if "tenor_years" in table else table.assign(tenor_years=_FLAT)).sort_values("tenor_years")
    if "currency" not in table:
        return {ANY_CURRENCY: table}
    return {str(currency): own for currency, own in table.groupby(table["currency"].fillna(ANY_CURRENCY).to_numpy())}


def _rated(part: pd.DataFrame, tenors: np.ndarray, risk_free: np.ndarray, states: list[str]) -> dict[str, np.ndarray]:
    """The curve of each state that has one."""
    if "spread" not in part:
        return {state: np.interp(tenors, part["tenor_years"], part[state]) for state in states if state in part}
    labels = list(part["rating"].unique())
    curves = {}
    for state in states:
        place = find_state(state, labels)
        if place is not None:
            own = part[part["rating"] == labels[place]]
            curves[state] = risk_free + np.interp(tenors, own["tenor_years"], own["spread"])
    return curves
