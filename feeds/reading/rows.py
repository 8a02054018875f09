"""Which rows are data. Each of the others is counted under its reason."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ballast.feeds.reading.blanks import without_own_markers, without_vendor_markers
from ballast.feeds.reading.cells import cell_text, equals, is_blank, is_text, mask, matches, tidy
from ballast.feeds.reading.headers import ColumnPlaces, find_column, no_such_column
from ballast.feeds.reading.problems import FeedProblem, quoted
from ballast.feeds.reading.sheets import Sheet
from ballast.feeds.reading.understanding import Reading
from ballast.feeds.reading.units import read_remark
from ballast.schemas.columns import Column, Contract
from ballast.schemas.names import name_key
from ballast.schemas.records.quality import RowCounts
from ballast.schemas.settings import Feed

_TOTAL = r"(?i)^((grand|sub|portfolio|book|net)[ -]?)?(totals?|sum|summe|gesamt)[:.]?$"  # the whole cell says "total"
_SUBTOTAL = r"(?i)^(grand |sub[ -]?)totals?\b"  # Subtotal Energy
_MENTIONS_TOTAL = r"(?i)^(grand |sub[ -]?)?totals?\b|\btotal:?$"  # Total Energy, or Energy total
_MARKED_NOTE = r"^\D.*:|^[#*`©]|^\d+[.)] \D+ |^\D\S*( \S+){4}"  # a colon, a footnote's mark or number, or five words
_PROSE = r"^\D.* "  # two words or more


@dataclass(frozen=True)
class DataRows:
    sheet: Sheet
    """The data rows alone."""
    counts: RowCounts
    units: dict[str, str]
    """The units that a row under the header states, by column."""
    closing_total: Sheet | None
    """The file's one total row, if it comes after all the data."""
    problems: list[FeedProblem]

    def recorded_in(self, reading: Reading) -> Reading:
        return reading.with_facts(replace(reading.facts, rows=self.counts)).with_problems(self.problems)


def find_data_rows(sheet: Sheet, places: ColumnPlaces, contract: Contract, options: Feed) -> DataRows:
    sheet = replace(sheet, columns=[tidy(cells) if is_text(cells) else cells for cells in sheet.columns])
    filtered = _filtered_out(sheet, places, options)  # by the cells as the file has them
    sheet = _without_blank_markers(sheet, places, contract, options)
    rows = _RowClassifier(sheet, places, contract)
    units = rows.units_under_header()
    headers = rows.repeated_headers()
    if units:
        headers[0] = True
    reasons = {
        "empty": rows.empty,
        "filtered": filtered,
        "header": headers,
        "total": rows.totals(),
        "note": rows.notes(),
    }
    skipped = {}
    dropped = np.zeros(len(sheet.rows), bool)
    for reason, applies in reasons.items():  # a row counts under the first reason that applies
        skipped[reason] = applies & ~dropped
        dropped |= applies
    counts = {reason: int(applies.sum()) for reason, applies in skipped.items() if applies.any()}

    closing_total = None
    if counts.get("total") == 1 and "filtered" not in counts and dropped[np.argmax(skipped["total"]) :].all():
        closing_total = sheet.only(skipped["total"])
    data = sheet.only(~dropped)
    ends_in_data = len(dropped) > 0 and not dropped[-1]
    problems = [
        *rows.note_warnings(skipped["note"]),
        *rows.total_warnings(~dropped),
        *_width_problems(data, max(places.values()), cut_short=sheet.cut_short and ends_in_data),
    ]
    return DataRows(data, RowCounts(read=len(sheet.rows), skipped=counts), units, closing_total, problems)


def _without_blank_markers(sheet: Sheet, places: ColumnPlaces, contract: Contract, options: Feed) -> Sheet:
    columns = list(sheet.columns)
    for index in () if contract.classic else set(places.values()):
        columns[index] = without_own_markers(without_vendor_markers(columns[index]), options.blanks)
    return replace(sheet, columns=columns)


