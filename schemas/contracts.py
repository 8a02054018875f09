"""Each feed's columns, types, units and rules. The reader, the expectations and the docs follow from here."""

from collections.abc import Iterable

from ballast.schemas import asset_classes
from ballast.schemas.columns import DATE_HEADERS, RATING_HEADERS, Column, Contract, required
from ballast.schemas.market_contracts import MARKET_DATA
from ballast.schemas.names import header_key

ROW_SUM_TOLERANCE = 0.002  # what rounding can explain in a row of a transition matrix
MATRIX = "transition_matrix"
COMPONENTS = {"general": "General", "equity_specific": "Equity-specific", "debt_specific": "Debt-specific"}
CURVE_PARTS = ("risk_free", "spreads")
FACTOR_FEEDS = ("factor_loadings", "factor_correlation")
CALIBRATION_FEEDS = ("equity_prices", "issuers", "default_history")
STANDARDISED_FEEDS = ("positions", MATRIX, "curves", *CURVE_PARTS, "fx")
CALIBRATED = {risk: f"{risk}_correlations" for risk in ("irc", "drc", "credit")}  # the tables of an adopted calibration
# The tables that each risk reads. A book has a risk when it has the first.
RISK_FEEDS = {
    "market": ("var", "pnl", "annual_losses"),
    "irc": ("positions", MATRIX, "curves", *CURVE_PARTS, "fx", *FACTOR_FEEDS),
    "credit": ("loans", "master_scale", MATRIX, "ec_grid", "saved_grid", "fx", *FACTOR_FEEDS),
}
# Those and an adopted calibration's: all that a risk's figures depend on.
RISK_TABLES = {
    "irc": (*RISK_FEEDS["irc"], CALIBRATED["irc"], CALIBRATED["drc"]),
    "credit": (*RISK_FEEDS["credit"], CALIBRATED["credit"]),
}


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
    "equity": (),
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

_TICKER_HEADERS = ("issuer name", "name", "obligor", "ticker", "symbol")
_DATE = required("date", "date", "Business date", synonyms=DATE_HEADERS)
_DESK = Column("desk", "name", "Trading desk", synonyms=("trading desk",))
_MATURITY = Column(
    "maturity", "date", "Maturity date, or `Perpetual`", synonyms=("maturity date", "expiry", "expiry date", "end date")
)
_SECTOR = Column("sector", "name", "Sector, for its factor", synonyms=("industry",))
_REGION = Column("region", "name", "Region, for its factor")
_CURRENCY = Column("currency", "text", "Currency of the row's amounts; the book's if absent", synonyms=("ccy",))
_AS_OF = Column("as_of", "date", "Date of the extract; another date than the run's is stale", synonyms=("as of date",))

