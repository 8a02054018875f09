"""Defaults of names that are held for the whole year, with no normal draw at all.

A name defaults if the rank of its draw is below a cut-off: its PD given the factors, which like names share. The
exact draw decides only where rounding could.
"""

from typing import Any  # noqa: TID251 - numba infers the kernels' types, which mypy cannot express

import numpy as np
from numpy import float32 as f32
from numpy import int32 as i32
from numpy import uint32 as u32

from ballast.models.engine.kernels.compiling import inlined, uncounted
from ballast.models.engine.kernels.draws import fma
from ballast.models.engine.kernels.movers import MASKS, exact_state
from ballast.models.engine.kernels.normal_cdf import single_normal_cdf

_DOUBT = 2**17  # ranks, or 3e-5 of probability. The draw, Φ and rounding together err by less than half of it
HIGHEST_RHO = 0.96  # above it, rounding in the return weighs too much beside the name's own shock


@inlined
def fill_cut_offs(period: Any, threshold: Any, spare: Any, out: Any) -> None:
    """Ranks below `out` default, and those over 2·_DOUBT above it do not."""
    _, _, systematic, rho, scale, is_scaled = period
    common, per_own = f32(np.sqrt(rho)), f32(1 / np.sqrt(1 - rho))
    for p in range(len(systematic)):
        spare[p] = ((threshold / scale[p] if is_scaled else threshold) - common * systematic[p]) * per_own
    for p in range(len(systematic)):
        spare[p] = single_normal_cdf(spare[p])
    for p in range(len(systematic)):
        rank = fma(spare[p], 2.0**32, -(2.0**31) - _DOUBT)
        out[p] = i32(rank if rank > f32(-(2.0**31)) else f32(-(2.0**31)))


@inlined
def fill_defaults(ranks: Any, cut_offs: Any, period: Any, thresholds: Any, out: Any) -> None:
    """1 for a default, and else 0."""
    nearest = u32(0xFFFFFFFF)
    for p in range(len(ranks)):
        out[p] = ranks[p] < cut_offs[p]
        nearest = min(nearest, u32(ranks[p] - cut_offs[p]))
    for p in range(len(ranks) if nearest <= 2 * _DOUBT else 0):
        if 0 <= ranks[p] - cut_offs[p] <= 2 * _DOUBT:
            out[p] = exact_state(period, p, thresholds) == 0


@uncounted
def mark_defaults(defaults: Any, masks: Any) -> None:
    for j in range(len(masks)):
        mask = u32(0)
        for k in range(32):
            mask = u32(mask | u32(defaults[k * MASKS + j] << u32(k)))
        masks[j] = mask
