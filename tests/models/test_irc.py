import numpy as np
import pandas as pd
import pytest
from books import STATES, TODAY, default_only, exposures, irc, matrix, valued
from scipy import stats
from scipy.linalg import expm

from ballast.models import basel
from ballast.models.engine.simulation import Runner, simulate
from ballast.models.irc import TransitionMatrix, default_risk_charge
from ballast.models.irc.portfolio import build_portfolio
from ballast.schemas import DataError, Settings

# CreditMetrics Technical Document (1997): probabilities in per cent, and values in one year.
BBB = [0.02, 0.33, 5.95, 86.93, 5.30, 1.17, 0.12, 0.18], [109.37, 109.19, 108.66, 107.55, 102.02, 98.10, 83.64, 51.13]
A = [0.09, 2.27, 91.05, 5.52, 0.74, 0.26, 0.01, 0.06], [106.59, 106.49, 106.30, 105.64, 103.15, 101.39, 88.71, 51.13]


def creditmetrics(bonds):
    table = matrix().set_index("from_rating")
    table.loc["BBB"], table.loc["A"] = np.array(BBB[0]) / 100, np.array(A[0]) / 100
    rows = [
        {
            "position_id": name,
            "issuer": name,
            "rating": name,
            "market_value": values[STATES.index(name)],
            "asset_correlation": 0.3,
        }
        | {f"value_{state}": value for state, value in zip(STATES, values)}
        for name, (_, values) in bonds.items()
    ]
    return pd.DataFrame(rows), {"transition_matrix": table.reset_index()}


def years(positions, tables, **settings):
    book = build_portfolio(
        {"positions": positions} | tables, Settings(irc={"importance_sampling": False} | settings), TODAY
    )
    return simulate(book.legs, book.sampling, Runner()).year()


def test_creditmetrics_single_bond():
    assert 107.55 - irc(*creditmetrics({"BBB": BBB}))["expected_loss"] == pytest.approx(107.09, abs=0.005)
    assert years(*creditmetrics({"BBB": BBB}), paths=4_000_000).std() == pytest.approx(2.99, abs=0.04)


@pytest.mark.parametrize("engine", ["monte_carlo", "exact"])
def test_creditmetrics_two_bonds(engine):
    book = creditmetrics({"BBB": BBB, "A": A})
    assert np.mean(years(*book) == 0) == pytest.approx(0.7969, abs=0.0012)
    assert 107.55 + 106.30 - irc(*book, confidence=0.99, paths=200_000, engine=engine)["value"] == pytest.approx(204.40)


@pytest.mark.parametrize(("large", "published"), [(20, [71, 86, 125]), (100, [118, 132, 170])])
def test_the_two_concentrated_portfolios(large, published):
    positions = exposures([1] * 1000 + [large], "X", "X", asset_correlation=0.2)
    tables = {"transition_matrix": default_only({"X": 0.0033})}
    for level, wanted in zip((0.999, 0.9995, 0.9999), published):
        assert irc(positions, tables, engine="exact", confidence=level, paths=1000)["value"] == wanted
    assert irc(positions, tables, paths=300_000)["value"] == pytest.approx(published[0], abs=1)


def test_ccruncher_sample_with_its_own_factor_model_and_t_copula():
    ratings = np.repeat(list("XYZXYZ"), [167, 166, 167, 167, 167, 166])
    positions = exposures([1] * 1000, ratings, "XYZ")
    tables = {
        "transition_matrix": default_only({"X": 0.05, "Y": 0.1, "Z": 0.2}),
        "factor_loadings": positions[["issuer"]].assign(
            factor=np.repeat(["S1", "S2"], 500), loading=np.repeat([0.4, 0.35], 500)
        ),
        "factor_correlation": pd.DataFrame({"factor": ["S1", "S2"], "S1": [1, 0.25], "S2": [0.25, 1]}),
    }
    settings = {"copula": "student_t", "degrees_of_freedom": 15, "paths": 100_000}
    found = irc(positions, tables, **settings)
    assert found["expected_loss"] == pytest.approx(116.58, abs=2 * 0.16)
    assert found["value"] == pytest.approx(442, abs=2 * 5.4)
    assert irc(positions, tables, confidence=0.99, **settings)["value"] == pytest.approx(338, abs=2 * 2.2)


