"""What every pricer returns, and what they all read."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ballast.models.frames import numbers


@dataclass(frozen=True)
class Prices:
    """Clean values under each rating short of default, best first, and the loss on default."""

    today: np.ndarray  # (positions, ratings)
    migrated: np.ndarray  # (positions, ratings): as a migration is valued, today or at the period's end
    default_loss: np.ndarray  # (positions,)
    lgd: np.ndarray  # (positions,)
    lgd_exposure: np.ndarray  # (positions,): how much more is lost on default for each unit more of LGD


def at_state(values: np.ndarray, states: pd.Series) -> np.ndarray:
    """From each row of values by rating, the one of that row's state."""
    return values[np.arange(len(values)), states.to_numpy()]


def quoted_price(positions: pd.DataFrame) -> np.ndarray:
    """Market value for one unit of notional; NaN where there is none."""
    notional = numbers(positions, "notional")
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(notional != 0, numbers(positions, "market_value") / notional, np.nan)
