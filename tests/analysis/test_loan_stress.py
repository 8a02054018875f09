"""Every shock reaches the loans that it names, and costs what it should."""

import numpy as np
import pandas as pd
import pytest
from books import SHARED, TODAY, ballast, credit, default_only, exposures, loans, needs_shared, write_book

from ballast.analysis import load_book, stress
from ballast.models.credit import credit_capital
from ballast.reporting.views.stress import scenarios
from ballast.schemas import ConfigError, DataError, Settings
from ballast.schemas.settings import Scenario

SCALE = pd.DataFrame({"rating": ["G1", "G2", "G3", "G4"], "pd": [0.001, 0.005, 0.025, 0.1]})
BY_RATING = SCALE.drop(columns="pd").assign(rate=[0.025, 0.05, 0.1, 0.175])
ACME = loans(obligor="Acme", ead=1e8, rating="G2", pd=0.005, lgd=0.5, maturity_years=3.0)
CASES = SHARED / "cases/loans"


def shocked(book, tables=None, settings=None, **shocks):
    return credit_capital(
        {"loans": book} | (tables or {}), Settings(credit=settings or {}), TODAY, scenario=Scenario(**shocks)
    )


def stressed(shocks, settings="", **feeds):
    return stress(
        load_book(
            write_book("book", f"stress.standard = false\nstress.scenarios.s = {{{shocks}}}\n{settings}", **feeds)
        )
    )


def test_a_downgrade_is_the_same_however_the_loan_gives_its_pd():
    book = loans(3, rating=["G2", "G2", None], pd=[np.nan, 0.005, 0.005], maturity_years=3.0)
    found = shocked(book, {"master_scale": SCALE}, downgrade=1, pd_per_step=5)
    edited = credit(book.assign(pd=0.025))
    assert found.tables["facilities"]["ec"].tolist() == pytest.approx(edited.tables["facilities"]["ec"].tolist())
    assert found["scenario_loss"] == pytest.approx(3 * 0.02)


@pytest.mark.parametrize(
    ("tables", "shocks", "ec", "loss"),
    [
        ({"master_scale": SCALE}, {"downgrade": 1}, 1e7, 1e6),
        ({"master_scale": SCALE}, {"downgrade": 9}, 1.75e7, 4.75e6),
        ({"master_scale": SCALE}, {"pd": 4}, 1e7, 7.5e5),
        ({"master_scale": SCALE, "ec_grid": BY_RATING[:3]}, {"downgrade": 2}, 1e7, 4.75e6),
        ({}, {"downgrade": 1}, 1e7, 2.5e5),
        ({}, {"defaults": ["F0"]}, 0, 5e7),
        ({}, {"defaults": ["ACME"]}, 0, 5e7),
    ],
)
def test_on_a_grid_by_rating(tables, shocks, ec, loss):
    found = shocked(ACME, {"ec_grid": BY_RATING} | tables, **shocks)
    assert (found["ec"], found["scenario_loss"]) == pytest.approx((ec, loss))


MATRICES = {
    "transition_matrix": default_only({"G1": 0.001, "G2": 0.005, "G3": 0.025, "G4": 0.1}),
    "transition_matrix_crisis": default_only({"G1": 0.001, "G2": 0.025, "G3": 0.075, "G4": 0.2}),
}


@pytest.mark.parametrize("tables", [MATRICES, MATRICES | {"master_scale": SCALE}])
def test_another_matrix_reaches_a_loan_however_it_gives_its_pd(tables):
    halfway = (0.005 * 0.025) ** 0.5
    book = loans(5, rating=["G2", "G2", None, None, None], pd=[np.nan, 0.005, 0.005, halfway, 0.3])
    found = shocked(book, tables, matrix="crisis")
    assert found.tables["facilities"]["pd"].tolist() == pytest.approx([0.025, 0.025, 0.025, 4 * halfway, 0.6])
    on_grid = shocked(ACME, tables | {"ec_grid": BY_RATING}, matrix="crisis")
    assert (on_grid["ec"], on_grid["scenario_loss"]) == pytest.approx((1e7, 1e6))


