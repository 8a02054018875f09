"""Whatever a feed's settings say, the reader gives a result or a clean refusal, and never a traceback."""

import io

import pandas as pd
from books import TODAY, matrix, read
from hypothesis import given, settings
from hypothesis import strategies as st

from ballast.feeds.checks.across_feeds import check_across
from ballast.feeds.checks.expectations import check_plainly
from ballast.feeds.checks.joined_curves import with_joined_curves
from ballast.feeds.checks.reconciliation import reconcile
from ballast.feeds.config import parse_settings
from ballast.feeds.fetching.sources import Source
from ballast.feeds.reading.reader import read_feed
from ballast.schemas import ConfigError, DataError
from ballast.schemas.contracts import CONTRACTS
from ballast.schemas.settings import Feed

POSITIONS = """id,issuer,rating,Fitch,notional,price,maturity,coupon,Type
1,X,A,Baa1,100,99,2030-01-01,0.05,bond
2,Y,BB,,-50,101,15-Mar-31,0.04,cds"""
LOANS = """id,obligor,ead,pd,lgd,term,maturity_years,asset_class
A,X,100,0.01,0.4,12,1,sme
B,Y,50,0.02,0.5,24,2,card"""
FILES = [
    ("positions", POSITIONS),
    ("loans", LOANS),
    ("var", "date,component,desk,var\n2026-06-29,general,Rates,4\n2026-06-30,general,Rates,5"),
    ("var", "Date,Rates,Equities\n2026-06-29,4,\n2026-06-30,5,3"),
    ("pnl", "Date,Close\n2026-06-26,100\n2026-06-29,.\n2026-06-30,101"),
    ("annual_losses", "loss\n1\n-2\n3"),
    ("curves", "tenor,A,BBB,Govt\n1,0.03,0.04,0.02\n5,0.04,0.05,0.03"),
    ("curves", "Date,ccy,Rating,1Y,5Y\n2026-06-30,USD,A,0.03,0.04\n2026-06-30,EUR,BBB,0.04,"),
    ("risk_free", "Date,3 Mo,1 Yr\n2026-06-29,0.03,0.04\n2026-06-30,0.03,0.04"),
    ("spreads", "rating,tenor,spread\nA,1,0.01\nBBB,1,0.02"),
    ("spreads", "DATE,C0A3\n2026-06-29,.\n2026-06-30,0.01"),
    ("fx", "currency,rate\nEUR,1.1\nJPY,0.007"),
    ("fx", "Date,USD,JPY\n2026-06-30,1.25,160"),
    ("transition_matrix", "from,A,B,D\nA,90,9,1\nB,10,80,10"),
    ("master_scale", "rating,pd\nA,0.01\nD,0.02"),
    ("ec_grid", "pd,1,5\n0.01,0.1,0.2\n0.02,0.3,0.4"),
    ("factor_loadings", "issuer,factor,loading\nX,F,0.5"),
    ("factor_correlation", "factor,F,G\nF,1,0.2\nG,0.2,1"),
    ("other_capital", "risk,ec\nOperational,5"),
]
OTHERS = {
    "transition_matrix": read("transition_matrix", matrix().to_csv(index=False)),
    "risk_free": read("risk_free", "rate\n0.03"),
}
NOT_THE_READERS = {"path", "storage_options", "database", "query", "marker", "expectations"}


