"""Telling a header from a row of data, by what its cells are and not by what they say."""

import re
from itertools import pairwise
from typing import Literal

from ballast.feeds.reading.cells import BLANKS
from ballast.schemas import limits
from ballast.schemas.settings import Feed

NO_HEADER = -1
_Kind = Literal["number", "date", "text"]
_Shape = dict[int, _Kind]
"""The kind of each cell of a row that is not blank, by its place."""

_DATE = re.compile(r"\d{1,4}[-/.](\d{1,2}|[a-z]{3})[-/.]\d{2,4}([ T][\d:.+Z]+)?", re.I)
_NUMBER = re.compile(r"[-+−($€£¥ ]*[.,]?\d[\d.,' \xa0]*(e[-+]?\d+)?[-)%€ ]*", re.I)
_ONE_OF_OURS = 2  # the score of a row with one of our headers


def columns_go_by_number(options: Feed) -> bool:
    return any(str(theirs).isdecimal() and int(theirs) <= limits.COLUMNS for theirs in options.mapped.values())


def true_header(head: list[list[str]], likeliest: int, scores: list[int], options: Feed) -> int:
    """The likeliest row, unless it is shaped like the data. Then it is the header above it, or `NO_HEADER`."""
    score = scores[likeliest]
    if score >= 2 * _ONE_OF_OURS or (score > _ONE_OF_OURS and not columns_go_by_number(options)):
        return likeliest
    shapes = [_shape(row) for row in head]
    own = shapes[likeliest]
    data = next((shape for shape in shapes[likeliest + 1 :] if _figures(shape)), own)
    names_a_figure = score > 0 and any(own.get(place) == "text" for place in _figures(data))
    if names_a_figure or not _is_like(own, data) or _numbers_the_columns(head[likeliest]):
        return likeliest
    return _header_above(head, shapes, likeliest, scores, options)


def _header_above(head: list[list[str]], shapes: list[_Shape], start: int, scores: list[int], options: Feed) -> int:
    """Climb the rows of data. The topmost is the header itself if it holds tenors, or a grid's nodes."""
    data = shapes[start]
    top = start
    for position in reversed(range(start)):
        row = head[position]
        under_nodes = _holds_nodes(head[top], shapes[top], options)
        if _is_like(shapes[position], data):
            if under_nodes and not shapes[top - 1]:  # another table lies above
                break
            top = position
        elif _heads(row, shapes[position], data):
            is_title = under_nodes and scores[top] >= _ONE_OF_OURS and not _has_terms(row, shapes[position], data)
            return top if is_title else position
    is_header = _holds_nodes(head[top], shapes[top], options) or _numbers_the_columns(head[top])
    return top if is_header else NO_HEADER


def _shape(row: list[str]) -> _Shape:
    cells = [cell.strip() for cell in row[: limits.COLUMNS]]
    return {place: _kind(cell) for place, cell in enumerate(cells) if cell not in BLANKS}


def _kind(cell: str) -> _Kind:
    if _DATE.fullmatch(cell):
        return "date"
    return "number" if _NUMBER.fullmatch(cell[:100]) else "text"


def _figures(shape: _Shape) -> list[int]:
    return [place for place, kind in shape.items() if kind != "text"]


def _is_like(shape: _Shape, data: _Shape) -> bool:
    """Whether a row has figures under most of the headers that the data has them under."""
    places = _figures(data)
    return 2 * sum(shape.get(place) == data[place] for place in places) > len(places)


def _heads(row: list[str], shape: _Shape, data: _Shape) -> bool:
    """Whether a row has a name of its own above most of the data's figures."""
    places = _figures(data)
    names = {row[place] for place in places if shape.get(place) not in (None, data[place])}
    return 2 * len(names) > len(places)


def _has_terms(row: list[str], shape: _Shape, data: _Shape) -> bool:
    """Such as 1Y and 3Y."""
    return all(shape.get(place) == "text" and re.search(r"\d", row[place]) for place in _figures(data))


def _holds_nodes(row: list[str], shape: _Shape, options: Feed) -> bool:
    """Tenors rise from left to right, and from a year on are mostly whole."""
    if options.across:
        return True
    if columns_go_by_number(options):
        return False
    try:
        nodes = [float(row[place].replace(",", ".")) for place in _figures(shape)]
    except ValueError:
        return False
    are_whole = [node.is_integer() for node in nodes if node >= 1]
    return len(nodes) > 1 and all(a < b for a, b in pairwise(nodes)) and 2 * sum(are_whole) > len(are_whole)


def _numbers_the_columns(row: list[str]) -> bool:
    """0, 1, 2, as pandas heads the columns that have no names."""
    cells = [cell for cell in row if cell]
    return len(cells) > 2 and any(cells == [str(start + step) for step in range(len(cells))] for start in (0, 1))
