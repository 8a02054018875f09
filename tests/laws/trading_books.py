"""Seeded random books as desks hold them, and the ways in which the laws' tests run them."""

from datetime import timedelta

import numpy as np
import pandas as pd
from books import TODAY, matrix, write_book

from ballast.example import demo
from ballast.models.irc import default_risk_charge, incremental_risk_charge
from ballast.schemas import Settings

RATINGS = demo.RATINGS
FX = {"USD": 1.0, "EUR": 1.25, "JPY": 0.008}
OWN_VALUES = [f"value_{state}" for state in (*RATINGS, "D")]
AMOUNTS = ["notional", "market_value", *OWN_VALUES]
CHARGES = {"irc": incremental_risk_charge, "drc": default_risk_charge}


def after(days):
    return pd.Timestamp(TODAY + timedelta(int(days)))


def bond(notional, days, coupon=0.06, price=np.nan, **more):
    terms = {"notional": notional, "maturity": after(days), "coupon": coupon, "market_value": notional * price}
    return {"instrument": "bond", **terms, **more}


def cds(notional, days, coupon=np.nan, **more):
    return {"instrument": "cds", "notional": notional, "maturity": after(days), "coupon": coupon, **more}


def own_values(instrument, today, values, **more):
    return {"instrument": instrument, "market_value": today, **dict(zip(OWN_VALUES, values)), **more}


# What a desk may hold of one issuer. Each takes the generator, a size, and the issuer's terms.


def outright(rng, size, issuer):
    size, days = size * rng.choice([1, -0.5], p=[0.75, 0.25]), rng.integers(400, 5000)
    choices = [
        bond(size, days, rng.uniform(0.01, 0.12), coupons_per_year=rng.choice([1, 2])),
        bond(size, days, rng.uniform(0.03, 0.09), price=rng.uniform(0.8, 1.2)),
        bond(size, days, 0.0, instrument=rng.choice(["bond", "zero"])),
        bond(size, days, rng.uniform(0.005, 0.04), instrument="floating"),
        cds(size, min(days, 2500), rng.choice([np.nan, 0.01, 0.05])),
    ]
    return [choices[rng.integers(len(choices))]]


def far_from_par(rng, size, issuer):
    """Long zeros and high coupons, which the passing of time alone would move."""
    if rng.random() < 0.7:
        return [bond(2 * size, rng.integers(3000, 6000), 0.0)]
    return [bond(size, rng.integers(2500, 4000), 0.01)]


def hedged_off_par(rng, size, issuer):
    days = rng.integers(1500, 3000)
    return [bond(size, days, 0.11, price=rng.uniform(1.1, 1.35)), cds(-size, days)]


def expiring_hedge(rng, size, issuer):
    period = min(max(issuer["liquidity_horizon_months"], 3), 12) * 30
    hedge = cds if rng.random() < 0.7 else bond
    return [bond(size, rng.integers(800, 2500)), hedge(-size, period * rng.uniform(0.5, 0.95))]


def short_dated(rng, size, issuer):
    """Longs and shorts that mature in turn, so that what has matured is net long at times and net short at others."""
    legs = [bond(size * share, rng.integers(5, 360)) for share in (1, -rng.uniform(0.4, 1.8))]
    return [*legs, cds(size * rng.uniform(-0.5, 0.5), rng.integers(30, 700))]


def distressed(rng, size, issuer):
    """Near or under the recovery, with too little protection, enough, or too much."""
    days = rng.integers(1200, 3000)
    return [bond(3 * size, days, 0.04, price=rng.uniform(0.2, 0.55)), cds(-size * rng.choice([0.5, 1, 3, 3.5]), days)]


def two_horizons(rng, size, issuer):
    days = rng.integers(500, 2000)
    return [bond(size / 2, days, price=1, liquidity_horizon_months=months) for months in (3, 12)]


def own_valued(rng, size, issuer):
    """A note with its own values, beside a share or protection with its own."""
    now, lgd = RATINGS.index(issuer["rating"]), issuer["lgd"]
    slope = np.cumsum(rng.uniform(0.002, 0.03, 7))
    prices = rng.uniform(1.0, 1.1) - slope + slope[now]
    note = own_values("bond", size * prices[now], size * np.r_[prices, 1 - lgd], notional=size)
    if rng.random() < 0.3:
        return [note, own_values("equity", size / 4, [size / 4] * 7 + [0.0], lgd=1.0)]
    cover = size * rng.uniform(0.3, 0.9)
    values = cover * np.r_[slope, lgd]
    return [note, own_values(rng.choice(["cds", "other"]), values[now], values, notional=-cover)]


