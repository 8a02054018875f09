"""What loans earn on their capital, and the margin at which they would earn the bank's target.

    RAROC = (revenue − expected loss) ÷ capital        hurdle margin = (target × capital + expected loss) ÷ EAD

Revenue and margins are yearly, and net of funding and running costs. A facility in default has no hurdle.
"""

import pandas as pd

from ballast.models.frames import numbers
from ballast.schemas.records.credit import Hurdle


def capital_held(assigned: pd.DataFrame) -> pd.Series:
    """Each facility's EC on the grid, and its part of any charge for concentration."""
    return assigned["ec"] + assigned["concentration_ec"] if "concentration_ec" in assigned else assigned["ec"]


def loss_on_default(assigned: pd.DataFrame) -> pd.Series:
    """EAD × LGD. A facility that is in default has lost that already."""
    return (assigned["ead"] * assigned["lgd"]).mask(assigned["defaulted"], 0.0)


def with_returns(assigned: pd.DataFrame, target: float | None) -> pd.DataFrame:
    """With `raroc` where revenue is fed, and `hurdle_margin` where there is a target."""
    capital = capital_held(assigned)
    if "revenue" in assigned:
        earned = assigned["revenue"] - assigned["expected_loss"]
        assigned = assigned.assign(raroc=earned / capital.where(capital > 0))
    if target is None:
        return assigned
    rate = (capital / assigned["ead"].where(assigned["ead"] > 0)).fillna(assigned["rate"])
    margin = target * rate + assigned["pd"] * assigned["lgd"]
    return assigned.assign(hurdle_margin=margin.mask(assigned["defaulted"]))


def hurdles_of(assigned: pd.DataFrame, target: float | None) -> dict[str, Hurdle]:
    """Of some of those rows, by facility."""
    if target is None:
        return {}
    live = assigned[~assigned["defaulted"]]
    actual = numbers(live, "revenue") / live["ead"].where(live["ead"] > 0)
    rows = pd.DataFrame(
        {
            "target_return": target,
            "capital": capital_held(live),
            "margin": live["hurdle_margin"],
            "revenue": live["hurdle_margin"] * live["ead"],
            "actual_margin": actual.astype(object).where(actual.notna(), None),
        }
    )
    return dict(zip(live["facility_id"], Hurdle.from_rows(rows)))


def hurdle_of_addition(capital: float, expected_loss: float, exposure: float, target: float) -> Hurdle:
    """Of anything that adds these to a book. A hedge's is negative: it may cost so much."""
    revenue = target * capital + expected_loss
    return Hurdle(target_return=target, capital=capital, margin=revenue / exposure, revenue=revenue)
