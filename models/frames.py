"""Reading optional columns, exchange rates and ratings from feed tables, the same way in every model."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ballast.schemas.errors import DataError, some
from ballast.schemas.names import name_key
from ballast.schemas.ratings import find_state
from ballast.schemas.results import Tables
from ballast.schemas.settings import Scenario

UNASSIGNED = "(unassigned)"
NO_SHOCK = Scenario()


def numbers(frame: pd.DataFrame, column: str, default: float | np.ndarray = np.nan) -> np.ndarray:
    values = frame[column].to_numpy(float, na_value=np.nan) if column in frame else np.full(len(frame), np.nan)
    return np.where(np.isnan(values), default, values)


def texts(frame: pd.DataFrame, column: str, default: str = "") -> pd.Series:
    if column in frame:
        return frame[column].astype("str").fillna(default)
    return pd.Series([default], dtype="str").repeat(len(frame)).set_axis(frame.index)


def keys(names: pd.Series) -> pd.Series:
    codes, distinct = pd.factorize(names)
    return pd.Series(pd.array([name_key(name) for name in distinct], dtype="str").take(codes), index=names.index)


def states_of(ratings: pd.Series, scale: Sequence[str]) -> np.ndarray:
    """Each rating's index on the scale, or −1."""
    codes, distinct = pd.factorize(ratings)
    found = [find_state(rating, scale) for rating in distinct]
    return np.array([-1 if state is None else state for state in found], int)[codes]


def exchange_rates(frame: pd.DataFrame, tables: Tables, currency: str) -> np.ndarray:
    """Units of the book's currency for one unit of each row's."""
    if "currency" not in frame:
        return np.ones(len(frame))
    known = dict(zip(tables["fx"]["currency"], tables["fx"]["rate"])) if "fx" in tables else {}
    held = texts(frame, "currency", currency)
    rates = held.map(known | {currency: 1.0}).to_numpy(float, na_value=np.nan)
    if np.isnan(rates).any():
        raise DataError.of(f"no rate for {some(held[np.isnan(rates)].unique())}", "Add it to the fx feed", feed="fx")
    return rates


def in_scope(frame: pd.DataFrame, scenario: Scenario) -> np.ndarray:
    """The rows that a scenario's sectors and regions select."""
    chosen = np.ones(len(frame), bool)
    for column, names in (("sector", scenario.sectors), ("region", scenario.regions)):
        if names:
            chosen &= keys(texts(frame, column)).isin(list(map(name_key, names))).to_numpy()
    return chosen


def named(scenario: Scenario) -> list[str]:
    """The keys of the names that default in a scenario."""
    return [name_key(name) for name in scenario.defaults]


def sum_by(frame: pd.DataFrame, column: str, amount: str) -> dict[str, float]:
    """Totals by name, largest first."""
    totals = frame[amount].groupby(texts(frame, column, UNASSIGNED)).sum().sort_values(ascending=False, kind="stable")
    return {str(name): float(value) for name, value in totals.items()}
