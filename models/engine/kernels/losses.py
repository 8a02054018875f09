"""The trading book's inner loop: each path's loss. The legs come as `packing` prepares them."""

from math import prod
from typing import Any, NamedTuple  # noqa: TID251 - numba infers types that mypy cannot express

import numpy as np

from ballast.models.engine.kernels.compiling import inlined, uncounted
from ballast.models.engine.kernels.cut_offs import fill_cut_offs, fill_defaults, mark_defaults
from ballast.models.engine.kernels.draws import BLOCK, fill_bits, fill_ranks, fill_rough_normals
from ballast.models.engine.kernels.movers import (
    MASKS,
    Period,
    fill_rough_returns,
    list_marked,
    mark_outside,
    settle_states,
)
from ballast.models.engine.kernels.returns import (
    default_time,
    fill_lgd_shocks,
    fill_systematic,
    lgd_shock,
    recovery_cell,
)
from ballast.models.engine.periods import DRAWS_NEEDED, FIRST_SLOT, SLOTS, WHOLE_YEAR_SLOT

_CACHE_LINE = 64  # bytes


class Scratch(NamedTuple):
    """Room for one block of paths."""

    bits: np.ndarray
    rough: np.ndarray
    ranks: np.ndarray
    scales: np.ndarray
    systematic: np.ndarray
    returns: np.ndarray
    bounds: np.ndarray
    masks: np.ndarray
    movers: np.ndarray
    states: np.ndarray
    defaults: np.ndarray
    lgd_shocks: np.ndarray
    cut_offs: np.ndarray


def scratch_for(kinds: int) -> Scratch:
    def block(kind: type, *rows: int) -> np.ndarray:
        """It starts on a cache line. NumPy's own need not, and a vector that straddles two costs two loads."""
        room: np.ndarray = np.zeros(prod(rows) * BLOCK + _CACHE_LINE, kind)
        start = -room.ctypes.data % _CACHE_LINE // room.itemsize
        return room[start : start - _CACHE_LINE].reshape(*rows, BLOCK)

    return Scratch(
        bits=block(np.uint32, 4),
        rough=block(np.float32, 4),
        ranks=block(np.int32),
        scales=block(np.float32, len(SLOTS)),
        systematic=block(np.float32),
        returns=block(np.float32),
        bounds=block(np.float32, 2),
        masks=np.zeros(MASKS, np.uint32),
        movers=block(np.uint32),
        states=block(np.uint32),
        defaults=block(np.uint32),
        lgd_shocks=block(np.float64),
        cut_offs=block(np.int32, kinds + 1),
    )


@uncounted
def add_losses(draws: Any, legs: Any, runs: Any, shortcuts: Any, tie: float, room: Any, out: Any) -> None:
    """Add each leg's loss to `out[its book, slot, path]`."""
    words, factors, _ = draws
    for start in range(0, words.shape[2], BLOCK):
        size = min(BLOCK, words.shape[2] - start)
        is_scaled = _prepare_block(draws, start, size, legs, shortcuts.leg_of_kind, room)
        systematic, count = room.systematic[:size], size
        for run in range(len(runs.first)):
            key, schedule = legs.keys[runs.first[run]], legs.schedules[runs.first[run]]
            for d in range(DRAWS_NEEDED[schedule] if runs.new_draws[run] else 0):
                fill_bits(words[d, 0, start:], words[d, 1, start:], key[0], key[1], room.bits[d, :size])
                if runs.needs_normals[run]:
                    fill_rough_normals(room.bits[d], room.returns, room.rough[d, :size])
            if runs.needs_ranks[run]:
                fill_ranks(room.bits[0], room.ranks[:size])

            for slot in range(FIRST_SLOT[schedule], FIRST_SLOT[schedule + 1]):
                shares_lgd = runs.shares_lgd[run]
                if shares_lgd:
                    fill_lgd_shocks(words, start, key, slot, room.states, room.returns, room.lgd_shocks[:size])
                for leg in range(runs.first[run], runs.end[run]):
                    if shortcuts.new_factor[leg]:
                        index, weight = legs.factor_index[leg], legs.factor_weight[leg]
                        systematic = factors[index[0], slot, start : start + size]
                        if len(index) > 1 or weight[0] != 1:
                            systematic = room.systematic[:size]
                            fill_systematic(factors, index, weight, slot, start, systematic)
                    period = Period(room.bits, slot, systematic, legs.rhos[leg], room.scales[slot], is_scaled)
                    total = out[shortcuts.books[leg], slot, start : start + size]
                    if shortcuts.kinds[leg] >= 0:
                        count = _add_by_cut_offs(legs, shortcuts, leg, period, count, room, total)
                    else:
                        count = _add_by_rough_returns(legs, shortcuts, leg, period, count, room, total)
                    if legs.dated[leg] or legs.draws_lgd[leg]:
                        _add_each_default(legs, leg, period, count, (words, start, shares_lgd, tie), room, total)


