"""The loan book's simulation, its grid and its concentration, against answers found another way."""

import numpy as np
import pandas as pd
import pytest
from books import TODAY, credit, loans, published, simulated_grid, write_book
from scipy.stats import binom, norm

from ballast.analysis import capital, explain, load_book
from ballast.analysis.audit.publishing import publish
from ballast.analysis.daily.credit import rebuild_grid
from ballast.models import basel
from ballast.models.credit import credit_capital
from ballast.models.credit.indices import delta
from ballast.schemas import Settings
from ballast.store import Store

SMALL = loans(400, ead=1e6, lgd=0.45, asset_class="corporate")
WITH_A_LARGE_ONE = pd.concat([SMALL, SMALL[:1].assign(facility_id="BIG", ead=1e8, pd=0.002)], ignore_index=True)


def simulated(book, tables=None, **settings):
    return credit(book, tables, concentration="report", **settings)["concentration"]


def plain_simulation(book, sector_share, level, years=500_000):
    """EC of the book and of its infinitely fine twin, a facility at a time."""
    rng = np.random.default_rng(0)
    world = rng.standard_normal(years)
    draws = {name: rng.standard_normal(years) for name in sorted({*book["sector"], *book["group"]})}
    real, fine = np.zeros(years), np.zeros(years)
    by_sector = book.groupby(["group", "sector"])["ead"].sum()

    def given_the_factor(loan, sector):
        y = (1 - sector_share) ** 0.5 * world + sector_share**0.5 * draws[sector]
        bar = (norm.ppf(loan.pd) - loan.correlation**0.5 * y) / (1 - loan.correlation) ** 0.5
        p = norm.cdf(bar)
        b = (0.11852 - 0.05478 * np.log(loan.pd)) ** 2
        term = 1 if loan.asset_class == "mortgage" else (1 + (loan.maturity_years - 2.5) * b) / (1 - 1.5 * b)
        return bar, p, np.minimum(loan.pd + term * (p - loan.pd), 1)

    for loan in book.itertuples():
        bar, p, mean = given_the_factor(loan, by_sector[loan.group].idxmax())
        real += loan.ead * loan.lgd * (np.where(draws[loan.group] < bar, 1, (mean - p) / (1 - p)) - loan.pd)
        fine += loan.ead * loan.lgd * (given_the_factor(loan, loan.sector)[2] - loan.pd)
    return np.quantile(real, level), np.quantile(fine, level)


def test_against_a_plain_simulation_with_groups_sectors_classes_and_maturities():
    rng = np.random.default_rng(1)
    book = loans(
        60,
        ead=rng.lognormal(0, 0.7, 60),
        pd=rng.choice([0.005, 0.02, 0.08], 60),
        lgd=0.5,
        correlation=0.25,
        maturity_years=rng.uniform(1, 5, 60),
        asset_class=rng.choice(["corporate", "mortgage"], 60),
        sector=rng.choice(["S1", "S2", "S3"], 60),
        group=[f"G{n}" for n in rng.integers(40, size=60)],
    )
    found = simulated(book, confidence=0.995, sector_share=0.4)
    real, fine = plain_simulation(book, 0.4, 0.995)
    assert [found["simulated_ec"], found["fine_ec"]] == pytest.approx([real, fine], rel=0.02)
    assert found["closed_form_ec"] + found["sector_and_region"] + found["name"] == pytest.approx(found["simulated_ec"])
    for figure in ("closed_form_ec", "fine_ec", "simulated_ec"):
        assert sum(sector[figure] for sector in found["sectors"].values()) == pytest.approx(found[figure])


def test_one_loan_needs_its_loss_on_default_and_no_more():
    found = credit(loans(ead=1e8, pd=0.001, lgd=0.6, maturity_years=5.0), concentration="add")
    assert found["ec"] == pytest.approx(59_940_000)
    assert found["concentration"]["top_obligors"][0]["simulated_ec"] == pytest.approx(59_940_000)


def test_the_closed_form_stops_at_the_exposure():
    found = credit(loans(correlation=0.9, maturity_years=5.0))
    assert basel.capital_rate(0.01, 1, 0.9, 5, 0.9995) > 1.5 and found["ec"] + found["expected_loss"] == pytest.approx(
        1
    )


