"""What every pricer returns, and what they all read."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ballast.models.frames import numbers


@dataclass(frozen=True)
class Default:
    """What a default costs, at the position's own LGD. Each array is shaped (positions,)."""

    loss: np.ndarray
    lgd: np.ndarray
    exposure: np.ndarray  # how much more is lost for each unit more of LGD; NaN where the product cannot tell
    lowest_lgd: np.ndarray  # below this a default would leave the holder with more than the position is worth
    is_swap: np.ndarray  # it pays LGD on its issuer's debt, and is not itself debt


@dataclass(frozen=True)
class Prices:
    """Clean values under each rating short of default, best first, and the loss on default."""

    today: np.ndarray  # (positions, ratings)
    migrated: np.ndarray  # (positions, ratings): as a migration is valued, today or at the period's end
    default: Default


def gathered(parts: Sequence[tuple[np.ndarray, Default]], count: int) -> Default:
    """One record for `count` positions, from records for some of their rows each."""
    whole = Default(np.zeros(count), np.zeros(count), np.zeros(count), np.zeros(count), np.zeros(count, bool))
    for rows, part in parts:
        for name, values in vars(whole).items():
            values[rows] = getattr(part, name)
    return whole


def at_state(values: np.ndarray, states: pd.Series) -> np.ndarray:
    """From each row of values by rating, the one of that row's state."""
    return values[np.arange(len(values)), states.to_numpy()]


def quoted_price(positions: pd.DataFrame) -> np.ndarray:
    """Market value for one unit of notional; NaN where there is none."""
    notional = numbers(positions, "notional")
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(notional != 0, numbers(positions, "market_value") / notional, np.nan)
