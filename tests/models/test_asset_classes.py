"""Asset classes, grades, default and hurdles: what each loan is, before any simulation."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from books import SHARED, ballast, credit, loans, needs_shared, published, refusal, table_of, write_book

from ballast.analysis import capital, load_book, what_if
from ballast.schemas import DataError

COLUMNS = {
    "corporate_lgd45": ("corporate", 0.45),
    "sme_5m_lgd45": ("sme", 0.45),
    "mortgage_lgd45": ("mortgage", 0.45),
    "mortgage_lgd25": ("mortgage", 0.25),
    "other_retail_lgd45": ("other_retail", 0.45),
    "other_retail_lgd85": ("other_retail", 0.85),
    "qrre_lgd45": ("revolving", 0.45),
    "qrre_lgd85": ("revolving", 0.85),
}
# Basel II, Annex 5: risk weights in per cent, at M 2.5 and a turnover of 5 million.
SOME_RISK_WEIGHTS = pd.DataFrame(
    [
        [0.03, 14.44, 11.30, 4.15, 2.30, 4.45, 8.41, 0.98, 1.85],
        [0.1, 29.65, 23.30, 10.69, 5.94, 11.16, 21.08, 2.71, 5.12],
        [1, 92.32, 72.40, 56.40, 31.33, 45.77, 86.46, 17.22, 32.53],
        [20, 238.23, 188.42, 253.12, 140.62, 100.28, 189.41, 117.99, 222.86],
    ],
    columns=["pd_pct", *COLUMNS],
)
HEADER = "facility_id,ead,pd,lgd,maturity_years"
SCALE = "rating,pd\nA,0.002\nC,0.01\nD,0.02\nG,1"


def check_risk_weights(published_weights):
    cells = published_weights.melt("pd_pct")
    classes, lgds = zip(*cells["variable"].map(COLUMNS))
    book = loans(len(cells), pd=cells["pd_pct"] / 100, lgd=lgds, asset_class=classes, turnover=5.0, maturity_years=2.5)
    found = credit(book, confidence=0.999, irb_pd_floors=dict.fromkeys(classes, 0)).tables["facilities"]
    np.testing.assert_allclose(1250 * found["irb_capital"], cells["value"], atol=0.01)
    np.testing.assert_allclose(1250 * found["ec"], cells["value"], rtol=0.01)
    return len(cells)


def test_basels_risk_weights_by_class():
    check_risk_weights(SOME_RISK_WEIGHTS)


@needs_shared
def test_all_152_of_them():
    assert check_risk_weights(pd.read_csv(SHARED / "data/calibration/basel2_annex5_risk_weights_pct.csv")) == 152


@pytest.mark.parametrize(
    ("asset_class", "weight"), [("corporate", 19.65), ("bank", 19.65), ("sovereign", 14.44), ("revolving", 2.71)]
)
def test_the_irb_figure_takes_the_classs_floor_and_ec_does_not(asset_class, weight):
    book = loans(pd=0.0003, lgd=0.45, maturity_years=2.5, asset_class=asset_class)
    assert 1250 * credit(book)["irb_capital"] == pytest.approx(weight, abs=0.01)
    assert credit(book)["ec"] < credit(book.assign(pd=0.0004))["ec"]


def test_a_sovereign_with_no_floor_passes_the_maturity_terms_pole():
    book = loans(50, pd=np.append(0, np.geomspace(1e-7, 1e-3, 49)), maturity_years=5.0, asset_class="sovereign")
    irb = credit(book).tables["facilities"]["irb_capital"]
    assert irb[0] == 0 and irb.is_monotonic_increasing


def test_an_smes_relief_fades_with_turnover_and_needs_one():
    found = credit(loans(5, asset_class="sme", turnover=[1, 5, 27.5, 50, np.nan]))
    corporate = credit(loans()).tables["facilities"]["correlation"][0]
    assert (corporate - found.tables["facilities"]["correlation"]).tolist() == pytest.approx([0.04, 0.04, 0.02, 0, 0])
    assert "F4" in found.warnings[0] and "no turnover" in found.warnings[0]


def test_retail_has_no_maturity_term_on_any_grid_unless_the_grid_knows_classes():
    book = loans(3, asset_class=["mortgage", "mortgage", "corporate"], maturity_years=[np.nan, 5, 5])
    rates = credit(book).tables["facilities"]["rate"]
    assert rates[0] == rates[1]
    grid = pd.DataFrame({"maturity_years": [1.0, 5], "rate": [0.1, 0.2]})
    assert credit(book, {"ec_grid": grid}).tables["facilities"]["rate"].tolist() == [0.1, 0.1, 0.2]
    by_class = grid.merge(pd.DataFrame({"asset_class": ["mortgage", "corporate"]}), how="cross")
    assert credit(book, {"ec_grid": by_class}).tables["facilities"]["rate"].tolist() == [0.1, 0.2, 0.2]


def test_spellings_and_the_banks_own_words():
    words = ["Residential Mortgage", "QRRE", "credit cards", "Retail - Other", "Institutions", "Corporate SME", "hl"]
    text = "id,ead,pd,lgd,maturity_years,Exposure Class\n" + "\n".join(f"{word},1,0.01,0.4,2,{word}" for word in words)
    found = table_of("loans", text, values={"asset_class": {"HL": "Home loan"}})["asset_class"].tolist()
    assert found == ["mortgage", "revolving", "revolving", "other_retail", "bank", "sme", "mortgage"]
    assert "values = { asset_class" in refusal("loans", text) and "'hl'" in refusal("loans", text)
    assert "'Retail' is unknown" in refusal("loans", f"{HEADER},asset_class\nA,1,0.01,0.4,2,Retail")
    with pytest.raises(DataError, match="no asset class Retail"):
        credit(loans(asset_class="Retail"))


def test_a_book_with_no_classes_says_so_once_until_that_is_confirmed():
    text = f"{HEADER},Asset Class\nA,1,0.01,0.4,2,Loans\nB,1,0.01,0.4,2,Loans"
    warnings = capital(load_book(write_book("book", loans=text))).warnings
    assert len(warnings) == 2 and "is not used" in warnings[0] and "all are corporate" in warnings[1]
    confirmed = (text, 'ignore = ["Asset Class"]\ndefaults = { asset_class = "corporate" }')
    assert not capital(load_book(write_book("book", loans=confirmed))).warnings


def test_only_retail_may_lack_a_maturity():
    text = "facility_id,ead,pd,lgd,asset_class\nA,100,0.01,0.4,card\n"
    assert capital(load_book(write_book("book", loans=text)))["credit"]["asset_classes"]["revolving"]["ead"] == 100
    with pytest.raises(DataError, match=r"row 3.*Give maturity_years or maturity"):
        load_book(write_book("book", loans=text + "B,100,0.01,0.4,corporate"))


def test_a_turnover_in_euros_is_refused_and_its_cure_works():
    text = f"{HEADER},asset_class,turnover\nA,1,0.01,0.4,2,sme,12000000"
    with pytest.raises(DataError, match=r"scale = \{ turnover = 0.000001 \}"):
        load_book(write_book("book", loans=text))
    cured = load_book(write_book("book", loans=(text, "scale = { turnover = 0.000001 }")))
    assert cured.tables["loans"]["turnover"].tolist() == [12]
    assert table_of("loans", text.replace("turnover", "Turnover (EUR k)")[:-3])["turnover"].tolist() == [12]


def test_the_master_scale_decides_what_default_is():
    rows = ["C,", "D,", "D,0.03", "G,0.03", "SD,", "Default,0.03"]
    text = "facility_id,ead,lgd,maturity_years,rating,pd\n" + "\n".join(
        f"F{n},1,1,3,{row}" for n, row in enumerate(rows)
    )
    found = capital(load_book(write_book("book", loans=text, master_scale=SCALE)))
    assert found.tables["credit_facilities"]["pd"].tolist() == [0.01, 0.02, 0.03, 1, 1, 1]
    with pytest.raises(DataError, match="'D' is not on the grid's axis"):
        load_book(write_book("book", loans=text, master_scale=SCALE, ec_grid="rating,rate\nC,0.1"))
    with pytest.raises(DataError, match="'A2' is not in master_scale"):
        load_book(write_book("book", loans=text + "\nF9,1,1,3,A2,", master_scale=SCALE))


def test_a_default_beside_live_facilities_is_named_or_spreads_but_not_in_retail():
    book = loans(4, obligor=["Acme", "Acme", "Home", "Home"], pd=[1, 0.01] * 2).assign(
        asset_class=["corporate", "corporate", "revolving", "mortgage"]
    )
    [warning] = [text for text in credit(book).warnings if "cross_default" in text]
    assert "Acme" in warning and "F1" in warning and "Home" not in warning
    spread = credit(book, cross_default=True)
    assert spread.tables["facilities"]["defaulted"].tolist() == [True, True, True, False]
    assert not any("cross_default" in text for text in spread.warnings)


def test_at_its_hurdle_a_loan_earns_the_target():
    book = loans(3, ead=[100.0, 200, 50], pd=[0.01, 0.05, 1], lgd=0.4, revenue=[5.0, 0.1, 0])
    found = credit(book, target_return=0.12)
    margins = found.tables["facilities"]["hurdle_margin"]
    assert np.isnan(margins[2]) and found["below_hurdle"] == 1 and found["margin"] == pytest.approx(5.1 / 300)
    at_hurdle = credit(book.assign(revenue=margins * book["ead"]), target_return=0.12)
    assert at_hurdle.tables["facilities"]["raroc"][:2].tolist() == pytest.approx([0.12, 0.12])
    assert at_hurdle["margin"] == pytest.approx(found["hurdle_margin"])


def test_a_loan_in_default_is_no_part_of_raroc():
    book = loans(2, ead=[100.0, 50], pd=[0.01, 1], lgd=0.4, revenue=[2.0, 0])
    assert credit(book)["raroc"] == credit(book[:1])["raroc"]
    assert credit(book, defaults_in_raroc=True)["raroc"] == pytest.approx((2 - 20.4) / credit(book)["ec"])


def test_charged_concentration_is_in_the_returns_of_those_who_cause_it():
    small = loans(200, asset_class="corporate", lgd=0.5, business_line="Small", revenue=0.02)
    big = small[:1].assign(facility_id="Big", ead=100.0, business_line="Large", revenue=2.0)
    settings = 'credit = { target_return = 0.1, concentration = "add", paths = 20000 }'
    book = write_book("book", settings, loans=(pd.concat([small, big]), "values.asset_class.LC = 'corporate'"))
    run = published(book)
    found, lines = run.figures["credit"], run.figures["credit"]["business_lines"]
    assert found["raroc"] == pytest.approx((6 - 1.5) / found["ec"]) and found["ec"] > 2 * found["grid_ec"]
    charges = [lines[name]["concentration_ec"] for name in ("Large", "Small")]
    assert sum(charges) == pytest.approx(found["ec"] - found["grid_ec"]) and charges[0] > 20 * charges[1]
    held = lines["Large"]["ec"] + charges[0]
    assert run.figures["allocation"]["business_lines"]["Large"]["gross"] == pytest.approx(held)
    hurdle = ballast("credit", book, "--facility", "Big", "--json")["facility"]["hurdle"]
    assert (hurdle["capital"], hurdle["revenue"]) == pytest.approx((held, 0.1 * held + 0.5))

    Path("new.csv").write_text(f"{HEADER},asset_class\nBig,100,0.01,0.5,1,LC\nSafe,1,0.0001,0.5,1,")
    proposed = what_if(run, "new.csv")
    assert proposed["hurdles"]["Safe"]["capital"] < 0.01 and "(Safe) with no asset_class" in str(proposed.warnings)
    Path("new.csv").write_text(f"{HEADER},revenue\nBig,100,0.01,0.5,1,3")
    assert what_if(run, "new.csv")["hurdles"]["Big"]["capital"] == pytest.approx(held)
    assert f"{hurdle['margin']:.3%}" in ballast("what-if", run.id, "new.csv", "--store", "store")


def test_a_facility_is_not_the_obligor_that_has_its_id():
    book = loans(2, facility_id=["1001", "7"], obligor=[None, "1001"], pd=[1, 0.01], asset_class=["revolving", "bank"])
    assert credit(book, cross_default=True)["ec"] == credit(book[1:])["ec"] > 0


@pytest.mark.parametrize(
    ("columns", "rule"),
    [
        ({"asset_class": "card", "ead": 2e8}, "retail_size"),
        ({"asset_class": "card", "ead": 5e6, "currency": "JPY"}, None),
        ({"asset_class": "mortgage", "ead": 5e6}, None),
        ({"asset_class": "sme", "Turnover (JPY m)": 800}, "turnover_currency"),
        ({"asset_class": "sme", "Turnover (EUR m)": 8}, None),
    ],
)
def test_a_size_that_does_not_fit_the_class_is_warned_of(columns, rule):
    faults = load_book(write_book("book", loans=loans(**columns), fx="currency,rate\nJPY,0.007")).quality.faults
    assert [fault.rule for fault in faults] == ([rule] if rule else [])


def test_retail_with_no_maturity_is_warned_of_where_the_grid_varies_by_it():
    grid = pd.DataFrame({"asset_class": ["mortgage"] * 2 + ["revolving"] * 2, "maturity_years": [1.0, 25] * 2})
    book = loans(2, asset_class=["mortgage", "revolving"], maturity_years=np.nan)
    [warning] = credit(book, {"ec_grid": grid.assign(rate=[0.01, 0.05, 0.02, 0.02])}).warnings
    assert "(F0) with no maturity" in warning
