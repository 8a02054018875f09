"""Everything that `ballast.toml` can say. The docs' table of settings is made from these descriptions."""

import re
from datetime import date, time
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self  # noqa: TID251 - as pydantic's Field returns it
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, field_validator, model_validator

from ballast.schemas import limits
from ballast.schemas.asset_classes import AssetClass
from ballast.schemas.contracts import CONTRACTS, feed_kind
from ballast.schemas.credentials import check_options, no_credentials
from ballast.schemas.errors import suggestion
from ballast.schemas.ratings import agency_rating
from ballast.schemas.records.base import Figures

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

UNITS = {"fraction": 1.0, "%": 0.01, "percent": 0.01, "bp": 1e-4, "thousands": 1e3, "millions": 1e6, "billions": 1e9}

_MONTHS_IN = {"days": 12 / 365, "weeks": 12 * 7 / 365, "months": 1.0, "years": 12.0}


def _factor(unit: str | float) -> float:
    if isinstance(unit, str) and unit not in UNITS:
        raise ValueError(f"'{unit}' is not a unit. {suggestion(unit, UNITS)}")
    if unit == 0:
        raise ValueError("a scale of 0 would erase the column")
    return UNITS[unit] if isinstance(unit, str) else unit


Share = Annotated[float, Field(ge=0, le=1)]
Level = Annotated[float, Field(gt=0.5, lt=1)]
Positive = Annotated[float, Field(gt=0)]
Exponent = Annotated[float, Field(gt=0, lt=1)]
Correlation = Annotated[float, Field(ge=0, le=0.999)]
Floor = Annotated[float, Field(ge=0, le=0.1)]
Paths = Annotated[int, Field(ge=1000, le=limits.PATHS)]
Seed = Annotated[int, Field(ge=0, lt=2**63)]
Address = Annotated[str, AfterValidator(no_credentials)]
Scale = Annotated[float | str, AfterValidator(_factor)]
Currency = Annotated[str, Field(pattern="^[A-Z]{3}$")]
Cell = str | float | date
Severity = Literal["error", "warning"]
Component = Literal["general", "equity_specific", "debt_specific"]
Estimator = Literal["loss_tail", "student_t", "inverse_nu", "hill", "gpd"]


def _setting(default: object, description: str, **bounds: Any) -> Any:
    return Field(default=default, description=description, **bounds)


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, hide_input_in_errors=True)

    def but(self, **changes: object) -> Self:
        """A checked copy with some settings changed."""
        return self.model_validate({**dict(self), **changes})


class Expectation(Section):
    """A rule of the bank's own: any Great Expectations expectation, with its arguments."""

    model_config = ConfigDict(extra="allow")
    type: str
    severity: Severity = "error"


