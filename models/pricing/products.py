"""Which pricer serves which position."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from ballast.models.pricing.bonds import price_fixed_bonds, price_floaters, price_zero_bonds
from ballast.models.pricing.cds import price_cds
from ballast.models.pricing.equities import price_equities
from ballast.models.pricing.market import Market
from ballast.models.pricing.own_values import has_own_values, price_own_values
from ballast.models.pricing.prices import Prices, gathered

Pricer = Callable[[pd.DataFrame, Market], Prices]

OWN_VALUES = "own values"
PRICERS: dict[str, Pricer] = {
    OWN_VALUES: price_own_values,
    "equity": price_equities,
    "cds": price_cds,
    "bond": price_fixed_bonds,
    "zero": price_zero_bonds,
    "floating": price_floaters,
}
_BATCH = 20_000  # positions priced at once, which bounds the memory of their cash flows


def products_of(positions: pd.DataFrame) -> np.ndarray:
    """Each position's key in PRICERS. Its own values come before any model, except for a share."""
    instrument = positions["instrument"].where(positions["instrument"].isin(PRICERS), "bond").to_numpy(object)
    return np.where(has_own_values(positions) & (instrument != "equity"), OWN_VALUES, instrument)


def price(positions: pd.DataFrame, market: Market) -> Prices:
    """Positions of any products, each by its own pricer."""
    today = np.zeros((len(positions), len(market.ratings)))
    migrated = np.zeros_like(today)
    defaults = []
    products = products_of(positions)
    for product, pricer in PRICERS.items():
        rows = np.flatnonzero(products == product)
        for start in range(0, len(rows), _BATCH):
            batch = rows[start : start + _BATCH]
            prices = pricer(positions.iloc[batch], market)
            today[batch] = prices.today
            migrated[batch] = prices.migrated
            defaults.append((batch, prices.default))
    return Prices(today, migrated, gathered(defaults, len(positions)))
