"""Columns of cells as text, a whole column at a time. Patterns are texts, because Arrow compiles them itself."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ballast.schemas.names import name_key

_NO_TEXT = pa.array(["", "-", "--", "–", "—", ".", "N/A", "n/a", "#N/A", "NULL", "null"])
_NOT_AVAILABLE = ("NA", "na", "n.a.", "N.A.", "n.a", "N.A", "N/a", "ND", "n.d.", "..", "...", "---")
_NOT_A_VALUE = ("NaN", "nan", "Nan", "NAN", "NaT", "None", "none", "NONE", "Null")
BLANKS = frozenset([*_NO_TEXT.to_pylist(), *_NOT_AVAILABLE, *_NOT_A_VALUE])
"""What stands for nothing where a number or a date belongs."""
_NO_NUMBER = pa.array(sorted(BLANKS))
_ZERO_WIDTH_SPACE = "[\u200b\ufeff]"
_ODD_SPACING = (b"  ", b"\t", b"\n", b"\r")


def mask(values: pa.Array) -> np.ndarray:
    """Arrow's truth values as NumPy's, with null as false."""
    return (values.fill_null(False) if values.null_count else values).to_numpy(zero_copy_only=False)


def matches(cells: pa.Array, pattern: str) -> np.ndarray:
    return mask(pc.match_substring_regex(cells, pattern))


def equals(cells: pa.Array, text: str) -> np.ndarray:
    return mask(pc.equal(cells, text))


def is_text(cells: pa.Array) -> bool:
    """Only a Parquet file has columns of another type."""
    return bool(cells.type == pa.string())


def tidy(cells: pa.Array) -> pa.Array:
    """Text in one Unicode form, with single spaces inside and none around."""
    cells = cells.cast(pa.string()).fill_null("")
    characters = cells.buffers()[2]  # every cell's bytes, end to end: a quick way to see what needs doing
    raw = characters.to_pybytes() if characters else b""
    is_ascii = raw.isascii()
    if not is_ascii:
        cells = pc.replace_substring_regex(cells, _ZERO_WIDTH_SPACE, "")
        cells = pc.utf8_normalize(cells, "NFKC")
    if not is_ascii or any(spacing in raw for spacing in _ODD_SPACING):
        cells = pc.replace_substring_regex(cells, r"\s+", " ")
    return pc.utf8_trim(cells, " ")


def is_blank(cells: pa.Array, *, text: bool = False) -> np.ndarray:
    """`NA` is a name and a region, so it is blank only where a number or a date belongs."""
    if not is_text(cells):
        return mask(pc.is_null(cells, nan_is_null=True))
    return mask(pc.is_in(cells, _NO_TEXT if text else _NO_NUMBER))


def emptied(cells: pa.Array, where: np.ndarray) -> pa.Array:
    """The cells, with null in those for which `where` is true."""
    return pc.if_else(pa.array(where), pa.scalar(None, cells.type), cells)


def one_spelling(names: pa.Array) -> pa.Array:
    """Names that differ only in case or spacing, all under the spelling that sorts first."""
    encoded = names.dictionary_encode()
    spellings = encoded.dictionary
    keys = _name_keys(spellings)
    if pc.count_distinct(keys).as_py() == len(keys):
        return names
    firsts = pa.table({"key": keys, "name": spellings}).group_by("key").aggregate([("name", "min")])
    group_of_spelling = pc.index_in(keys, firsts["key"].combine_chunks())
    chosen_spellings = firsts["name_min"].combine_chunks().take(group_of_spelling)
    return chosen_spellings.take(encoded.indices)


def _name_keys(names: pa.Array) -> pa.Array:
    """`name_key` of each name. Arrow does it in bulk where all are ASCII."""
    if pc.all(pc.string_is_ascii(names)).as_py():
        unspaced = pc.replace_substring(pc.ascii_lower(names), " ", "")
        return pc.ascii_rtrim(unspaced, ".")
    return pa.array(map(name_key, names.to_pylist()), pa.string())


def cell_text(value: object) -> str:
    """A setting's value as a file would spell it."""
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return str(value)
