import pytest
from books import read, refusal, table_of

BY_NUMBER = {"facility_id": 1, "ead": 2, "pd": 3, "lgd": 4, "maturity_years": 5}
LOANS = "A,1000,0.01,0.45,3\nB,2000,0.01,0.45,3\n"
MATRIX = ",A,B,D\nA,0.9,0.09,0.01\nB,0.1,0.8,0.1\n"
CURVES = "Treasury,0.03,0.032,0.033\nA,0.035,0.038,0.04\nB,0.04,0.044,0.047\n"


def curves(text):
    return read("curves", text, known={"transition_matrix": read("transition_matrix", MATRIX)})


@pytest.mark.parametrize("title", ["", "Zero curves\n\n", "Zero curves,2026-06-30\n"])
@pytest.mark.parametrize("header", ["Rating,1Y,3Y,5Y", ",1Y,3Y,5Y", "Rating,1,3,5", "Year,1,3,5", "Rating,1Y,3Y,5Y\n"])
def test_a_curve_is_not_taken_for_the_tenors(title, header):
    table = curves(f"{title}{header}\n{CURVES}").table
    assert table["tenor_years"].tolist() == [1, 3, 5] and table["risk_free"].tolist() == [0.03, 0.032, 0.033]


def test_curves_with_no_tenors_are_refused():
    assert "no header" in str(curves(CURVES).errors[0])


@pytest.mark.parametrize("above", ["", "Loan book\n\n", "a,,c,d,e\n", "0,1,2,3,4\n", "a,b,c,d,e\n"])
@pytest.mark.parametrize("delimiter", ",;\t")
def test_columns_by_number_lose_no_row(above, delimiter):
    table = table_of("loans", (above + LOANS).replace(",", delimiter), columns=BY_NUMBER)
    assert table["ead"].tolist() == [1000, 2000]


def test_a_file_with_no_header_says_so():
    assert "no header" in refusal("loans", LOANS)
    assert table_of("annual_losses", "1.5\n-2\n3\n", columns={"loss": 1})["loss"].tolist() == [1.5, -2, 3]


def test_a_row_with_one_of_our_words_is_still_data():
    text = "k,v,p,l,m,n\nA,1000,0.01,0.45,3,x\nB,2000,0.01,0.45,3,Group\nC,5,0.01,0.45,3,y\n"
    assert table_of("loans", text, columns=BY_NUMBER)["ead"].tolist() == [1000, 2000, 5]


@pytest.mark.parametrize("last", ["", "0,0,1\n"])
def test_a_matrix_with_a_header_needs_no_labels_down_its_side(last):
    table = table_of("transition_matrix", "One year\nGOV,B,D\n1,0,0\n0.1,0.8,0.1\n" + last)
    assert table["from_rating"].tolist() == ["GOV", "B"] and table["D"].tolist() == [0, 0.1]


@pytest.mark.parametrize("rows", ["0.9,0.09,0.01\n", "0.9,0.09,0.01\n0,0,1\n", "X,0.9,0.09,0.01\nY,0.1,0.8,0.1\n"])
def test_row_labels_are_not_guessed_when_rows_are_missing_or_named_otherwise(rows):
    assert "labels" in refusal("transition_matrix", "A,B,D\n" + rows)


def test_one_of_two_matrices_is_chosen_by_its_rows():
    text = MATRIX + "\n" * 70 + ",B,A,D\nA,0.1,0.7,0.2\nB,0.6,0.1,0.3\n"
    assert "rows = [first, last]" in refusal("transition_matrix", text)
    assert table_of("transition_matrix", text, rows=[2, 3])["A"].tolist() == [0.9, 0.1]
    for options in ({"rows": [75, 76]}, {"header_row": 74}):
        assert table_of("transition_matrix", text, **options)["A"].tolist() == [0.7, 0.1]
    assert "header_row" in refusal("transition_matrix", MATRIX, header_row=2)
