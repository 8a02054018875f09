import pytest
from books import published, write_book

from ballast.analysis import load_book, replay
from ballast.schemas import ConfigError, DataError

LOANS = """facility_id,EAD,pd,lgd,maturity,branch,booked,Next Review,start,cap,Sector,kind
1,1000,0.01,0.45,2033-01-15,007,007,15/01/2030,20200101,"1,500.0",Energy,7
2,2000,0.01,0.45,2028-06-30,7,07,02/03/2029,20290101,"1,500.0",Banks,X
3,3000,0.01,0.45,2040-12-31,120,120,01/12/2031,20210101,"9,000.0",Banks,8
"""
SMALL = 'column="ead", max_value=0, row_condition='  # every row that meets the condition breaks it


def rule(kind, terms):
    return f'{{type="expect_{kind}", {terms}}}'


def book(*rules, loans=LOANS, options=""):
    return write_book("book", loans=(loans, f"{options}\nexpectations = [{', '.join(rules)}]"))


def faults(*rules, **changes):
    try:
        load_book(book(*rules, **changes))
    except DataError as error:
        return error.faults
    return []


BROKEN_ROWS = [
    ("column_values_to_not_be_in_set", 'column="branch", value_set=["007"]', [2]),
    ("column_values_to_be_in_set", 'column="branch", value_set=["7", "120"]', [2]),
    ("column_values_to_be_in_set", 'column="branch", value_set=[7]', [4]),
    ("column_values_to_be_in_set", 'column="kind", value_set=[7, "X"]', [4]),
    ("column_values_to_not_be_in_set", 'column="facility_id", value_set=[2]', [3]),
    ("column_values_to_not_be_in_set", 'column="ead", value_set=["2000"]', [3]),
    ("column_values_to_match_regex", 'column="branch", regex="^[0-9]{3}$"', [3]),
    ("column_value_lengths_to_equal", 'column="booked", value=3', [3]),
    ("column_values_to_be_unique", 'column="branch"', []),
    ("compound_columns_to_be_unique", 'column_list=["branch", "pd"]', []),
    ("compound_columns_to_be_unique", 'column_list=["cap", "pd"]', [2, 3]),
    ("column_values_to_not_be_in_set", 'column="maturity", value_set=[2033-01-15]', [2]),
    ("column_values_to_be_in_set", 'column="maturity", value_set=["2033-01-15", 2028-06-30]', [4]),
    ("column_values_to_be_between", 'column="maturity", max_value=2060-01-01', []),
    ("column_values_to_be_between", 'column="maturity", min_value="2030-01-01", max_value=2033-01-15T00:00:00', [3, 4]),
    ("column_values_to_be_between", 'column="Next Review", min_value=2029-03-02, max_value=2030-12-31', [4]),
    ("column_values_to_be_between", 'column="start", max_value=2026-06-30', [3]),
    ("column_values_to_be_between", 'column="cap", max_value=2000', [4]),
    ("column_values_to_be_between", 'column="branch", max_value="20"', [4]),
    ("column_values_to_be_between", 'column="EAD", max_value=2500', [4]),
    ("column_values_to_be_increasing", 'column="Next Review"', [3]),
    ("column_pair_values_to_be_equal", 'column_A="branch", column_B="booked"', [3]),
    ("column_pair_values_a_to_be_greater_than_b", 'column_A="maturity", column_B="start"', [3]),
    ("column_pair_values_a_to_be_greater_than_b", 'column_A="maturity", column_B="Next Review"', [3]),
    ("column_pair_values_a_to_be_greater_than_b", 'column_A="Next Review", column_B="start"', []),
    ("column_pair_values_a_to_be_greater_than_b", 'column_A="cap", column_B="ead"', [3]),
    (
        "column_pair_values_to_be_in_set",
        'column_A="branch", column_B="maturity", value_pairs_set=[["007", 2033-01-15], ["007", 2028-06-30]]',
        [3, 4],
    ),
    ("multicolumn_sum_to_equal", 'column_list=["ead", "cap"], sum_total=2500', [3, 4]),
    ("column_values_to_be_between", SMALL + """'branch == "007"', condition_parser="pandas\"""", [2]),
    ("column_values_to_be_between", SMALL + """'branch in ["7", "120"] & ead > 2000'""", [4]),
    ("column_values_to_be_between", SMALL + """'branch.str.startswith("0") or maturity.dt.year == 2040'""", [2, 4]),
    ("column_values_to_be_between", SMALL + """'`Next Review` > maturity'""", [3]),
    ("column_values_to_be_between", SMALL + """'maturity == "2033-01-15" or ead * 2 > cap + 2000'""", [2, 3]),
    (
        "column_values_to_be_between",
        SMALL + """'col("Next Review") > date("2030-06-01")', condition_parser="great_expectations\"""",
        [4],
    ),
    (
        "column_values_to_be_between",
        SMALL + '{type="comparison", column={name="start"}, operator=">", parameter=2020-06-30}',
        [3, 4],
    ),
    ("column_values_to_be_between", SMALL + """'branch == "999"'""", []),
    ("column_values_to_be_between", SMALL + "'branch == ead / 25'", [4]),
    ("column_values_to_not_be_in_set", 'column="kind", value_set=["7"]', [2]),
]


