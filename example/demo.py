"""The example bank's books and market data. Every table is drawn from one seeded generator, so order matters."""

from datetime import date
from importlib.resources import files
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.linalg import expm

from ballast.example.histories import default_history, equity_prices

AS_OF, PREVIOUS = date(2026, 6, 30), date(2026, 6, 29)
RATINGS = ["AAA", "AA", "A", "BBB", "BB", "B", "CCC"]
_SPREADS = np.array([0.0025, 0.0045, 0.008, 0.0135, 0.027, 0.046, 0.095])
_SECTOR_OF_TRADE = {
    "Bank": "Financials",
    "Energy": "Energy",
    "Foods": "Consumer",
    "Power": "Utilities",
    "Works": "Industrials",
    "Systems": "Technology",
}
_STEMS = ["Ald", "Bren", "Cor", "Dun", "Elm", "Fen", "Gart", "Hal", "Isen", "Kel", "Lor", "Mar", "Nor", "Orm", "Pel"]
_ENDINGS = ["bury", "combe", "dale", "ford", "gate", "haven", "mere", "stow", "wick"]
_LISTED_ISSUERS = 200
_REGIONS = ["Americas", "Europe", "Asia"]
_BUSINESS_LINES = ["Corporate lending", "Commercial property", "Small business"]
_RETAIL_TERMS = pd.DataFrame(  # the share of the retail loans, and a typical one
    [
        ("Mortgages", "mortgage", 0.5, 380_000, 0.006, 0.15, 30, 0.005),
        ("Consumer credit", "revolving", 0.3, 9_000, 0.025, 0.8, np.nan, 0.05),
        ("Consumer credit", "other_retail", 0.2, 25_000, 0.02, 0.55, 6, 0.03),
    ],
    columns=["business_line", "asset_class", "share", "ead", "pd", "lgd", "years", "margin"],
)
_DAILY_VOLATILITY = {  # of P&L, by desk and component
    ("Rates", "general"): 1.1e6,
    ("Equities", "general"): 8e5,
    ("Equities", "equity_specific"): 3.5e5,
    ("Investment grade", "debt_specific"): 5e5,
    ("High yield", "debt_specific"): 3.5e5,
}


def transition_matrix() -> pd.DataFrame:
    """In per cent, from intensities that fall away from the diagonal."""
    downgrades = np.array([0.08, 0.08, 0.06, 0.05, 0.09, 0.06, 0])
    upgrades = np.array([0, 0.008, 0.022, 0.045, 0.06, 0.06, 0.14])
    steps_down = np.arange(7) - np.arange(7)[:, None]
    by_one_step = np.where(steps_down > 0, downgrades[:, None], upgrades[:, None])
    generator = np.zeros((8, 8))
    generator[:7, :7] = np.where(steps_down != 0, by_one_step * 0.12 ** (np.abs(steps_down) - 1.0), 0)
    generator[:7, 7] = [0.0001, 0.0002, 0.0005, 0.0014, 0.006, 0.034, 0.29]
    percent = 100 * expm(generator - np.diag(generator.sum(axis=1)))[:7]
    return pd.DataFrame(percent.round(4), pd.Index(RATINGS, name="from_rating"), [*RATINGS, "D"]).reset_index()


def curves(widening: float = 0.0) -> pd.DataFrame:
    """`widening` is a share of the spreads."""
    tenors = np.array([0.25, 1, 2, 3, 5, 7, 10, 30])
    risk_free = 0.032 + 0.008 * (1 - np.exp(-tenors / 6))
    term_structure = 0.85 + 0.3 * (1 - np.exp(-tenors / 5))
    rated = {rating: risk_free + spread * (1 + widening) * term_structure for rating, spread in zip(RATINGS, _SPREADS)}
    return pd.DataFrame({"tenor_years": tenors, **rated, "risk_free": risk_free}).round(5)


def _companies(rng: np.random.Generator, count: int) -> pd.DataFrame:
    """`name`, `sector` and `region`. Once the names run out they come again with a number."""
    pool = [
        (f"{stem}{ending} {trade}", sector)
        for stem, ending, (trade, sector) in product(_STEMS, _ENDINGS, _SECTOR_OF_TRADE.items())
    ]
    rows = []
    for number, index in enumerate(np.resize(rng.permutation(len(pool)), count)):
        name, sector = pool[index]
        rows.append((name if number < len(pool) else f"{name} {number // len(pool) + 1}", sector))
    regions = rng.choice(_REGIONS, count, p=[0.45, 0.4, 0.15])
    return pd.DataFrame(rows, columns=["name", "sector"]).assign(region=regions)


