import numpy as np
import pandas as pd
import pytest
from books import TODAY
from scipy import signal, stats

from ballast.models.market import annual_losses, calibration, horizon, market_capital
from ballast.models.market.backtest import christoffersen, kupiec
from ballast.models.market.estimators import estimate_all, student_exponent
from ballast.models.market.regulatory import var_view, weekly_rule
from ballast.models.market.scaling import floor_exponent
from ballast.schemas import ConfigError, DataError, Settings
from ballast.schemas.settings import Market

LEVELS, FLOOR = (0.99, 0.9995), 0.11575
PUBLISHED = {3: 0.34916, 4: 0.27773, 5: 0.23820, 8: 0.18499}


def dated(column, values, end=TODAY, **more):
    return pd.DataFrame(
        {"date": pd.bdate_range(end=end, periods=len(values)), column: values, "component": "general", **more}
    )


def general(var=None, **tables):
    market = tables.pop("market", {})
    found = market_capital(
        {"var": dated("var", [100.0]) if var is None else var} | tables, Settings(market=market), TODAY
    )
    return found["components"]["general"], " ".join(found.warnings)


def test_published_exponents():
    assert {nu: student_exponent(nu, *LEVELS) for nu in PUBLISHED} == pytest.approx(PUBLISHED, abs=1e-5)
    assert floor_exponent(*LEVELS) == pytest.approx(FLOOR, abs=5e-6)


@pytest.mark.parametrize("nu", [3, 5, 8])
@pytest.mark.parametrize(("mean", "scale"), [(0, 1), (5e9, 2e7), (-3, 1e-4)])
def test_r_is_recovered_from_annual_losses_whatever_their_mean_and_scale(nu, mean, scale):
    losses = mean + scale * np.random.default_rng(nu).standard_t(nu, 50_000)
    estimates, fit = estimate_all(annual_losses.from_annual(losses).law, *LEVELS)
    assert estimates["student_t"].r == pytest.approx(PUBLISHED[nu], abs=0.02)
    assert estimates["gpd"].r == pytest.approx(PUBLISHED[nu], abs=0.04)
    assert estimates["inverse_nu"].r == 1 / fit.nu and estimates["student_t"].distance < 0.01


def test_the_fits_agree_with_scipy_and_hill_finds_a_pareto_tail():
    rng = np.random.default_rng(0)
    law = annual_losses.from_annual(rng.standard_t(4, 4000)).law
    estimates, fit = estimate_all(law, *LEVELS)
    assert fit.nu == pytest.approx(stats.t.fit(law.losses)[0], rel=2e-3)
    threshold = law.quantile(0.95)
    shape, _, scale = stats.genpareto.fit(law.losses[law.losses > threshold] - threshold, floc=0)
    low, high = threshold + stats.genpareto.isf([0.2, 0.01], shape, scale=scale)
    assert estimates["gpd"].r == pytest.approx(np.log(high / low) / np.log(20), abs=1e-3)
    pareto = (1 + rng.pareto(4, 200_000)) * rng.choice([-1, 1], 200_000)
    assert estimate_all(annual_losses.from_annual(pareto).law, *LEVELS)[0]["hill"].r == pytest.approx(0.25, abs=0.02)


def test_normal_losses_land_on_the_floor_and_every_estimator_is_floored():
    found, _ = general(annual_losses=pd.DataFrame({"loss": np.random.default_rng(1).normal(7, 3, 50_000)}))
    assert found["r"] == pytest.approx(FLOOR, abs=0.01)
    assert (
        found["estimators"]["inverse_nu"]["floored"]
        and min(e["ci_low"] for e in found["estimators"].values()) >= FLOOR - 1e-5
    )


def test_a_daily_tail_index_is_not_an_annual_one():
    daily = np.random.default_rng(2).standard_t(4, 20_000)
    assert estimate_all(annual_losses.from_daily(daily, 250, 25).law, *LEVELS)[0]["student_t"].r == pytest.approx(
        0.12, abs=0.01
    )


