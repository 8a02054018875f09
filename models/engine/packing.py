"""Legs as the kernels take them, and what neighbouring legs can share."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ballast.models.engine.kernels.cut_offs import HIGHEST_RHO
from ballast.models.engine.kernels.draws import ROUGH_ERROR
from ballast.models.engine.kernels.returns import LANE
from ballast.models.engine.legs import Legs, Schedule
from ballast.models.engine.periods import DRAWS_NEEDED, FIRST_SLOT, SLOT_WEIGHTS
from ballast.models.engine.sampling import Sampling

_FEWEST_ALIKE = 3  # legs, for which shared cut-offs save more than they cost
_MOST_KINDS = 2000  # each takes 4 kB a thread
_FEWEST_TO_SHARE_LGD = 4


class Packed(NamedTuple):
    """A row a leg. States that are never reached fill the last lane, and the last threshold is infinite."""

    keys: np.ndarray
    schedules: np.ndarray
    rhos: np.ndarray
    factor_index: np.ndarray
    factor_weight: np.ndarray
    thresholds: np.ndarray
    losses: np.ndarray
    recoveries: np.ndarray
    draws_lgd: np.ndarray
    dated: np.ndarray
    windows: np.ndarray


class Runs(NamedTuple):
    """A row for each stretch of neighbouring legs with one name and schedule."""

    first: np.ndarray
    end: np.ndarray
    new_draws: np.ndarray  # unless the run before has made all four of the name's
    needs_normals: np.ndarray
    needs_ranks: np.ndarray
    shares_lgd: np.ndarray  # so many of its legs draw an LGD that it pays to draw for every path at once


class Shortcuts(NamedTuple):
    """A row a leg, but for the last. Only `books` can change a figure."""

    books: np.ndarray  # the book that the leg's loss goes to
    usual_states: np.ndarray  # the likeliest state short of default
    margins: np.ndarray  # how far the rough return can be from the exact one
    new_factor: np.ndarray  # whether the systematic factor differs from that of the leg before it in its run
    new_states: np.ndarray  # whether the states can
    kinds: np.ndarray  # which shared cut-offs serve it; one past the last for its own, or −1 for none
    leg_of_kind: np.ndarray


def pack(legs: Legs, sampling: Sampling) -> Packed:
    padding = -legs.losses.shape[1] % LANE
    thresholds = np.sort(legs.thresholds(sampling), axis=1)
    typed = (
        (legs.keys, np.uint32),
        (legs.schedule, np.int64),
        (legs.correlation, np.float64),
        (legs.factor_index, np.int64),
        (legs.factor_weight, np.float32),
        (np.pad(thresholds, ((0, 0), (0, padding + 1)), constant_values=np.inf), np.float32),
        (np.pad(legs.losses, ((0, 0), (0, padding))), np.float64),
        (legs.recoveries, np.float64),
        (np.full(len(legs), legs.has_random_lgd), np.bool_),
        (legs.dated, np.bool_),
        (legs.window, np.float64),
    )
    return Packed(*(np.array(array, kind, order="C") for array, kind in typed))


def pack_together(books: Sequence[Legs], sampling: Sampling) -> tuple[Packed, Runs, Shortcuts]:
    """Books on the same factors as one list, in which a name's legs stand together and so are drawn once."""
    each = [pack(legs, sampling) for legs in books]
    legs = Packed(*(_stacked(arrays, name) for name, arrays in zip(Packed._fields, zip(*each))))
    book = np.repeat(np.arange(len(books)), [len(legs) for legs in books])
    usual = np.concatenate([1 + legs.probabilities[:, 1:].argmax(axis=1) for legs in books])
    if len(books) > 1:
        alike = (_places(legs, book), legs.factor_index, legs.factor_weight, legs.rhos, legs.thresholds)
        order = np.lexsort(np.column_stack(alike).T[::-1])
        legs, book, usual = Packed(*(array[order] for array in legs)), book[order], usual[order]
    kinds, leg_of_kind = _kinds(legs)
    new_run = _differs_from_previous(legs.keys, legs.schedules)
    new_factor = new_run | _differs_from_previous(legs.factor_index, legs.factor_weight)
    new_states = new_factor | _differs_from_previous(legs.rhos, legs.thresholds, usual, kinds)
    shortcuts = Shortcuts(book, usual, _margins(legs), new_factor, new_states, kinds, leg_of_kind)
    return legs, _runs(legs, new_run, kinds), shortcuts


