import csv
import gzip
import io
from datetime import date

import numpy as np
import pandas as pd
import pytest
import xlsxwriter
import xlwt
from books import irc, read, refusal, table_of, valued
from hypothesis import given, settings
from hypothesis import strategies as st

from ballast.schemas import ConfigError, limits
from ballast.schemas.ratings import agency_rating, find_state

HEADER = ["facility_id", "obligor", "ead", "pd", "lgd", "maturity", "revenue"]
ROWS = [
    ["007", "NA", 1234567.5, 0.0525, 0.45, date(2031, 1, 25), -1200.25],
    ["008", 'Société Générale; SA, "Paris"', 2000.0, 0.001, 0.6, date(2029, 3, 4), 15.0],
    ["009", "Total", 125.125, 0.2, 0.35, date(2040, 12, 1), 0.0],
]
WANTED = pd.DataFrame(ROWS, columns=HEADER).astype({"maturity": "datetime64[s]"})
LOAN = "facility_id,ead,pd,lgd,maturity_years\n"


def same(table):
    pd.testing.assert_frame_equal(table[HEADER], WANTED, check_exact=True)


@settings(max_examples=300)
@given(st.data())
def test_a_table_written_in_any_dialect_reads_back_exactly(data):
    def pick(*options):
        return data.draw(st.sampled_from(options))

    group, point = pick(("", "."), (",", "."), ("'", "."), ("", ","), (".", ","), ("\xa0", ","))
    money, minus, percent = pick("{}", "${}", "{} USD"), pick("-{}", "({})", "{}-", "−{}"), pick("", "cell", "header")
    when, case = (
        pick("%Y-%m-%d", "%d/%m/%Y", "%m/%d/%y", "%d.%m.%Y", "%d-%b-%y", "%B %d, %Y", "%Y%m%d", "serial"),
        pick(str, str.upper, str.title),
    )

    def cell(name, value):
        if isinstance(value, date):
            return str((value - date(1899, 12, 30)).days) if when == "serial" else value.strftime(when)
        if isinstance(value, str):
            return value
        rate = name in ("pd", "lgd")
        text = f"{abs(value) * (100 if rate and percent else 1):,.10g}".translate({44: group, 46: point})
        return text + "%" * (percent == "cell") if rate else (minus if value < 0 else "{}").format(money.format(text))

    order, joint = data.draw(st.permutations(range(7))), pick("_", " ")
    header = [
        case(name.replace("_", joint)) + " (%)" * (percent == "header" and name in ("pd", "lgd")) for name in HEADER
    ]
    lines = [[row[index] for index in order] for row in (header, *([*map(cell, HEADER, row)] for row in ROWS))]
    lines = [
        *pick([], [["Loan book report"], []]),
        *lines[:2],
        *pick([], [[]]),
        *lines[2:],
        *pick([], [[""] * 7], [["Source: the ledger"]]),
    ]
    text, margin = io.StringIO(), pick([], [""])
    writer = csv.writer(
        text,
        delimiter=pick(*",;\t|"),
        quoting=pick(csv.QUOTE_MINIMAL, csv.QUOTE_ALL),
        lineterminator=pick("\n", "\r\n", "\r"),
    )
    writer.writerows([*margin, *line] if line else [] for line in lines)
    encoding = pick("utf-8", "utf-8-sig", "utf-16", "utf-16-be", *["cp1252"] * ("−" not in minus))
    same(table_of("loans", pick(bytes, gzip.compress)(text.getvalue().encode(encoding))))


def xlsx(rows=(HEADER, *ROWS), sheets=("Data",), more=None):
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer, {"default_date_format": "dd/mm/yy"}) as book:
        book.add_worksheet("Read me").write(0, 0, "Notes on the export")
        for name in sheets:
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows):
                sheet.write_row(number + 2, 1, row)
            if more:
                more(sheet)
    return buffer.getvalue()


