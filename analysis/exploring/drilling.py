"""A row of the capital table, narrowed and split. The parts always add up to what they split."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from string import ascii_lowercase
from unicodedata import normalize

import numpy as np
import pandas as pd

from ballast.analysis.exploring.holdings import AMOUNTS, DIMENSIONS, FACILITY, LEFT_OUT, LUMP, POSITION
from ballast.models.frames import keys
from ballast.schemas.errors import ConfigError, suggestion
from ballast.schemas.names import name_key
from ballast.schemas.records.table import CapitalTable

HOLDING = "holding"  # the finest split
EVERYTHING = "gross"
_LATIN = [chr(point) for point in range(0xC0, 0x180)]
_ACCENTED = {
    letter: f"[{letter}{''.join(each for each in _LATIN if normalize('NFD', each)[0] == letter)}]"
    for letter in ascii_lowercase
}


@dataclass(frozen=True)
class Slice:
    """A row of the table, and the label that is kept of some DIMENSIONS."""

    row: str = EVERYTHING
    filters: Mapping[str, str] = field(default_factory=dict)


def holdings_in(part: Slice, holdings: pd.DataFrame, table: CapitalTable) -> pd.DataFrame:
    """Each with the `capital` that it has in the slice's row."""
    within = _rows_within(part.row, table)
    is_in_row = holdings["row"].isin(within).to_numpy()
    capital = np.where(is_in_row, holdings["capital"], 0.0)
    kept = is_in_row
    if "concentration" in within:
        capital = capital + holdings["concentration"].to_numpy()
        kept = kept | (holdings["concentration"] != 0).to_numpy()
    for dimension, label in part.filters.items():
        kept = kept & _has_label(holdings[dimension], label)
    chosen = holdings.assign(capital=capital)
    return chosen if kept.all() else chosen[kept]


def _rows_within(key: str, table: CapitalTable) -> list[str]:
    known = [row.key for row in table.table if row.capital is not None and not row.key.startswith("divers")]
    if key not in known:
        raise ConfigError(f"The run has no row '{key}' to split. {suggestion(key, known)}")
    below = [row.key for row in table.table if row.parent == key and row.capital is not None]
    left_out = [LEFT_OUT] if key == EVERYTHING else []
    return [key, *left_out, *(lower for each in below for lower in _rows_within(each, table))]


def _has_label(labels: pd.Series, label: str) -> np.ndarray:
    """As it is spelt here, or else as another run may spell it."""
    categories = labels.cat.categories
    matching = categories == label if label in categories else keys(pd.Series(categories)) == name_key(label)
    return np.asarray(matching)[labels.cat.codes.to_numpy()]


def split(holdings: pd.DataFrame, by: str) -> pd.DataFrame:
    """A row for each `label` of a dimension, with its `count` and AMOUNTS; or by HOLDING, the holdings themselves.

    Each has its `share` of their capital.
    """
    parts = holdings.assign(label=holdings["id"]) if by == HOLDING else _sums(holdings, by)
    return parts.assign(share=parts["capital"] / (parts["capital"].sum() or np.nan))


def _sums(holdings: pd.DataFrame, by: str) -> pd.DataFrame:
    if by not in DIMENSIONS:
        raise ConfigError(f"Capital cannot be split by '{by}'. Use one of {', '.join(DIMENSIONS)} or {HOLDING}.")
    labels, codes = holdings[by].cat.categories, holdings[by].cat.codes.to_numpy()

    def sums(amounts: pd.Series) -> np.ndarray:
        return np.bincount(codes, amounts.to_numpy(float, na_value=0.0), len(labels))

    count = sums(holdings["kind"] != LUMP)
    parts = pd.DataFrame({"label": labels, "count": count, **{name: sums(holdings[name]) for name in AMOUNTS}})
    parts.loc[count == 0, ["count", *AMOUNTS[1:]]] = np.nan
    return parts[np.bincount(codes, minlength=len(labels)) > 0]


def totals(parts: pd.DataFrame) -> dict[str, float]:
    """Of some rows of a split. An amount that none of them has is left out."""
    sums = parts.filter(["count", "share", *AMOUNTS]).sum(min_count=1).dropna()
    return {str(name): float(amount) for name, amount in sums.items()}


def matching(parts: pd.DataFrame, text: str) -> pd.DataFrame:
    """Those whose `label`, or for holdings whose name, holds the text in any case and with any accents."""
    pattern = "".join(_ACCENTED.get(letter, re.escape(letter)) for letter in text.strip().lower())
    found = parts["label"].str.contains(pattern, case=False).to_numpy(bool)
    if "name" in parts:
        of_names = parts["name"].cat.categories.str.contains(pattern, case=False)
        found = found | np.asarray(of_names, bool)[parts["name"].cat.codes.to_numpy()]
    return parts[found]


def count_ids(holdings: pd.DataFrame, text: str) -> int:
    """How many positions and facilities hold the text in their id."""
    return int((holdings["id"].str.contains(text, case=False, regex=False) & (holdings["kind"] != LUMP)).sum())


def by_book(holdings: pd.DataFrame) -> dict[str, dict[str, float]]:
    """The totals of the positions and of the facilities, for those of the two that there are."""
    parts = {kind: holdings[holdings["kind"] == kind].assign(count=1) for kind in (POSITION, FACILITY)}
    return {kind: totals(rows) for kind, rows in parts.items() if len(rows)}
