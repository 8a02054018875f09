"""The compiled inner loops.

They stay in one file because numba's cache does not notice a change in a kernel called from another.
None uses fast-math, and no draw a library function beyond the square root, so a draw is the same bits in a vector
lane, a scalar tail or another thread.
"""

from typing import Any  # noqa: TID251 - numba infers the kernels' types, which mypy cannot express

import numpy as np
from numba import types
from numba.extending import intrinsic
from numpy import float32 as f32
from numpy import int32 as i32
from numpy import uint32 as u32
from scipy.special import ndtr

from ballast.models.engine.compiling import compiled

BLOCK = 1024  # paths whose working set stays in the first-level cache
LANE = 8  # states handled in one pass; their number is padded to a multiple of it
RECOVERY_GRID = np.linspace(-6, 6, 97)  # values of the normal driver of LGD, between which LGD is interpolated

# A year has four independent normal draws, in a Haar basis: the year's sum, then the differences between
# its halves and within each half. That is the same law as one draw a quarter, but a one-year period needs
# one draw and a half-year two.
HAAR = np.array([[1, 1, 1, 1], [1, 1, -1, -1], [1, -1, 0, 0], [0, 0, 1, -1]]) / np.sqrt([[4], [4], [2], [2]])
# The periods of each schedule, as (first quarter, quarters). Each period has its own slot of the output.
SCHEDULES = (((0, 1), (1, 1), (2, 1), (3, 1)), ((0, 2), (2, 2)), ((0, 3),), ((3, 1),), ((0, 4),))
SLOTS = [period for schedule in SCHEDULES for period in schedule]
FIRST_SLOT = np.cumsum([0, *map(len, SCHEDULES)])
SLOT_WEIGHTS = np.array([HAAR[:, q : q + n].sum(axis=1) / np.sqrt(n) for q, n in SLOTS], f32)
SLOT_QUARTER = np.array([first for first, _ in SLOTS])  # the quarter in which each period begins
DRAWS_NEEDED = np.array([4, 2, 4, 4, 1])  # by schedule

_CDF_REACH, _CDF_STEPS = 8.0, 256  # Φ is tabulated so many deviations either way, with so many cells to each


def _normal_cdf() -> np.ndarray:
    """A cubic for each cell, which has Φ's value and slope at both its ends. It is within 1e-12, and quick."""
    nodes = np.arange(2 * _CDF_REACH * _CDF_STEPS + 2) / _CDF_STEPS - _CDF_REACH
    values, slopes = ndtr(nodes), np.exp(-(nodes**2) / 2) / np.sqrt(2 * np.pi) / _CDF_STEPS
    rise, start, end = np.diff(values), slopes[:-1], slopes[1:]
    return np.column_stack([values[:-1], start, 3 * rise - 2 * start - end, start + end - 2 * rise])


NORMAL_CDF = _normal_cdf()


@intrinsic
def _fma(context: Any, a: Any, b: Any, c: Any) -> Any:
    """a·b + c in single precision, rounded once as IEEE 754 defines it."""
    return types.float32(*[types.float32] * 3), lambda context, builder, signature, terms: builder.fma(*terms)


@compiled
def random_bits(word_a: Any, word_b: Any, key_a: Any, key_b: Any) -> Any:
    """32 bits from a path's 64-bit word and a name's 64-bit key."""
    x = u32(u32(word_a ^ key_a) * u32(0x9E3779B1))
    x = u32(u32(x ^ (x >> u32(16))) + u32(word_b ^ key_b))
    x = u32(x * u32(0x85EBCA77))
    x = u32(u32(x ^ (x >> u32(15))) * u32(0xC2B2AE3D))
    return u32(x ^ (x >> u32(16)))


