"""Reading a feed whose contract names its columns: find them, keep the data rows, and type the cells."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
from pandas.api.extensions import ExtensionArray

from ballast.feeds.reading.added_columns import IGNORED_PREFIX, added_columns
from ballast.feeds.reading.columns import FileColumn, read_constant, read_date_column, read_text_column
from ballast.feeds.reading.dates import perpetual_maturity
from ballast.feeds.reading.headers import (
    ColumnPlaces,
    agency_places,
    find_column,
    header_words,
    map_columns,
    shared_columns,
    split_header,
)
from ballast.feeds.reading.holidays import without_holidays
from ballast.feeds.reading.layouts import WideColumns, axis_of, lengthen, passed_over_figures, wide_columns
from ballast.feeds.reading.missing_columns import check_column_settings, lacking_columns, report_missing_columns
from ballast.feeds.reading.number_columns import NumberReader
from ballast.feeds.reading.numerals import Numerals, rescale
from ballast.feeds.reading.problems import FeedProblem
from ballast.feeds.reading.product_columns import find_products
from ballast.feeds.reading.rating_columns import read_rating_column, second_best
from ballast.feeds.reading.rows import DataRows, find_data_rows
from ballast.feeds.reading.sheets import Sheet
from ballast.feeds.reading.understanding import Reading, Readings
from ballast.feeds.reading.units import term_unit
from ballast.schemas.columns import Column
from ballast.schemas.errors import DataError, FeedNotReady, some
from ballast.schemas.settings import Feed

_TOTAL_TOLERANCE = 1e-4  # of the gross amount


def read_table(reading: Reading, sheet: Sheet, as_of: date, known: Readings) -> Reading:
    """The reading with its table. If a step fails it has no table, and keeps what the earlier steps found."""
    options = reading.options
    try:
        sheet = _without_ignored(sheet, options)
        wide = wide_columns(sheet, reading)
        if wide:  # its totals and notes must go before its rows are repeated
            data = _find_wide_rows(sheet, reading, wide)
            reading = data.recorded_in(reading).with_problems(passed_over_figures(data.sheet, reading, wide))
            sheet = lengthen(data.sheet, wide, axis_of(reading))
            data = replace(data, sheet=sheet, closing_total=None)

        reading, places = _find_columns(reading, sheet, known)
        check_column_settings(reading, is_wide=bool(wide))
        reading = report_missing_columns(reading)
        if lacking_columns(reading):
            return reading
        if not places:
            raise _no_column_used(reading)

        if not wide:
            data = find_data_rows(sheet, places, reading.contract, options)
            reading = data.recorded_in(reading)
        if not len(data.sheet.rows):
            raise _no_data(options)
    except DataError as error:
        return reading.stopped_by(error)
    reading, places = find_products(reading, data.sheet, places)
    return without_holidays(_type_cells(reading, data, places, as_of), as_of)


def _without_ignored(sheet: Sheet, options: Feed) -> Sheet:
    """The sheet with each ignored column under a header that matches nothing."""
    headers = list(sheet.headers)
    for ignored in options.ignore:
        index = find_column(headers, ignored)
        if index is not None:
            headers[index] = f"{IGNORED_PREFIX}{index + 1} (ignored)"
    return replace(sheet, headers=headers)


def _chosen_columns(reading: Reading) -> dict[str, str | int]:
    """The part of the `columns` setting that is about the contract's columns."""
    return {ours: theirs for ours, theirs in reading.options.mapped.items() if reading.contract.get(ours)}


def _find_wide_rows(sheet: Sheet, reading: Reading, wide: WideColumns) -> DataRows:
    """A row of units gives each of our columns one, whatever the label."""
    places = map_columns(sheet.headers, reading.contract, _chosen_columns(reading))
    stacked = {f"{ours} {label}": ours for ours, by_label in wide.items() for label in by_label}
    places |= {f"{ours} {label}": index for ours, by_label in wide.items() for label, index in by_label.items()}
    amounts = [Column(name, "amount") for name, ours in stacked.items() if ours not in ("rate", "price")]
    data = find_data_rows(sheet, places, reading.contract.with_columns(amounts), reading.options)
    units: dict[str, str] = {}
    for name, unit in data.units.items():
        if name in stacked and units.setdefault(stacked[name], unit) != unit:
            raise DataError.of("its columns have different units", "Give them one unit")
    return replace(data, units=units)


def _find_columns(reading: Reading, sheet: Sheet, known: Readings) -> tuple[Reading, ColumnPlaces]:
    """Where each of our columns stands, and the reading with those that other feeds add to its contract."""
    added = added_columns(sheet, reading, known)
    reading = replace(reading, contract=reading.contract.with_columns(added))
    placed = {column.name: index for column, index in added.items()}
    agencies = agency_places(sheet.headers, reading.options)
    placed |= {f"rating {number}" if number else "rating": index for number, index in enumerate(agencies)}
    places = map_columns(sheet.headers, reading.contract, _chosen_columns(reading), placed)
    places |= shared_columns(sheet.headers, reading.contract, places, reading.options)
    headers = [header.strip() for header in sheet.headers]
    used = {name: headers[index] or str(index + 1) for name, index in places.items() if reading.contract.get(name)}
    if agencies:
        used["rating"] = ", ".join(headers[index] or str(index + 1) for index in agencies)
    unused = [header for index, header in enumerate(headers) if header and index not in places.values()]
    facts = replace(reading.facts, columns=used, unused_columns=unused, layout=sheet.layout)
    return reading.with_facts(facts), places


def _no_column_used(reading: Reading) -> DataError:
    headers = some(reading.facts.unused_columns or (), 12) or "it has no headers"
    cure = f"Name them as Ballast does ({some(reading.contract.names, 6)})"
    return DataError.of(f"no column of the file is used ({headers})", cure)


