"""Any product that the bank values itself, in `value_<rating>` columns: loss = market value − that value.

The loss on default is always the bank's. The values also imply an LGD, which matters only when LGD is drawn or shocked.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from ballast.models.frames import numbers
from ballast.models.pricing.market import Market, columns_by_state
from ballast.models.pricing.prices import Default, Prices, at_state

PREFIX = "value_"


def has_own_values(positions: pd.DataFrame) -> np.ndarray:
    return positions.filter(regex=f"^{PREFIX}").notna().any(axis=1).to_numpy()


def price_own_values(positions: pd.DataFrame, market: Market) -> Prices:
    given = positions[columns_by_state(market.states, positions, PREFIX, "positions")].to_numpy(float, copy=True)
    today, in_default = given[:, :-1], given[:, -1]
    today[np.arange(len(positions)), positions["quoted_state"].to_numpy()] = numbers(positions, "market_value")
    value = at_state(today, positions["state"])
    migrated = value[:, None] + (today - value[:, None]) * positions["spread_scale"].to_numpy()[:, None]

    default = _implied_by_value(value, in_default)
    if market.recovery_on_face:
        default = _implied_by_notional(default, positions, value, in_default)
    return Prices(today, migrated, default)


def _implied_by_value(value: np.ndarray, in_default: np.ndarray) -> Default:
    """LGD is the share of its value that the position loses. Where that is no fraction, LGD has no hold on it."""
    loss = value - in_default
    with np.errstate(divide="ignore", invalid="ignore"):
        lgd = loss / value
    is_fraction = (lgd >= 0) & (lgd <= 1)
    return Default(
        loss,
        lgd=np.where(is_fraction, lgd, 1),
        exposure=np.where(is_fraction, value, 0),
        lowest_lgd=np.zeros(len(value)),
        is_swap=np.zeros(len(value), bool),
    )


def _implied_by_notional(
    by_value: Default, positions: pd.DataFrame, value: np.ndarray, in_default: np.ndarray
) -> Default:
    """In default, debt is worth (1 − LGD) × notional, and a swap −LGD × notional.

    A CDS with no notional is a swap whose size is still to be found. Anything else without one stays `by_value`.
    """
    is_cds = (positions["instrument"] == "cds").to_numpy()
    stated = np.where(positions["instrument"] == "zero", np.nan, numbers(positions, "notional"))
    notional = np.where(by_value.loss != 0, np.copysign(stated, by_value.loss), stated)
    with np.errstate(divide="ignore", invalid="ignore"):
        left_in_default = in_default / notional
        price = value / notional
    is_swap = is_cds | (left_in_default < 0)
    par = np.where(is_swap, 0, 1)
    lgd = par - left_in_default
    fits = (lgd >= 0) & (lgd <= 1)
    without = replace(
        by_value,
        lgd=np.where(is_cds, numbers(positions, "lgd"), by_value.lgd),
        exposure=np.where(is_cds, np.nan, by_value.exposure),
    )
    return Default(
        by_value.loss,
        lgd=np.where(fits, lgd, without.lgd),
        exposure=np.where(fits, notional, without.exposure),
        lowest_lgd=np.where(fits, np.clip(par - price, 0, 1), 0),
        is_swap=np.where(fits, is_swap, is_cds),
    )
