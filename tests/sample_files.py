"""Writers of small workbooks, Parquet files and zips."""

import io
import re
import zipfile
from datetime import date

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import xlsxwriter
import xlwt

HEADER = ["facility_id", "ead", "pd", "lgd", "maturity_years"]
A, B, C = ([name, ead, 0.01, 0.45, 3] for name, ead in (("A", 1000), ("B", 2000), ("C", 4000)))
LOANS = {name: [first, second] for name, first, second in zip(HEADER, A, B)}
MATRIX = [["", "A", "B", "D"], ["A", 0.9, 0.09, 0.01], ["B", 0.1, 0.8, 0.1]]


def xlsx(tables, hidden_sheets=(), hidden_rows=(), hidden_columns=(), merged=(), from_1904=False):
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer, {"default_date_format": "dd/mm/yy", "date_1904": from_1904}) as book:
        for name, rows in tables.items():
            sheet = book.add_worksheet(name)
            sheet.hide() if name in hidden_sheets else sheet.activate()
            for area in merged:
                sheet.merge_range(*area, "")
            for row, column, value in cells(rows):
                if value == "#DIV/0!":
                    sheet.write_formula(row, column, "=1/0", None, value)
                elif isinstance(value, tuple):
                    sheet.write_formula(row, column, value[0], None, value[1])
                else:
                    sheet.write(row, column, value)
            for row in hidden_rows:
                sheet.set_row(row, options={"hidden": True})
            for column in hidden_columns:
                sheet.set_column(column, column, options={"hidden": True})
    return buffer.getvalue()


def xls(tables, hidden_sheets=(), hidden_rows=(), hidden_columns=(), merged=(), from_1904=False):
    book, buffer = xlwt.Workbook(), io.BytesIO()
    book.dates_1904 = from_1904
    for name, rows in tables.items():
        sheet = book.add_sheet(name, cell_overwrite_ok=True)
        sheet.visibility = int(name in hidden_sheets)
        for top, left, bottom, right in merged:
            sheet.merge(top, bottom, left, right)
        for row, column, value in cells(rows):
            if value == "#DIV/0!":
                sheet.row(row).set_cell_error(column, value)
            elif isinstance(value, date):
                sheet.write(row, column, value, xlwt.easyxf(num_format_str="dd/mm/yyyy"))
            else:
                sheet.write(row, column, xlwt.Formula(value[1:]) if str(value).startswith("=") else value)
        for row in hidden_rows:
            sheet.row(row).hidden = True
        for column in hidden_columns:
            sheet.col(column).hidden = True
    book.save(buffer)
    return buffer.getvalue()


def cells(rows):
    """From a list of rows, or rows by their position."""
    numbered = rows.items() if isinstance(rows, dict) else enumerate(rows)
    return [(row, column, value) for row, values in numbered for column, value in enumerate(values) if value != ""]


def rewritten(data, pattern, replacement):
    """An xlsx file as another program writes it."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(buffer, "w") as new:
        for name in old.namelist():
            xml = old.read(name)
            new.writestr(name, re.sub(pattern, replacement, xml) if "worksheets/sheet" in name else xml)
    return buffer.getvalue()


def without_results(*args, **kwargs):
    return rewritten(xlsx(*args, **kwargs), rb"</f><v>0</v>", b"</f><v />")


def without_addresses(*args, **kwargs):
    return rewritten(xlsx(*args, **kwargs), rb' r="\w+"', b"")


def with_prefixes(*args, **kwargs):
    return rewritten(rewritten(xlsx(*args, **kwargs), rb"<(/?)(?=\w)", rb"<\1x:"), b"xmlns=", b"xmlns:x=")


WRITERS = [xlsx, xls, without_results, without_addresses, with_prefixes]
either = pytest.mark.parametrize("write", [xlsx, xls])
any_writer = pytest.mark.parametrize("write", WRITERS)


def parquet(options=None, **columns):
    buffer = io.BytesIO()
    pq.write_table(pa.table(LOANS | columns), buffer, **(options or {}))
    return buffer.getvalue()


def zipped(members, compression=zipfile.ZIP_STORED):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", compression) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return buffer.getvalue()