@pytest.mark.parametrize(("months", "periods"), [(1, [3] * 4), (4, [6] * 2), (9, [9, 3]), (12, [12])])
def test_a_bucket_is_the_convolution_of_its_periods(months, periods):
    """Independent names: defaults in each period are binomial, and a name can default in each."""
    positions = exposures([1] * 40, "X", "X", asset_correlation=0.0, liquidity_horizon_months=months)
    law = np.ones(1)
    for length in periods:
        law = np.convolve(law, stats.binom.pmf(np.arange(41), 40, 1 - 0.7 ** (length / 12)))
    found = irc(positions, {"transition_matrix": default_only({"X": 0.3})}, engine="exact")
    assert found["value"] == np.searchsorted(law.cumsum(), 0.999)
    assert found["expected_loss"] == pytest.approx(law @ np.arange(len(law)))
    assert list(found["buckets"]) == [str(periods[0])]


def test_a_large_book_reaches_the_vasicek_limit_so_the_loading_is_the_root_of_rho():
    positions = exposures([1] * 5000, "X", "X")
    found = irc(positions, {"transition_matrix": default_only({"X": 0.02})}, mode="constant_position")
    assert found["value"] / 5000 == pytest.approx(
        basel.conditional_pd(0.02, basel.asset_correlation(0.02), -3.0902), rel=0.02
    )


def test_an_issuer_in_two_buckets_has_correlated_returns():
    """A quarter is one of the year's four equal shocks, so their correlation is one half."""
    positions = exposures([1, 1], "X", "X", issuer="Same", liquidity_horizon_months=[3, 12], asset_correlation=0.2)
    tables = {"positions": positions, "transition_matrix": default_only({"X": 0.3})}
    book = build_portfolio(tables, Settings(irc={"importance_sampling": False, "split_horizons": "separate"}), TODAY)
    paths = simulate(book.legs, book.sampling, Runner())
    both = stats.multivariate_normal(cov=[[1, 0.5], [0.5, 1]]).cdf(stats.norm.ppf([1 - 0.7**0.25, 0.3]))
    assert np.mean(paths.first_periods[3] * paths.year(12)) == pytest.approx(both, rel=0.015)


@pytest.mark.parametrize(
    "settings",
    [
        {"sector_share": 0.5, "region_share": 0.3},
        {"copula": "student_t"},
        {"lgd_model": "beta", "copula": "student_t"},
        {"lgd_model": "beta"},
    ],
)
def test_the_simulated_mean_is_the_analytic_one_under_every_model(settings):
    positions = valued(40, months=(3, 6, 9, 12))
    losses = years(positions, {"transition_matrix": matrix()}, paths=200_000, **settings)
    assert abs(losses.mean() - irc(positions, **settings)["expected_loss"]) < 3.5 * stats.sem(losses)


def test_beta_lgd_has_its_law_and_rises_in_bad_years():
    positions, tables = (
        exposures([1], "X", "X", lgd=0.4, asset_correlation=0.3),
        {"transition_matrix": default_only({"X": 0.2})},
    )
    untied, tied = (years(positions, tables, lgd_model="beta", lgd_correlation=tie, paths=100_000) for tie in (0, 0.5))
    assert stats.kstest(untied[untied != 0], stats.beta(1.2, 1.8).cdf).statistic < 0.015
    assert tied[tied != 0].mean() > 0.5


def test_concentration_in_one_sector_and_holding_for_a_year_each_raise_the_charge():
    positions = valued(150)
    assert irc(positions, sector_share=0.7)["value"] < irc(positions.assign(sector="One"), sector_share=0.7)["value"]
    assert irc(positions)["value"] < irc(positions, mode="constant_position")["value"]