@pytest.mark.parametrize(
    ("rating", "steps", "pd_after"), [("A", 1, 0.004), ("A", 2, 0.03), ("B", -1, 0), ("B", 1, 0.03)]
)
def test_a_downgrade_never_lowers_a_pd_where_observed_ones_do_not_rise(rating, steps, pd_after):
    tables = {"transition_matrix": default_only({"A": 0.004, "B": 0, "CCC": 0.03})}
    found = shocked(loans(rating=rating, pd=np.nan), tables, downgrade=steps)
    assert found.tables["facilities"]["pd"][0] == pytest.approx(pd_after, abs=0.0004)


def test_a_shock_by_sector_or_class_reaches_those_loans_alone():
    book = loans(3, obligor=["A", "A", "B"], sector=["Oil", None, "Food"], asset_class=["sme", "sme", "mortgage"])
    assert shocked(book, sectors=["oil"], pd=2).tables["facilities"]["pd"].tolist() == [0.02, 0.02, 0.01]
    assert shocked(book, asset_classes=["mortgage"], pd=2).tables["facilities"]["pd"].tolist() == [0.01, 0.01, 0.02]


def test_a_higher_lgd_costs_something_on_a_loan_that_is_in_default():
    assert shocked(loans(pd=1.0, lgd=0.4), lgd=1.5)["scenario_loss"] == pytest.approx(0.2)


def test_a_facilitys_default_spreads_to_its_obligor_by_setting():
    book = loans(2, obligor="Acme")
    losses = [shocked(book, settings={"cross_default": on}, defaults=["F0"])["scenario_loss"] for on in (False, True)]
    assert losses == [1, 2]


@pytest.mark.parametrize(("name", "loss"), [("N00000", 1011), ("Safe", 1111), ("Weak", 1000), ("G", 1111)])
def test_a_default_runs_through_its_group_in_both_books(name, loss):
    book = loans(3, obligor=["Same", "Safe", "Weak"], group="G", ead=[10.0, 100, 1000], pd=[0.01, 0.001, 0.1])
    feeds = {"positions": exposures([1], "A", "A", group="G"), "transition_matrix": default_only({"A": 0.01})}
    feeds["transition_matrix"] = feeds["transition_matrix"][["from_rating", "A", "D"]]
    assert stressed(f'defaults = ["{name}"]', "irc.paths = 1000", loans=book, **feeds)["scenarios"]["s"]["loss"] == loss


@pytest.mark.parametrize(
    ("shocks", "says"),
    [
        ('sectors = ["Oil"], regions = ["West"], pd = 2', "no live loan in its sectors and regions"),
        ('asset_classes = ["mortgage"], lgd = 2', "in its asset classes"),
        ('sectors = ["Gone"], downgrade = 1', "no live loan"),
        ('sectors = ["Oil"]', "none of the shocks that it limits"),
        ("pd = 2, var = 2", "s.var reaches nothing: the book has no VaR"),
        ("spread = 2", "no position"),
        ("extra_horizon_months = 3", "no positions"),
        ("correlation = 1.5", "depends on a correlation"),
        ('defaults = ["F0", "F2"]', "F2 is in default already"),
    ],
)
def test_a_shock_that_reaches_nothing_is_an_error(shocks, says):
    book = loans(3, sector=["Oil", "Food", "Gone"], region=["East", "West", "West"], pd=[0.01, 0.01, 1])
    feeds = {"loans": book, "ec_grid": "pd,rate\n0,0\n1,0.5"}
    with pytest.raises(ConfigError, match=says):
        stressed(shocks, **feeds)
    assert any(says in text for text in stressed(shocks, 'stress.idle_shocks = "warning"', **feeds).warnings)


