"""The example bank's feeds before its two days, made by undoing a day's business at a time."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from ballast.example.demo import PREVIOUS, RATINGS, dated_feeds, write_feeds

_BUILT_UP_DAYS = 15  # over which the high-yield desk buys one issuer


@dataclass(frozen=True)
class _Day:
    trades: pd.DataFrame
    loans: pd.DataFrame
    widening: float = -0.01
    euro: float = 1.092


def write_earlier_days(folder: Path, days: Sequence[date]) -> None:
    """`days` are the business days before PREVIOUS, latest first. A day's files do not depend on how many follow."""
    trades, loans = (pd.read_csv(folder / f"in/{feed}_{PREVIOUS:%Y%m%d}.csv") for feed in ("positions", "loans"))
    for day, book in zip(days, _going_back(_Day(trades, loans))):
        if not (folder / f"in/positions_{day:%Y%m%d}.csv").exists():
            write_feeds(folder, dated_feeds(day, book.trades, book.loans, book.widening, book.euro))


def _going_back(day: _Day) -> Iterator[_Day]:
    rng = np.random.default_rng(7)
    favourite = day.trades[day.trades["desk"] == "High yield"].groupby("issuer")["notional"].sum().idxmax()
    age = 0
    while True:
        age += 1
        trades = _before_trading(day.trades, rng, age)
        if age <= _BUILT_UP_DAYS:
            trades.loc[trades["issuer"] == favourite, "notional"] *= 0.9
        day = replace(
            day,
            trades=_before_a_rating_change(trades, rng).assign(notional=trades["notional"].round(-3)),
            loans=_before_lending(day.loans, rng),
            widening=0.97 * day.widening + rng.normal(0, 0.015),
            euro=round(day.euro * np.exp(rng.normal(0, 0.004)), 4),
        )
        yield day


def _before_trading(trades: pd.DataFrame, rng: np.random.Generator, age: int) -> pd.DataFrame:
    """Without a few that were new, with as many that were closed, and some at another size."""
    count = int(rng.integers(1, 5))
    closed = trades.sample(count, random_state=rng).assign(position_id=[f"C{age:03}{n}" for n in range(count)])
    kept = pd.concat([trades.drop(trades.sample(count, random_state=rng).index), closed], ignore_index=True)
    is_resized = rng.random(len(kept)) < 0.02
    return kept.assign(notional=kept["notional"] * np.where(is_resized, rng.lognormal(0, 0.35, len(kept)), 1))


def _before_a_rating_change(trades: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """On some days. A downgrade is the likelier, so the earlier rating is mostly the better."""
    issuer, rating = trades[["issuer", "rating"]].iloc[int(rng.integers(len(trades)))]
    step = int(rng.choice([0, -1, 1], p=[0.5, 0.35, 0.15]))
    earlier = RATINGS[int(np.clip(RATINGS.index(rating) + step, 0, len(RATINGS) - 1))]
    return trades.assign(rating=trades["rating"].mask(trades["issuer"] == issuer, earlier))


def _before_lending(loans: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """Without the newest, and before some repayments and drawings."""
    kept = loans.drop(loans.sample(int(rng.integers(0, 9)), random_state=rng).index)
    has_moved = rng.random(len(kept)) < 0.01
    return kept.assign(ead=(kept["ead"] * np.where(has_moved, rng.lognormal(0.01, 0.2, len(kept)), 1)).round(-1))