def test_a_large_loan_adds_to_a_simulated_grid_and_the_rest_is_name_concentration():
    y = np.linspace(-8, 8, 3201)
    small, large = (basel.conditional_pd(p, basel.asset_correlation(p), y) for p in (0.01, 0.002))
    count = np.arange(401)[:, None]
    given_y = (1 - large) * binom.cdf(count, 400, small) + large * binom.cdf(count - 100, 400, small)
    exact = 450_000 * np.searchsorted(given_y @ norm.pdf(y) * (y[1] - y[0]), 0.9995) - 1_890_000
    alone, both = (simulated_grid(book, paths=1_000_000)["concentration"] for book in (SMALL, WITH_A_LARGE_ONE))
    assert exact == pytest.approx(54.4e6, abs=0.05e6) and both["simulated_ec"] == pytest.approx(exact, abs=450_001)
    assert [alone["grid_ec"], both["grid_ec"]] == pytest.approx([27.6e6, 30.6e6], abs=0.05e6)


@pytest.mark.parametrize(("book", "material"), [(WITH_A_LARGE_ONE, True), (loans(3000, pd=0.03), False)])
def test_every_run_on_a_saved_grid_says_what_is_not_in_the_table(book, material):
    folder = write_book("book", 'credit = { grid_method = "simulated", named_obligors = 20 }', loans=book)
    loaded = load_book(folder, store="store")
    publish(Store("store"), "grid", loaded, rebuild_grid(loaded))
    assert any("is not in the table" in text for text in published(folder, "2026-07-01").warnings) == material
    charged = capital(load_book(folder, overrides=["credit.concentration=add"], store="store"))
    assert not any("is not in the table" in text for text in charged.warnings)


def test_a_grid_that_was_read_in_the_real_books_tail_is_warned_of():
    built = simulated_grid(WITH_A_LARGE_ONE, simulation="classic")
    tables = {"loans": WITH_A_LARGE_ONE, "saved_grid": built.tables["grid"]}
    found = credit_capital(tables, Settings(), TODAY, built.record)
    assert found["ec"] == pytest.approx(9.9e6, abs=0.05e6) and "far too low" in found.warnings[0]


def test_pykhtins_ten_sectors():
    book = loans(
        10,
        ead=0.1,
        pd=np.array([0.1, 0.2, 0.2, 0.5, 0.5, 1, 1, 2, 2, 5]) / 100,
        lgd=[0.5, 0.3] * 5,
        correlation=np.repeat([0.6, 0.5, 0.4, 0.3, 0.2], 2) ** 2,
        sector=list("ABCDEFGHIJ"),
    )
    found = simulated_grid(book, confidence=0.999, sector_share=0.5)["concentration"]
    assert found["fine_ec"] + book.eval("ead * pd * lgd").sum() == pytest.approx(0.0215, rel=0.03)
    assert found["grid_ec"] == pytest.approx(found["fine_ec"]) and found["herfindahl"]["sector"] == pytest.approx(0.1)


def test_one_sector_is_one_factor():
    found = simulated(loans(50, sector="Only"), sector_share=0.3)
    assert found["fine_ec"] == pytest.approx(found["closed_form_ec"], rel=0.02)


@pytest.mark.parametrize("named", [1, 2000])
def test_a_group_is_one_name_whether_it_is_pooled_or_not(named):
    book = loans(900, group=[f"G{n // 3}" for n in range(900)], ead=np.repeat(np.linspace(2, 1, 300), 3))
    merged = book.groupby("group", as_index=False).first().assign(ead=lambda rows: 3 * rows["ead"])
    grouped, as_one = (simulated(each, named_obligors=named, paths=20_000) for each in (book, merged))
    for figure in ("simulated_ec", "granularity_adjustment", "herfindahl"):
        assert grouped[figure] == pytest.approx(as_one[figure])
    assert simulated(book.drop(columns="group"), named_obligors=named, paths=20_000)["name"] < grouped["name"]


def test_the_granularity_adjustment_of_equal_loans():
    found = credit(loans(100, lgd=0.45, maturity_years=2.5), concentration="report", paths=1000)["concentration"]
    k, r = 92.32 / 1250, 0.0045
    assert delta() == pytest.approx(4.8336, abs=5e-5) and found["herfindahl"]["name"] == pytest.approx(0.01)
    assert found["granularity_adjustment"] == pytest.approx(0.5875 * (4.8336 * (k + r) - k) / (2 * k), rel=1e-4)


