"""How capital moved between two runs, or would move under a what-if."""

from collections.abc import Mapping, Sequence
from dataclasses import field

from ballast.schemas.records.base import Record
from ballast.schemas.records.credit import CreditCapital, Hurdle
from ballast.schemas.records.irc import IncrementalRiskCharge, IrcMeasures
from ballast.schemas.records.market import MarketCapital
from ballast.schemas.records.table import Breach, Limit, Total

# What can move capital between two runs, with the label that reports give each.
DRIVERS = {
    "var": "VaR",
    "r": "Tail exponent r",
    "closed_positions": "Closed positions",
    "ageing": "Ageing",
    "curves_and_fx": "Curves, prices and FX",
    "matrix": "Transition matrix",
    "resized_positions": "Resized positions",
    "rating_changes": "Rating changes",
    "position_terms": "Other terms of positions",
    "new_positions": "New positions",
    "loan_volume": "Loan volume",
    "loan_quality": "Loan quality",
    "grid": "Capital grid",
    "calibration": "Calibration of correlations",
    "other_capital": "Other risks",
    "settings": "Settings",
    "code": "Version of the code",
}


class RowChange(Record):
    """A row of the capital table on two occasions. One that either lacks counts as zero there."""

    label: str
    before: float = field(metadata={"alias": "from"})
    after: float = field(metadata={"alias": "to"})
    change: float


class ExplainedRow(RowChange):
    """A row's change, split into drivers that add up to it."""

    drivers: Mapping[str, float]


class Mover(Record):
    """An issuer or facility whose share of EC moved, and what changed about it."""

    name: str
    change: float
    what: str


class Explanation(Record):
    """Why capital moved. `change` and `drivers` are those of the gross total."""

    to_run: str | None = field(default=None, metadata={"alias": "to"})
    """Absent inside a daily result, which is itself the later run."""
    from_run: str = field(metadata={"alias": "from"})
    from_as_of: str
    currency: str
    change: float
    drivers: Mapping[str, float]
    order: Sequence[str]
    """The steps as they were taken, each as `risk: driver`."""
    rows: Mapping[str, ExplainedRow]
    issuers: Sequence[Mover]
    facilities: Sequence[Mover]


class WhatIf(Record):
    """A stored run with some trades or loans changed. `change` is that of the gross total."""

    run_id: str
    as_of: str
    currency: str
    change: float
    rows: Mapping[str, RowChange]
    market: MarketCapital | None
    irc: IncrementalRiskCharge | IrcMeasures | None
    """Once positions have changed it has no contributions."""
    credit: CreditCapital | None
    total: Total
    breaches: Sequence[Breach]
    irc_change: float | None = None
    """Of the charge itself, where `rows` has that of its EC."""
    hurdles: Mapping[str, Hurdle] | None = None
    """Of the facilities that were added or amended, by id. Their capital includes any concentration that they bear."""
    trades_hurdle: Hurdle | None = None
    """Of the changes to positions together, if they raise the gross exposure: on that, and on the rise in IRC's EC."""
    default_loss: float | None = None
    """What is lost at once on the positions and loans that the changes put in default. No other figure holds it."""
    limits: Sequence[Limit] | None = None
    """Every limit of the book, with the capital against it afterwards."""
    desks: Mapping[str, RowChange] | None = None
    """Each desk's capital, where positions change and a limit is on a desk, or the explorer asks."""
