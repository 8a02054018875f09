"""IRC and DRC by brute force, written from the description of the methods alone.

It imports nothing of Ballast and must stay so: it is the second opinion. It reads a book's own files, prices each
position cash flow by cash flow, and draws every issuer in every quarter with NumPy's ordinary random numbers.
"""

import tomllib
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import linalg, optimize, special

DEFAULTS = {
    "irc": {"sector_share": 0, "region_share": 0, "lgd_model": "fixed", "pd_floor": 0.0001},
    "drc": {"sector_share": 0.2, "region_share": 0.2, "lgd_model": "beta", "pd_floor": 0.0003},
}
LGD_BY_SENIORITY = {"covered": 0.25, "senior": 0.6, "subordinated": 0.8}
LGD_DISPERSION, LGD_CORRELATION = 0.25, 0.3
QUARTERS_OF_PERIODS = {3: [[0], [1], [2], [3]], 6: [[0, 1], [2, 3]], 9: [[0, 1, 2], [3]], 12: [[0, 1, 2, 3]]}


# Prices, for a unit of notional


def rate(curves, name, years):
    return np.interp(years, curves["tenor_years"], curves[name])


def discount(curves, name, years, spread=0.0):
    return (1 + rate(curves, name, years) + spread) ** -years


def payment_times(life, per_year):
    return life - np.arange(np.ceil(life * per_year - 1e-9))[::-1] / per_year


def bond_price(curves, rating, life, coupon, per_year, floating, spread=0.0):
    """Clean. A floater pays the risk-free forward rate and `coupon` on top."""
    ends = payment_times(life, per_year)
    starts = np.maximum(ends - 1 / per_year, 0)
    coupons = np.full(len(ends), coupon / per_year)
    if floating:
        growth = discount(curves, "risk_free", starts) / discount(curves, "risk_free", ends)
        coupons += (growth - 1) / (ends - starts) / per_year
    accrued = coupons[0] * (1 - ends[0] * per_year)
    factors = discount(curves, rating, ends, spread)
    return coupons @ factors + factors[-1] - accrued


def cds_legs(curves, rating, life, per_year, lgd):
    """What protection is worth, and what a premium of 1 a year is. The hazard is the continuous spread ÷ LGD."""
    ends = payment_times(life, per_year)
    times = np.r_[0, ends]
    survival = (discount(curves, rating, times) / discount(curves, "risk_free", times)) ** (1 / lgd)
    protection = lgd * -np.diff(survival) @ discount(curves, "risk_free", (times[:-1] + ends) / 2)
    paying = (survival[:-1] + survival[1:]) / 2
    return protection, 365 / 360 * (np.diff(times) * paying) @ discount(curves, "risk_free", ends)


# Positions


@dataclass
class Position:
    """Amounts are in the book's currency, and positive when long credit risk."""

    kind: str  # bond, zero, cds, equity or own
    notional: float
    value: float
    by_rating: np.ndarray
    life: float
    lgd: float
    seniority: str
    own_default_value: float = 0.0

    def default_loss(self, lgd):
        if self.kind == "bond":
            return self.value - self.notional * np.minimum(1 - lgd, self.value / self.notional)
        if self.kind == "zero":
            return self.value * lgd
        if self.kind == "cds":
            return self.value + self.notional * lgd
        if self.kind == "equity":
            return self.value + 0 * lgd
        return self.value - self.own_default_value + self.notional * (lgd - self.lgd)

    def migration_losses(self):
        losses = self.value - self.by_rating
        if self.kind in ("bond", "zero"):  # no rating's value lies below the recovery
            return (np.minimum if self.notional > 0 else np.maximum)(losses, self.default_loss(self.lgd))
        return losses


def cell(row, column, default=None):
    return default if pd.isna(row.get(column)) else row[column]


