"""Files as vendors and core systems write them. Where one is refused, following the cure gives the right figure."""

import re
import tomllib
from pathlib import Path

import pandas as pd
import pytest
from books import SHARED, loans, matrix, needs_shared, published, read, refusal, table_of, write_book

from ballast.analysis import capital, load_book, replay, what_if
from ballast.example import demo
from ballast.schemas import DataError
from ballast.schemas.ratings import find_state

BOND = "position_id,issuer,rating,notional,maturity,coupon,lgd\n"
CASES = SHARED / "cases/files"


def following(said):
    """The first setting that a message spells out."""
    setting = re.search(r"(?:[sS]et|with) (\w+ = (?:\{.*?\}(?: \})?|\d+|\"\w+\"))", str(said))
    return tomllib.loads(setting[1])


def warnings_of(*args, **kwargs):
    reading = read(*args, **kwargs)
    assert not reading.errors
    return "\n".join(map(str, reading.faults))


def loans_with(column, values):
    return loans(len(values), **{column: values}).to_csv(index=False)


@pytest.mark.parametrize(
    ("column", "values", "right"),
    [
        ("pd", [0.03, 0.2, 0.5, 0.9, 1.5, 4, 12], 0.0003),
        ("lgd", [45, 25, 0], 0.45),
        ("pd", [150, 300, 25], 0.015),
        ("maturity_years", [120, 360, 60], 10),
        ("maturity_years", [1825, 730], 5),
    ],
)
def test_a_column_in_another_unit_is_cured_by_its_scale(column, values, right):
    text = loans_with(column, values)
    assert table_of("loans", text, **following(refusal("loans", text)))[column][0] == pytest.approx(right)


@pytest.mark.parametrize(
    ("column", "values"),
    [
        ("pd", [0.01, 0.03, 0.2, 45]),
        ("pd", [0.01, 0.02, 0.03, 0.04, 45, 60]),
        ("lgd", [0.45, 0.4, 0.6, 1.2, 1.1]),
        ("lgd", [0.4, 45]),
    ],
)
def test_a_few_outliers_are_never_cured_by_a_scale(column, values):
    said = refusal("loans", loans_with(column, values))
    assert "scale" not in said and f"of {len(values)} rows fit" in said


def test_no_column_is_guessed_from_letters_across_two_words():
    assert 'Fee Adjustment"' not in refusal(
        "loans", "id,Balance Owed,Fee Adjustment,pd,lgd,maturity_years\nA,9,1,0.01,0.4,2"
    )
    text = "id,TotalEAD,pd,lgd,maturity_years\nA,9,0.01,0.4,2"
    assert table_of("loans", text, **following(refusal("loans", text)))["ead"].tolist() == [9]


def test_months_fed_as_years_are_warned_of_until_their_unit_is_stated():
    text = loans_with("maturity_years", [12, 24, 36])
    assert table_of("loans", text, **following(warnings_of("loans", text)))["maturity_years"].tolist() == [1, 2, 3]
    assert not warnings_of("loans", text, scale={"maturity_years": "years"})
    assert table_of("loans", loans_with("maturity_years", ["36 months", "730 days"]))["maturity_years"].tolist() == [
        3,
        2,
    ]
    horizons = BOND.replace("\n", ",lh\n") + "1,X,A,1,2030-01-01,0.04,0.6,0.5"
    assert (
        table_of("positions", horizons, **following(warnings_of("positions", horizons)))["liquidity_horizon_months"][0]
        == 6
    )


def test_vendors_blanks_and_the_banks_own():
    text = BOND + "1,X,#N/A N/A,1,#N/A Field Not Applicable,0.04,0.6\n2,Nan,Nan,1,tbd,0.04,0.6"
    found = table_of("positions", text, blanks=["tbd"], fill={"maturity": "2056-06-30"})
    assert found["rating"].isna().all() and (found["maturity"] == "2056-06-30").all() and found["issuer"][1] == "Nan"
    assert "'tbd' is not a date" in refusal("positions", text)


