from itertools import product

import numpy as np
import pandas as pd
import pytest
from books import TODAY, credit, loans, matrix
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm

from ballast.example import demo
from ballast.models import basel
from ballast.models.credit import Grid
from ballast.models.credit.rates import closed_form
from ballast.models.credit.rebuild import new_grid
from ballast.models.engine.simulation import Runner
from ballast.schemas import DataError, Settings

# The classic worked example's sixteen rates, by PD, LGD, correlation and maturity.
RATES = [
    [0.0213, 0.0324, 0.0388, 0.0575, 0.0318, 0.0472, 0.0556, 0.081],
    [0.0308, 0.0462, 0.0562, 0.0822, 0.0447, 0.0657, 0.0785, 0.113],
]


def rate(table, **point):
    return Grid.from_table(pd.DataFrame(table)).look_up(pd.DataFrame([point]))["rate"].item()


def test_the_one_and_two_dimensional_examples():
    assert rate({"pd": [0.085, 0.045], "rate": [0.3834, 0.2611]}, pd=0.065) == pytest.approx(0.32225)
    table = {
        "correlation": [0.2, 0.3, 0.2, 0.3],
        "maturity_years": [0.5, 0.5, 1, 1],
        "rate": [0.0462, 0.0822, 0.0657, 0.1130],
    }
    assert rate(table, correlation=0.25, maturity_years=0.7) == pytest.approx(0.07426)


def test_the_three_and_four_dimensional_examples_in_both_layouts():
    rates = np.array(RATES).reshape(2, 2, 2, 2)
    axes = {"pd": [0.03, 0.045], "lgd": [0.15, 0.25], "correlation": [0.2, 0.3], "maturity_years": [0.5, 1]}
    nodes = pd.DataFrame(product(*axes.values()), columns=list(axes))
    point = {"lgd": 0.2, "correlation": 0.25, "maturity_years": 0.7}
    assert rate(nodes.assign(rate=rates.ravel()), pd=0.045, **point) == pytest.approx(0.06224, abs=1e-8)
    assert rate(nodes.assign(rate=rates.ravel()), pd=0.04, **point) == pytest.approx(0.05613833, abs=1e-8)
    assert rate(nodes.assign(rate=rates.swapaxes(2, 3).ravel()), pd=0.04, **point) == pytest.approx(
        0.05513167, abs=1e-8
    )


def test_basels_corporate_risk_weights():
    pds = np.array([0.0003, 0.001, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2])
    found = credit(loans(8, pd=pds, lgd=0.45, maturity_years=2.5), irb_pd_floors={"corporate": 0}).tables["facilities"][
        "irb_capital"
    ]
    assert (1250 * found).tolist() == pytest.approx(
        [14.44, 29.65, 69.61, 92.32, 114.86, 149.86, 193.09, 238.23], abs=0.01
    )


def test_the_default_grid_is_within_one_per_cent_of_the_formula():
    rng, size = np.random.default_rng(0), 100_000
    p, rho, m, lgd = (
        np.exp(rng.uniform(np.log(1e-4), np.log(0.6), size)),
        rng.uniform(0.03, 0.5, size),
        rng.uniform(0, 9, size),
        rng.uniform(0.01, 1, size),
    )
    b = (0.11852 - 0.05478 * np.log(p)) ** 2
    formula = (
        lgd
        * (norm.cdf((norm.ppf(p) + rho**0.5 * norm.ppf(0.9995)) / (1 - rho) ** 0.5) - p)
        * (1 + (m.clip(1, 5) - 2.5) * b)
        / (1 - 1.5 * b)
    )
    found = credit(loans(size, pd=p, correlation=rho, maturity_years=m, lgd=lgd))
    formula = np.minimum(formula, 1 - p * lgd)  # no loan loses more than its EAD
    error = np.abs(found.tables["facilities"]["rate"] / formula - 1).max()
    assert error < 0.01 and found["grid"]["largest_error"] == pytest.approx(error, rel=0.3)
    assert found["grid"]["cells"] >= 300_000 and found["clamped"]["facilities"] == 0


@given(st.lists(st.integers(1, 4), min_size=1, max_size=5), st.integers(0, 2**32))
def test_interpolation_is_exact_at_nodes_and_on_multilinear_functions(shape, seed):
    rng = np.random.default_rng(seed)
    axes = {f"x{n}": np.cumsum(rng.uniform(0.1, 1, size)) for n, size in enumerate(shape)}
    nodes, terms = pd.DataFrame(product(*axes.values()), columns=list(axes)), rng.normal(size=(3, 2, len(shape)))

    def multilinear(points):
        return sum(np.prod(base + slope * points.to_numpy(), axis=1) for base, slope in terms)

    noisy = nodes.assign(rate=rng.random(len(nodes))).sample(frac=1, random_state=0)
    np.testing.assert_allclose(Grid.from_table(noisy).look_up(noisy)["rate"], noisy["rate"], atol=1e-14)
    grid = Grid.from_table(nodes.assign(rate=multilinear(nodes)))
    inside = pd.DataFrame({name: rng.uniform(values[0], values[-1], 5) for name, values in axes.items()})
    found, corners = grid.look_up(inside), grid.corners(inside[:1])
    np.testing.assert_allclose(found["rate"], multilinear(inside), atol=1e-9)
    assert corners["weight"].sum() == pytest.approx(1) and corners["rate"] @ corners["weight"] == pytest.approx(
        found["rate"][0]
    )
    assert grid.to_table().iloc[found["cell"][0]].tolist() == corners.iloc[0, :-1].tolist()


