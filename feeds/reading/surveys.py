"""What a worksheet's values do not show, taken from the file before the values are loaded."""

from collections.abc import Collection
from dataclasses import dataclass, field

from xlsxwriter.utility import xl_col_to_name

from ballast.feeds.reading.sheets import MOST_EMPTY_CELLS
from ballast.schemas import limits
from ballast.schemas.errors import DataError

Place = tuple[int, int]
"""A cell's row and column, from 0."""


@dataclass
class Survey:
    name: str
    height: int = 0
    width: int = 0
    filled: int = 0
    from_1904: bool = False
    """Whether its dates count days from 1904, and not from 1900."""
    hidden_rows: set[int] = field(default_factory=set)
    hidden_columns: set[int] = field(default_factory=set)
    errors: list[Place] = field(default_factory=list)
    uncalculated: list[Place] = field(default_factory=list)
    """Formulas with no result."""
    doubtful_zeros: list[Place] = field(default_factory=list)
    """Formulas with a result of 0, in a workbook that asks to be calculated when it is opened."""
    has_results: bool = False
    """Whether any formula has another result."""

    def reach(self, row: int, column: int, cells: int = 1) -> None:
        """Count cells that hold something, of which the farthest is at this place."""
        self.height = max(self.height, row + 1)
        self.width = max(self.width, column + 1)
        self.filled += cells

    @property
    def empty(self) -> int:
        return self.height * self.width - self.filled


def check_extent(surveys: Collection[Survey]) -> None:
    """A worksheet is loaded as a whole rectangle, so one far-off cell can cost gigabytes."""
    for survey in surveys:
        if survey.height * survey.width > limits.SHEET_CELLS:
            raise too_far(survey, "cells", limits.SHEET_CELLS)
    if sum(survey.empty for survey in surveys) > MOST_EMPTY_CELLS:
        raise too_far(max(surveys, key=lambda survey: survey.empty), "empty cells", MOST_EMPTY_CELLS)


def too_far(survey: Survey, what: str, limit: int) -> DataError:
    reach = f"row {survey.height} and column {xl_col_to_name(survey.width - 1)}"
    cause = f"the sheet '{survey.name}' reaches {reach}, which is over the limit of {limit:,} {what}"
    return DataError.of(cause, "Delete what lies outside the table, or set `sheet` if the feed is on another")
