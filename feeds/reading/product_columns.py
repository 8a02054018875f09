"""A column of product types under a header that is not ours. Left unused, it would make every position a bond."""

import re
from dataclasses import dataclass

import pyarrow.compute as pc

from ballast.feeds.reading.added_columns import IGNORED_PREFIX
from ballast.feeds.reading.cells import is_blank, is_text, tidy
from ballast.feeds.reading.headers import ColumnPlaces
from ballast.feeds.reading.problems import FeedProblem, quoted
from ballast.feeds.reading.sheets import Sheet
from ballast.feeds.reading.understanding import Reading
from ballast.schemas.names import header_key

_HEADER = re.compile(r"type|class|product|instrument|kind|category|security|asset")
_TELLING_WORD = r"(?i)\b(equit(y|ies)|stocks?|shares?|cds|swaps?|options?|futures?|frn|floating|abs|[rc]?mbs|c[dl]o)\b"
_MOST_TYPES = 50


@dataclass(frozen=True)
class ProductColumn:
    index: int
    problem: FeedProblem | None
    """None if every cell is a product of ours, so that the column can be used."""


def find_product_column(sheet: Sheet, reading: Reading, places: ColumnPlaces) -> ProductColumn | None:
    """An unused column that names products other than bonds, in a file of positions that has no `instrument`."""
    instrument = reading.contract.get("instrument")
    if instrument is None or "instrument" in {*places, *reading.options.defaults}:
        return None
    products = {header_key(spelling): product for spelling, product in instrument.spellings.items()}
    for index, header in enumerate(sheet.headers):
        cells = sheet.columns[index]
        if index in places.values() or header.startswith(IGNORED_PREFIX) or not is_text(cells):
            continue
        if not _HEADER.search(header_key(header)):
            continue
        words = pc.unique(tidy(pc.unique(cells)))
        words = words.filter(~is_blank(words, text=True))
        meanings = {products.get(header_key(word)) for word in words[:_MOST_TYPES].to_pylist()}
        if len(words) <= _MOST_TYPES and None not in meanings and meanings - {"bond", "other"}:
            return ProductColumn(index, None)
        telling = words.filter(pc.match_substring_regex(words, _TELLING_WORD)).to_pylist()
        if len(words) <= _MOST_TYPES and telling:
            cause = f"it is not used, so every position is a bond, and it holds {quoted(telling)}"
            cure = f'If it is the product, set columns = {{ instrument = "{header.strip()}" }}; if not, `ignore` it'
            return ProductColumn(index, FeedProblem(cause, cure, column=header.strip(), rule="product_column"))
    return None
