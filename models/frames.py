"""Reading optional columns, exchange rates and ratings from feed tables, the same way in every model."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ballast.schemas.errors import DataError, some
from ballast.schemas.names import name_key
from ballast.schemas.ratings import find_state
from ballast.schemas.results import Tables

UNASSIGNED = "(unassigned)"
OFF_SCALE = -1


def numbers(frame: pd.DataFrame, column: str, default: float | np.ndarray = np.nan) -> np.ndarray:
    """A copy of a column of numbers, with `default` where it is blank or absent."""
    values = frame[column].to_numpy(float, na_value=np.nan) if column in frame else np.full(len(frame), np.nan)
    return np.where(np.isnan(values), default, values)


def texts(frame: pd.DataFrame, column: str, default: str = "") -> pd.Series:
    """A column of text, with `default` where it is blank or absent."""
    if column in frame:
        return frame[column].astype("str").fillna(default)
    return pd.Series([default], dtype="str").repeat(len(frame)).set_axis(frame.index)


def keys(names: pd.Series) -> pd.Series:
    """What identifies each name, whatever its case and spacing."""
    names = names.astype("str")
    cells = pa.array(names)
    plain = pc.ascii_rtrim(pc.replace_substring(pc.ascii_lower(cells), " ", ""), ".")  # the keys of printable ASCII
    found = pd.array(plain, dtype="str")
    unusual = ~np.asarray(pc.ascii_is_printable(cells).fill_null(True), bool)
    if unusual.any():
        codes, distinct = pd.factorize(names[unusual])
        found[unusual] = pd.array([name_key(name) for name in distinct], dtype="str").take(codes)
    return pd.Series(found, index=names.index)


def states_of(ratings: pd.Series, scale: Sequence[str]) -> np.ndarray:
    """Each rating's index on the scale, or OFF_SCALE."""
    codes, distinct = pd.factorize(ratings)
    states = [find_state(rating, scale) for rating in distinct]
    return np.array([OFF_SCALE if state is None else state for state in states], int)[codes]


def exchange_rates(frame: pd.DataFrame, tables: Tables, currency: str) -> np.ndarray:
    """Units of the book's currency for one unit of each row's."""
    if "currency" not in frame:
        return np.ones(len(frame))
    quoted = dict(zip(tables["fx"]["currency"], tables["fx"]["rate"])) if "fx" in tables else {}
    currencies = texts(frame, "currency", currency)
    rates = currencies.map(quoted | {currency: 1.0}).to_numpy(float, na_value=np.nan)
    if np.isnan(rates).any():
        unknown = some(currencies[np.isnan(rates)].unique())
        raise DataError.of(f"no rate for {unknown}", "Add it to the fx feed", feed="fx")
    return rates


def sum_by(frame: pd.DataFrame, column: str, amount: str) -> dict[str, float]:
    """Totals by name, largest first."""
    totals = frame[amount].groupby(texts(frame, column, UNASSIGNED)).sum()
    largest_first = totals.sort_values(ascending=False, kind="stable")
    return {str(name): float(total) for name, total in largest_first.items()}


def is_among(names: pd.Series, others: pd.Series) -> np.ndarray:
    """As `names.isin(others)`, which is slow when the others are many."""
    values, value_set = (pa.array(each, pa.large_string(), from_pandas=True) for each in (names, others))
    return np.asarray(pc.is_in(values, value_set, skip_nulls=True))
