"""Each feed's columns, types, units and rules. The reader, the expectations and the docs follow from here."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

from ballast.schemas.names import header_key

Kind = Literal["text", "name", "rating", "choice", "number", "amount", "fraction", "date"]
HUGE = 1e18
ROW_SUM_TOLERANCE = 0.002  # what rounding can explain in a row of a transition matrix
MATRIX = "transition_matrix"
COMPONENTS = {"general": "General", "equity_specific": "Equity-specific", "debt_specific": "Debt-specific"}
# The tables that each risk reads. A book has a risk when it has the first.
RISK_FEEDS = {
    "market": ("var", "pnl", "annual_losses"),
    "irc": ("positions", MATRIX, "curves", "fx", "factor_loadings", "factor_correlation"),
    "credit": ("loans", "master_scale", MATRIX, "ec_grid", "saved_grid", "fx"),
}


@dataclass(frozen=True)
class Column:
    """A `name` is text whose case and spacing do not matter. `synonyms` and `choices` are comma-separated."""

    name: str
    kind: Kind
    about: str
    required: bool = False
    blank_ok: bool = True
    low: float = -HUGE
    high: float = HUGE
    synonyms: str = ""
    choices: str = ""  # "ours=theirs=theirs,ours=theirs"

    @property
    def numeric(self) -> bool:
        return self.kind in ("number", "amount", "fraction")

    @property
    def spellings(self) -> dict[str, str]:
        return {word: group.split("=")[0] for group in self.choices.split(",") for word in group.split("=")}


@dataclass(frozen=True)
class Contract:
    """`key` identifies a row, `amount` is what is reconciled, and one of each `either` group must be there."""

    about: str
    columns: tuple[Column, ...]
    key: tuple[str, ...] = ()
    amount: str = ""
    either: tuple[tuple[str, ...], ...] = ()

    def get(self, name: str) -> Column | None:
        return next((column for column in self.columns if column.name == name), None)


def _required(name: str, kind: Kind, about: str, low: float = -HUGE, high: float = HUGE, also: str = "") -> Column:
    return Column(name, kind, about, True, False, low, high, also)


def _optional(name: str, kind: Kind, about: str, low: float = -HUGE, high: float = HUGE, also: str = "") -> Column:
    return Column(name, kind, about, False, True, low, high, also)


_COMPONENT = "general=general market=general risk,equity_specific=specific equity,debt_specific=specific debt"
_RATING = "credit rating,quality,grade,issuer rating,internal rating"
_DATE = _required("date", "date", "Business date", also="business date,cob,cob date,as of,as of date,day")
_DESK = _optional("desk", "name", "Trading desk", also="trading desk")
_MATURITY = _optional("maturity", "date", "Maturity date", also="maturity date,expiry,expiry date,end date")
_PLACE = (
    _optional("sector", "name", "Sector, for its factor", also="industry"),
    _optional("region", "name", "Region, for its factor"),
    _optional("currency", "text", "Currency of the row's amounts; the book's if absent", also="ccy"),
    _optional("as_of", "date", "Date of the extract; another date than the run's is stale", also="as of date"),
)

CONTRACTS = {
    "positions": Contract(
        "The trading book, one position a row. A position has a notional and a maturity, or a market value "
        "and a `value_<rating>` column for each state of the matrix.",
        (
            _required("position_id", "text", "Unique id", also="id,position,trade id,deal id,isin,isin code,cusip"),
            _required("issuer", "name", "Issuer or reference name", also="issuer name,name,obligor,description"),
            Column("rating", "rating", "The issuer's rating", required=True, synonyms=_RATING),
            Column(
                "instrument",
                "choice",
                "`bond` if absent. A product of any other name brings its own values",
                synonyms="instrument type,product,product type",
                choices="bond=fixed=fixed rate bond=corporate bond=government bond,zero=zero coupon=zero coupon bond,"
                "floating=frn=floater=floating rate note,cds=credit default swap,equity=share=stock,"
                "securitisation=securitization=abs=mbs=rmbs=cmbs=cdo=clo=tranche=structured=structured credit"
                "=nth to default,other=option=derivative=swap=loan",
            ),
            _optional("notional", "amount", "Positive is long credit risk", also="par,par value,nominal,face value"),
            _MATURITY,
            _optional("coupon", "fraction", "Yearly coupon, margin or CDS premium", -0.05, 0.4, "coupon rate"),
            _optional("coupons_per_year", "number", "1 for bonds, 4 for floaters and CDS if absent", 1, 12),
            _optional("lgd", "fraction", "Loss given default", 0, 1, "loss given default"),
            _optional("recovery", "fraction", "One less LGD", 0, 1, "recovery rate,expected recovery rate"),
            _optional("market_value", "amount", "Clean value today, negative for a short", also="mv,mtm,fair value"),
            Column(
                "side",
                "choice",
                "`long` and `short` mean credit risk; `buy` on a CDS means protection bought",
                synonyms="direction,buy sell,long short",
                choices="long=l=sell protection=protection sold,short=buy protection=protection bought,"
                "buy=bought=b,sell=sold",
            ),
            _optional(
                "liquidity_horizon_months",
                "number",
                "12 if absent or longer",
                0,
                1200,
                "liquidity horizon,horizon months,lh",
            ),
            _optional("asset_correlation", "fraction", "ρ; the setting's if absent", 0, 0.999, "correlation,rho"),
            _optional("issuer_class", "name", "Chooses the feed `transition_matrix_<class>`"),
            _DESK,
            *_PLACE,
        ),
        key=("position_id",),
        amount="notional",
        either=(("notional", "market_value"),),
    ),
    MATRIX: Contract(
        "One-year probabilities, as fractions or per cent: the from-rating, then one column per state. "
        "`transition_matrix_<class>` is the same for one class of issuers, or for a stress scenario.",
        (),
    ),
    "curves": Contract(
        "Annually compounded zero rates, one column per rating. Needed for positions that Ballast prices.",
        (
            _required("tenor_years", "number", "Tenor", 0, 200, "tenor,term,year,years,maturity,maturity years"),
            Column(
                "risk_free",
                "fraction",
                "Needed for CDS and floaters",
                blank_ok=False,
                low=-0.1,
                high=0.3,
                synonyms="govt,government,treasury,rf",
            ),
        ),
        key=("tenor_years",),
    ),
    "var": Contract(
        "Daily VaR. In place of `component` and `var`, it may have one column per component.",
        (
            _DATE,
            Column("component", "choice", "Risk component", True, False, synonyms="risk type", choices=_COMPONENT),
            _required("var", "amount", "One day, 99%, unless the settings say otherwise", 0, also="value at risk"),
            _optional("stressed_var", "amount", "Stressed VaR, in the same units", 0, also="svar"),
            _DESK,
        ),
        key=("date", "component", "desk"),
        amount="var",
    ),
    "pnl": Contract(
        "Daily profit and loss, for r and the backtest. It too may have one column per component.",
        (
            _DATE,
            _required("pnl", "amount", "Profit is positive", also="p&l,profit,daily pnl,profit and loss"),
            Column("component", "choice", "The whole firm if absent", blank_ok=False, choices=_COMPONENT),
            _DESK,
        ),
        key=("date", "component", "desk"),
        amount="pnl",
    ),
    "annual_losses": Contract(
        "A sample of one-year losses, for r. It takes precedence over `pnl`.",
        (
            _required("loss", "amount", "A loss is positive", also="losses,annual loss"),
            Column("component", "choice", "Every component if absent", blank_ok=False, choices=_COMPONENT),
        ),
        amount="loss",
    ),
    "loans": Contract(
        "The banking book, one facility a row.",
        (
            _required("facility_id", "text", "Unique id", also="id,facility,loan id,loan number,number"),
            _optional("ead", "amount", "Exposure at default", 0, also="exposure,exposure at default"),
            _optional("drawn", "amount", "With `undrawn` and `ccf`, in place of EAD", 0, also="drawn amount"),
            _optional("undrawn", "amount", "Committed and not drawn", 0, also="undrawn amount"),
            _optional("ccf", "fraction", "Credit conversion factor", 0, 1, "conversion factor"),
            _required("lgd", "fraction", "Loss given default", 0, 1, "loss given default"),
            _optional("pd", "fraction", "One-year PD; 1 is in default", 0, 1, "probability of default"),
            _optional("rating", "rating", "Gives the PD, by the master scale or else the matrix", also=_RATING),
            _optional("maturity_years", "number", "Remaining maturity", 0, 100, "remaining maturity,tenor years"),
            _MATURITY,
            Column(
                "defaulted",
                "choice",
                "`yes` puts the facility in default",
                synonyms="in default,default flag",
                choices="yes=y=true=1=10,no=n=false=0=00",
            ),
            _optional("obligor", "name", "The facility alone if absent", also="borrower,customer,counterparty,name"),
            _optional("correlation", "fraction", "R; Basel's if absent", 0, 0.999, "asset correlation,rho"),
            _optional("business_line", "name", "For the breakdown", also="business,business unit,line of business"),
            _optional("revenue", "amount", "Yearly income net of costs, for the risk-adjusted return"),
            *_PLACE,
        ),
        key=("facility_id",),
        amount="ead",
        either=(("ead", "drawn"), ("pd", "rating"), ("maturity_years", "maturity")),
    ),
    "master_scale": Contract(
        "The PD of each of the bank's grades.",
        (_required("rating", "rating", "Grade", also=_RATING), _required("pd", "fraction", "One-year PD", 0, 1)),
        key=("rating",),
    ),
    "ec_grid": Contract(
        "The bank's own capital rates. Any further column named after a loan column is an axis too.",
        (
            _required("rate", "fraction", "EC per unit of EAD", 0, 1, "ec rate,capital rate"),
            Column("pd", "fraction", "Axis", blank_ok=False, low=0, high=1),
            Column("lgd", "fraction", "Axis", blank_ok=False, low=0, high=1),
            Column("correlation", "fraction", "Axis", blank_ok=False, low=0, high=1, synonyms="rho"),
            Column("maturity_years", "number", "Axis", blank_ok=False, low=0, high=100, synonyms="maturity"),
        ),
    ),
    "fx": Contract(
        "Exchange rates. Needed with a foreign currency.",
        (
            _required("currency", "text", "Currency code", also="ccy"),
            _required("rate", "number", "Units of the book's currency for one unit", 1e-12, 1e9, "fx rate,fx"),
        ),
        key=("currency",),
    ),
    "factor_loadings": Contract(
        "The bank's own factor model. It replaces the asset correlation and the sector and region factors.",
        (
            _required("issuer", "name", "Issuer", also="issuer name,name"),
            _required("factor", "name", "Factor"),
            _required("loading", "number", "Weight of the factor in the asset return", -2, 2, "weight,beta"),
        ),
        key=("issuer", "factor"),
    ),
    "factor_correlation": Contract(
        "The factors' correlation matrix: the factor, then one column per factor. Independent if absent.", ()
    ),
    "other_capital": Contract(
        "Capital for risks computed elsewhere, such as operational risk.",
        (
            _required("risk", "name", "Name of the risk"),
            _required("ec", "amount", "Economic capital", 0, also="capital,economic capital"),
            _optional("business_line", "name", "For the allocation"),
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
