"""Ballast's own grids, in closed form or from the loan book's simulated tail, and how good they are."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from ballast.models import basel
from ballast.models.credit.grid import Grid
from ballast.schemas import limits
from ballast.schemas.errors import ConfigError
from ballast.schemas.settings import Settings

UnexpectedPd = Callable[[np.ndarray, np.ndarray], np.ndarray]  # of PD and correlation, which broadcast


def grid_axes(settings: Settings) -> dict[str, np.ndarray]:
    """PD is spaced by its logit and correlation by its root: the rate is nearly linear in those."""
    floor = settings.credit.pd_floor
    axes = {
        "pd": np.concatenate([[floor], expit(np.linspace(logit(floor), logit(0.9999), 180))[1:]]),
        "lgd": np.linspace(0, 1, 11),
        "correlation": np.linspace(0, 0.95, 58) ** 2,
        "maturity_years": np.array([1.0, 2.5, 5.0]),
    } | {str(name): np.array(nodes) for name, nodes in settings.credit.axes.items()}
    if (cells := np.prod([len(nodes) for nodes in axes.values()], dtype=float)) > limits.GRID_CELLS:
        raise ConfigError(
            f"credit.axes make {cells:,.0f} cells, over the limit of {limits.GRID_CELLS:,}. Use fewer nodes."
        )
    return axes


def tail_pd(factors: np.ndarray, shares: np.ndarray) -> UnexpectedPd:
    """A small facility's PD over tail scenarios with these factor values, less its PD."""

    def unexpected(probability: np.ndarray, correlation: np.ndarray) -> np.ndarray:
        stressed = sum(share * basel.conditional_pd(probability, correlation, y) for y, share in zip(factors, shares))
        return np.maximum(stressed - probability, 0)

    return unexpected


def build_grid(unexpected: UnexpectedPd, settings: Settings) -> tuple[Grid, dict[str, float]]:
    """The grid, and its largest relative error halfway between nodes, for PD to 60% and correlation 0.03 to 0.5."""

    def rates(axes: dict[str, np.ndarray]) -> np.ndarray:
        probability, lgd, correlation, maturity = np.meshgrid(*axes.values(), indexing="ij", sparse=True)
        return unexpected(probability, correlation) * lgd * basel.maturity_factor(probability, maturity)

    axes = grid_axes(settings)
    grid = Grid(axes, rates(axes))
    between = {name: (nodes[1:] + nodes[:-1]) / 2 for name, nodes in axes.items()}
    between["lgd"] = between["lgd"][:1]  # the rate is linear in LGD
    truth = Grid(between, rates(between)).to_table().query("pd <= 0.6 and 0.03 <= correlation <= 0.5 and rate > 0")
    error = np.abs(grid.look_up(truth)["rate"] / truth["rate"] - 1).to_numpy()
    return grid, {"largest_error": float(error.max())} if len(error) else {}


def profile(facilities: pd.DataFrame) -> dict[str, Any]:
    """What a simulated grid's rates depend on, in a few figures."""
    live = facilities[~facilities["defaulted"]]
    ead = float(live["ead"].sum())
    shares = live["ead"] / (ead or 1)
    figures: dict[str, Any] = {"ead": ead, "pd": float(shares @ live["pd"]), "lgd": float(shares @ live["lgd"])}
    for name in ("sector", "region"):
        if name in live:
            figures[name] = {str(label): float(share) for label, share in shares.groupby(live[name]).sum().items()}
    return figures


def drift(then: dict[str, Any], now: dict[str, Any]) -> dict[str, float]:
    """The relative change of each figure of a profile, and the share of EAD that changed sector or region."""
    moves = {}
    for name in (name for name in then if name in now):
        if isinstance(then[name], dict):
            labels = sorted({*then[name], *now[name]})
            moves[name] = sum(abs(then[name].get(label, 0) - now[name].get(label, 0)) for label in labels) / 2
        else:
            moves[name] = abs(now[name] / then[name] - 1) if then[name] else float(now[name] != 0)
    return moves