def xls():
    book, buffer = xlwt.Workbook(), io.BytesIO()
    sheet, as_date = book.add_sheet("Data"), xlwt.easyxf(num_format_str="dd/mm/yyyy")
    for number, row in enumerate([HEADER, *ROWS]):
        for column, value in enumerate(row):
            sheet.write(number, column, value, *[as_date] * isinstance(value, date))
    book.save(buffer)
    return buffer.getvalue()


FILES = {
    "csv": WANTED.to_csv(index=False).encode(),
    "gzip": gzip.compress(WANTED.to_csv(index=False).encode(), mtime=0),
    "xlsx": xlsx(),
    "xls": xls(),
    "parquet": WANTED.astype({"pd": "float32", "obligor": "category"}).to_parquet(),
}


@pytest.mark.parametrize("kind", FILES)
def test_every_format_gives_the_same_table(kind):
    same(table_of("loans", FILES[kind]))


@pytest.mark.parametrize("feed", ["loans", "transition_matrix", "curves", "var", "ec_grid"])
@pytest.mark.parametrize("kind", FILES)
def test_damaged_bytes_give_a_table_or_a_clean_refusal(feed, kind):
    rng = np.random.default_rng(0)
    for _ in range(60 if feed == "loans" else 10):
        data = bytearray(FILES[kind])
        for place in rng.integers(len(data), size=rng.integers(1, 6)):
            data[place : place + rng.integers(3)] = rng.bytes(rng.integers(3))
        reading = read(feed, bytes(data[: rng.choice([len(data), rng.integers(len(data))])]), known={})
        assert reading.table is not None or reading.errors
        assert all(fault.cause and fault.cure and fault.file for fault in reading.faults)


@pytest.mark.parametrize(
    ("text", "says", "cure", "column", "wanted"),
    [
        ("facility_id;ead;pd;lgd;maturity_years\nA;1.234;1;1;1", "decimal =", {"decimal": ","}, "ead", 1234),
        (
            "facility_id,ead,pd,lgd,maturity\nA,1,0,1,01/02/2030",
            "date_format",
            {"date_format": "%d/%m/%Y"},
            "maturity",
            pd.Timestamp("2030-02-01"),
        ),
        (LOAN + "A,1,0.01,45,1", 'scale = { lgd = "percent" }', {"scale": {"lgd": "percent"}}, "lgd", 0.45),
        (LOAN + "A,1,1,45,1", "scale", {"scale": 0.01}, "pd", 0.01),
        (LOAN + "A,1,0.5,1,1\nB,1,0.4%,1,1", "has no unit", {"scale": {"pd": "%"}}, "pd", 0.005),
        (LOAN + "A,€5,0.5,1,1", "not the row's currency", {"defaults": {"currency": "eur"}}, "currency", "EUR"),
        (LOAN + "A,5,0.5,N/A,1", "row 2, column lgd", {"fill": {"lgd": "40%"}}, "lgd", 0.4),
        ((LOAN + "Банк,5,0.5,1,1").encode("cp1251"), "encoding", {"encoding": "cp1251"}, "facility_id", "Банк"),
        (
            LOAN.replace("ead", "EAD outstanding") + "A,5,0.5,1,1",
            'ead = "EAD outstanding"',
            {"columns": {"ead": "ead  OUTSTANDING"}},
            "ead",
            5,
        ),
        (LOAN.replace("ead", "ead,EAD") + "A,5,6,0.5,1,1", "could each be ead", {"columns": {"ead": 3}}, "ead", 6),
        ("ead,pd,lgd,maturity_years\n5,0.5,1,1", "number_rows", {"number_rows": True}, "facility_id", "row 2"),
        (
            LOAN + "A,cash,0,0,0\nB,5,0.5,1,1",
            "'cash' is not a number",
            {"where": {"facility_id": {"not": "a"}}},
            "ead",
            5,
        ),
        (xlsx(sheets=("May", "June")), "Set `sheet`", {"sheet": "June"}, "lgd", 0.45),
        (
            xlsx([[name.replace("lgd", "LGD (%)") for name in HEADER], *ROWS]),
            "shown as per cent",
            {"scale": {"lgd": 1}},
            "lgd",
            0.45,
        ),
    ],
)
def test_what_is_ambiguous_is_refused_with_the_setting_that_settles_it(text, says, cure, column, wanted):
    assert says in refusal("loans", text)
    assert table_of("loans", text, **cure)[column][0] == wanted


