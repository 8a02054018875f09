"""Curves, spreads and exchange rates as their publishers lay them out."""

import io
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from books import SHARED, needs_shared, published, read, refusal, table_of, write_book

from ballast.analysis import capital, explain, load_book, replay, what_if
from ballast.schemas import DataError

MATRIX = "from,A,BBB,D\nA,90,9.9,0.1\nBBB,5,94,1"
KNOWN = {"transition_matrix": read("transition_matrix", MATRIX)}
ZEROS = """position_id,issuer,rating,instrument,notional,maturity,lgd,currency
1,X,A,zero,100,2028-06-29,0.6,USD
2,Y,BBB,zero,100,2028-06-29,0.6,EUR"""
RATES = "currency,rate\nEUR,1.25"


def points(table, *columns):
    return sorted(map(tuple, table[list(columns)].round(10).to_numpy().tolist()))


def trading_book(**feeds):
    return write_book(
        "book", "irc.paths = 1000", **{"positions": ZEROS, "transition_matrix": MATRIX, "fx": RATES} | feeds
    )


def prices(**feeds):
    """Of the two zero-coupon bonds, which have two years to run, from what their default would cost."""
    positions = capital(load_book(trading_book(**feeds))).tables["irc_positions"].sort_values("position_id")
    return (positions["jump_to_default"] / 0.6 / [1, 1.25]).tolist()


def following(cure):
    """The setting that a refusal's cure names first."""
    name, value = re.search(r'set (\w+) = ("\w+"|\d+)', cure).groups()
    return {name: value.strip('"') if '"' in value else int(value)}


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("Date,3 Mo,1 Yr\n06/29/2026,9,9\n06/30/2026,3,4\n07/01/2026,9,bad", {"scale": "percent"}),
        ("observation_date,DGS3MO,DGS1,DGS2\n2026-06-30,3,4,.\n2020-06-30,1,1,1", {"scale": "percent"}),
        ("Zero curve\n\n;0,25 (%);1 (%)\n2026-06-30;3,0;4,0", {}),
        ("Term,Yield\n3M,3%\n1Y,4%", {}),
        ("3M,1Y\n0.03,0.04", {}),
        ("date,tenor,rate\n2026-06-30,12 months,0.04\n2026-06-30,0.25,0.03\n2026-06-29,5,0.09", {}),
        ("Tenor,2026-06-29,2026-06-30\n3M,0.09,0.03\n1Y,0.09,0.04", {}),
        ("DATE,IUDA,IUDB,IUDC\n30 Jun 2026,0.03,0.04,0.09", {"columns": {"3M": "IUDA", "1Y": "IUDB"}}),
        (
            "months,rate,kind\n3,0.03,zero\n12,0.04,zero\n3,0.09,par",
            {"columns": {"tenor_years": "months"}, "scale": {"tenor_years": "months"}, "where": {"kind": "zero"}},
        ),
    ],
)
def test_a_risk_free_curve_in_any_layout(text, options):
    assert points(table_of("risk_free", text, **options), "tenor_years", "rate") == [(0.25, 0.03), (1, 0.04)]


@pytest.mark.parametrize(
    "text",
    [
        "tenor,USD,EUR\n1,0.04,0.02",
        "date,ccy,1Y\n2026-06-30,usd,0.04\n2026-06-30,EUR,0.02",
        "date,USD 1Y,EUR_1Y\n2026-06-30,0.04,0.02",
    ],
)
def test_and_by_currency(text):
    assert points(table_of("risk_free", text), "currency", "tenor_years", "rate") == [
        ("EUR", 1, 0.02),
        ("USD", 1, 0.04),
    ]


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("rating,spread\nA,0.007\nBBB,0.013", {}),
        ("Rating,OAS (bp)\nA,70\nBBB,130", {}),
        ("date,A,BBB\n2026-06-29,1,2\n2026-06-30,0.7,1.3", {"scale": "percent"}),
        ("DATE,C0A3,C0A4\n2026-06-30,70,130", {"scale": "bp", "columns": {"A": "C0A3", "BBB": "C0A4"}}),
        ("Grade,5Y\nA,0.007\nBBB,0.013", {}),
        ("Rating,5\nA,0.007\nBBB,0.013", {}),
        ("tenor,A,BBB\n5,0.007,0.013", {}),
        ("date,A 5Y,BBB 5Y\n2026-06-30,70bp,130bp", {}),
    ],
)
def test_spreads_in_any_layout(text, options):
    assert points(table_of("spreads", text, known=KNOWN, **options), "rating", "spread") == [
        ("A", 0.007),
        ("BBB", 0.013),
    ]


