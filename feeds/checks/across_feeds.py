"""Rules that span columns or feeds."""

from collections.abc import Mapping
from datetime import date
from difflib import get_close_matches

import numpy as np
import pandas as pd

from ballast.feeds.reading.understanding import Reading
from ballast.schemas import limits
from ballast.schemas.contracts import MATRIX, feed_kind, matrix_feed
from ballast.schemas.errors import counted, some
from ballast.schemas.names import name_key
from ballast.schemas.ratings import agency_rating, find_state

Readings = Mapping[str, Reading]


def check_across(readings: Readings, as_of: date) -> None:
    """A rule that needs an unreadable feed is passed over: that feed's own fault already stops the run."""
    tables = {feed: reading.table for feed, reading in readings.items() if reading.table is not None}
    if "positions" in tables and all(feed in tables for feed in readings if feed_kind(feed) == MATRIX):
        _positions(readings, tables["positions"], pd.Timestamp(as_of))
    if "loans" in tables:
        _loans(readings, tables["loans"], pd.Timestamp(as_of))
    if "ec_grid" in tables:
        _grid(readings, tables["ec_grid"], tables.get("loans"))
    for feed in ("positions", "loans"):
        if feed in tables and "currency" in tables[feed] and ("fx" in tables or "fx" not in readings):
            known = [readings[feed].settings.currency, *(tables["fx"]["currency"] if "fx" in tables else ())]
            foreign = tables[feed]["currency"].notna() & ~tables[feed]["currency"].isin(known)
            readings[feed].flag(foreign, "currency", "has no exchange rate", "Add it to [feeds.fx]", separable=False)
    if "fx" in tables:
        home = (tables["fx"]["currency"] == readings["fx"].settings.currency) & (tables["fx"]["rate"] != 1)
        readings["fx"].flag(
            home, "rate", "is the rate of the book's own currency, so must be 1", "Quote rates in the book's currency"
        )
    if "factor_loadings" in tables:
        loadings = tables["factor_loadings"]
        if "positions" in tables:
            absent = ~_among(tables["positions"]["issuer"], loadings["issuer"])
            readings["positions"].flag(
                absent, "issuer", "has no factor loadings", "Add them to the factor_loadings feed"
            )
        if "factor_correlation" in tables:
            absent = ~_among(loadings["factor"], tables["factor_correlation"]["factor"])
            readings["factor_loadings"].flag(
                absent, "factor", "is not in the factors' correlation matrix", "Add it there"
            )


def _among(names: pd.Series, known: pd.Series) -> pd.Series:
    keys = set(map(name_key, known.dropna().unique()))
    return names.isna() | names.isin([name for name in names.dropna().unique() if name_key(name) in keys])


def _on_scale(ratings: pd.Series, scale: list[str]) -> pd.Series:
    return ratings.isin([rating for rating in ratings.dropna().unique() if find_state(rating, scale) is not None])


def _rated(ratings: pd.Series, rating: str) -> pd.Series:
    return ratings.isin([label for label in ratings.dropna().unique() if agency_rating(label) == rating])


