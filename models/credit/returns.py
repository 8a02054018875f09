"""What loans earn on their capital, and the margin at which they would earn the bank's target.

    RAROC = (revenue − expected loss) ÷ EC        hurdle margin = (target × EC + expected loss) ÷ EAD

Revenue and margins are yearly, and net of funding and running costs. A facility in default has no hurdle.
"""

import numpy as np
import pandas as pd

from ballast.schemas.records.credit import CreditCapital, Hurdle
from ballast.schemas.results import Result


def with_returns(assigned: pd.DataFrame, target: float | None) -> pd.DataFrame:
    """With `raroc` where revenue is fed, and `hurdle_margin` where there is a target."""
    if "revenue" in assigned:
        earned = assigned["revenue"] - assigned["expected_loss"]
        assigned = assigned.assign(raroc=earned / assigned["ec"].where(assigned["ec"] > 0))
    if target is None:
        return assigned
    margin = target * assigned["rate"] + assigned["pd"] * assigned["lgd"]
    return assigned.assign(hurdle_margin=margin.mask(assigned["defaulted"]))


def hurdle_of(facility: pd.Series, target: float | None, further_capital: float = 0.0) -> Hurdle | None:
    """Of one row of those. `further_capital` is what it needs beyond its EC on the grid."""
    if target is None or facility["defaulted"]:
        return None
    ead = float(facility["ead"])
    margin = float(facility["hurdle_margin"]) + (target * further_capital / ead if ead else 0.0)
    revenue = float(facility.get("revenue", np.nan))
    return Hurdle(
        target_return=target,
        capital=float(facility["ec"]) + further_capital,
        margin=margin,
        revenue=margin * ead,
        actual_margin=revenue / ead if ead and not np.isnan(revenue) else None,
    )


def proposed_hurdles(
    after: Result[CreditCapital], before: CreditCapital | None, ids: pd.Series
) -> dict[str, Hurdle] | None:
    """Of some new or amended facilities. A rise in the charge for concentration is theirs, by EAD × LGD."""
    target = after.record.target_return
    facilities = after.tables["facilities"]
    proposed = facilities[facilities["facility_id"].isin(ids) & ~facilities["defaulted"]]
    if target is None or proposed.empty:
        return None
    rise = max(_add_on(after.record) - _add_on(before), 0.0)
    at_risk = proposed["ead"] * proposed["lgd"]
    shares = at_risk / (at_risk.sum() or 1)
    hurdles = {
        row["facility_id"]: hurdle_of(row, target, rise * share) for (_, row), share in zip(proposed.iterrows(), shares)
    }
    return {facility_id: hurdle for facility_id, hurdle in hurdles.items() if hurdle}


def _add_on(credit: CreditCapital | None) -> float:
    return credit.ec - credit.grid_ec if credit else 0.0