@pytest.mark.parametrize("year", [250, 365])
def test_the_fourier_bootstrap_is_the_limit_of_a_drawn_one(year):
    rng = np.random.default_rng(3)
    daily = rng.standard_t(3, 2000) * np.repeat(rng.lognormal(0, 0.7, 40), 50) + 1
    days = (rng.integers(2000, size=(40_000, 15, 1)) + np.arange(25)).reshape(40_000, -1)[:, :year] % 2000
    drawn, law = (daily - daily.mean())[days].sum(axis=1), annual_losses.from_daily(daily, year, 25).law
    assert [law.quantile(level) for level in (0.05, 0.9, 0.99)] == pytest.approx(
        np.quantile(drawn, [0.05, 0.9, 0.99]), rel=0.03
    )


def test_the_interval_narrows_with_history_and_the_seed_moves_only_the_interval():
    losses = np.random.default_rng(4).standard_t(4, 8000)
    fits = [
        calibration.fit_tail(annual_losses.from_annual(losses[:n]), *LEVELS, seed)["estimators"]["student_t"]
        for n, seed in ((500, 1), (8000, 1), (500, 2))
    ]
    short, long, other_seed = ((fit["ci_high"] - fit["ci_low"]) for fit in fits)
    assert 2.5 < short / long < 6 and fits[0]["r"] == fits[2]["r"] and short != other_seed


@pytest.mark.parametrize(
    ("market", "ec"),
    [
        ({}, 20**0.25 * 250**0.5),
        ({"days_per_year": 365}, 20**0.25 * 365**0.5),
        ({"var_horizon_days": 10}, 20**0.25 * 5),
        ({"var_confidence": 0.95}, 100**0.25 * 250**0.5),
    ],
)
def test_the_formula(market, ec):
    assert general(market={"r": 0.25} | market)[0]["ec"] == pytest.approx(100 * ec)


def test_a_low_pinned_r_is_used_with_a_warning():
    found, warnings = general(market={"r": {"general": 0.05}})
    assert found["r"] == 0.05 and "below the normal" in warnings


def test_the_firm_wide_row_is_the_var_and_desks_share_it_out():
    desks = pd.concat([dated("var", [30.0], desk="A"), dated("var", [90.0], desk="B")])
    summed, warnings = general(desks, market={"r": 0.2})
    assert summed["var"] == 120 and "sum of its desks" in warnings
    firm, warnings = general(pd.concat([desks, dated("var", [100.0], desk="Total")]), market={"r": 0.2})
    assert firm["var"] == 100 and not warnings
    assert firm["desks"] == pytest.approx({"A": firm["ec"] / 4, "B": firm["ec"] * 3 / 4})


def test_missing_short_gappy_and_flat_histories_each_say_what_is_needed():
    pnl = dated("pnl", np.random.default_rng(5).normal(size=600))
    with pytest.raises(ConfigError, match=r"feeds.pnl.*feeds.annual_losses.*market.r"):
        general()
    with pytest.raises(DataError, match="at least 250"):
        general(pnl=pnl[-100:])
    assert general(pnl=pnl[-100:], market={"r": 0.2})[0]["r"] == 0.2
    warnings = general(pnl=pnl.drop(range(100, 300)))[1]
    assert "1,250 are advised" in warnings and "gap of" in warnings
    flat, warnings = general(pnl=pnl.assign(pnl=0.0))
    assert flat["r"] == pytest.approx(FLOOR, abs=1e-5) and "never varies" in warnings


def test_data_after_the_date_is_never_used():
    pnl, var = (
        dated("pnl", np.random.default_rng(6).normal(size=320), "2026-07-28"),
        dated("var", [2.0] * 320, "2026-07-28"),
    )
    past = pnl["date"] <= pd.Timestamp(TODAY)
    wild = {"pnl": pnl.assign(pnl=pnl["pnl"].where(past, -1e9)), "var": var.assign(var=var["var"].where(past, 1e9))}
    cut = {"pnl": pnl[past], "var": var[past]}
    assert general(**wild) == general(**cut)
    assert var_view(wild, Market(), TODAY).figures == var_view(cut, Market(), TODAY).figures


