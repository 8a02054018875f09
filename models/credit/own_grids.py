"""Ballast's own grids. A node's rate is what a small facility expects to lose in the tail, less its mean:

    rate = LGD · [Σ share·Φ((Φ⁻¹(PD) − √R·y) / √(1 − R)) − PD] · Basel's maturity factor

The sum is over the tail's values y of the systematic factor. In closed form there is one, y = −Φ⁻¹(confidence), which
is the IRB formula (CRR Art. 153). A simulated grid takes them from the years at the quantile of the loan book made
infinitely fine.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit, ndtri

from ballast.models import basel
from ballast.models.credit.grid import Grid
from ballast.schemas import limits
from ballast.schemas.errors import ConfigError
from ballast.schemas.settings import Credit


@dataclass(frozen=True)
class TailFactor:
    """The law of the systematic factor in the tail. A negative value is a bad year."""

    values: np.ndarray
    shares: np.ndarray  # they add up to 1

    @staticmethod
    def at(confidence: float) -> "TailFactor":
        """That of an infinitely fine book with one factor."""
        return TailFactor(-ndtri([confidence]), np.ones(1))


def build_grid(tail: TailFactor, settings: Credit) -> Grid:
    return _grid_on(_axes(settings), tail)


def largest_error(grid: Grid, tail: TailFactor) -> float | None:
    """Of the interpolation, relative, halfway between nodes, for PD to 60% and correlation 0.03 to 0.5."""
    halfway = {name: (nodes[1:] + nodes[:-1]) / 2 for name, nodes in grid.axes.items()}
    halfway["lgd"] = halfway["lgd"][:1]  # the rate is linear in LGD
    truth = _grid_on(halfway, tail).to_table().query("pd <= 0.6 and 0.03 <= correlation <= 0.5 and rate > 0")
    errors = (grid.look_up(truth)["rate"] / truth["rate"] - 1).abs()
    return float(errors.max()) if len(errors) else None


def _axes(settings: Credit) -> dict[str, np.ndarray]:
    """PD is spaced by its logit and correlation by its root: the rate is nearly linear in those."""
    pds = expit(np.linspace(logit(settings.pd_floor), logit(0.9999), 180))
    pds[0] = settings.pd_floor
    axes = {
        "pd": pds,
        "lgd": np.linspace(0, 1, 11),
        "correlation": np.linspace(0, 0.95, 58) ** 2,
        "maturity_years": np.array([1.0, 2.5, 5.0]),
    }
    axes |= {str(name): np.array(nodes) for name, nodes in settings.axes.items()}
    cells = np.prod([len(nodes) for nodes in axes.values()], dtype=float)
    if cells > limits.GRID_CELLS:
        raise ConfigError(
            f"credit.axes make {cells:,.0f} cells, over the limit of {limits.GRID_CELLS:,}. Use fewer nodes."
        )
    return axes


def _grid_on(axes: dict[str, np.ndarray], tail: TailFactor) -> Grid:
    probability, lgd, correlation, maturity = np.meshgrid(*axes.values(), indexing="ij", sparse=True)
    in_the_tail = sum(
        share * basel.conditional_pd(probability, correlation, value) for value, share in zip(tail.values, tail.shares)
    )
    unexpected = np.maximum(in_the_tail - probability, 0)
    return Grid(axes, unexpected * lgd * basel.maturity_factor(probability, maturity))