@dataclass(frozen=True)
class _RowClassifier:
    """Recognises the kinds of row that are not data. Each kind is a truth value for every row."""

    sheet: Sheet
    places: ColumnPlaces
    contract: Contract

    @cached_property
    def _columns(self) -> list[tuple[Column, int]]:
        """Our columns, each with its place in the file."""
        columns = ((self.contract.get(name), index) for name, index in self.places.items())
        return [(column, index) for column, index in columns if column]

    @cached_property
    def _identifying(self) -> list[int]:
        """The columns that say what a row is about: its id, name, rating or date."""
        return [index for column, index in self._columns if column.required and not column.numeric]

    @cached_property
    def _key(self) -> list[int]:
        """The first column of the key, if the file has it."""
        return [self.places[name] for name in self.contract.key[:1] if name in self.places]

    @cached_property
    def _texts(self) -> dict[int, pa.Array]:
        return {index: cells for index, cells in enumerate(self.sheet.columns) if is_text(cells)}

    @cached_property
    def _blank(self) -> list[np.ndarray]:
        return [is_blank(cells, text=True) for cells in self.sheet.columns]

    @cached_property
    def _filled_cells(self) -> np.ndarray:
        return np.asarray(np.sum([~blank for blank in self._blank], axis=0, dtype=np.int16))

    @cached_property
    def empty(self) -> np.ndarray:
        if len(self.sheet.columns) == 1 and self._texts:  # in a file of one column, N/A is a missing value
            return equals(self._texts[0], "")
        return self._filled_cells == 0

    def repeated_headers(self) -> np.ndarray:
        repeated = self._all_rows()
        for index in self.places.values():
            if index not in self._texts:
                return ~self._all_rows()
            repeated &= equals(self._texts[index], self.sheet.headers[index].strip())
        return repeated

    def units_under_header(self) -> dict[str, str]:
        """The first row's cells by column, if they are all units."""
        if not len(self.sheet.rows) or not all(self._blank[index][0] for index in self._identifying):
            return {}
        units = {}
        for column, index in self._columns:
            if index in self._texts:
                units[column.name] = self._texts[index][0].as_py().strip("()[]")
                if not read_remark(units[column.name], column).understood:
                    return {}
        is_missing_value = len(self.places) == 1 and "-" in units.values()
        return units if any(units.values()) and not is_missing_value else {}

    def totals(self) -> np.ndarray:
        """A total is known by its label together with its gaps, so an issuer called Total stays an issuer."""
        unidentified = self._unidentified()
        is_keyed_by_issuer = self.contract.key[:1] == ("issuer",)
        totals = self._any_cell(
            _SUBTOTAL if is_keyed_by_issuer else f"{_TOTAL}|{_SUBTOTAL}", self._all_rows(), self._key
        )
        totals |= self._any_cell(_TOTAL, unidentified, self._texts)
        totals |= self._any_cell(_MENTIONS_TOTAL, unidentified, self._identifying)
        return totals

    def notes(self) -> np.ndarray:
        # In a narrow table, a lone text may as well be a row that has lost its figure.
        pattern = _MARKED_NOTE if len(self.places) <= 3 else f"{_MARKED_NOTE}|{_PROSE}"
        return self._any_cell(pattern, self._filled_cells == 1, self._texts)

    def note_warnings(self, notes: np.ndarray) -> Iterator[FeedProblem]:
        if notes.any():
            first = int(np.argmax(notes))
            text = next(cells[first].as_py() for index, cells in self._texts.items() if not self._blank[index][first])
            cause = f"skipped as a heading or footnote: {quoted([text])}"
            yield FeedProblem(cause, "If it is data, complete it", rows=self.sheet.rows[notes], rule="skipped")

    def total_warnings(self, data: np.ndarray) -> Iterator[FeedProblem]:
        if not self.contract.has_row_ids:
            return
        if self._key:
            suspect = self._any_cell(_MENTIONS_TOTAL, data, self._key)
        else:
            suspect = self._any_cell(_TOTAL, data, self._texts)
        if suspect.any():
            cause = "it is labelled like a total, and read as data"
            cure = "If it is one, leave it out with `where`"
            yield FeedProblem(cause, cure, rows=self.sheet.rows[suspect], rule="total_row")

    def _unidentified(self) -> np.ndarray:
        """Rows in which no id, name, rating or date says that they are data. With no such column, the last row."""
        rows = ~self._all_rows()
        for index in self._identifying:
            rows |= self._blank[index]
        may_omit_anything = not any(column.required for column in self.contract.columns)  # as a file of changes may
        if not self._identifying and not may_omit_anything and not self.empty.all():
            rows[np.flatnonzero(~self.empty)[-1]] = True
        for column, index in self._columns:
            if index in self._identifying or column.kind == "date":
                says_total = self._any_cell(_MENTIONS_TOTAL, rows, [index]) | self._any_cell(_TOTAL, rows, [index])
                rows &= self._blank[index] | says_total
        return rows

    def _any_cell(self, pattern: str, rows: np.ndarray, columns: Iterable[int]) -> np.ndarray:
        """Those of the rows that match the pattern in one of the columns."""
        matching = np.zeros(len(rows), bool)
        if rows.any():
            for index in columns:
                if index in self._texts:
                    matching[rows] |= matches(self._texts[index].filter(rows), pattern)
        return matching

    def _all_rows(self) -> np.ndarray:
        return np.ones(len(self.sheet.rows), bool)


