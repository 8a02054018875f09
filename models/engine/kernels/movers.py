"""Finding the paths of a block on which a name leaves its usual state, without the cost of exact draws.

A rough draw puts the asset return within a known margin. Only where a threshold lies inside that margin is the exact
draw made, so every state is the exact draw's.
"""

from typing import Any, NamedTuple  # noqa: TID251 - numba infers types that mypy cannot express

import numpy as np
from numba import types
from numba.extending import intrinsic
from numpy import float32 as f32
from numpy import uint32 as u32
from numpy import uint64 as u64

from ballast.models.engine.kernels.compiling import inlined, uncounted
from ballast.models.engine.kernels.draws import BLOCK, fma, normal_from_bits
from ballast.models.engine.kernels.returns import fill_states, own_shock, slot_weights

MASKS = BLOCK // 32  # a block's marks take so many words. Bit k of word j marks path MASKS·k + j
_STRIDE = 8  # marks that are listed in one go. It divides 64, which keeps the list within a block


class Period(NamedTuple):
    """One leg's period on a block of paths."""

    bits: np.ndarray  # (4 draws, paths)
    slot: int
    systematic: np.ndarray
    rho: float
    scale: np.ndarray  # of the copula, for a whole block
    is_scaled: bool


@intrinsic
def _lowest_bit(context: Any, word: Any) -> Any:
    def count_zeros(context: Any, builder: Any, signature: Any, words: Any) -> Any:
        return builder.cttz(words[0], context.get_constant(types.boolean, False))

    return types.uint64(types.uint64), count_zeros


@intrinsic
def _bits_set(context: Any, word: Any) -> Any:
    return types.uint64(types.uint64), lambda context, builder, signature, words: builder.ctpop(words[0])


@uncounted
def list_marked(masks: Any, size: int, paths: Any) -> Any:
    """Write the marked paths of a block of this size into `paths`, and return their number.

    Marks are taken _STRIDE at a time, there or not, since a test after each would often be mispredicted. So `paths`,
    which has room for a whole block, holds nothing of use past that number.
    """
    count = u64(0)
    for j in range(0, MASKS, 2):
        mask, at = u64(masks[j]) | u64(masks[j + 1]) << u64(32), count
        count += _bits_set(mask)
        while True:
            for step in range(_STRIDE):
                paths[at + u64(step)] = u64(32 * j) + _lowest_bit(mask)
                mask &= mask - u64(1)
            at += u64(_STRIDE)
            if not mask:
                break
    for i in range((np.int64(count) + _STRIDE - 1) // _STRIDE * _STRIDE):  # from a bit's place to its path
        paths[i] = u32(paths[i] & u32(31)) * u32(MASKS) + u32(paths[i] >> u32(5))
    if size == BLOCK:
        return np.int64(count)
    kept = 0
    for i in range(count):
        paths[kept] = paths[i]
        kept += paths[i] < size
    return kept


@inlined
def exact_state(period: Any, p: int, thresholds: Any) -> int:
    """As `fill_returns` and `fill_states` give it, for one path."""
    bits, slot, systematic, rho, scale, _ = period
    weights = slot_weights(slot)
    z0 = normal_from_bits(bits[0, p])
    z1 = normal_from_bits(bits[1, p]) if weights[1] else f32(0)
    z2 = normal_from_bits(bits[2, p]) if weights[2] else f32(0)
    z3 = normal_from_bits(bits[3, p]) if weights[3] else f32(0)
    x = fma(f32(np.sqrt(1 - rho)), own_shock(weights, z0, z1, z2, z3), f32(np.sqrt(rho)) * systematic[p]) * scale[p]
    state = 0
    for k in range(len(thresholds)):
        state += x >= thresholds[k]
    return state


@inlined
def fill_rough_returns(rough: Any, period: Any, out: Any) -> None:
    """Before the copula's scale. No period needs more than three of the year's draws."""
    _, slot, systematic, rho, _, _ = period
    common, own = f32(np.sqrt(rho)), f32(np.sqrt(1 - rho))
    weights = slot_weights(slot)
    w0, w1, w2 = own * weights[0], own * weights[1], own * (weights[2] + weights[3])
    third = 2 if weights[2] else 3
    if not weights[1]:
        for p in range(len(out)):
            out[p] = fma(w0, rough[0, p], common * systematic[p])
    elif not (weights[2] or weights[3]):
        for p in range(len(out)):
            out[p] = fma(w1, rough[1, p], fma(w0, rough[0, p], common * systematic[p]))
    else:
        for p in range(len(out)):
            out[p] = fma(w2, rough[third, p], fma(w1, rough[1, p], fma(w0, rough[0, p], common * systematic[p])))


@inlined
def mark_outside(returns: Any, margin: Any, period: Any, floor: Any, ceiling: Any, masks: Any) -> None:
    """Mark the paths whose return may lie outside the usual state's two thresholds."""
    scale, is_scaled = period.scale, period.is_scaled
    low, high = floor + margin, ceiling - margin
    for j in range(len(masks) if not is_scaled else 0):
        mask = u32(0)
        for k in range(32):
            x = returns[k * MASKS + j]
            mask = u32(mask | (u32(0) if (x >= low) & (x < high) else u32(1 << k)))
        masks[j] = mask
    for j in range(len(masks) if is_scaled else 0):
        mask = u32(0)
        for k in range(32):
            x, s = returns[k * MASKS + j], scale[k * MASKS + j]
            mask = u32(mask | (u32(0) if ((x - margin) * s >= floor) & ((x + margin) * s < ceiling) else u32(1 << k)))
        masks[j] = mask


@inlined
def settle_states(
    returns: Any, margin: Any, period: Any, thresholds: Any, movers: Any, scratch: Any, states: Any
) -> None:
    """The state on each of the paths in `movers`. `scratch` has room for their lowest and highest returns."""
    scale, is_scaled = period.scale, period.is_scaled
    lowest, highest = scratch[0], scratch[1]
    padded = (len(movers) + 15) // 16 * 16  # whole vectors are quicker
    for i in range(len(movers)):
        highest[i] = returns[movers[i]]
    for i in range(padded):
        lowest[i], highest[i] = highest[i] - margin, highest[i] + margin
    for i in range(len(movers) if is_scaled else 0):
        lowest[i] *= scale[movers[i]]
        highest[i] *= scale[movers[i]]
    fill_states(lowest, thresholds, states[:padded])
    for i in range(len(movers)):
        if not highest[i] < thresholds[states[i]]:
            states[i] = exact_state(period, movers[i], thresholds)