@compiled
def _tail_depth(bits: Any) -> Any:
    """¼ − ln p, where the upper 31 bits give the two-sided tail probability p."""
    raw = f32(f32(i32(bits >> u32(1))) + f32(0.5)).view(i32)
    exponent = i32(i32(raw - i32(0x3F3504F3)) >> i32(23))
    m = i32(raw - i32(exponent << i32(23))).view(f32) - f32(1)
    m2 = m * m
    low = _fma(m2, _fma(m, 0.248993572, -0.333012625), _fma(m, 0.500014217, -1.00000355))
    high = _fma(m2, -0.115017836, _fma(m, 0.187655897, -0.206504548))
    return _fma(m, _fma(m2 * m2, high, low), _fma(f32(i32(i32(31) - exponent)), 0.693147181, 0.25))


@compiled
def _radius(depth: Any) -> Any:
    return np.sqrt(depth) - f32(0.5)


@compiled
def _normal(t: Any, bits: Any) -> Any:
    """|z| as a rational function of t = √(¼ − ln p) − ½, fitted by minimax. The low bit is the sign."""
    t2, signed = t * t, u32(f32(t).view(u32) ^ u32(bits << u32(31))).view(f32)
    top = _fma(t2, _fma(t, 0.483598738, 2.45272308), _fma(t, 2.99866493, 1.25332663))
    return signed * top / _fma(t2, _fma(t, 0.341539933, 1.57896848), _fma(t, 1.89291312, 1.0))


@compiled
def normal_from_bits(bits: Any) -> Any:
    """Φ⁻¹ within 3e-6, free of branches and tables so that it vectorises."""
    return _normal(_radius(_tail_depth(bits)), bits)


@compiled
def fill_normals(words_a: Any, words_b: Any, key_a: Any, key_b: Any, bits: Any, out: Any) -> None:
    """`normal_from_bits` in short loops: one long chain of dependent steps would leave the processor waiting."""
    for p in range(len(out)):
        bits[p] = random_bits(words_a[p], words_b[p], key_a, key_b)
    for p in range(len(out)):
        out[p] = _tail_depth(bits[p])
    for p in range(len(out)):
        out[p] = _radius(out[p])
    for p in range(len(out)):
        out[p] = _normal(out[p], bits[p])


@compiled
def fill_factors(words: Any, keys: Any, out: Any) -> None:
    """Each factor's four Haar draws on each path."""
    bits = np.empty(words.shape[2], u32)
    for factor in range(len(keys)):
        for draw in range(4):
            fill_normals(words[draw, 0], words[draw, 1], keys[factor, 0], keys[factor, 1], bits, out[factor, draw])


@compiled
def add_weighted_rows(weights: Any, rows: Any, sums: Any) -> None:
    """sums[k] += weights @ rows[k], term by term: BLAS may round differently for another number of paths."""
    for k in range(len(rows)):
        for line in range(len(weights)):
            total = sums[k, line]
            for term in range(weights.shape[1]):
                weight, row = weights[line, term], rows[k, term]
                for p in range(len(total) if weight else 0):
                    total[p] += weight * row[p]


@compiled
def _systematic(factors: Any, index: Any, weight: Any, slot: int, start: int, out: Any) -> None:
    """Y = Σ loading × factor, for one name and period."""
    loading, factor = weight[0], factors[index[0], slot, start:]
    for p in range(len(out)):
        out[p] = loading * factor[p]
    for j in range(1, len(index)):
        if weight[j] != 0:
            loading, factor = weight[j], factors[index[j], slot, start:]
            for p in range(len(out)):
                out[p] += loading * factor[p]


@compiled
def _asset_returns(draws: Any, slot: int, systematic: Any, rho: float, scale: Any, out: Any) -> None:
    """X = (√ρ·Y + √(1 − ρ)·ε) × the copula's scale."""
    common, own = f32(np.sqrt(rho)), f32(np.sqrt(1 - rho))
    w0, w1, w2, w3 = SLOT_WEIGHTS[slot]
    z0, z1, z2, z3 = draws[0], draws[1], draws[2], draws[3]
    for p in range(len(out)):
        shock = _fma(w0, z0[p], w1 * z1[p]) + _fma(w2, z2[p], w3 * z3[p])
        out[p] = _fma(own, shock, common * systematic[p]) * scale[p]