@pytest.mark.parametrize(
    "text",
    [
        "date,tenor,A,BBB,Govt\n2026-06-29,1,9,9,9\n2026-06-30,1,4,5,3\n2026-06-30,3,5,6,4",
        "Rating,1Y,3Y\nTreasury,3,4\nA,4,5\nBBB,5,6",
        ",1,3\nTreasury,3,4\nA,4,5\nBBB,5,6",
        "Date,Rating,12 Mo,3 Yr\n2026-06-30,Govt,3,4\n2026-06-30,A,4,5\n2026-06-30,BBB,5,6\n2026-06-29,A,9,9",
        "rating,tenor,rate\nrisk free,1,3\nA,1,4\nBBB,1,5\nrisk free,3,4\nA,3,5\nBBB,3,6",
    ],
)
def test_curves_in_any_layout(text):
    found = table_of("curves", text, known=KNOWN, scale="percent")
    assert points(found, "tenor_years", "risk_free", "A", "BBB") == [(1, 0.03, 0.04, 0.05), (3, 0.04, 0.05, 0.06)]


def test_every_row_of_market_data_is_accounted_for():
    history = "Date,EUR\n2026-06-26,1.2\n2026-06-29,1.2\n2026-06-30,1.25\n"
    book = trading_book(curves="Year,1,3,5\nA,0.03,0.04,0.04\nBBB,0.04,0.05,0.05", fx=history)
    feeds = load_book(book).checks["feeds"]
    assert (feeds["curves"]["rows"]["read"], feeds["curves"]["rows"]["used"]) == (2, 2)
    assert feeds["fx"]["rows"] == {"read": 3, "skipped": {"other dates": 2}, "used": 1, "set_aside": 0}


@pytest.mark.parametrize(
    "feeds",
    [
        {"curves": "currency,tenor,A,BBB\nUSD,1,0.05,0.06\nUSD,3,0.07,0.08\nEUR,2,0.03,0.04"},
        {"curves": "currency,tenor,A,BBB\n,2,0.06,0.07\nEUR,2,0.03,0.04"},
        {"curves": "ccy,rating,1Y,3Y\nUSD,A,0.05,0.07\nUSD,BBB,0.06,0.08\nEUR,A,0.02,0.04\nEUR,BBB,0.04,0.04"},
        {"risk_free": "tenor,USD,EUR\n1,0.04,0.02\n3,0.06,0.02", "spreads": "rating,spread\nA,0.01\nBaa2,0.02"},
        {
            "risk_free": "rate\n0.03",
            "spreads": "currency,rating,1,3\nUSD,A,0.02,0.04\nUSD,BBB,0.05,0.05\nEUR,A,0,0\nEUR,BBB,0.01,0.01",
        },
    ],
)
def test_each_position_is_priced_on_its_own_currencys_curve(feeds):
    assert prices(**feeds) == pytest.approx([100 / 1.06**2, 100 / 1.04**2])


def test_a_risk_free_feed_completes_curves_by_rating():
    joined = load_book(trading_book(curves="tenor,A,BBB\n1,0.04,0.05\n3,0.06,0.07", risk_free="2Y\n0.03")).tables[
        "curves"
    ]
    assert points(joined, "tenor_years", "risk_free", "A") == [(1, 0.03, 0.04), (2, 0.03, 0.05), (3, 0.03, 0.06)]


