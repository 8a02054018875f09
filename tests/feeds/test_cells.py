"""Ratings, blanks, terms, maturities and series as vendors write them, and the cures for what cannot be read."""

import io
import re
import tomllib
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from books import TODAY, matrix, read, refusal, table_of, write_book

from ballast.analysis import load_book
from ballast.example import demo
from ballast.feeds.reading.reader import read_feed
from ballast.schemas import DataError
from ballast.schemas.ratings import agency_rating, find_state

LETTERS = ["A", "BBB", "BB", "CCC", "D"]
LEVELS = {"market": {"pnl_is_level": True}}


def csv(**columns):
    table = pd.DataFrame({name: cells for name, cells in columns.items() if cells is not None})
    return table.to_csv(index=False)


def ids(columns):
    return [f"N{number}" for number in range(max(len(cells) for cells in columns.values() if isinstance(cells, list)))]


def bonds(**columns):
    usual = {"rating": "BB", "notional": 100, "maturity": "2031-01-20", "coupon": 0.05, "lgd": 0.6}
    return csv(position_id=ids(columns), issuer=ids(columns), **usual | columns)


def loans(**columns):
    return csv(facility_id=ids(columns), **{"ead": 100, "pd": 0.01, "lgd": 0.5, "maturity_years": 2} | columns)


def series(cells, **columns):
    return csv(date=pd.bdate_range(end=TODAY, periods=len(cells)), pnl=cells, **columns)


def checked(positions, options="", settings="", scale=None):
    feeds = {"transition_matrix": matrix() if scale is None else scale, "curves": demo.curves()}
    return load_book(write_book("book", settings, positions=(positions, options), **feeds)).tables["positions"]


def advised(message):
    """The first setting that a cure spells out."""
    return tomllib.loads(re.search(r"\b(scale|columns) = \{.*?\}|first_year = \d+", str(message))[0])


@pytest.mark.parametrize(
    ("label", "state"),
    [
        *[(label, "BBB") for label in ("Baa2e", "BBB-e", "(P)Baa1 (hyb)", "BBB (low)", "BBB+/Stable/A-2", "S&P BBB")],
        *[("BB+ Watch Neg", "BB"), ("Ae", "A"), ("CC+", "CCC"), ("C- *-", "CCC"), ("DD+", "D")],
        *[(label, None) for label in ("DE", "BE", "A-1", "twAA", "A(mex)", "Stable", "Fitch")],
    ],
)
def test_vendors_ratings(label, state):
    assert find_state(label, LETTERS) == (LETTERS.index(state) if state else None)


def test_a_composite_notch_stays_a_grade_of_a_banks_own_scale():
    assert agency_rating("C+") is None and find_state("C+", ["A", "C+", "C", "D"]) == 1
    assert find_state("C-", ["A", "C+", "C", "D"]) is None


def test_a_plain_word_among_agency_states_leaves_their_spellings_on():
    assert find_state("Baa2", ["GOV", "A", "BBB", "BB", "D"]) == 2
    assert find_state("Baa2", ["A", "BBB", "BBB weak", "BB", "D"]) is None
    assert find_state("Ca", ["A", "BBB", "CCC", "Distressed", "D"]) is None


def test_the_state_that_turns_agency_spellings_off_is_named_and_its_cure_works():
    scale = "from,G1,BBB,D\nG1,0.9,0.09,0.01\nBBB,0.1,0.8,0.1\n"
    held = csv(position_id=[1], issuer="X", rating="Baa2", market_value=9, value_G1=10, value_BBB=9, value_D=4)
    with pytest.raises(DataError, match=r"states of the bank's own \(G1\).*`values`"):
        checked(held, scale=scale)
    assert checked(held, 'values = { rating = { Baa2 = "BBB" } }', scale=scale)["rating"][0] == "BBB"


def test_a_banks_own_suffixes_come_off_but_never_a_ratings_own_letters():
    table = table_of(
        "positions", bonds(rating=["BBB+ (int)", "A_x_X", "Baa", "3w"]), rating_suffixes=["(int)", "_x", "a", "W"]
    )
    assert table["rating"].tolist() == ["BBB+", "A", "Baa", "3"]


def test_several_agencies_give_the_second_best():
    text = bonds(
        rating=None,
        Moodys=["A2", "Ba2", "Aaa", "A1", "WR", "Caa1"],
        SP=["BBB", "NR", "", "BB", "#N/A N/A", "SD"],
        Fitch=["BBB", "WD", "AA-", "A-", "", ""],
    )
    cure = advised(refusal("positions", text))
    assert cure == {"columns": {"rating": ["Moodys", "SP", "Fitch"]}}
    assert table_of("positions", text, **cure)["rating"].fillna("").tolist() == ["BBB", "BB", "AA-", "A-", "", "D"]
    assert not read("positions", text, **cure).facts.unused_columns
    assert "row 2, column Moodys: 'Z9' is no agency's" in refusal("positions", text.replace("A2", "Z9"), **cure)
    assert "listed twice" in refusal("positions", text, columns={"rating": ["SP", "sp"]})
    with pytest.raises(DataError, match="To use Moodys, Fitch too"):
        checked(text, 'columns = { rating = "SP" }')


