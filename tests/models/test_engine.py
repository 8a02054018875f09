from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from books import TODAY, irc, matrix, valued
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.special import ndtri

from ballast.models import LossDistribution
from ballast.models.engine import reference
from ballast.models.engine.differences import add_changes, difference
from ballast.models.engine.exact import exact_distribution
from ballast.models.engine.kernels.draws import normal_from_bits
from ballast.models.engine.paths import side_by_side
from ballast.models.engine.periods import HAAR
from ballast.models.engine.sampling import FactorSet, Sampling, draw_paths, name_keys, normals, path_words
from ballast.models.engine.simulation import Runner, simulate
from ballast.models.irc.portfolio import build_portfolio
from ballast.schemas import ConfigError, Settings

ALL = (3, 6, 9, 12)


def portfolio(positions, **settings):
    tables = {"positions": positions, "transition_matrix": matrix()}
    return build_portfolio(tables, Settings(irc={"paths": 4000} | settings), TODAY)


def test_the_fast_normal_is_the_inverse_normal_even_in_the_far_tail():
    bits = np.unique(np.geomspace(1, 2**32 - 1, 20_000).astype(np.uint32))
    wanted = ndtri(((bits >> 1) + 0.5) / 2**32) * np.where(bits & 1, 1, -1)
    assert np.abs([normal_from_bits(word) for word in bits] - wanted).max() < 3e-6


def test_draws_are_normal_and_independent_across_issuers_paths_and_quarters():
    paths, words = 100_000, path_words(1, np.arange(100_000))
    draws = np.vstack([HAAR.T @ normals(words, key) for key in name_keys(map(str, range(30)), b"issuer")])
    assert stats.kstest(draws.ravel()[::7], "norm").pvalue > 1e-3
    lagged = np.vstack(
        [draws, np.roll(draws[:8], 1, axis=1), normals(path_words(2, np.arange(paths)), name_keys(["0"], b"issuer")[0])]
    )
    for series in (lagged, lagged**2, lagged < -2):  # no dependence in level, in size, or in the tail
        scores = np.corrcoef(series)[np.triu_indices(len(series), 1)] * np.sqrt(paths)
        assert np.abs(scores).max() < 5 and scores.std() == pytest.approx(1, abs=0.04)


def test_defaults_of_many_independent_names_are_binomial():
    words = path_words(3, np.arange(20_000))
    count = sum(normals(words, key)[0] < ndtri(0.02) for key in name_keys(map(str, range(2000)), b"issuer"))
    assert count.mean() == pytest.approx(40, abs=0.2)
    assert count.var() == pytest.approx(2000 * 0.02 * 0.98, rel=0.04)


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"copula": "student_t"},
        {"lgd_model": "beta"},
        {"sector_share": 0.3, "region_share": 0.2},
        {"mode": "constant_position"},
    ],
)
def test_the_kernel_agrees_with_plain_numpy_path_by_path(settings):
    book = portfolio(valued(60, short=0.3, months=ALL), **settings)
    paths = simulate(book.legs, book.sampling, Runner())
    for bucket, plain in reference.bucket_losses(book.legs, book.sampling).items():
        # Single precision can put a return that is within 3e-6 of a threshold on its other side.
        assert np.mean(~np.isclose(paths.year(bucket), plain, rtol=1e-5, atol=5)) <= 0.001


@pytest.mark.parametrize("states", [2, 8, 9, 16, 17, 22])
def test_the_kernel_finds_the_state_on_a_scale_of_any_length(states):
    book, rng = portfolio(valued(10, months=ALL)), np.random.default_rng(states)
    odds = rng.dirichlet(np.ones(states), len(book.legs)) * (rng.random((len(book.legs), states)) < 0.9) + 1e-300
    legs = replace(book.legs, probabilities=odds / odds.sum(axis=1, keepdims=True), losses=rng.normal(size=odds.shape))
    paths = simulate(legs, book.sampling, Runner())
    for bucket, plain in reference.bucket_losses(legs, book.sampling).items():
        assert np.mean(~np.isclose(paths.year(bucket), plain)) <= 0.001


def test_row_order_threads_chunks_and_buckets_taken_apart_change_no_bit():
    positions = pd.concat(
        [valued(40, months=ALL), valued(40, seed=1, short=0.5).assign(position_id=lambda t: t.position_id + "x")]
    )
    positions[positions.filter(like="value").columns] *= np.pi
    settings = {"lgd_model": "beta", "sector_share": 0.2, "copula": "student_t", "paths": 5000}
    book = portfolio(positions, **settings)
    first = simulate(book.legs, book.sampling, Runner(1))
    for runner in (Runner(3, 77), Runner(2, 1025)):
        np.testing.assert_equal(vars(first), vars(simulate(book.legs, book.sampling, runner)))
    apart = [simulate(book.legs.in_bucket(months), book.sampling, Runner()) for months in ALL]
    np.testing.assert_equal(vars(first), vars(side_by_side(apart)))
    assert irc(positions, **settings).figures == irc(positions.sample(frac=1, random_state=0), **settings).figures


@pytest.mark.parametrize("months", ALL)
@pytest.mark.parametrize("issuer", ["Issuer 00003", "A newcomer"])
def test_a_tiny_position_moves_the_figure_by_no_more_than_it_can_lose(months, issuer):
    book = valued(50)
    tiny = book.iloc[[3]].assign(position_id="tiny", issuer=issuer, liquidity_horizon_months=months)
    tiny[tiny.filter(like="value").columns] *= 1e-5
    most = 4 * (tiny["market_value"] - tiny["value_D"]).item()
    assert abs(irc(pd.concat([book, tiny]))["value"] - irc(book)["value"]) <= most


