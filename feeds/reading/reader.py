"""The one reader: a feed's bytes to a typed table, whatever the format and dialect."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from datetime import date
from difflib import get_close_matches

import numpy as np
import pandas as pd

from ballast.feeds.checks.within_feed import check_alone
from ballast.feeds.fetching.sources import Source
from ballast.feeds.reading import layouts, matrices
from ballast.feeds.reading.columns import Typist
from ballast.feeds.reading.headers import find_column, likeness, map_columns, split_header
from ballast.feeds.reading.rows import keep_data_rows
from ballast.feeds.reading.sheets import Sheet, open_sheet
from ballast.feeds.reading.understanding import Reading
from ballast.feeds.reading.values import Numbers, rescale
from ballast.schemas.contracts import COMPONENTS, CONTRACTS, MATRIX, Contract, feed_kind
from ballast.schemas.errors import ConfigError, DataError, FeedNotReady, some, suggestion
from ballast.schemas.names import header_key
from ballast.schemas.settings import Settings


def in_waves(feeds: Iterable[str]) -> tuple[list[str], list[str]]:
    """The feeds that define other feeds' columns, and then the rest."""
    first = [feed for feed in feeds if feed_kind(feed) in (MATRIX, "ec_grid")]
    return first, [feed for feed in feeds if feed not in first]


def rejected(feed: str, source: Source, settings: Settings, error: DataError) -> Reading:
    """The reading of a feed that could not be read."""
    rule = "late" if isinstance(error, FeedNotReady) else ""
    faults = [
        replace(fault, feed=feed, file=fault.file or source.location, rule=fault.rule or rule) for fault in error.faults
    ]
    return Reading(feed, source, settings, CONTRACTS[feed_kind(feed)], faults=faults)


def read_feed(
    feed: str,
    source: Source,
    settings: Settings,
    as_of: date,
    known: Mapping[str, Reading],
    contract: Contract | None = None,
) -> Reading:
    """What is wrong with the data goes into the reading's faults. `known` holds the first wave's readings."""
    contract, options = contract or CONTRACTS[feed_kind(feed)], settings.feeds[feed]
    reading = Reading(feed, source, settings, contract)
    try:
        sheet = open_sheet(
            source.data, options, (lambda row: likeness(row, contract, options)) if contract.columns else None
        )
        reading.facts |= sheet.facts
        if sheet.facts.get("encoding_inferred"):
            cure = f'Check its accents, and confirm with encoding = "cp1252" in [feeds.{feed}]'
            reading.fault("it is not UTF-8, and was read as Windows-1252", cure, rule="encoding")
        if contract.columns:
            reading.table = _table(sheet, reading, as_of, known)
        else:
            reading.table = (matrices.read_matrix if feed_kind(feed) == MATRIX else matrices.read_correlations)(
                sheet, reading
            )
    except DataError as error:
        reading.faults += rejected(feed, source, settings, error).faults
    for working in ("encoding_inferred", "header_width", "cut_short"):
        reading.facts.pop(working, None)
    if reading.table is not None:
        check_alone(reading, as_of)
    return reading


def _mapping(sheet: Sheet, reading: Reading, known: Mapping[str, Reading]) -> dict[str, int]:
    feed, added = reading.settings.feeds[reading.feed], layouts.added_columns(sheet, reading, known)
    reading.contract = replace(reading.contract, columns=(*reading.contract.columns, *added))
    columns = {ours: theirs for ours, theirs in feed.columns.items() if reading.contract.get(ours)}
    return map_columns(
        sheet.headers, reading.contract, feed.but(columns=columns), {c.name: i for c, i in added.items()}
    )


