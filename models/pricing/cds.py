"""Credit default swaps. A positive notional is protection sold, which is long credit risk.

    value = premium × annuity − protection        survival to t = exp(−spread(t) × t ÷ LGD)

The spread is that of the rating's curve over the risk-free one, continuously compounded. The premium is paid
actual ÷ 360, four times a year unless stated, and accrues up to a default, which falls in the middle of a period.
These are the two legs of Hull and White (2000), with the hazard rate taken as spread ÷ LGD.
A CDS with no premium is at par today. One with a market value keeps its gap to the model's value.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ballast.models.frames import numbers
from ballast.models.pricing.market import Market
from ballast.models.pricing.payments import Payments, discount
from ballast.models.pricing.prices import Default, Prices, at_state, quoted_price


@dataclass(frozen=True)
class SwapLegs:
    """Present values for one unit of notional."""

    annuity: np.ndarray  # of a premium of 100% a year
    protection: np.ndarray

    def value(self, premium: np.ndarray) -> np.ndarray:
        return premium * self.annuity - self.protection


def cds_default_loss(value: np.ndarray, notional: np.ndarray, lgd: np.ndarray) -> np.ndarray:
    """The seller pays LGD on the notional, and the contract is torn up."""
    return notional * lgd + value


def price_cds(positions: pd.DataFrame, market: Market) -> Prices:
    now, later = market.payments(positions, numbers(positions, "coupons_per_year", 4))
    curves = market.curves_until(now.end.max())
    lgd = numbers(positions, "lgd")

    def legs_today(state: int | np.ndarray) -> SwapLegs:
        return _legs(now, curves.rated[state, now.start], curves.rated[state, now.end], curves.risk_free, lgd)

    def legs_migrated(rating: int) -> SwapLegs:
        start_rates = curves.after_migration(positions, rating, later.owner, later.start)
        end_rates = curves.after_migration(positions, rating, later.owner, later.end)
        return _legs(later, start_rates, end_rates, curves.risk_free, lgd)

    as_quoted = legs_today(positions["quoted_state"].to_numpy()[now.owner])
    premium = numbers(positions, "coupon", as_quoted.protection / np.maximum(as_quoted.annuity, 1e-12))
    quote = quoted_price(positions)
    gap = np.where(np.isnan(quote), 0, quote - as_quoted.value(premium))

    today = np.column_stack([legs_today(rating).value(premium) + gap for rating in market.ratings])
    migrated = np.column_stack([legs_migrated(rating).value(premium) + gap for rating in market.ratings])
    if market.recovery_on_face:  # no rating costs the seller more than a default would
        today = np.maximum(today, np.minimum(-lgd, at_state(today, positions["quoted_state"]))[:, None])
    price = at_state(today, positions["state"])
    notional = numbers(positions, "notional")
    default = Default(
        loss=cds_default_loss(price * notional, notional, lgd),
        lgd=lgd,
        exposure=notional,
        lowest_lgd=np.clip(-price, 0, 1),
        is_swap=np.ones(len(positions), bool),
    )
    return Prices(today * notional[:, None], migrated * notional[:, None], default)


def _legs(
    payments: Payments, start_rates: np.ndarray, end_rates: np.ndarray, risk_free: np.ndarray, lgd: np.ndarray
) -> SwapLegs:
    """The rates are the rating's at each period's start and end, and `risk_free` is by day."""

    def survival(rates: np.ndarray, days: np.ndarray) -> np.ndarray:
        spread = np.log1p(np.maximum(rates, risk_free[days])) - np.log1p(risk_free[days])
        return np.exp(-spread * days / 365 / np.maximum(lgd, 1e-6)[payments.owner])

    start, end = payments.start, payments.end
    middle = (start + end) // 2
    alive = survival(end_rates, end)
    defaults = (survival(start_rates, start) - alive) * discount(risk_free[middle], middle)
    days_paid = (end - start) * alive * discount(risk_free[end], end) + (middle - start) * defaults
    return SwapLegs(payments.total(days_paid) / 360, lgd * payments.total(defaults))
