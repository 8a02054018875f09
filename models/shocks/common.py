"""What shocks to issuers and to loans share: whom they reach, how far they go, and who fails with whom."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ballast.models.bounds import HIGHEST_PD
from ballast.models.frames import keys, texts
from ballast.schemas.names import name_key
from ballast.schemas.settings import Scenario


def in_scope(names: pd.DataFrame, scenario: Scenario) -> np.ndarray:
    """The issuers or loans in the scenario's sectors, regions and asset classes."""
    chosen = np.ones(len(names), bool)
    limits: dict[str, Sequence[str]] = {
        "sector": scenario.sectors,
        "region": scenario.regions,
        "asset_class": scenario.asset_classes,
    }
    for column, wanted in limits.items():
        if wanted:
            chosen &= keys(texts(names, column)).isin(list(map(name_key, wanted))).to_numpy()
    return chosen


def capped(shocked: np.ndarray, before: np.ndarray, highest: float) -> np.ndarray:
    """A value that was over the cap already stays where it was."""
    return np.minimum(shocked, np.maximum(before, highest))


def moved_pds(own_pds: np.ndarray, old_pds: np.ndarray, new_pds: np.ndarray) -> np.ndarray:
    """An own PD moves in proportion to its rating's."""
    with np.errstate(divide="ignore", invalid="ignore"):
        moved = np.where(old_pds > 0, own_pds * (new_pds / old_pds), own_pds + new_pds)
    return capped(moved, own_pds, HIGHEST_PD)


def failing_names(names: pd.DataFrame, scenario: Scenario) -> list[str]:
    """The keys of those named, of those in their groups that are no safer, and of all in a group that is named or
    has the name of a member that fails.

    `names` is indexed by key, and has each name's `pd` and the key of its `group`.
    """
    named = [name_key(name) for name in scenario.defaults]
    safest_named = names["pd"].where(names.index.isin(named)).groupby(names["group"]).transform("min")
    fails = names["pd"] >= safest_named
    parents = names.index[fails & (names["group"] == names.index)]
    whole_groups = [*parents, *(name for name in named if name not in names.index)]
    return [*named, *names.index[fails | names["group"].isin(whole_groups)]]