@compiled
def _states(returns: Any, thresholds: Any, out: Any) -> None:
    """The number of thresholds at or below each return: 0 is default."""
    for k in range(0, len(thresholds), LANE):
        t0, t1, t2, t3, t4, t5, t6, t7 = thresholds[k : k + LANE]
        for p in range(len(out)):
            x = returns[p]
            low = i32(i32(i32(x >= t0) + i32(x >= t1)) + i32(i32(x >= t2) + i32(x >= t3)))
            high = i32(i32(i32(x >= t4) + i32(x >= t5)) + i32(i32(x >= t6) + i32(x >= t7)))
            out[p] = u32(low + high) + (out[p] if k else u32(0))


@compiled
def _recovery_cell(words: Any, path: int, key: Any, slot: int, systematic: float, tie: float) -> tuple[int, float]:
    """Where the driver of a default's LGD falls on RECOVERY_GRID: the node below, and the way to the next."""
    own = 0.0
    for d in range(4):
        if SLOT_WEIGHTS[slot, d] != 0:
            bits = random_bits(words[d, 0, path], words[d, 1, path], key[2], key[3])
            own += SLOT_WEIGHTS[slot, d] * normal_from_bits(bits)
    driver = np.sqrt(1 - tie) * own - np.sqrt(tie) * systematic
    place = (driver - RECOVERY_GRID[0]) / (RECOVERY_GRID[1] - RECOVERY_GRID[0])
    place = min(max(place, 0.0), len(RECOVERY_GRID) - 1.000001)
    return int(place), place - int(place)


@compiled
def _add_state_losses(returns: Any, thresholds: Any, losses: Any, total: Any) -> None:
    """`total += losses[state]`, as a tree of choices, which vectorises where a look-up would not."""
    for k in range(0, len(losses), LANE):
        lowest = thresholds[k - 1] if k else f32(-np.inf)
        t0, t1, t2, t3, t4, t5, t6, t7 = thresholds[k : k + LANE]
        l0, l1, l2, l3, l4, l5, l6, l7 = losses[k : k + LANE]
        for p in range(len(returns)):
            x = returns[p]
            worse = (l3 if x >= t2 else l2) if x >= t1 else (l1 if x >= t0 else l0)
            better = (l7 if x >= t6 else l6) if x >= t5 else (l5 if x >= t4 else l4)
            loss = better if x >= t3 else worse
            total[p] += loss if (x >= lowest) & (x < t7) else 0.0


@compiled
def _add_default_losses(returns: Any, threshold: Any, loss: float, total: Any) -> None:
    for p in range(len(returns)):
        total[p] += loss if returns[p] < threshold else 0.0


@compiled
def _default_time(words: Any, path: int, key: Any, slot: int) -> float:
    """When a default falls, as a share of its period: uniform, from bits that neither the return nor LGD uses."""
    d = SLOT_QUARTER[slot]
    bits = random_bits(words[d, 0, path], words[d, 1, path], u32(key[0] ^ key[3]), u32(key[1] ^ key[2]))
    return (bits + 0.5) / 2**32