@pytest.mark.parametrize(
    "sampling", [Sampling(0, 1), Sampling(0, 1, one_period=True), Sampling(0, 1, degrees_of_freedom=5)]
)
def test_importance_weights_restore_the_law_of_the_factor(sampling):
    drawn = draw_paths(FactorSet(), sampling, np.arange(256_000))
    assert drawn.weights.max() <= 64 / 21 and drawn.weights.mean() == pytest.approx(1, abs=0.003)
    for slot in (0, 4, 6, 8):
        assert np.mean(drawn.weights * (drawn.factors[0, slot] < ndtri(0.01))) == pytest.approx(0.01, rel=0.04)


BOOKS = {"long": valued(60), "net short": valued(60, short=0.8, months=(3, 12)), "concentrated": valued(25, spread=1.6)}


@pytest.mark.parametrize("name", BOOKS)
def test_the_interval_covers_and_the_sampler_is_unbiased(name):
    book = portfolio(BOOKS[name])
    law = exact_distribution(book.legs, book.sampling, 0.999, Runner())
    exact, covered, beyond = law.quantile(0.999), 0, []
    for seed in range(100):
        paths = simulate(book.legs, replace(book.sampling, seed=seed, paths=50_000), Runner())
        low, high = LossDistribution.from_sample(paths.year(), paths.weights).interval(0.999)
        covered += low <= exact <= high
        beyond.append(np.mean(paths.weights * (paths.year() > exact)))
    assert covered >= 90
    assert abs(np.mean(beyond) - law.exceedance(np.array([exact]))[0]) < 3.5 * stats.sem(beyond)


def test_importance_sampling_cuts_the_variance_of_a_large_long_book_fiftyfold():
    book = portfolio(valued(2000), paths=40_000)
    paths = simulate(book.legs, book.sampling, Runner())
    tail = paths.weights * (paths.year() > LossDistribution.from_sample(paths.year(), paths.weights).quantile(0.999))
    assert 0.001 * 0.999 / tail.var() > 50


@pytest.mark.parametrize("months", [(3,), (6, 12), (3, 9), ALL])
def test_the_exact_engine_agrees_with_the_simulation_and_has_the_exact_mean(months):
    positions = valued(40, short=0.2, months=months)
    positions[positions.filter(like="value").columns] *= np.linspace(1, 1.1, 40)[:, None]  # off any lattice
    book = portfolio(positions, paths=400_000)
    law, paths = (
        exact_distribution(book.legs, book.sampling, 0.999, Runner()),
        simulate(book.legs, book.sampling, Runner()),
    )
    low, high = LossDistribution.from_sample(paths.year(), paths.weights).interval(0.999)
    assert abs(law.quantile(0.999) - (low + high) / 2) < high - low
    assert law.mean() == pytest.approx(irc(positions)["expected_loss"], rel=1e-5)


@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        ({"sector_share": 0.1}, "more than one"),
        ({"copula": "student_t"}, "Gaussian"),
        ({"lgd_model": "beta"}, "random"),
        ({"split_horizons": "separate"}, "two buckets"),
    ],
)
def test_the_exact_engine_says_what_it_cannot_do(settings, reason):
    positions = pd.concat([valued(5), valued(1, months=(12,)).assign(position_id="again")])
    with pytest.raises(ConfigError, match=reason):
        irc(positions, engine="exact", **settings)


def test_the_difference_of_two_books_turns_one_simulation_into_the_other():
    before, after = valued(30, months=ALL), valued(33, months=ALL)
    after = pd.concat([before[2:], after[30:]])
    after.loc[5, "rating"], after.loc[6, "value_D"], after.loc[7, "sector"] = "CCC", 0, "Mining"
    old, new = (portfolio(book, sector_share=0.3, lgd_model="beta") for book in (before, after))
    changes = difference(old.legs, new.legs)
    assert sum(map(len, changes)) < 20
    derived = add_changes(simulate(old.legs, old.sampling, Runner()), changes, old.sampling, Runner())
    np.testing.assert_allclose(derived.year(), simulate(new.legs, new.sampling, Runner()).year(), atol=1e-6)


@given(st.lists(st.integers(-50, 50), min_size=1, max_size=60), st.floats(0.01, 0.99))
def test_a_quantile_is_the_smallest_loss_whose_probability_reaches_the_level(losses, level):
    wanted = min(x for x in losses if sum(other <= x for other in losses) / len(losses) >= level - 1e-9)
    law = LossDistribution.from_sample(losses)
    assert law.quantile(level) == wanted <= law.shortfall(level) <= max(losses) + 1e-9


def test_the_standard_error_of_an_exponential_quantile():
    law = LossDistribution.from_sample(np.random.default_rng(0).exponential(size=1_000_000))
    assert law.standard_error(0.999) == pytest.approx((0.999 / 0.001 / 1_000_000) ** 0.5, rel=0.05)


def test_quantile_and_shortfall_at_an_exact_tie():
    law = LossDistribution.from_sample(np.arange(1, 1001))
    assert (law.quantile(0.999), law.shortfall(0.99)) == (999, pytest.approx(995.5))
