"""Rules on what a bond is worth: its price, and its market value against its notional."""

from collections.abc import Iterator

import pandas as pd

from ballast.feeds.reading.cures import CORRECT_OR_LEAVE_OUT, are_few, scale_advice
from ballast.feeds.reading.prices import FROM_PRICE, HIGHEST_PRICE, LOWEST_PRICE, Quotes
from ballast.feeds.reading.problems import BadCells
from ballast.feeds.reading.understanding import Reading

_LOWEST_SHARE = 0.005  # market value per unit of notional
_HIGHEST_SHARE = 3


def check_quotes(reading: Reading) -> Iterator[BadCells]:
    table = reading.table
    if table is None or FROM_PRICE not in table:
        return
    quotes = Quotes(table)
    cause = f"is no price per 100 of notional, which is over {LOWEST_PRICE} and up to {HIGHEST_PRICE}"
    yield BadCells(quotes.is_implausible, "price", cause, _price_cure(quotes, reading), rule="price", separable=False)
    cause = "is not 100 × market value ÷ notional"
    cure = "Correct one of the three, or `ignore` the column that is not to be trusted"
    yield BadCells(quotes.disagrees, "price", cause, cure, rule="price_gap")
    unused = ~quotes.is_bond & (quotes.column("price").fillna(0) != 0) & quotes.column("market_value").isna()
    cause = "is not used, since only a bond with no values of its own has a price per 100"
    yield BadCells(unused, "price", cause, "Give the row's market_value", rule="price_use")


def _price_cure(quotes: Quotes, reading: Reading) -> str:
    prices = quotes.live_prices.dropna()
    if len(prices) and not reading.has_unit("price"):
        for per in (1, 1000):
            if (prices * 100 / per).between(40, 200).mean() > 0.5 and not prices.between(40, 200).any():
                return f"If these are per {per:,}, {scale_advice(reading.feed, reading.options, 'price', 100 / per)}"
    return CORRECT_OR_LEAVE_OUT


def check_market_values(reading: Reading, is_bond: pd.Series) -> Iterator[BadCells]:
    """Where both amounts are stated. One that a price gave is checked by that price."""
    table = reading.table
    if table is None or "notional" not in table or "market_value" not in table:
        return
    if FROM_PRICE in table:
        is_bond = is_bond & table[FROM_PRICE].isna()
    value = table["market_value"]
    share = (value / table["notional"]).where(is_bond & (value != table["notional"]))
    cause = "is zero, or its sign is not the notional's"
    yield BadCells(share <= 0, "market_value", cause, "Correct it, or leave it blank to use the curve")
    implausible = (share < _LOWEST_SHARE) | (share > _HIGHEST_SHARE)
    cure = "Give the two in the same unit, or set the feed's `scale`"
    if are_few(int(implausible.sum()), int((is_bond & value.notna()).sum())):
        cure = "Give the two in the same unit, as the other rows do"
    elif reading.has_unit("notional") or reading.has_unit("market_value"):
        cure = "Check the unit that is stated for each of the two"
    cause = "is out of all proportion to the notional"
    yield BadCells(implausible, "market_value", cause, cure, rule="price", separable=False)
