"""From a name's draws to its asset return, its state, and the time and LGD of its default."""

from typing import Any  # noqa: TID251 - numba infers the kernels' types, which mypy cannot express

import numpy as np
from numpy import float32 as f32
from numpy import int32 as i32
from numpy import uint32 as u32

from ballast.models.engine.kernels.compiling import compiled, inlined, uncounted
from ballast.models.engine.kernels.draws import fill_normals, fma, normal_from_bits, random_bits
from ballast.models.engine.periods import SLOT_QUARTER, SLOT_WEIGHTS

LANE = 8  # states handled in one pass; their number is padded to a multiple of it
RECOVERY_GRID = np.linspace(-6, 6, 97)  # values of the normal driver of LGD, between which LGD is interpolated


@uncounted
def fill_systematic(factors: Any, index: Any, weight: Any, slot: int, start: int, out: Any) -> None:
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
def slot_weights(slot: int) -> Any:
    return SLOT_WEIGHTS[slot, 0], SLOT_WEIGHTS[slot, 1], SLOT_WEIGHTS[slot, 2], SLOT_WEIGHTS[slot, 3]


@compiled
def own_shock(weights: Any, z0: Any, z1: Any, z2: Any, z3: Any) -> Any:
    """ε of a period, from the year's four draws."""
    w0, w1, w2, w3 = weights
    return fma(w0, z0, w1 * z1) + fma(w2, z2, w3 * z3)


@compiled
def fill_returns(draws: Any, slot: int, systematic: Any, rho: float, scale: Any, out: Any) -> None:
    """X = (√ρ·Y + √(1 − ρ)·ε) × the copula's scale."""
    common, own = f32(np.sqrt(rho)), f32(np.sqrt(1 - rho))
    weights = slot_weights(slot)
    z0, z1, z2, z3 = draws[0], draws[1], draws[2], draws[3]
    for p in range(len(out)):
        shock = own_shock(weights, z0[p], z1[p], z2[p], z3[p])
        out[p] = fma(own, shock, common * systematic[p]) * scale[p]


@uncounted
def fill_states(returns: Any, thresholds: Any, out: Any) -> None:
    """The number of thresholds at or below each return: 0 is default."""
    for k in range(0, len(thresholds), LANE):
        t0, t1, t2, t3, t4, t5, t6, t7 = thresholds[k : k + LANE]
        for p in range(len(out)):
            x = returns[p]
            low = i32(i32(i32(x >= t0) + i32(x >= t1)) + i32(i32(x >= t2) + i32(x >= t3)))
            high = i32(i32(i32(x >= t4) + i32(x >= t5)) + i32(i32(x >= t6) + i32(x >= t7)))
            out[p] = u32(low + high) + (out[p] if k else u32(0))


@inlined
def lgd_shock(words: Any, path: int, key: Any, slot: int) -> float:
    """η, the name's own part of what drives its LGD in a period."""
    own = 0.0
    for d in range(4):
        if SLOT_WEIGHTS[slot, d] != 0:
            bits = random_bits(words[d, 0, path], words[d, 1, path], key[2], key[3])
            own += SLOT_WEIGHTS[slot, d] * normal_from_bits(bits)
    return own


@compiled
def fill_lgd_shocks(words: Any, start: int, key: Any, slot: int, bits: Any, normals: Any, out: Any) -> None:
    """The same for a block of paths, with `bits` and `normals` to work in."""
    for p in range(len(out)):
        out[p] = 0
    for d in range(4):
        if SLOT_WEIGHTS[slot, d] != 0:
            fill_normals(words[d, 0, start:], words[d, 1, start:], key[2], key[3], bits, normals[: len(out)])
            for p in range(len(out)):
                out[p] += SLOT_WEIGHTS[slot, d] * normals[p]


@compiled
def recovery_cell(own: float, systematic: float, tie: float) -> tuple[int, float]:
    """Where the driver of a default's LGD falls on RECOVERY_GRID: the node below, and the way to the next."""
    driver = np.sqrt(1 - tie) * own - np.sqrt(tie) * systematic
    place = (driver - RECOVERY_GRID[0]) / (RECOVERY_GRID[1] - RECOVERY_GRID[0])
    place = min(max(place, 0.0), len(RECOVERY_GRID) - 1.000001)
    return int(place), place - int(place)


@inlined
def default_time(words: Any, path: int, key: Any, slot: int) -> float:
    """When a default falls, as a share of its period: uniform, from bits that neither the return nor LGD uses."""
    d = SLOT_QUARTER[slot]
    bits = random_bits(words[d, 0, path], words[d, 1, path], u32(key[0] ^ key[3]), u32(key[1] ^ key[2]))
    return (bits + 0.5) / 2**32
