"""A file's own faults count only where its cells are used."""

import pandas as pd
import pyarrow as pa
import pytest
from books import read, refusal, table_of
from sample_files import HEADER, LOANS, MATRIX, A, B, C, any_writer, either, parquet, xlsx, zipped


@any_writer
def test_formulas_in_unused_columns_and_total_rows_do_no_harm(write):
    data = write({"Loans": [[*HEADER, "EL"], [*A, "=B2*C2"], [*B, "=B3*C3"], ["Total", "=SUM(B2:B3)"]]})
    assert table_of("loans", data)["ead"].tolist() == [1000, 2000]
    assert "never been calculated" in refusal("loans", data, where={"EL": {"not": 20}})


@either
def test_skipped_hidden_rows_are_counted(write):
    reading = read("loans", write({"Loans": [HEADER, A, B, C]}, hidden_rows=[2]), hidden_rows="skip")
    assert reading.facts.view()["rows"] == {"read": 3, "skipped": {"hidden": 1}}


@either
def test_a_bare_day_number_from_1904_is_refused_only_as_a_date(write):
    rows = [[*HEADER[:4], "maturity"], ["A", 46_000, 0.01, 0.45, 46_000]]
    [fault] = read("loans", write({"Loans": rows}, from_1904=True)).errors
    assert (fault.column, fault.rows) == ("maturity", (2,)) and "1904" in fault.cause
    assert table_of("loans", write({"Loans": rows}))["maturity"][0] == pd.Timestamp("2025-12-09")


def test_a_sheet_that_was_chosen_and_fails_names_the_setting():
    data = xlsx({"Migration": MATRIX, "Zero rates": [["Curve", 1, 5], ["A", 0.035, 0.04], ["B", 0.04, 0.047]]})
    known = {"transition_matrix": read("transition_matrix", data, sheet="Migration")}
    assert "Set `sheet` if the feed is on another" in refusal("loans", data)
    assert table_of("curves", data, known=known)["B"].tolist() == [0.04, 0.047]


def test_a_double_too_large_to_be_exact_is_an_amount_and_no_id():
    assert table_of("loans", parquet(ead=[1e17, 2.0]))["ead"].tolist() == [1e17, 2]
    said = refusal("loans", parquet(facility_id=[1.0, 2.0**53 + 2]))
    assert "row 2, column facility_id" in said and "too large to be exact" in said
    assert table_of("loans", parquet(facility_id=[1, 2**53 + 1]))["facility_id"][1] == "9007199254740993"


def test_a_used_column_that_cannot_be_read_is_refused():
    assert "column obligor: it holds bytes that are not text" in refusal("loans", parquet(obligor=[b"\xff", b"a"]))
    assert "not text" in refusal("loans", parquet(hash=[b"\xff", b"a"]), where={"hash": {"not": "a"}})


@pytest.mark.parametrize("options", [{}, {"store_schema": False}])
def test_a_swollen_column_is_refused_if_it_is_used(options):
    count = 20_000
    columns = {name: values[:1] * count for name, values in LOANS.items()} | {"facility_id": list(range(count))}
    swollen = pa.DictionaryArray.from_arrays([0] * count, ["x" * 1_000_000])
    data = parquet(options, **columns, obligor=swollen)
    assert "column obligor: it has over" in refusal("loans", data)
    assert table_of("loans", data, ignore=["obligor"])["ead"].sum() == 1000 * count


def test_parts_that_differ_in_a_used_column_are_refused():
    first = parquet(defaulted=["yes", "no"])
    lacking = zipped({"a.parquet": first, "b.parquet": parquet(facility_id=["C", "D"])})
    assert "column defaulted: some parts have the column, and it is not in b.parquet" in refusal("loans", lacking)
    as_text = zipped({"a.parquet": parquet(), "b.parquet": parquet(facility_id=["C", "D"], ead=["1.000", "2,5"])})
    assert "numbers in a.parquet and text in b.parquet" in refusal("loans", as_text)
