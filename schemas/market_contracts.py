"""The feeds of market data: curves, spreads and exchange rates. Each may be a history."""

from ballast.schemas.columns import DATE_HEADERS, RATING_HEADERS, Column, Contract, required

RISK_FREE_HEADERS = ("govt", "government", "treasury", "rf")
_TENOR_HEADERS = ("tenor", "term", "year", "years", "maturity", "maturity years")

_SHORT_TENOR_HEADERS = ("months", "days", "tenor months", "tenor days", "term months", "term days")
_DATE = Column("date", "date", "For a history", synonyms=(*DATE_HEADERS, "observation date", "time period"))
_CURRENCY = Column("currency", "text", "Rows without one serve every currency that has none", synonyms=("ccy",))
_TENOR = Column(
    "tenor_years",
    "number",
    "Flat if absent",
    blank_ok=False,
    low=0,
    high=200,
    synonyms=(*_TENOR_HEADERS, *_SHORT_TENOR_HEADERS),
)

MARKET_DATA = {
    "curves": Contract(
        about="Annually compounded zero rates, one column per rating. Needed for positions that Ballast prices, "
        "unless there are `risk_free` and `spreads`.",
        columns=(
            required("tenor_years", "number", "Tenor", low=0, high=200, synonyms=_TENOR_HEADERS),
            Column(
                "risk_free",
                "fraction",
                "Needed for CDS and floaters",
                blank_ok=False,
                low=-0.1,
                high=0.3,
                synonyms=RISK_FREE_HEADERS,
            ),
            _DATE,
            _CURRENCY,
        ),
        key=("tenor_years", "currency"),
    ),
    "risk_free": Contract(
        about="Annually compounded risk-free zero rates, for `spreads` to stand on, or for `curves` that lack them.",
        columns=(
            required(
                "rate",
                "fraction",
                "Zero rate",
                low=-0.1,
                high=1,
                synonyms=(
                    "risk free",
                    "risk free rate",
                    "zero rate",
                    "yield",
                    "value",
                    "obs value",
                    *RISK_FREE_HEADERS,
                ),
            ),
            _TENOR,
            _DATE,
            _CURRENCY,
        ),
        key=("tenor_years", "currency"),
    ),
    "spreads": Contract(
        about="Each rating's spread over `risk_free`.",
        columns=(
            required("rating", "rating", "A notch that has none takes its letter's", synonyms=RATING_HEADERS),
            required(
                "spread",
                "fraction",
                "Added to the zero rate",
                low=-0.05,
                high=1,
                synonyms=("oas", "credit spread", "value", "obs value"),
            ),
            _TENOR,
            _DATE,
            _CURRENCY,
        ),
        key=("rating", "tenor_years", "currency"),
    ),
    "fx": Contract(
        about="Exchange rates. Needed with a foreign currency.",
        columns=(
            required(
                "currency", "text", "A code, or a pair such as `EUR/USD`", synonyms=("ccy", "pair", "currency pair")
            ),
            required(
                "rate",
                "number",
                "Units of the book's currency for one unit, unless `base` or `priced_in` says otherwise",
                low=1e-12,
                high=1e9,
                synonyms=("fx rate", "fx", "exchange rate"),
            ),
            _DATE,
        ),
        key=("currency",),
    ),
}
