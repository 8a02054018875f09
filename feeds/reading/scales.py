"""Which transition matrix each position migrates by."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from ballast.feeds.reading.understanding import Readings
from ballast.schemas.contracts import MATRIX, matrix_feed


@dataclass(frozen=True)
class RatingScale:
    """A transition matrix's states, and which positions migrate by it."""

    feed: str
    states: Sequence[str]
    applies: pd.Series


def issuer_classes(positions: pd.DataFrame) -> pd.Series:
    """A class on any one of an issuer's positions holds for them all. Empty text where there is none."""
    return positions["issuer_class"].groupby(positions["issuer"]).transform("first").fillna("")


def rating_scales(positions: pd.DataFrame, readings: Readings) -> list[RatingScale]:
    """The scales in use, among the matrices that `readings` holds."""
    matrices = pd.Series(MATRIX, positions.index)
    if "issuer_class" in positions:
        classes = issuer_classes(positions)
        matrices = classes.map({name: matrix_feed(name, readings) for name in classes.unique()})
    feeds = [feed for feed in matrices.unique() if feed in readings]
    return [RatingScale(feed, readings[feed].facts.states or (), matrices == feed) for feed in feeds]