def read_position(row, rating, ratings, curves, fx, today):
    instrument, side = cell(row, "instrument", "bond"), cell(row, "side")
    exchange = fx[cell(row, "currency", "USD")]
    notional, value = exchange * cell(row, "notional", 0.0), exchange * cell(row, "market_value", np.nan)
    if side is not None:
        sign = -1 if side in ("short", "buy" if instrument == "cds" else "sell") else 1
        notional, value = sign * abs(notional), value if instrument == "cds" else sign * abs(value)
    maturity = cell(row, "maturity")
    life = np.inf if maturity is None else (date.fromisoformat(maturity) - today).days / 365
    seniority = cell(row, "seniority", "senior")
    lgd = cell(row, "lgd", LGD_BY_SENIORITY[seniority])
    terms = life, lgd, seniority

    if cell(row, "value_D") is not None:
        by_rating = exchange * np.array([row[f"value_{name}"] for name in ratings])
        kind = "equity" if instrument == "equity" else "own"
        return Position(kind, notional, value, by_rating, *terms, exchange * row["value_D"])

    per_year = cell(row, "coupons_per_year", 4 if instrument in ("floating", "cds") else 1)
    now = ratings.index(rating)
    if instrument == "cds":
        protection, annuity = np.array([cds_legs(curves, name, life, per_year, lgd) for name in ratings]).T
        by_rating = notional * (cell(row, "coupon", protection[now] / annuity[now]) * annuity - protection)
        value = by_rating[now] if np.isnan(value) else value
        return Position("cds", notional, value, by_rating - by_rating[now] + value, *terms)

    coupon, floating = cell(row, "coupon", 0.0), instrument == "floating"

    def worth(name, spread):
        return notional * bond_price(curves, name, life, coupon, per_year, floating, spread)

    spread = 0.0 if np.isnan(value) else optimize.brentq(lambda spread: worth(rating, spread) - value, -0.9, 50)
    by_rating = np.array([worth(name, spread) for name in ratings])
    return Position("bond" if coupon or floating else "zero", notional, by_rating[now], by_rating, *terms)


# An issuer's loss in one period


def default_losses(positions, lgds):
    """A row a position and a column a default. Where bonds' recovery is capped, CDS settle on it too."""
    losses = np.array([position.default_loss(lgd) for position, lgd in zip(positions, lgds)])
    for seniority in LGD_BY_SENIORITY:
        ranked = [(at, position) for at, position in enumerate(positions) if position.seniority == seniority]
        bonds = [(at, position) for at, position in ranked if position.kind == "bond"]
        swaps = [(at, position) for at, position in ranked if position.kind == "cds"]
        face, swapped = sum(bond.notional for _, bond in bonds), sum(swap.notional for _, swap in swaps)
        if face and swapped:
            forgone = sum(
                bond.notional * np.maximum(1 - lgds[at] - bond.value / bond.notional, 0) for at, bond in bonds
            )
            for at, swap in swaps:
                losses[at] += swap.notional * min(abs(face / swapped), 1) * forgone / face
    return losses


def dated_default_loss(positions, lgds, times):
    losses = default_losses(positions, lgds)
    living = np.array([position.life >= times for position in positions])
    return (losses * living).sum(axis=0) + np.maximum((losses * ~living).sum(axis=0), 0)


def migration_loss(positions, years):
    """By new rating. What matures inside the period counts if it is net long."""
    matures = np.array([position.life < years for position in positions])
    jumps = default_losses(positions, [position.lgd for position in positions])
    counts = ~matures | (jumps[matures].sum() > 0)
    return counts @ np.array([position.migration_losses() for position in positions])


def beta_lgd(mean, uniform):
    size = 1 / LGD_DISPERSION - 1
    return special.betaincinv(mean * size, (1 - mean) * size, uniform) if 0 < mean < 1 else np.full(len(uniform), mean)


# The matrix


def with_pd(row, probability):
    return np.r_[row[:-1] * (1 - probability) / row[:-1].sum(), probability]


def one_year_matrix(table, floor):
    rows = table.to_numpy() / table.to_numpy().sum(axis=1, keepdims=True)
    return np.vstack([*(with_pd(row, max(row[-1], floor)) for row in rows), np.eye(rows.shape[1])[-1]])


def nearest_generator_row(row, diagonal):
    """The nearest row that adds up to zero and has no negative cell off the diagonal."""

    def lowered(by):
        return np.where(np.arange(len(row)) == diagonal, row - by, np.maximum(row - by, 0))

    return lowered(optimize.brentq(lambda by: lowered(by).sum(), -1, 1, xtol=1e-15))


