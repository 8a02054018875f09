"""The capital table as CSV, and every view as an Excel workbook of real numbers."""

import csv
import io
import math
from collections.abc import Mapping, Sequence

import xlsxwriter

from ballast.reporting.capital_views import left_out
from ballast.reporting.view import Figures, View

_FORMATS = {
    "count": "#,##0",
    "ratio": "0.000",
    "exact": "General",
    "percent": "0.0%",
    "fine_percent": "0.000%",
    "text": "@",
}


def inert(value: object) -> object:
    """Text that a spreadsheet would run as a formula, behind the apostrophe that makes it text."""
    return f"'{value}" if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")) else value


def capital_csv(figures: Figures) -> bytes:
    columns = ["key", "label", "parent", "capital", "allocated", "limit", "breach", "formula"]
    rows = [*figures["table"], *({"key": "left_out", "label": text} for text in left_out(figures))]
    text = io.StringIO()
    csv.writer(text).writerows([columns, *([inert(row.get(name)) for name in columns] for row in rows)])
    return text.getvalue().encode()


def workbook(sheets: Mapping[str, Sequence[View]]) -> bytes:
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer, {"in_memory": True}) as book:
        title, head = book.add_format({"bold": True, "font_size": 13}), book.add_format({"bold": True, "bottom": 1})
        head_right, formats = book.add_format({"bold": True, "bottom": 1, "align": "right"}), {}
        for name, views in sheets.items():
            sheet, line = book.add_worksheet(name), 0
            sheet.set_column(0, 0, 36)
            sheet.set_column(1, 20, 19)
            sheet.hide_gridlines(2)
            for view in (view for view in views if view.rows):
                sheet.write_string(line, 0, view.title, title)
                for column, (header, kind) in enumerate(view.columns.items()):
                    sheet.write_string(line + 1, column, header, head if kind == "text" else head_right)
                amount = "#,##0" + ".0000" * bool(view.decimals)
                patterns = _FORMATS | {"amount": amount, "change": f"+{amount};-{amount};0"}
                for index, row in enumerate(view.rows):
                    style = view.styles[index] if view.styles else ""
                    for column, (value, kind) in enumerate(zip(row, view.columns.values())):
                        look = (
                            patterns[kind],
                            "total" in style,
                            int("part" in style and not column),
                            "#b3261e" if "breach" in style else "black",
                        )
                        if look not in formats:
                            formats[look] = book.add_format(
                                dict(zip(("num_format", "bold", "indent", "font_color"), look))
                            )
                        if isinstance(value, str):  # never `write`, which would turn =1+1 into a formula
                            sheet.write_string(line + 2 + index, column, value, formats[look])
                        elif value is not None and math.isfinite(value):
                            sheet.write_number(line + 2 + index, column, value, formats[look])
                line += len(view.rows) + 2
                sheet.write_string(line, 0, view.note)
                line += 2
    return buffer.getvalue()