@pytest.mark.parametrize(
    "settings", [{}, {"aggregation": "sum"}, {"in_ec": "scaled"}, {"engine": "exact"}, {"lgd_model": "beta"}]
)
def test_every_breakdown_adds_up_and_a_hedge_contributes_negatively(settings):
    found = irc(valued(80, short=0.15, months=(3, 12)), **settings)
    positions, value = found.tables["positions"], pytest.approx(found["value"])
    assert positions["contribution"].sum() == value and found.tables["issuers"]["contribution"].sum() == value
    assert all(sum(parts.values()) == value for parts in found["contributions"].values())
    assert found["default"]["contribution"] + found["migration"]["contribution"] == value
    assert positions["expected_loss"].sum() == pytest.approx(found["expected_loss"])
    assert positions.groupby("bucket")["ec"].sum().to_list() == pytest.approx(list(found["bucket_ec"].values()))
    assert sum(found["desk_ec"].values()) == pytest.approx(found["ec"])
    assert positions.query("value < 0")["contribution"].sum() < 0
    assert (found["value"] == found["bucket_sum"]) == (settings == {"aggregation": "sum"})


def test_contributions_are_the_conditional_means_of_a_plain_simulation():
    positions = valued(30, rho=0.4)
    part = positions["desk"] == "Flow"
    whole, flow = (
        years(rows, {"transition_matrix": matrix()}, paths=2_000_000) for rows in (positions, positions[part])
    )
    found = irc(positions, paths=300_000)
    near = np.abs(whole / found["value"] - 1) < 0.04
    assert found["contributions"]["desk"]["Flow"] / found["value"] == pytest.approx(
        flow[near].sum() / whole[near].sum(), abs=0.03
    )


def test_the_three_treatments_of_irc_in_ec():
    found = irc(valued(50), r=0.25, in_ec="literal")
    assert found["ec_treatments"] == pytest.approx(
        {
            "simulated": found["ec_quantile"] - found["expected_loss"],
            "scaled": found["value"] * 2**0.25,
            "literal": found["value"] * 20**0.25 * 250**0.5,
        }
    )
    assert found["ec"] == found["ec_treatments"]["literal"] and any("legacy" in text for text in found.warnings)
    assert 0.11575 < irc(valued(50), in_ec="scaled")["r"] < 0.5


def test_a_wide_interval_warns_with_a_number_of_paths_that_does():
    [warning] = irc(valued(50), paths=10_000, tolerance=0.01).warnings
    enough = int(warning.split("About ")[1].split()[0].replace(",", ""))
    found = irc(valued(50), paths=enough)
    assert enough > 10_000 and (found["ci_high"] - found["ci_low"]) / 2 < 0.01 * found["value"]


def test_an_issuer_has_its_worst_rating_and_one_in_default_is_listed():
    positions = valued(4).assign(issuer=["Acme", "ACME ", "Gone", "Gone"], rating=["Aa2", "bb-", "A", "SD"])
    found = irc(positions)
    assert found.tables["issuers"][["issuer", "rating"]].to_numpy().tolist() == [["ACME ", "BB"]]
    assert found["in_default"] == ["Gone"] and any("worst" in text for text in found.warnings)


def test_a_book_with_nothing_to_simulate_has_no_charge_and_says_why():
    found = irc(valued(2).assign(rating="D"))
    assert found["value"] == found["ec"] == 0 and "already in default" in found.warnings[0]


def test_each_class_has_its_own_matrix_and_scale():
    scale = [f"G{number}" for number in range(1, 22)]
    pds = dict(zip(scale, np.geomspace(0.001, 0.3, 21)))
    sovereign = exposures([100], "G21", scale, issuer_class="Sovereign", issuer="Ruritania", position_id="S")
    tables = {"transition_matrix_sovereign": default_only(pds)}
    both = irc(pd.concat([valued(5), sovereign]), tables)
    assert both["expected_loss"] == pytest.approx(irc(valued(5))["expected_loss"] + 30)
    assert years(sovereign, tables, paths=100_000).mean() == pytest.approx(30, rel=0.02)


