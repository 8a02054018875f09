"""Calls that worked in the release work still."""

from datetime import date

import pandas as pd
import pytest
from books import published, small_bank

from ballast.analysis import capital, load_book
from ballast.flows.periodic import grid
from ballast.models.aggregation import capital_table
from ballast.models.credit import credit_capital
from ballast.models.irc import incremental_risk_charge
from ballast.models.market import market_capital
from ballast.schemas import Result, Settings
from ballast.schemas.settings import Scenario

TODAY = date(2026, 6, 30)
LOANS = pd.DataFrame(
    {
        "facility_id": ["A", "B", "C"],
        "obligor": ["Acme", "Bolt", "Crane"],
        "sector": ["Energy", "Energy", "Retail"],
        "ead": [1e6, 2e6, 3e6],
        "pd": [0.01, 0.02, 0.03],
        "lgd": [0.4, 0.9, 0.5],
        "correlation": 0.2,
        "maturity_years": 2.5,
    }
)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return small_bank(tmp_path_factory.mktemp("call-styles") / "bank")


@pytest.fixture(scope="module")
def book(folder):
    return load_book(folder, store=folder / "no-store")


@pytest.fixture(scope="module")
def result(book):
    return capital(book)


def credit_of(loans, *arguments, **keywords):
    return credit_capital({"loans": loans}, Settings(), TODAY, *arguments, **keywords)


@pytest.mark.parametrize(
    ("scenario", "by_hand"),
    [
        (Scenario(), {}),
        (Scenario(pd=2), {"pd": [0.02, 0.04, 0.06]}),
        (Scenario(sectors=["Energy"], lgd=1.25), {"lgd": [0.5, 1.0, 0.5]}),
        (Scenario(sectors=["Retail"], downgrade=2, pd_per_step=3), {"pd": [0.01, 0.02, 0.27]}),
        (Scenario(correlation=1.5), {"correlation": 0.3}),
        (Scenario(defaults=["Bolt"]), {"pd": [0.01, 1.0, 0.03]}),
    ],
)
def test_a_scenario_gives_the_capital_of_loans_shocked_by_hand(scenario, by_hand):
    shocked, expected = credit_of(LOANS, scenario=scenario), credit_of(LOANS.assign(**by_hand))
    for figure in ("ec", "expected_loss", "irb_capital"):
        assert shocked[figure] == pytest.approx(expected[figure], rel=1e-12)
    assert list(shocked.tables["facilities"]["ec"]) == pytest.approx(list(expected.tables["facilities"]["ec"]))
    assert credit_of(LOANS, None, scenario).figures == shocked.figures


def test_only_a_scenario_has_a_scenario_loss():
    assert credit_of(LOANS, scenario=Scenario(defaults=["Bolt"]))["scenario_loss"] == pytest.approx(2e6 * 0.9)
    assert "scenario_loss" not in credit_of(LOANS).figures


def test_credit_capital_takes_the_saved_grid_from_a_books_context(server, folder):
    run_id = grid(str(folder), TODAY, "store", ["credit.grid_method=simulated", "credit.sector_share=0.3"])
    book = load_book(folder, store="store")
    assert book.context["saved_grid"]["run_id"] == run_id
    for saved in (book.context["saved_grid"], dict(book.context.get("saved_grid"))):
        credit = credit_capital(book.tables, book.settings, book.as_of, saved=saved)
        assert (credit["grid"]["origin"], credit["grid"]["run_id"]) == ("simulated", run_id)
        assert credit["ec"] == capital(book)["credit"]["ec"]
    assert credit_capital(book.tables, book.settings, book.as_of)["ec"] != credit["ec"]


def test_capital_table_takes_the_figures_of_a_result(book, result):
    figures = result.figures
    table = capital_table(figures["market"], figures["irc"], figures["credit"], book.settings)
    assert (table["total"], table["table"]) == (result["total"], result["table"])


def test_capital_table_takes_the_figures_of_a_stored_run(folder, book):
    figures = published(folder).figures
    table = capital_table(figures["market"], figures["irc"], figures["credit"], book.settings)
    assert table["total"] == figures["total"]


def test_capital_table_takes_the_figures_of_each_model(book, result):
    models = (market_capital, incremental_risk_charge, credit_capital)
    market, irc, credit = (model(book.tables, book.settings, book.as_of).figures for model in models)
    assert capital_table(market, irc, credit, book.settings)["total"] == result["total"]
    other = pd.DataFrame({"risk": ["Operational"], "ec": 5e6})
    alone = capital_table(None, None, credit, book.settings, other=other)
    assert alone["total"]["gross"] == pytest.approx(credit["ec"] + 5e6)


def test_a_result_is_made_from_a_dictionary():
    bare = Result({"irc": {"value": 1.5}})
    assert (bare["irc"]["value"], bare.figures, bare.tables, bare.warnings) == (1.5, {"irc": {"value": 1.5}}, {}, [])
    full = Result(figures={"ec": 2.0}, tables={"loans": LOANS}, warnings=["Old grid"])
    assert full.tables["loans"] is LOANS
    assert full.summary().loc["ec", "value"] == 2.0
    assert "Old grid" in repr(full)
    assert "Old grid" in full._repr_html_()


def test_a_books_checks_are_read_by_index(book):
    assert book.checks["feeds"]["loans"]["rows"]["used"] == len(book.tables["loans"])
    assert book.checks.figures["feeds"] == book.checks["feeds"]
    assert isinstance(book.checks.warnings, list)


def test_a_feeds_scale_is_named_as_released():
    units = {"fraction": 1, "%": 0.01, "percent": 0.01, "bp": 1e-4, "thousands": 1e3, "millions": 1e6, "billions": 1e9}
    for unit, factor in units.items():
        assert Settings(feeds={"var": {"path": "var.csv", "scale": unit}}).feeds["var"].scale == factor
