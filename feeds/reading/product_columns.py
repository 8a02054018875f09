"""A column of product types under a header that is not ours. Unused, it leaves shares and swaps priced as bonds."""

import re
from dataclasses import replace

import pyarrow as pa
import pyarrow.compute as pc

from ballast.feeds.reading.added_columns import IGNORED_PREFIX
from ballast.feeds.reading.cells import is_blank, is_text, matches
from ballast.feeds.reading.headers import ColumnPlaces, split_header
from ballast.feeds.reading.problems import FeedProblem, quoted
from ballast.feeds.reading.sheets import Sheet
from ballast.feeds.reading.understanding import Reading
from ballast.schemas.names import header_key

_HEADER = re.compile(r"(position|security|sec|asset|trade|deal|instrument|product)(type|class|kind|category)|type")
_NO_PLAIN_BOND = (
    r"(?i)\b(equit(y|ies)|shares?|stocks?|cds|swaps?|options?|futures?|frn|floaters?|floating|zero"
    r"|abs|[rc]?mbs|c[dl]o|tranches?|securiti[sz]\w+)\b"
)
_PRODUCT = rf"{_NO_PLAIN_BOND}|\b(bonds?|notes?|bills?|fixed|debt|corp(orate)?|govt|government|cash|loans?)\b"
_SAMPLE = 1000  # rows that show whether a column is worth reading whole
_MOST_WORDS = 40


def find_products(reading: Reading, sheet: Sheet, places: ColumnPlaces) -> tuple[Reading, ColumnPlaces]:
    """Such a column is read where its header and all its cells leave no doubt, and is otherwise pointed out."""
    is_known = "instrument" in places or "instrument" in reading.options.defaults
    if reading.feed != "positions" or is_known or reading.contract.classic:
        return reading, places
    allowed = [index for index, header in enumerate(sheet.headers) if not header.startswith(IGNORED_PREFIX)]
    found = [index for index in allowed if index not in places.values() and _holds_products(sheet.columns[index])]
    has_own_values = any(name.startswith("value_") for name in places)  # which are used whatever the product
    if len(found) == 1 and not has_own_values and _is_beyond_doubt(reading, sheet, found[0]):
        return _with_instrument(reading, sheet.headers[found[0]].strip()), places | {"instrument": found[0]}
    return reading.with_problems(_notice(sheet, index) for index in found), places


def _words(cells: pa.Array) -> pa.Array:
    distinct = pc.unique(cells)
    return distinct.filter(~is_blank(distinct, text=True))


def _holds_products(cells: pa.Array) -> bool:
    """Whether most of its cells name a product, and one at least is no plain bond."""
    if not is_text(cells):
        return False
    sample = cells[:: max(1, len(cells) // _SAMPLE)]
    sample = sample.filter(~is_blank(sample, text=True))
    if 2 * matches(sample, _PRODUCT).sum() < len(sample) or len(_words(sample)) > _MOST_WORDS:
        return False
    words = _words(cells)
    words = words.filter(~matches(words, r"\d"))  # a figure marks a description
    return bool(matches(words, _NO_PLAIN_BOND).any())


def _is_beyond_doubt(reading: Reading, sheet: Sheet, index: int) -> bool:
    column = reading.contract.get("instrument")
    assert column is not None
    ours = {header_key(spelling): product for spelling, product in column.spellings.items()}
    products = {ours.get(header_key(word)) for word in _words(sheet.columns[index]).to_pylist()}
    is_so_named = _HEADER.fullmatch(header_key(split_header(sheet.headers[index]).name))
    return bool(is_so_named) and None not in products and not products.isdisjoint({"equity", "cds"})


def _with_instrument(reading: Reading, header: str) -> Reading:
    """The reading with the column in use, and so no longer a near miss."""
    faults = tuple(fault for fault in reading.faults if f"'{header}' is not used" not in fault.cause)
    facts = reading.facts
    facts = replace(
        facts,
        columns={**reading.headers, "instrument": header},
        unused_columns=[other for other in facts.unused_columns or () if other != header],
        suggested_columns={ours: other for ours, other in (facts.suggested_columns or {}).items() if other != header},
    )
    return replace(reading, facts=facts, faults=faults)


def _notice(sheet: Sheet, index: int) -> FeedProblem:
    header = sheet.headers[index].strip() or str(index + 1)
    words = _words(sheet.columns[index])
    products = quoted(words.filter(matches(words, _NO_PLAIN_BOND)).to_pylist())
    cause = f"the column '{header}' is not used, and may be instrument: it holds {products}"
    cure = f'If it is, map it with columns = {{ instrument = "{header}" }}; if not, `ignore` it'
    return FeedProblem(cause, cure, rule="near_miss")
