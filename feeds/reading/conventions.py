"""Bringing a typed table to Ballast's conventions: products, prices, signs, and the name of the whole firm."""

import numpy as np
import pandas as pd

from ballast.feeds.reading.prices import with_prices_applied
from ballast.feeds.reading.signs import STATE_VALUES, settle_signs
from ballast.feeds.reading.understanding import Reading, Readings
from ballast.schemas.contracts import CONTRACTS
from ballast.schemas.gaps import TOTAL
from ballast.schemas.names import is_firm_wide

_STRUCTURED_PRODUCT = r"(?i)securiti[sz]|tranche|structured|nth|\b(?:abs|[rc]?mbs|c[dlm]o)\b"


def apply_conventions(reading: Reading, known: Readings) -> Reading:
    assert reading.table is not None
    table = reading.table
    if reading.feed == "positions":
        table, of_prices = with_prices_applied(classify_other_products(table))
        table, contradictions = settle_signs(table, known)
        reading = reading.with_problems([*of_prices, *contradictions])
    if reading.feed in ("var", "pnl"):
        if "desk" in table:
            table = table.assign(desk=_with_one_firm_wide_name(table["desk"]))
        for name in ("var", "stressed_var"):
            if name in table and table[name].max() <= 0 and table[name].min() < 0:
                table = table.assign(**{name: table[name].abs()})
                reading = reading.with_unit(name, "losses signed negative")
    return reading.with_table(table)


def classify_other_products(table: pd.DataFrame) -> pd.DataFrame:
    """A product of an unknown name that brings its own values is a `securitisation`, or else `other`."""
    instrument = CONTRACTS["positions"].get("instrument")
    if instrument is None or "instrument" not in table:
        return table
    products = table["instrument"]
    has_own_values = table.filter(regex=STATE_VALUES).notna().any(axis=1)
    unknown = has_own_values & ~products.isin(list(instrument.choices))
    classes = np.where(products.str.contains(_STRUCTURED_PRODUCT), "securitisation", "other")
    return table.assign(instrument=products.mask(unknown, classes))


def _with_one_firm_wide_name(desks: pd.Series) -> pd.Series:
    firm_wide = [desk for desk in desks.dropna().unique() if is_firm_wide(desk)]
    return desks.mask(desks.isin(firm_wide)).fillna(TOTAL)