@pytest.mark.parametrize(
    ("feeds", "says"),
    [
        ({"curves": "currency,tenor,A,BBB\nUSD,1,0.05,0.06"}, "no curves in EUR"),
        ({"curves": "ccy,rating,1Y\nUSD,A,0.05\nUSD,BBB,0.06\nEUR,A,0.03"}, "no curve for BBB in EUR"),
        ({"risk_free": "tenor,USD\n1,0.04", "spreads": "rating,spread\nA,0.01\nBBB,0.02"}, "no curves in EUR"),
        ({"risk_free": "rate\n0.04", "spreads": "rating,spread\nA,0.01"}, r"spreads\.csv.*no curve for BBB"),
        ({"risk_free": "rate\n0.04", "curves": "tenor,A,BBB,Govt\n1,0.05,0.06,0.03"}, "risk_free feed too"),
        ({"curves": "rating,spread\nA,0.007\nBBB,0.013"}, r"Feed spreads as \[feeds.spreads\]"),
        ({"curves": "Date,3 Mo,1 Yr\n2026-06-30,3.0,3.1"}, r"feed it as \[feeds.risk_free\]"),
        ({"curves": "rating,1Y\nA,0.04\nBBB,0.05\nA,0.06"}, "rows 2, 4 give a curve of A twice"),
        ({"curves": "date,tenor,A,BBB\n2026-06-30,1,0.04,0.05\n,2,0.04,0.05"}, "row 3.*blank"),
    ],
)
def test_curves_that_are_refused(feeds, says):
    with pytest.raises(DataError, match=says):
        load_book(trading_book(**feeds))


def test_one_column_may_serve_two_ratings():
    known = {"transition_matrix": read("transition_matrix", "from,GOV,A,D\nGOV,99,1,0\nA,1,98,1")}
    found = table_of("curves", "tenor,A\n1,0.04", known=known, columns={"GOV": "A"})
    assert points(found, "GOV", "A") == [(0.04, 0.04)]


def test_a_stale_history_waits_and_a_holiday_does_not_and_the_cure_takes_the_day_before():
    stale = "date,1Y\n2026-06-26,0.09\n2026-06-29,0.03\n"
    holiday = stale + "2026-06-30,.\n2026-07-01,0.09\n"
    assert [read("risk_free", text).errors[0].rule for text in (stale, holiday)] == ["late", ""]
    cured = read("risk_free", holiday, **following(refusal("risk_free", holiday)))
    assert cured.table["rate"].tolist() == [0.03] and "2026-06-29 is used" in str(cured.faults[0])
    assert "or before it" in refusal("risk_free", "date,1Y\n2026-07-01,0.03")


def test_what_a_day_lacks_is_named():
    reading = read("risk_free", "date,1Y,2Y,3Y\n2026-06-29,0.03,0.03,0.03\n2026-06-30,0.03,,0.03")
    assert not reading.errors and "lacks 2 y" in str(reading.faults[0])
    ragged = read("curves", "rating,tenor,rate\nA,1,0.02\nA,2,0.03\nA,3,0.04\nBBB,1,0.05\nBBB,3,0.07", known=KNOWN)
    assert ragged.table["BBB"].tolist() == pytest.approx([0.05, 0.06, 0.07]) and "interpolated" in str(ragged.faults[0])
    with pytest.raises(DataError, match="'EUR' has no exchange rate"):
        load_book(
            trading_book(curves="tenor,A,BBB\n1,0.04,0.05", fx="date,EUR,GBP\n2026-06-29,1.2,1.3\n2026-06-30,,1.3")
        )


@pytest.mark.parametrize(
    ("feed", "text", "column", "right"),
    [
        ("risk_free", "tenor,rate\n1,0.25", "rate", 0.0025),
        ("risk_free", "date,1Y\n2019-01-02,2.6\n2019-01-03,2.5\n2019-01-04,2.5\n2026-06-30,0.05", "rate", 0.0005),
        ("spreads", "rating,spread\nA,0.7", "spread", 0.007),
        ("curves", "tenor,A\n1,0.8", "A", 0.008),
    ],
)
def test_per_cent_that_looks_like_a_fraction_is_refused_and_the_cure_is_right(feed, text, column, right):
    assert table_of(feed, text, **following(refusal(feed, text)))[column].tolist() == pytest.approx([right])
    assert table_of(feed, text, scale="fraction")[column].tolist() == pytest.approx([100 * right])


