"""A price per 100 in place of the notional or the market value."""

import pandas as pd
import pytest
from books import TODAY, ballast, matrix, write_book

from ballast.analysis import load_book
from ballast.example import demo
from ballast.feeds.changes import apply_changes
from ballast.feeds.fetching.sources import Source
from ballast.schemas import DataError

AMOUNTS = ["notional", "market_value"]


def book_of(headers, *rows, options="", settings=""):
    lines = [f"P{number},N{number},BB,2031-01-20,0.05,0.6,{row}" for number, row in enumerate(rows, 1)]
    text = "\n".join([f"position_id,issuer,rating,maturity,coupon,lgd,{headers}", *lines])
    feeds = {"positions": (text, options), "transition_matrix": matrix(), "curves": demo.curves()}
    return load_book(write_book("book", settings, **feeds))


def amounts(table):
    return table.reindex(columns=AMOUNTS).fillna(0).to_numpy().tolist()


def rules(book):
    return [fault.rule for fault in book.quality.faults]


def after(book, changes):
    return apply_changes(Source("c.csv", changes.encode()), book.tables, book.quality.feeds, book.settings, TODAY)


def test_market_value_and_price_give_the_notional_and_the_control_total_stays_the_files():
    book = book_of("Market Value,Price", "800000,$80.00", "1900000,95%", options="control_total = 2700000")
    assert amounts(book.tables["positions"]) == [[1e6, 8e5], [2e6, 1.9e6]] and not rules(book)
    assert book.quality.feeds["positions"].amount.read == 2.7e6


def test_par_and_a_vendors_price_give_the_market_value_and_say_so():
    book = book_of("Par,Price", "1000,80", "-500,102", "300,")
    assert amounts(book.tables["positions"]) == [[1000, 800], [-500, -510], [300, 0]] and rules(book) == ["price_use"]
    assert not rules(book_of("Par,Price", "1000,80", options='columns = { price = "Price" }'))
    assert "market_value" not in book_of("Par,Price", "1000,80", options='ignore = ["Price"]').tables["positions"]


@pytest.mark.parametrize("row", ["1000,,short", "-1000,,short", ",800,sell", ",-800,short", ",-800,", "1000,-800,sell"])
def test_a_short_is_short_in_both_amounts(row):
    assert amounts(book_of("notional,market_value,side,price", f"{row},80").tables["positions"]) == [[-1000, -800]]


def test_only_a_bond_has_a_price_per_100():
    headers = "instrument,notional,market_value,price"
    book = book_of(headers, "bond,100,,90", "cds,-100,,98", "equity,,5000,1250", "cds,100,,0")
    assert amounts(book.tables["positions"]) == [[100, 90], [-100, 0], [0, 5000], [100, 0]]
    assert [(fault.rule, fault.rows) for fault in book.quality.faults] == [("price_use", [3])]
    with pytest.raises(DataError, match="column market_value"):
        book_of(headers, "equity,100,,50")


@pytest.mark.parametrize("header", ["Price", "price", "Price,Price"])
@pytest.mark.parametrize("cell", ["0.98", "12.5", "4500", "mid", "-3"])
def test_an_unrelated_price_changes_nothing(header, cell):
    book = book_of(f"notional,{header}", ",".join(["1000", *[cell for _ in header.split(",")]]))
    assert rules(book) in (["lookalike"], ["near_miss"])
    pd.testing.assert_frame_equal(book.tables["positions"], book_of("notional", "1000").tables["positions"])


def test_three_that_disagree_are_caught_but_accrued_interest_is_no_disagreement():
    given = ("notional,market_value,Price", "1000,840,80", "1000,900,80")
    book = book_of(*given)
    assert [(fault.rule, fault.rows) for fault in book.quality.faults] == [("lookalike", [3])]
    assert amounts(book.tables["positions"]) == [[1000, 840], [1000, 900]]
    with pytest.raises(DataError, match="row 3, column Price: 80 is not 100 × market value"):
        book_of(*given, options='columns = { price = "Price" }')


@pytest.mark.parametrize(("cell", "scale"), [("0.8", "scale = { price = 100 }"), ("800", "scale = { price = 0.1 }")])
def test_a_price_in_another_unit_is_refused_and_its_cure_works(cell, scale):
    with pytest.raises(DataError) as caught:
        book_of("market_value,Price", f"800,{cell}")
    assert scale in str(caught.value)
    assert amounts(book_of("market_value,Price", f"800,{cell}", options=scale).tables["positions"]) == [[1000, 800]]


def test_one_odd_price_is_not_blamed_on_the_unit():
    with pytest.raises(DataError, match=r"row 3.*0\.95 is no price.*Correct it"):
        book_of("market_value,price", "800,80", "950,0.95")


@pytest.mark.parametrize(
    ("headers", "row", "change", "expected"),
    [
        ("notional,price", "1000,80", "price\nP1,70", [1000, 700]),
        ("notional,price", "1000,80", "notional\nP1,-2000", [-2000, -1600]),
        ("notional,price", "1000,80", "market_value\nP1,900", [1000, 900]),
        ("notional,price,side", "1000,80,short", "price\nP1,70", [-1000, -700]),
        ("notional,price,side", "1000,80,short", "side\nP1,long", [1000, 800]),
        ("market_value,price", "800,80", "market_value\nP1,400", [500, 400]),
        ("market_value,price", "800,80", "notional\nP1,500", [500, 400]),
        ("market_value,price", "800,80", "price\nP1,50", [1600, 800]),
        ("notional,market_value,price", "1000,800,80", "price\nP1,70", [1000, 700]),
        ("notional,market_value,price", "1000,800,80", "notional\nP1,500", [500, 400]),
        ("notional,market_value", "1000,800", "notional,price\nP1,500,70", [500, 350]),
        ("notional", "1000", "price\nP1,70", [1000, 700]),
    ],
)
def test_a_what_if_keeps_the_three_in_step(headers, row, change, expected):
    book = book_of(headers, row, row)
    untouched = amounts(book.tables["positions"])[1]
    assert amounts(after(book, f"position_id,{change}").table) == [expected, untouched]


def test_a_what_if_may_add_a_bond_by_its_price_and_is_checked_like_the_feed():
    book = book_of("notional", "1000")
    new = "position_id,issuer,rating,maturity,coupon,lgd,market_value,price\nP9,X,A,2030-01-01,0.03,0.6,450,90"
    assert amounts(after(book, new).table) == [[1000, 0], [500, 450]]
    with pytest.raises(DataError, match="is not 100 × market value"):
        after(book, "position_id,market_value,price\nP1,900,70")
    share = book_of("instrument,market_value", "equity,500")
    assert "keeps its market value" in after(share, "position_id,price\nP1,70").warnings[0]


def test_a_price_gives_the_charge_of_the_amounts_that_it_stands_for():
    book_of("market_value,price,side", "800,80,long", "190,95,short")
    by_price = ballast("irc", "book", "--set", "irc.paths=2000", "--json")["irc"]["value"]
    book_of("market_value,notional", "800,1000", "-190,-200")
    assert by_price == ballast("irc", "book", "--set", "irc.paths=2000", "--json")["irc"]["value"] > 0
