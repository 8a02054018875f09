"""The loan book's inner loop."""

from typing import Any  # noqa: TID251 - numba infers the kernels' types, which mypy cannot express

import numpy as np
from numpy import float32 as f32
from numpy import uint32 as u32

from ballast.models.engine.kernels.compiling import compiled
from ballast.models.engine.kernels.draws import BLOCK, fill_normals
from ballast.models.engine.kernels.normal_cdf import normal_cdf
from ballast.models.engine.kernels.returns import fill_returns, fill_systematic
from ballast.models.engine.periods import WHOLE_YEAR_SLOT


@compiled
def _conditional_shares(factor: Any, terms: Any, cdf: Any, probability: Any, share: Any) -> None:
    """A loan's PD given Y, and the share of its loss on default that it then expects to lose."""
    rho, pd, maturity_factor, _, _, threshold = terms
    level, loading = threshold / np.sqrt(1 - rho), np.sqrt(rho / (1 - rho))
    for p in range(len(factor)):
        probability[p] = normal_cdf(level - loading * factor[p], cdf)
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
    """Add up in `out` the named segments' loss, all segments' conditional mean, and the pools'
    conditional mean and variance. Or, given path `weights`, tally each segment's loss and its conditional mean."""
    words, factors, scales = draws
    keys, named, places, factor_index, factor_weight, terms = segments
    year, shocks = WHOLE_YEAR_SLOT, np.zeros((4, BLOCK), f32)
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
                    fill_systematic(factors, factor_index[place], factor_weight[place], year, start, factor)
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
                    fill_systematic(factors, factor_index[loaded], weight, year, start, systematic)
                    drawn = segment
                fill_returns(shocks, year, systematic, rho, scales[year, start:], returns)
                for p in range(size):
                    lost[p] = 1.0 if returns[p] < f32(threshold) else lost[p]
            if named[segment] or len(weights):
                _add_loss(out, tally, weights, 0, segment, start, loss, lost if named[segment] else share)
            else:
                pooled, variance = out[2, start:], out[3, start:]
                for p in range(size):
                    pooled[p] += loss * share[p]
                    variance[p] += squared_losses * probability[p] * (1 - share[p]) * (1 - lost[p])
