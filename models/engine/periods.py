"""How a year is cut into periods, and how its four draws make each period's shock."""

import numpy as np

# A year has four independent normal draws, in a Haar basis: the year's sum, then the differences between
# its halves and within each half. That is the same law as one draw a quarter, but a one-year period needs
# one draw and a half-year two.
HAAR = np.array([[1, 1, 1, 1], [1, 1, -1, -1], [1, -1, 0, 0], [0, 0, 1, -1]]) / np.sqrt([[4], [4], [2], [2]])
# The periods of each schedule, as (first quarter, quarters). Each period has its own slot of the output.
SCHEDULES = (((0, 1), (1, 1), (2, 1), (3, 1)), ((0, 2), (2, 2)), ((0, 3),), ((3, 1),), ((0, 4),))
SLOTS = [period for schedule in SCHEDULES for period in schedule]
WHOLE_YEAR_SLOT = len(SLOTS) - 1
FIRST_SLOT = np.cumsum([0, *map(len, SCHEDULES)])
SLOT_WEIGHTS = np.array([HAAR[:, q : q + n].sum(axis=1) / np.sqrt(n) for q, n in SLOTS], np.float32)
_COVERS = np.array([[first <= quarter < first + n for quarter in range(4)] for first, n in SLOTS], float)
SLOT_OVERLAP = _COVERS @ _COVERS.T / np.sqrt(np.outer(*[_COVERS.sum(axis=1)] * 2))  # the correlation of their shocks
SLOT_QUARTER = np.array([first for first, _ in SLOTS])  # the quarter in which each period begins
DRAWS_NEEDED = np.array([4, 2, 4, 4, 1])  # by schedule