@pytest.mark.parametrize(
    ("text", "says"),
    [
        ("", "empty"),
        (LOAN, "no data rows"),
        (LOAN + "A,1,0.1,1,1\nB,1,0.", "row 3: the last row is cut short"),
        (LOAN + "A,1,000,0.1,1,1\nB,1,0.1,1,1\n", "row 2: more fields"),
        (LOAN + "A,inf,0.1,1,1", "'inf' is not a number"),
        (LOAN + "A,1,0.1,1,1\n\nA,2,0.1,1,1", "rows 2, 4, column facility_id: 'A' is a duplicate"),
        (LOAN + "A,1 2,0.1,1,1", "not a number"),
        (LOAN + "A,5%,0.1,1,1", "not a number"),
        (LOAN.strip() + ',note\nA,1,0.1,1,1,"open\nB,1,0.1,1,1,x\nC,1,0.1,1,1,x\n', "row 2: a quote opens here"),
        (LOAN.strip() + ',note\nA,1,0.1,1,1,"x\nB,1,0.1,1,1,y"\nC,1,0.1,1,1,x\n', "row 2: a quote opens here"),
        (LOAN.replace("_years", "") + "A,1,0,1,13/01/2030\nB,1,0,1,01/14/2030", "mix day first and month first"),
        (LOAN + "A\x1b[31m,1,0.1,1,1", "control character"),
        (
            xlsx(more=lambda sheet: sheet.write_formula(3, 7, "=1/0", None, "#DIV/0!")),
            "row 4, column revenue: '#ERROR!'",
        ),
        (xlsx(more=lambda sheet: sheet.write(1_000_000, 16_000, "far")), "limit"),
        (",".join(map(str, range(1001))), "limit"),
    ],
)
def test_bad_files_name_the_row_and_the_cause(text, says):
    assert says in refusal("loans", text)


@pytest.mark.parametrize(
    ("limit", "kind"), [("UNPACKED_BYTES", "gzip"), ("UNPACKED_BYTES", "xlsx"), ("ROWS", "parquet"), ("ROWS", "csv")]
)
def test_limits(monkeypatch, limit, kind):
    monkeypatch.setattr(limits, limit, 2)
    assert "limit" in refusal("loans", FILES[kind])


def test_units_in_headers_and_in_a_row_of_their_own():
    table = table_of("loans", "Facility,EAD (USD m),PD (bp),LGD,Maturity Years\n,,,%,years\nA,1.5,25,45,18M")
    assert table.iloc[0].to_dict() == {
        "facility_id": "A",
        "ead": 1.5e6,
        "lgd": 0.45,
        "pd": 0.0025,
        "maturity_years": 1.5,
    }


POSITION = "position_id,issuer,rating,notional,maturity,coupon\n"


def test_a_total_row_is_never_a_position_and_an_issuer_called_total_always_is():
    rows = "1,Total,A,10,2030-01-01,0.01\n2,TOTAL SA,,20,2030-01-01,0.01\n"
    rows += ",Subtotal Energy,,30,,\n3,total ,A,5,2030-01-01,0\n"
    reading = read("positions", POSITION + rows + "Grand Total,,,35,,\n")
    assert reading.table["issuer"].tolist() == ["Total", "TOTAL SA", "Total"] and not reading.faults
    assert reading.facts.view()["rows"] == {"read": 5, "skipped": {"total": 2}}
    short = read("positions", POSITION + "1,Acme,A,10,2030-01-01,0.01\nTotal,,,35,,\n")
    assert "the total row says 35.00, and the rows add up to 10.00" in str(short.faults[0])