class Feed(Section):
    path: Address | None = _setting(
        None, "File, folder of Parquet parts, or fsspec URL; `{as_of:%Y%m%d}` stands for the date"
    )
    storage_options: dict[str, object] = _setting({}, "For fsspec; a value may be `env:NAME` or `secret:NAME`")
    database: Address | None = _setting(None, "SQLAlchemy URL, `env:NAME` or `secret:NAME`")
    query: str | None = _setting(None, "SQL, with `:as_of` bound to the date")
    marker: Address | None = _setting(None, "A file whose presence says that the feed is complete")
    columns: dict[str, str | int | list[str | int]] = _setting(
        {}, "Our name = the file's header, or its number from 1; for `rating`, a list of agencies' columns too"
    )
    ignore: list[str | int] = _setting([], "Columns of the file to leave unread, though named like ours")
    defaults: dict[str, Cell] = _setting({}, "Value for a column that the file lacks")
    fill: dict[str, Cell] = _setting({}, "Value for a column's blank cells")
    values: dict[str, dict[str, str]] = _setting(
        {}, 'Our word for each of the file\'s, by column of text: `{ asset_class = { HL = "mortgage" } }`'
    )
    blanks: list[str] = _setting([], "Further texts that mean a blank cell")
    rating_suffixes: list[str] = _setting([], "Further marks to take off the end of a rating")
    number_rows: bool = _setting(False, "Use the row number as the id, for a file with none")
    where: dict[str, Cell | list[Cell] | dict[Literal["not"], Cell | list[Cell]]] = _setting(
        {}, 'Keep rows by cell: `{ Type = "Bond" }`, a list, or `{ Type = { not = "Cash" } }`'
    )
    sheet: str | int | None = _setting(None, "Worksheet, by name or number from 1")
    member: str | None = _setting(None, "The file to read, in a zip that has several")
    hidden_rows: Literal["use", "skip"] | None = _setting(None, "`use` or `skip` a worksheet's hidden rows")
    header_row: int | None = _setting(None, "Row of the headers; found if absent", ge=1)
    rows: tuple[int, int] | None = _setting(None, "First and last row of the data, for a file with several tables")
    labels: list[str] | None = _setting(None, "A matrix's states, in column order, where it has no header")
    across: str | None = _setting(None, "What the column headers are: a grid's axis, or `desk`")
    encoding: str | None = _setting(None, "Text encoding, such as `cp1251`")
    delimiter: str | None = _setting(None, "Field separator", min_length=1, max_length=1)
    decimal: Literal[".", ","] | None = _setting(None, "Decimal mark")
    date_format: str | dict[str, str] | None = _setting(None, "Such as `%d/%m/%Y`, for all dates or by column")
    first_year: int | None = _setting(None, "The earliest year that two digits can mean", ge=1800, le=2200)
    scale: Scale | dict[str, Scale] | None = _setting(
        None,
        "A factor, `percent`, `bp`, `thousands`, `millions` or `billions`, by column or for all rates; for a term, "
        "`days`, `weeks`, `months` or `years`",
    )
    max_age_days: int = _setting(0, "Dated market data may be so many days older than the as-of date", ge=0)
    base: Currency | None = _setting(None, "`fx` gives units of each currency for one of this")
    priced_in: Currency | None = _setting(None, "`fx` gives units of this for one of each; the book's if absent")
    control_rows: int | None = _setting(None, "Number of data rows that the feed must have")
    control_total: float | None = _setting(None, "Sum that the feed's amount column must have")
    expectations: list[Expectation] = _setting([], "The bank's own rules")

    @property
    def mapped(self) -> dict[str, str | int]:
        """The part of `columns` that names one column for one of ours."""
        return {ours: theirs for ours, theirs in self.columns.items() if not isinstance(theirs, list)}

    @field_validator("columns")
    @classmethod
    def _lists_are_of_ratings(cls, columns: dict[str, object]) -> dict[str, object]:
        if any(isinstance(theirs, list) and (ours != "rating" or not theirs) for ours, theirs in columns.items()):
            raise ValueError("only rating may name a list of columns, and it may not be empty")
        return columns

    @field_validator("scale", mode="before")
    @classmethod
    def _terms_in_their_own_unit(cls, scale: object) -> object:
        """A term's column is named for its unit, as `maturity_years` is."""
        if not isinstance(scale, dict):
            return scale
        factors = dict(scale)
        for column, unit in scale.items():
            if isinstance(unit, str) and unit in _MONTHS_IN:
                own_unit = str(column).rpartition("_")[2]
                if own_unit not in _MONTHS_IN:
                    raise ValueError(f"'{unit}' is a unit of terms, such as maturity_years, and {column} is not one")
                factors[column] = _MONTHS_IN[unit] / _MONTHS_IN[own_unit]
        return factors

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.path is None) == (self.query is None) or (self.query is None) != (self.database is None):
            raise ValueError("give either path, or database and query")
        if self.base and self.priced_in:
            raise ValueError("give base or priced_in, and not both")
        check_options(self.storage_options)
        return self


