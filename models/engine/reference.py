"""The simulation in plain NumPy: slow and obvious, for validators and for testing the kernel against."""

import numpy as np
from scipy.special import ndtri

from ballast.models.engine.kernels.returns import RECOVERY_GRID
from ballast.models.engine.legs import Legs
from ballast.models.engine.periods import HAAR, SCHEDULES, SLOTS
from ballast.models.engine.sampling import Sampling, draw_paths


def random_bits(words: np.ndarray, key: np.ndarray) -> np.ndarray:
    """32 bits for each of four draws on each path."""
    bits = (words[:, 0] ^ key[0]) * np.uint32(0x9E3779B1)
    bits = ((bits ^ (bits >> 16)) + (words[:, 1] ^ key[1])) * np.uint32(0x85EBCA77)
    bits = (bits ^ (bits >> 15)) * np.uint32(0xC2B2AE3D)
    return bits ^ (bits >> 16)


def default_times(words: np.ndarray, key: np.ndarray) -> np.ndarray:
    """For a period that begins in each quarter, the share of it that passes before a default."""
    return (random_bits(words, key[:2] ^ key[:1:-1]) + 0.5) / 2**32


def quarterly_draws(words: np.ndarray, key: np.ndarray) -> np.ndarray:
    """A name's four independent quarterly shocks on each path, in double precision."""
    bits = random_bits(words, key)
    sign = np.where(bits & 1, 1, -1)
    return HAAR.T @ (ndtri(((bits >> 1) + 0.5) / 2**32) * sign)


def bucket_losses(legs: Legs, sampling: Sampling) -> dict[int, np.ndarray]:
    """Each bucket's one-year loss on every path."""
    drawn = draw_paths(legs.factors, sampling, np.arange(sampling.paths))
    thresholds = legs.thresholds(sampling)
    tie = sampling.lgd_correlation
    totals = {bucket: np.zeros(sampling.paths) for bucket in legs.buckets}
    for leg, bucket in enumerate(legs.bucket):
        shocks = quarterly_draws(drawn.words, legs.keys[leg, :2])
        rho = legs.correlation[leg]
        for first, length in SCHEDULES[legs.schedule[leg]]:
            slot = SLOTS.index((first, length))
            quarters = slice(first, first + length)
            systematic = legs.factor_weight[leg] @ drawn.factors[legs.factor_index[leg], slot]
            own = shocks[quarters].sum(axis=0) / np.sqrt(length)
            returns = (np.sqrt(rho) * systematic + np.sqrt(1 - rho) * own) * drawn.scales[slot]
            state = np.searchsorted(thresholds[leg], returns, side="right")
            loss = legs.losses[leg, state]
            if legs.has_random_lgd:
                noise = quarterly_draws(drawn.words, legs.keys[leg, 2:])[quarters].sum(axis=0) / np.sqrt(length)
                driver = np.sqrt(1 - tie) * noise - np.sqrt(tie) * systematic
                loss += np.where(state == 0, np.interp(driver, RECOVERY_GRID, legs.recoveries[leg]), 0)
            if legs.dated[leg]:
                time = default_times(drawn.words, legs.keys[leg])[first]
                loss *= (legs.window[leg, 0] <= time) & (time < legs.window[leg, 1])
            totals[bucket] += loss
    return totals