def test_the_root_of_an_embeddable_matrix_is_exact_and_never_a_quarter_of_it():
    generator = np.array([[-0.2, 0.19, 0.01], [0.1, -0.4, 0.3], [0, 0, 0]])
    table = pd.DataFrame(expm(generator)[:2], columns=["A", "B", "D"]).assign(from_rating=["A", "B"])
    found = TransitionMatrix.from_table(table)
    np.testing.assert_allclose(found.over(3), expm(generator / 4), atol=1e-12)
    assert found.round_trip()["largest_error"].max() < 1e-12


def test_a_matrix_with_no_valid_logarithm_gets_the_nearest_generator():
    table = pd.DataFrame({"from_rating": ["A", "B"], "A": [0.9, 0.1], "B": [0.1, 0.8], "D": [0, 0.1]})
    found = TransitionMatrix.from_table(table)
    assert found.pds[0] == 0.0001 and np.array_equal(found.over(12), found.one_year)
    assert np.allclose(found.generator.sum(axis=1), 0) and found.generator[0, 2] == 0
    assert 0 < found.round_trip()["largest_error"].max() < 0.01
    with pytest.raises(DataError, match="no real logarithm"):
        TransitionMatrix.from_table(table.assign(A=[0.1, 0.8], B=[0.9, 0.1])).over(3)


@pytest.mark.parametrize(
    ("treatment", "row"),
    [
        ("pro_rata", [8 / 9, 0.06 / 0.9, 0.04 / 0.9]),
        ("stay", [0.9, 0.06, 0.04]),
        ("default", [0.8, 0.06, 0.14]),
        ("downgrade", [0.8, 0.12, 0.08]),
    ],
)
def test_treatments_of_withdrawn_ratings(treatment, row):
    table = pd.DataFrame({"from_rating": ["A", "B"], "A": [0.8, 0.1], "B": [0.06, 0.7], "D": [0.04, 0.1], "NR": 0.1})
    assert TransitionMatrix.from_table(table, treatment).one_year[0] == pytest.approx(row)


def drc(positions, tables=None, paths=200_000, **settings):
    tables = {"positions": positions, "transition_matrix": matrix()} | (tables or {})
    return default_risk_charge(tables, Settings(irc={"paths": paths}, drc=settings), TODAY)


PLAIN = {"sector_share": 0, "region_share": 0, "lgd_model": "fixed"}


def test_drc_with_fixed_recovery_and_one_factor_matches_the_exact_engine():
    positions = valued(200, short=0.2, months=(3, 9))
    simulated, exact = drc(positions, **PLAIN), drc(positions, paths=1000, engine="exact", **PLAIN)
    assert simulated["value"] == pytest.approx(exact["value"], rel=0.01)
    assert sum(simulated["contributions"]["desk"].values()) == pytest.approx(simulated["value"])
    assert len([text for text in simulated.warnings if "325bp" in text]) == 2 and not drc(positions).warnings
    assert drc(positions, sector_share=0, region_share=0)["value"] > simulated["value"]


def test_drc_floors_pd_and_takes_equities_to_zero_where_irc_leaves_them_out():
    shares = pd.DataFrame(
        {"position_id": ["E"], "issuer": "Safe", "rating": "AAA", "instrument": "equity", "market_value": 1e6}
    )
    assert drc(shares)["expected_loss"] == pytest.approx(300)
    lower = drc(
        shares.assign(issuer_class="Sovereign", rating="X"),
        {"transition_matrix": default_only({"X": 0.0})},
        class_pd_floors={"sovereign": 0.0001},
    )
    assert lower["expected_loss"] == pytest.approx(100)
    assert drc(shares.assign(rating="B"))["value"] == 1e6
    assert irc(shares)["value"] == 0 and "equity position left out" in irc(shares).warnings[0]