def _positions(readings: Readings, table: pd.DataFrame, today: pd.Timestamp) -> None:
    reading, fallback = readings["positions"], readings["positions"].settings.irc.unrated
    flag, given = (
        reading.flag,
        table.notna().reindex(columns=[c.name for c in reading.contract.columns], fill_value=False),
    )
    kind = table["instrument"].fillna("bond") if "instrument" in table else pd.Series("bond", table.index)
    equity, ratings = kind == "equity", table["rating"].fillna("NR")
    supplied = given.filter(regex="^value_").any(axis=1) & ~equity
    priced = ~supplied & ~equity & ~_rated(ratings, "D")

    classes = (
        table["issuer_class"].groupby(table["issuer"]).transform("first").fillna("")
        if "issuer_class" in table
        else None
    )
    feeds = (
        pd.Series(MATRIX, table.index)
        if classes is None
        else classes.map({c: matrix_feed(c, readings) for c in classes.unique()})
    )
    _classes(readings, [] if classes is None else list(classes.dropna().unique()))
    for feed in feeds.dropna().unique():
        own, states = feeds == feed, readings[feed].facts["states"]
        unknown, unrated = own & ~_on_scale(ratings, states), _rated(ratings, "NR")
        if not fallback or find_state(fallback, states) is None:
            flag(
                unknown & unrated,
                "rating",
                "is no rating",
                f'Rate it, or name a fallback: irc.unrated = "{states[-2]}"',
            )
        flag(
            unknown & ~unrated,
            "rating",
            f"is not on the scale of {feed} ({some(states, 25)})",
            "Correct it, or extend the matrix",
        )
        for state in states if (own & supplied).any() else ():
            lacking = own & supplied & ~given.get(f"value_{state}", pd.Series(False, table.index))
            flag(lacking, f"value_{state}", "is missing", "A position with its own values needs one for every state")
        if (own & priced).any():
            _curves(
                readings,
                states[:-1],
                (own & priced & kind.isin(["cds", "floating"])).any(),
                (own & priced & given["notional"]),
            )

    flag(
        (supplied | equity) & ~given["market_value"],
        "market_value",
        "is missing",
        "Equities and positions with their own values need it",
    )
    unpriceable = priced & kind.isin(["securitisation", "other"])
    flag(
        unpriceable,
        "instrument",
        "is not a product that Ballast prices",
        "Give it market_value and value_<rating> columns",
    )
    priced &= ~unpriceable
    for name in ("notional", "maturity"):
        flag(
            priced & ~given[name],
            name,
            "is missing",
            "Give notional and maturity, or market_value and value_<rating> columns",
        )
    if "coupon" in table:
        flag(
            priced & kind.isin(["bond", "floating"]) & ~given["coupon"],
            "coupon",
            "is blank",
            "Give it, or 0 for a zero-coupon bond",
        )
    if "lgd" in table or "recovery" in table:
        flag(
            priced & ~given["lgd"] & ~given["recovery"],
            "lgd" if "lgd" in table else "recovery",
            "is blank",
            "Fill it in, or set `fill`",
        )
    if "lgd" in table and "recovery" in table:
        flag(
            (table["lgd"] + table["recovery"] - 1).abs() > 1e-6,
            "lgd",
            "and the recovery do not add up to 1",
            "Correct one",
        )
    if "coupons_per_year" in table:
        odd = given["coupons_per_year"] & ~table["coupons_per_year"].isin([1, 2, 3, 4, 6, 12])
        flag(odd, "coupons_per_year", "does not divide the year into whole months", "Use 1, 2, 3, 4, 6 or 12")
    if "maturity" in table:
        matured = (table["maturity"] < today) & ~equity & ~_rated(ratings, "D")
        flag(
            matured,
            "maturity",
            f"is before the as-of date {today:%Y-%m-%d}",
            "Remove the position, or correct --as-of",
            "matured",
        )
    if "notional" in table and "market_value" in table:
        price = (table["market_value"] / table["notional"]).where(
            priced & (kind != "cds") & (table["market_value"] != table["notional"])
        )
        flag(
            price <= 0,
            "market_value",
            "is zero, or its sign is not the notional's",
            "Correct it, or leave it blank to use the curve",
        )
        cure = "Give the two in the same unit, or set the feed's `scale`"
        flag(
            (price < 0.005) | (price > 3),
            "market_value",
            "is out of all proportion to the notional",
            cure,
            "price",
            separable=False,
        )


def _curves(readings: Readings, ratings: list[str], risk_free: bool, priced: pd.Series) -> None:
    if "curves" not in readings:
        if priced.any():
            cure = "Add [feeds.curves], or give the positions value_<rating> columns"
            readings["positions"].fault(
                "these positions need pricing, and the book has no curves", cure, rows=priced.index[priced]
            )
    elif (curves := readings["curves"].table) is not None:
        lacking = [name for name in [*ratings, *["risk_free"] * bool(risk_free)] if name not in curves]
        if lacking:
            readings["curves"].fault(
                f"it has no curve for {some(lacking, 25)}", "Add a column for each, or map it in `columns`"
            )
        else:
            ordered = [name for name in ("risk_free", *ratings) if name in curves]
            gaps = curves[ordered].mean().diff()
            if low := list(gaps.index[gaps < -1e-4]):
                cause, cure = f"the curve of {some(low)} lies below the one before it", "Give zero rates, not spreads"
                readings["curves"].fault(cause, cure, rule="curve_order")


def _classes(readings: Readings, classes: list[str]) -> None:
    """A misspelt class would take the main matrix without a word."""
    scenarios = readings["positions"].settings.stress.scenarios.values()
    used = {matrix_feed(name, readings) for name in (*classes, *(scenario.matrix or "" for scenario in scenarios))}
    plain = [name for name in classes if name and matrix_feed(name, readings) == MATRIX]
    for feed in (feed for feed in readings if feed.startswith(f"{MATRIX}_")):
        own = feed.removeprefix(f"{MATRIX}_")
        if close := get_close_matches(name_key(own), map(name_key, plain), 1, 0.8):
            cause = f"the issuer_class '{close[0]}' takes the main matrix, not this one"
            readings[feed].fault(cause, f"Spell it {own} if it should", rule="matrix_unused")
        elif feed not in used:
            readings[feed].fault("no issuer uses it", f"Give issuers the issuer_class {own}", rule="matrix_unused")


