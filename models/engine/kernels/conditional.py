"""The chance of each outcome of a name, given the factors and what all the other names lost.

On a path, let the name's own shock ε of one period run from −∞ to ∞ and hold everything else. The book's loss *steps*
each time that one of the name's legs crosses a threshold. The stretches of ε on which the loss is inside the window
have a known probability, and that is tallied in place of the one outcome that was drawn.

With h = 1 inside the window and else 0, and Δₖ its change at step k, the probability that ε is below step j with the
loss inside the window is

    Hⱼ = h(just below j)·Φⱼ − Σ Δₖ·Φₖ over the steps k before j

and a state's chance is the difference of H at its two thresholds.
"""

from typing import Any, NamedTuple  # noqa: TID251 - numba infers types that mypy cannot express

import numpy as np
from numpy import float32 as f32

from ballast.models.engine.kernels.compiling import uncounted
from ballast.models.engine.kernels.draws import fill_normals
from ballast.models.engine.kernels.normal_cdf import single_normal_cdf
from ballast.models.engine.kernels.returns import default_time, lgd_shock, recovery_cell
from ballast.models.engine.periods import DRAWS_NEEDED, FIRST_SLOT, SLOT_OVERLAP, SLOT_WEIGHTS

_AT_ONCE = 256  # paths


class Room(NamedTuple):
    """For one name on some paths, which are the last axis. A *chain* is the steps of one leg and period, in order."""

    paths: np.ndarray
    weights: np.ndarray
    words: np.ndarray  # (3, paths): a draw's two words, and its bits
    draws: np.ndarray  # (4, paths)
    work: np.ndarray  # (4, paths)
    chain: np.ndarray  # (steps,): the first step of each step's chain
    place: np.ndarray  # (steps, paths): how far ε is from the step
    cdf: np.ndarray  # Φ
    jump: np.ndarray  # what the loss gains as ε rises past it
    change: np.ndarray  # Δ·Φ
    inside: np.ndarray  # H
    before: np.ndarray  # sums over the steps before
    first: np.ndarray  # (legs,): the leg's first step in the period whose shock runs
    counts: np.ndarray  # (legs, paths): 1 if a default's time is in the leg's window
    node: np.ndarray  # where its LGD falls on the recovery grid
    part: np.ndarray


def room_for(legs: int, states: int) -> Room:
    """For names with so many legs at most."""
    steps = 4 * legs * states

    def rows(count: int, kind: type = float) -> np.ndarray:
        return np.zeros((count, _AT_ONCE), kind)

    return Room(
        *(np.zeros(_AT_ONCE, np.uint32), np.zeros(_AT_ONCE), rows(3, np.uint32), rows(4, f32), rows(4)),
        *(np.zeros(steps, int), rows(steps, f32), rows(steps, f32), rows(steps), rows(steps), rows(steps), rows(steps)),
        *(np.zeros(legs, int), rows(legs), rows(legs, int), rows(legs)),
    )


@uncounted
def tally_chances(draws: Any, legs: Any, names: Any, years: Any, model: Any, room: Any, tally: Any, mass: Any) -> None:
    """Add to `tally[leg, outcome]` its chance with the loss inside the window, and to `mass[leg]` the window's own
    chance, both over the leg's periods and by the paths' weights."""
    for name in range(len(names.first)):
        first, end = names.first[name], names.end[name]
        year = names.start[name]
        while year < names.stop[name]:
            year, size = _take_paths(
                years, year, names.stop[name], names.effort[name], names.lot[name], room.paths, room.weights
            )
            if not size:
                continue
            slots = _draw(draws[0], legs, first, end, size, room)
            for slot in range(len(SLOT_WEIGHTS)):
                if slots >> slot & 1:
                    steps = _lay_steps(draws, legs, first, end, slot, model, size, room)
                    _integrate(years.loss, model.low, model.high, steps, size, room)
                    _tally(legs, first, end, slot, model.states, size, room, tally, mass)


