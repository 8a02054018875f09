"""Rules on the positions for the standardised charge alone, which needs no matrix, and curves only to find a value."""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from ballast.feeds.checks.curves import check_curves
from ballast.feeds.checks.lookups import is_rated
from ballast.feeds.checks.positions import TradingBook, check_maturities, describe_positions
from ballast.feeds.checks.prices import check_market_values, check_quotes
from ballast.feeds.reading.problems import BadCells, Problem
from ballast.feeds.reading.understanding import Reading, Readings
from ballast.schemas.ratings import letter_grade


def check_for_standardised(readings: Readings, today: pd.Timestamp) -> dict[str, Reading]:
    book = describe_positions(readings)
    checked = {"positions": readings["positions"].with_problems(_check_positions(book, readings, today))}
    if "curves" in readings and readings["curves"].table is not None:
        valued = replace(book, has_own_values=book.has_own_values | book.given["market_value"])
        checked["curves"] = readings["curves"].with_problems(check_curves(readings["curves"], valued))
    return checked


def _check_positions(book: TradingBook, readings: Readings, today: pd.Timestamp) -> Iterator[Problem]:
    reading, given = readings["positions"], book.given
    grades = reading.settings.drc.grades
    unknown = [label for label in book.ratings.unique() if letter_grade(label, grades) is None]
    cure = 'Correct it, or say what it stands for: drc.grades = { G4 = "BBB" }'
    yield BadCells(book.ratings.isin(unknown), "rating", "is no agency's rating", cure)

    is_at_par = (book.products == "cds") & ~given["coupon"] & given["notional"]
    can_be_priced = book.is_priced & given["notional"] & given["maturity"] & ("curves" in readings)
    if not reading.settings.irc.unrated:
        unrated = is_rated(book.ratings, "NR") & can_be_priced & ~given["market_value"] & ~is_at_par
        cure = 'Give it, or name the rating to price it at: irc.unrated = "BB"'
        yield BadCells(unrated, "market_value", "is missing, and there is no rating to find it by", cure)
    lacking = ~given["market_value"] & ~is_at_par & ~can_be_priced & (book.products != "securitisation")
    cure = "Give it or a bond's price; or for a live bond or CDS its notional, its maturity and [feeds.curves]"
    yield BadCells(lacking, "market_value", "is missing", cure)
    if "maturity" in book.table:
        yield from check_maturities(book, reading, today)
    yield from check_quotes(reading)
    yield from check_market_values(reading, book.is_priced & (book.products != "cds"))