def two_ranks(rng, size, issuer):
    """Subordinated paper against senior protection, each with the LGD of its rank."""
    days = rng.integers(800, 2500)
    junior = bond(size, days, 0.09, price=rng.uniform(0.95, 1.1), seniority="subordinated", lgd=np.nan)
    return [junior, cds(-size * rng.uniform(0.3, 1), days, seniority="senior", lgd=np.nan)]


EVERYTHING = [
    *[outright] * 3,
    *(far_from_par, hedged_off_par, expiring_hedge, short_dated, distressed, two_horizons, own_valued, two_ranks),
]


def random_book(seed, issuers=22, kinds=EVERYTHING, months=(1, 3, 5, 6, 9, 12), grouped=0.2, own_pds=0.15):
    """Positions with signed amounts, each in its own currency. An own PD comes with a horizon of a year."""
    rng, rows = np.random.default_rng(seed), []
    for number in range(issuers):
        issuer = {
            "issuer": f"Issuer {number:02}",
            "rating": rng.choice(RATINGS, p=[0.03, 0.05, 0.12, 0.2, 0.27, 0.25, 0.08]),
            "lgd": rng.choice([0.45, 0.6, 0.75]),
            "liquidity_horizon_months": rng.choice(months),
            "asset_correlation": rng.choice([np.nan, 0.15, 0.4]),
            "sector": rng.choice(["Energy", "Banks", "Retail"]),
            "region": rng.choice(["East", "West"]),
            "pd": np.nan,
            "group": f"Group {rng.integers(3)}" if rng.random() < grouped else None,
        }
        if rng.random() < own_pds:
            issuer |= {"pd": rng.uniform(0.002, 0.08), "liquidity_horizon_months": 12}
        for position in kinds[number % len(kinds)](rng, round(rng.uniform(4e6, 1.2e7), -4), issuer):
            currency = rng.choice(list(FX))
            amounts = {name: position[name] / FX[currency] for name in AMOUNTS if name in position}
            booking = {"position_id": f"P{len(rows):03}", "desk": rng.choice(["Flow", "Basis"]), "currency": currency}
            rows.append(booking | issuer | position | amounts)
    return table_of(rows)


def table_of(rows):
    """With every amount's column, and plain text where NumPy's own came in."""
    plain = [{name: str(value) if isinstance(value, str) else value for name, value in row.items()} for row in rows]
    table = pd.DataFrame(plain)
    return table.assign(**{name: np.nan for name in AMOUNTS if name not in table})


def one_issuer(rating, *positions, **terms):
    issuer = {"issuer": "Acme", "rating": rating, "lgd": 0.6, "liquidity_horizon_months": 12} | terms
    return table_of([{"position_id": f"P{number}"} | issuer | each for number, each in enumerate(positions)])


def scaled(book, factor):
    return book.assign(**{name: book[name] * factor for name in AMOUNTS})


def together(*books):
    book = pd.concat(books, ignore_index=True)
    return book.assign(position_id=[f"P{number:03}" for number in range(len(book))])


def with_sides(book):
    """The priced positions as a front office lists them: no sign on a notional or a bond's value, and a side."""
    priced, swap, long = book["value_D"].isna(), book["instrument"] == "cds", book["notional"] > 0
    words = np.where(book.index % 2, np.where(long, "long", "short"), np.where(long != swap, "buy", "sell"))
    return book.assign(
        side=pd.Series(words, book.index).where(priced),
        notional=book["notional"].mask(priced, book["notional"].abs()),
        market_value=book["market_value"].mask(priced & ~swap, book["market_value"].abs()),
    )


def market():
    fx = pd.DataFrame({"currency": list(FX), "rate": list(FX.values())})
    return {"transition_matrix": matrix(), "curves": demo.curves(), "fx": fx}


def written(folder, book, settings="", **feeds):
    unused = [name for name in AMOUNTS if book[name].isna().all()]
    return write_book(folder, settings, positions=book.drop(columns=unused), **market() | feeds)


def charged(charge, book, tables=None, paths=20_000, **settings):
    """The model's result on the table itself. Settings go to the charge's own section where it has them."""
    own = {name: value for name, value in settings.items() if name in type(Settings().drc).model_fields}
    both = Settings(irc={"paths": paths} | settings, drc=own)
    unused = [name for name in AMOUNTS if book[name].isna().all()]
    return CHARGES[charge]({"positions": book.drop(columns=unused), **market(), **(tables or {})}, both, TODAY)
