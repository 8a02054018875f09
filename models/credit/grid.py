"""A grid of capital rates, and the n-dimensional linear interpolation on it.

rate = Σ over the 2ⁿ nodes around a point of the node's rate × Π over the axes of the point's nearness to it

Nothing is extrapolated: a point beyond an axis is moved to its edge.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Self

import numpy as np
import pandas as pd
import scipy

from ballast.models.frames import keys, states_of
from ballast.schemas.errors import DataError, some

_BATCH = 65_536  # facilities interpolated at once: SciPy's temporaries then stay in the cache


@dataclass(frozen=True)
class Grid:
    """`axes` maps a loan column to its rising nodes. A `discrete` axis is matched exactly, not interpolated.

    `rates` has a dimension for each axis, and holds capital for one unit of EAD.
    """

    axes: dict[str, np.ndarray]
    rates: np.ndarray
    discrete: frozenset[str] = frozenset()

    @classmethod
    def from_table(cls, table: pd.DataFrame, discrete: tuple[str, ...] = ()) -> Self:
        """From one row per node, in any order: `rate`, and a column per axis. A text axis is discrete."""
        names = [name for name in table.columns if name != "rate"]
        codes, nodes = zip(*(pd.factorize(table[name], sort=True) for name in names))
        shape = tuple(map(len, nodes))
        if np.prod(shape, dtype=float) != len(table) or len(np.unique(np.ravel_multi_index(codes, shape))) < len(table):
            raise DataError.of("the grid has holes or duplicates", "Give each cell exactly once", feed="ec_grid")
        rates = np.empty(shape)
        rates[codes] = table["rate"]
        text = [name for name in names if not pd.api.types.is_numeric_dtype(table[name])]
        return cls(dict(zip(names, map(np.asarray, nodes))), rates, frozenset(names) & {*text, *discrete})

    def to_table(self) -> pd.DataFrame:
        nodes = pd.MultiIndex.from_product([pd.Index(axis) for axis in self.axes.values()], names=list(self.axes))
        return nodes.to_frame(index=False).assign(rate=self.rates.ravel())

    def look_up(self, points: pd.DataFrame) -> pd.DataFrame:
        """Each point's `rate`, whether it was `clamped` to the grid's edge, and its `cell`: the lowest corner's
        row in `to_table()`."""
        interpolate = scipy.interpolate.RegularGridInterpolator(list(self._nodes.values()), self.rates)
        coordinates = {name: self._coordinates(name, points[name]) for name in self.axes}
        rate = np.empty(len(points))
        clamped = np.zeros(len(points), bool)
        cell = np.zeros(len(points), int)
        for start in range(0, len(points), _BATCH):
            part = slice(start, start + _BATCH)
            inside = []
            for name, nodes in self._nodes.items():
                values = coordinates[name][part]
                held = values.clip(nodes[0], nodes[-1])
                clamped[part] |= held != values
                cell[part] = cell[part] * len(nodes) + self._lower_node(name, held)
                inside.append(held)
            rate[part] = interpolate(np.column_stack(inside))
        return pd.DataFrame({"rate": rate, "clamped": clamped, "cell": cell}, points.index, copy=False)

    def corners(self, point: pd.DataFrame) -> pd.DataFrame:
        """The nodes around one point with their rates and weights. Σ rate × weight is the point's rate."""
        rows = []
        for corner in product(*(self._neighbours(name, point[name]) for name in self.axes)):
            index, weights = zip(*corner)
            place = [nodes[at] for nodes, at in zip(self.axes.values(), index)]
            rows.append([*place, self.rates[index], np.prod(weights)])
        return pd.DataFrame(rows, columns=[*self.axes, "rate", "weight"])

    @cached_property
    def _nodes(self) -> dict[str, np.ndarray]:
        """A discrete axis becomes 0, 1, 2…, on which exact matches interpolate to themselves."""
        return {
            name: np.arange(len(nodes), dtype=float) if name in self.discrete else nodes.astype(float)
            for name, nodes in self.axes.items()
        }

    def _coordinates(self, name: str, values: pd.Series) -> np.ndarray:
        """Where values stand along `_nodes[name]`."""
        if name in self.discrete:
            matches = self._matching_node(name, values)
            coordinates = np.where(matches < 0, np.nan, matches)
        else:
            coordinates = values.to_numpy(float)
        if np.isnan(coordinates).any():
            unknown = some(values[np.isnan(coordinates)].unique())
            cure = "Add it to the grid, or correct the loan"
            raise DataError.of(f"the grid has no {name} {unknown}", cure, feed="loans")
        return coordinates

    def _matching_node(self, name: str, values: pd.Series) -> np.ndarray:
        """Each value's index on a discrete axis, or −1."""
        nodes = self.axes[name]
        if name == "rating":
            return states_of(values.fillna("NR"), list(map(str, nodes)))
        if pd.api.types.is_numeric_dtype(values):
            return pd.Index(nodes).get_indexer(pd.Index(values))
        return pd.Index(keys(pd.Series(nodes, dtype="str"))).get_indexer(pd.Index(keys(values.fillna(""))))

    def _lower_node(self, name: str, coordinates: np.ndarray) -> np.ndarray:
        if name in self.discrete:
            return coordinates.astype(int)
        return np.searchsorted(self._nodes[name][1:-1], coordinates, side="right")

    def _neighbours(self, name: str, value: pd.Series) -> list[tuple[int, float]]:
        """The nodes on either side of one value, as (index, weight)."""
        nodes = self._nodes[name]
        held = self._coordinates(name, value).clip(nodes[0], nodes[-1])
        lower = int(self._lower_node(name, held)[0])
        if name in self.discrete or len(nodes) == 1:
            return [(lower, 1.0)]
        upper_weight = (held[0] - nodes[lower]) / (nodes[lower + 1] - nodes[lower])
        return [(lower, 1 - upper_weight), (lower + 1, upper_weight)]