@uncounted
def _prepare_block(draws: Any, start: int, size: int, legs: Any, leg_of_kind: Any, room: Any) -> bool:
    """Fill in the block's scales and shared cut-offs, and tell whether the copula scales any return."""
    _, factors, scales = draws
    is_scaled = False
    for slot in range(len(scales)):
        for p in range(size):
            room.scales[slot, p] = scales[slot, start + p]
            is_scaled |= scales[slot, start + p] != 1
    systematic, year = room.systematic[:size], WHOLE_YEAR_SLOT
    for kind, leg in enumerate(leg_of_kind):
        fill_systematic(factors, legs.factor_index[leg], legs.factor_weight[leg], year, start, systematic)
        period = Period(room.bits, year, systematic, legs.rhos[leg], room.scales[year], is_scaled)
        fill_cut_offs(period, legs.thresholds[leg, 0], room.returns, room.cut_offs[kind])
    return is_scaled


@inlined
def _add_by_cut_offs(legs: Any, shortcuts: Any, leg: int, period: Any, count: int, room: Any, total: Any) -> int:
    """`count` and the result are the number of movers in `room`, or −1 if they are not listed."""
    if shortcuts.new_states[leg]:
        cut_offs = room.cut_offs[shortcuts.kinds[leg]]
        if shortcuts.kinds[leg] == len(shortcuts.leg_of_kind):
            fill_cut_offs(period, legs.thresholds[leg, 0], room.returns, cut_offs)
        fill_defaults(room.ranks[: len(total)], cut_offs, period, legs.thresholds[leg], room.defaults)
        count = -1
    if count < 0 and (legs.dated[leg] or legs.draws_lgd[leg]):
        mark_defaults(room.defaults, room.masks)
        count = list_marked(room.masks, len(total), room.movers)
        for i in range(count):
            room.states[i] = 0
    loss = legs.losses[leg, 0]
    for p in range(0 if legs.dated[leg] else len(total)):
        total[p] += loss if room.defaults[p] else 0.0
    return count


@inlined
def _add_by_rough_returns(legs: Any, shortcuts: Any, leg: int, period: Any, count: int, room: Any, total: Any) -> int:
    """`count` and the result are the number of movers in `room`."""
    usual, margin, thresholds = shortcuts.usual_states[leg], shortcuts.margins[leg], legs.thresholds[leg]
    if shortcuts.new_states[leg]:
        fill_rough_returns(room.rough, period, room.returns[: len(total)])
        mark_outside(room.returns, margin, period, thresholds[usual - 1], thresholds[usual], room.masks)
        count = list_marked(room.masks, len(total), room.movers)
        settle_states(room.returns, margin, period, thresholds, room.movers[:count], room.bounds, room.states)
    if legs.dated[leg]:
        return count
    losses = legs.losses[leg]
    for p in range(len(total) if losses[usual] else 0):  # a position's own values can make no change a loss
        total[p] += 0.0 if room.masks[p % MASKS] >> (p // MASKS) & 1 else losses[usual]
    for i in range(count):
        total[room.movers[i]] += losses[room.states[i]]
    return count


@inlined
def _add_each_default(legs: Any, leg: int, period: Any, count: int, block: Any, room: Any, total: Any) -> None:
    """What depends on a default's time or on its drawn LGD."""
    words, start, shares_lgd, tie = block
    key, recoveries = legs.keys[leg], legs.recoveries[leg]
    for i in range(count):
        if room.states[i]:
            continue
        p = room.movers[i]
        if legs.dated[leg]:
            if not legs.windows[leg, 0] <= default_time(words, start + p, key, period.slot) < legs.windows[leg, 1]:
                continue
            total[p] += legs.losses[leg, 0]
        if legs.draws_lgd[leg]:
            own = room.lgd_shocks[p] if shares_lgd else lgd_shock(words, start + p, key, period.slot)
            node, part = recovery_cell(own, period.systematic[p], tie)
            total[p] += recoveries[node] * (1 - part) + recoveries[node + 1] * part