def period_matrix(year, quarters):
    if quarters == 4:
        return year
    generator = np.array([nearest_generator_row(row, at) for at, row in enumerate(linalg.logm(year).real)])
    return linalg.expm(generator * quarters / 4)


def basel_correlation(probability):
    weight = (1 - np.exp(-50 * probability)) / (1 - np.exp(-50))
    return 0.12 * weight + 0.24 * (1 - weight)


# The year


def simulate(folder, charge, paths, seed):
    """One-year losses of the book in `folder`, for the `charge` "irc" or "drc"."""
    folder, rng = Path(folder), np.random.default_rng(seed)
    config = tomllib.loads((folder / "ballast.toml").read_text())
    settings = DEFAULTS[charge] | config.get(charge, {})
    feeds = {name: pd.read_csv(folder / feed["path"]) for name, feed in config["feeds"].items()}
    book, table = feeds["positions"], feeds["transition_matrix"].set_index("from_rating")
    if charge == "irc":
        book = book[book["instrument"] != "equity"]
    fx = {"USD": 1.0} | dict(feeds["fx"].to_numpy())
    ratings, year = list(table.index), one_year_matrix(table, settings["pd_floor"])
    matrices = {quarters: period_matrix(year, quarters) for quarters in (1, 2, 3, 4)}
    held_for_a_year = charge == "drc" or settings.get("mode") == "constant_position"

    def shocks():
        return rng.standard_normal((1 if held_for_a_year else 4, paths), np.float32)

    def over(shock, quarters):
        return shock[0] if held_for_a_year else sum(shock[quarter] for quarter in quarters) / len(quarters) ** 0.5

    world = shocks()
    sectors = {name: shocks() for name in book["sector"].unique()}
    regions = {name: shocks() for name in book["region"].unique()}
    s, g = settings["sector_share"], settings["region_share"]

    losses = np.zeros(paths)
    for _, group in book.groupby(book["group"].astype(object).fillna(book["issuer"])):
        longest = int(np.clip(3 * np.ceil(group["liquidity_horizon_months"].fillna(12).max() / 3), 3, 12))
        periods = QUARTERS_OF_PERIODS[12 if held_for_a_year else longest]
        own = shocks()
        moments = rng.random((len(periods), paths), np.float32)
        recoveries = rng.standard_normal((len(periods), paths), np.float32) if settings["lgd_model"] == "beta" else None

        for _, rows in group.groupby("issuer"):
            now = max(map(ratings.index, rows["rating"]))
            held = [
                read_position(row, ratings[now], ratings, feeds["curves"], fx, config["as_of"])
                for row in rows.to_dict("records")
            ]
            first = rows.iloc[0]
            probability = max(cell(first, "pd", year[now, -1]), settings["pd_floor"])
            rho = cell(first, "asset_correlation", basel_correlation(probability))
            factor = (1 - s - g) ** 0.5 * world + s**0.5 * sectors[first["sector"]] + g**0.5 * regions[first["region"]]

            for period, quarters in enumerate(periods):
                years, row = len(quarters) / 4, matrices[len(quarters)][now]
                if cell(first, "pd") is not None:
                    assert years == 1, "the methods give an own PD for a whole year only"
                    row = with_pd(row, probability)
                thresholds = special.ndtri(np.cumsum(row[::-1])[:-1].clip(0, 1))
                systematic = over(factor, quarters)
                returns = float(rho) ** 0.5 * systematic + float(1 - rho) ** 0.5 * over(own, quarters)

                if charge == "irc":
                    by_rating = migration_loss(held, years)
                    losses += np.r_[0, by_rating[::-1]][np.searchsorted(thresholds, returns)]

                failed = np.flatnonzero(returns <= thresholds[0])
                lgds = [np.full(len(failed), position.lgd) for position in held]
                if recoveries is not None:
                    driver = LGD_CORRELATION**0.5 * systematic[failed]
                    driver += (1 - LGD_CORRELATION) ** 0.5 * recoveries[period, failed]
                    drawn = {mean: beta_lgd(mean, special.ndtr(-driver)) for mean in {each.lgd for each in held}}
                    lgds = [drawn[position.lgd] for position in held]
                losses[failed] += dated_default_loss(held, lgds, years * moments[period, failed])
    return losses