@pytest.mark.parametrize(("kind", "terms", "rows"), BROKEN_ROWS)
def test_dates_are_compared_as_dates_and_codes_as_text(kind, terms, rows):
    found = faults(rule(kind, terms))
    assert [list(fault.rows) for fault in found] == ([rows] if rows else [])
    assert all("breaks the book's rule" in fault.cause for fault in found)


def test_all_rules_together_find_the_same_rows_and_again_on_replay():
    rules = [rule(kind, f'{terms}, severity="warning"') for kind, terms, _ in BROKEN_ROWS]
    latest = rule("column_max_to_be_between", 'column="Next Review", max_value=2030-01-01, severity="warning"')
    run = published(book(*rules, latest))
    *found, last = [fault for fault in load_book("book").checks["faults"] if fault["rule"] == "own"]
    assert [list(fault["rows"]) for fault in found] == [rows for _, _, rows in BROKEN_ROWS if rows]
    assert last["cause"].endswith("found 2031-12-01")
    assert replay(run)["bit_for_bit"]


@pytest.mark.parametrize(
    ("kind", "terms", "says"),
    [
        ("column_values_to_not_be_in_set", 'column="brunch", value_set=["007"]', "Did you mean 'branch'"),
        ("column_values_to_not_be_in_set", 'column="maturity", value_set=["15/01/2033"]', "like 2030-12-31"),
        ("column_values_to_not_be_in_set", 'column="ead", value_set=[2033-01-15]', "compared with numbers"),
        ("column_values_to_not_be_in_set", 'column="kind", value_set=[7]', "row 3, column kind: .*'X' is not a number"),
        ("column_values_to_be_between", 'column="Sector", max_value=2030-01-01', "'Energy', 'Banks' is not a date"),
        ("column_pair_values_to_be_equal", 'column_A="maturity", column_B="ead"', "compared with dates"),
        ("column_values_to_be_between", SMALL + "'absent == 1'", "no column 'absent'"),
        ("column_values_to_be_between", SMALL + "'ead'", "not true or false"),
        ("column_values_to_be_between", SMALL + """'`Next Review` > "01/01/2030"'""", "like 2030-12-31"),
        ("column_values_to_not_be_in_set", 'column="Sector", value_set=[true]', "own word in quotes"),
        ("column_values_to_match_regex", 'column="branch", regex="("', "could not be run"),
    ],
)
def test_a_rule_that_cannot_be_run_is_an_error_even_as_a_warning(kind, terms, says):
    with pytest.raises(DataError, match=says) as caught:
        load_book(book(rule(kind, f'{terms}, severity="warning"')))
    assert "could not be run" in str(caught.value)


def test_a_condition_that_is_no_expression_is_refused():
    with pytest.raises(ConfigError, match="row_condition"):
        load_book(book(rule("column_values_to_be_between", SMALL + "'branch = 7'")))


def test_doubtful_dates_are_refused_and_the_cure_settles_them():
    loans = LOANS.replace("15/01/2030", "05/01/2030")
    early = rule("column_values_to_be_between", 'column="Next Review", min_value=2029-03-01')
    [fault] = faults(early, loans=loans)
    cure = 'date_format = { "Next Review" = "%d/%m/%Y" }'
    assert cure in fault.cure
    assert not faults(early, loans=loans, options=cure)
    assert faults(early, loans=loans, options=cure.replace("%d/%m", "%m/%d"))[0].rows == (3,)


def test_a_rule_on_the_files_header_leaves_the_column_in_the_run():
    loaded = load_book(book(rule("column_values_to_not_be_null", 'column="Sector"')))
    assert list(loaded.tables["loans"]["sector"]) == ["Energy", "Banks", "Banks"]
    scaled = {"loans": LOANS.replace("EAD", "EAD (USD m)")}
    [fault] = faults(rule("column_values_to_be_between", 'column="EAD (USD m)", max_value=2500'), **scaled)
    assert "Call it ead" in fault.cure
    assert faults(rule("column_values_to_be_between", 'column="ead", max_value=2500e6'), **scaled)[0].rows == (4,)