def test_own_loadings_that_spell_out_the_standard_model_give_its_figures():
    book = loans(200, obligor=[f"O{n}" for n in range(200)], sector=["X", "Y"] * 100, pd=0.02)
    world = pd.DataFrame({"issuer": book["obligor"], "factor": "World", "loading": (0.3 * 0.6) ** 0.5})
    own = pd.concat([world, world.assign(factor=book["sector"], loading=(0.3 * 0.4) ** 0.5)])
    by_loadings = simulated(book, {"factor_loadings": own})
    standard = simulated(book.assign(correlation=0.3), sector_share=0.4)
    assert by_loadings["grid_ec"] == pytest.approx(standard["grid_ec"])
    for figure in ("simulated_ec", "fine_ec"):
        assert by_loadings[figure] == pytest.approx(standard[figure], rel=0.03)


def test_an_obligor_without_loadings_takes_its_groups_or_follows_the_market():
    book = loans(3, obligor=["A", "B", "C"], group=[None, "Holding", None], correlation=0.1, asset_class="bank")
    own = {"factor_loadings": pd.DataFrame({"issuer": ["a", "HOLDING"], "factor": "F", "loading": [0.5, 0.6]})}
    found = credit(book, own, concentration="report")
    assert found.tables["facilities"]["correlation"].tolist() == pytest.approx([0.25, 0.36, 0.1])
    assert found["concentration"]["fine_ec"] == pytest.approx(found["grid_ec"], rel=0.02)
    assert any("1 obligor (C) with no factor loadings" in text for text in found.warnings)
    assert credit(book, own, own_loadings=False)["ec"] == credit(book)["ec"]


def test_a_group_that_spans_sectors_defaults_as_one():
    parts = loans(2, ead=[60.0, 40], pd=0.001, obligor=["A", "B"], group="G", sector=["Oil", "Food"], correlation=0.6)
    assert simulated(parts, sector_share=0.9)["quantile"] == pytest.approx(100)


def test_a_loan_that_tips_its_obligor_into_another_sector_adds_to_the_grid():
    acme = loans(3, facility_id=list("abc"), obligor="Acme", ead=[50e6, 49.5e6, 1e6], sector=["Oil", "Sea", "Sea"])
    book = pd.concat([SMALL.assign(sector="Oil", obligor=SMALL["facility_id"]), acme], ignore_index=True)
    before, after = (simulated_grid(each, sector_share=0.5)["concentration"] for each in (book[:-1], book))
    assert before["grid_ec"] < after["grid_ec"] < 1.01 * before["grid_ec"]


def test_obligors_and_groups_that_are_numbered_apart_are_not_chained():
    book = loans(4, obligor=list("1234"), group=list("2345"))
    found = credit(book, concentration="report", paths=2000)
    assert found["concentration"]["herfindahl"]["name"] == 0.25 and "3 obligors (2, 3, 4)" in str(found.warnings)
    by_name = simulated(book.assign(obligor=list("abcd"), group=list("bcde")), paths=2000)
    assert by_name["herfindahl"]["name"] == 1


def test_loans_with_no_sector_dilute_its_index():
    book = loans(10, sector=["Oil"] + [None] * 9)
    assert simulated(book, paths=2000)["herfindahl"]["sector"] == pytest.approx(0.01)


def test_a_saved_grid_is_warned_of_once_its_factors_or_names_have_changed():
    book = SMALL.assign(sector=["Oil", "Food"] * 200)
    settings = 'credit = { grid_method = "simulated", sector_share = 0.6, paths = 4000 }'
    loaded = load_book(write_book("book", settings, loans=book), store="store")
    publish(Store("store"), "grid", loaded, rebuild_grid(loaded))
    assert "Rebuild" not in str(published("book").warnings)
    assert "rates are for a sector share of 0.6" in str(published("book", None, "credit.sector_share=0").warnings)
    assert "(names by" in str(published(write_book("book", settings, loans=book.assign(obligor="One"))).warnings)


@pytest.mark.parametrize("column", ["obligor", "group"])
def test_a_new_connection_is_explained_as_quality_and_not_volume(column):
    settings = 'credit = { concentration = "add", paths = 4000 }'
    before = published(write_book("book", settings, loans=SMALL[:50]))
    after = published(write_book("book", settings, loans=SMALL[:50].assign(**{column: "One"})), "2026-07-01")
    row = explain(before, after)["rows"]["credit"]
    assert row["drivers"]["loan_quality"] == pytest.approx(row["change"]) and row["change"] > 1e7
