"""Any product that the bank values itself, in `value_<rating>` columns: loss = market value − that value.

The loss on default is always the bank's. The values also imply an LGD, which matters only when LGD is drawn or shocked.
"""

import numpy as np
import pandas as pd

from ballast.models.frames import numbers
from ballast.models.pricing.market import Market, columns_by_state
from ballast.models.pricing.prices import Default, Prices, at_state
from ballast.schemas.errors import DataError, some

PREFIX = "value_"
_DEBT = ("bond", "floating")
_LOWEST_PRICE_OF_DEBT = 0.2  # at the best rating; what is worth less for its notional is a derivative


def has_own_values(positions: pd.DataFrame) -> np.ndarray:
    return positions.filter(regex=f"^{PREFIX}").notna().any(axis=1).to_numpy()


def price_own_values(positions: pd.DataFrame, market: Market) -> Prices:
    given = positions[columns_by_state(market.states, positions, PREFIX, "positions")].to_numpy(float, copy=True)
    today, in_default = given[:, :-1], given[:, -1]
    today[np.arange(len(positions)), positions["quoted_state"].to_numpy()] = numbers(positions, "market_value")
    if np.isnan(given).any():
        lacking = some(positions["position_id"][np.isnan(given).any(axis=1)])
        raise DataError.of(f"{lacking}: a state has no value", "Give one for every state", feed="positions")
    value = at_state(today, positions["state"])
    migrated = value[:, None] + (today - value[:, None]) * positions["spread_scale"].to_numpy()[:, None]

    default = _implied_by_value(value, in_default)
    if market.recovery_on_face:
        default = _implied_by_notional(default, positions, today[:, 0], value)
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


def _implied_by_notional(by_value: Default, positions: pd.DataFrame, at_best: np.ndarray, value: np.ndarray) -> Default:
    """In default, debt is worth (1 − LGD) × notional, and a CDS −LGD × notional.

    Another derivative's notional can dwarf what a default pays. If it is an asset that loses a share of its value, it
    stays `by_value`. If not, it is a swap whose size is still to be found, as is a CDS with no notional.
    """
    instrument = positions["instrument"].to_numpy()
    size = np.abs(np.where(instrument == "zero", np.nan, numbers(positions, "notional")))
    in_default = value - by_value.loss
    direction = np.sign(np.where(at_best != in_default, at_best - in_default, by_value.loss))  # 1 if long credit risk
    notional = size * direction
    with np.errstate(divide="ignore", invalid="ignore"):
        left_in_default, price, best_price = in_default / notional, value / notional, at_best / notional
    is_cds = instrument == "cds"
    is_debt = ~is_cds & (left_in_default >= 0) & (np.isin(instrument, _DEBT) | (best_price >= _LOWEST_PRICE_OF_DEBT))
    par = np.where(is_debt, 1, 0)
    lgd = par - left_in_default
    fits = (is_cds | is_debt) & (lgd >= 0) & (lgd <= 1)
    unsized = ~fits & (is_cds | ((size > 0) & (by_value.exposure == 0)))
    return Default(
        by_value.loss,
        lgd=np.select([fits, unsized], [lgd, numbers(positions, "lgd")], by_value.lgd),
        exposure=np.select([fits, unsized], [notional, np.nan], by_value.exposure),
        lowest_lgd=np.where(fits, np.clip(par - price, 0, 1), 0),
        is_swap=is_cds | unsized,
    )
