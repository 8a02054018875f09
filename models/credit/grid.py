"""A grid of capital rates, and the n-dimensional linear interpolation on it."""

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
    """`axes` maps a loan column to its rising nodes. A `discrete` axis is matched exactly, not interpolated."""

    axes: dict[str, np.ndarray]
    rates: np.ndarray
    discrete: frozenset[str] = frozenset()

    @classmethod
    def from_table(cls, table: pd.DataFrame, discrete: tuple[str, ...] = ()) -> Self:
        """From one row per node, in any order: `rate`, and a column per axis. A text axis is discrete."""
        names = [name for name in table if name != "rate"]
        codes, nodes = zip(*(pd.factorize(table[name], sort=True) for name in names))
        shape = tuple(map(len, nodes))
        if np.prod(shape, dtype=float) != len(table) or len(np.unique(np.ravel_multi_index(codes, shape))) < len(table):
            raise DataError.of("the grid has holes or duplicates", "Give each cell exactly once", feed="ec_grid")
        rates = np.empty(shape)
        rates[codes] = table["rate"]
        text = [name for name in names if not pd.api.types.is_numeric_dtype(table[name])]
        return cls(dict(zip(names, map(np.asarray, nodes))), rates, frozenset(names) & {*text, *discrete})

    def to_table(self) -> pd.DataFrame:
        nodes = pd.MultiIndex.from_product(list(self.axes.values()), names=list(self.axes))
        return nodes.to_frame(index=False).assign(rate=self.rates.ravel())

    @cached_property
    def _nodes(self) -> list[np.ndarray]:
        """A discrete axis becomes 0, 1, 2…, on which exact matches interpolate to themselves."""
        return [
            np.arange(len(v), dtype=float) if name in self.discrete else v.astype(float)
            for name, v in self.axes.items()
        ]

    def _coordinates(self, points: pd.DataFrame) -> list[np.ndarray]:
        columns = []
        for name, nodes in self.axes.items():
            values = points[name]
            if name in self.discrete:
                if name == "rating":
                    found = states_of(values.fillna("NR"), list(map(str, nodes)))
                elif pd.api.types.is_numeric_dtype(values):
                    found = pd.Index(nodes).get_indexer(values)
                else:
                    found = pd.Index(keys(pd.Series(nodes, dtype="str"))).get_indexer(keys(values.fillna("")))
                values = pd.Series(np.where(found < 0, np.nan, found))
            columns.append(values.to_numpy(float))
            if np.isnan(columns[-1]).any():
                unknown = some(points[name][np.isnan(columns[-1])].unique())
                raise DataError.of(
                    f"the grid has no {name} {unknown}", "Add it to the grid, or correct the loan", feed="loans"
                )
        return columns

    def look_up(self, points: pd.DataFrame) -> pd.DataFrame:
        """Each point's `rate`, whether it was `clamped` to the grid's edge, and its `cell`: the lowest corner's
        row in `to_table()`."""
        interpolate, columns = (
            scipy.interpolate.RegularGridInterpolator(self._nodes, self.rates),
            self._coordinates(points),
        )
        rate, clamped, cell = np.empty(len(points)), np.zeros(len(points), bool), np.zeros(len(points), int)
        for start in range(0, len(points), _BATCH):
            part, inside = slice(start, start + _BATCH), []
            for name, nodes, values in zip(self.axes, self._nodes, columns):
                inside.append(values[part].clip(nodes[0], nodes[-1]))
                clamped[part] |= inside[-1] != values[part]
                cell[part] = cell[part] * len(nodes) + self._lower(name, nodes, inside[-1])
            rate[part] = interpolate(np.column_stack(inside))
        return pd.DataFrame({"rate": rate, "clamped": clamped, "cell": cell}, points.index, copy=False)

    def _lower(self, name: str, nodes: np.ndarray, values: np.ndarray) -> np.ndarray:
        return values.astype(int) if name in self.discrete else np.searchsorted(nodes[1:-1], values, side="right")

    def corners(self, point: pd.DataFrame) -> pd.DataFrame:
        """The nodes around one point with their rates and weights. Σ rate × weight is the point's rate."""
        sides = []
        for name, nodes, values in zip(self.axes, self._nodes, self._coordinates(point)):
            value = values.clip(nodes[0], nodes[-1])
            lower = int(self._lower(name, nodes, value)[0])
            if name in self.discrete or len(nodes) == 1:
                sides.append([(lower, 1.0)])
            else:
                upper_weight = (value[0] - nodes[lower]) / (nodes[lower + 1] - nodes[lower])
                sides.append([(lower, 1 - upper_weight), (lower + 1, upper_weight)])
        rows = []
        for corner in product(*sides):
            index, weights = zip(*corner)
            rows.append(
                [*(nodes[at] for nodes, at in zip(self.axes.values(), index)), self.rates[index], np.prod(weights)]
            )
        return pd.DataFrame(rows, columns=[*self.axes, "rate", "weight"])
