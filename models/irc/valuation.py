"""What each position loses in one period, in each state that its issuer may end the period in.

    on migration    value(today, old rating) − value(today, new rating)
    on default      what its product's pricer says, at the LGD that its issuer settles at
    unchanged       nothing

The classic `revaluation = "horizon"` values the new rating at the period's end, which gives pull to par to migrated
bonds alone. Amounts here are in each position's own currency.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import pandas as pd

from ballast.models.engine.legs import SCHEDULE_MONTHS, Schedule
from ballast.models.frames import numbers
from ballast.models.irc.issuers import default_states
from ballast.models.irc.recovery import default_losses, seniority_lgds, settle, stated_lgds
from ballast.models.irc.trading_book import TradingBook
from ballast.models.irc.valuation_warnings import floor_warnings, valuation_warnings
from ballast.models.pricing.market import Market, curves_in
from ballast.models.pricing.prices import Default, Prices, at_state, gathered
from ballast.models.pricing.products import OWN_VALUES, price, products_of
from ballast.schemas.results import Tables
from ballast.schemas.settings import Irc

_SCHEDULE_OF_BUCKET = {3: Schedule.QUARTERS, 6: Schedule.HALVES, 9: Schedule.NINE_MONTHS, 12: Schedule.WHOLE_YEAR}


@dataclass(frozen=True)
class Valuation:
    """A holding is a position on one schedule of periods. Every position has one, and they come first, in order.
    After them comes a second for each position of the nine-month bucket, for the year's last quarter.

    `holdings` has the position's columns, its row as `position`, the `schedule`, a period's `months`, and whether it
    is `modelled`: priced by Ballast from its terms.
    """

    holdings: pd.DataFrame
    value: np.ndarray  # (holdings,): today
    quoted_value: np.ndarray  # (holdings,): today, at the rating that it was quoted at
    migration_losses: np.ndarray  # (holdings, ratings), worst rating first; 0 past the end of a shorter scale
    default: Default
    mean_lgd: np.ndarray  # (holdings,): around which LGD is drawn. It is the one priced, unless that is shocked
    warnings: tuple[str, ...]

    def outcome_losses(self, settings: Irc, default_only: bool) -> np.ndarray:
        """Shaped (holdings, outcomes): default, the ratings from worst to best, and any nodes of a drawn LGD."""
        on_default = default_losses(self.holdings, self.default, self.mean_lgd, settings)
        surviving = np.zeros((len(self.holdings), 1)) if default_only else self.migration_losses
        if settings.recovery_on == "face":
            surviving = self._no_worse_than_default(surviving, on_default[:, :1])
        return np.hstack([on_default[:, :1], surviving, on_default[:, 1:]])

    def _no_worse_than_default(self, losses: np.ndarray, on_default: np.ndarray) -> np.ndarray:
        """No rating's value lies below the recovery. The bank's own values stand as they are."""
        direction = np.where(self.holdings["modelled"], np.sign(self.default.exposure), 0)[:, None]
        most = np.maximum(direction * on_default, 0)
        return np.where(direction * losses > most, direction * most, losses)


def value_book(book: TradingBook, tables: Tables, settings: Irc, as_of: date) -> Valuation:
    positions = book.by_position("issuer", "matrix", "state", "quoted_state")
    positions["modelled"] = ~np.isin(products_of(positions), [OWN_VALUES, "equity"])
    positions["steps_to_worst"] = default_states(positions, book.matrices) - 1 - positions["state"]
    holdings = _holdings(positions.assign(lgd=_lgds(positions, settings)))
    count = len(holdings)
    value = np.zeros(count)
    quoted_value = np.zeros(count)
    losses = np.zeros((count, max((len(matrix.states) - 1 for matrix in book.matrices.values()), default=1)))
    time_outweighs = np.zeros(count, bool)
    defaults = []
    for rows, market in _markets(holdings, book, tables.get("curves"), settings, as_of):
        own = holdings.iloc[rows]
        prices = price(own, market)
        value[rows] = at_state(prices.today, own["state"])
        quoted_value[rows] = at_state(prices.today, own["quoted_state"])
        best_first, time_outweighs[rows] = migration_losses(prices, own["state"])
        losses[rows, : best_first.shape[1]] = best_first[:, ::-1]
        defaults.append((rows, prices.default))

    default = gathered(defaults, count)
    if settings.recovery_on == "face":
        default = settle(holdings, default, value)
    default = replace(default, loss=default.loss + 0.0)  # a short that loses nothing loses 0, not −0
    outweighed = 0 if book.default_only else int(time_outweighs[: len(positions)].sum())
    warnings = list(valuation_warnings(positions, default, outweighed, settings))
    if settings.recovery_on == "face" and not book.default_only:
        warnings += floor_warnings(positions, default, losses)
    mean_lgd = np.clip(default.lgd - settings.recovery_shift, 0, 1) if settings.recovery_shift else default.lgd
    losses = losses if settings.migration else np.zeros_like(losses)
    return Valuation(holdings, value, quoted_value, losses, default, mean_lgd, tuple(warnings))


def _markets(
    holdings: pd.DataFrame, book: TradingBook, curves: pd.DataFrame | None, settings: Irc, as_of: date
) -> Iterator[tuple[np.ndarray, Market]]:
    """The holdings that share a rating scale and curves, by their rows."""
    instant, on_face = settings.revaluation == "instant", settings.recovery_on == "face"
    by_currency = curves is not None and "currency" in curves
    currencies = holdings["priced_in"] if by_currency else pd.Series("", holdings.index)
    for name, matrix in book.matrices.items():
        for currency in currencies.unique():
            rows = np.flatnonzero((holdings["matrix"] == name) & (currencies == currency))
            yield rows, Market(as_of, matrix.states, curves_in(currency, curves), instant, on_face)


def migration_losses(prices: Prices, state: pd.Series) -> tuple[np.ndarray, np.ndarray]:
    """The loss under each rating, best first; and the positions for which time outweighs a downgrade.

    That can happen only when a migration is valued at the horizon, with pull to par and roll-down in it. The
    downgrade's own effect then stands in, so that it is never a gain to whoever is long.
    """
    with_time = at_state(prices.today, state)[:, None] - prices.migrated
    without_time = at_state(prices.migrated, state)[:, None] - prices.migrated
    states_down = np.arange(prices.today.shape[1]) - state.to_numpy()[:, None]
    outweighed = (states_down > 0) & (with_time * without_time <= 0) & (with_time != without_time)
    losses = np.where(outweighed, without_time, with_time)
    losses[states_down == 0] = 0
    return losses, (outweighed & (without_time != 0)).any(axis=1)


def _lgds(positions: pd.DataFrame, settings: Irc) -> np.ndarray:
    """As stated, or else the seniority's, or else the default one."""
    known = pd.DataFrame({"stated": stated_lgds(positions), "of_seniority": seniority_lgds(positions, settings)})
    return numbers(known, "stated", numbers(known, "of_seniority", settings.default_lgd))


def _holdings(positions: pd.DataFrame) -> pd.DataFrame:
    schedules = positions["bucket"].map(_SCHEDULE_OF_BUCKET).astype(int)
    first = positions.assign(position=positions.index, schedule=schedules)
    second = first[first["bucket"] == 9].assign(schedule=int(Schedule.LAST_QUARTER))
    holdings = pd.concat([first, second], ignore_index=True)
    return holdings.assign(months=SCHEDULE_MONTHS[holdings["schedule"].to_numpy(int)])
