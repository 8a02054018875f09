"""Market-risk economic capital (EC), and the evidence on its tail exponent r and its √T."""

from collections.abc import Mapping

from ballast.schemas.records.base import Record


class Significance(Record):
    """A test's statistic, and the chance of one so large if the hypothesis holds."""

    statistic: float
    p_value: float


class Autocorrelation(Significance):
    """Ljung and Box's test on daily P&L."""

    lag_1: float


class VarianceRatio(Record):
    """The variance of sums of `days`, over what independent days would give."""

    ratio: float
    days: int
    p_value: float


class Independence(Record):
    """Whether days are independent enough for √T."""

    autocorrelation: Autocorrelation
    volatility_clustering: Significance
    variance_ratio: VarianceRatio


class TailEstimate(Record):
    """One estimator's r, with its 95% interval."""

    r: float
    ci_low: float
    ci_high: float
    floored: bool
    """The estimate was below the normal distribution's r, which stands in for it."""
    distance: float
    """The largest gap between the fitted and the observed distribution function."""


class TailChoice(TailEstimate):
    """An estimate of r, and the component's EC under it."""

    ec: float


class TailFit(Record):
    """What a one-year loss distribution says of r."""

    nu: float
    """Degrees of freedom of the Student-t fit."""
    estimators: Mapping[str, TailEstimate]
    direct_ec: float
    """The centred one-year loss at the level of EC, read with no formula."""


class TailEvidence(Record):
    """What the history says of one component. A part is absent where the history is too short for it."""

    own_history: bool
    """The history is this component's, and not the whole firm's."""
    source: str | None = None
    observations: int | None = None
    fit: TailFit | None = None
    independence: Independence | None = None
    adjusted_horizon_factor: float | None = None


class TailCalibration(Record):
    """The evidence for each component of the VaR feed."""

    components: Mapping[str, TailEvidence]


class ComponentCapital(Record):
    """EC = k × horizon_factor × var, for general, equity-specific or debt-specific VaR."""

    var: float
    r: float
    k: float
    horizon_factor: float
    """√T, or √T adjusted for autocorrelation."""
    ec: float
    source: str | None = None
    """The feed that r was calibrated on."""
    observations: int | None = None
    nu: float | None = None
    estimators: Mapping[str, TailChoice]
    direct_ec: float | None = None
    independence: Independence | None = None
    adjusted_horizon_factor: float | None = None
    r_source: str
    """`pinned`, `floor`, or the estimator's name."""
    var_source: str
    """`firm-wide row` or `sum of desks`."""
    desks: Mapping[str, float]
    """The EC, shared out in proportion to the desks' own VaR."""


class MarketCapital(Record):
    """The components' EC, which adds."""

    ec: float
    components: Mapping[str, ComponentCapital]
    desk_ec: Mapping[str, float] | None = None
    """Absent under a scenario, which does not split capital by desk."""