def test_vendors_blanks_are_reached_by_fill_and_the_fallback_rating():
    text = bonds(rating=["#N/A N/A", "Nan"], maturity=["2030-01-01", "#N/A Field Not Applicable"])
    table = checked(text, 'fill = { maturity = "2056-06-30" }', 'irc.unrated = "BB"')
    assert table["rating"].isna().all() and table["maturity"].dt.year.tolist() == [2030, 2056]
    assert len(table_of("positions", text, where={"rating": {"not": "#N/A N/A"}})) == 1
    assert "is not a number" in refusal("positions", bonds(lgd=["#N/A Requesting Data..."]))


def test_a_banks_own_blanks_in_text_and_in_parquet():
    text = loans(lgd=["0.4", "TBD"])
    assert "`blanks`" in refusal("loans", text)
    assert table_of("loans", text, blanks=["tbd"], fill={"lgd": 0.45})["lgd"].tolist() == [0.4, 0.45]
    parquet = pd.read_csv(io.StringIO(loans(lgd=[0.4, -999]))).to_parquet()
    assert table_of("loans", parquet, blanks=["-999"], fill={"lgd": 0.45})["lgd"].tolist() == [0.4, 0.45]


def test_terms_with_a_unit_in_the_cell_or_the_header():
    table = table_of("loans", loans(maturity_years=[" 36 months", "6M", "730 days", "2Y", "18 mths"]))
    assert table["maturity_years"].tolist() == [3, 0.5, 2, 2, 1.5]
    for header in ("term_months", "TermInMonths", "Term (months)"):
        text = loans(maturity_years=None, **{header: [18, 36]})
        assert table_of("loans", text, columns={"maturity_years": header})["maturity_years"].tolist() == [1.5, 3]


@pytest.mark.parametrize("terms", [[12, 24, 36], [6, 18, 24, 60], [17, 43, 58], [36, 60, 120], [180, 360], ["6M", 24]])
def test_months_fed_as_years_are_pointed_out_and_the_cure_works(terms):
    text = loans(maturity_years=terms)
    cured = read("loans", text, **advised(read("loans", text).faults[-1]))
    assert not cured.faults
    assert cured.table["maturity_years"].iloc[-1] == pytest.approx(terms[-1] / 12)


def test_years_pass_in_silence():
    assert not read("loans", loans(maturity_years=[1, 3, 12, 2.5])).faults
    assert not read("loans", loans(maturity_years=[30, 30, 15, 30])).faults
    assert not read("loans", loans(maturity_years=[12, 24]), scale={"maturity_years": "years"}).faults


def test_terms_under_a_header_for_dates():
    text = loans(maturity_years=None, Maturity=["36 months", "5Y"])
    assert table_of("loans", text, **advised(refusal("loans", text)))["maturity_years"].tolist() == [3, 5]


def test_century_bonds_get_a_first_year_that_still_catches_what_has_just_matured():
    text = bonds(maturity=["20-Mar-14", "20-Sep-29", "01-Feb-19"])
    with pytest.raises(DataError, match=r"20-Mar-14.*two-digit year") as caught:
        checked(text)
    cure = f"first_year = {advised(caught.value)['first_year']}"
    assert checked(text, cure)["maturity"].dt.year.tolist() == [2114, 2029, 2119]
    with pytest.raises(DataError, match="15-Dec-25 is before"):
        checked(text.replace("20-Sep-29", "15-Dec-25"), cure)


def test_a_perpetual_runs_a_hundred_years():
    cells = ["Perp", "PERPETUAL", "9999-12-31", "12/31/9999", "31-Dec-9999", "99991231", "2958465", "13/01/2030"]
    assert checked(bonds(maturity=cells))["maturity"].astype(str).tolist() == [*["2126-12-31"] * 7, "2030-01-13"]
    filled = table_of("positions", bonds(maturity=[""]), fill={"maturity": "perpetual"})
    assert filled["maturity"].dt.year[0] == 2126
    with pytest.raises(DataError, match="9999-12-31 is perpetual, which no CDS"):
        checked(bonds(maturity=["9999-12-31"], instrument="cds"))
    assert "is not a date" in refusal("pnl", "date,pnl\n9999-12-31,1")


def test_holidays_are_skipped_and_counted_and_never_filled():
    text = series([50, ".", 51, "#N/A N/A", 52])
    reading = read("pnl", text, LEVELS, control_rows=5)
    assert reading.table["pnl"].tolist() == [50, 51, 52] and reading.facts.rows.skipped == {"holiday": 2}
    assert [(fault.rule, fault.severity, fault.rows) for fault in reading.faults] == [("holiday", "warning", (3, 5))]
    assert "Remove it" in refusal("pnl", text, LEVELS, fill={"pnl": 0})
    assert table_of("pnl", text, fill={"pnl": 0})["pnl"].tolist() == [50, 0, 51, 0, 52]
    assert "`blanks`" in refusal("pnl", series([50, 0, 51]), LEVELS)
    assert table_of("pnl", series([50, 0, 51]), LEVELS, blanks=["0"])["pnl"].tolist() == [50, 51]