def _loans(readings: Readings, table: pd.DataFrame, today: pd.Timestamp) -> None:
    reading = readings["loans"]
    given = table.notna().reindex(columns=[column.name for column in reading.contract.columns], fill_value=False)
    failed = table["defaulted"] == "yes" if "defaulted" in table else pd.Series(False, table.index)
    for group in reading.contract.either:
        lacking = ~given[list(group)].any(axis=1) & ~(failed & ("pd" in group))
        reading.flag(lacking, next(name for name in group if name in table), "is blank", f"Give {' or '.join(group)}")
    if "undrawn" in table:
        lacking = ~given["ead"] & (table["undrawn"] > 0) & ~given["ccf"]
        reading.flag(lacking, "ccf", "is missing for an undrawn amount", "Give it, or set defaults = { ccf = 0.75 }")
    if "maturity" in table:
        overdue = (table["maturity"] < today) & ~given["maturity_years"] & ~failed
        reading.flag(
            overdue,
            "maturity",
            "has passed, so the remaining maturity is 0",
            "Check whether it is in default",
            "overdue",
        )
    if "rating" in table and (graded := given["rating"] & ~given["pd"] & ~failed & ~_rated(table["rating"], "D")).any():
        source = readings.get("master_scale") or readings.get(MATRIX)
        if source is None:
            reading.flag(
                graded, "rating", "gives no PD without a master scale", "Add [feeds.master_scale]", separable=False
            )
        elif source.table is not None:
            scale = source.facts.get("states") or list(source.table["rating"].dropna())
            reading.flag(
                graded & ~_on_scale(table["rating"], scale),
                "rating",
                f"is not in {source.feed}",
                "Correct it, or add it there",
            )


def _grid(readings: Readings, table: pd.DataFrame, loans: pd.DataFrame | None) -> None:
    reading = readings["ec_grid"]
    derived = ("pd", "lgd", "correlation", "maturity_years", "ead", "rate")
    for name in [name for name in table if loans is not None and name not in (*derived, *loans)]:
        if table[name].nunique() > 1:
            reading.fault(
                "it is not a column of the loans, so cannot be an axis", "Add it to the loans, or remove it", name
            )
        del table[name]
    axes = [name for name in table if name != "rate"]
    if unknown := [name for name in reading.settings.credit.discrete_axes if name not in axes]:
        reading.fault(
            f"credit.discrete_axes names {some(unknown)}, which is not an axis", f"Choose from {some(axes, 20)}"
        )
    if not axes:
        reading.fault("it has no axis", "Add a column such as pd, lgd, correlation or maturity_years")
    if reading.errors or table[axes].isna().any(axis=None):
        return

    def cell(values: object) -> str:
        return "(" + ", ".join(f"{name} {value}" for name, value in zip(axes, list(values))) + ")"  # type: ignore[call-overload]

    codes, nodes = zip(*(pd.factorize(table[name], sort=True) for name in axes))
    shape = tuple(map(len, nodes))
    if (size := np.prod(shape, dtype=float)) > limits.GRID_CELLS:
        cause = f"its axes span {size:,.0f} cells, over the limit of {limits.GRID_CELLS:,}"
        return reading.fault(cause, "Check that every column but `rate` is an axis")
    flat = np.ravel_multi_index(codes, shape)
    counts = np.bincount(flat, minlength=int(size))
    if (twice := counts[flat] > 1).any():
        reading.fault(
            f"the cell {cell(table[axes][twice].iloc[0])} is a duplicate",
            "Give each cell once",
            rows=table.index[twice],
        )
    if len(holes := np.flatnonzero(counts == 0)):
        first = [cell(axis[at] for axis, at in zip(nodes, np.unravel_index(hole, shape))) for hole in holes[:3]]
        reading.fault(
            f"it has {counted(len(holes), 'hole')}: no rate at {', '.join(first)}",
            "Give every combination of the axes a rate",
        )
    for name in axes if loans is not None else ():
        if loans is not None and name in loans and table[name].dtype == "str":
            on_axis = (
                _on_scale(loans[name], list(table[name].unique())) | _rated(loans[name], "D")
                if name == "rating"
                else _among(loans[name], table[name])
            )
            readings["loans"].flag(
                ~on_axis & loans[name].notna(), name, "is not on the grid's axis", "Correct it, or extend the grid"
            )
