"""Known answers on the public books and files in ../shared, where that folder is present."""

import json

import pandas as pd
import pytest
from books import SHARED, ballast, needs_shared, read, refusal, table_of
from scipy.linalg import fractional_matrix_power

from ballast.analysis import load_book
from ballast.analysis.daily.irc import simulate_irc
from ballast.models.irc import TransitionMatrix

pytestmark = needs_shared
REFERENCE = ["hedged-across-buckets", "long-short", "mixed-horizons", "nine-months", "quarterly-2000"]
LETTERS = ["AAA", "AA", "A", "BBB", "BB", "B", "CCC", "D"]
NOTCHED = ["AAA", *(grade + sign for grade in LETTERS[1:6] for sign in ("+", "", "-")), "CCC", "D"]


def data(name):
    return (SHARED / "data" / name).read_bytes()


def reference(name, *overrides):
    folder = SHARED / "books/reference" / name
    return simulate_irc(load_book(folder, overrides=overrides)), json.loads((folder / "expected.json").read_text())


def plain_expected_loss(name):
    """In closed form. The books' own figures carry their methods' errors: one is simulated, others are quadratures."""
    folder = SHARED / "books/reference" / name
    matrix, total = pd.read_csv(folder / "matrix.csv", index_col=0), 0
    for months, held in pd.read_csv(folder / "positions.csv").groupby("liquidity_horizon_months"):
        losses = held[["market_value"]].to_numpy() - held.filter(like="value_").to_numpy()
        for period in {3: [3] * 4, 6: [6, 6], 9: [9, 3], 12: [12]}[months]:
            total += (
                fractional_matrix_power(matrix.to_numpy(), period / 12)[matrix.index.get_indexer(held["rating"])]
                * losses
            ).sum()
    return total


@pytest.mark.parametrize("name", REFERENCE)
def test_reference_books_at_default_settings(name):
    found, known = reference(name, *(["irc.split_horizons=separate"] if name == "hedged-across-buckets" else []))
    allowed = (0.003 if name == "quarterly-2000" else 0.015) * known["irc"] + 2 * known.get("irc_standard_error", 0)
    assert found["value"] == pytest.approx(known["irc"], abs=allowed)
    assert found["ec_quantile"] == pytest.approx(known["quantile_9995"], rel=0.02)
    assert found["expected_loss"] == pytest.approx(plain_expected_loss(name), rel=1e-8)
    assert {key: found["buckets"][key] for key in known.get("buckets", {})} == pytest.approx(
        known.get("buckets", {}), rel=0.02
    )


@pytest.mark.parametrize("name", REFERENCE[1:])
def test_reference_books_on_the_exact_engine(name):
    found, known = reference(name, "irc.engine=exact", "irc.paths=2000")
    assert (found["value"], found["ec_quantile"]) == pytest.approx((known["irc"], known["quantile_9995"]), rel=0.002)
    assert found["buckets"] == pytest.approx(known["buckets"], rel=0.002)


def test_the_four_dimensional_grid():
    assert ballast("credit", SHARED / "books/reference/grid-4d", "--json")["credit"]["ec"] == pytest.approx(
        118378.33, abs=0.01
    )


def test_public_2016(server):
    book = [SHARED / "books/public-2016", "--as-of", "2016-09-30", "--json"]
    found = ballast("run", *book, "--set", "market.r=0.25", "--set", "irc.paths=50000")
    assert found["market"]["ec"] == pytest.approx(316_000_258, abs=1)
    assert found["credit"]["ec"] == pytest.approx(510_016_752, rel=0.005)
    assert found["credit"]["grid"]["closed_form_ec"] == pytest.approx(510_016_752, abs=1)
    assert any(text.startswith("6 issuers with more than one rating") for text in found["warnings"])


def market(tmp_path, as_of, settings, **feeds):
    lines = [
        f'[feeds.{feed}]\npath = "{path}"\ndefaults = {{component = "general"}}\ncolumns = {columns}'
        for feed, (path, columns) in feeds.items()
    ]
    (tmp_path / "ballast.toml").write_text("\n".join([f"as_of = {as_of}\n[market]\n{settings}", *lines]))
    return ballast("market", tmp_path, "--json")


def test_the_s_and_p_500_gives_about_0_175(tmp_path):
    (tmp_path / "var.csv").write_text("date,var\n2020-11-04,0.03\n")
    found = market(
        tmp_path,
        "2020-11-04",
        'pnl_is_level = true\nestimator = "student_t"',
        var=("var.csv", "{}"),
        pnl=(SHARED / "data/history/SPX_since_1927.csv", '{pnl = "Close"}'),
    )
    assert found["market"]["components"]["general"]["r"] == pytest.approx(0.175, abs=0.005)