@compiled
def run_legs(draws: Any, legs: Any, recoveries: Any, tie: float, out: Any, weights: Any, tally: Any) -> None:
    """Add each leg's loss to `out[slot, path]`; or, given path `weights`, add them to `tally[leg, outcome]`.

    An outcome is a state, or past the states a node of the recovery grid. Legs of one name must be adjacent.
    """
    words, factors, scales = draws
    keys, schedules, rhos, factor_index, factor_weight, thresholds, losses, migrates, windows = legs
    paths, first_node = words.shape[2], tally.shape[1] - recoveries.shape[1]
    shocks = np.zeros((4, BLOCK), f32)
    for start in range(0, paths, BLOCK):
        size = min(BLOCK, paths - start)
        systematic, returns, state = np.empty(size, f32), np.empty(size, f32), np.empty(size, u32)
        drawn = 0
        for leg in range(len(keys)):
            key, schedule = keys[leg], schedules[leg]
            dated = windows[leg, 0] > 0 or windows[leg, 1] < 1
            if key[0] != keys[leg - 1, 0] or key[1] != keys[leg - 1, 1]:
                drawn = 0
            while drawn < DRAWS_NEEDED[schedule]:
                word_a, word_b = words[drawn, 0, start:], words[drawn, 1, start:]
                fill_normals(word_a, word_b, key[0], key[1], state, shocks[drawn, :size])
                drawn += 1
            for slot in range(FIRST_SLOT[schedule], FIRST_SLOT[schedule + 1]):
                _systematic(factors, factor_index[leg], factor_weight[leg], slot, start, systematic)
                _asset_returns(shocks, slot, systematic, rhos[leg], scales[slot, start:], returns)
                if dated:
                    pass  # it loses only on default, and each default is looked at below
                elif len(weights):
                    _states(returns, thresholds[leg], state)
                    for p in range(size):
                        tally[leg, state[p]] += weights[start + p]
                elif migrates[leg]:
                    _add_state_losses(returns, thresholds[leg], losses[leg], out[slot, start:])
                else:
                    _add_default_losses(returns, thresholds[leg, 0], losses[leg, 0], out[slot, start:])
                for p in range(size if dated or recoveries.shape[1] else 0):
                    if returns[p] >= thresholds[leg, 0]:
                        continue
                    path = start + p
                    if dated:
                        if not windows[leg, 0] <= _default_time(words, path, key, slot) < windows[leg, 1]:
                            continue
                        if len(weights):
                            tally[leg, 0] += weights[path]
                        else:
                            out[slot, path] += losses[leg, 0]
                    if recoveries.shape[1]:
                        node, part = _recovery_cell(words, path, key, slot, systematic[p], tie)
                        if len(weights):
                            tally[leg, first_node + node] += weights[path] * (1 - part)
                            tally[leg, first_node + node + 1] += weights[path] * part
                        else:
                            out[slot, path] += recoveries[leg, node] * (1 - part) + recoveries[leg, node + 1] * part


@compiled
def multiply_transforms(odds: Any, kind: Any, steps: Any, roots: Any, first: int, real: Any, imag: Any) -> None:
    """For the exact engine: multiply every name's characteristic function into `real` and `imag`.

    `steps` are its losses in lattice units. A loss between two points is split between them, keeping its mean.
    """
    size, band = len(roots), real.shape[1]
    cos, sin = np.empty((steps.shape[1], band)), np.empty((steps.shape[1], band))
    a, b = np.empty(band), np.empty(band)
    alive = np.ones(len(real), np.bool_)
    for name in range(len(steps)):
        for k in range(steps.shape[1]):
            below = int(np.floor(steps[name, k]))
            part, stride = steps[name, k] - below, below % size
            at = stride * first % size
            for t in range(band):
                value = roots[at] * (1 - part + part * roots[(first + t) % size])
                cos[k, t], sin[k, t] = value.real, value.imag
                at = at + stride - size if at + stride >= size else at + stride
        for y in range(len(real)):
            if not alive[y]:
                continue
            re, im = real[y], imag[y]
            for t in range(band):
                a[t] = b[t] = 0.0
            for k in range(steps.shape[1]):
                p, c, s = odds[kind[name], y, k], cos[k], sin[k]
                for t in range(band if p else 0):
                    a[t] += p * c[t]
                    b[t] += p * s[t]
            for t in range(band):
                re[t], im[t] = re[t] * a[t] - im[t] * b[t], re[t] * b[t] + im[t] * a[t]
            # No factor exceeds one in size, so a product that has vanished stays so.
            if name % 16 == 15 and np.max(np.abs(re) + np.abs(im)) < 1e-14:
                alive[y], re[:], im[:] = False, 0.0, 0.0
        if not alive.any():
            return