@pytest.mark.parametrize("options", [{}, {"scale": "percent"}])
def test_spreads_in_basis_points_are_not_cured_as_per_cent(options):
    text = "rating,spread\nA,70\nBBB,130"
    assert table_of("spreads", text, **following(refusal("spreads", text, **options)))["spread"].tolist() == [
        0.007,
        0.013,
    ]


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("currency,rate\nEUR,1.25\nJPY,0.0078125", {}),
        ("Date,USD,JPY,CYP,\n2026-06-30,1.25,160,N/A,\n2007-06-29,1.35,166,0.58,", {"base": "EUR"}),
        ("currency,rate\nEUR,0.8\nJPY,128\nUSD,1", {"base": "USD"}),
        ("currency,rate\nUSD,0.8\nJPY,0.00625", {"priced_in": "EUR"}),
        ("date,usd,jpy\n2026-06-30,1.25,160", {"base": "EUR"}),
        ("pair,rate\nEURUSD,1.25\nUSD/JPY,128", {}),
        ("date,EURUSD=X,EURJPY=X\n2026-06-30,1.25,160", {}),
        ("Date,From,To,Rate\n2026-06-30,EUR,USD,1.25\n2026-06-30,USD,JPY,128\n2026-06-29,EUR,USD,9", {}),
        ("currency,rate\nEUR,1.25\n100 JPY,0.78125", {}),
        ("DATE,DEXUSEU,DEXJPUS\n2026-06-30,1.25,128", {"columns": {"EUR/USD": "DEXUSEU", "USD/JPY": "DEXJPUS"}}),
    ],
)
def test_exchange_rates_however_they_are_quoted(text, options):
    assert points(table_of("fx", text, **options), "currency", "rate") == [("EUR", 1.25), ("JPY", 0.0078125)]
    assert not read("fx", text, **options).faults


@pytest.mark.parametrize("text", ["Currency,Rate\nEUR,1\nJPY,160\nUSD,1.25", "Date,USD,JPY\n2026-06-30,1.25,160"])
def test_a_yen_worth_160_euros_is_refused_and_the_cure_is_right(text):
    euros = {"currency": "EUR"}
    said = refusal("fx", text, euros)
    assert "one JPY worth 160 EUR" in said
    assert points(table_of("fx", text, euros, **following(said)), "currency", "rate") == [
        ("JPY", 0.00625),
        ("USD", 0.8),
    ]


def test_rates_whose_direction_or_size_is_in_doubt():
    assert "other way round" in str(read("fx", "currency,rate\nGBP,0.75").faults[0])
    assert "other way round" in str(read("fx", "date,EUR\n2026-06-30,1.1").faults[0])
    assert "`100 JPY`" in refusal("fx", "currency,rate\nJPY,0.72")
    assert "no rate that leads to USD" in refusal("fx", "currency,rate\nJPY,160", base="EUR")
    assert "against itself" in refusal("fx", "currency,rate\nEUR,0.8\nUSD,1", base="EUR")


def test_a_history_serves_two_days_and_their_explanation_replay_and_what_if():
    risk_free = "date,2Y\n2026-06-29,0.03\n2026-06-30,0.05"
    book = trading_book(risk_free=risk_free, spreads="date,A,BBB\n2026-06-29,0.01,0.02\n2026-06-30,0.01,0.02")
    first, second = published(book, "2026-06-29"), published(book)
    assert not any("same file" in text and "risk_free" in text for text in second.warnings)
    assert explain(first, second)["drivers"]["curves_and_fx"] < 0 and replay(second)["identical"]
    Path("trade.csv").write_text("position_id,notional\n2,200")
    doubled = capital(
        load_book(
            trading_book(
                risk_free=risk_free,
                spreads="A,BBB\n0.01,0.02",
                positions=ZEROS.replace("100,2028-06-29,0.6,EUR", "200,2028-06-29,0.6,EUR"),
            )
        )
    )
    assert what_if(second, "trade.csv")["irc"]["value"] == pytest.approx(doubled["irc"]["value"])
    assert load_book(book, risk="irc").tables["curves"]["A"].tolist() == pytest.approx([0.06, 0.06])