def test_the_second_best_of_several_agencies():
    rows = {"A2,BBB,BBB": "BBB", "Aa1,A,BB": "A", "A1,,BBB-": "BBB-", "Ba2,NR,WD": "BB"}
    text = "id,issuer,Moodys,S&P,Fitch,market_value\n" + "\n".join(f"{n},I{n},{row},1" for n, row in enumerate(rows))
    reading = read("positions", text, **following(refusal("positions", text)))
    assert reading.table["rating"].tolist() == list(rows.values()) and not reading.facts.unused_columns


def test_a_what_if_at_a_new_price_is_the_edited_book():
    def book(rows):
        positions = BOND.replace("\n", ",price\n") + rows
        return write_book(
            "book", "irc.paths = 2000", positions=positions, transition_matrix=matrix(), curves=demo.curves()
        )

    run = published(book("1,X,B,100,2030-01-01,0.04,0.6,90"))
    Path("change.csv").write_text(BOND.replace("\n", ",price\n") + "1,,,200,,,,70\n2,Y,B,50,2031-01-01,0.05,0.6,95")
    edited = capital(load_book(book("1,X,B,200,2030-01-01,0.04,0.6,70\n2,Y,B,50,2031-01-01,0.05,0.6,95")))
    assert what_if(run, "change.csv")["irc"]["value"] == pytest.approx(edited["irc"]["value"])


def test_a_column_of_products_is_used_or_named():
    text = "id,issuer,rating,Position Type,market_value\n1,X,A,Bond,5\n2,X,A,{},-5"
    assert table_of("positions", text.format("Equity"))["instrument"].tolist() == ["bond", "equity"]
    doubtful = text.format("Common Stock")
    options = following(warnings_of("positions", doubtful)) | {"values": {"instrument": {"Common Stock": "equity"}}}
    assert table_of("positions", doubtful, **options)["instrument"].tolist() == ["bond", "equity"]


def own_rule(rule):
    text = """id,Exposure,pd,lgd,maturity,branch,signed,cap
1,10,0.01,0.4,2033-01-15,007,31/01/2020,20
2,30,0.01,0.4,2030-01-15,12,01/02/2031,25"""
    options = "\n".join(["[[feeds.loans.expectations]]", 'severity = "warning"', *rule.split("; ")])
    return write_book("book", loans=(text, options))


@pytest.mark.parametrize(
    ("rule", "rows"),
    [
        ('type = "expect_column_values_to_not_be_in_set"; column = "branch"; value_set = ["007"]', [2]),
        ('type = "expect_column_value_lengths_to_equal"; column = "branch"; value = 3', [3]),
        ('type = "expect_column_values_to_be_between"; column = "branch"; max_value = 9', [3]),
        ('type = "expect_column_values_to_not_be_in_set"; column = "facility_id"; value_set = [2]', [3]),
        ('type = "expect_column_values_to_not_be_in_set"; column = "maturity"; value_set = [2033-01-15]', [2]),
        ('type = "expect_column_values_to_be_between"; column = "signed"; max_value = "2026-06-30"', [3]),
        ('type = "expect_column_values_to_be_between"; column = "Exposure"; max_value = 20', [3]),
        ('type = "expect_column_pair_values_a_to_be_greater_than_b"; column_A = "maturity"; column_B = "signed"', [3]),
        ('type = "expect_column_pair_values_a_to_be_greater_than_b"; column_A = "cap"; column_B = "ead"', [3]),
    ],
)
def test_the_banks_own_rules_compare_like_with_like_and_again_on_replay(rule, rows):
    run = published(own_rule(rule))
    assert [fault["rows"] for fault in run.figures["quality"]["faults"]] == [rows] and replay(run)["identical"]


def test_a_rule_that_cannot_be_run_never_passes():
    with pytest.raises(DataError, match="could not be run"):
        load_book(own_rule('type = "expect_column_values_to_be_between"; column = "absent"; max_value = 1'))
    with pytest.raises(DataError, match="compared with dates"):
        load_book(own_rule('type = "expect_column_values_to_be_between"; column = "maturity"; max_value = 2040'))


