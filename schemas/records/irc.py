"""The incremental risk charge (IRC) and the default risk charge (DRC). Buckets are named by their months."""

from collections.abc import Mapping, Sequence

from ballast.schemas.records.base import Record


class Charge(Record):
    """A quantile of the one-year loss, not reduced by expected loss and never below 0, with its 95% interval."""

    value: float
    ci_low: float
    ci_high: float
    standard_error: float | None = None
    """Some stored runs of format 1 lack it."""
    confidence: float
    expected_loss: float
    expected_shortfall: float
    unfloored: float | None = None
    """What `value` would be if a gain could make it lower than 0. Absent where none does."""


class EcTreatments(Record):
    """IRC's economic capital under each value of `irc.in_ec`."""

    simulated: float
    scaled: float
    literal: float


class IrcMeasures(Charge):
    """All that can be read from the loss distributions alone, as a scenario or a what-if needs it."""

    ec: float
    in_ec: str
    ec_treatments: EcTreatments
    ec_quantile: float
    """The one-year loss at the level of EC."""
    r: float
    buckets: Mapping[str, float]
    """Each liquidity bucket's stand-alone IRC."""
    bucket_sum: float
    bucket_ec: Mapping[str, float]
    """Each bucket's contribution to `ec`."""
    bucket_expected_loss: Mapping[str, float]
    aggregation: str


class LossCause(Record):
    """The part of IRC and of expected loss that comes from defaults, or from migrations."""

    contribution: float
    expected_loss: float


class Split(Record):
    """An amount for each desk, sector, rating and bucket, and for the issuers that contribute most to the charge."""

    desk: Mapping[str, float]
    sector: Mapping[str, float]
    rating: Mapping[str, float]
    bucket: Mapping[str, float] | None = None
    top_issuers: Mapping[str, float]


class Contributions(Record):
    """Mean loss in the years at the quantile, largest first. Each breakdown adds up to the charge."""

    desk: Mapping[str, float]
    sector: Mapping[str, float]
    rating: Mapping[str, float]
    bucket: Mapping[str, float] | None = None


class FurtherSplits(Record):
    """Each is absent where `irc.contributions` is `counted`."""

    contribution_errors: Split | None = None
    """The standard errors of `contributions` and `top_issuers`."""
    shortfall_contributions: Split | None = None
    """To the expected shortfall, to which they add up."""
    shortfall_errors: Split | None = None


class MatrixError(Record):
    """How far four quarters of the matrix's root fall from the one-year matrix."""

    largest: float
    default_column: float


class Exposure(Record):
    """Some positions, and the gross sum of their notionals, or of their market values where they have none."""

    positions: int
    exposure: float


class MovedPosition(Record):
    """A position whose own `rating` or `horizon`, in months, gave way to its issuer's."""

    position_id: str
    issuer: str
    what: str
    own: str
    used: str
    exposure: float


class Moved(Record):
    """An issuer has one rating, its worst, and one liquidity horizon, its longest. The table `moved` lists them all."""

    ratings: Exposure
    horizons: Exposure
    largest: Sequence[MovedPosition]


class Notches(Exposure):
    """The positions whose notch the matrix lacks."""

    share: float
    """Of all the simulated exposure."""
    worse_than_letter: float
    """The part of the exposure whose PD its letter understates."""
    treatment: str
    """The value of `irc.notches`."""


class Adjustments(Record):
    """Where the simulated book is not the book as it was fed. Each part is absent where there is nothing to say."""

    moved: Moved | None = None
    notches: Notches | None = None
    left_out: Exposure | None = None
    """The positions in issuers that are in default already."""


class IncrementalRiskCharge(FurtherSplits, Adjustments, IrcMeasures):
    """IRC, with how it was simulated and who bears it."""

    engine: str
    paths: int
    seed: int
    positions: int
    issuers: int
    default: LossCause
    migration: LossCause
    contributions: Contributions
    top_issuers: Mapping[str, float]
    in_default: Sequence[str]
    """Issuers that are in default already."""
    mode: str
    desk_ec: Mapping[str, float]
    desk_ec_errors: Mapping[str, float] | None = None
    """Their standard errors."""
    matrix_error: MatrixError | None = None


class DefaultRiskCharge(FurtherSplits, Adjustments, Charge):
    """DRC, with how it was simulated and who bears it."""

    engine: str
    paths: int
    seed: int
    positions: int
    issuers: int
    contributions: Contributions
    top_issuers: Mapping[str, float]
    in_default: Sequence[str]


class StateLoss(Record):
    """The chance that a period ends in this state, and what a position then loses."""

    state: str
    probability: float
    loss: float


class PositionWorkings(Record):
    """One position's part in IRC. Its `rating`, `bucket` and `pd` are its issuer's, as they are simulated."""

    position_id: str
    issuer: str
    rating: str
    bucket: int
    pd: float
    correlation: float
    value: float
    jump_to_default: float
    expected_loss: float
    contribution: float
    default_contribution: float
    migration_contribution: float
    ec: float
    contribution_error: float | None = None
    """Its standard error. This and the next two are absent where `irc.contributions` is `counted`."""
    ec_error: float | None = None
    shortfall_contribution: float | None = None
    period_months: int
    states: Sequence[StateLoss]
    """Of the first period, best first."""
