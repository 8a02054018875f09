"""Rough draws, shared cut-offs and books simulated together save time, and change no state of any name."""

from dataclasses import replace

import numpy as np
import pytest
from books import TODAY, matrix, valued
from numba import njit
from scipy.special import ndtr, ndtri

from ballast.models.engine.kernels.draws import BLOCK, ROUGH_ERROR, fill_ranks, fill_rough_normals, normal_from_bits
from ballast.models.engine.kernels.movers import MASKS, list_marked
from ballast.models.engine.kernels.normal_cdf import single_normal_cdf
from ballast.models.engine.kernels.returns import fill_returns, fill_systematic
from ballast.models.engine.packing import pack
from ballast.models.engine.periods import FIRST_SLOT
from ballast.models.engine.sampling import draw_paths, normals
from ballast.models.engine.simulation import Job, Runner, simulate, simulate_together
from ballast.models.irc.portfolio import build_portfolio
from ballast.schemas import Settings


def portfolio(positions, **settings):
    tables = {"positions": positions, "transition_matrix": matrix()}
    return build_portfolio(tables, Settings(irc={"paths": 20_001} | settings), TODAY)


def on_default_alone(legs):
    return replace(legs, losses=np.where(np.arange(legs.losses.shape[1]) == 0, legs.losses, 0.0))


def with_every_draw_exact(legs, sampling):
    drawn, packed = draw_paths(legs.factors, sampling, np.arange(sampling.paths)), pack(legs, sampling)
    total = np.zeros(sampling.paths)
    systematic, returns = np.zeros((2, sampling.paths), np.float32)
    for leg, schedule in enumerate(legs.schedule):
        shocks = normals(drawn.words, legs.keys[leg])
        for slot in range(*FIRST_SLOT[schedule : schedule + 2]):
            fill_systematic(drawn.factors, packed.factor_index[leg], packed.factor_weight[leg], slot, 0, systematic)
            fill_returns(shocks, slot, systematic, packed.rhos[leg], drawn.scales[slot], returns)
            total += packed.losses[leg, np.searchsorted(packed.thresholds[leg], returns, side="right")]
    return total


@njit
def exact_normals(bits):
    return np.array([normal_from_bits(word) for word in bits])


def test_the_single_precision_normal_law_is_within_a_millionth():
    points = np.append(np.linspace(-9, 9, 4001), [-np.inf, np.inf]).astype(np.float32)
    assert np.abs([single_normal_cdf(point) for point in points] - ndtr(points.astype(float))).max() < 1e-6


def test_a_rough_draw_is_within_its_bound_or_not_a_number_and_ranks_are_in_order():
    bits = np.append(np.arange(2**20), np.arange(2**20, 2**32, 1021)).astype(np.uint32)
    exact, (rough, spare) = exact_normals(bits), np.zeros((2, len(bits)), np.float32)
    fill_rough_normals(bits, spare, rough)
    assert np.nanmax(np.abs(rough - exact)) < 0.95 * ROUGH_ERROR
    assert np.abs(exact[np.isnan(rough)]).min() > 3.8
    ranks = np.zeros(len(bits), np.int32)
    fill_ranks(bits, ranks)
    assert np.abs(ndtri((ranks + 0.5) / 2**32 + 0.5) - exact).max() < 3e-6


@pytest.mark.parametrize("default_only", [False, True])
@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"asset_correlation": 0.999},
        {"asset_correlation": 0.96, "mode": "constant_position"},
        {"sector_share": 0.3, "mode": "constant_position"},
        {"copula": "student_t", "degrees_of_freedom": 3},
        {"copula": "student_t", "degrees_of_freedom": 3, "mode": "constant_position"},
        {"copula": "student_t_factors", "degrees_of_freedom": 3, "mode": "constant_position"},
    ],
)
def test_every_path_has_the_loss_that_exact_draws_give(settings, default_only):
    own = np.where(
        np.arange(200) < 50, np.linspace(0, 0.96, 200), np.nan
    )  # the others take the setting's, and are alike
    book = portfolio(valued(200, short=0.3, months=(3, 6, 9, 12), rho=own), **settings)
    legs = on_default_alone(book.legs) if default_only else book.legs
    legs = replace(legs, losses=legs.losses.round())  # whole numbers add up alike in any order
    by_cut_offs = (Job.of([legs], book.sampling).shortcuts.kinds >= 0).any()
    assert by_cut_offs == default_only or "mode" not in settings
    assert np.array_equal(simulate(legs, book.sampling, Runner()).year(), with_every_draw_exact(legs, book.sampling))


@pytest.mark.parametrize("share", [0, 0.01, 0.12, 0.5, 0.99, 1])
def test_just_the_marked_paths_are_listed_and_nothing_is_written_past_the_block(share):
    marked = np.random.default_rng(0).random(BLOCK) < share
    masks = (2 ** np.arange(32) @ marked.reshape(32, MASKS)).astype(np.uint32)
    for size in (BLOCK, 700, 1):
        room = np.full(2 * BLOCK, 7, np.uint32)
        count = list_marked(masks, size, room[:BLOCK])
        assert sorted(room[:count]) == list(np.flatnonzero(marked[:size])) and (room[BLOCK:] == 7).all()


def test_a_name_that_is_sure_to_default_or_cannot_is_no_special_case():
    book = portfolio(valued(40), mode="constant_position")
    pds = np.resize([0.0, 1.0], 40)
    legs = replace(
        book.legs,
        probabilities=np.column_stack([pds, 1 - pds]),
        losses=np.tile([1.0, 0.0], (40, 1)),
        correlation=np.full(40, 0.2),
    )
    for rows in (slice(40), slice(4)):  # with shared cut-offs, and without
        assert (simulate(legs.take(rows), book.sampling, Runner()).year() == pds[rows].sum()).all()


@pytest.mark.parametrize("mode", ["constant_level", "constant_position"])
def test_books_simulated_together_have_the_paths_that_each_has_alone(mode):
    positions = valued(120, short=0.3, months=(3, 6, 9, 12))
    positions["group"] = [f"Group {number % 9}" if number < 40 else None for number in range(120)]
    changes = [{}, {"pd_factor": 2}, {"flat_correlation": 0.5}, {"recovery_shift": 0.1}, {"lgd_model": "fixed"}]
    books = [portfolio(positions, **{"lgd_model": "beta", "mode": mode, "paths": 3000} | change) for change in changes]
    each = [
        *(book.legs for book in books),
        *(on_default_alone(book.legs) for book in books),
        books[0].legs.take(slice(7)),
    ]
    for legs, paths in zip(each, simulate_together(each, books[0].sampling, Runner()), strict=True):
        alone = simulate(legs, books[0].sampling, Runner())
        assert paths.years.keys() == alone.years.keys() and np.array_equal(paths.weights, alone.weights)
        for bucket, year in alone.years.items():
            assert np.array_equal(paths.years[bucket], year)
