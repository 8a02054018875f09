"""A price per 100, in place of a notional or of a market value: market value = notional × price ÷ 100."""

import pandas as pd

from ballast.feeds.reading.numerals import rescale
from ballast.feeds.reading.problems import BadCells
from ballast.feeds.reading.signs import STATE_VALUES

NOT_PRICED_PER_100 = ("cds", "equity", "other")
_HIGHEST_PER_UNIT = 2  # of a price that is for 1 of notional and not for 100
_MOST_ACCRUED = 10  # points by which a value with accrued interest may pass its price


def with_prices_applied(table: pd.DataFrame) -> tuple[pd.DataFrame, list[BadCells]]:
    """The positions, as the file signs them, with each blank that a price fills."""
    if "price" not in table:
        return table, []
    amounts = table.reindex(columns=["notional", "market_value", "price"]).astype(float)
    notional, value, price = (amounts[name] for name in amounts.columns)
    products = table["instrument"] if "instrument" in table else pd.Series("bond", table.index)
    applies = price.notna() & ~products.isin(NOT_PRICED_PER_100)
    has_own_values = table.filter(regex=STATE_VALUES).notna().any(axis=1)
    gives_value = applies & value.isna() & notional.notna()
    gives_notional = applies & notional.isna() & value.notna() & ~has_own_values
    if gives_value.any():
        table = table.assign(market_value=value.mask(gives_value, rescale((notional * price).to_numpy(), 0.01)))
    if gives_notional.any():
        table = table.assign(
            notional=notional.mask(gives_notional, rescale((value / price.where(price > 0)).to_numpy(), 100.0))
        )

    used = gives_value | gives_notional
    per_unit = used & (price < _HIGHEST_PER_UNIT)
    gap = (100 * (value / notional).abs() - price).abs()
    return table, [
        BadCells((gives_notional & (price <= 0)) | (used & (price < 0)), "price", "must be above 0", "Correct it"),
        BadCells(
            per_unit & (2 * per_unit.sum() > used.sum()),
            "price",
            "is too low to be for 100 of notional",
            "If the prices are for 1, set scale = { price = 100 } in [feeds.positions]",
            rule="price",
            separable=False,
        ),
        BadCells(
            applies & (gap > _MOST_ACCRUED),
            "price",
            "is not the market value ÷ the notional, which are used",
            "Check that the two are in one currency and unit",
            rule="price_unused",
        ),
        BadCells(
            price.notna() & (products == "cds") & value.isna(),
            "price",
            "is not used, since a CDS's may be a spread, points or a price",
            "Give its market_value",
            rule="price_unused",
        ),
    ]
