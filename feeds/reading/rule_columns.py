"""The further columns of a file that the bank's own expectations read."""

from ballast.feeds.reading.cells import tidy
from ballast.feeds.reading.headers import find_column
from ballast.feeds.reading.numerals import Numerals
from ballast.feeds.reading.sheets import Sheet
from ballast.feeds.reading.understanding import Reading
from ballast.schemas.columns import Column


def columns_in_own_rules(sheet: Sheet, reading: Reading) -> dict[str, Column]:
    names = [(rule.model_extra or {}).get("column") for rule in reading.options.expectations]
    columns = {}
    for name in filter(None, names):
        index = find_column(sheet.headers, reading.options.mapped.get(name, name))
        if index is not None:
            is_number = Numerals.of(tidy(sheet.columns[index])).plain is not None
            columns[name] = Column(name, "number" if is_number else "text")
    return columns