def _filtered_out(sheet: Sheet, places: ColumnPlaces, options: Feed) -> np.ndarray:
    """The rows that the settings `rows` and `where` leave out."""
    left_out = np.zeros(len(sheet.rows), bool)
    if options.rows:
        first, last = options.rows
        left_out |= (sheet.rows < first) | (sheet.rows > last)
    for name, condition in options.where.items():
        index = find_column(sheet.headers, name)
        if index is None:
            index = places.get(name)
        if index is None:
            raise no_such_column(sheet.headers, name, "where")
        if isinstance(condition, dict):
            left_out |= _is_among(sheet.columns[index], condition["not"])
        else:
            left_out |= ~_is_among(sheet.columns[index], condition)
    return left_out


def _is_among(cells: pa.Array, listed: object) -> np.ndarray:
    """Which cells are the listed value, or one of the listed values, in any case or spacing."""
    values = listed if isinstance(listed, list) else [listed]
    keys = {name_key(cell_text(value)) for value in values}
    cells = tidy(cells)
    spellings = [text for text in pc.unique(cells).to_pylist() if name_key(text) in keys]
    return mask(pc.is_in(cells, pa.array(spellings, pa.string())))


def _width_problems(sheet: Sheet, last_used_column: int, *, cut_short: bool) -> Iterator[FeedProblem]:
    """A row with too many or too few fields has its values under the wrong headers."""
    if sheet.widths is None:
        return
    named_width = max((index + 1 for index, header in enumerate(sheet.headers) if header.strip()), default=0)
    beyond_headers = np.zeros(len(sheet.rows), bool)
    for cells in sheet.columns[named_width:]:
        beyond_headers |= ~is_blank(cells, text=True)
    too_long = beyond_headers & (sheet.widths > sheet.header_width)
    too_short = sheet.widths < max(named_width, last_used_column + 1)
    if cut_short and too_short[-1]:
        yield FeedProblem("the last row is cut short", "Wait for the whole file", rows=sheet.rows[-1:], rule="late")
        too_short[-1] = False
    if too_long.any():
        cause = f"more fields than the header's {sheet.header_width}"
        cure = "Put quotes around values that hold the separator"
        yield FeedProblem(cause, cure, rows=sheet.rows[too_long], separable=True)
    if too_short.any():
        cause = f"fewer fields than the header's {sheet.header_width}"
        yield FeedProblem(cause, "Give every row all its separators", rows=sheet.rows[too_short], separable=True)
