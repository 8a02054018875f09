"""The first rows of a long table in some order, at little more than their own cost."""

import numpy as np
import pandas as pd


def first_places(rows: pd.DataFrame, order: str, count: int) -> np.ndarray:
    """The places of so many rows by a column, after `-` if it descends. Ties keep their order, and blanks come last."""
    cells, descends = rows[order.removeprefix("-")].reset_index(drop=True), order.startswith("-")
    if not pd.api.types.is_numeric_dtype(cells):
        return (
            cells.astype("str").str.lower().sort_values(ascending=not descends, kind="stable").index.to_numpy()[:count]
        )
    ranks = (-cells if descends else cells).fillna(np.inf).to_numpy()
    cut = np.partition(ranks, count - 1)[count - 1] if count < len(ranks) else np.inf
    leading = np.flatnonzero(ranks <= cut)
    return leading[np.argsort(ranks[leading], kind="stable")][:count]


def rows_at(rows: pd.DataFrame, places: np.ndarray) -> pd.DataFrame:
    """Without the other rows' categories, which would cost more than the rows."""
    chosen = rows.iloc[places]
    names = map(str, chosen.select_dtypes("category").columns)
    return chosen.assign(**{name: chosen[name].cat.remove_unused_categories() for name in names})
