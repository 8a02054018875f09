"""Each feed's columns, types, units and rules. The reader, the expectations and the docs follow from here."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import partial
from typing import Literal, Self

from ballast.schemas import asset_classes
from ballast.schemas.names import header_key

Kind = Literal["text", "name", "rating", "choice", "number", "amount", "fraction", "date"]
HUGE = 1e18  # the bound of a column that has none
ROW_SUM_TOLERANCE = 0.002  # what rounding can explain in a row of a transition matrix
MATRIX = "transition_matrix"
COMPONENTS = {"general": "General", "equity_specific": "Equity-specific", "debt_specific": "Debt-specific"}
FACTOR_FEEDS = ("factor_loadings", "factor_correlation")
# The tables that each risk reads. A book has a risk when it has the first.
RISK_FEEDS = {
    "market": ("var", "pnl", "annual_losses"),
    "irc": ("positions", MATRIX, "curves", "fx", *FACTOR_FEEDS),
    "credit": ("loans", "master_scale", MATRIX, "ec_grid", "saved_grid", "fx", *FACTOR_FEEDS),
}


@dataclass(frozen=True)
class Column:
    """One column of a feed. The kind `name` is text whose case and spacing do not matter."""

    name: str
    kind: Kind
    about: str = ""
    _: KW_ONLY
    required: bool = False
    blank_ok: bool = True
    low: float = -HUGE
    high: float = HUGE
    synonyms: tuple[str, ...] = ()
    """Other headers that a file may give the column."""
    choices: Mapping[str, tuple[str, ...]] = field(default_factory=dict, hash=False)
    """Each value that the column may hold, with its other spellings."""

    @property
    def numeric(self) -> bool:
        return self.kind in ("number", "amount", "fraction")

    @property
    def headers(self) -> tuple[str, ...]:
        """Our name for the column, then its synonyms."""
        return (self.name, *self.synonyms)

    @property
    def spellings(self) -> dict[str, str]:
        """The choice that each spelling stands for."""
        return {spelling: choice for choice, others in self.choices.items() for spelling in (choice, *others)}


@dataclass(frozen=True, kw_only=True)
class Contract:
    """What a feed holds. A matrix lists no columns: its own labels name them."""

    about: str
    columns: tuple[Column, ...] = ()
    key: tuple[str, ...] = ()
    """The columns that identify a row."""
    amount: str = ""
    """The column whose sum is reconciled."""
    either: tuple[tuple[str, ...], ...] = ()
    """Groups of columns, of each of which one must be there."""

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    @property
    def has_row_ids(self) -> bool:
        """Whether each row has an id of its own, as a position or a facility does."""
        return bool(self.key) and self.key[0].endswith("_id")

    def get(self, name: str) -> Column | None:
        return next((column for column in self.columns if column.name == name), None)

    def with_columns(self, added: Iterable[Column]) -> Self:
        return replace(self, columns=(*self.columns, *added))

    def without(self, names: Collection[str]) -> Self:
        return replace(self, columns=tuple(column for column in self.columns if column.name not in names))


# A column that must be in the file, with a value in every row.
_required = partial(Column, required=True, blank_ok=False)

_RATING_HEADERS = ("credit rating", "quality", "grade", "issuer rating", "internal rating")
_INSTRUMENTS = {
    "bond": ("fixed", "fixed rate bond", "corporate bond", "government bond"),
    "zero": ("zero coupon", "zero coupon bond"),
    "floating": ("frn", "floater", "floating rate note"),
    "cds": ("credit default swap",),
    "equity": ("share", "stock"),
    "securitisation": (
        "securitization",
        "abs",
        "mbs",
        "rmbs",
        "cmbs",
        "cdo",
        "clo",
        "tranche",
        "structured",
        "structured credit",
        "nth to default",
    ),
    "other": ("option", "derivative", "swap", "loan"),
}
_SENIORITIES = {
    "covered": ("covered bond",),
    "senior": ("senior unsecured", "sr unsecured", "snr", "sr", "unsecured", "senior preferred", "senior secured"),
    "subordinated": ("sub", "junior", "junior subordinated", "senior subordinated", "tier 2", "t2", "at1"),
}
_SIDES = {
    "long": ("l", "sell protection", "protection sold"),
    "short": ("buy protection", "protection bought"),
    "buy": ("bought", "b"),
    "sell": ("sold",),
}
_COMPONENTS = {
    "general": ("general market", "general risk"),
    "equity_specific": ("specific equity",),
    "debt_specific": ("specific debt",),
}
_YES_OR_NO = {"yes": ("y", "true", "1", "1.0"), "no": ("n", "false", "0", "0.0")}

_DATE = _required(
    "date", "date", "Business date", synonyms=("business date", "cob", "cob date", "as of", "as of date", "day")
)
_DESK = Column("desk", "name", "Trading desk", synonyms=("trading desk",))
_MATURITY = Column("maturity", "date", "Maturity date", synonyms=("maturity date", "expiry", "expiry date", "end date"))
_SECTOR = Column("sector", "name", "Sector, for its factor", synonyms=("industry",))
_REGION = Column("region", "name", "Region, for its factor")
_CURRENCY = Column("currency", "text", "Currency of the row's amounts; the book's if absent", synonyms=("ccy",))
_AS_OF = Column("as_of", "date", "Date of the extract; another date than the run's is stale", synonyms=("as of date",))

CONTRACTS = {
    "positions": Contract(
        about="The trading book, one position a row. A position has a notional and a maturity, or a market value "
        "and a `value_<rating>` column for each state of the matrix.",
        columns=(
            _required(
                "position_id",
                "text",
                "Unique id",
                synonyms=("id", "position", "trade id", "deal id", "isin", "isin code", "cusip"),
            ),
            _required(
                "issuer", "name", "Issuer or reference name", synonyms=("issuer name", "name", "obligor", "description")
            ),
            Column("rating", "rating", "The issuer's rating", required=True, synonyms=_RATING_HEADERS),
            Column(
                "instrument",
                "choice",
                "`bond` if absent. A product of any other name brings its own values",
                synonyms=("instrument type", "product", "product type"),
                choices=_INSTRUMENTS,
            ),
            Column(
                "notional",
                "amount",
                "Positive is long credit risk",
                synonyms=("par", "par value", "nominal", "face value"),
            ),
            _MATURITY,
            Column(
                "coupon",
                "fraction",
                "Yearly coupon, margin or CDS premium",
                low=-0.05,
                high=0.4,
                synonyms=("coupon rate",),
            ),
            Column("coupons_per_year", "number", "1 for bonds, 4 for floaters and CDS if absent", low=1, high=12),
            Column("lgd", "fraction", "Loss given default", low=0, high=1, synonyms=("loss given default",)),
            Column(
                "recovery",
                "fraction",
                "One less LGD",
                low=0,
                high=1,
                synonyms=("recovery rate", "expected recovery rate"),
            ),
            Column(
                "market_value",
                "amount",
                "Clean value today, negative for a short",
                synonyms=("mv", "mtm", "fair value"),
            ),
            Column(
                "side",
                "choice",
                "`long` and `short` mean credit risk; `buy` on a CDS means protection bought",
                synonyms=("direction", "buy sell", "long short"),
                choices=_SIDES,
            ),
            Column(
                "liquidity_horizon_months",
                "number",
                "12 if absent or longer",
                low=0,
                high=1200,
                synonyms=("liquidity horizon", "horizon months", "lh"),
            ),
            Column(
                "asset_correlation",
                "fraction",
                "ρ; the setting's if absent",
                low=0,
                high=0.999,
                synonyms=("correlation", "rho"),
            ),
            Column(
                "seniority",
                "choice",
                "Rank in a default; it gives the LGD where none is stated. `senior` if absent",
                choices=_SENIORITIES,
            ),
            Column(
                "pd",
                "fraction",
                "The issuer's own one-year PD, in place of its rating's; 1 is in default",
                low=0,
                high=1,
                synonyms=("probability of default",),
            ),
            Column(
                "group",
                "name",
                "Connected clients: issuers of one group share their random numbers and their horizon",
                synonyms=("issuer group", "client group", "connected group"),
            ),
            Column("issuer_class", "name", "Chooses the feed `transition_matrix_<class>`"),
            _DESK,
            _SECTOR,
            _REGION,
            _CURRENCY,
            _AS_OF,
        ),
        key=("position_id",),
        amount="notional",
        either=(("notional", "market_value"),),
    ),
    MATRIX: Contract(
        about="One-year probabilities, as fractions or per cent: the from-rating, then one column per state. "
        "`transition_matrix_<class>` is the same for one class of issuers, or for a stress scenario."
    ),
    "curves": Contract(
        about="Annually compounded zero rates, one column per rating. Needed for positions that Ballast prices.",
        columns=(
            _required(
                "tenor_years",
                "number",
                "Tenor",
                low=0,
                high=200,
                synonyms=("tenor", "term", "year", "years", "maturity", "maturity years"),
            ),
            Column(
                "risk_free",
                "fraction",
                "Needed for CDS and floaters",
                blank_ok=False,
                low=-0.1,
                high=0.3,
                synonyms=("govt", "government", "treasury", "rf"),
            ),
        ),
        key=("tenor_years",),
    ),
    "var": Contract(
        about="Daily VaR. In place of `component` and `var`, it may have one column per component.",
        columns=(
            _DATE,
            _required("component", "choice", "Risk component", synonyms=("risk type",), choices=_COMPONENTS),
            _required(
                "var", "amount", "One day, 99%, unless the settings say otherwise", low=0, synonyms=("value at risk",)
            ),
            Column("stressed_var", "amount", "Stressed VaR, in the same units", low=0, synonyms=("svar",)),
            _DESK,
        ),
        key=("date", "component", "desk"),
        amount="var",
    ),
    "pnl": Contract(
        about="Daily profit and loss, for r and the backtest. It too may have one column per component.",
        columns=(
            _DATE,
            _required(
                "pnl", "amount", "Profit is positive", synonyms=("p&l", "profit", "daily pnl", "profit and loss")
            ),
            Column("component", "choice", "The whole firm if absent", blank_ok=False, choices=_COMPONENTS),
            _DESK,
        ),
        key=("date", "component", "desk"),
        amount="pnl",
    ),
    "annual_losses": Contract(
        about="A sample of one-year losses, for r. It takes precedence over `pnl`.",
        columns=(
            _required("loss", "amount", "A loss is positive", synonyms=("losses", "annual loss")),
            Column("component", "choice", "Every component if absent", blank_ok=False, choices=_COMPONENTS),
        ),
        amount="loss",
    ),
    "loans": Contract(
        about="The banking book, one facility a row. A retail facility needs no maturity.",
        columns=(
            _required(
                "facility_id", "text", "Unique id", synonyms=("id", "facility", "loan id", "loan number", "number")
            ),
            Column("ead", "amount", "Exposure at default", low=0, synonyms=("exposure", "exposure at default")),
            Column("drawn", "amount", "With `undrawn` and `ccf`, in place of EAD", low=0, synonyms=("drawn amount",)),
            Column("undrawn", "amount", "Committed and not drawn", low=0, synonyms=("undrawn amount",)),
            Column("ccf", "fraction", "Credit conversion factor", low=0, high=1, synonyms=("conversion factor",)),
            _required("lgd", "fraction", "Loss given default", low=0, high=1, synonyms=("loss given default",)),
            Column(
                "pd", "fraction", "One-year PD; 1 is in default", low=0, high=1, synonyms=("probability of default",)
            ),
            Column(
                "rating", "rating", "Gives the PD, by the master scale or else the matrix", synonyms=_RATING_HEADERS
            ),
            Column(
                "maturity_years",
                "number",
                "Remaining maturity",
                low=0,
                high=100,
                synonyms=("remaining maturity", "tenor years"),
            ),
            _MATURITY,
            Column(
                "defaulted",
                "choice",
                "`yes` puts the facility in default",
                synonyms=("in default", "default flag"),
                choices=_YES_OR_NO,
            ),
            Column(
                "obligor",
                "name",
                "The facility alone if absent",
                synonyms=("borrower", "customer", "counterparty", "name"),
            ),
            Column(
                "asset_class",
                "choice",
                "Gives the correlation, the maturity term and the IRB floor; `corporate` if absent",
                synonyms=("exposure class", "basel class", "basel asset class", "irb class"),
                choices=asset_classes.SPELLINGS,
            ),
            Column(
                "turnover",
                "number",
                "An SME's yearly sales, in millions of euros",
                synonyms=("annual turnover", "annual sales"),
            ),
            Column(
                "group",
                "name",
                "Connected clients: obligors of one group share their random numbers",
                synonyms=("obligor group", "client group", "connected group"),
            ),
            Column(
                "correlation",
                "fraction",
                "R; its class's if absent",
                low=0,
                high=0.999,
                synonyms=("asset correlation", "rho"),
            ),
            Column(
                "business_line", "name", "For the breakdown", synonyms=("business", "business unit", "line of business")
            ),
            Column("revenue", "amount", "Yearly income net of costs, for the return on capital and its hurdle"),
            _SECTOR,
            _REGION,
            _CURRENCY,
            _AS_OF,
        ),
        key=("facility_id",),
        amount="ead",
        either=(("ead", "drawn"), ("pd", "rating"), ("maturity_years", "maturity")),
    ),
    "master_scale": Contract(
        about="The PD of each of the bank's grades.",
        columns=(
            _required("rating", "rating", "Grade", synonyms=_RATING_HEADERS),
            _required("pd", "fraction", "One-year PD", low=0, high=1),
        ),
        key=("rating",),
    ),
    "ec_grid": Contract(
        about="The bank's own capital rates. Any further column named after a loan column is an axis too.",
        columns=(
            _required("rate", "fraction", "EC per unit of EAD", low=0, high=1, synonyms=("ec rate", "capital rate")),
            Column("pd", "fraction", "Axis", blank_ok=False, low=0, high=1),
            Column("lgd", "fraction", "Axis", blank_ok=False, low=0, high=1),
            Column("correlation", "fraction", "Axis", blank_ok=False, low=0, high=1, synonyms=("rho",)),
            Column("maturity_years", "number", "Axis", blank_ok=False, low=0, high=100, synonyms=("maturity",)),
        ),
    ),
    "fx": Contract(
        about="Exchange rates. Needed with a foreign currency.",
        columns=(
            _required("currency", "text", "Currency code", synonyms=("ccy",)),
            _required(
                "rate",
                "number",
                "Units of the book's currency for one unit",
                low=1e-12,
                high=1e9,
                synonyms=("fx rate", "fx"),
            ),
        ),
        key=("currency",),
    ),
    "factor_loadings": Contract(
        about="The bank's own factor model. It replaces the asset correlation and the sector and region factors.",
        columns=(
            _required(
                "issuer", "name", "Issuer, obligor or group of obligors", synonyms=("issuer name", "name", "obligor")
            ),
            _required("factor", "name", "Factor"),
            _required(
                "loading",
                "number",
                "Weight of the factor in the asset return",
                low=-2,
                high=2,
                synonyms=("weight", "beta"),
            ),
        ),
        key=("issuer", "factor"),
    ),
    "factor_correlation": Contract(
        about="The factors' correlation matrix: the factor, then one column per factor. Independent if absent."
    ),
    "other_capital": Contract(
        about="Capital for risks computed elsewhere, such as operational risk.",
        columns=(
            _required("risk", "name", "Name of the risk"),
            _required("ec", "amount", "Economic capital", low=0, synonyms=("capital", "economic capital")),
            Column("business_line", "name", "For the allocation"),
        ),
        key=("risk", "business_line"),
        amount="ec",
    ),
}


def feed_kind(feed: str) -> str:
    """The contract that a feed's name falls under."""
    return MATRIX if feed.startswith(MATRIX + "_") else feed


def matrix_feed(issuer_class: str, feeds: Iterable[str]) -> str:
    """The feed with this class's matrix: its own if there is one, else the main one."""
    wanted = header_key(MATRIX + issuer_class)
    return next((feed for feed in feeds if header_key(feed) == wanted), MATRIX)