@needs_shared
@pytest.mark.parametrize(
    ("case", "settings", "feed", "column", "right"),
    [
        (
            "century-bond",
            ["first_year=2026"],
            "positions",
            "maturity",
            [pd.Timestamp("2114-03-20"), pd.Timestamp("2029-09-20")],
        ),
        ("column-per-desk", ["across=desk", "defaults.component=general"], "var", "var", [41e4, 40e4, 29e4, 30e4]),
        ("curves-header-misread", [], "curves", "risk_free", [0.03, 0.032, 0.033]),
        ("curves-rows-used", [], "curves", "BB", [0.055, 0.06, 0.065]),
        ("equity-read-as-bond", [], "positions", "instrument", ["bond", "equity"]),
        ("fx-dated-wide", ["base=EUR"], "fx", "rate", [0.8, 1 / 160]),
        ("fx-inverted", ["base=EUR"], "fx", "rate", [1 / 160, 0.8]),
        ("matrix-odd-state", ["columns.GOV=A"], "curves", "GOV", [0.035, 0.04]),
        ("price-no-notional", [], "positions", "notional", [1e6, 2e6]),
        ("term-in-months", ["scale.maturity_years=months"], "loans", "maturity_years", [1, 2, 3]),
        ("three-agencies", ['columns.rating=["Moodys","SP","Fitch"]'], "positions", "rating", ["BBB", "BB"]),
        ("vendor-blanks", [], "positions", "position_id", ["P1", "P2", "P3", "P4"]),
    ],
)
def test_the_cases_from_their_own_files(case, settings, feed, column, right):
    book = load_book(CASES / case, overrides=[f"feeds.{feed}.{setting}" for setting in settings], store="store")
    assert book.tables[feed][column].tolist() == right


@needs_shared
@pytest.mark.parametrize(
    ("case", "says", "never"),
    [
        ("bad-column-guess", "columns = { ead = … }", '"Fee'),
        ("crash-defaults-only", "[feeds.risk_free]", "`defaults`"),
        ("curves-dated-history", "[feeds.risk_free]", "tenor_years"),
        ("curves-spreads", "[feeds.spreads]", "unused"),
        ("outlier-scale-advice", "9 of 10 rows fit", "scale ="),
        ("prices-as-pnl", "market.pnl_is_level = true", "fill"),
        ("scale-already-set", "888", "scale ="),
    ],
)
def test_the_cases_that_are_refused_name_the_way_in(case, says, never):
    with pytest.raises(DataError) as refused:
        load_book(CASES / case, store="store")
    assert says in str(refused.value) and never not in str(refused.value)


@needs_shared
def test_the_cases_that_need_no_setting():
    def tables(case):
        return load_book(CASES / case, store="store").tables

    assert len(tables("holiday-blanks")["pnl"]) == 1497
    assert tables("matrix-second-table")["transition_matrix"].set_index("from_rating")["D"]["BB"] == 0.02
    assert {"A", "BBB", "BB"} <= set(tables("wrong-sheet")["curves"])
    spelled = tables("rating-spellings")
    states = [*demo.RATINGS, "D"]
    assert [states[find_state(label, states)] for label in spelled["positions"]["rating"]] == [
        "A",
        "BB",
        "BBB",
        "CCC",
        "D",
    ]


@needs_shared
def test_the_cases_of_a_history_and_of_spreads_make_curves_together():
    feeds = {
        "risk_free": ((CASES / "curves-dated-history/curves.csv").read_text(), 'scale = "percent"'),
        "spreads": (CASES / "curves-spreads/curves.csv").read_text(),
        "positions": (CASES / "curves-spreads/positions.csv").read_text(),
        "transition_matrix": (CASES / "curves-spreads/transition_matrix.csv").read_text(),
    }
    curves = load_book(write_book("book", **feeds)).tables["curves"].set_index("tenor_years")
    assert curves["risk_free"][[0.25, 1, 5]].tolist() == pytest.approx([0.03, 0.031, 0.033])
    assert curves.loc[0.25, ["A", "BBB", "BB"]].tolist() == pytest.approx([0.037, 0.043, 0.056])