CONTRACTS = {
    "positions": Contract(
        about="The trading book, one position a row. A position has a notional and a maturity, or a market value "
        "and a `value_<rating>` column for each state of the matrix.",
        columns=(
            required(
                "position_id",
                "text",
                "Unique id",
                synonyms=("id", "position", "trade id", "deal id", "isin", "isin code", "cusip"),
            ),
            required(
                "issuer", "name", "Issuer or reference name", synonyms=("issuer name", "name", "obligor", "description")
            ),
            Column("rating", "rating", "The issuer's rating", required=True, synonyms=RATING_HEADERS),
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
                "price",
                "number",
                "A bond's clean price per 100 of notional; with one of the two amounts, it gives the other",
                synonyms=("clean price",),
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
                "Rank in a default, `senior` if absent; it gives the LGD where none is stated",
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
            Column(
                "issuer_class",
                "name",
                "Chooses the feed `transition_matrix_<class>`, and the standardised charge's bucket",
            ),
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
    **MARKET_DATA,
    "var": Contract(
        about="Daily VaR. In place of `component` and `var`, it may have one column per component.",
        columns=(
            _DATE,
            required("component", "choice", "Risk component", synonyms=("risk type",), choices=_COMPONENTS),
            required(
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
            required("pnl", "amount", "Profit is positive", synonyms=("p&l", "profit", "daily pnl", "profit and loss")),
            Column("component", "choice", "The whole firm if absent", blank_ok=False, choices=_COMPONENTS),
            _DESK,
        ),
        key=("date", "component", "desk"),
        amount="pnl",
    ),
    "annual_losses": Contract(
        about="A sample of one-year losses, for r. It takes precedence over `pnl`.",
        columns=(
            required("loss", "amount", "A loss is positive", synonyms=("losses", "annual loss")),
            Column("component", "choice", "Every component if absent", blank_ok=False, choices=_COMPONENTS),
        ),
        amount="loss",
    ),
    "loans": Contract(
        about="The banking book, one facility a row. A retail facility needs no maturity.",
        columns=(
            required(
                "facility_id", "text", "Unique id", synonyms=("id", "facility", "loan id", "loan number", "number")
            ),
            Column("ead", "amount", "Exposure at default", low=0, synonyms=("exposure", "exposure at default")),
            Column("drawn", "amount", "With `undrawn` and `ccf`, in place of EAD", low=0, synonyms=("drawn amount",)),
            Column("undrawn", "amount", "Committed and not drawn", low=0, synonyms=("undrawn amount",)),
            Column("ccf", "fraction", "Credit conversion factor", low=0, high=1, synonyms=("conversion factor",)),
            required("lgd", "fraction", "Loss given default", low=0, high=1, synonyms=("loss given default",)),
            Column(
                "pd", "fraction", "One-year PD; 1 is in default", low=0, high=1, synonyms=("probability of default",)
            ),
            Column("rating", "rating", "Gives the PD, by the master scale or else the matrix", synonyms=RATING_HEADERS),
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
            required("rating", "rating", "Grade", synonyms=RATING_HEADERS),
            required("pd", "fraction", "One-year PD", low=0, high=1),
        ),
        key=("rating",),
    ),
    "ec_grid": Contract(
        about="The bank's own capital rates. Any further column named after a loan column is an axis too.",
        columns=(
            required("rate", "fraction", "EC per unit of EAD", low=0, high=1, synonyms=("ec rate", "capital rate")),
            Column("pd", "fraction", "Axis", blank_ok=False, low=0, high=1),
            Column("lgd", "fraction", "Axis", blank_ok=False, low=0, high=1),
            Column("correlation", "fraction", "Axis", blank_ok=False, low=0, high=1, synonyms=("rho",)),
            Column("maturity_years", "number", "Axis", blank_ok=False, low=0, high=100, synonyms=("maturity",)),
        ),
    ),
    "factor_loadings": Contract(
        about="The bank's own factor model. It replaces the asset correlation and the sector and region factors.",
        columns=(
            required(
                "issuer", "name", "Issuer, obligor or group of obligors", synonyms=("issuer name", "name", "obligor")
            ),
            required("factor", "name", "Factor"),
            required(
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
            required("risk", "name", "Name of the risk"),
            required("ec", "amount", "Economic capital", low=0, synonyms=("capital", "economic capital")),
            Column("business_line", "name", "For the allocation"),
        ),
        key=("risk", "business_line"),
        amount="ec",
    ),
    "equity_prices": Contract(
        about="Share prices, daily or monthly, for `ballast calibrate`. In place of `issuer` and `price`, it may have "
        "one column per issuer.",
        columns=(
            _DATE,
            required("issuer", "name", "Issuer or obligor", synonyms=_TICKER_HEADERS),
            Column(
                "price",
                "number",
                "Adjusted for splits, in any currency",
                required=True,
                synonyms=("adjusted close", "adj close", "close"),
            ),
        ),
        key=("date", "issuer"),
    ),
    "issuers": Contract(
        about="The sector and region of the names in `equity_prices`. Without it the positions' and loans' serve.",
        columns=(
            required("issuer", "name", "As in `equity_prices`", synonyms=_TICKER_HEADERS),
            _SECTOR,
            _REGION,
            Column("group", "name", "Connected names, of which only one enters the estimates"),
        ),
        key=("issuer",),
    ),
    "default_history": Contract(
        about="Default counts by year and grade, for `ballast calibrate`.",
        columns=(
            required("year", "number", "Calendar year", low=1800, high=2200),
            required("rating", "rating", "Grade at the start of the year", synonyms=RATING_HEADERS),
            required("obligors", "number", "Obligors at the start of the year", low=0),
            required("defaults", "number", "Those of them that defaulted in it", low=0),
        ),
        key=("year", "rating"),
    ),
}


def feed_kind(feed: str) -> str:
    """The contract that a feed's name falls under."""
    return MATRIX if feed.startswith(MATRIX + "_") else feed


def matrix_feed(issuer_class: str, feeds: Iterable[str]) -> str:
    """The feed with this class's matrix: its own if there is one, else the main one."""
    wanted = header_key(MATRIX + issuer_class)
    return next((feed for feed in feeds if header_key(feed) == wanted), MATRIX)
