"""Credit economic capital (EC) of the loan book, and the grids that it is read from."""

from collections.abc import Mapping, Sequence

from ballast.schemas.records.base import Record


class LoanTotals(Record):
    """Sums over some facilities."""

    ec: float
    expected_loss: float
    ead: float
    irb_capital: float
    facilities: int
    raroc: float | None = None
    """(revenue − expected loss) ÷ capital, over the facilities that have a revenue and are not in default."""
    hurdle_margin: float | None = None
    """The revenue, as a share of EAD, at which those not in default would earn `credit.target_return`."""
    margin: float | None = None
    """What those of them that have a revenue do earn."""
    below_hurdle: int | None = None
    """How many of those earn less than their own hurdle."""
    concentration_ec: float | None = None
    """Their part of a charge for concentration. RAROC and hurdles are on that and their EC on the grid together."""


class Hurdle(Record):
    """The yearly `revenue`, and the `margin` on its EAD, at which a facility earns the target on its `capital`."""

    target_return: float
    capital: float
    margin: float
    revenue: float
    actual_margin: float | None = None


class Clamped(Record):
    """The facilities beyond an axis of the grid, which took the rate at its edge."""

    facilities: int
    ead: float


class Defaulted(Record):
    """The facilities in default, which have no EC."""

    facilities: int
    ead: float
    expected_loss: float


class ObligorCapital(Record):
    """An obligor's contribution to the simulated EC, against what the grid gives it."""

    obligor: str
    simulated_ec: float
    ead: float
    grid_ec: float
    excess: float


class SimulatedCapital(Record):
    """EC by Monte Carlo of the loan book: the quantile less the mean, with its 95% interval."""

    simulated_ec: float
    ci_low: float
    ci_high: float
    quantile: float
    paths: int
    named_obligors: int
    pools: int


class Herfindahl(Record):
    """Σ share² of EAD. A group is one name. None where no loan has such a label."""

    name: float | None
    sector: float | None
    region: float | None


class PlaceCapital(Record):
    """A sector's or a region's part of EC: in closed form, in the book made infinitely fine, and in the real one."""

    ead: float
    closed_form_ec: float
    fine_ec: float
    simulated_ec: float


class Concentration(SimulatedCapital):
    """What the grid cannot see: the simulated EC less the grid's total."""

    grid_ec: float
    difference: float
    top_obligors: Sequence[ObligorCapital]
    add_on: float | None = None
    """The amount charged, under `credit.concentration = "add"`."""
    closed_form_ec: float | None = None
    fine_ec: float | None = None
    """That of the book made infinitely fine. This and the fields around it are absent from a classic simulation."""
    sector_and_region: float | None = None
    """`fine_ec` less `closed_form_ec`. It is negative where they diversify."""
    name: float | None = None
    """`simulated_ec` less `fine_ec`."""
    granularity_adjustment: float | None = None
    """Gordy and Lütkebohmert's estimate of `name`, at 99.9%."""
    herfindahl: Herfindahl | None = None
    sectors: Mapping[str, PlaceCapital] | None = None
    regions: Mapping[str, PlaceCapital] | None = None


class LoanProfile(Record):
    """What a simulated grid's rates depend on. PD and LGD are means by EAD, and the mixes are shares of it."""

    ead: float
    pd: float
    lgd: float
    sector: Mapping[str, float] | None = None
    region: Mapping[str, float] | None = None
    asset_class: Mapping[str, float] | None = None
    herfindahl: float | None = None
    """By name."""


class GridOrigin(Record):
    """Where a grid comes from. Only one that `ballast grid` built has a date, and once it is saved a run."""

    origin: str
    """`feed`, `closed_form` or `simulated`."""
    largest_error: float | None = None
    """Of the interpolation, halfway between nodes, as a share of the true rate."""
    concentration: Concentration | None = None
    as_of: str | None = None
    confidence: float | None = None
    cells: int | None = None
    profile: LoanProfile | None = None
    run_id: str | None = None
    sha256: str | None = None
    factors: str | None = None
    """The systematic factors that a simulated grid was built with, in words."""


class GridUsed(GridOrigin):
    """A grid as it served one book."""

    axes: Mapping[str, int]
    """The number of nodes on each."""
    closed_form_ec: float | None = None
    book_error: float | None = None
    """The grid's total over the closed form's, less one."""
    age_days: int | None = None
    drift: Mapping[str, float] | None = None
    """How far each figure of the profile has moved since the grid was built."""


class CreditCapital(LoanTotals):
    """The loan book's EC. `ec` is `grid_ec` and any add-on for concentration."""

    business_lines: Mapping[str, LoanTotals]
    clamped: Clamped
    defaulted: Defaulted
    grid: GridUsed
    grid_ec: float
    scenario_loss: float | None = None
    """What a scenario costs today: the defaults that it names, and the rise in the other loans' expected loss."""
    concentration: Concentration | None = None
    relief_withheld: float | None = None
    """EC that an adverse scenario keeps, since the grid would release more of it than the loans lose."""
    asset_classes: Mapping[str, LoanTotals] | None = None
    target_return: float | None = None
    with_loadings: int | None = None
    """How many facilities the bank's own factor loadings serve."""


class FacilityWorkings(Record):
    """One facility's interpolation, to be redone on paper."""

    facility_id: str
    ead: float
    rate: float
    ec: float
    expected_loss: float
    cell: int
    clamped: bool
    defaulted: bool
    point: Mapping[str, float | str]
    """Where it was looked up, by axis."""
    corners: Sequence[Mapping[str, float | str]]
    """The nodes around that point, each with its `rate` and `weight`."""
    asset_class: str | None = None
    hurdle: Hurdle | None = None