def _places(legs: Packed, book: np.ndarray) -> np.ndarray:
    """Each leg's place in the first book that has it. Variants of one book so keep its order, and its last digits."""
    facts = pd.DataFrame(legs.keys).assign(schedule=legs.schedules)
    member = pd.Series(~legs.dated).groupby([book, *(facts[name] for name in facts)]).cumsum()  # of a group of issuers
    return facts.assign(member=member).groupby([*facts, "member"], sort=False).ngroup().to_numpy()


def _runs(legs: Packed, new_run: np.ndarray, kinds: np.ndarray) -> Runs:
    first, run_of_leg = np.flatnonzero(new_run), np.cumsum(new_run) - 1

    def how_many(legs_that: np.ndarray) -> np.ndarray:
        return np.bincount(run_of_leg, legs_that, len(first))

    follows_all_draws = np.roll(DRAWS_NEEDED[legs.schedules[first]] == 4, 1)
    return Runs(
        first=first,
        end=first + np.bincount(run_of_leg),
        new_draws=_differs_from_previous(legs.keys[first]) | ~follows_all_draws,
        needs_normals=how_many(kinds < 0) > 0,
        needs_ranks=how_many(kinds >= 0) > 0,
        shares_lgd=how_many(legs.draws_lgd) >= _FEWEST_TO_SHARE_LGD,
    )


def _margins(legs: Packed) -> np.ndarray:
    """The draws' error, and ample room for rounding."""
    draws = np.abs(SLOT_WEIGHTS[FIRST_SLOT[legs.schedules]]).sum(axis=1)
    farthest = np.abs(np.where(np.isfinite(legs.thresholds), legs.thresholds, 0)).max(axis=1)
    return (ROUGH_ERROR * draws * np.sqrt(1 - legs.rhos) + 1e-6 * (16 + farthest)).astype(np.float32)


def _kinds(legs: Packed) -> tuple[np.ndarray, np.ndarray]:
    """Cut-offs serve legs that are held for the year and lose on default alone. Those alike in its odds share them."""
    reached = np.diff(np.nan_to_num(legs.thresholds.astype(float), posinf=1e300, neginf=-1e300), axis=1) > 0
    migrates = ((legs.losses[:, 1:] != 0) & reached).any(axis=1)
    fit = np.flatnonzero((legs.schedules == Schedule.WHOLE_YEAR) & ~migrates & (legs.rhos <= HIGHEST_RHO))
    terms = np.column_stack([legs.factor_index, legs.factor_weight, legs.rhos, legs.thresholds[:, 0]])[fit]
    _, first, kind, members = np.unique(terms, axis=0, return_index=True, return_inverse=True, return_counts=True)
    chosen = np.argsort(-members, kind="stable")[: min(np.sum(members >= _FEWEST_ALIKE), _MOST_KINDS)]
    number = np.full(len(members), len(chosen))
    number[chosen] = np.arange(len(chosen))
    kinds = np.full(len(legs.keys), -1)
    kinds[fit] = number[kind]
    return kinds, fit[first[chosen]]


def _stacked(arrays: Sequence[np.ndarray], name: str) -> np.ndarray:
    """Narrower ones are filled out with states, factors or recoveries that count for nothing."""
    if arrays[0].ndim == 1:
        return np.concatenate(arrays)
    width, filling = max(array.shape[1] for array in arrays), np.inf if name == "thresholds" else 0
    return np.vstack([np.pad(each, ((0, 0), (0, width - each.shape[1])), constant_values=filling) for each in arrays])


def _differs_from_previous(*columns: np.ndarray) -> np.ndarray:
    rows = np.column_stack(columns)
    differs = np.ones(len(rows), bool)
    differs[1:] = (rows[1:] != rows[:-1]).any(axis=1)
    return differs