class Market(Section):
    days_per_year: Literal[250, 365] = _setting(250, "T in √T")
    r: Exponent | dict[Component, Exponent] | None = _setting(None, "Pins r, for all components or by component")
    estimator: Estimator = _setting("loss_tail", "Which estimate of r makes the capital")
    block_days: int = _setting(25, "Block length of the bootstrap", ge=1, le=125)
    seed: Seed = _setting(1, "Seed of the resampling behind r's interval")
    horizon_factor: Literal["sqrt_t", "autocorrelation"] = _setting("sqrt_t", "√T, or √T adjusted for autocorrelation")
    autocorrelation_lags: int = _setting(10, "Lags in that adjustment and in the tests", ge=1, le=60)
    var_confidence: Level = _setting(0.99, "Confidence level of the VaR feed")
    var_horizon_days: int = _setting(1, "Horizon of the VaR feed", ge=1, le=250)
    pnl_is_level: bool = _setting(False, "The `pnl` feed holds index levels; use their log returns")
    pnl_max_age_days: int = _setting(10, "P&L that ends earlier than this before the as-of date is stale", ge=0)
    backtest_days: int = _setting(250, "Days in the Kupiec and Christoffersen tests", ge=2)
    backtest_alignment: Literal["next_day", "same_day"] = _setting("next_day", "Which P&L a VaR's date forecasts")
    base_multiplier: float = _setting(3.0, "Multiplier before the add-on for exceptions", ge=3)
    disclosure_days: int = _setting(182, "Calendar days in the period of Pillar 3's table MR3, of VaR's range", ge=1)


class Factors(Section):
    sector_share: Share = _setting(0.0, "s: share of the systematic variance that is the sector's")
    region_share: Share = _setting(0.0, "g: share that is the region's")

    @model_validator(mode="after")
    def _shares_fit(self) -> Self:
        if self.sector_share + self.region_share > 1:
            raise ValueError("sector_share and region_share must not exceed 1 together")
        return self