def test_the_table_sets_loss_plus_capital_against_what_is_available():
    book = write_book("book", "aggregation.available_capital = 55", loans=loans(ead=100.0, pd=0.4, lgd=1.0))
    found = stress(load_book(book))
    doubled = found["scenarios"]["PD × 2"]
    assert doubled["change"] < 0 < found["total"]["headroom"] and doubled["loss"] == pytest.approx(40)
    assert doubled["headroom"] == pytest.approx(55 - 40 - doubled["total"]["gross"]) and doubled["headroom"] < 0
    assert [breach["name"] for breach in doubled["breaches"]] == ["Loss plus capital"]
    view = scenarios(found.record)
    [line] = [dict(zip(view.columns, line.cells)) for line in view.lines if line.cells[0].startswith("PD × 2")]
    assert line["Change"] > 0 and "VaR × 1.5" in view.note


def test_what_the_grid_cannot_follow_is_said():
    found = stressed("lgd = 1.5, downgrade = 1", loans=ACME.assign(rating="G4"), master_scale=SCALE, ec_grid=BY_RATING)
    assert "no axis for a `lgd` shock" in found.warnings[-2] and "worst grade" in found.warnings[-1]


@needs_shared
def test_the_loan_cases_from_their_own_files():
    graded = ballast("credit", CASES / "grade-d", "--store", "store", "--json")["credit"]
    assert graded["ec"] == pytest.approx(342_970, rel=0.001) and graded["defaulted"]["facilities"] == 0
    large = ballast("credit", CASES / "loss-above-exposure", "--store", "store", "--json")["credit"]
    assert large["ec"] == pytest.approx(59_940_000)
    outcomes = stress(load_book(CASES / "stress-does-nothing", store="store"))["scenarios"]
    assert outcomes["Downgrade"]["credit"]["ec"] == 1e7
    assert outcomes["Facility fails"]["loss"] == outcomes["Obligor fails"]["loss"] == 5e7


@needs_shared
def test_doubling_the_public_books_pds_is_no_relief():
    book = load_book(SHARED / "books/public-2016", "2016-09-30", store="store", risk="credit")
    base, doubled = (
        credit_capital(book.tables, book.settings, book.as_of, scenario=Scenario(pd=pd_)) for pd_ in (1, 2)
    )
    assert doubled["ec"] < base["ec"] < doubled["ec"] + doubled["scenario_loss"]


def test_a_higher_mean_is_no_relief_for_positions_either():
    scale = default_only({"B": 0.1})
    feeds = {"positions": exposures([100, 100], "B", scale), "transition_matrix": scale}
    found = stressed("pd = 2", "irc.paths = 20000", **feeds)  # both fail at the quantile already
    outcome = found["scenarios"]["s"]
    assert outcome["change"] < -10 and outcome["loss_plus_capital"] == pytest.approx(found["total"]["gross"])


def test_a_scenario_that_leaves_the_grid_is_named():
    feeds = {"loans": ACME, "ec_grid": "pd,rate\n0,0\n0.01,0.1"}
    assert "with so much EAD: s (100,000,000)" in str(stressed("pd = 10", **feeds).warnings)
    with pytest.raises(DataError, match=r"under 's', 1 facility \(F0\) beyond"):
        stressed("pd = 10", 'credit.outside_grid = "refuse"', **feeds)


def test_a_parent_takes_down_the_group_that_has_its_name():
    book = loans(3, obligor=["Acme", "Safer", "Other"], group=["Acme", "Acme", None], pd=[0.02, 0.001, 0.02])
    assert shocked(book, defaults=["Acme"])["scenario_loss"] == 2


def test_a_default_that_could_be_an_obligor_or_anothers_facility_is_warned_of():
    found = stressed('defaults = ["F0"]', loans=loans(2, obligor=["Acme", "F0"], ead=[5, 3]))
    assert found["scenarios"]["s"]["loss"] == 3 and "F0 is taken for the obligor" in str(found.warnings)