def options_for(feed, text):
    """A way to draw each setting, from values that nearly suit the file."""
    headers, *rows = (line.split(",") for line in text.splitlines())
    theirs = st.sampled_from([*headers, 1, 2, 99, "Nothing"])
    ours = st.sampled_from([*CONTRACTS[feed].names, "general", "BBB", "value_A", "5Y", "EUR/USD"])
    word = st.sampled_from([*(cell for row in rows for cell in row), "", "x", "general"])
    cell = word | st.sampled_from([0, -1.5, 1e30, TODAY])
    unit = st.sampled_from(["percent", "bp", "fraction", "millions", "months", "days", -1, 1e-300])
    pattern = st.sampled_from(["%Y-%m-%d", "%d/%m/%y", "%Q", "", "%d%d"])
    currency = st.sampled_from(["USD", "EUR", "XXX"])

    def by(keys, values):
        return st.dictionaries(keys, values, min_size=1, max_size=2)

    return {
        "columns": by(ours, theirs) | st.fixed_dictionaries({"rating": st.lists(theirs, max_size=3)}),
        "ignore": st.lists(theirs, max_size=3),
        "defaults": by(ours, cell),
        "fill": by(ours, cell),
        "values": by(ours, by(word, word)),
        "blanks": st.lists(word, max_size=3),
        "rating_suffixes": st.lists(word | st.sampled_from(["(", "*", "\\"]), max_size=2),
        "number_rows": st.just(True),
        "where": by(theirs.map(str), cell | st.lists(cell, max_size=2) | st.fixed_dictionaries({"not": cell})),
        "sheet": st.sampled_from([0, 1, 2, "Sheet1", "Nothing"]),
        "member": word,
        "hidden_rows": st.sampled_from(["use", "skip"]),
        "header_row": st.integers(1, 5),
        "rows": st.tuples(st.integers(-1, 4), st.integers(-1, 5)),
        "labels": st.lists(st.sampled_from(["A", "B", "D", "NR", ""]), max_size=4),
        "across": st.sampled_from(["desk", "component", "maturity_years", "rate", "pd", ""]),
        "encoding": st.sampled_from(["utf-8", "utf-16", "cp1251", "hex", "nothing"]),
        "delimiter": st.sampled_from([",", ";", " ", ".", '"', "\n", "é"]),
        "decimal": st.sampled_from([".", ","]),
        "date_format": pattern | by(ours, pattern),
        "first_year": st.sampled_from([1800, 2026, 2200]),
        "scale": unit | by(ours, unit),
        "max_age_days": st.sampled_from([1, 10**6]),
        "base": currency,
        "priced_in": currency,
        "control_rows": st.integers(-1, 3),
        "control_total": st.sampled_from([0, 150]),
    }


def saved_as(kind, text):
    if kind == "csv":
        return text.encode()
    stream, table = io.BytesIO(), pd.read_csv(io.StringIO(text))
    table.to_parquet(stream) if kind == "parquet" else table.to_excel(stream, index=False)
    return stream.getvalue()


@st.composite
def feeds(draw):
    feed, text = draw(st.sampled_from(FILES))
    choices = options_for(feed, text)
    likely = [*choices, *["columns", "defaults", "fill", "ignore", "where", "scale"] * 3]
    chosen = draw(st.lists(st.sampled_from(likely), min_size=1, max_size=4, unique=True))
    return (
        feed,
        text,
        draw(st.sampled_from(["csv", "csv", "parquet", "xlsx"])),
        {name: draw(choices[name]) for name in chosen},
    )


def test_every_setting_is_drawn():
    assert set(options_for(*FILES[0])) == set(Feed.model_fields) - NOT_THE_READERS


@settings(max_examples=500)
@given(feeds())
def test_any_settings_give_a_result_or_a_refusal(case):
    feed, text, kind, options = case
    needed = {name: {"path": "f"} for name in (*OTHERS, "loans", "factor_loadings")}
    try:
        config = parse_settings({"feeds": needed | {feed: {"path": "f", **options}}}, "book")
        reading = read_feed(feed, Source("file", saved_as(kind, text)), config, TODAY, OTHERS)
        if reading.table is not None:
            reading = reading.with_problems(check_plainly(reading))
            reconcile(reading, pd.Series(True, reading.table.index).to_numpy(), None, TODAY)
        checked = check_across(with_joined_curves(OTHERS | {feed: reading}), TODAY)[feed]
    except (ConfigError, DataError) as refusal:
        assert str(refusal)
        return
    assert checked.errors or reading.errors or len(reading.table) or feed == "fx"
    assert all(fault.cause and fault.cure for fault in checked.faults)
