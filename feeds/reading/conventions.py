"""Bringing a typed table to Ballast's conventions: products, signs, and the name of the whole firm."""

import numpy as np
import pandas as pd

from ballast.feeds.reading.problems import BadCells
from ballast.feeds.reading.understanding import Reading
from ballast.schemas.names import is_firm_wide

FIRM_WIDE = "TOTAL"  # the desk of a row that is about the whole firm
STATE_VALUES = "^value_"  # the columns with a position's own value in each state
ALL_VALUES = "^(market_value$|value_)"  # those, and its value today
_STRUCTURED_PRODUCT = r"(?i)securiti[sz]|tranche|structured|nth|\b(?:abs|[rc]?mbs|c[dlm]o)\b"


def apply_conventions(reading: Reading) -> Reading:
    assert reading.table is not None
    table = reading.table
    instrument = reading.contract.get("instrument")
    if instrument and "instrument" in table:
        table = _classify_other_products(table, list(instrument.choices))
    if "side" in table:
        reading = reading.with_problems([_sides_against_signs(table)])
        table = _signed_by_side(table)
    if reading.feed in ("var", "pnl"):
        if "desk" in table:
            table = table.assign(desk=_with_one_firm_wide_name(table["desk"]))
        for name in ("var", "stressed_var"):
            if name in table and table[name].max() <= 0 and table[name].min() < 0:
                table = table.assign(**{name: table[name].abs()})
                reading = reading.with_unit(name, "losses signed negative")
    return reading.with_table(table)


def _classify_other_products(table: pd.DataFrame, known_products: list[str]) -> pd.DataFrame:
    """A product of an unknown name that brings its own values is a `securitisation`, or else `other`."""
    products = table["instrument"]
    has_own_values = table.filter(regex=STATE_VALUES).notna().any(axis=1)
    unknown = has_own_values & ~products.isin(known_products)
    classes = np.where(products.str.contains(_STRUCTURED_PRODUCT), "securitisation", "other")
    return table.assign(instrument=products.mask(unknown, classes))


def _is_cds(table: pd.DataFrame) -> pd.Series:
    return table["instrument"] == "cds" if "instrument" in table else pd.Series(False, table.index)


def _is_short(table: pd.DataFrame) -> pd.Series:
    """Short credit risk: a bond sold, or protection bought."""
    short_trade = np.where(_is_cds(table), "buy", "sell")
    return (table["side"] == "short") | (table["side"] == short_trade)


def _sides_against_signs(table: pd.DataFrame) -> BadCells:
    amounts = table.reindex(columns=["notional", "market_value"])
    negative = (amounts["notional"] < 0) | (~_is_cds(table) & (amounts["market_value"] < 0))
    long = table["side"].isin(["long", "buy", "sell"]) & ~_is_short(table)
    cause = "is long credit risk, and the amount is negative"
    return BadCells(long & negative, "side", cause, "Make the side and the sign agree")


def _signed_by_side(table: pd.DataFrame) -> pd.DataFrame:
    """Make the amounts' signs say what `side` says: positive is long credit risk."""
    short = _is_short(table)
    signed = table.copy(deep=False)
    if "notional" in table:
        signed["notional"] = table["notional"].mask(short, -table["notional"].abs())
    market_value = table.reindex(columns=["market_value"])["market_value"]
    unsigned = short & ~_is_cds(table) & (market_value > 0)  # a CDS's value has a sign of its own
    for name in table.filter(regex=ALL_VALUES).columns:
        signed[name] = table[name].mask(unsigned, -table[name])
    return signed


def _with_one_firm_wide_name(desks: pd.Series) -> pd.Series:
    firm_wide = [desk for desk in desks.dropna().unique() if is_firm_wide(desk)]
    return desks.mask(desks.isin(firm_wide)).fillna(FIRM_WIDE)
