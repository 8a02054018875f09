"""An issuer's odds of each state in one period, where its PD may not be its rating's.

Its own one-year PD replaces its row's, and the row's other cells are rescaled pro rata. For part of a year, with
h = −ln(1 − PD) and t in years:

    h(t) = the rating's h(t) + t × (own h − the rating's h)       if its own PD is the higher
    h(t) = the rating's h(t) × own h ÷ the rating's h             if it is the lower

So an own PD that equals the rating's changes nothing. A notch that the matrix lacks can give an own PD too.
"""

import numpy as np
import pandas as pd

from ballast.models.irc.matrix import TransitionMatrix
from ballast.schemas.ratings import NOTCHES, agency_rating

_TINY_PD = 1e-9  # stands for a PD of 0 on the logarithmic scale


def notch_places(ratings: pd.Series) -> np.ndarray:
    """Each rating's place on the agencies' full scale, AAA being 0; NaN for one that is not on it."""
    places = {label: agency_rating(label) for label in ratings.unique()}
    known = {label: NOTCHES.index(notch) for label, notch in places.items() if notch in NOTCHES}
    return ratings.map(known).to_numpy(float, na_value=np.nan)


def state_places(matrix: TransitionMatrix) -> np.ndarray:
    """The same for a matrix's states. On a bank's own scale, a grade that looks like an agency's is not one."""
    places = notch_places(pd.Series(matrix.states))
    return np.full(len(places), np.nan) if np.isnan(places).any() else places


def interpolated_pds(matrix: TransitionMatrix, places: np.ndarray) -> np.ndarray:
    """ln PD is linear in the notch between the matrix's states, default being the last: BBB- is a third of the way
    from BBB to BB."""
    log_pds = np.log(np.maximum(matrix.one_year[:, -1], _TINY_PD))
    return np.exp(np.interp(places, state_places(matrix), log_pds))


def period_odds(matrix: TransitionMatrix, states: np.ndarray, own_pds: np.ndarray, months: int) -> np.ndarray:
    """A row for each issuer, default first. An own PD is NaN where the rating's serves."""
    odds = matrix.over(months)[states, ::-1]
    rating_pds = matrix.one_year[states, -1]
    own = ~np.isnan(own_pds) & (own_pds != rating_pds) & (rating_pds < 1)
    period_pds = own_pds[own] if months == 12 else _part_of_year(own_pds[own], rating_pds[own], odds[own, 0], months)
    odds[own] *= ((1 - period_pds) / (1 - odds[own, 0]))[:, None]
    odds[own, 0] = period_pds
    return odds


def _part_of_year(own_pd: np.ndarray, rating_pd: np.ndarray, rating_period_pd: np.ndarray, months: int) -> np.ndarray:
    own, rating, rating_period = (-np.log1p(-probability) for probability in (own_pd, rating_pd, rating_period_pd))
    raised = rating_period + months / 12 * (own - rating)
    lowered = rating_period * own / np.maximum(rating, _TINY_PD)
    return -np.expm1(-np.where(own > rating, raised, lowered))