def test_a_workbook_gives_its_sheet_of_curves_and_not_its_matrix():
    stream = io.BytesIO()
    with pd.ExcelWriter(stream) as workbook:
        pd.read_csv(io.StringIO(MATRIX)).to_excel(workbook, sheet_name="Matrix", index=False)
        pd.DataFrame({"": ["A", "BBB"], 1: [0.04, 0.05], 2: [0.05, 0.06]}).to_excel(
            workbook, sheet_name="Rates", index=False
        )
    assert table_of("curves", stream.getvalue(), known=KNOWN)["BBB"].tolist() == [0.05, 0.06]


def test_var_and_pnl_with_a_column_for_each_desk():
    text = "Date,Rates VaR,Equities,Total,Checked\n2026-06-29,41,,41,yes\n2026-06-30,40,30,55,no"
    assert 'across = "desk"' in refusal("var", text) and 'component = "general"' in refusal("var", text)
    found = table_of("var", text, across="desk", defaults={"component": "general"})
    assert points(found[found["date"] == "2026-06-30"], "desk", "var") == [
        ("Equities", 30),
        ("Rates", 40),
        ("TOTAL", 55),
    ]
    assert len(found) == 5 and set(found["component"]) == {"general"}
    pnl = table_of("pnl", 'Date,Rates,FX\n2026-06-30,"(1,000)",2', across="desk")
    assert points(pnl, "desk", "pnl") == [("FX", 2), ("Rates", -1000)]
    assert "hardly a desk" in refusal("var", "Date,Rates,Stressed Rates\n2026-06-30,1,2", across="desk")


@needs_shared
def test_the_public_spread_history():
    data = (SHARED / "data/curves/fred_BAMLH0A0HYM2.csv").read_bytes()
    day = pd.Timestamp("2026-03-12").date()
    for options in ({"defaults": {"rating": "BB"}}, {"columns": {"BB": "BAMLH0A0HYM2"}}):
        assert points(table_of("spreads", data, as_of=day, scale="percent", **options), "rating", "spread") == [
            ("BB", 0.0317)
        ]
    assert "nothing for the as-of date" in refusal("spreads", data, scale="percent", defaults={"rating": "BB"})
    assert np.isclose(table_of("risk_free", data, as_of=day, scale="percent")["rate"], 0.0317).all()


@pytest.mark.parametrize(
    "text",
    [
        "Tenor (months),rate\n12,0.04\n3,0.03",
        "tenor_months,rate\n3,0.03\n12,0.04",
        "Days,rate\n365,0.04\n91.25,0.03",
        "Months,rate\n3,0.03\n1Y,0.04",
        "years:,0.25,1\n29 Jun 26,0.09,0.09\n30 Jun 26,0.03,0.04",
        "Stichtag,Tenor,rate\n30.06.2026,3M,0.03\n30.06.2026,1Y,0.04\n29.05.2026,5Y,0.09",
    ],
)
def test_a_header_gives_tenors_their_unit_and_a_first_column_of_dates_is_the_date(text):
    assert points(table_of("risk_free", text), "tenor_years", "rate") == [(0.25, 0.03), (1, 0.04)]


@pytest.mark.parametrize(
    ("feed", "text", "says"),
    [
        ("risk_free", "Laufzeit,rate\n30,0.01\n365,0.02", "2 figures, and no tenor"),
        ("risk_free", "date,kind,rate\n2026-06-30,a,0.01\n2026-06-30,b,0.02", "2 figures, and no tenor"),
        ("risk_free", "years:,1,5\n29 May 26,0.04,0.04", "nothing for the as-of date"),
        ("risk_free", "Curve,Tenor,Rate\nUSD,1Y,0.04\nEUR,5Y,0.02", 'columns = { currency = "Curve" }'),
        ("risk_free", ",USD,,EUR\nDate,1Y,10Y,5Y\n2026-06-30,0.04,0.04,0.02", "as in `USD 5Y`"),
        ("risk_free", "Term,Unit,Rate\n6,M,0.04\n1,Y,0.04", "the tenors' units"),
        ("risk_free", "Tenor,Rate\n30,0.04\n365,0.04", 'for days, write "days"'),
        ("fx", "pair,rate\nEURUSD,1.2\nUSDEUR,1.2", "off the rate that the other quotes give"),
        ("fx", "date,DEXUSEU,DEXJPUS\n2026-06-30,1.2,125", "columns = { EURUSD ="),
        ("fx", "Date,USD,JPY\n2026-06-30,1.25,160", 'set base = "EUR"'),
    ],
)
def test_what_tells_quotes_apart_is_never_passed_over(feed, text, says):
    assert says in refusal(feed, text)


