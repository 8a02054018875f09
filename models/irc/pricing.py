"""Clean prices per unit of notional, from cash flows and annually compounded zero curves.

Time is actual days ÷ 365. Payment dates run back from maturity in whole months, unadjusted. Zero rates are
linear in time between tenors and flat beyond them. Every function prices many instruments at once.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np


def add_months(days: np.ndarray, months: np.ndarray) -> np.ndarray:
    """The same day so many months on, or that month's last day."""
    month = days.astype("datetime64[M]")
    target = month + months.astype(int)
    return np.minimum(target.astype("datetime64[D]") + (days - month), (target + 1).astype("datetime64[D]") - 1)


@dataclass(frozen=True)
class Payments:
    """Every remaining payment period of a set of instruments, each instrument's last period first."""

    owner: np.ndarray
    first: np.ndarray  # by instrument: where its periods begin in these arrays
    start: np.ndarray  # days from the valuation date; 0 for the period under way
    end: np.ndarray
    elapsed: np.ndarray  # by instrument: the share of the period under way that has passed
    per_year: np.ndarray

    @classmethod
    def between(cls, today: np.ndarray, maturity: np.ndarray, per_year: np.ndarray) -> Self:
        months = (12 // per_year).astype(int)
        whole = (maturity.astype("datetime64[M]") - today.astype("datetime64[M]")).astype(int) // months
        count = whole + (add_months(maturity, -whole * months) > today)
        owner, first = np.repeat(np.arange(len(count)), count), np.cumsum(count) - count
        back = (np.arange(len(owner)) - first[owner]) * months[owner]
        end = (add_months(maturity[owner], -back) - today[owner]).astype(int)
        start, current = np.append(end[1:], 0), first + count - 1
        start[current] = 0
        begun = (today - add_months(maturity, -count * months)).astype(int)
        return cls(owner, first, start, end, begun / (begun + end[current]), per_year)

    def total(self, amounts: np.ndarray) -> np.ndarray:
        return np.add.reduceat(amounts, self.first)


def discount(rates: np.ndarray, days: np.ndarray) -> np.ndarray:
    return np.exp(np.log1p(np.maximum(rates, -0.99)) * days / -365)


def bond_flows(
    payments: Payments, coupon: np.ndarray, floating: np.ndarray, risk_free: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray]:
    """Each period's payment, and each bond's accrued interest.

    A floater pays the risk-free forward rate plus its coupon, the period under way being fixed at today's rate.
    `risk_free` is the zero rate by day.
    """
    regular = coupon / payments.per_year
    amounts, accrued = regular[payments.owner], np.where(floating, 0, regular * payments.elapsed)
    if risk_free is not None:
        start, end = payments.start, payments.end
        forward = discount(risk_free[start], start) / discount(risk_free[end], end) - 1
        amounts = np.where(floating[payments.owner], forward + coupon[payments.owner] * (end - start) / 365, amounts)
    amounts[payments.first] += 1
    return amounts, accrued


def own_spread(payments: Payments, amounts: np.ndarray, rates: np.ndarray, dirty: np.ndarray) -> np.ndarray:
    """The spread over `rates` that gives each dirty price, by Newton's method on the logarithms; 0 for NaN.

    A bond stops moving once it has converged, so its spread does not depend on the others.
    """
    spread, moving = np.zeros(len(dirty)), ~np.isnan(dirty)
    for _ in range(60):
        if not moving.any():
            break
        shifted = np.maximum(rates + spread[payments.owner], -0.99)
        present = amounts * discount(shifted, payments.end)
        price, base = payments.total(present), 1 + shifted[payments.first]
        duration = payments.total(present * payments.end / 365 / (1 + shifted)) / price
        gap = np.log(price / dirty)
        moving &= np.abs(gap) > 1e-13
        spread[moving] += (base * np.expm1(np.clip(gap / duration / base, -0.5, 0.5)))[moving]
    return spread


def cds_legs(
    payments: Payments, start_rates: np.ndarray, end_rates: np.ndarray, risk_free: np.ndarray, lgd: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The value of a unit premium (actual ÷ 360, accrued to default) and of the protection.

    The rating's spread over the risk-free curve is hazard × LGD, and a default falls mid-period.
    """

    def survival(rates: np.ndarray, days: np.ndarray) -> np.ndarray:
        spread = np.log1p(np.maximum(rates, risk_free[days])) - np.log1p(risk_free[days])
        return np.exp(-spread * days / 365 / np.maximum(lgd, 1e-6)[payments.owner])

    start, end = payments.start, payments.end
    middle, alive = (start + end) // 2, survival(end_rates, end)
    defaults = (survival(start_rates, start) - alive) * discount(risk_free[middle], middle)
    premium = (end - start) * alive * discount(risk_free[end], end) + (middle - start) * defaults
    return payments.total(premium) / 360, lgd * payments.total(defaults)
