"""Rules that span columns or feeds: which of them apply to a book, and in what order."""

from collections.abc import Iterator, Mapping
from datetime import date

import pandas as pd

from ballast.feeds.checks import ec_grid
from ballast.feeds.checks.currencies import check_currencies, check_home_rate
from ballast.feeds.checks.curves import check_curves
from ballast.feeds.checks.issuer_classes import check_matrix_is_used
from ballast.feeds.checks.loans import check_loans
from ballast.feeds.checks.lookups import is_blank_or_among
from ballast.feeds.checks.positions import check_positions, describe_positions
from ballast.feeds.checks.standardised import check_for_standardised
from ballast.feeds.reading.problems import BadCells, Problem
from ballast.feeds.reading.understanding import Reading, Readings
from ballast.schemas.contracts import MATRIX, feed_kind


def check_across(readings: Readings, as_of: date, standardised: bool = False) -> dict[str, Reading]:
    """The readings with their further faults, and the grid without the columns that are no axis.

    A rule that needs an unreadable feed is passed over: that feed's own fault already stops the run.
    """
    today = pd.Timestamp(as_of)
    tables = {feed: reading.table for feed, reading in readings.items() if reading.table is not None}
    checked = dict(readings)
    matrices_readable = all(feed in tables for feed in readings if feed_kind(feed) == MATRIX)
    if "positions" in tables and matrices_readable:
        checked |= (check_for_standardised if standardised else _check_trading_book)(checked, today)
    if "loans" in tables:
        checked["loans"] = checked["loans"].with_problems(check_loans(checked, today))
    if "ec_grid" in tables:
        checked |= ec_grid.check_grid(checked)
    for feed, reading in checked.items():
        if feed in tables:
            checked[feed] = reading.with_problems(_check_references(feed, readings, tables))
    return checked


def _check_trading_book(readings: Readings, today: pd.Timestamp) -> dict[str, Reading]:
    """The positions, and the curves and matrices that they need."""
    positions = describe_positions(readings)
    checked = {"positions": readings["positions"].with_problems(check_positions(positions, readings, today))}
    for feed, reading in readings.items():
        if feed == "curves" and reading.table is not None:
            checked[feed] = reading.with_problems(check_curves(reading, positions))
        elif feed.startswith(f"{MATRIX}_"):
            checked[feed] = reading.with_problems(check_matrix_is_used(feed, positions.issuer_classes, readings))
    return checked


def _check_references(feed: str, readings: Readings, tables: Mapping[str, pd.DataFrame]) -> Iterator[Problem]:
    """That the currencies, issuers and factors which a feed names are in the feeds that define them."""
    table = tables[feed]
    home = readings[feed].settings.currency
    fx_unreadable = "fx" in readings and "fx" not in tables
    if feed in ("positions", "loans") and "currency" in table and not fx_unreadable:
        yield check_currencies(table, tables.get("fx"), home)
    if feed == "fx":
        yield check_home_rate(table, home)
    if feed == "positions" and "factor_loadings" in tables:
        absent = ~is_blank_or_among(table["issuer"], tables["factor_loadings"]["issuer"])
        yield BadCells(absent, "issuer", "has no factor loadings", "Add them to the factor_loadings feed")
    if feed == "factor_loadings" and "factor_correlation" in tables:
        absent = ~is_blank_or_among(table["factor"], tables["factor_correlation"]["factor"])
        yield BadCells(absent, "factor", "is not in the factors' correlation matrix", "Add it there")
