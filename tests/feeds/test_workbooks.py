import io
import struct
import zipfile
from datetime import date

import pandas as pd
import pytest
from books import read, refusal, table_of
from sample_files import HEADER, MATRIX, A, B, C, any_writer, either, rewritten, xls, xlsx

from ballast.feeds.reading import sheets


def found(reading):
    return [(fault.rule, fault.severity, fault.column, fault.rows) for fault in reading.faults]


@any_writer
def test_a_formula_that_was_never_calculated_is_refused(write):
    reading = read("loans", write({"Loans": [HEADER, A, ["B", "=B2*2", 0.01, 0.45, 3]]}))
    assert found(reading)[0] == ("formula", "error", "ead", (3,))


@any_writer
def test_a_last_row_of_formulas_does_not_vanish(write):
    reading = read("loans", write({"Loans": [HEADER, A, ['=A2&"x"', "=B2*2", "=C2", "=D2", "-"]]}))
    assert {fault.rows for fault in reading.errors if fault.rule == "formula"} == {(3,)}


@either
def test_a_header_that_was_never_calculated_is_pointed_out(write):
    reading = read("loans", write({"Loans": [[*HEADER, '="defaulted"'], [*A, "yes"]]}))
    assert found(reading) == [("worksheet", "warning", "", (1,))]


def test_calculated_formulas_are_read():
    rows = [HEADER, A, ["B", ("=B2*2", 2000), 0.01, 0.45, 3]]
    reading = read("loans", xlsx({"Loans": rows}))
    assert reading.table["ead"].tolist() == [1000, 2000] and not reading.faults
    partly = read("loans", xlsx({"Loans": [*rows, ["C", "=B2*4", 0.01, 0.45, 3]]}))
    assert found(partly)[0] == ("worksheet", "warning", "ead", (4,))


def test_a_calculated_formula_of_an_xls_workbook_is_read():
    data = xls({"Loans": [HEADER, A, ["B", "=B2*2", 0.01, 0.45, 3]]})
    nothing = b"\3\0\0\0\0\0\xff\xff"
    assert table_of("loans", data.replace(nothing, struct.pack("<d", 2000)))["ead"].tolist() == [1000, 2000]
    assert "'#ERROR!'" in refusal("loans", data.replace(nothing, b"\2\0\7\0\0\0\xff\xff"))


@any_writer
def test_an_error_cell_is_never_a_blank(write):
    data = write({"Loans": [[*HEADER, "revenue"], [*A, 5], [*B, "#DIV/0!"]]})
    assert "row 3, column revenue: '#ERROR!'" in refusal("loans", data)


@either
def test_a_visible_sheet_goes_before_a_hidden_one(write):
    data = write({"Now": [HEADER, A], "Old": [[*HEADER, "obligor"], [*B, "X"]]}, hidden_sheets=["Old"])
    reading = read("loans", data)
    assert reading.table["ead"].tolist() == [1000] and "hidden Old" in str(reading.faults[0])
    for name, ead in (("Now", 1000), ("Old", 2000)):
        chosen = read("loans", data, sheet=name)
        assert chosen.table["ead"].tolist() == [ead] and not chosen.faults


@either
def test_the_only_sheet_that_fits_is_read_with_a_warning_if_hidden(write):
    reading = read("loans", write({"Cover": [["Loan book"]], "Data": [HEADER, A]}, hidden_sheets=["Data"]))
    assert reading.table["ead"].tolist() == [1000] and 'sheet = "Data"' in str(reading.faults[0])


@any_writer
def test_hidden_rows_are_pointed_out_until_a_setting_says_what_they_are(write):
    data = write({"Loans": [HEADER, A, B, C]}, hidden_rows=[2, 7])
    reading = read("loans", data)
    assert found(reading) == [("worksheet", "warning", "", (3,))] and reading.table["ead"].sum() == 7000
    for setting, total in (("use", 7000), ("skip", 5000)):
        settled = read("loans", data, hidden_rows=setting)
        assert settled.table["ead"].sum() == total and not settled.faults


@either
def test_a_hidden_column_is_pointed_out(write):
    assert found(read("loans", write({"Loans": [HEADER, A]}, hidden_columns=[1]))) == [
        ("worksheet", "warning", "ead", ())
    ]


@either
def test_a_merged_word_reaches_its_rows_and_a_merged_figure_is_not_counted_twice(write):
    rows = [[*HEADER, "defaulted", "revenue"], [*A, "yes", 50], B, [*C, "no", 7]]
    reading = read("loans", write({"Loans": rows}, merged=[(1, 5, 2, 5), (1, 6, 2, 6)]))
    assert reading.table["defaulted"].tolist() == ["yes", "yes", "no"] and reading.table["revenue"].sum() == 57
    assert found(reading)[:2] == [("worksheet", "warning", column, (3,)) for column in ("defaulted", "revenue")]


