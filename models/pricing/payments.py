"""Payment dates and discounting, for many instruments at once.

Time is actual days ÷ 365. Payment dates run back from maturity in whole months, unadjusted.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np


def add_months(days: np.ndarray, months: np.ndarray) -> np.ndarray:
    """The same day so many months on, or that month's last day."""
    month = days.astype("datetime64[M]")
    target = month + months.astype(int)
    same_day = target.astype("datetime64[D]") + (days - month)
    last_day = (target + 1).astype("datetime64[D]") - 1
    return np.minimum(same_day, last_day)


def discount(rates: np.ndarray, days: np.ndarray) -> np.ndarray:
    """(1 + rate)^(−days/365)."""
    return np.exp(np.log1p(np.maximum(rates, -0.99)) * days / -365)


@dataclass(frozen=True)
class Payments:
    """Every remaining payment period of some instruments, end to end, each instrument's last period first."""

    owner: np.ndarray  # (periods,): the instrument's row
    start: np.ndarray  # (periods,): days from the valuation date; 0 for the period under way
    end: np.ndarray  # (periods,)
    final: np.ndarray  # (instruments,): where its last period stands in those arrays
    elapsed: np.ndarray  # (instruments,): the share of the period under way that has passed
    per_year: np.ndarray  # (instruments,)

    @classmethod
    def between(cls, today: np.ndarray, maturity: np.ndarray, per_year: np.ndarray) -> Self:
        """Each instrument has its own valuation date, which is before its maturity."""
        months = (12 // per_year).astype(int)
        whole = (maturity.astype("datetime64[M]") - today.astype("datetime64[M]")).astype(int) // months
        count = whole + (add_months(maturity, -whole * months) > today)
        owner = np.repeat(np.arange(len(count)), count)
        final = np.cumsum(count) - count
        under_way = final + count - 1

        months_before_maturity = (np.arange(len(owner)) - final[owner]) * months[owner]
        end = (add_months(maturity[owner], -months_before_maturity) - today[owner]).astype(int)
        start = np.append(end[1:], 0)
        start[under_way] = 0
        days_accrued = (today - add_months(maturity, -count * months)).astype(int)
        return cls(owner, start, end, final, days_accrued / (days_accrued + end[under_way]), per_year)

    def total(self, amounts: np.ndarray) -> np.ndarray:
        """Amounts by period, summed by instrument."""
        return np.add.reduceat(amounts, self.final)