class Irc(Factors):
    paths: Paths = _setting(1_000_000, "Simulated years")
    seed: Seed = _setting(1, "Seed of the keyed random numbers")
    confidence: Level = _setting(0.999, "Level of the charge")
    engine: Literal["monte_carlo", "exact"] = _setting("monte_carlo", "`exact` serves one-factor books")
    importance_sampling: bool = _setting(True, "Draw bad years more often, and weight them")
    tolerance: Positive = _setting(0.02, "Warn when the 95% interval reaches further than this share of IRC")
    asset_correlation: Literal["basel"] | Correlation = _setting("basel", "ρ of positions that state none")
    copula: Literal["gaussian", "student_t", "student_t_factors"] = _setting(
        "gaussian", "Joint law of the asset returns; `student_t_factors` is Student's in the factors alone"
    )
    degrees_of_freedom: float = _setting(8.0, "Of the Student-t copula", ge=2, le=1000)
    lgd_model: Literal["fixed", "beta"] = _setting("fixed", "`beta` draws LGD, tied to the systematic factor")
    lgd_dispersion: float = _setting(0.25, "Variance of a beta LGD, as a share of LGD·(1 − LGD)", ge=0.01, le=0.9)
    lgd_correlation: Share = _setting(0.3, "Share of the variance of LGD's driver that is systematic")
    default_lgd: Share = _setting(0.6, "LGD, with a warning, of a position with no LGD, recovery or seniority")
    covered_lgd: Share = _setting(0.25, "LGD of a `covered` position that states none")
    senior_lgd: Share = _setting(0.6, "The same for `senior`")
    subordinated_lgd: Share = _setting(0.8, "And for `subordinated`")
    recovery_on: Literal["face", "value"] = _setting("face", "What a bond recovers a share of")
    mode: Literal["constant_level", "constant_position"] = _setting("constant_level", "Rebalance, or hold a year")
    revaluation: Literal["instant", "horizon"] = _setting("instant", "When a migrated position is valued")
    maturing: Literal["dated", "pro_rata", "ignored"] = _setting(
        "dated", "An expiring hedge pays if the default is in time (`dated`), its share (`pro_rata`), or always"
    )
    split_horizons: Literal["longest", "separate"] = _setting(
        "longest", "An issuer's positions all take its `longest` liquidity horizon, or each its own (`separate`)"
    )
    notches: Literal["letter", "interpolate"] = _setting(
        "letter", "A notch that the matrix lacks takes its `letter`'s PD, or one between (`interpolate`)"
    )
    aggregation: Literal["joint", "sum"] = _setting("joint", "Quantile of the summed loss, or sum of the buckets'")
    contributions: Literal["conditional", "counted"] = _setting(
        "conditional", "From each name's chances in the tail years, or from `counted` outcomes, which is noisier"
    )
    in_ec: Literal["simulated", "scaled", "literal"] = _setting("simulated", "How IRC enters economic capital")
    r: Exponent | None = _setting(None, "Pins r for `scaled` and `literal`; else `market.r`, else simulated")
    pd_floor: Floor = _setting(0.0001, "Lowest one-year PD")
    not_rated: Literal["pro_rata", "stay", "downgrade", "default"] = _setting("pro_rata", "Where NR's share goes")
    missing_is_not_rated: bool = _setting(False, "The matrix omits NR: what a row lacks of 100% is NR")
    unrated: str | None = _setting(None, "Rating of unrated positions, which are refused without it")
    migration: bool = _setting(True, "Sensitivity: `false` leaves the losses from defaults alone")
    factor_weight_shift: float = _setting(
        0.0, "Sensitivity: added to each issuer's √ρ, within 0 and √0.999", ge=-1, le=1
    )
    factor_correlations: Literal["own", "one", "zero"] = _setting(
        "own", "Sensitivity: between factors, with each ρ held"
    )
    flat_correlation: Correlation | None = _setting(
        None, "Sensitivity: of every pair of issuers, whatever else is given"
    )
    recovery_shift: float = _setting(
        0.0, "Sensitivity: added to each recovery rate, with today's values held", ge=-1, le=1
    )
    pd_factor: Positive = _setting(1.0, "Sensitivity: factor on each PD, after its floor")
    pd_shift: float = _setting(0.0, "Sensitivity: then added to each PD", ge=-0.1, le=0.1)

    @model_validator(mode="after")
    def _factors_have_a_variance(self) -> Self:
        if self.copula == "student_t_factors" and self.degrees_of_freedom <= 2:
            raise ValueError("student_t_factors needs more than 2 degrees_of_freedom")
        return self


class Drc(Factors):
    daily: bool = _setting(False, "Add the default risk charge to the daily regulatory view")
    sector_share: Share = _setting(0.2, "s, in place of IRC's")
    region_share: Share = _setting(0.2, "g, in place of IRC's")
    lgd_model: Literal["fixed", "beta"] = _setting("beta", "In place of IRC's")
    engine: Literal["monte_carlo", "exact"] = _setting("monte_carlo", "In place of IRC's")
    pd_floor: Floor = _setting(0.0003, "Lowest one-year PD")
    class_pd_floors: dict[str, Floor] = _setting({}, "Another floor by `issuer_class`")
    standardised: bool | None = _setting(
        None, "Add the standardised charge to the regulatory view; with `daily` if absent"
    )
    rules: Literal["eu", "basel"] = _setting("eu", "Whose risk weights the standardised charge takes")
    zero_weight: list[str] = _setting(
        [], "Further issuers, or values of `issuer_class`, with a standardised weight of 0"
    )
    grades: dict[str, str] = _setting({}, "The agency rating that each of the bank's own grades stands for there")
    equity_months: Literal[3, 12] = _setting(12, "The maturity that shares have there")

    @field_validator("grades")
    @classmethod
    def _are_agency_ratings(cls, grades: dict[str, str]) -> dict[str, str]:
        for grade, rating in grades.items():
            if agency_rating(rating) is None:
                raise ValueError(f"'{rating}', for {grade}, is no agency's rating. Use one such as BBB, or NR")
        return grades


