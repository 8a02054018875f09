"""Shares: no rating moves them, and on default they fall to zero (CRR Art. 325bn)."""

import numpy as np
import pandas as pd

from ballast.models.frames import numbers
from ballast.models.pricing.market import Market
from ballast.models.pricing.prices import Prices


def price_equities(positions: pd.DataFrame, market: Market) -> Prices:
    value = numbers(positions, "market_value")
    by_rating = np.repeat(value[:, None], len(market.ratings), axis=1)
    return Prices(by_rating, by_rating, default_loss=value, lgd=np.ones(len(value)), lgd_exposure=np.zeros(len(value)))
