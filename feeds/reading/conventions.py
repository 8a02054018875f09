"""Bringing a typed table to Ballast's conventions: products, signs, and the name of the whole firm."""

import numpy as np
import pandas as pd

from ballast.feeds.reading.lookalikes import is_guessed
from ballast.feeds.reading.prices import FROM_PRICE, with_priced_amounts
from ballast.feeds.reading.problems import FeedProblem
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
        if reading.contract.get("price") == CONTRACTS["positions"].get("price") and "price" in table:
            table = with_priced_amounts(table)
            reading = _with_use_of_price(reading, table[FROM_PRICE])
        table, contradictions = settle_signs(classify_other_products(table), known)
        reading = reading.with_problems(contradictions)
    if reading.feed in ("var", "pnl"):
        if "desk" in table:
            table = table.assign(desk=_with_one_firm_wide_name(table["desk"]))
        for name in ("var", "stressed_var"):
            if name in table and table[name].max() <= 0 and table[name].min() < 0:
                table = table.assign(**{name: table[name].abs()})
                reading = reading.with_unit(name, "losses signed negative")
    return reading.with_table(table)


def _with_use_of_price(reading: Reading, given: pd.Series) -> Reading:
    """Without its price a bond would be valued on its curve, so a vendor's column is not put to that use silently."""
    header = reading.headers.get("price", "price")
    valued = given == "market_value"
    if not valued.any() or header == "price" or not is_guessed(reading, "price"):
        return reading
    cause = "it is taken as the price per 100 of notional, and gives the market value"
    cure = f'Confirm with columns = {{ price = "{header}" }}, or `ignore` it to value the bonds on their curves'
    return reading.with_problems([FeedProblem(cause, cure, column="price", rows=given.index[valued], rule="price_use")])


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