@uncounted
def _take_paths(years: Any, year: int, stop: int, effort: float, lot: float, paths: Any, weights: Any) -> Any:
    """The next year to look at, and the number taken. Weightless repeats make that a whole number of vectors."""
    size = 0
    while year < stop and size < len(paths):
        own_lot = years.lot[year] + lot
        paths[size] = year
        size += (own_lot - 1 if own_lot >= 1 else own_lot) < effort * years.priority[year]
        year += 1
    for p in range(size):
        weights[p] = years.weight[paths[p]] / min(effort * years.priority[paths[p]], 1.0)
    while size % 16:
        paths[size], weights[size] = paths[0], 0.0
        size += 1
    return year, size


@uncounted
def _draw(words: Any, legs: Any, first: int, end: int, size: int, room: Any) -> int:
    """Make the name's draws, and return a bit for each slot in which it has a period."""
    slots = needed = 0
    for leg in range(first, end):
        schedule = legs.schedules[leg]
        slots |= (1 << FIRST_SLOT[schedule + 1]) - (1 << FIRST_SLOT[schedule])
        needed = max(needed, DRAWS_NEEDED[schedule])
    word_a, word_b, bits = room.words[0], room.words[1], room.words[2]
    for d in range(needed):
        for p in range(size):
            word_a[p], word_b[p] = words[d, 0, room.paths[p]], words[d, 1, room.paths[p]]
        fill_normals(word_a, word_b, legs.keys[first, 0], legs.keys[first, 1], bits, room.draws[d, :size])
    return slots


@uncounted
def _fill_shocks(draws: Any, slot: int, size: int, out: Any) -> None:
    w0, w1, w2, w3 = SLOT_WEIGHTS[slot, 0], SLOT_WEIGHTS[slot, 1], SLOT_WEIGHTS[slot, 2], SLOT_WEIGHTS[slot, 3]
    for p in range(size):
        out[p] = w0 * draws[0, p] + w1 * draws[1, p] + w2 * draws[2, p] + w3 * draws[3, p]


@uncounted
def _lay_steps(draws: Any, legs: Any, first: int, end: int, slot: int, model: Any, size: int, room: Any) -> int:
    """Returns their number. A period that overlaps this one shares a part of its shock, and so has steps too."""
    words, factors, scales = draws
    drawn, systematic, returns, per_scale = room.work[0], room.work[1], room.work[2], room.work[3]
    paths, place, cdf, jump = room.paths, room.place, room.cdf, room.jump
    _fill_shocks(room.draws, slot, size, drawn)
    step = 0
    for leg in range(first, end):
        common, own, row = np.sqrt(legs.rhos[leg]), np.sqrt(1 - legs.rhos[leg]), leg - first
        for other in range(FIRST_SLOT[legs.schedules[leg]], FIRST_SLOT[legs.schedules[leg] + 1]):
            if not SLOT_OVERLAP[slot, other]:
                continue
            for p in range(size):
                systematic[p] = 0.0
                per_scale[p] = 1 / scales[other, paths[p]] if model.is_scaled else 1.0
            for term in range(legs.factor_index.shape[1]):
                loading, factor = legs.factor_weight[leg, term], factors[legs.factor_index[leg, term], other]
                for p in range(size if loading else 0):
                    systematic[p] += loading * factor[paths[p]]
            _fill_shocks(room.draws, other, size, returns)
            for p in range(size):
                returns[p] = common * systematic[p] + own * returns[p]

            chain, per_shock = step, 1 / (own * SLOT_OVERLAP[slot, other])
            for state in range(1, 2 if legs.dated[leg] else model.states):
                threshold, rise = legs.thresholds[leg, state - 1], legs.losses[leg, state] - legs.losses[leg, state - 1]
                for p in range(size):
                    place[step, p], jump[step, p] = (threshold * per_scale[p] - returns[p]) * per_shock, rise
                for p in range(size):
                    cdf[step, p] = single_normal_cdf(f32(drawn[p]) + place[step, p])
                room.chain[step] = chain
                step += 1

            if other == slot:
                room.first[row] = chain
            for p in range(size if legs.dated[leg] or legs.draws_lgd[leg] else 0):
                counts, node, part = True, 0, 0.0
                if legs.draws_lgd[leg]:
                    node, part = recovery_cell(
                        lgd_shock(words, paths[p], legs.keys[leg], other), systematic[p], model.tie
                    )
                    jump[chain, p] -= legs.recoveries[leg, node] * (1 - part) + legs.recoveries[leg, node + 1] * part
                if legs.dated[leg]:
                    counts = (
                        legs.windows[leg, 0]
                        <= default_time(words, paths[p], legs.keys[leg], other)
                        < legs.windows[leg, 1]
                    )
                    jump[chain, p] *= counts
                if other == slot:
                    room.counts[row, p], room.node[row, p], room.part[row, p] = counts, node, part
    return step


