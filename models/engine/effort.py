"""Which paths each name takes when its chances in a window of losses are worked out.

Chances cost far more than draws. So a name takes a random part of the paths, each weighted up by the chance that it
was taken, which keeps every mean. A large name takes more, and the ordinary years far below the window give few.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ballast.models.engine.legs import SCHEDULE_PERIODS, Legs

_FEWEST_PERIODS = 800  # a smaller book, whose names are large and noisy, is given the work of one this size
_MOST_WORK = 25e6  # periods of a leg on a path, for the whole book
_LEAST_EFFORT, _MOST_EFFORT = 200, 20_000
MOST_LEGS = 40  # of one name. The outcomes of a larger group are counted, since its pairs would cost too much
_COST_OF_A_PAIR, _COST_OF_COUNTING = 0.4, 0.1  # as shares of one leg's chances. A pair's steps must be put in order


class Names(NamedTuple):
    """A row a name. It takes a path with the chance effort × priority, which is to say `effort` paths in the window."""

    first: np.ndarray  # of its legs
    end: np.ndarray
    lowest: np.ndarray  # the losses of the paths that an outcome of the name could bring into the window
    highest: np.ndarray
    effort: np.ndarray
    lot: np.ndarray  # added to the paths' lots, so that names do not all take the same paths


def priorities(loss: np.ndarray, weight: np.ndarray, tail: np.ndarray, low: float, high: float) -> np.ndarray:
    """For paths in order of loss: their weight over the window's, and below it less as the `tail` above them grows."""
    start, stop = np.searchsorted(loss, low), np.searchsorted(loss, high, side="right")
    priority = weight / weight[start:stop].sum()
    priority[:start] *= tail[start] / tail[:start]
    return priority


def plan(
    parts: Sequence[Legs], loss: np.ndarray, priority: np.ndarray, window: tuple[float, float], paths: float
) -> list[Names]:
    """For the parts of a book, each sorted by name. A period of a leg takes about `paths` paths on average.

    The sum of the names' errors is least where effort goes as (the name's risk ÷ its cost)^⅔.
    """
    firsts = [np.flatnonzero(np.append(True, (legs.keys[1:] != legs.keys[:-1]).any(axis=1))) for legs in parts]
    periods, cost, risk, reach = np.hstack([_sizes(legs, first) for legs, first in zip(parts, firsts)])
    lowest, highest = window[0] - reach, window[1] + reach
    start, stop = np.searchsorted(loss, lowest), np.searchsorted(loss, highest, side="right")
    so_far = np.append(0, np.cumsum(priority))
    per_effort = so_far[stop] - so_far[start]
    worth = (risk / (risk.max() or 1) / (cost * per_effort)) ** (2 / 3)

    budget = min(paths * max(periods.sum(), _FEWEST_PERIODS), _MOST_WORK)
    too_little, too_much = 0.0, 30.0
    for _ in range(50):
        middle = (too_little + too_much) / 2
        effort = np.clip(np.exp(middle) * worth, _LEAST_EFFORT, _MOST_EFFORT)
        is_affordable = np.sum(cost * np.minimum(effort * per_effort, stop - start)) <= budget
        too_little, too_much = (middle, too_much) if is_affordable else (too_little, middle)

    planned, done = [], 0
    for legs, first in zip(parts, firsts):
        own, done = slice(done, done + len(first)), done + len(first)
        end, lot = np.append(first[1:], len(legs)), legs.keys[first, 3] / 2**32
        planned.append(Names(first, end, lowest[own], highest[own], effort[own], lot))
    return planned


def _sizes(legs: Legs, first: np.ndarray) -> np.ndarray:
    """For each name: its legs' periods, a path's cost, its loss's root mean square, and how far one shock moves it."""
    periods = SCHEDULE_PERIODS[legs.schedule]
    squares = periods * (legs.probabilities * legs.losses**2).sum(axis=1)
    every_loss = np.hstack([legs.losses, legs.losses[:, :1] + legs.recoveries])
    span = np.ptp(every_loss, axis=1)
    overlaps = np.maximum.reduceat(legs.bucket, first) > np.minimum.reduceat(legs.bucket, first)
    reach = np.where(overlaps, np.add.reduceat(span * periods, first), np.add.reduceat(span, first))
    count, all_periods = np.diff(first, append=len(legs)), np.add.reduceat(periods, first)
    cost = all_periods * np.where(count > MOST_LEGS, _COST_OF_COUNTING, 1 + _COST_OF_A_PAIR * (count - 1))
    return np.array([all_periods, cost, np.sqrt(np.add.reduceat(squares, first)), reach])