def test_each_market_has_its_own_holidays():
    reading = read("pnl", "date,general,debt specific\n2026-06-26,.,.\n2026-06-29,1,.\n2026-06-30,2,3")
    assert reading.table["pnl"].tolist() == [1, 2, 3] and reading.facts.rows.skipped == {"holiday": 1}


def test_a_gap_is_no_holiday():
    one_desk = refusal("pnl", "date,desk,pnl\n2026-06-30,A,1\n2026-06-30,B,")
    assert "row 3" in one_desk and "fill" not in one_desk
    assert "row 3" in refusal("var", "date,component,var\n2026-06-29,general,1\n2026-06-30,general,")
    assert "is not a number" in refusal("pnl", series([1, "x", 2]))


def test_prices_and_running_totals_are_not_pnl():
    moves = np.random.default_rng(1).normal(0, 0.01, 500)
    prices = series(50 * np.exp(moves.cumsum()))
    assert "market.pnl_is_level = true" in refusal("pnl", prices)
    assert not read("pnl", prices, LEVELS).faults and not read("pnl", series(moves)).faults
    assert [fault.rule for fault in read("pnl", series(moves.cumsum())).faults] == ["running_total"]
    assert "Unset market.pnl_is_level" in refusal("pnl", series(moves), LEVELS)


def test_a_column_of_product_types_is_read_or_pointed_out():
    plain = bonds(**{"Position Type": ["Bond", "Equity"]})
    assert table_of("positions", plain)["instrument"].tolist() == ["bond", "equity"]
    assert not read("positions", plain, ignore=["Position Type"]).faults
    for header, cells in (("Hedged by", ["CDS", "CDS"]), ("Security Type", ["Corp Bond", "Common Stock"])):
        reading = read("positions", bonds(**{header: cells}))
        assert "instrument" not in reading.table and [fault.rule for fault in reading.faults] == ["near_miss"]
        assert advised(reading.faults[0]) == {"columns": {"instrument": header}}
    assert not read("positions", bonds(Parent=["Equity Residential", "Acme", "Birch"], Kind="Bond")).faults


@pytest.mark.parametrize("cells", [[*[0.02, 0.3] * 4, 0.1, 45], [0.01, 45], [0.4, 0.9, 0.7, 1.2], [-0.1], [4e5]])
def test_scale_is_not_advised_for_outliers(cells):
    message = refusal("loans", loans(pd=cells))
    assert "scale" not in message and f"row {len(cells) + 1}, column pd" in message


@pytest.mark.parametrize(("cells", "rates"), [([0.25, 4, 6.5], [0.0025, 0.04, 0.065]), ([100, 500], [0.01, 0.05])])
def test_the_scale_that_is_advised_gives_the_rates(cells, rates):
    text = bonds(coupon=cells)
    assert table_of("positions", text, **advised(refusal("positions", text)))["coupon"].tolist() == rates
    assert "by column" in refusal("positions", text, scale="thousands")


def test_a_scaled_cell_is_quoted_as_the_file_has_it_and_its_scale_is_not_advised_again():
    message = refusal("positions", bonds(coupon=["4", "6.5", "888"]), scale={"coupon": "percent"})
    assert "row 4, column coupon: 888, once scaled" in message and "8.88" not in message and "scale =" not in message
    assert "(1.5), once scaled" in refusal("loans", loans(ead=["(1.5)"]), scale="millions")


def test_a_blank_ccf_is_cured_by_fill():
    text = loans(ead=None, drawn=[1], undrawn=1, ccf="")
    with pytest.raises(DataError, match=r"fill = \{ ccf = 0.75 \}"):
        load_book(write_book("book", loans=text))
    assert load_book(write_book("book", loans=(text, "fill = { ccf = 0.75 }"))).tables["loans"]["ccf"][0] == 0.75


def test_a_column_is_guessed_by_whole_words():
    assert 'ead = "' not in refusal("loans", loans(ead=None, **{"Fee Adjustment": [1], "Spread": 2}))
    text = loans(ead=None, **{"Fee Adjustment": [1], "LoanEAD": 7})
    assert table_of("loans", text, **advised(refusal("loans", text)))["ead"].tolist() == [7]


def test_one_column_may_serve_two_of_ours():
    text = csv(ISIN=["X1"], rating="A", Amount=5)
    table = table_of("positions", text, columns={"issuer": "ISIN", "notional": "Amount", "market_value": "Amount"})
    assert table.iloc[0].tolist() == ["X1", "X1", "A", 5, 5]


def test_a_run_of_version_1_0_keeps_its_blanks_and_guesses():
    today = read("loans", loans(ead=None, drawn=[1], sector="#N/A N/A", Spread=2))
    classic = replace(today.contract, classic=True)
    then = read_feed("loans", today.source, today.settings, TODAY, {}, classic)
    assert then.table["sector"].tolist() == ["#N/A N/A"] and then.facts.suggested_columns == {"ead": "Spread"}
    assert today.table["sector"].isna().all() and not today.facts.suggested_columns
