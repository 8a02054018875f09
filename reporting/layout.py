"""Where a section's charts and tables stand on the page, so that none is left beside an empty half."""

from collections.abc import Sequence
from dataclasses import dataclass

from ballast.reporting.charts.canvas import Chart
from ballast.reporting.view import View

Block = Chart | View
_HALF_PAGE = 90  # characters
_LEAST_TEXT = 16  # as the style sheet has it for a column of text
_CHART_LINES = 13
_NOTE_CHARACTERS = 95  # on a line


@dataclass(frozen=True)
class Band:
    """A strip across the page: two columns, or one block that takes it whole."""

    left: Sequence[Block]
    right: Sequence[Block] = ()


def bands(charts: Sequence[Chart], views: Sequence[View]) -> list[Band]:
    """Charts in pairs, then the narrow tables, then the wide ones. The first table leads, wide or not."""
    paired = len(charts) // 2 * 2
    strips = [Band([charts[place]], [charts[place + 1]]) for place in range(0, paired, 2)]
    narrow: list[Block] = [*charts[paired:], *(view for view in views if _width(view) <= _HALF_PAGE)]
    wide = [Band([view]) for view in views if _width(view) > _HALF_PAGE]
    halves = _in_two_columns(narrow)
    if wide and wide[0].left[0] is views[0]:
        return [*strips, wide[0], *halves, *wide[1:]]
    return [*strips, *halves, *wide]


def _in_two_columns(blocks: Sequence[Block]) -> list[Band]:
    """Each goes under the shorter column, and a band ends once its two are about level."""
    strips = []
    left: list[Block] = []
    right: list[Block] = []
    for place, block in enumerate(blocks):
        min(left, right, key=_height).append(block)
        is_level = bool(right) and abs(_height(left) - _height(right)) <= 4
        if is_level and len(blocks) - place > 2:
            strips.append(Band(left, right))
            left, right = [], []
    if not left:
        return strips
    *others, last = max(left, right, key=_height)
    shorter = min(left, right, key=_height)
    if others and isinstance(last, View) and _height(others) >= 0.7 * _height(shorter):  # it would hang alone
        return [*strips, Band(*((others, right) if shorter is right else (left, others))), Band([last])]
    return [*strips, Band(left, right)]


def _height(blocks: Sequence[Block]) -> float:
    return sum(
        4 + len(block.note) / _NOTE_CHARACTERS + (_CHART_LINES if isinstance(block, Chart) else len(block.lines))
        for block in blocks
    )


def _width(view: View) -> int:
    """A header may fold at its spaces, and a cell should not."""
    rows = [view.texts(line) for line in view.lines]
    width = 0
    for place, (header, kind) in enumerate(view.columns.items()):
        least = _LEAST_TEXT if kind == "text" else 0
        width += 3 + max([least, *map(len, header.split()), *(len(row[place]) for row in rows)])
    return width