@pytest.mark.parametrize(
    "text",
    [
        "base_currency,currency,rate\nEUR,USD,1.25\nEUR,JPY,160",
        "date,currency,to_currency,rate\n2026-06-30,EUR,USD,1.25\n2026-06-30,JPY,EUR,0.00625",
        "Currency,Unit,Rate\nEUR,1,1.25\nJPY,100,0.78125",
        "currency,rate\n1 EUR,1.25\n100 JPY,0.78125",
    ],
)
def test_a_file_of_rates_that_states_its_base_or_its_units_is_believed(text):
    assert points(table_of("fx", text), "currency", "rate") == [("EUR", 1.25), ("JPY", 0.0078125)]


def test_pence_are_not_pounds():
    with pytest.raises(DataError, match="'GBX' has no exchange rate"):
        prices(positions=ZEROS.replace("EUR", "GBp"), fx="currency,rate\nGBP,1.3", curves="tenor,A,BBB\n1,0.04,0.05")


def test_a_wide_table_takes_a_row_of_units_and_names_its_holidays():
    desks = {"across": "desk", "defaults": {"component": "general"}}
    text = "Date,Rates,Credit\n,USD m,USD m\n2026-06-26,1,2\n2026-06-29,,\n2026-06-30,3,4"
    reading = read("var", text, **desks)
    assert sorted(reading.table["var"]) == [1e6, 2e6, 3e6, 4e6] and reading.facts.rows.skipped["holiday"] == 1
    assert table_of("var", "Date,general\n,thousands\n2026-06-30,3")["var"].tolist() == [3000]
    assert "different units" in refusal("var", text.replace("m,USD m", "m,USD k"), **desks)


def percent_workbook():
    stream = io.BytesIO()
    pd.DataFrame({"tenor": [1], "rate": [0.04]}).to_excel(stream, index=False)
    return stream.getvalue()


@pytest.mark.parametrize(
    ("feed", "text", "options", "rule", "cured"),
    [
        ("var", "Daily VaR (USD millions)\n\nDate,general\n2026-06-30,3", {}, "title", {"scale": {"var": "millions"}}),
        ("var", "Date,general,Equity\n2026-06-30,3,1", {}, "near_miss", {"columns": {"equity_specific": "Equity"}}),
        (
            "pnl",
            "Date,Rates,FX,Firm\n2026-06-30,3,1,4",
            {"across": "desk"},
            "firm_wide",
            {"values": {"desk": {"Firm": "TOTAL"}}},
        ),
        ("risk_free", "Tenor,rate\n3,0.04\n12,0.04\n120,0.04", {}, "term_unit", {"scale": {"tenor_years": "months"}}),
        ("risk_free", "Tenor,rate,Stand\n1,0.04,30.06.2026", {}, "near_miss", {"columns": {"date": "Stand"}}),
        ("risk_free", percent_workbook(), {"scale": "percent"}, "worksheet", {"scale": "fraction"}),
    ],
    ids=range(6),
)
def test_what_may_be_misread_is_warned_of_until_a_setting_settles_it(feed, text, options, rule, cured):
    assert [(fault.rule, fault.severity) for fault in read(feed, text, **options).faults] == [(rule, "warning")]
    assert not read(feed, text, **options | cured).faults


def test_a_title_with_another_date_is_warned_of():
    text = 'Holdings as of,"May 29, 2026"\n\nposition_id,issuer,rating,market_value\n1,X,A,5'
    assert [fault.rule for fault in read("positions", text).faults] == ["title"]
    assert not read("positions", text.replace("May 29", "Jun 30")).faults


def test_curves_with_an_unknown_header_for_tenors_are_not_told_to_drop_rows_first():
    reading = read(
        "curves", "Laufzeit,AAA,AA,A,BBB,BB,B,CCC\n" + "".join(f"{years}{',0.03' * 7}\n" for years in (1, 5))
    )
    assert reading.errors[0].cure.startswith("If they are tenors, name their column with columns = { tenor_years")
