"""A bond's price, in place of its notional or its market value.

    market value = notional × price / 100

It holds for the amounts as the file states them, before a side turns their signs. A share's price is not per 100,
a CDS is quoted in several ways, and a position with its own values has its own value today: their prices are not used.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ballast.feeds.reading.numerals import rescale
from ballast.schemas.ratings import agency_rating

FROM_PRICE = "from_price"
"""The column that names the amount which a row's price gave. Only a table whose `price` is ours has it."""

BONDS = ("bond", "zero", "floating")
LOWEST_PRICE = 2  # up to here, it is more likely a price for 1 of notional
HIGHEST_PRICE = 300
_ROUNDING = 0.5  # points


@dataclass(frozen=True)
class Quotes:
    """The prices of a table of positions, beside their amounts."""

    table: pd.DataFrame

    def column(self, name: str) -> pd.Series:
        return self.table[name] if name in self.table else pd.Series(np.nan, self.table.index)

    @cached_property
    def is_bond(self) -> pd.Series:
        products = self.column("instrument")
        has_own_values = self.table.filter(regex="^value_").notna().any(axis=1)
        return (products.isna() | products.isin(BONDS)) & ~has_own_values

    @cached_property
    def prices(self) -> pd.Series:
        return self.column("price").where(self.is_bond)

    @cached_property
    def is_live(self) -> pd.Series:
        """Which are bonds that are not in default."""
        ratings = self.column("rating")
        defaults = [label for label in ratings.dropna().unique() if agency_rating(label) == "D"]
        return self.is_bond & ~ratings.isin(defaults) & (self.column("pd") != 1)

    @cached_property
    def live_prices(self) -> pd.Series:
        return self.prices.where(self.is_live)

    @cached_property
    def is_implausible(self) -> pd.Series:
        return (self.live_prices <= LOWEST_PRICE) | (self.prices < 0) | (self.prices > HIGHEST_PRICE)

    @cached_property
    def disagrees(self) -> pd.Series:
        """Where all three are given, and differ by more than rounding and a year's accrued interest."""
        gap = 100 * (self.column("market_value") / self.column("notional")).abs() - self.prices
        accrued = 100 * self.column("coupon").clip(0, 1).fillna(0)
        return (gap < -_ROUNDING) | (gap > _ROUNDING + accrued)

    def gives(self, name: str) -> pd.Series:
        """The rows that lack this amount, and have a price and the other amount."""
        other = "market_value" if name == "notional" else "notional"
        has_price = self.prices > 0
        if name == "market_value":  # a bond in default may be worth nothing
            has_price |= (self.prices == 0) & ~self.is_live
        return has_price & self.column(name).isna() & self.column(other).notna()


def with_priced_amounts(stated: pd.DataFrame) -> pd.DataFrame:
    quotes = Quotes(stated)
    share = quotes.prices.where(quotes.prices != 0).to_numpy(float) / 100
    amounts = {
        "notional": rescale(quotes.column("market_value").to_numpy(float), 1 / share),
        "market_value": rescale(quotes.column("notional").to_numpy(float), np.nan_to_num(share)),
    }
    table = stated.assign(**{FROM_PRICE: pd.Series(None, stated.index, "str")})
    for name, amount in amounts.items():
        rows = quotes.gives(name)
        if rows.any():
            table[name] = quotes.column(name).mask(rows, amount)
            table[FROM_PRICE] = table[FROM_PRICE].mask(rows, name)
    return table


def without_priced_amounts(table: pd.DataFrame) -> pd.DataFrame:
    """The positions with only the amounts that their file states."""
    if FROM_PRICE not in table:
        return table
    names = table[FROM_PRICE].dropna().unique()
    return table.assign(**{name: table[name].mask(table[FROM_PRICE] == name) for name in names})