@pytest.mark.parametrize(("model", "exceptions", "statistic"), [("HS", 58, 1.468), ("N", 88, 24.884)])
def test_the_ibm_backtests(tmp_path, model, exceptions, statistic):
    var = (SHARED / "data/history/ibm_var_forecasts.txt", f'{{date = "Index", var = "{model}"}}')
    pnl = (SHARED / "data/history/ibm_returns.txt", '{date = "Index", pnl = "IBM"}')
    found = market(tmp_path, "2015-09-04", 'backtest_days = 5000\nbacktest_alignment = "same_day"', var=var, pnl=pnl)[
        "regulatory"
    ]["backtest"]
    assert (found["tested_days"], found["tested_exceptions"]) == (4930, exceptions)
    assert found["kupiec"]["statistic"] == pytest.approx(statistic, abs=5e-4)


@pytest.mark.parametrize(
    ("name", "options", "states", "worst_pd"),
    [
        ("JLT.csv", {"labels": LETTERS}, 7, 0.2319),
        ("creditmetrics_1996_EXPORTED.csv", {}, 7, 0.1978),
        ("moodys_scale_21state.csv", {}, 20, 0.4965),
        ("rationalized_33y_percent_signs.csv", {}, 7, 0.31215),
        ("sp_2017_ECTools_zero_rows.xlsx", {}, 7, 0.312189349112426),
        (
            "sp_2017_notched_noheader.csv",
            {"labels": NOTCHED, "rows": [1, 17], "settings": {"irc": {"missing_is_not_rated": True}}},
            17,
            0.2678,
        ),
        ("sp_global_corporate_NR.csv", {}, 7, 0.2612),
        ("sp_sovereign_18state.csv", {}, 17, 0.5147),
    ],
)
def test_matrices_load_and_have_a_root(name, options, states, worst_pd):
    table = table_of("transition_matrix", data(f"matrices/{name}"), **options)
    assert len(table) == states and table["D"].iloc[-1] == pytest.approx(worst_pd)
    assert TransitionMatrix.from_table(table).round_trip()["largest_error"].max() < 0.03


PERCENT = {"scale": "percent"}
MDB = {"sheet": "by country", "header_row": 2, "rows": [4, 312], "number_rows": True, "where": {"5": {"not": ""}}}
MDB |= {"columns": {"obligor": 2, "rating": 5, "ead": 7}, "defaults": {"lgd": 0.45, "maturity_years": 3}}


@pytest.mark.parametrize(
    ("feed", "name", "options", "rows", "first"),
    [
        (
            "positions",
            "bonds/ig_holdings_rated_oas.csv",
            PERCENT,
            700,
            {"position_id": "00182EBB", "coupon": 0.0175, "rating": "AA3"},
        ),
        (
            "positions",
            "bonds/ishares_LQD_holdings_A.csv",
            {"columns": {"position_id": "ISIN"}, "defaults": {"rating": "A"}, "where": {"Asset Class": "Fixed Income"}},
            None,
            {"notional": 75_310_000, "coupon": 0.049},
        ),
        ("curves", "curves/yields_by_rating_tenor_2016.csv", PERCENT, 8, {"AAA": 0.0043, "risk_free": 0.002314}),
        ("curves", "curves/creditmetrics_forward_zero_EXPORTED.csv", {}, 6, {"tenor_years": 1, "CCC": 0.1505}),
        (
            "loans",
            "loans/gcpm_portfolio.pois.csv.gz",
            {"defaults": {"maturity_years": 1}},
            3000,
            {"ead": 364942.6056, "pd": 0.337867086},
        ),
        (
            "loans",
            "loans/MDB_portfolios.xlsx",
            MDB,
            None,
            {"obligor": "Argentina", "ead": 3_931_406_000, "rating": "CCC-"},
        ),
    ],
)
def test_files_load_through_settings_alone(feed, name, options, rows, first):
    table = table_of(feed, data(name), **options)
    assert len(table) == (rows or len(table)) > 0 and table.iloc[0][list(first)].to_dict() == first


@pytest.mark.parametrize(
    ("feed", "name", "lacks"),
    [
        ("positions", "bonds/bond_cds_portfolio_2016.csv", "lacks rating"),
        ("positions", "bonds/bond_cds_portfolio_2016_issuers.csv", "notional or market_value"),
        ("positions", "bonds/ecb_CSPPholdings_20200327.csv", "lacks rating, notional or market_value"),
        ("positions", "bonds/icici_credit_risk_fund.xlsx", "lacks issuer, rating"),
        ("curves", "curves/fred_BAMLH0A0HYM2.csv", "lacks tenor_years"),
        ("pnl", "history/SPX_since_1927.csv", "lacks pnl"),
    ],
)
def test_other_files_are_told_what_they_lack(feed, name, lacks):
    assert lacks in refusal(feed, data(name)) and read(feed, data(name)).table is None