class Calibration(Section):
    use: str = _setting("none", "The stored calibration that the book adopts: `none`, `latest` or a run id")
    source: Literal["equity", "defaults"] = _setting("equity", "Which of its estimates")
    by_issuer: bool = _setting(True, "Each issuer takes its own loading, and not the book's correlation")
    applies_to: list[Literal["irc", "drc", "credit"]] = _setting(
        ["irc", "drc", "credit"], "The risks that adopt it", min_length=1
    )
    max_age_days: int = _setting(366, "Warn when the adopted calibration is older", ge=0)
    return_months: int = _setting(12, "Horizon of the overlapping equity returns", ge=1, le=24)
    years: int = _setting(10, "Length of the window of prices", ge=1, le=100)
    min_years: Positive = _setting(3.0, "An issuer with less of the window takes its sector's and region's loading")
    clean: bool = _setting(True, "Leave out spikes, splits and prices that stand still")
    seed: Seed = _setting(1, "Seed of the simulated histories behind the intervals")


Axis = Literal["pd", "lgd", "correlation", "maturity_years"]


class Credit(Factors):
    grid: str = _setting("latest", "Without an `ec_grid` feed: `latest` saved grid if any, `closed_form`, or a run id")
    outside_grid: Literal["clamp", "refuse"] = _setting("clamp", "What happens to a facility beyond an axis")
    discrete_axes: list[str] = _setting([], "Numeric axes of the bank's grid that must match exactly")
    pd_floor: float = _setting(0.0001, "Lowest PD in the formula and on Ballast's own grids", ge=1e-5, le=0.1)
    concentration: Literal["off", "report", "add"] = _setting("off", "Simulate the loan book daily; `add` charges it")
    material_concentration: Share = _setting(0.05, "Warn when concentration over this share of EC is not charged")
    simulation: Literal["standard", "classic"] = _setting("standard", "`classic` is that of version 1.0")
    own_loadings: bool = _setting(True, "The `factor_loadings` feed serves the obligors that it names")
    cross_default: bool = _setting(False, "One facility in default puts all of a non-retail obligor's in default")
    irb_pd_floors: dict[AssetClass, Floor] = _setting({}, "Another PD floor for the IRB figure, by asset class")
    target_return: Share | None = _setting(None, "Yearly return on capital that a loan should earn, for its hurdle")
    defaults_in_raroc: bool = _setting(False, "RAROC counts facilities in default, and their whole expected loss")
    grid_method: Literal["closed_form", "simulated"] = _setting("closed_form", "How `ballast grid` builds")
    axes: dict[Axis, list[float]] = _setting({}, "Nodes of the grid's axes, in place of the default ones")
    paths: Paths = _setting(200_000, "Simulated years of the loan book")
    seed: Seed = _setting(1, "Seed of that simulation")
    named_obligors: int = _setting(2000, "The largest obligors are simulated by name, the rest in pools", ge=1)
    max_grid_age_days: int = _setting(100, "Warn when the saved grid is older", ge=0)
    max_drift: Positive = _setting(0.1, "Warn when the book has moved further from the saved grid's")

    @field_validator("axes")
    @classmethod
    def _axes_fit(cls, axes: dict[str, list[float]]) -> dict[str, list[float]]:
        bounds = {"pd": (1e-5, 0.99999), "lgd": (0, 1), "correlation": (0, 0.999), "maturity_years": (0, 100)}
        for name, nodes in axes.items():
            low, high = bounds[name]
            if len(set(nodes)) < 2 or min(nodes) < low or max(nodes) > high:
                raise ValueError(f"{name} needs two or more different nodes from {low} to {high}")
        return {name: sorted(set(nodes)) for name, nodes in axes.items()}