def positions(rng: np.random.Generator, issuers: int = 260, count: int = 720) -> pd.DataFrame:
    companies = _companies(rng, issuers)
    companies["grade"] = rng.choice(7, issuers, p=[0.04, 0.12, 0.27, 0.3, 0.15, 0.1, 0.02])
    held = companies.iloc[np.resize(np.arange(issuers), count)].reset_index(drop=True)
    high_yield = (held["grade"] >= 4).to_numpy()
    instrument = rng.choice(["bond", "floating", "cds"], count, p=[0.72, 0.08, 0.2])
    cds = instrument == "cds"
    size = np.round(rng.lognormal(np.where(high_yield, 15.0, 15.8), 0.6), -5)
    protection_bought = cds & (rng.random(count) < 0.8)
    days_to_run = rng.integers(200, np.where(cds, 1900, 3700))
    spread = _SPREADS[held["grade"]]
    coupon = np.where(instrument == "bond", 0.04 + spread + rng.normal(0, 0.001, count), spread)
    hard_to_sell = size > np.where(high_yield, 5e6, 1.2e7)
    further_quarters = np.where(high_yield, rng.integers(1, 3, count), 0) + hard_to_sell
    return pd.DataFrame(
        {
            "position_id": [f"T{number:06}" for number in range(1, count + 1)],
            "issuer": held["name"],
            "rating": np.array(RATINGS)[held["grade"]],
            "instrument": instrument,
            "notional": np.where(protection_bought, -size, size),
            "maturity": np.datetime64(AS_OF) + days_to_run,
            "coupon": coupon.round(4),
            "lgd": np.where(high_yield, 0.65, 0.55),
            "liquidity_horizon_months": np.where(cds, 3, 3 + 3 * further_quarters),
            "desk": np.where(cds, "Credit derivatives", np.where(high_yield, "High yield", "Investment grade")),
            "sector": held["sector"],
            "region": held["region"],
            "currency": np.where(held["region"] == "Europe", "EUR", "USD"),
        }
    )


