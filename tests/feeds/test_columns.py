import pytest
from books import matrix, read, refusal, table_of, write_book

from ballast.analysis import load_book
from ballast.example import demo
from ballast.schemas import DataError

BOND = "position_id,issuer,rating,notional,maturity,coupon,lgd,"


def positions_of(text):
    return load_book(write_book("book", positions=text, transition_matrix=matrix(), curves=demo.curves())).tables[
        "positions"
    ]


def test_group_seniority_and_pd_are_read_in_their_spellings():
    text = BOND + "Issuer Group,Seniority,PD (%)\n1,A,A,1,2030-01-01,0,0.5,Big Co,Sr Unsecured,2\n"
    table = table_of("positions", text + "2,B,A,1,2030-01-01,0,0.5,BIG CO,Tier 2,\n")
    assert table["group"].nunique() == 1 and table["seniority"].tolist() == ["senior", "subordinated"]
    assert table["pd"][0] == 0.02 and table["pd"].isna()[1]


@pytest.mark.parametrize(("header", "name", "cell"), [("PD", "pd", "3.73"), ("Seniority", "seniority", "1st lien")])
def test_a_column_that_only_looks_like_ours_is_passed_over_with_a_warning(header, name, cell):
    rows = f"\n1,A,A,1,2030-01-01,0,0.5,{cell}\n"
    reading = read("positions", BOND + header + rows)
    assert name not in reading.table and reading.facts.unused_columns == [header]
    assert [(fault.rule, fault.severity, fault.column) for fault in reading.faults] == [
        ("lookalike", "warning", header)
    ]
    assert cell in refusal("positions", BOND + name + rows)
    assert cell in refusal("positions", BOND + header + rows, columns={name: header})


def test_a_blank_lgd_needs_a_seniority():
    text = BOND + "seniority\n1,A,A,1,2030-01-01,0,,covered\n"
    assert len(positions_of(text)) == 1
    with pytest.raises(DataError, match="row 3, column lgd: the cell is blank"):
        positions_of(text + "2,A,A,1,2030-01-01,0,,\n")


def test_a_pd_of_one_is_in_default_and_needs_no_terms():
    assert len(positions_of(BOND + "pd\n1,A,B,1,,,,1\n2,B,B,1,2020-01-01,,,1\n")) == 2
    with pytest.raises(DataError, match="column maturity"):
        positions_of(BOND + "pd\n1,A,B,1,,,,0.99\n")


def test_an_issuer_called_total_keeps_its_loadings():
    text = "issuer,factor,loading\nTotal,Oil,0.4\nShell,Oil,0.5\nSubtotal,Oil,0.9\nTotal,,0.9\n"
    assert table_of("factor_loadings", text)["issuer"].tolist() == ["Total", "Shell"]


def test_a_file_of_which_no_column_is_used_is_refused():
    assert "no column of the file is used (a, b)" in refusal(
        "fx", "a,b\n1,2\n", defaults={"currency": "EUR", "rate": 1}
    )


def test_number_rows_does_nothing_on_a_feed_with_no_key():
    assert table_of("annual_losses", "loss\n1\n2\n", number_rows=True)["loss"].tolist() == [1, 2]


@pytest.mark.parametrize(
    "label",
    ["Withdrawals", "WR", "Withdrawn", "Withdrawn ratings", "Rating withdrawn", "NR/WR", "W/D", "Withdrawals (%)"],
)
@pytest.mark.parametrize("default", ["D", "Bust"])
def test_withdrawals_are_not_rated(label, default):
    table = table_of("transition_matrix", f"from,A,B,{label},{default}\nA,85,9,5,1\nB,5,75,10,10\n")
    assert table[[default, "NR"]].to_numpy().tolist() == [[0.01, 0.05], [0.1, 0.1]]


def test_several_columns_of_withdrawals_add_up():
    text = "from,A,B,D,NR,WR,Withdrawals\nA,85,8,1,1,2,3\nB,5,75,10,4,4,2\n"
    assert table_of("transition_matrix", text)["NR"].tolist() == [0.06, 0.1]


def test_withdrawals_are_never_default():
    text = "from,A,B,Withdrawals\nA,85,10,5\nB,5,85,10\n"
    assert read("transition_matrix", text).errors and read("transition_matrix", text + "Withdrawals,0,0,100\n").errors
    text = "from,A,B,Bust,Withdrawals\nA,85,9,1,5\nB,5,75,10,10\nBust,0,0,100,0\nWithdrawals,0,0,0,100\n"
    assert read("transition_matrix", text).facts.states == ["A", "B", "Bust"]