@compiled
def _conditional_shares(factor: Any, terms: Any, cdf: Any, probability: Any, share: Any) -> None:
    """A loan's PD given Y, and the share of its loss on default that it then expects to lose."""
    rho, pd, maturity_factor, _, _, threshold = terms
    level, loading = threshold / np.sqrt(1 - rho), np.sqrt(rho / (1 - rho))
    for p in range(len(factor)):
        at = (min(max(level - loading * factor[p], -_CDF_REACH), _CDF_REACH) + _CDF_REACH) * _CDF_STEPS
        cell = u32(at)
        t = at - cell
        probability[p] = cdf[cell, 0] + t * (cdf[cell, 1] + t * (cdf[cell, 2] + t * cdf[cell, 3]))
    for p in range(len(factor)):
        share[p] = min(probability[p] + (maturity_factor - 1) * (probability[p] - pd), 1.0)


@compiled
def _add_loss(out: Any, tally: Any, weights: Any, row: int, segment: int, start: int, loss: float, shares: Any) -> None:
    """Add a segment's loss on a block of paths to a row of `out`, or given their `weights` to one of `tally`."""
    if len(weights):
        for p in range(len(shares)):
            tally[row, segment] += weights[start + p] * loss * shares[p]
        return
    totals = out[row, start:]
    for p in range(len(shares)):
        totals[p] += loss * shares[p]


@compiled
def run_loans(draws: Any, segments: Any, cdf: Any, out: Any, weights: Any, tally: Any) -> None:
    """For the loan book: add up in `out` the named segments' loss, all segments' conditional mean, and the pools'
    conditional mean and variance. Or, given path `weights`, tally each segment's loss and its conditional mean."""
    words, factors, scales = draws
    keys, named, places, factor_index, factor_weight, terms = segments
    year, shocks = len(SLOT_WEIGHTS) - 1, np.zeros((4, BLOCK), f32)
    for start in range(0, words.shape[2], BLOCK):
        size = min(BLOCK, words.shape[2] - start)
        factor, probability, share, lost = np.empty(size), np.empty(size), np.empty(size), np.empty(size)
        systematic, returns, bits = np.empty(size, f32), np.empty(size, f32), np.empty(size, u32)
        loaded, drawn = -1, -1  # the place whose factor is at hand, and the segment whose name's shocks are
        for segment in range(len(places)):
            rho, _, _, loss, squared_losses, threshold = terms[segment]
            for is_real in range(2):  # its place in the infinitely fine book, and then in the real one
                place = places[segment, is_real]
                if place != loaded:
                    _systematic(factors, factor_index[place], factor_weight[place], year, start, factor)
                if place != loaded or not is_real:
                    _conditional_shares(factor, terms[segment], cdf, probability, share)
                loaded = place
                if not is_real:
                    _add_loss(out, tally, weights, 1, segment, start, loss, share)
            for p in range(size):  # what a survivor loses
                lost[p] = 1 - (1 - share[p]) / max(1 - probability[p], 1e-300)
            if named[segment]:
                key = keys[segment]
                if drawn < 0 or key[0] != keys[drawn, 0] or key[1] != keys[drawn, 1] or loaded != places[drawn, 1]:
                    fill_normals(words[0, 0, start:], words[0, 1, start:], key[0], key[1], bits, shocks[0, :size])
                    weight = factor_weight[loaded].astype(f32)
                    _systematic(factors, factor_index[loaded], weight, year, start, systematic)
                    drawn = segment
                _asset_returns(shocks, year, systematic, rho, scales[year, start:], returns)
                for p in range(size):
                    lost[p] = 1.0 if returns[p] < f32(threshold) else lost[p]
            if named[segment] or len(weights):
                _add_loss(out, tally, weights, 0, segment, start, loss, lost if named[segment] else share)
            else:
                pooled, variance = out[2, start:], out[3, start:]
                for p in range(size):
                    pooled[p] += loss * share[p]
                    variance[p] += squared_losses * probability[p] * (1 - share[p]) * (1 - lost[p])
