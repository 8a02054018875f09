"""Shares: no rating moves them, and on default they fall to zero (CRR Art. 325bn)."""

import numpy as np
import pandas as pd

from ballast.models.frames import numbers
from ballast.models.pricing.market import Market
from ballast.models.pricing.prices import Default, Prices


def price_equities(positions: pd.DataFrame, market: Market) -> Prices:
    value = numbers(positions, "market_value")
    by_rating = np.repeat(value[:, None], len(market.ratings), axis=1)
    nothing = np.zeros(len(value))
    default = Default(value, lgd=nothing + 1, exposure=nothing, lowest_lgd=nothing, is_swap=np.zeros(len(value), bool))
    return Prices(by_rating, by_rating, default)
