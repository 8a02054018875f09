"""Capital under scenarios, and the evidence that a validator asks for."""

from collections.abc import Mapping, Sequence

from ballast.schemas.records.base import Record
from ballast.schemas.records.credit import Clamped, Concentration, GridUsed
from ballast.schemas.records.table import Breach, Total


class StressedMarket(Record):
    ec: float


class StressedIrc(Record):
    value: float
    ci_low: float
    ci_high: float
    ec: float


class StressedCredit(Record):
    ec: float
    expected_loss: float
    clamped: Clamped
    loss: float | None = None
    """The loans' part of the loss today."""
    relief_withheld: float | None = None


class ScenarioOutcome(Record):
    """The capital that the book needs once a scenario has happened."""

    market: StressedMarket | None
    irc: StressedIrc | None
    credit: StressedCredit | None
    total: Total
    loss: float
    """What it costs today, outside the capital: downgrades, defaults, and the rise in loans' expected loss."""
    breaches: Sequence[Breach]
    rows: Mapping[str, float | None]
    """The capital of each row of the table, by key."""
    shocks: Mapping[str, object]
    """The scenario's settings that differ from no shock."""
    change: float
    """Of the gross total, from the base run's."""
    loss_plus_capital: float | None = None
    """The loss today and the diversified total: what the bank must have beforehand."""
    headroom: float | None = None
    """Available capital less that."""
    reaches_nothing: bool | None = None
    """True of a standard scenario that finds nothing to shock in this book."""


class JumpToDefault(Record):
    """What an issuer's default today would cost, equities included."""

    issuer: str
    rating: str | None
    jump_to_default: float


class TailDefaulter(Record):
    """An issuer in the typical tail year: how often it defaults there, and the mean loss from that."""

    issuer: str
    rating: str
    loss: float
    defaults: float


class TailYear(Record):
    """The average of the years at IRC's quantile. Factors are in standard deviations, and negative is bad."""

    factors: Mapping[str, float]
    quarters_worst_first: Sequence[float]
    defaults: float
    issuers: Sequence[TailDefaulter]


class SampleCharge(Record):
    """IRC and its 95% interval on fewer paths, or on another seed."""

    seed: int | None = None
    paths: int
    value: float
    ci_low: float
    ci_high: float


class SeedSpread(Record):
    """IRC's standard error: as observed across seeds, and as their own intervals state it."""

    observed: float
    stated: float


class Convergence(Record):
    by_paths: Sequence[SampleCharge]
    by_seed: Sequence[SampleCharge]
    standard_error: SeedSpread


class ExactComparison(Record):
    """A bucket's simulated IRC against the exact engine's, or the reason why that does not apply."""

    bucket: str
    simulated: float
    ci_low: float
    ci_high: float
    exact: float | None
    covered: bool | None = None
    reason: str | None = None


class RoundTrip(Record):
    """One rating's row after four quarters of the matrix's root, against the one-year matrix."""

    rating: str
    pd: float
    pd_from_quarters: float
    largest_error: float
    matrix: str
    held: bool


class ImpliedCorrelation(Record):
    """The one-step annual asset correlation that gives as many joint defaults as four quarters."""

    matrix: str
    rating: str
    quarterly: float
    annual: float


class GridComparison(Concentration):
    """The grid's total against a direct simulation of the loan book."""

    grid: GridUsed


class Evidence(Record):
    """A part is absent where the book has nothing for it to test."""

    convergence: Convergence | None = None
    exact: Sequence[ExactComparison] | None = None
    matrix: Sequence[RoundTrip] | None = None
    correlation: Sequence[ImpliedCorrelation] | None = None
    grid: GridComparison | None = None


class IrcSensitivity(Record):
    """IRC with one input changed. `settings` are the overrides with which `ballast irc` gives the same figure."""

    group: str
    shock: str
    settings: Sequence[str]
    irc: float
    default_only: float
    """With `irc.migration=false` too."""


class DrcSensitivity(Record):
    """The same for `ballast drc`, with `drc.lgd_model` as `beta` and as `fixed`."""

    group: str
    shock: str
    settings: Sequence[str]
    drawn_recoveries: float
    mean_recoveries: float


class Unrated(Record):
    """The issuers that take the rating `irc.unrated`."""

    issuers: int
    share_of_issuers: float
    share_of_exposure: float


class Supervisory(Record):
    """The supervisor's sensitivities. The first of each list is the base."""

    irc: Sequence[IrcSensitivity]
    drc: Sequence[DrcSensitivity]
    unrated: Unrated
    notes: Sequence[str]


class ReverseStress(Record):
    """The smallest shock of one kind under which the loss today and the capital exceed the available capital."""

    shock: str
    size: float | None
    """A factor, a number of steps or a number of names. Null if none up to `searched_to` does it."""
    searched_to: float
    scenario: Mapping[str, object]
    """As in `[stress.scenarios]`: at `size`, or else at `searched_to`."""
    loss_plus_capital: float
    headroom: float
    headroom_just_short: float | None
    """One step, a hundredth of a factor, or one name less."""