def test_a_coupon_in_per_cent_is_refused_and_a_misspelt_column_is_noticed():
    assert "5.25 must be" in refusal("positions", POSITION + "1,A,A,1,2030-01-01,5.25")
    reading = read("positions", POSITION.strip() + ",liquidity_horizon_month\n1,A,A,1,2030-01-01,0,3")
    assert "may be liquidity_horizon_months" in str(reading.faults[0])
    with pytest.raises(ConfigError, match="Did you mean 'notional'"):
        read("positions", POSITION + "1,A,A,1,2030-01-01,0", scale={"notionl": 1000})


def test_a_data_row_with_a_gap_is_a_fault_and_not_a_total_or_a_footnote():
    assert "row 2, column position_id" in refusal("positions", POSITION + ",Total,A,10,2030-01-01,0.01")
    assert "row 2, column date" in refusal("var", "date,component,desk,var\n,general,TOTAL,4")
    assert "row 2, column ec" in refusal("other_capital", "risk,ec\nOperational risk,\nPension,5\nSource: finance,")
    unrated = "issuer,rating,notional,maturity\nTotal SA,,10,2030-01-01"
    assert len(table_of("positions", unrated, number_rows=True)) == 1


def test_a_complete_row_labelled_like_a_total_is_dropped_or_pointed_out():
    reading = read("loans", LOAN + "A,5,0.1,1,1\nSubtotal retail,5,0.1,1,1\nTotal SA revolver,7,0.1,1,1")
    assert reading.table["ead"].tolist() == [5, 7] and [fault.rows for fault in reading.faults] == [(4,)]


def test_any_product_may_bring_its_own_values_and_a_misleading_column_can_be_ignored():
    held = valued(3).assign(instrument=["CLO tranche", "Convertible", None])
    assert table_of("positions", held.to_csv())["instrument"].tolist() == ["securitisation", "other", "other"]
    assert "Art. 373" in irc(table_of("positions", held.to_csv())).warnings[0]
    text = POSITION.strip() + ",Product\n1,A,A,1,2030-01-01,0,Flow"
    assert "ignore" in refusal("positions", text) and "instrument" not in table_of(
        "positions", text, ignore=["product"]
    )


def test_sides_become_signs():
    rows = ["bond,Buy,5,4", "bond,SHORT,5,4", "cds,buy,5,1", "cds,sell,5,-1", "bond,sell,-5,-4"]
    text = "position_id,issuer,rating,instrument,side,notional,market_value\n" + "".join(
        f"{n},I,A,{row}\n" for n, row in enumerate(rows)
    )
    assert table_of("positions", text)[["notional", "market_value"]].to_numpy().tolist() == [
        [5, 4],
        [-5, -4],
        [-5, 1],
        [5, -1],
        [-5, -4],
    ]
    assert "sign" in refusal("positions", text + "9,I,A,bond,long,-5,-4")


@pytest.mark.parametrize(
    ("label", "rating"),
    [
        ("BB /*-", "BB"),
        ("(P)B3", "B-"),
        ("Ba1u", "BB+"),
        ("CCC/C", "CCC"),
        ("sd", "D"),
        ("BAA1", "BBB+"),
        ("aa−", "AA-"),
        ("A- *+", "A-"),
        ("AAAsf", "AAA"),
        ("WR", "NR"),
        ("Grade 3", None),
    ],
)
def test_rating_spellings(label, rating):
    assert agency_rating(label) == rating


def test_a_notch_falls_back_to_its_letter_but_not_on_a_banks_own_scale():
    assert [find_state(label, ["A", "BBB", "CCC/C", "D"]) for label in ("Baa3", "Ca", "SD", "AA")] == [1, 2, 3, None]
    assert [find_state(label, ["Prime", "B", "Default"]) for label in ("prime", "B1", "D")] == [0, None, 2]
