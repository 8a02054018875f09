"""Any product that the bank values itself, in `value_<rating>` columns: loss = market value − that value."""

import numpy as np
import pandas as pd

from ballast.models.frames import numbers
from ballast.models.pricing.market import Market, columns_by_state
from ballast.models.pricing.prices import Prices, at_state

PREFIX = "value_"


def has_own_values(positions: pd.DataFrame) -> np.ndarray:
    return positions.filter(regex=f"^{PREFIX}").notna().any(axis=1).to_numpy()


def price_own_values(positions: pd.DataFrame, market: Market) -> Prices:
    """The values imply an LGD. Where that is no fraction, as for an option, LGD has no hold on the loss."""
    given = positions[columns_by_state(market.states, positions, PREFIX, "positions")].to_numpy(float, copy=True)
    today, in_default = given[:, :-1], given[:, -1]
    today[np.arange(len(positions)), positions["quoted_state"].to_numpy()] = numbers(positions, "market_value")
    value = at_state(today, positions["state"])
    migrated = value[:, None] + (today - value[:, None]) * positions["spread_scale"].to_numpy()[:, None]

    default_loss = value - in_default
    with np.errstate(divide="ignore", invalid="ignore"):
        lgd = default_loss / value
    is_fraction = (lgd >= 0) & (lgd <= 1)
    return Prices(today, migrated, default_loss, np.where(is_fraction, lgd, 1), np.where(is_fraction, value, 0))
