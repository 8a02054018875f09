"""Fixed-rate, zero-coupon and floating-rate bonds.

    clean price = Σ payment × (1 + the rating's zero rate + own spread)^(−t) − accrued interest

A bond with a market value keeps the own spread that gives it that value at its quoted rating; any other has none.
Prices are for one unit of notional. They are clean, so a coupon date is no loss.

    default loss = value − (1 − LGD) × claim

The claim is the notional (Basel MAR22.11). For a bond with no coupon it is the value, as it is for every bond under
the classic `recovery_on = "value"`.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ballast.models.frames import numbers
from ballast.models.pricing.market import DailyCurves, Market
from ballast.models.pricing.payments import Payments, discount
from ballast.models.pricing.prices import Default, Prices, at_state, quoted_price


@dataclass(frozen=True)
class Interest:
    """For one unit of notional."""

    by_period: np.ndarray
    accrued: np.ndarray  # by bond


InterestRule = Callable[[Payments, np.ndarray, DailyCurves], Interest]  # from the yearly coupon


def _fixed_interest(payments: Payments, coupon: np.ndarray, curves: DailyCurves) -> Interest:
    regular = coupon / payments.per_year
    return Interest(regular[payments.owner], regular * payments.elapsed)


def _floating_interest(payments: Payments, margin: np.ndarray, curves: DailyCurves) -> Interest:
    """The risk-free forward rate plus the margin. The period under way is fixed today, so nothing has accrued."""
    start, end = payments.start, payments.end
    forward = discount(curves.risk_free[start], start) / discount(curves.risk_free[end], end) - 1
    return Interest(forward + margin[payments.owner] * (end - start) / 365, np.zeros(len(margin)))


def price_fixed_bonds(positions: pd.DataFrame, market: Market) -> Prices:
    """One coupon a year unless stated."""
    return _price(positions, market, _fixed_interest, numbers(positions, "coupon", 0), coupons_per_year=1)


def price_zero_bonds(positions: pd.DataFrame, market: Market) -> Prices:
    return _price(positions, market, _fixed_interest, np.zeros(len(positions)), coupons_per_year=1)


def price_floaters(positions: pd.DataFrame, market: Market) -> Prices:
    """`coupon` is the margin. Four coupons a year unless stated."""
    return _price(positions, market, _floating_interest, numbers(positions, "coupon", 0), coupons_per_year=4)


def bond_default_loss(value: np.ndarray, claim: np.ndarray, lgd: np.ndarray) -> np.ndarray:
    """Value less the recovery on the claim. A short's amounts are negative."""
    return value - claim + claim * lgd


def _price(
    positions: pd.DataFrame, market: Market, rule: InterestRule, coupon: np.ndarray, coupons_per_year: int
) -> Prices:
    now, later = market.payments(positions, numbers(positions, "coupons_per_year", coupons_per_year))
    curves = market.curves_until(now.end.max())
    interest_now = rule(now, coupon, curves)
    interest_later = rule(later, coupon, curves)

    quote = quoted_price(positions)
    quoted_state = positions["quoted_state"].to_numpy()
    spread = _own_spread(now, interest_now, curves.rated[quoted_state[now.owner], now.end], quote)

    today = np.empty((len(positions), len(market.ratings)))
    migrated = np.empty_like(today)
    for rating in market.ratings:
        today[:, rating] = _clean_price(now, interest_now, curves.rated[rating, now.end], spread)
        rates = curves.after_migration(positions, rating, later.owner, later.end)
        migrated[:, rating] = _clean_price(later, interest_later, rates, spread)
    # A distressed bond days from maturity has no finite spread, and still has its value.
    quoted = np.flatnonzero(~np.isnan(quote))
    today[quoted, quoted_state[quoted]] = quote[quoted]

    return _with_default(positions, market, today, migrated)


def _claims_its_value(positions: pd.DataFrame, market: Market) -> np.ndarray:
    """A bond that has a market value and no stated coupon is not known to be a zero, so it claims its notional."""
    if not market.recovery_on_face:
        return np.ones(len(positions), bool)
    coupon = numbers(positions, "coupon")
    priced_as_zero = (coupon == 0) | (np.isnan(coupon) & np.isnan(quoted_price(positions)))
    instrument = positions["instrument"].to_numpy()
    return (instrument == "zero") | ((instrument != "floating") & priced_as_zero)


def _with_default(positions: pd.DataFrame, market: Market, today: np.ndarray, migrated: np.ndarray) -> Prices:
    """From prices for one unit to the positions' amounts."""
    lgd = numbers(positions, "lgd")
    claims_its_value = _claims_its_value(positions, market)
    if market.recovery_on_face:  # no rating takes a bond below what its default would leave
        as_quoted = at_state(today, positions["quoted_state"])
        recovery = np.minimum((1 - lgd) * np.where(claims_its_value, as_quoted, 1), as_quoted)
        today = np.maximum(today, recovery[:, None])
    price = at_state(today, positions["state"])
    notional = numbers(positions, "notional")
    claim = np.where(claims_its_value, price, 1) * notional
    default = Default(
        loss=bond_default_loss(price * notional, claim, lgd),
        lgd=lgd,
        exposure=claim,
        lowest_lgd=np.where(claims_its_value, 0, np.clip(1 - price, 0, 1)),
        is_swap=np.zeros(len(positions), bool),
    )
    return Prices(today * notional[:, None], migrated * notional[:, None], default)


def _cash_flows(payments: Payments, interest: Interest) -> np.ndarray:
    amounts = interest.by_period.copy()
    amounts[payments.final] += 1
    return amounts


def _clean_price(payments: Payments, interest: Interest, rates: np.ndarray, spread: np.ndarray) -> np.ndarray:
    present_values = _cash_flows(payments, interest) * discount(rates + spread[payments.owner], payments.end)
    return payments.total(present_values) - interest.accrued


def _own_spread(payments: Payments, interest: Interest, rates: np.ndarray, quote: np.ndarray) -> np.ndarray:
    """The spread over `rates` that gives each clean price, by Newton's method on the logarithms; 0 with no quote.

    A bond stops moving once it has converged, so its spread does not depend on the others.
    """
    amounts = _cash_flows(payments, interest)
    dirty_quote = quote + interest.accrued
    spread = np.zeros(len(quote))
    moving = ~np.isnan(dirty_quote)
    for _ in range(60):
        if not moving.any():
            break
        shifted = np.maximum(rates + spread[payments.owner], -0.99)
        present_values = amounts * discount(shifted, payments.end)
        price = payments.total(present_values)
        duration = payments.total(present_values * payments.end / 365 / (1 + shifted)) / price
        gap = np.log(price / dirty_quote)
        moving &= np.abs(gap) > 1e-13
        growth = 1 + shifted[payments.final]
        step = growth * np.expm1(np.clip(gap / duration / growth, -0.5, 0.5))
        spread[moving] += step[moving]
    return spread