class Aggregation(Section):
    risks: list[str] = _setting([], "Names of the rows: `market`, `credit`, fed risks, and `irc` to split it off")
    correlation: list[list[float]] = _setting([], "The inter-risk correlation matrix")
    available_capital: Positive | None = _setting(None, "A diversified total above it is a breach")
    limits: dict[str, Positive] = _setting({}, "Limit by row of the table, or by desk or business line")

    @model_validator(mode="after")
    def _is_correlation(self) -> Self:
        size = len(self.risks)
        if len(set(self.risks)) != size or [len(row) for row in self.correlation] != [size] * size:
            raise ValueError("correlation needs one row and one column for each of risks, which must differ")
        if size and (flaw := correlation_flaw(self.correlation)):
            raise ValueError(f"correlation {flaw}")
        return self


def correlation_flaw(matrix: "ArrayLike") -> str | None:
    """Why a square matrix is not a correlation matrix, or None if it is one."""
    import numpy as np

    values = np.asarray(matrix, float)
    if not np.allclose(values, values.T, rtol=0, atol=1e-9):
        return "is not symmetric"
    if not np.allclose(np.diag(values), 1, rtol=0, atol=1e-9):
        return "does not have ones on its diagonal"
    smallest = np.linalg.eigvalsh(values)[0]
    return f"is not positive semi-definite (an eigenvalue is {smallest:.3g})" if smallest < -1e-9 else None


class Quality(Section):
    quarantine_rows: Share = _setting(0.0, "Share of positions or loans that may be set aside as bad")
    quarantine_exposure: Share = _setting(0.0, "Share of their exposure that may be; both must be set")
    max_jump: Positive = _setting(0.25, "Change in rows or exposure since the previous run that is a jump")
    max_var_jump: Positive = _setting(0.5, "The same for VaR")
    severity: dict[str, Severity] = _setting({}, "Error or warning, by the name of a rule")


class Schedule(Section):
    cron: str = _setting("0 20 * * 1-5", "When `ballast serve` runs the day")
    timezone: str = _setting("UTC", "The bank's time zone")
    business_date: Literal["same", "previous"] = _setting("same", "A slot reports its own day, or the one before")
    calendar: str | None = _setting(None, "Holidays of a market (`NYSE`, `ECB`) or country (`GB-ENG`, `DE-HE`)")
    holidays: list[date] = _setting([], "Further days off")
    weekend: list[Annotated[int, Field(ge=1, le=7)]] = _setting([6, 7], "Weekly days off, Monday as 1", max_length=6)
    catch_up_days: int = _setting(14, "How far back a schedule fills missed dates", ge=0)
    publish_by: time | None = _setting(None, "Alert if a slot's date has no run by this local time, such as `23:00`")

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        try:
            ZoneInfo(name)
        except (KeyError, ValueError, OSError):
            raise ValueError(f"'{name}' is not a time zone. Use a name such as Europe/London") from None
        return name


class Retry(Section):
    deadline_seconds: float | None = _setting(None, "Wait for a late feed: 7200 when scheduled, else 0", ge=0)
    first_delay_seconds: Positive = _setting(15.0, "First pause; each later one doubles, up to ten minutes")
    settle_seconds: float = _setting(0.0, "A local file changed more recently is still being written", ge=0)
    read_seconds: Positive | None = _setting(
        None, "A longer read has hung: `deadline_seconds` if set, but 5 at least; else 1800"
    )

    @property
    def longest_read(self) -> float:
        return self.read_seconds or (max(self.deadline_seconds, 5) if self.deadline_seconds else 1800)


class Notify(Section):
    webhook: str | None = _setting(None, "URL to post to, `env:NAME` or `secret:NAME`; never stored", repr=False)
    on: list[Literal["failure", "warning", "breach", "success"]] = _setting(
        ["failure", "warning", "breach"], "Events to post"
    )


class Compute(Section):
    threads: int | None = _setting(None, "Simulation threads; every core if absent", ge=1, le=1024)
    chunk_paths: int = _setting(16_384, "Paths in one piece of work", ge=1, le=2**20)
    dask_address: str | None = _setting(None, "Dask scheduler to spread the simulation over")
    worker_wait_seconds: Positive = _setting(60.0, "How long that cluster may be without a worker")


