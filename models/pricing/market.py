"""The market that positions are priced in: a date, a rating scale and its curves."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np
import pandas as pd

from ballast.models.pricing.payments import Payments, add_months
from ballast.schemas.errors import DataError
from ballast.schemas.ratings import find_state


def columns_by_state(states: Sequence[str], table: pd.DataFrame, prefix: str, feed: str) -> list[str]:
    """The table's column for each state, among those that begin with `prefix`."""
    labels = [name.removeprefix(prefix) for name in table.columns if name.startswith(prefix)]
    labels = [label for label in labels if label not in ("tenor_years", "risk_free", "currency", "date")]
    columns = []
    for state in states:
        index = find_state(state, labels)
        if index is None:
            raise DataError.of(f"no column for the state {state}", f"Add {prefix}{state}", feed=feed)
        columns.append(prefix + labels[index])
    return columns


def curves_in(currency: str, curves: pd.DataFrame | None) -> pd.DataFrame | None:
    """A currency's own curves, or else those that have no currency. None if there are neither."""
    if curves is None or "currency" not in curves:
        return curves
    own = curves[curves["currency"] == currency]
    own = own if len(own) else curves[curves["currency"].isna()]
    return own.dropna(axis="columns", how="all") if len(own) else None


@dataclass(frozen=True)
class Market:
    """`curves` are annually compounded zero rates, linear in time between tenors and flat beyond them."""

    as_of: date
    states: tuple[str, ...]  # best first, default last
    curves: pd.DataFrame | None
    instant: bool  # a migration is valued today, and not at the end of its period
    recovery_on_face: bool  # a bond recovers a share of its face value, and not of its market value

    @property
    def ratings(self) -> range:
        """The states short of default."""
        return range(len(self.states) - 1)

    def _need_curves(self) -> pd.DataFrame:
        if self.curves is None:
            cause = "positions need pricing and there are no curves in their currency"
            raise DataError.of(cause, "Add [feeds.curves]", feed="positions")
        return self.curves

    def curves_until(self, last_day: int) -> "DailyCurves":
        return DailyCurves(self._need_curves().sort_values("tenor_years"), self.states[:-1], last_day)

    def payments(self, positions: pd.DataFrame, per_year: np.ndarray) -> tuple[Payments, Payments]:
        """The periods that remain today, and those that remain when a migration is valued."""
        self._need_curves()
        today = np.full(len(positions), np.datetime64(self.as_of, "D"))
        maturity = np.maximum(positions["maturity"].to_numpy("datetime64[D]"), today + 1)
        now = Payments.between(today, maturity, per_year)
        if self.instant:
            return now, now
        horizon = add_months(today, positions["months"].to_numpy())
        horizon = np.where(maturity > horizon, horizon, today)  # what matures first rolls over into its like
        return now, Payments.between(horizon, maturity, per_year)


@dataclass(frozen=True)
class DailyCurves:
    """Zero rates for every day from the valuation date to `last_day`."""

    table: pd.DataFrame
    ratings: tuple[str, ...]
    last_day: int

    def _by_day(self, column: str) -> np.ndarray:
        return np.interp(np.arange(self.last_day + 1) / 365, self.table["tenor_years"], self.table[column])

    @cached_property
    def rated(self) -> np.ndarray:
        """Shaped (ratings, days)."""
        return np.array([self._by_day(column) for column in columns_by_state(self.ratings, self.table, "", "curves")])

    @cached_property
    def risk_free(self) -> np.ndarray:
        """Shaped (days,)."""
        return self._by_day("risk_free")

    def after_migration(self, positions: pd.DataFrame, rating: int, owner: np.ndarray, days: np.ndarray) -> np.ndarray:
        """A new rating's rates on some days, its gap to each owner's present curve multiplied by `spread_scale`."""
        rates = self.rated[rating, days]
        widening = positions["spread_scale"].to_numpy() - 1
        if not widening.any():
            return rates
        present = self.rated[positions["state"].to_numpy()[owner], days]
        return rates + widening[owner] * (rates - present)
