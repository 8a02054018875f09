"""r from the loss side, against laws whose quantiles are known."""

import numpy as np
import pandas as pd
import pytest
from books import TODAY
from scipy import optimize, stats

from ballast.models.market import calibration, market_capital
from ballast.models.market.annual_losses import from_annual, from_daily
from ballast.models.market.estimators import estimate_all
from ballast.models.market.loss_tail import anderson_darling, loss_curve
from ballast.reporting.charts.market import tail_fit
from ballast.schemas import Settings

LEVELS, FLOOR = (0.99, 0.9995), 0.11575


def crashes(rng, size):
    return rng.normal(size=size) + (rng.random(size) < 0.004) * rng.exponential(4, size)


def fat_losses(rng, size):
    return np.where(rng.random(size) < 0.5, np.abs(rng.standard_t(4, size)), -np.abs(rng.normal(size=size)))


def vasicek(rng, size):
    return stats.norm.cdf((stats.norm.ppf(0.01) + 0.2**0.5 * rng.normal(size=size)) / 0.8**0.5)


def student(nu):
    return lambda rng, size: rng.standard_t(nu, size)


def normal(rng, size):
    return rng.normal(size=size)


def exponent(losses):
    shallow, deep = loss_curve(from_annual(losses).law, LEVELS[1])(1 - np.array(LEVELS))
    return np.log(deep / shallow) / np.log(20)


def general(estimator=None, **tables):
    var = pd.DataFrame({"date": [pd.Timestamp(TODAY)], "component": "general", "var": 1e9})
    settings = Settings(market={"estimator": estimator} if estimator else {})
    found = market_capital({"var": var} | tables, settings, TODAY)
    return found, [text for text in found.warnings if "misses the observed tail" in text]


@pytest.fixture
def few_resamples(monkeypatch):
    monkeypatch.setattr(calibration, "RESAMPLES", 3)


@pytest.mark.parametrize(
    ("law", "size", "r", "allowed"),
    [
        (crashes, 200_000, 0.418, 0.03),
        (fat_losses, 200_000, 0.283, 0.03),
        (lambda rng, size: -fat_losses(rng, size), 200_000, 0.112, 0.03),
        (lambda rng, size: rng.lognormal(0, 0.5, size), 200_000, 0.224, 0.03),
        (vasicek, 200_000, 0.299, 0.03),
        (student(3), 50_000, 0.34916, 0.04),
        (student(5), 50_000, 0.23820, 0.04),
        (student(8), 50_000, 0.18499, 0.04),
    ],
)
def test_r_of_known_laws_over_twenty_seeds(law, size, r, allowed):
    errors = np.array([exponent(law(np.random.default_rng(seed), size)) - r for seed in range(20)])
    assert np.sum(np.abs(errors) > allowed) <= 2 and abs(errors.mean()) < allowed / 3


def test_profits_units_and_the_mean_do_not_move_r():
    losses = np.random.default_rng(0).standard_t(4, 5000)
    wilder_profits = losses.copy()
    profits = np.argsort(losses)[:1000]
    wilder_profits[profits] = losses[profits].mean() + 1.5 * (losses[profits] - losses[profits].mean())
    assert [exponent(wilder_profits), exponent(5e9 + 2e7 * losses)] == pytest.approx([exponent(losses)] * 2, abs=1e-5)


@pytest.mark.parametrize("size", [20, 100, 1000, 5000])
def test_a_short_sample_gives_a_sane_r_that_ranks_the_tails(size):
    thin, fat = (
        np.array([exponent(law(np.random.default_rng(seed), size)) for seed in range(60)])
        for law in (normal, student(3))
    )
    assert 0.1 < np.median(thin) < 0.22 and np.median(thin) < np.median(fat) < 0.4 and max(*thin, *fat) < 0.7


def test_r_moves_little_as_a_history_rolls_forward():
    losses = crashes(np.random.default_rng(1), 20_300)
    rolled = [exponent(losses[start : start + 20_000]) for start in range(300)]
    assert np.abs(np.diff(rolled)).max() < 0.03


