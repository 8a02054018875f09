"""The simulation in plain NumPy: slow and obvious, for validators and for testing the kernel against."""

import numpy as np
from scipy.special import ndtri

from ballast.models.engine.kernel import HAAR, RECOVERY_GRID, SCHEDULES, SLOTS
from ballast.models.engine.legs import SCHEDULE_BUCKET, Legs
from ballast.models.engine.scenarios import Sampling, draw_scenarios


def quarterly_draws(words: np.ndarray, key: np.ndarray) -> np.ndarray:
    """A name's four independent quarterly shocks on each path, in double precision."""
    x = (words[:, 0] ^ key[0]) * np.uint32(0x9E3779B1)
    x = ((x ^ (x >> 16)) + (words[:, 1] ^ key[1])) * np.uint32(0x85EBCA77)
    x = (x ^ (x >> 15)) * np.uint32(0xC2B2AE3D)
    x ^= x >> 16
    return HAAR.T @ (ndtri(((x >> 1) + 0.5) / 2**32) * np.where(x & 1, 1, -1))


def bucket_losses(legs: Legs, sampling: Sampling) -> dict[int, np.ndarray]:
    """Each bucket's one-year loss on every path."""
    drawn = draw_scenarios(legs.factors, sampling, np.arange(sampling.paths))
    thresholds, tie = legs.thresholds(sampling.degrees_of_freedom), sampling.lgd_correlation
    totals = {bucket: np.zeros(sampling.paths) for bucket in legs.buckets}
    for leg in range(len(legs)):
        shocks, rho = quarterly_draws(drawn.words, legs.keys[leg, :2]), legs.correlation[leg]
        for first, length in SCHEDULES[legs.schedule[leg]]:
            slot, quarters = SLOTS.index((first, length)), slice(first, first + length)
            systematic = legs.factor_weight[leg] @ drawn.factors[legs.factor_index[leg], slot]
            own = shocks[quarters].sum(axis=0) / np.sqrt(length)
            returns = (np.sqrt(rho) * systematic + np.sqrt(1 - rho) * own) * drawn.scales[slot]
            state = np.searchsorted(thresholds[leg], returns, side="right")
            loss = legs.losses[leg, state]
            if legs.recoveries.shape[1]:
                noise = quarterly_draws(drawn.words, legs.keys[leg, 2:])[quarters].sum(axis=0) / np.sqrt(length)
                driver = np.sqrt(1 - tie) * noise - np.sqrt(tie) * systematic
                loss += (state == 0) * np.interp(driver, RECOVERY_GRID, legs.recoveries[leg])
            totals[SCHEDULE_BUCKET[legs.schedule[leg]]] += loss
    return totals