def test_a_discrete_axis_is_matched_and_nothing_is_extrapolated():
    grid = {
        "ec_grid": pd.DataFrame({"rating": ["A", "A", "B", "B"], "lgd": [0.2, 0.6] * 2, "rate": [0.02, 0.06, 0.1, 0.3]})
    }
    book = loans(2, rating=["A2", "b"], lgd=[0.3, 0.9], ead=[100.0, 10.0])
    found = credit(book, grid)
    assert found.tables["facilities"]["rate"].tolist() == pytest.approx([0.03, 0.3])
    assert found["clamped"] == {"facilities": 1, "ead": 10} and "F1" in found.warnings[0]
    with pytest.raises(DataError, match="beyond the grid"):
        credit(book, grid, outside_grid="refuse")
    with pytest.raises(DataError, match=r"no lgd 0\.3"):
        credit(book, grid, discrete_axes=["lgd"])


def test_loans_as_banks_hold_them():
    held = pd.DataFrame(
        {
            "facility_id": list("ABC"),
            "drawn": [60.0, 100, 100],
            "undrawn": [80.0, 0, 0],
            "ccf": [0.5, np.nan, np.nan],
            "lgd": 0.4,
            "rating": ["3", "3", "D"],
        }
    ).assign(
        currency=["EUR", "USD", "USD"], maturity=pd.Timestamp(TODAY) + pd.Timedelta(days=730), revenue=[2.0, np.nan, 0]
    )
    tables = {
        "master_scale": pd.DataFrame({"rating": ["3"], "pd": [0.02]}),
        "fx": pd.DataFrame({"currency": ["EUR"], "rate": [2.0]}),
    }
    found, plain = credit(held, tables), credit(loans(2, ead=[200.0, 100], pd=0.02, lgd=0.4, maturity_years=2.0))
    assert found["ec"] == plain["ec"] and found["defaulted"] == {"facilities": 1, "ead": 100, "expected_loss": 40}
    first = found.tables["facilities"].iloc[0]
    assert first["raroc"] == pytest.approx((4 - 1.6) / first["ec"])
    by_matrix = credit(loans(pd=np.nan, rating="Ba2"), {"transition_matrix": matrix()})
    assert by_matrix["expected_loss"] == pytest.approx(matrix().set_index("from_rating").loc["BB", "D"], rel=1e-4)


def test_a_pd_at_the_maturity_terms_pole_is_floored_and_reported():
    found = credit(loans(2, pd=[2.9e-6, 0.0], maturity_years=5.0, correlation=0.2))
    assert (
        found["ec"] == pytest.approx(2 * basel.capital_rate(1e-4, 1, 0.2, 5, 0.9995), rel=0.01)
        and "pd_floor" in found.warnings[0]
    )


def test_the_order_of_rows_moves_no_digit():
    book = demo.loans(np.random.default_rng(1), 500)
    settings = {"concentration": "add", "paths": 5000, "named_obligors": 50, "sector_share": 0.3}
    assert credit(book, **settings).figures == credit(book.sample(frac=1, random_state=0), **settings).figures


def test_a_simulated_grid_of_a_large_one_factor_book_is_the_closed_form():
    rng = np.random.default_rng(2)
    book = loans(
        100_000,
        ead=rng.lognormal(0, 0.5, 100_000),
        pd=np.exp(rng.uniform(-7, -2.5, 100_000)),
        lgd=0.45,
        maturity_years=2.5,
    )
    built = new_grid(
        {"loans": book}, Settings(credit={"grid_method": "simulated", "named_obligors": 200}), TODAY, Runner()
    )
    both = built.tables["grid"].assign(formula=closed_form(Settings()).grid.rates.ravel())
    usual = both.query("pd <= 0.6 and 0.03 <= correlation <= 0.5 and lgd > 0")
    assert np.abs(usual["rate"] / usual["formula"] - 1).max() < 0.02
    assert built["concentration"]["simulated_ec"] == pytest.approx(credit(book)["ec"], rel=0.02)


@pytest.mark.parametrize(("large", "published"), [(20, [71, 86, 125]), (100, [118, 132, 170])])
def test_the_simulation_reproduces_the_two_concentrated_portfolios(large, published):
    book = loans(1001, ead=[large] + [1.0] * 1000, pd=0.0033, correlation=0.2)
    for level, wanted in zip((0.999, 0.9995, 0.9999), published):
        found = credit(book, confidence=level, concentration="add")
        assert found["concentration"]["quantile"] == pytest.approx(wanted, rel=0.015)
    assert found["ec"] == pytest.approx(found["concentration"]["simulated_ec"]) and found["ec"] > found["grid_ec"]
    assert found["concentration"]["top_obligors"][0]["obligor"] == "F0"


def test_pooling_keeps_the_figure_and_facilities_of_one_obligor_default_together():
    book = demo.loans(np.random.default_rng(3), 3000)
    by_name, pooled = (
        credit(book, concentration="report", sector_share=0.4, named_obligors=n, paths=100_000)["concentration"]
        for n in (5000, 150)
    )
    assert pooled["pools"] > 0 == by_name["pools"] and pooled["simulated_ec"] == pytest.approx(
        by_name["simulated_ec"], rel=0.02
    )
    assert credit(loans(100, obligor="One"), concentration="report")["concentration"]["quantile"] == pytest.approx(100)