def _no_data(options: Feed) -> DataError:
    cause = "it has no data rows, and an empty feed never counts as zero"
    if options.where or options.rows:
        return DataError.of(cause, "Correct `where` or `rows`")
    return FeedNotReady.of(cause, "Wait for the data")


def _type_cells(reading: Reading, data: DataRows, places: ColumnPlaces, as_of: date) -> Reading:
    sheet = data.sheet
    contract = reading.contract
    options = reading.options
    columns = [column for column in contract.columns if column.name in places or column.name in options.defaults]
    numeric = [column.name for column in columns if column.numeric and column.name in places]
    numerals = {name: Numerals.of(sheet.columns[places[name]]) for name in numeric}
    number_reader = NumberReader(reading, sheet.format, sheet.rows, numerals)
    index = pd.Index(sheet.rows, name="row")
    table: dict[str, pd.Series] = {}
    factors = {}
    for column in sorted(columns, key=lambda column: column.numeric):  # amounts are checked against `currency`
        name = column.name
        if name not in places:
            constant, problems = read_constant(column, options.defaults[name], as_of)
            table[name] = pd.Series(constant, index=index)
            reading = reading.with_problems(problems)
        elif column.numeric:
            remark = data.units.get(name) or _remark(reading, column)
            numbers = number_reader.read(column, remark, table.get("currency"))
            table[name] = pd.Series(numbers.values, index=index)
            factors[name] = numbers.factor
            reading = numbers.recorded_in(reading)
            if reading.has_unit(name):
                reading = reading.with_written(name, numerals[name].cells, numbers.values)
        elif column.kind == "date":
            source = FileColumn(column, sheet.columns[places[name]], sheet.rows)
            dates, reading = _dates(reading, source, as_of)
            table[name] = pd.Series(dates, index=index)
        else:
            texts, problems = _texts(reading, sheet, column, places[name])
            table[name] = pd.Series(texts, index=index)
            reading = reading.with_problems(problems)
        if name in options.fill:
            table[name], reading = _fill_blanks(reading, column, table[name], as_of)
    if options.number_rows and contract.has_row_ids:
        table[contract.key[0]] = pd.Series("row " + index.astype("str"), index=index)
    amount = contract.amount
    if data.closing_total and amount in places and not reading.errors:
        total = _check_total(reading, data.closing_total, places[amount], table[amount], factors[amount])
        reading = reading.with_problems(total)
    return reading.with_table(pd.DataFrame({name: table[name] for name in contract.names if name in table}, index))


def _remark(reading: Reading, column: Column) -> str:
    """What the column's header says of its unit."""
    name, remark = split_header(reading.headers[column.name])
    if remark or reading.contract.classic or name == column.name:
        return remark
    return term_unit(header_words(name), column)


def _texts(reading: Reading, sheet: Sheet, column: Column, index: int) -> tuple[ExtensionArray, list[FeedProblem]]:
    source = FileColumn(column, sheet.columns[index], sheet.rows)
    if column.kind != "rating":
        words = reading.options.values.get(column.name)
        return read_text_column(source, from_workbook=sheet.format.name == "Excel", words=words)
    agencies = agency_places(sheet.headers, reading.options)
    if not agencies:
        return read_rating_column(source, reading)
    sources = [(sheet.headers[place].strip(), replace(source, cells=sheet.columns[place])) for place in agencies]
    return second_best(sources, reading)


def _dates(reading: Reading, source: FileColumn, as_of: date) -> tuple[np.ndarray, Reading]:
    dates = read_date_column(source, reading, as_of)
    orders = {**(reading.facts.dates or {}), source.column.name: dates.order}
    reading = reading.with_facts(replace(reading.facts, dates=orders))
    if source.column.name == "maturity" and not reading.contract.classic:
        reading = _with_odd_maturities(reading, source, dates.values, as_of)
    return dates.values, reading.with_problems(dates.problems)


def _with_odd_maturities(reading: Reading, source: FileColumn, dates: np.ndarray, as_of: date) -> Reading:
    """The reading with a count of the perpetuals, and with the cells if one may be a century out."""
    last_day = perpetual_maturity(as_of)
    if perpetuals := int((dates == np.datetime64(last_day)).sum()):
        reading = reading.with_unit("maturity", f"{perpetuals:,} perpetual, as {last_day}")
    if perpetuals or (dates < np.datetime64(as_of)).any():
        reading = reading.with_written("maturity", source.cells, dates)
    return reading


def _fill_blanks(reading: Reading, column: Column, values: pd.Series, as_of: date) -> tuple[pd.Series, Reading]:
    constant, problems = read_constant(column, reading.options.fill[column.name], as_of)
    filled = {**(reading.facts.filled or {}), column.name: int(values.isna().sum())}
    reading = reading.with_facts(replace(reading.facts, filled=filled))
    return values.fillna(constant), reading.with_problems(problems)


def _check_total(
    reading: Reading, total_row: Sheet, index: int, amounts: pd.Series, factor: float
) -> Iterator[FeedProblem]:
    """The file's own total against the sum of its rows."""
    column = reading.contract.get(reading.contract.amount)
    assert column is not None
    numbers = Numerals.of(total_row.columns[index]).read(reading.facts.decimal or ".", column)
    stated = rescale(numbers.values, factor)[0]
    if not np.isnan(stated) and abs(stated - amounts.sum()) > _TOTAL_TOLERANCE * amounts.abs().sum():
        cause = f"the total row says {stated:,.2f}, and the rows add up to {amounts.sum():,.2f}"
        cure = "Check that no row is missing"
        yield FeedProblem(cause, cure, column=column.name, rows=total_row.rows, rule="total_row")
