"""The whole results: of a daily run, a stress test and a grid's rebuild, and of the commands that store nothing."""

from collections.abc import Mapping, Sequence

from ballast.schemas.records.base import Record
from ballast.schemas.records.calibration import Adopted, CalibrationUsed, CapitalUnder, Correlations
from ballast.schemas.records.changes import Explanation
from ballast.schemas.records.credit import CreditCapital, FacilityWorkings, GridOrigin
from ballast.schemas.records.irc import DefaultRiskCharge, IncrementalRiskCharge
from ballast.schemas.records.market import MarketCapital
from ballast.schemas.records.quality import FeedFacts, Quality
from ballast.schemas.records.regulatory import RegulatoryView
from ballast.schemas.records.standardised import StandardisedPart
from ballast.schemas.records.stress import (
    Evidence,
    JumpToDefault,
    ReverseStress,
    ScenarioOutcome,
    Supervisory,
    TailYear,
)
from ballast.schemas.records.table import CapitalTable


class Heading(Record):
    """Which book, on which date, in which currency."""

    as_of: str
    currency: str
    book: str | None


class Risks(Heading):
    """Each risk's calculation. One that the book does not have is null."""

    market: MarketCapital | None
    irc: IncrementalRiskCharge | None
    credit: CreditCapital | None
    drc: DefaultRiskCharge | None = None


class Headline(Record):
    """The figures of a run that go into the ledger, and so into later runs' history."""

    gross: float
    diversified: float
    market_ec: float | None = None
    irc_ec: float | None = None
    credit_ec: float | None = None
    irc: float | None = None
    drc: float | None = None


class LeftOut(Record):
    """A feed's rows in quarantine, which the table leaves out."""

    rows: int
    exposure: float


class DailyCapital(CapitalTable, Risks):
    """A book's capital on one date."""

    left_out: Mapping[str, LeftOut]
    regulatory: RegulatoryView
    history: Mapping[str, Headline]
    """By business date, the run's own included."""
    quality: Quality
    explain: Explanation | None = None
    calibration: CalibrationUsed | None = None


class StressTest(DailyCapital):
    """A book's capital, and the same under scenarios."""

    jump_to_default: Sequence[JumpToDefault] | None = None
    tail_year: TailYear | None = None
    scenarios: Mapping[str, ScenarioOutcome]
    evidence: Evidence | None = None
    supervisory: Supervisory | None = None
    reverse: Sequence[ReverseStress] | None = None


class GridRebuild(Heading):
    """A new grid of credit capital rates."""

    grid: GridOrigin
    quality: Quality


class CalibrationRun(Heading):
    """Correlations from the bank's data, and what each estimate would do to capital."""

    correlation: Correlations
    capital: Sequence[CapitalUnder] | None
    """Null if the book has no position or loan, or their feeds are not fit on this date."""
    quality: Quality


class OneRisk(Heading):
    """The result of `ballast market`, `irc`, `credit` or `drc`."""

    market: MarketCapital | None = None
    irc: IncrementalRiskCharge | None = None
    credit: CreditCapital | None = None
    drc: DefaultRiskCharge | None = None
    regulatory: RegulatoryView | None = None
    calibration: CalibrationUsed | None = None


class StandardisedOnly(Heading):
    """The result of `ballast drc --standardised`."""

    drc: StandardisedPart


class OneFacility(Heading):
    """The result of `--facility`."""

    facility: FacilityWorkings


class FeedCheck(Quality, Heading):
    """The result of `ballast check`."""


class PreviousRun(Record):
    """The run of the previous business date, whose feeds today's are compared with."""

    run_id: str
    feeds: Mapping[str, FeedFacts]


class EarlierRuns(Record):
    """What the store knew of a book before its date. A manifest keeps it as `context`."""

    history: Mapping[str, Headline]
    previous: PreviousRun | None = None
    saved_grid: GridOrigin | None = None
    calibration: Adopted | None = None
    rests_on: Mapping[str, str] | None = None
    """The id of the run that was in force for each of those dates. Format 1 does not say."""


class Difference(Record):
    """A figure, by its dotted path, or a table, that a replay did not reproduce."""

    figure: str
    stored: object
    replayed: object


class Correction(Record):
    """A wrong result of the run's version, which no setting brings back."""

    name: str
    description: str


class Replay(Record):
    """A stored run against its recomputation."""

    run_id: str
    identical: bool
    """Every figure and table agrees to nine digits."""
    figures: int
    tables: int
    bit_for_bit: bool
    differences: Sequence[Difference]
    corrections: Sequence[Correction]
    """Those that move this run, if it differs."""
    code_changes: Mapping[str, Sequence[str | None]]
    """Each part of the code whose version differs: then, and now."""
