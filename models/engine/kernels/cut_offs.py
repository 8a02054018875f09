"""Defaults of like names that are held for the whole year, with no normal draw at all.

Given the factors, such names share one probability of default. A name defaults if the rank of its draw is below that
cut-off. The exact draw decides only where rounding could.
"""

from typing import Any  # noqa: TID251 - numba infers the kernels' types, which mypy cannot express

import numpy as np
from numpy import float32 as f32
from numpy import int32 as i32
from numpy import uint32 as u32

from ballast.models.engine.kernels.compiling import inlined, uncounted
from ballast.models.engine.kernels.movers import MASKS, exact_state
from ballast.models.engine.kernels.normal_cdf import normal_cdf

_DOUBT = 2**17  # ranks. It is 3e-5 of probability, which is 7e-5 deviations or more, where the draw errs by 3e-6
HIGHEST_RHO = 0.99  # above it, rounding in the return weighs too much beside the name's own shock


@uncounted
def fill_cut_offs(systematic: Any, rho: float, scale: Any, threshold: Any, cdf: Any, out: Any) -> None:
    """Ranks below `out` default, and those over 2·_DOUBT above it do not."""
    common, per_own = f32(np.sqrt(rho)), 1 / np.sqrt(1 - rho)
    for p in range(len(out)):
        probability = normal_cdf((np.float64(threshold) / scale[p] - common * systematic[p]) * per_own, cdf)
        out[p] = i32(max((probability - 0.5) * 2**32 - _DOUBT, -(2.0**31)))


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