@either
def test_a_total_row_within_a_merged_name_stays_a_total(write):
    rows = [["issuer", "position_id", "rating", "notional"], ["Acme", "1", "A", 5], ["", "Total", "", 5]]
    data = write({"Book": rows}, merged=[(1, 0, 2, 0)])
    assert table_of("positions", data, defaults={"maturity": "2030-01-01", "coupon": 0})["notional"].tolist() == [5]


@either
def test_a_header_merged_over_two_rows_keeps_its_column(write):
    rows = [["", "", "", "", "", "defaulted"], HEADER, [*A, "yes"]]
    assert table_of("loans", write({"Loans": rows}, merged=[(0, 5, 1, 5)]))["defaulted"].tolist() == ["yes"]


@either
@pytest.mark.parametrize("from_1904", [False, True])
def test_dates_are_the_same_from_1900_or_1904(write, from_1904):
    data = write({"Loans": [[*HEADER[:4], "maturity"], [*A[:4], date(2031, 1, 25)]]}, from_1904=from_1904)
    assert table_of("loans", data)["maturity"][0] == pd.Timestamp("2031-01-25")


@pytest.mark.parametrize(("row", "column", "says"), [(5999, 16383, "column XFD"), (999_999, 60, "row 1000000")])
def test_a_far_off_cell_is_refused_and_another_sheet_can_still_be_read(row, column, says):
    data = xlsx({"Loans": [HEADER, A], "Scrap": {row: [""] * column + ["x"]}})
    assert says in refusal("loans", data) and "`sheet`" in refusal("loans", data)
    assert table_of("loans", data, sheet="Loans")["ead"].tolist() == [1000]


def test_far_off_cells_of_an_xls_workbook_are_refused():
    scrap = {0: ["x"], 65535: [""] * 255 + ["x"]}
    assert "row 65536 and column IV" in refusal("loans", xls({"Loans": [HEADER, A], "1": scrap, "2": scrap}))


def test_a_far_off_format_costs_nothing():
    data = rewritten(xlsx({"Loans": [HEADER, A]}), b"</sheetData>", rb'<row r="999999"><c r="XFD999999"/></row>\g<0>')
    assert table_of("loans", data)["ead"].tolist() == [1000]


def test_a_long_text_in_many_cells_is_refused_before_it_is_loaded(monkeypatch):
    monkeypatch.setattr(sheets, "_LEAST_ROOM", 0)
    assert "limit" in refusal("loans", xlsx({"Loans": [HEADER, *[["x" * 30_000] * 5] * 40]}))


def test_an_encrypted_workbook_is_named_and_not_waited_for():
    data = xls({"Loans": [HEADER, A]})
    name, package = (text.encode("utf-16-le").ljust(34, b"\0") for text in ("Workbook", "EncryptedPackage"))
    with_password = data.replace(b"\xe1\x00\x02\x00\xb0\x04", b"\x2f\x00\x02\x00\x01\x00")
    for encrypted in (data.replace(name, package), with_password):
        [fault] = read("loans", encrypted).faults
        assert "encrypted" in fault.cause and fault.rule != "late"


def ods(*rows):
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"' for name in ("office", "table")
    )
    body = "".join(
        f"<table:table-row {attributes}>"
        + "".join(f'<table:table-cell office:value-type="string" office:string-value="{cell}"/>' for cell in row)
        + "</table:table-row>"
        for attributes, row in rows
    )
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        table = f'<table:table table:name="Loans">{body}</table:table>'
        archive.writestr("content.xml", f"<office:document-content {spaces}>{table}</office:document-content>")
    return buffer.getvalue()


def test_an_ods_workbook_is_read_with_the_same_care():
    data = ods(("", HEADER), ("", A), ('table:visibility="filter"', B))
    assert found(read("loans", data)) == [("worksheet", "warning", "", (3,))]
    assert table_of("loans", data, hidden_rows="skip")["ead"].tolist() == [1000]
    assert "limit" in refusal("loans", ods(("", HEADER), ('table:number-rows-repeated="1000000"', ["x"] * 90)))


@either
def test_a_matrix_may_have_uncalculated_totals_and_no_uncalculated_probability(write):
    totalled = [[*row, total] for row, total in zip(MATRIX, ("Total", "=SUM(B2:D2)", "=SUM(B3:D3)"))]
    assert not read("transition_matrix", write({"Matrix": totalled})).faults
    reading = read("transition_matrix", write({"Matrix": [*MATRIX[:2], ["B", 0.2, 0.8, "=1-B3-C3"]]}))
    assert found(reading)[0] == ("formula", "error", "D", (3,))


@pytest.mark.parametrize("options", [{}, {"rows": [5, 7]}, {"rows": [6, 7]}, {"header_row": 5}])
def test_a_matrix_below_another_table(options):
    curves = [["", "A", "B"], ["yr one", 0.035, 0.04], ["yr two", 0.04, 0.047], []]
    reading = read("transition_matrix", xlsx({"Data": curves + MATRIX}), **options)
    assert reading.table["D"].tolist() == [0.01, 0.1] and reading.facts.header_row == 5 and not reading.faults
