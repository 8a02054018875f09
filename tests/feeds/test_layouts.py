import pandas as pd
import pytest
from books import read, refusal, table_of

MATRIX = pd.DataFrame({"A": [0.9, 0.1], "B": [0.09, 0.8], "D": [0.01, 0.1], "from_rating": ["A", "B"]})


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("from,A,B,D\nA,0.9,0.09,0.01\nB,0.1,0.8,0.1\nD,0,0,1", {}),
        ("Title,,,,\n,To,A,B,Default\n,One-year,,,\n,A,90%,9%,1%\n,B,10%,80%,10%", {}),
        (";D;B;A;Total\nB;10;80;10;100\nA;1,0;9,0;90,0;100", {}),
        (",A,A-,B,D\nA,90,0,9,1\nA-,0,0,0,0\nB,10,0,80,10", {}),
        ("0,1,2\n0.9,0.09,0.01\n0.1,0.8,0.1\n0,0,1", {"labels": ["A", "B", "D"]}),
        ("A,90,9,1\nB,10,80,10\n,,,\nA,0.5,0.5,0\nB,0,1,0", {"labels": ["A", "B", "D"], "rows": [1, 2]}),
    ],
)
def test_matrices_as_they_are_published(text, options):
    pd.testing.assert_frame_equal(table_of("transition_matrix", text, **options), MATRIX, check_names=False)


@pytest.mark.parametrize(
    ("text", "says"),
    [
        ("0.9,0.09,0.01\n0.1,0.8,0.1", "labels ="),
        (
            ",A,B,D\nA,80,9,1\nB,10,80,10",
            "row 2: the row adds up to 90.00%, not 100%. Correct it, or set irc.missing_is_not_rated",
        ),
        (",A,B,D\nA,102,-3,1\nB,10,80,10", "negative"),
        (",A,B\nA,90,10\nB,20,80", "no default state"),
        (",A,B,D\nA,90,9,1\nB,10,80,10\nA,90,9,1", "row 4"),
        (",X,Y,D\nX,80,10,10\nY,9,90,1", "best to worst"),
    ],
)
def test_matrices_that_are_refused(text, says):
    assert says in refusal("transition_matrix", text)


def test_a_banks_own_scale_and_a_missing_nr_column():
    table = table_of(
        "transition_matrix", "from,1,2,Lost\n1,80,9,1\n2,10,80,10", {"irc": {"missing_is_not_rated": True}}
    )
    assert list(table) == ["1", "2", "Lost", "NR", "from_rating"] and table["NR"].tolist() == pytest.approx([0.1, 0])


def test_curves_either_way_round_with_notches_taking_their_letters():
    known = {"transition_matrix": read("transition_matrix", ",A,A-,D\nA,90,9,1\nA-,10,80,10")}
    wanted = {"tenor_years": [0.5, 2], "risk_free": [0.01, 0.02], "A": [0.03, 0.04], "A-": [0.03, 0.04]}
    assert (
        table_of("curves", "Term,A,Govt,Remarks\n6M,3,1,x\n2Y,4,2,x", known=known, scale="percent").to_dict("list")
        == wanted
    )
    assert table_of("curves", "Year,0.5,2\nA,0.03,0.04\nrisk free,0.01,0.02", known=known).to_dict("list") == wanted
    assert 'scale = "percent"' in refusal("curves", "Term,A\n1,3.5", known=known)


def test_var_with_a_column_per_component_negative_signs_and_stressed_figures():
    table = table_of("var", "Date,General (USD m),Debt specific (USD m),Stressed general\n2026-06-30,-4,-2,-9\n")
    assert table[["component", "var"]].to_numpy().tolist() == [["general", 4e6], ["debt_specific", 2e6]]
    assert table["stressed_var"][0] == 9 and pd.isna(table["stressed_var"][1])
    assert "must be 0 or more" in refusal("var", "date,general,debt_specific\n2026-06-30,-4,2\n")
    assert "duplicate" in refusal("var", "date,component,desk,var\n2026-06-30,general,,4\n2026-06-30,general,total,4\n")


def test_a_grid_with_one_axis_across_the_columns():
    wide, long = (
        "pd,grade,1,5\n0.01,A,0.1,0.2\n0.02,A,0.3,0.4\n",
        "rate,pd,maturity,rating\n0.1,0.01,1,A\n0.3,0.02,1,A\n0.2,0.01,5,A\n0.4,0.02,5,A",
    )
    assert "across =" in refusal("ec_grid", wide)
    pd.testing.assert_frame_equal(table_of("ec_grid", wide, across="maturity_years"), table_of("ec_grid", long))
