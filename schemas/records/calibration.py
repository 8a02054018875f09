"""Correlations estimated from the bank's data, and their adoption by a book. Intervals are of 95%."""

from collections.abc import Mapping, Sequence

from ballast.schemas.records.base import Record


class Interval(Record):
    low: float
    high: float


class PairClass(Record):
    """Pairs of issuers that share a sector, a region, both or neither."""

    label: str
    pairs: int
    observed: float
    """Their mean correlation in the sample, which a short history biases downwards."""
    model: float
    """With each issuer's own loading."""


class FactorFit(Record):
    """Two issuers' correlation is ρ × (1 − s − g), with ρ × s more if they share a sector, and ρ × g if a region."""

    asset_correlation: float
    sector_share: float
    region_share: float


class EquityEstimate(FactorFit):
    """The book's factor model for one horizon of returns, all issuers having one loading."""

    return_months: int
    intervals: Mapping[str, Interval]
    """Of those three, by name."""
    with_loadings: FactorFit
    """The same where each issuer has its own loading, for an issuer of the mean loading."""
    mean_pair_correlation: float
    """As observed."""
    pair_classes: Sequence[PairClass]
    issuers: int


class LeftOutPrices(Record):
    issuer: str
    reason: str
    months: int
    first: str | None
    """The first such month."""


class EquityCorrelation(EquityEstimate):
    """At `calibration.return_months`, with the other horizons beside it."""

    first_month: str
    last_month: str
    years: float
    worst_fall: float
    """Of the issuers' mean price, from a peak within the window."""
    horizons: Sequence[EquityEstimate]
    left_out: Sequence[LeftOutPrices]


class GradeDefaults(Record):
    rating: str
    obligor_years: int
    defaults: int
    pd: float
    """As fitted."""


class DefaultCorrelation(Record):
    """One factor a year, by maximum likelihood."""

    asset_correlation: float
    ci_low: float
    ci_high: float
    first_year: int
    last_year: int
    years: int
    grades: Sequence[GradeDefaults]


class Correlations(Record):
    """A source that the book does not feed is null."""

    equity: EquityCorrelation | None
    defaults: DefaultCorrelation | None


class CapitalUnder(Record):
    """The book's capital if it adopted one estimate, or with `source` null on its own settings."""

    source: str | None
    return_months: int | None
    asset_correlation: float | None
    irc: float | None
    drc: float | None
    credit_ec: float | None
    gross: float
    change: float
    """Of the gross total, from that on the book's own settings."""


class Adopted(Record):
    """The calibration that a book's `calibration.use` chose."""

    run_id: str
    as_of: str
    source: str
    return_months: int | None
    asset_correlation: float
    sector_share: float
    region_share: float


class CalibrationUsed(Adopted):
    age_days: int
    applies_to: Sequence[str]
    issuers: int | None = None
    """Of the trading book, where each may take its own loading."""
    issuers_with_loadings: int | None = None
