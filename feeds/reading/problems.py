"""What a reading step or a check returns when something is wrong.

A problem speaks of our column names. `Reading.with_problems` makes it a `Fault`, which names the file and its header.
"""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np
import pandas as pd
from pandas.api.extensions import ExtensionArray

VALUES_QUOTED = 3
_CHARACTERS_QUOTED = 60


@dataclass(frozen=True)
class FeedProblem:
    """Something wrong with the feed, or with the file's rows of these numbers."""

    cause: str
    cure: str
    _: KW_ONLY
    column: str = ""
    rows: Sequence[int] | np.ndarray | pd.Index = ()
    rule: str = ""
    severity: str = "error"
    separable: bool = False
    """Whether setting these rows aside leaves the other rows trustworthy."""


@dataclass(frozen=True)
class BadCells:
    """The cells of one column of the table for which `where` is true. If it is true nowhere, all is well.

    The cause follows the cells' values: "is not a date" becomes "'31/02/2026' is not a date".
    """

    where: np.ndarray | pd.Series
    column: str
    cause: str
    cure: str
    _: KW_ONLY
    rule: str = ""
    severity: str = "error"
    separable: bool = True


Problem = FeedProblem | BadCells


def quoted(values: Sequence[object] | np.ndarray | ExtensionArray) -> str:
    """The first few values as a message shows them, and how many more there are."""
    shown = ", ".join(_quote(value) for value in values[:VALUES_QUOTED])
    more = len(values) - VALUES_QUOTED
    return f"{shown} and {more:,} more" if more > 0 else shown


class AsWritten(str):
    """A number or a date in the file's own spelling, which a message shows with no quotation marks."""

    __slots__ = ()


def _quote(value: object) -> str:
    if isinstance(value, AsWritten):
        return value[:_CHARACTERS_QUOTED]
    if isinstance(value, pd.Timestamp):
        return value.date().isoformat()
    if isinstance(value, float):
        return f"{value:.10g}"
    return repr(str(value)[:_CHARACTERS_QUOTED])
