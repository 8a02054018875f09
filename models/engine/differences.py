"""One book's paths from another's, by simulating only the legs in which they differ."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ballast.models.engine.legs import Legs
from ballast.models.engine.paths import Paths
from ballast.models.engine.sampling import Sampling
from ballast.models.engine.simulation import Runner, simulate

_NO_TWIN = -1


def _identities(legs: Legs) -> list[bytes]:
    """Equal for two legs exactly when they end in the same state on every path."""
    factor_ids = np.array([hash(name) for name in legs.factors.names])
    factors_used = np.where(legs.factor_weight != 0, factor_ids[legs.factor_index], 0)
    parts = (
        legs.keys,
        legs.schedule[:, None],
        legs.correlation[:, None],
        factors_used,
        legs.factor_weight,
        legs.probabilities,
        legs.window,
    )
    as_bytes = np.hstack([np.ascontiguousarray(part).view(np.uint8) for part in parts])
    return [row.tobytes() for row in as_bytes]


def _twins(old: Legs, new: Legs) -> np.ndarray:
    """For each new leg, an old one that shares its outcome on every path. No old leg serves twice."""
    if old.has_random_lgd != new.has_random_lgd:
        return np.full(len(new), _NO_TWIN)
    unclaimed = defaultdict(list)  # the members of a group can be alike in everything but their losses
    for row, identity in enumerate(_identities(old)):
        unclaimed[identity].append(row)
    twins = [unclaimed[identity].pop(0) if unclaimed[identity] else _NO_TWIN for identity in _identities(new)]
    return np.array(twins, int)


def difference(old: Legs, new: Legs) -> list[Legs] | None:
    """Legs whose losses turn the old book's paths into the new one's, or None if their paths cannot be shared."""
    correlated = old.factors.root or new.factors.root
    if correlated and old.factors != new.factors:
        return None
    twin = _twins(old, new)
    kept = twin != _NO_TWIN
    added = replace(new, losses=new.losses.copy(), recoveries=new.recoveries.copy())
    if kept.any():
        added.losses[kept] -= old.losses[twin[kept]]
        added.recoveries[kept] -= old.recoveries[twin[kept]]
    removed = old.take(np.setdiff1d(np.arange(len(old)), twin)).with_losses_scaled(-1)
    moving = [legs.take(np.flatnonzero(legs.outcome_losses().any(axis=1))) for legs in (added, removed)]
    return [legs for legs in moving if len(legs)]


def add_changes(paths: Paths, changes: Sequence[Legs], sampling: Sampling, runner: Runner) -> Paths:
    """The years of `paths`, with the changes' losses added."""
    years = dict(paths.years)
    for legs in changes:
        change = simulate(_only_used_factors(legs), sampling, replace(runner, progress=None))
        for bucket, losses in change.years.items():
            years[bucket] = years.get(bucket, 0.0) + losses
    return Paths(paths.weights, years)


def _only_used_factors(legs: Legs) -> Legs:
    """Independent factors are keyed by name, so those that no leg loads on need not be drawn."""
    if legs.factors.root:
        return legs
    used = np.union1d([0], legs.factor_index)
    factors = replace(legs.factors, names=tuple(legs.factors.names[index] for index in used))
    return replace(legs, factors=factors, factor_index=np.searchsorted(used, legs.factor_index))
