"""The capital table as CSV, and every view as an Excel workbook of real numbers."""

import csv
import io
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from xlsxwriter import Workbook
from xlsxwriter.format import Format
from xlsxwriter.worksheet import Worksheet

from ballast.reporting.view import Kind, Line, View
from ballast.reporting.views.capital import left_out_notes
from ballast.schemas.records.runs import DailyCapital

_CSV_COLUMNS = ["key", "label", "parent", "capital", "allocated", "limit", "breach", "formula"]
_NUMBER_FORMATS: Mapping[Kind, str] = {
    "count": "#,##0",
    "ratio": "0.000",
    "exact": "General",
    "percent": "0.0%",
    "fine_percent": "0.000%",
    "text": "@",
}


def inert(value: object) -> object:
    """Text that a spreadsheet would run as a formula, behind the apostrophe that makes it text."""
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        return f"'{value}"
    return value


def capital_csv(capital: DailyCapital) -> bytes:
    text = io.StringIO()
    writer = csv.DictWriter(text, _CSV_COLUMNS)
    writer.writeheader()
    for row in capital.table:
        cells = [row.key, row.label, row.parent, row.capital, row.allocated, row.limit, row.breach, row.formula]
        writer.writerow({column: inert(cell) for column, cell in zip(_CSV_COLUMNS, cells, strict=True)})
    for note in left_out_notes(capital):
        writer.writerow({"key": "left_out", "label": note})
    return text.getvalue().encode()


def workbook(sheets: Mapping[str, Sequence[View]]) -> bytes:
    """A sheet for each name, with its views one below another."""
    buffer = io.BytesIO()
    with Workbook(buffer, {"in_memory": True}) as book:
        formats = _Formats(book)
        for name, views in sheets.items():
            sheet = book.add_worksheet(name)
            sheet.set_column(0, 0, 36)
            sheet.set_column(1, 20, 19)
            sheet.hide_gridlines(2)  # on the screen and on paper
            next_row = 0
            for view in views:
                if view.lines:
                    next_row = _write_view(sheet, next_row, view, formats)
    return buffer.getvalue()


class _Look(NamedTuple):
    """A cell's format, under XlsxWriter's names."""

    num_format: str
    bold: bool
    indent: int
    font_color: str


class _Formats:
    """A workbook's formats, each added to it once."""

    def __init__(self, book: Workbook) -> None:
        self.title = book.add_format({"bold": True, "font_size": 13})
        self.text_header = book.add_format({"bold": True, "bottom": 1})
        self.number_header = book.add_format({"bold": True, "bottom": 1, "align": "right"})
        self._book = book
        self._cells: dict[_Look, Format] = {}

    def cell(self, line: Line, column: int, number_format: str) -> Format:
        look = _Look(
            num_format=number_format,
            bold="total" in line.styles or "subtotal" in line.styles,
            indent=1 if "part" in line.styles and column == 0 else 0,
            font_color="#b3261e" if "breach" in line.styles else "black",
        )
        if look not in self._cells:
            self._cells[look] = self._book.add_format(look._asdict())
        return self._cells[look]


def _number_format(kind: Kind, decimals: int) -> str:
    amount = "#,##0.0000" if decimals else "#,##0"
    if kind == "amount":
        return amount
    if kind == "change":
        return f"+{amount};-{amount};0"
    return _NUMBER_FORMATS[kind]


def _write_view(sheet: Worksheet, top_row: int, view: View, formats: _Formats) -> int:
    """Write the title, the headers, the lines and the note. Returns the row at which the next view starts."""
    sheet.write_string(top_row, 0, view.title, formats.title)
    for column, (header, kind) in enumerate(view.columns.items()):
        header_format = formats.text_header if kind == "text" else formats.number_header
        sheet.write_string(top_row + 1, column, header, header_format)

    number_formats = [_number_format(kind, view.decimals) for kind in view.columns.values()]
    row = top_row + 2
    for line in view.lines:
        for column, cell in enumerate(line.cells):
            cell_format = formats.cell(line, column, number_formats[column])
            if isinstance(cell, str):  # never `write`, which would turn =1+1 into a formula
                sheet.write_string(row, column, cell, cell_format)
            elif cell is not None and math.isfinite(cell):
                sheet.write_number(row, column, cell, cell_format)
        row += 1
    sheet.write_string(row, 0, view.note)
    return row + 2
