"""Texts that stand for no value: vendors' markers, and the bank's own."""

from collections.abc import Sequence

import pyarrow as pa
import pyarrow.compute as pc

from ballast.feeds.reading.cells import emptied, is_text, mask, matches, tidy

# Bloomberg gives a reason after #N/A. The others come from databases, pandas and pivot tables.
_MARKER = r"(?i)^(#N/?A( .*)?|<NA>|<null>|\((null|blank)\)|\\N)$"
_FIRST_CHARACTERS = (b"#", b"<", b"(", b"\\")
_NOT_YET = r"(?i)^#N/A Requesting"  # the value exists, and the file was saved before it came
_BLANK = "N/A"


def without_vendor_markers(cells: pa.Array) -> pa.Array:
    characters = cells.buffers()[2] if is_text(cells) else None
    raw = characters.to_pybytes() if characters else b""
    if not any(character in raw for character in _FIRST_CHARACTERS):
        return cells
    marked = matches(cells, _MARKER) & ~matches(cells, _NOT_YET)
    return pc.if_else(pa.array(marked), _BLANK, cells)


def without_own_markers(cells: pa.Array, markers: Sequence[str]) -> pa.Array:
    """`markers` is the feed's `blanks`. They match whole cells, in any case."""
    if not markers:
        return cells
    listed = pc.utf8_lower(tidy(pa.array(markers, pa.string())))
    marked = mask(pc.is_in(pc.utf8_lower(tidy(cells)), listed))
    return pc.if_else(pa.array(marked), _BLANK, cells) if is_text(cells) else emptied(cells, marked)
