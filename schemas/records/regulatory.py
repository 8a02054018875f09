"""The regulatory view of CRR Art. 364 to 366, which stands beside economic capital."""

from collections.abc import Mapping
from typing import Literal

from ballast.schemas.records.base import Record
from ballast.schemas.records.market import Significance
from ballast.schemas.records.standardised import StandardisedDrc

Zone = Literal["green", "yellow", "red"]


class Backtest(Record):
    """Exceptions in the last 250 days, which set the add-on, and in the `tested_days` of the statistical tests."""

    days: int
    exceptions: int
    zone: Zone
    add_on: float
    tested_days: int
    tested_exceptions: int
    kupiec: Significance
    christoffersen: Significance
    conditional_coverage: Significance
    gaps: int | None = None
    """How many of the exceptions are days that lack their VaR or their P&L."""


class FirmBacktest(Backtest):
    """The backtest of the summed VaR, with each component's."""

    components: Mapping[str, Backtest]


class Disclosure(Record):
    """A measure's range over the period of Pillar 3 table MR3."""

    maximum: float
    average: float
    minimum: float
    last: float
    observations: int


class RegulatoryCharge(Record):
    """charge = max(latest, multiplier × mean)."""

    latest: float
    mean: float
    observations: int
    """The number of dates behind the mean."""
    multiplier: float
    charge: float
    mr3: Disclosure
    weeks: int | None = None
    """For IRC and DRC: how many of the twelve weeks have a figure."""
    gaps: int | None = None
    """For VaR and stressed VaR: the further dates in the mean, on which a stand-in fills a gap."""


class Windows(Record):
    """How much history the rules ask for: days of VaR, and weeks of IRC and DRC."""

    days: int
    weeks: int


class RegulatoryView(Record):
    """A measure that the book does not have is absent."""

    backtest: FirmBacktest | None = None
    var: RegulatoryCharge | None = None
    stressed_var: RegulatoryCharge | None = None
    irc: RegulatoryCharge | None = None
    drc: RegulatoryCharge | None = None
    standardised_drc: StandardisedDrc | None = None
    """Of the day alone: it has no twelve-week mean."""
    total: float | None = None
    """VaR's, stressed VaR's and IRC's charges. DRC succeeds IRC, so the two are never added."""
    windows: Windows | None = None
