"""Counting what each leg did in some years. An outcome is a state, or past the states a node of the recovery grid."""

from typing import Any  # noqa: TID251 - numba infers the kernels' types, which mypy cannot express

import numpy as np
from numpy import float32 as f32
from numpy import uint32 as u32

from ballast.models.engine.kernels.compiling import compiled
from ballast.models.engine.kernels.draws import BLOCK, fill_normals
from ballast.models.engine.kernels.returns import (
    default_time,
    fill_returns,
    fill_states,
    fill_systematic,
    lgd_shock,
    recovery_cell,
)
from ballast.models.engine.periods import DRAWS_NEEDED, FIRST_SLOT


@compiled
def count_outcomes(draws: Any, legs: Any, tie: float, weights: Any, tally: Any) -> None:
    """Add each path's weight to `tally[leg, outcome]`."""
    words, factors, scales = draws
    keys, schedules, rhos, factor_index, factor_weight, thresholds, _, recoveries, draws_lgd, is_dated, windows = legs
    first_node = tally.shape[1] - recoveries.shape[1]
    shocks = np.zeros((4, BLOCK), f32)
    for start in range(0, len(weights), BLOCK):
        size = min(BLOCK, len(weights) - start)
        systematic, returns, states = np.empty(size, f32), np.empty(size, f32), np.empty(size, u32)
        for leg in range(len(keys)):
            key, schedule = keys[leg], schedules[leg]
            dated = is_dated[leg]
            for draw in range(DRAWS_NEEDED[schedule]):
                fill_normals(
                    words[draw, 0, start:], words[draw, 1, start:], key[0], key[1], states, shocks[draw, :size]
                )
            for slot in range(FIRST_SLOT[schedule], FIRST_SLOT[schedule + 1]):
                fill_systematic(factors, factor_index[leg], factor_weight[leg], slot, start, systematic)
                fill_returns(shocks, slot, systematic, rhos[leg], scales[slot, start:], returns)
                fill_states(returns, thresholds[leg], states)
                for p in range(size):
                    path, state = start + p, states[p]
                    if dated and (
                        state or not windows[leg, 0] <= default_time(words, path, key, slot) < windows[leg, 1]
                    ):
                        continue
                    tally[leg, state] += weights[path]
                    if state == 0 and draws_lgd[leg]:
                        node, part = recovery_cell(lgd_shock(words, path, key, slot), systematic[p], tie)
                        tally[leg, first_node + node] += weights[path] * (1 - part)
                        tally[leg, first_node + node + 1] += weights[path] * part
