"""A synthetic bank, made by seeded code. Every name and figure in it is invented."""

from datetime import date
from importlib.resources import files
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.linalg import expm

AS_OF, PREVIOUS = date(2026, 6, 30), date(2026, 6, 29)
RATINGS = ["AAA", "AA", "A", "BBB", "BB", "B", "CCC"]
_SPREADS = np.array([0.0025, 0.0045, 0.008, 0.0135, 0.027, 0.046, 0.095])
_TRADES = {
    "Bank": "Financials",
    "Energy": "Energy",
    "Foods": "Consumer",
    "Power": "Utilities",
    "Works": "Industrials",
    "Systems": "Technology",
}
_STEMS = ["Ald", "Bren", "Cor", "Dun", "Elm", "Fen", "Gart", "Hal", "Isen", "Kel", "Lor", "Mar", "Nor", "Orm", "Pel"]
_ENDINGS = ["bury", "combe", "dale", "ford", "gate", "haven", "mere", "stow", "wick"]
_REGIONS = ["Americas", "Europe", "Asia"]


def transition_matrix() -> pd.DataFrame:
    """In per cent, from intensities that fall away from the diagonal."""
    distance = np.arange(7) - np.arange(7)[:, None]
    down, up = np.array([[0.08, 0.08, 0.06, 0.05, 0.09, 0.06, 0], [0, 0.008, 0.022, 0.045, 0.06, 0.06, 0.14]])
    rates = np.where(distance > 0, down[:, None], up[:, None])
    generator = np.zeros((8, 8))
    generator[:7, :7] = rates * 0.12 ** (np.abs(distance) - 1.0) * (distance != 0)
    generator[:7, 7] = [0.0001, 0.0002, 0.0005, 0.0014, 0.006, 0.034, 0.29]
    percent = 100 * expm(generator - np.diag(generator.sum(axis=1)))[:7]
    return pd.DataFrame(percent.round(4), pd.Index(RATINGS, name="from_rating"), [*RATINGS, "D"]).reset_index()


def curves(shift: float = 0.0) -> pd.DataFrame:
    tenors = np.array([0.25, 1, 2, 3, 5, 7, 10, 30])
    risk_free = 0.032 + 0.008 * (1 - np.exp(-tenors / 6))
    rated = {
        rating: risk_free + spread * (1 + shift) * (0.85 + 0.3 * (1 - np.exp(-tenors / 5)))
        for rating, spread in zip(RATINGS, _SPREADS)
    }
    return pd.DataFrame({"tenor_years": tenors, **rated, "risk_free": risk_free}).round(5)


