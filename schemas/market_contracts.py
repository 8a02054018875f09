"""The feeds of market data: curves, spreads and exchange rates."""

from ballast.schemas.columns import Column, Contract, required

MARKET_DATA = {
    "curves": Contract(
        about="Annually compounded zero rates, one column per rating. Needed for positions that Ballast prices.",
        columns=(
            required(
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
    "fx": Contract(
        about="Exchange rates. Needed with a foreign currency.",
        columns=(
            required("currency", "text", "Currency code", synonyms=("ccy",)),
            required(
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
}
