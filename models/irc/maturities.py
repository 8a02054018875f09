"""Positions that mature within a period. A default has a time τ, uniform over its period.

    loss(τ) = living(τ) + max(matured(τ), 0)

What has matured by τ is netted by issuer. A net long has rolled over, and counts. A net short has lapsed, and does
not. So the loss is that of all positions, plus −matured(τ) while that is a gain: a *lapse*, which the engine takes as
a dated leg. A migration is dated at the period's end.

The classic `maturing = "pro_rata"` pays a hedge's share of the period on every default. That has the right mean and
far too low a quantile. Losses here are shaped (holdings, outcomes), as in `Valuation.outcome_losses`.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from itertools import pairwise

import numpy as np
import pandas as pd

from ballast.models.pricing.payments import add_months

FLAT = 1e-12  # a net amount under this share of the gross one is rounding


@dataclass(frozen=True)
class Lapse:
    """A part of the period in which a leg's matured holdings are net short, for some or all draws of LGD."""

    leg: int
    window: tuple[float, float]  # as shares of the period
    holdings: np.ndarray  # those that have matured
    losses: np.ndarray  # (those holdings, outcomes): what takes their default losses back


def lifetimes(holdings: pd.DataFrame, as_of: date) -> np.ndarray:
    """The share of its period that each holding lives. One with no maturity lives throughout."""
    if "maturity" not in holdings:
        return np.ones(len(holdings))
    today = np.full(len(holdings), np.datetime64(as_of, "D"))
    period = add_months(today, holdings["months"].to_numpy(int)) - today
    life = holdings["maturity"].to_numpy("datetime64[D]") - today
    return np.nan_to_num(life / period, nan=1).clip(0, 1)


def paid_pro_rata(losses: np.ndarray, life: np.ndarray) -> np.ndarray:
    return losses * np.where(losses[:, 0] < 0, life, 1)[:, None]


def without_lapsed_migrations(losses: np.ndarray, life: np.ndarray, leg: np.ndarray, states: int) -> np.ndarray:
    """The holdings that mature in the period do not migrate if they are net short."""
    matures = life < 1
    on_default = np.where(matures, losses[:, 0], 0)
    net_short = np.bincount(leg, on_default) < -FLAT * np.bincount(leg, np.abs(on_default))
    migrating = losses.copy()
    migrating[matures & net_short[leg], 1:states] = 0
    return migrating


def lapses(losses: np.ndarray, life: np.ndarray, leg: np.ndarray, states: int) -> Iterator[Lapse]:
    """Leg by leg, and earliest first."""
    maturing = np.flatnonzero(life < 1)
    maturing = maturing[np.lexsort((life[maturing], leg[maturing]))]
    on_default = _on_default(losses[maturing], states)
    legs_with_a_short = np.unique(leg[maturing][(on_default < 0).any(axis=1)])
    starts = np.searchsorted(leg[maturing], legs_with_a_short, side="left")
    stops = np.searchsorted(leg[maturing], legs_with_a_short, side="right")
    for own_leg, start, stop in zip(legs_with_a_short, starts, stops):
        holdings = maturing[start:stop]
        ends = np.unique(np.append(life[holdings], 1))
        for opens, closes in pairwise(ends):
            count = int((life[holdings] <= opens).sum())
            matured = on_default[start : start + count]
            net_short = matured.sum(axis=0) < -FLAT * np.abs(matured).sum(axis=0)
            if net_short.any():
                taken_back = _as_outcomes(np.where(net_short, -matured, 0), states)
                yield Lapse(int(own_leg), (float(opens), float(closes)), holdings[:count], taken_back)


def _on_default(losses: np.ndarray, states: int) -> np.ndarray:
    """The whole loss on default: at the mean LGD, and then at each node of a drawn one."""
    return np.hstack([losses[:, :1], losses[:, :1] + losses[:, states:]])


def _as_outcomes(on_default: np.ndarray, states: int) -> np.ndarray:
    """The other way, with no loss on migration."""
    return np.hstack(
        [on_default[:, :1], np.zeros((len(on_default), states - 1)), on_default[:, 1:] - on_default[:, :1]]
    )