class Scenario(Section):
    sectors: list[str] = _setting([], "Limits downgrade, PD, LGD and spread shocks to these sectors")
    regions: list[str] = _setting([], "And to these regions")
    asset_classes: list[AssetClass] = _setting([], "And to loans of these classes, which leaves positions alone")
    downgrade: int = _setting(0, "Steps down the rating scale; negative upgrades", ge=-25, le=25)
    pd_per_step: float = _setting(2.0, "Factor on the PD of a loan with no grade, for each step", ge=1)
    defaults: list[str] = _setting([], "Issuers, obligors, groups and facilities that default today")
    pd: Positive = _setting(1.0, "Factor on PDs")
    lgd: Positive = _setting(1.0, "Factor on LGDs")
    spread: Positive = _setting(1.0, "Factor on the spreads between ratings")
    correlation: Positive = _setting(1.0, "Factor on asset correlations")
    var: Positive = _setting(1.0, "Factor on VaR")
    extra_horizon_months: int = _setting(0, "Added to every liquidity horizon", ge=0, le=12)
    matrix: str | None = _setting(
        None, "Use the feed `transition_matrix_<name>` for every issuer, and loans on the matrix"
    )
    irc: dict[str, object] = _setting({}, "IRC settings to change")


class Stress(Section):
    standard: bool = _setting(True, "Run the built-in sensitivities too")
    idle_shocks: Severity = _setting("error", "What it is when a shock of the bank's scenarios reaches nothing")
    scenarios: dict[str, Scenario] = _setting({}, "The bank's scenarios, by name")


_NEEDS = {"factor_correlation": "factor_loadings", "ec_grid": "loans", "spreads": "risk_free"}


class Settings(Section):
    """A book's settings. `Settings()` gives the defaults."""

    name: str | None = _setting(None, "Runs of one name share a history; the book's folder name if absent")
    currency: str = _setting("USD", "Currency of the table", pattern="^[A-Z]{3}$")
    as_of: date | None = _setting(None, "Date of runs that name none")
    store: str | None = _setting(None, "Folder of the store")
    confidence: Level = _setting(0.9995, "Level of economic capital")
    explain: bool = _setting(True, "Explain each run against the previous business date's")
    feeds: dict[str, Feed] = {}
    market: Market = Market()
    irc: Irc = Irc()
    drc: Drc = Drc()
    credit: Credit = Credit()
    calibration: Calibration = Calibration()
    aggregation: Aggregation = Aggregation()
    quality: Quality = Quality()
    schedule: Schedule = Schedule()
    retry: Retry = Retry()
    notify: Notify = Notify()
    compute: Compute = Compute()
    stress: Stress = Stress()

    @model_validator(mode="after")
    def _coherent(self) -> Self:
        for feed in self.feeds:
            if feed_kind(feed) not in CONTRACTS or not re.fullmatch(r"\w+", feed):
                raise ValueError(f"there is no feed called '{feed}'. {suggestion(feed, CONTRACTS)}")
            if feed != "fx" and (self.feeds[feed].base or self.feeds[feed].priced_in):
                raise ValueError(f"feeds.{feed}: base and priced_in are settings of the fx feed")
        for feed, needs in _NEEDS.items():
            if feed in self.feeds and needs not in self.feeds:
                raise ValueError(f"the {feed} feed needs the {needs} feed. Add [feeds.{needs}]")
        if "spreads" in self.feeds and "curves" in self.feeds:
            raise ValueError("spreads stand in for curves. Remove [feeds.spreads] or [feeds.curves]")
        if self.confidence <= self.market.var_confidence:
            raise ValueError("confidence must be above market.var_confidence")
        return self

    def recorded(self) -> Figures:
        """The settings that can change a result. The rest say where and when to run, and may hold secrets."""
        return self.model_dump(mode="json", exclude={"as_of", "store", "schedule", "retry", "notify", "compute"})