def test_autocorrelation_is_detected_adjusted_for_and_shows_in_the_direct_quantile():
    shocks = np.random.default_rng(7).normal(size=20_000)
    series = signal.lfilter([1], [1, -0.3], shocks)
    assert horizon.adjusted_days(series, 250, 10) / 250 == pytest.approx(1.3 / 0.7, rel=0.1)
    plain, tied = (horizon.independence_tests(values, 10).view() for values in (shocks, series))
    assert min(test["p_value"] for test in plain.values()) > 0.01 > max(test["p_value"] for test in tied.values())
    tables = {"var": dated("var", [2.326 * series.std()]), "pnl": dated("pnl", series)}
    assert "may understate" in general(**tables)[1]
    adjusted, _ = general(**tables, market={"horizon_factor": "autocorrelation"})
    assert adjusted["ec"] == pytest.approx(adjusted["direct_ec"], rel=0.06)


def test_kupiec_and_christoffersen():
    found = [kupiec(*case).statistic for case in ((0, 250), (7, 250), (58, 4930), (88, 4930))]
    assert found == pytest.approx([5.025, 5.497, 1.468, 24.884], abs=5e-4)
    hits = np.zeros(250, bool)
    assert christoffersen(hits).view() == {"statistic": 0, "p_value": 1}
    hits[[10, 11, 12, 100]] = True
    table = [[243, 2], [2, 2]]
    assert christoffersen(hits).statistic == pytest.approx(stats.chi2_contingency(table, False, "log-likelihood")[0])


@pytest.mark.parametrize(
    ("count", "zone", "multiplier"),
    [
        (0, "green", 3),
        (4, "green", 3),
        (5, "yellow", 3.4),
        (6, "yellow", 3.5),
        (7, "yellow", 3.65),
        (8, "yellow", 3.75),
        (9, "yellow", 3.85),
        (10, "red", 4),
        (15, "red", 4),
    ],
)
def test_exceptions_set_the_multiplier(count, zone, multiplier):
    pnl = np.zeros(300)
    pnl[[0, 20, *range(100, 100 + count)]] = -11  # the first two are older than the window
    view = var_view({"var": dated("var", [10.0] * 300, stressed_var=25.0), "pnl": dated("pnl", pnl)}, Market(), TODAY)
    assert (view["backtest"]["exceptions"], view["backtest"]["zone"]) == (count, zone)
    assert (view["var"]["charge"], view["stressed_var"]["charge"]) == pytest.approx(
        np.array([10, 25]) * multiplier * 10**0.5
    )


def test_var_is_tested_against_the_next_days_pnl():
    tables = {"var": dated("var", [1.0, 100, 100]), "pnl": dated("pnl", [0, -50.0, 0])}
    assert var_view(tables, Market(), TODAY)["backtest"]["exceptions"] == 1
    assert var_view(tables, Market(backtest_alignment="same_day"), TODAY)["backtest"]["exceptions"] == 0


def test_the_latest_figure_wins_when_it_is_higher_and_the_means_have_their_windows():
    view = var_view({"var": dated("var", [500.0] + [1.0] * 59 + [100.0])}, Market(), TODAY)["var"]
    assert (view["mean"], view["charge"], view["mr3"]["maximum"]) == pytest.approx(
        np.array([159 / 60, 100, 500]) * 10**0.5
    )
    rule = weekly_rule(
        {"2026-04-07": 900.0, "2026-04-08": 50.0, "2026-06-30": 10.0, "2026-07-01": 999.0}, Market(), TODAY
    ).view()
    assert (rule["charge"], rule["observations"], rule["weeks"]) == (30, 2, 2)
    assert rule["mr3"] == {"maximum": 900, "average": 320, "minimum": 10, "last": 10, "observations": 3}