def _names(rng: np.random.Generator, count: int) -> pd.DataFrame:
    pool = [
        (f"{stem}{ending} {trade}", sector)
        for stem, ending, (trade, sector) in product(_STEMS, _ENDINGS, _TRADES.items())
    ]
    names = (
        pd.DataFrame(pool, columns=["name", "sector"])
        .iloc[np.resize(rng.permutation(len(pool)), count)]
        .reset_index(drop=True)
    )
    names.loc[len(pool) :, "name"] += " " + (names.index[len(pool) :] // len(pool) + 1).astype(str)
    return names.assign(region=rng.choice(_REGIONS, count, p=[0.45, 0.4, 0.15]))


def positions(rng: np.random.Generator, issuers: int = 260, count: int = 720) -> pd.DataFrame:
    names = _names(rng, issuers).assign(grade=rng.choice(7, issuers, p=[0.04, 0.12, 0.27, 0.3, 0.15, 0.1, 0.02]))
    held = names.iloc[np.resize(np.arange(issuers), count)].reset_index(drop=True)
    junk, kind = held["grade"] >= 4, rng.choice(["bond", "floating", "cds"], count, p=[0.72, 0.08, 0.2])
    size = np.round(rng.lognormal(np.where(junk, 15.0, 15.8), 0.6), -5) * np.where(
        (kind == "cds") & (rng.random(count) < 0.8), -1, 1
    )
    spread, hard_to_sell = _SPREADS[held["grade"]], size > np.where(junk, 5e6, 1.2e7)
    return pd.DataFrame(
        {
            "position_id": [f"T{number:06}" for number in range(1, count + 1)],
            "issuer": held["name"],
            "rating": np.array(RATINGS)[held["grade"]],
            "instrument": kind,
            "notional": size,
            "maturity": np.datetime64(AS_OF) + rng.integers(200, np.where(kind == "cds", 1900, 3700)),
            "coupon": np.where(kind == "bond", 0.04 + spread + rng.normal(0, 0.001, count), spread).round(4),
            "lgd": np.where(junk, 0.65, 0.55),
            "liquidity_horizon_months": np.where(
                kind == "cds", 3, 3 + 3 * (junk * rng.integers(1, 3, count) + hard_to_sell)
            ),
            "desk": np.where(kind == "cds", "Credit derivatives", np.where(junk, "High yield", "Investment grade")),
            "sector": held["sector"],
            "region": held["region"],
            "currency": np.where(held["region"] == "Europe", "EUR", "USD"),
        }
    )


def loans(rng: np.random.Generator, count: int = 3000) -> pd.DataFrame:
    obligors = _names(rng, count // 2)
    line = rng.choice(
        ["Corporate lending", "Commercial property", "Small business"], len(obligors), p=[0.3, 0.15, 0.55]
    )
    obligors = obligors.assign(
        line=line, pd=np.minimum(rng.lognormal(np.where(line == "Small business", -4.0, -5.2), 0.9), 0.3)
    )
    held = obligors.iloc[rng.integers(len(obligors), size=count)].reset_index(drop=True)
    small = held["line"] == "Small business"
    ead, lgd = np.round(rng.lognormal(np.where(small, 13, 15), 0.9), -3), rng.choice([0.25, 0.35, 0.45], count)
    table = {
        "facility_id": [f"L{number:07}" for number in range(1, count + 1)],
        "obligor": held["name"],
        "business_line": held["line"],
    }
    table |= {
        "ead": ead,
        "pd": held["pd"].clip(lower=0.0003).round(5),
        "lgd": lgd,
        "maturity": np.datetime64(AS_OF) + rng.integers(90, 2500, count),
    }
    revenue = np.round(ead * (1.5 * held["pd"] * lgd + rng.uniform(0.003, 0.012, count)))
    return pd.DataFrame(table | {"revenue": revenue, "sector": held["sector"], "region": held["region"]})


def history(rng: np.random.Generator, days: int = 2600) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Daily P&L with fat tails and clustered volatility, and a VaR from its exponentially weighted volatility."""
    desks = [("Rates", "general", 1.1e6), ("Equities", "general", 8e5), ("Equities", "equity_specific", 3.5e5)]
    desks += [("Investment grade", "debt_specific", 5e5), ("High yield", "debt_specific", 3.5e5)]
    variance, volatility, shocks = 1.0, np.empty(days), rng.standard_t(5, (days, len(desks) + 1)) / np.sqrt(5 / 3)
    for day in range(days):
        volatility[day] = variance**0.5
        variance = 0.03 + variance * (0.89 + 0.08 * shocks[day, 0] ** 2)
    moves = volatility[:, None] * (0.6 * shocks[:, :1] + 0.8 * shocks[:, 1:]) + 0.03
    columns = pd.MultiIndex.from_tuples([desk[:2] for desk in desks], names=["desk", "component"])
    pnl = pd.DataFrame(
        moves * [desk[2] for desk in desks], pd.bdate_range(end=AS_OF, periods=days, name="date"), columns
    ).round()
    firm = pd.concat({"TOTAL": pnl.T.groupby("component").sum().T}, axis=1, names=["desk", "component"])
    var = 2.75 * (pd.concat([pnl, firm], axis=1) ** 2).ewm(alpha=0.04).mean() ** 0.5
    stressed = var * 0 + var.max()
    table = pd.DataFrame({"var": var.tail(400).stack([0, 1]), "stressed_var": stressed.tail(400).stack([0, 1])})
    return pnl.stack([0, 1]).rename("pnl").reset_index(), table.round().reset_index()


def write_demo(folder: Path, issuers: int = 260, trades: int = 720, facilities: int = 3000) -> None:
    """The book on two business days, between which some trades, ratings, spreads and loans change."""
    rng = np.random.default_rng(2026)
    book, lent, (pnl, var) = positions(rng, issuers, trades), loans(rng, facilities), history(rng)
    before = book.drop(book.index[-6:]).copy()
    fallen = book.query("rating == 'BB'").groupby("issuer")["notional"].sum().nlargest(2).index
    before.loc[before["issuer"].isin(fallen), "rating"] = "BBB"
    before.loc[10:14, "notional"] *= 0.5
    operational = {
        "risk": "Operational",
        "business_line": ["Corporate lending", "Small business"],
        "ec": [5.2e7, 2.1e7],
    }
    feeds = {
        "transition_matrix": transition_matrix(),
        "pnl": pnl,
        "var": var,
        "other_capital": pd.DataFrame(operational),
    }
    for day, held, owed, shift, euro in (
        (PREVIOUS, before, lent[:-12], -0.01, 1.092),
        (AS_OF, book[3:], lent, 0.0, 1.095),
    ):
        daily = {
            "positions": held,
            "loans": owed,
            "curves": curves(shift),
            "fx": pd.DataFrame({"currency": ["EUR"], "rate": [euro]}),
        }
        feeds |= {f"{name}_{day:%Y%m%d}": table for name, table in daily.items()}
    (folder / "in").mkdir(parents=True, exist_ok=True)
    for name, table in feeds.items():
        table.to_csv(folder / "in" / f"{name}.csv", index=False, float_format="%.10g")
    (folder / "ballast.toml").write_bytes(files("ballast.analysis").joinpath("example.toml").read_bytes())