@uncounted
def _sum_before(values: Any, steps: int, size: int, chain: Any, place: Any, out: Any) -> None:
    """For each step, the sum of the values of those that ε meets before it."""
    for j in range(steps):
        for p in range(size):
            out[j, p] = 0.0 if chain[j] == j else out[j - 1, p] + values[j - 1, p]
    for j in range(steps):
        for k in range(steps):
            for p in range(size if chain[k] != chain[j] else 0):
                is_before = place[k, p] <= place[j, p] if k < j else place[k, p] < place[j, p]
                out[j, p] += values[k, p] if is_before else 0.0


@uncounted
def _integrate(losses: Any, low: float, high: float, steps: int, size: int, room: Any) -> None:
    """H of each step, and in `work[0]` the window's whole chance."""
    whole, start = room.work[0], room.work[1]  # the loss when ε is −∞
    place, cdf, jump, change, inside, before = room.place, room.cdf, room.jump, room.change, room.inside, room.before
    for p in range(size):
        start[p] = losses[room.paths[p]]
    for j in range(steps):
        for p in range(size):
            start[p] -= jump[j, p] if place[j, p] <= 0 else 0.0
    for p in range(size):
        whole[p] = 1.0 if (start[p] >= low) & (start[p] <= high) else 0.0
    _sum_before(jump, steps, size, room.chain, place, before)
    for j in range(steps):
        for p in range(size):
            below = start[p] + before[j, p]
            above = below + jump[j, p]
            was_in = 1.0 if (below >= low) & (below <= high) else 0.0
            delta = (1.0 if (above >= low) & (above <= high) else 0.0) - was_in
            inside[j, p], change[j, p] = was_in * cdf[j, p], delta * cdf[j, p]
            whole[p] += delta - change[j, p]
    _sum_before(change, steps, size, room.chain, place, before)
    for j in range(steps):
        for p in range(size):
            inside[j, p] -= before[j, p]


@uncounted
def _weighted_sum(values: Any, weights: Any, size: int) -> float:
    """In four strands, so that no addition waits for the one before."""
    a = b = c = d = 0.0
    for quad in range(size // 4):
        p = 4 * quad
        a, b = a + values[p] * weights[p], b + values[p + 1] * weights[p + 1]
        c, d = c + values[p + 2] * weights[p + 2], d + values[p + 3] * weights[p + 3]
    return (a + b) + (c + d)


@uncounted
def _tally(
    legs: Any, first: int, end: int, slot: int, states: int, size: int, room: Any, tally: Any, mass: Any
) -> None:
    whole = _weighted_sum(room.work[0], room.weights, size)
    for leg in range(first, end):
        if not FIRST_SLOT[legs.schedules[leg]] <= slot < FIRST_SLOT[legs.schedules[leg] + 1]:
            continue
        row, step = leg - first, room.first[leg - first]
        mass[leg] += whole
        for p in range(size if legs.dated[leg] or legs.draws_lgd[leg] else 0):
            default = room.weights[p] * room.inside[step, p] * room.counts[row, p]
            if legs.dated[leg]:
                tally[leg, 0] += default
            if legs.draws_lgd[leg]:
                tally[leg, states + room.node[row, p]] += default * (1 - room.part[row, p])
                tally[leg, states + room.node[row, p] + 1] += default * room.part[row, p]
        below = 0.0
        for state in range(0 if legs.dated[leg] else states):
            up_to = _weighted_sum(room.inside[step + state], room.weights, size) if state < states - 1 else whole
            tally[leg, state] += up_to - below
            below = up_to
