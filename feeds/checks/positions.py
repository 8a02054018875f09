"""Rules on the trading book: each position has a rating on its matrix's scale, and what its valuation needs."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from ballast.feeds.checks.lookups import given_cells, is_on_scale, is_rated, off_scale_cure
from ballast.feeds.checks.prices import check_market_values, check_quotes
from ballast.feeds.reading.added_columns import IGNORED_PREFIX
from ballast.feeds.reading.dates import perpetual_maturity
from ballast.feeds.reading.problems import BadCells, FeedProblem, Problem
from ballast.feeds.reading.rating_columns import agency_headers
from ballast.feeds.reading.scales import RatingScale, issuer_classes, rating_scales
from ballast.feeds.reading.signs import STATE_VALUES
from ballast.feeds.reading.understanding import Reading, Readings
from ballast.schemas.errors import counted, some
from ballast.schemas.ratings import find_state

_UNPRICED_PRODUCTS = ("securitisation", "other")
_COUPONS_PER_YEAR = (1, 2, 3, 4, 6, 12)


@dataclass(frozen=True, kw_only=True)
class TradingBook:
    """The positions, and what the rules need to know of each."""

    table: pd.DataFrame
    given: pd.DataFrame
    """Which cells hold a value."""
    products: pd.Series
    ratings: pd.Series
    is_equity: pd.Series
    in_default: pd.Series
    has_own_values: pd.Series
    issuer_classes: list[str]
    scales: list[RatingScale]

    @cached_property
    def needs_pricing(self) -> pd.Series:
        return ~self.has_own_values & ~self.is_equity & ~self.in_default

    @cached_property
    def is_priced(self) -> pd.Series:
        """Which positions need pricing and are of a product that Ballast prices."""
        return self.needs_pricing & ~self.products.isin(_UNPRICED_PRODUCTS)


def describe_positions(readings: Readings) -> TradingBook:
    table = readings["positions"].table
    assert table is not None
    given = given_cells(table, readings["positions"].contract)
    products = table["instrument"].fillna("bond") if "instrument" in table else pd.Series("bond", table.index)
    ratings = table["rating"].fillna("NR")
    is_equity = products == "equity"
    certain_default = table["pd"] == 1 if "pd" in table else pd.Series(False, table.index)
    return TradingBook(
        table=table,
        given=given,
        products=products,
        ratings=ratings,
        is_equity=is_equity,
        in_default=is_rated(ratings, "D") | certain_default,
        has_own_values=given.filter(regex=STATE_VALUES).any(axis=1) & ~is_equity,
        issuer_classes=list(issuer_classes(table).unique()) if "issuer_class" in table else [],
        scales=rating_scales(table, readings),
    )


def check_positions(book: TradingBook, readings: Readings, today: pd.Timestamp) -> Iterator[Problem]:
    reading = readings["positions"]
    for scale in book.scales:
        yield from _check_ratings(book, scale, reading)
        yield from _check_own_values(book, scale)
        if "curves" not in readings:
            yield from _check_none_needs_curves(book, scale)
    yield from _check_terms_are_given(book)
    yield from _check_recovery(book)
    yield from _check_terms_are_read(book, reading)
    yield from _check_schedule(book)
    if "maturity" in book.table:
        yield from check_maturities(book, reading, today)
    yield from check_quotes(reading)
    yield from check_market_values(reading, book.is_priced & (book.products != "cds"))


def _check_ratings(book: TradingBook, scale: RatingScale, reading: Reading) -> Iterator[Problem]:
    fallback = reading.settings.irc.unrated
    off_scale = scale.applies & ~is_on_scale(book.ratings, scale.states)
    unrated = is_rated(book.ratings, "NR")
    if not fallback or find_state(fallback, scale.states) is None:
        worst_live_rating = scale.states[-2]
        cure = f'Rate it, or name a fallback: irc.unrated = "{worst_live_rating}"'
        if agencies := agency_headers(reading.facts.unused_columns or ()):
            cure = f"To use {some(agencies)} too, list every agency's column in columns = {{ rating = [ … ] }}. {cure}"
        yield BadCells(off_scale & unrated, "rating", "is no rating", cure)
    cause = f"is not on the scale of {scale.feed} ({some(scale.states, 25)})"
    unknown = off_scale & ~unrated
    yield BadCells(unknown, "rating", cause, off_scale_cure(book.ratings[unknown], scale.states, "extend the matrix"))


def _check_own_values(book: TradingBook, scale: RatingScale) -> Iterator[Problem]:
    valued = scale.applies & book.has_own_values
    if not valued.any():
        return
    for state in scale.states:
        name = f"value_{state}"
        lacking = valued & ~book.given[name] if name in book.given else valued
        yield BadCells(lacking, name, "is missing", "A position with its own values needs one for every state")


def _check_none_needs_curves(book: TradingBook, scale: RatingScale) -> Iterator[Problem]:
    to_price = scale.applies & book.needs_pricing & book.given["notional"]
    if to_price.any():
        cause = "these positions need pricing, and the book has no curves"
        cure = "Add [feeds.curves], or give the positions value_<rating> columns"
        yield FeedProblem(cause, cure, rows=to_price.index[to_price])


def _check_terms_are_given(book: TradingBook) -> Iterator[Problem]:
    lacking = (book.has_own_values | book.is_equity) & ~book.given["market_value"]
    yield BadCells(lacking, "market_value", "is missing", "Equities and positions with their own values need it")
    priced = book.is_priced
    cure = "Give it market_value and value_<rating> columns"
    yield BadCells(book.needs_pricing & ~priced, "instrument", "is not a product that Ballast prices", cure)
    cure = "Give notional and maturity, or market_value and value_<rating> columns"
    others = {"notional": "A bond's price and market_value give it too", "maturity": "For none, write Perpetual"}
    for name, other_way in others.items():
        yield BadCells(priced & ~book.given[name], name, "is missing", f"{cure}. {other_way}")
    if "coupon" in book.table:
        lacking = priced & book.products.isin(["bond", "floating"]) & ~book.given["coupon"]
        yield BadCells(lacking, "coupon", "is blank", "Give it, or 0 for a zero-coupon bond")


def _check_recovery(book: TradingBook) -> Iterator[Problem]:
    columns = [name for name in ("lgd", "recovery") if name in book.table]
    if columns:
        lacking = book.is_priced & ~book.given["lgd"] & ~book.given["recovery"]
        if "seniority" in book.table:
            lacking &= ~book.given["seniority"]
        yield BadCells(lacking, columns[0], "is blank", "Fill it in, or set `fill`")
    if len(columns) == 2:
        disagree = (book.table["lgd"] + book.table["recovery"] - 1).abs() > 1e-6
        yield BadCells(disagree, "lgd", "and the recovery do not add up to 1", "Correct one")


def _check_terms_are_read(book: TradingBook, reading: Reading) -> Iterator[Problem]:
    """A term with no column is assumed. That is a mistake if the file gives it under a header that is not known."""
    unused = [header for header in reading.facts.unused_columns or () if not header.startswith(IGNORED_PREFIX)]
    pays_coupons = book.is_priced & book.products.isin(["bond", "floating"])
    lgd = "a seniority's usual LGD" if "seniority" in book.table else f"an LGD of {reading.settings.irc.default_lgd:g}"
    for names, needing, assumed in (
        (["coupon"], pays_coupons, "no coupon"),
        (["lgd", "recovery"], book.is_priced, lgd),
    ):
        if unused and needing.any() and book.table.columns.intersection(names).empty:
            cause = f"no column gives the {names[0]}, so {counted(int(needing.sum()), 'position')} will have {assumed}"
            cure = f'If one of {some(unused, 12)} does, name it: columns = {{ {names[0]} = "…" }}. Else `ignore` them'
            yield FeedProblem(cause, cure, rule="unread_term")


def _check_schedule(book: TradingBook) -> Iterator[Problem]:
    if "coupons_per_year" in book.table:
        uneven = book.given["coupons_per_year"] & ~book.table["coupons_per_year"].isin(_COUPONS_PER_YEAR)
        cause = "does not divide the year into whole months"
        yield BadCells(uneven, "coupons_per_year", cause, "Use 1, 2, 3, 4, 6 or 12")


def check_maturities(book: TradingBook, reading: Reading, today: pd.Timestamp) -> Iterator[Problem]:
    maturities = book.table["maturity"]
    matured = (maturities < today) & ~book.is_equity & ~book.in_default
    cure = "Remove the position, or correct --as-of"
    if year := _year_of_two_digits(maturities[matured], reading, today):
        setting = f"first_year = {year + 1} in [feeds.positions]"
        cure = f"A two-digit year is read as {year}: if it is {year + 100}, set {setting}. If not, remove the position"
    yield BadCells(matured, "maturity", f"is before the as-of date {today:%Y-%m-%d}", cure, rule="matured")
    is_perpetual = maturities == pd.Timestamp(perpetual_maturity(today))
    endless = is_perpetual & book.is_priced & book.products.isin(["cds", "zero"])
    yield BadCells(endless, "maturity", "is perpetual, which no CDS or zero-coupon bond is", "Give its date")


def _year_of_two_digits(dates: pd.Series, reading: Reading, today: pd.Timestamp) -> int | None:
    """The latest past year that the file gives in two digits. Last year counts only alone: it may well be meant."""
    if "maturity" not in reading.written:
        return None
    one_a_year = dates.groupby(dates.dt.year).first()
    cells = {day.year: str(reading.written["maturity"].cell_of(day)) for day in one_a_year}
    years = [year for year, cell in cells.items() if year < today.year and not re.search(r"\d{4}", cell)]
    return max([year for year in years if year < today.year - 1] or years, default=None)