def loans(rng: np.random.Generator, count: int = 3000) -> pd.DataFrame:
    obligors = _companies(rng, count // 2)
    obligors["line"] = rng.choice(_BUSINESS_LINES, len(obligors), p=[0.3, 0.15, 0.55])
    obligors["pd"] = np.minimum(rng.lognormal(np.where(obligors["line"] == "Small business", -4.0, -5.2), 0.9), 0.3)
    held = obligors.iloc[rng.integers(len(obligors), size=count)].reset_index(drop=True)
    ead = np.round(rng.lognormal(np.where(held["line"] == "Small business", 13, 15), 0.9), -3)
    lgd = rng.choice([0.25, 0.35, 0.45], count)
    days_to_run = rng.integers(90, 2500, count)
    margin = 1.5 * held["pd"] * lgd + rng.uniform(0.003, 0.012, count)
    return pd.DataFrame(
        {
            "facility_id": [f"L{number:07}" for number in range(1, count + 1)],
            "obligor": held["name"],
            "business_line": held["line"],
            "ead": ead,
            "pd": held["pd"].clip(lower=0.0003).round(5),
            "lgd": lgd,
            "maturity": np.datetime64(AS_OF) + days_to_run,
            "revenue": np.round(ead * margin),
            "sector": held["sector"],
            "region": held["region"],
        }
    )


def retail_loans(rng: np.random.Generator, count: int = 6000) -> pd.DataFrame:
    """Each is its own obligor. Cards have no maturity."""
    terms = _RETAIL_TERMS.iloc[rng.choice(len(_RETAIL_TERMS), count, p=_RETAIL_TERMS["share"])].reset_index(drop=True)
    ead = np.round(terms["ead"] * rng.lognormal(0, 0.5, count), -1)
    probability = np.minimum(terms["pd"] * rng.lognormal(0, 0.8, count), 0.3).round(5)
    days_to_run = pd.to_timedelta(np.ceil(terms["years"] * 365 * rng.uniform(0.2, 1, count)), unit="D")
    return pd.DataFrame(
        {
            "facility_id": [f"R{number:07}" for number in range(1, count + 1)],
            "business_line": terms["business_line"],
            "asset_class": terms["asset_class"],
            "ead": ead,
            "pd": probability,
            "lgd": terms["lgd"],
            "maturity": pd.Timestamp(AS_OF) + days_to_run,
            "revenue": np.round(ead * terms["margin"] * rng.uniform(0.7, 1.3, count)),
            "sector": "Households",
            "region": rng.choice(_REGIONS[:2], count, p=[0.8, 0.2]),
        }
    )


def banking_book(rng: np.random.Generator, business: pd.DataFrame) -> pd.DataFrame:
    """Twice as many retail loans, and then the business loans with their classes, turnovers and a few groups."""
    small = business["business_line"] == "Small business"
    obligor, obligors = pd.factorize(business["obligor"])
    classified = business.assign(
        asset_class=np.select([small, business["sector"] == "Financials"], ["sme", "bank"], "corporate"),
        turnover=np.where(small, rng.uniform(2, 45, len(obligors)).round(1)[obligor], np.nan),
        group=(business["obligor"].str.split().str[0] + " Group").where(
            ~small & business["obligor"].str.startswith("Ald")
        ),
    )
    return pd.concat([retail_loans(rng, 2 * len(business)), classified], ignore_index=True)[classified.columns]


def history(rng: np.random.Generator, days: int = 2600) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Daily P&L with fat tails and clustered volatility, and a VaR from its exponentially weighted volatility."""
    shocks = rng.standard_t(5, (days, len(_DAILY_VOLATILITY) + 1)) / np.sqrt(5 / 3)
    common, own = shocks[:, :1], shocks[:, 1:]
    volatility = np.empty(days)
    variance = 1.0
    for day in range(days):
        volatility[day] = variance**0.5
        variance = 0.03 + variance * (0.89 + 0.08 * common[day, 0] ** 2)
    moves = volatility[:, None] * (0.6 * common + 0.8 * own) + 0.03
    dates = pd.bdate_range(end=AS_OF, periods=days, name="date")
    desks = pd.MultiIndex.from_tuples(_DAILY_VOLATILITY, names=["desk", "component"])
    pnl = pd.DataFrame(moves * list(_DAILY_VOLATILITY.values()), dates, desks).round()

    firm = pd.concat({"TOTAL": pnl.T.groupby("component").sum().T}, axis=1, names=["desk", "component"])
    var = 2.75 * (pd.concat([pnl, firm], axis=1) ** 2).ewm(alpha=0.04).mean() ** 0.5
    stressed = var * 0 + var.max()
    measures = pd.DataFrame({"var": var.tail(400).stack([0, 1]), "stressed_var": stressed.tail(400).stack([0, 1])})
    return pd.DataFrame({"pnl": pnl.stack([0, 1])}).reset_index(), measures.round().reset_index()


def _the_day_before(trades: pd.DataFrame) -> pd.DataFrame:
    """Without the six newest, with five at half their size, and before two large issuers fell to BB."""
    before = trades.drop(trades.index[-6:])
    fallen = trades.query("rating == 'BB'").groupby("issuer")["notional"].sum().nlargest(2).index
    before.loc[before["issuer"].isin(fallen), "rating"] = "BBB"
    before.loc[10:14, "notional"] *= 0.5
    return before


def dated_feeds(
    day: date, trades: pd.DataFrame, lent: pd.DataFrame, widening: float, euro: float
) -> dict[str, pd.DataFrame]:
    return {
        f"positions_{day:%Y%m%d}": trades,
        f"loans_{day:%Y%m%d}": lent,
        f"curves_{day:%Y%m%d}": curves(widening),
        f"fx_{day:%Y%m%d}": pd.DataFrame({"currency": ["EUR"], "rate": [euro]}),
    }


def write_feeds(folder: Path, feeds: dict[str, pd.DataFrame]) -> None:
    (folder / "in").mkdir(parents=True, exist_ok=True)
    for name, table in feeds.items():
        table.to_csv(folder / "in" / f"{name}.csv", index=False, float_format="%.10g")


def write_demo(folder: Path, issuers: int = 260, trades: int = 720, facilities: int = 3000) -> None:
    """The book on two business days, between which some trades, ratings, spreads and loans change."""
    rng = np.random.default_rng(2026)
    traded = positions(rng, issuers, trades)
    lent = loans(rng, facilities)
    pnl, var = history(rng)
    lent = banking_book(rng, lent)
    operational = pd.DataFrame(
        {"risk": "Operational", "business_line": ["Corporate lending", "Small business"], "ec": [5.2e7, 2.1e7]}
    )
    feeds = {"transition_matrix": transition_matrix(), "pnl": pnl, "var": var, "other_capital": operational}
    feeds |= dated_feeds(PREVIOUS, _the_day_before(traded), lent[:-12], widening=-0.01, euro=1.092)
    feeds |= dated_feeds(AS_OF, traded[3:], lent, widening=0.0, euro=1.095)
    listed = traded[["issuer", "sector", "region"]].drop_duplicates("issuer").head(_LISTED_ISSUERS)
    feeds |= {"issuers": listed, "equity_prices": equity_prices(rng, listed, pd.Timestamp(AS_OF))}
    feeds["default_history"] = default_history(rng, AS_OF.year - 1)
    write_feeds(folder, feeds)
    (folder / "ballast.toml").write_bytes(files("ballast.example").joinpath("ballast.toml").read_bytes())