@pytest.mark.parametrize(
    "losses",
    [
        [0.0] * 19 + [1.0],
        [0.0, 1.0] * 50,
        [1.0] * 99 + [0.0],
        np.random.default_rng(2).poisson(3, 3000),
        np.random.default_rng(2).normal(size=60_000).round(),
    ],
)
def test_ties_give_a_finite_r(losses):
    estimate = estimate_all(from_annual(np.asarray(losses, float)).law, *LEVELS)[0]["loss_tail"]
    assert 0 <= estimate.r < 0.7 and 0 <= estimate.distance <= 1


def test_the_bootstraps_law_gives_its_own_ratio():
    """Independent days with one crash among them: a year holds a binomial number of crashes."""
    daily = np.zeros(5000)
    daily[1:] = stats.norm.ppf((np.arange(4999) + 0.5) / 4999)
    daily[0] = 60
    counts = np.arange(8)
    odds = stats.binom.pmf(counts, 250, 1 / 5000)

    def quantile(level):
        return optimize.brentq(
            lambda loss: odds @ stats.norm.cdf(loss, 60 * counts - 3, np.sqrt(250 - counts)) - level, 0, 500
        )

    found = estimate_all(from_daily(daily, 250, 1).law, *LEVELS)[0]["loss_tail"].r
    assert found == pytest.approx(np.log(quantile(0.9995) / quantile(0.99)) / np.log(20), abs=1e-3)


def test_anderson_darling_agrees_with_scipy():
    points = np.sort(np.random.default_rng(3).exponential(size=200))
    known = stats.goodness_of_fit(stats.expon, points, known_params={"loc": 0, "scale": 1}, n_mc_samples=1)
    assert anderson_darling(-points) == pytest.approx(known.statistic)


@pytest.mark.parametrize(
    ("law", "misses"), [(crashes, True), (vasicek, True), (student(3), False), (student(8), False), (normal, False)]
)
def test_only_a_chosen_fit_that_misses_the_tail_is_warned_of(few_resamples, law, misses):
    years = pd.DataFrame({"loss": law(np.random.default_rng(4), 50_000)})
    warnings = general("student_t", annual_losses=years)[1]
    assert len(warnings) == misses and all('market.estimator = "loss_tail"' in text for text in warnings)
    assert not general(annual_losses=years)[1]


def test_a_symmetric_fit_to_daily_pnl_with_crashes_is_warned_of():
    rng = np.random.default_rng(5)
    pnl = pd.DataFrame({"date": pd.bdate_range(end=TODAY, periods=20_000), "pnl": rng.normal(size=20_000)})
    assert not general("student_t", pnl=pnl)[1]
    assert general("student_t", pnl=pnl.assign(pnl=pnl["pnl"] + 150 * (pnl.index % 2500 == 0)))[1]


def test_losses_too_rare_for_var_to_see_are_warned_of(few_resamples):
    found, warnings = general(annual_losses=pd.DataFrame({"loss": [0.0] * 4980 + [1.0] * 20}))
    assert found["components"]["general"]["r"] == pytest.approx(FLOOR, abs=1e-5) and "pin market.r" in warnings[0]


def test_the_default_is_the_loss_tail_and_its_fit_is_the_one_drawn(few_resamples):
    found, _ = general(annual_losses=pd.DataFrame({"loss": crashes(np.random.default_rng(6), 100_000)}))
    assert found["components"]["general"]["r_source"] == "loss_tail"
    tail = found.tables["tail"]
    deep = tail[tail["exceedance"] < 1e-3].iloc[0]
    assert deep["chosen"] == pytest.approx(deep["observed"], rel=0.1) and deep["fitted"] < 0.75 * deep["observed"]
    assert "chosen" in tail_fit(tail).note and "Student-t" in tail_fit(tail.drop(columns="chosen")).note
