"""What each position loses in one period, in each state that its issuer may end the period in.

    on migration    value(today, old rating) − value(horizon, new rating), or both today if `revaluation` is instant
    on default      what its product's pricer says
    unchanged       nothing

The classic text prints the first with a profit's sign. Amounts here are in each position's own currency.
"""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from ballast.models.engine.legs import SCHEDULE_MONTHS, Schedule
from ballast.models.frames import numbers
from ballast.models.irc.trading_book import TradingBook
from ballast.models.pricing.market import Market
from ballast.models.pricing.prices import Prices, at_state
from ballast.models.pricing.products import OWN_VALUES, price, products_of
from ballast.schemas.errors import counted
from ballast.schemas.results import Tables
from ballast.schemas.settings import Irc

_SCHEDULE_OF_BUCKET = {3: Schedule.QUARTERS, 6: Schedule.HALVES, 9: Schedule.NINE_MONTHS, 12: Schedule.WHOLE_YEAR}


@dataclass(frozen=True)
class Valuation:
    """A holding is a position on one schedule of periods. Every position has one, and they come first, in order.
    After them comes a second for each position of the nine-month bucket, for the year's last quarter."""

    holdings: pd.DataFrame  # the position's columns, its row as `position`, the `schedule`, and a period's `months`
    value: np.ndarray  # (holdings,): today
    quoted_value: np.ndarray  # (holdings,): today, at the rating that it was quoted at
    default_loss: np.ndarray  # (holdings,)
    migration_losses: np.ndarray  # (holdings, ratings), worst rating first; 0 past the end of a shorter scale
    lgd: np.ndarray  # (holdings,)
    lgd_exposure: np.ndarray  # (holdings,): how much more is lost on default for each unit more of LGD
    time_outweighs: np.ndarray  # (holdings,): pull to par would have turned a downgrade into a gain
    warnings: tuple[str, ...]


def value_book(book: TradingBook, tables: Tables, settings: Irc, as_of: date) -> Valuation:
    positions = book.by_position("matrix", "state", "quoted_state")
    stated_lgd = numbers(positions, "lgd", 1 - numbers(positions, "recovery"))
    holdings = _holdings(positions.assign(lgd=np.where(np.isnan(stated_lgd), settings.default_lgd, stated_lgd)))

    count = len(holdings)
    most_ratings = max((len(matrix.states) - 1 for matrix in book.matrices.values()), default=1)
    valuation = Valuation(
        holdings,
        value=np.zeros(count),
        quoted_value=np.zeros(count),
        default_loss=np.zeros(count),
        migration_losses=np.zeros((count, most_ratings)),
        lgd=np.zeros(count),
        lgd_exposure=np.zeros(count),
        time_outweighs=np.zeros(count, bool),
        warnings=_assumptions(positions, stated_lgd, settings),
    )
    for name, matrix in book.matrices.items():
        rows = (holdings["matrix"] == name).to_numpy()
        own = holdings[rows]
        prices = price(own, Market(as_of, matrix.states, tables.get("curves"), settings.revaluation == "instant"))
        losses, time_outweighs = migration_losses(prices, own["state"])
        valuation.value[rows] = at_state(prices.today, own["state"])
        valuation.quoted_value[rows] = at_state(prices.today, own["quoted_state"])
        valuation.default_loss[rows] = prices.default_loss + 0.0  # a short that loses nothing loses 0, not −0
        valuation.migration_losses[rows, : losses.shape[1]] = losses[:, ::-1]
        valuation.lgd[rows] = prices.lgd
        valuation.lgd_exposure[rows] = prices.lgd_exposure
        valuation.time_outweighs[rows] = time_outweighs
    return valuation


def migration_losses(prices: Prices, state: pd.Series) -> tuple[np.ndarray, np.ndarray]:
    """The loss under each rating, best first; and the positions for which time outweighs a downgrade.

    Pull to par and roll-down are in the difference of today's value and the horizon's. Where they outweigh a
    downgrade, the downgrade's own effect stands in, so that it is never a gain to whoever is long.
    """
    with_time = at_state(prices.today, state)[:, None] - prices.migrated
    without_time = at_state(prices.migrated, state)[:, None] - prices.migrated
    notches_down = np.arange(prices.today.shape[1]) - state.to_numpy()[:, None]
    outweighed = (notches_down > 0) & (with_time * without_time <= 0) & (with_time != without_time)
    losses = np.where(outweighed, without_time, with_time)
    losses[notches_down == 0] = 0
    return losses, (outweighed & (without_time != 0)).any(axis=1)


def _holdings(positions: pd.DataFrame) -> pd.DataFrame:
    schedules = positions["bucket"].map(_SCHEDULE_OF_BUCKET).astype(int)
    first = positions.assign(position=positions.index, schedule=schedules)
    second = first[first["bucket"] == 9].assign(schedule=int(Schedule.LAST_QUARTER))
    holdings = pd.concat([first, second], ignore_index=True)
    return holdings.assign(months=SCHEDULE_MONTHS[holdings["schedule"].to_numpy(int)])


def _assumptions(positions: pd.DataFrame, stated_lgd: np.ndarray, settings: Irc) -> tuple[str, ...]:
    """Warnings of the terms that pricing has to assume."""
    modelled = ~np.isin(products_of(positions), [OWN_VALUES, "equity"])
    bonds = modelled & (positions["instrument"] == "bond").to_numpy()
    without_lgd = int((modelled & np.isnan(stated_lgd)).sum())
    without_coupon = int((bonds & np.isnan(numbers(positions, "coupon"))).sum())
    warnings = []
    if without_lgd:
        lacking = counted(without_lgd, "position")
        warnings.append(f"{lacking} with no lgd or recovery: irc.default_lgd {settings.default_lgd} is used.")
    if without_coupon:
        lacking = counted(without_coupon, "bond")
        warnings.append(f"{lacking} with no coupon, priced as zero-coupon. Add a coupon column.")
    return tuple(warnings)