def _table(sheet: Sheet, reading: Reading, as_of: date, known: Mapping[str, Reading]) -> pd.DataFrame | None:
    feed, listed = reading.settings.feeds[reading.feed], reading.contract
    for header in feed.ignore:
        if (index := find_column(sheet.headers, header)) is not None:
            sheet.headers[index] = f"__{index + 1} (ignored)"
    if reading.feed == "curves":
        layouts.upright_curves(sheet)
    units, closing = dict[str, str](), None
    if wide := layouts.wide_columns(sheet, reading):
        ours = map_columns(
            sheet.headers, listed, feed.but(columns={k: v for k, v in feed.columns.items() if listed.get(k)}), {}
        )
        keep_data_rows(
            sheet, ours | {f"{name} {label}": i for name, group in wide.items() for label, i in group.items()}, reading
        )
        layouts.lengthen(sheet, wide, feed.across or "component")
    mapping = _mapping(sheet, reading, known)
    reading.headers = {name: sheet.headers[index].strip() or f"{index + 1}" for name, index in mapping.items()}
    unused = [
        header.strip() for index, header in enumerate(sheet.headers) if header.strip() and index not in mapping.values()
    ]
    reading.facts |= {"columns": reading.headers, "unused_columns": unused} | {
        k: v for k, v in sheet.facts.items() if k == "layout"
    }
    _check_names(reading, wide)
    if not _has_columns(reading, unused):
        return None
    if not wide:
        units, closing = keep_data_rows(sheet, mapping, reading)
    if not len(sheet.rows):
        kind, cure = (
            (DataError, "Correct `where` or `rows`") if feed.where or feed.rows else (FeedNotReady, "Wait for the data")
        )
        raise kind.of("it has no data rows, and an empty feed never counts as zero", cure)

    typist, table = Typist(reading, sheet, as_of), pd.DataFrame(index=pd.Index(sheet.rows, name="row"))
    columns = [column for column in reading.contract.columns if column.name in (*mapping, *feed.defaults)]
    typist.numbers = {
        c.name: Numbers.of(sheet.columns[mapping[c.name]]) for c in columns if c.numeric and c.name in mapping
    }
    for column in sorted(columns, key=lambda column: column.numeric):  # amounts are checked against `currency`
        name = column.name
        if name not in mapping:
            table[name] = typist.constant(column, feed.defaults[name])
        elif column.numeric:
            table[name] = typist.number(column, units.get(name, ""), table.get("currency"))
        else:
            table[name] = (typist.dates if column.kind == "date" else typist.text)(column, sheet.columns[mapping[name]])
        if name in feed.fill:
            reading.facts.setdefault("filled", {})[name] = int(table[name].isna().sum())
            table[name] = table[name].fillna(typist.constant(column, feed.fill[name]))
    if feed.number_rows and listed.key[0].endswith("_id"):
        table[listed.key[0]] = "row " + table.index.astype("str")
    if closing and listed.amount in mapping and not reading.errors:
        _check_total(closing, mapping[listed.amount], table[listed.amount], typist)
    return table[[column.name for column in reading.contract.columns if column.name in table]]


def _check_names(reading: Reading, wide: object) -> None:
    """A setting about a column that the feed cannot have would otherwise do nothing, silently."""
    feed, names = reading.settings.feeds[reading.feed], [column.name for column in reading.contract.columns]
    if reading.feed == "curves" and len(names) == 2:
        return  # the matrix was unreadable, so the ratings are not known
    for setting in ("columns", "defaults", "fill", "scale", "date_format"):
        given = getattr(feed, setting)
        for name in given if isinstance(given, dict) else ():
            if (
                name not in names
                and not name.startswith("value_")
                and not (wide and setting == "columns" and name in COMPONENTS)
            ):
                raise ConfigError(
                    f"feeds.{reading.feed}.{setting}: the feed has no column '{name}'. {suggestion(name, names)}"
                )


def _has_columns(reading: Reading, unused: list[str]) -> bool:
    feed, contract = reading.settings.feeds[reading.feed], reading.contract
    present = {
        *reading.headers,
        *feed.defaults,
        *(contract.key[:1] if feed.number_rows and contract.key[0].endswith("_id") else ()),
    }
    keys = {header_key(split_header(header)[0]): header for header in unused}
    suggested = {}
    for column in (column for column in contract.columns if column.name not in present):
        spellings = [
            header_key(name) for name in (column.name, *column.synonyms) if len(name) > 2 or name == column.name
        ]
        close = get_close_matches(spellings[0], keys, 1, 0.85) or [key for key in keys if key in spellings]
        within = [
            key
            for key in keys
            if any(len(name) > 2 and name in key for name in spellings[: 1 if not column.required else None])
        ]
        if close or within:
            suggested[column.name] = keys[(close or within)[0]]
        if close and not column.required and not any(column.name in group for group in contract.either):
            cure = f'If it is, map it with columns = {{ {column.name} = "{suggested[column.name]}" }}'
            reading.fault(
                f"the column '{suggested[column.name]}' is not used, and may be {column.name}", cure, rule="near_miss"
            )
    reading.facts["suggested_columns"] = suggested
    needs = [(column.name,) for column in contract.columns if column.required] + list(contract.either)
    lacking = [group for group in needs if not present & set(group)]
    if lacking:
        guesses = ", ".join(f'{name} = "{suggested[name]}"' for group in lacking for name in group if name in suggested)
        guesses = guesses or f"{lacking[0][0]} = …"
        cure = f"Map with columns = {{ {guesses} }} in [feeds.{reading.feed}], or give `defaults`"
        cure += ", or set number_rows = true for ids" * lacking[0][0].endswith("_id")
        cause = f"it lacks {', '.join(map(' or '.join, lacking))} (unused columns: {some(unused, 12) or 'none'})"
        reading.fault(cause, cure, rows=[reading.facts["header_row"]] if "header_row" in reading.facts else ())
    return not lacking


def _check_total(closing: Sheet, index: int, amounts: pd.Series, typist: Typist) -> None:
    reading, column = typist.reading, typist.reading.contract.get(str(amounts.name))
    assert column is not None
    stated = Numbers.of(closing.columns[index]).read(reading.facts.get("decimal", "."), column)[0]
    stated = rescale(stated, typist.factors[column.name])[0]
    if not np.isnan(stated) and abs(stated - amounts.sum()) > 1e-4 * amounts.abs().sum():
        cause = f"the total row says {stated:,.2f}, and the rows add up to {amounts.sum():,.2f}"
        reading.fault(cause, "Check that no row is missing", column.name, closing.rows, rule="total_row")
