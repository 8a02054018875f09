"""A what-if file: rows that add, amend, re-rate or close positions or loans.

It means what the same edit of the feed's own file would. So it is made to the rows as that file states them,
and the conventions and checks of the feed then apply to the result.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from ballast.feeds.amendments import Terms
from ballast.feeds.checks.across_feeds import check_across
from ballast.feeds.checks.ec_grid import check_loans_are_on_axes
from ballast.feeds.checks.expectations import check_plainly
from ballast.feeds.checks.within_feed import check_alone
from ballast.feeds.edits import Edited, FeedRules, edit_table
from ballast.feeds.fetching.sources import Source
from ballast.feeds.reading.cells import one_spelling
from ballast.feeds.reading.change_files import RESIZE_BY, read_changes
from ballast.feeds.reading.columns import read_constant
from ballast.feeds.reading.conventions import classify_other_products
from ballast.feeds.reading.problems import FeedProblem
from ballast.feeds.reading.scales import issuer_classes
from ballast.feeds.reading.signs import ALL_VALUES, NEGATED_VALUES, STATE_VALUES, as_stated, settle_signs
from ballast.feeds.reading.understanding import Reading, Readings
from ballast.schemas.columns import Column
from ballast.schemas.contracts import CONTRACTS, MATRIX, feed_kind
from ballast.schemas.errors import DataError, Fault, some
from ballast.schemas.names import header_key
from ballast.schemas.records.quality import FeedFacts
from ballast.schemas.results import Tables
from ballast.schemas.settings import Feed, Settings

_CONSULTED_FEEDS = (MATRIX, "curves", "fx", "master_scale", "factor_loadings", "ec_grid")


@dataclass(frozen=True)
class ChangedFeed:
    """The feed that the file is about, and its table after the changes."""

    feed: str
    table: pd.DataFrame
    warnings: list[str]
    changed: np.ndarray
    """Which of its rows the file added or amended."""


def apply_changes(
    source: Source, tables: Tables, facts: Mapping[str, FeedFacts], settings: Settings, as_of: date
) -> ChangedFeed:
    """Apply the file's rows in order. The rows that they add or amend must pass the feed's own checks."""
    known = _consulted_feeds(tables, facts, settings)
    reading = read_changes(source, tables, settings, as_of, known)
    if reading.table is None or reading.errors:
        raise DataError(reading.errors)
    feed = reading.feed
    held = tables[feed]
    changes = reading.table.dropna(axis="columns", how="all")

    feed_headers = facts[feed].columns or {}
    blanks = _blanks_of_new_rows(reading, settings.feeds[feed], feed_headers, [*held.columns, *changes.columns], as_of)
    rules = FeedRules(feed, known, blanks, _implied_columns(reading.headers, feed_headers))
    stated = as_stated(held) if feed == "positions" else held
    edited = edit_table(stated, changes, rules)
    reading = reading.with_problems(edited.problems)
    if reading.errors:
        raise DataError(reading.errors)

    table = _with_one_spelling(edited, reading)
    if feed == "positions":
        table = classify_other_products(table)
        reading = reading.with_problems(_signs_read_otherwise(held, known))
    checked = _check_rows(reading, _changed_rows(replace(edited, table=table), changes), known, as_of)
    errors = [fault for other in checked.values() for fault in other.errors]
    if errors:
        raise DataError(errors)
    if feed == "positions":
        table, _ = settle_signs(table, known)
    return ChangedFeed(feed, table, [str(fault) for fault in checked[feed].faults], edited.changed_by > 0)


def changes_from_rows(feed: str, rows: Sequence[Mapping[str, object]]) -> Source:
    """A file of changes to `positions` or `loans`, from a form or a request. A point is a decimal mark."""
    kinds = {column.name: column.kind for column in CONTRACTS[feed].columns if column.numeric} | {RESIZE_BY: "number"}
    file = f"changes to {feed}"

    def text(name: str, cell: object, row: int) -> str:
        written = "" if cell is None else str(cell).strip()
        kind = "amount" if re.match(STATE_VALUES, name) else kinds.get(name)
        if not (kind and re.fullmatch(r"-?\d{1,3}\.\d{3}", written)):
            return written
        if kind == "amount" and isinstance(cell, str):
            cause = f"'{written}' could have a decimal mark or a thousands mark"
            raise DataError([Fault(cause, "Write it with no thousands mark", feed, file, name, (row,))])
        return f"{written}e0"

    names = dict.fromkeys([CONTRACTS[feed].key[0], *(name for row in rows for name in row)])
    cells = {name: [text(name, row.get(name), number) for number, row in enumerate(rows, 1)] for name in names}
    table = pa.table({name: pa.array(texts, pa.string()) for name, texts in cells.items()})
    pq.write_table(table, sink := pa.BufferOutputStream())
    return Source(file, sink.getvalue().to_pybytes())


def _consulted_feeds(tables: Tables, facts: Mapping[str, FeedFacts], settings: Settings) -> dict[str, Reading]:
    """The run's feeds that changed rows are read and checked against."""
    known = {}
    for feed, own_facts in facts.items():
        if feed_kind(feed) in _CONSULTED_FEEDS:
            reading = Reading.unread(feed, Source(own_facts.source, b""), settings)
            known[feed] = reading.with_facts(own_facts).with_table(tables[feed])
    if "spreads" in facts:  # the run's curves were made of it
        spreads = Reading.unread("spreads", Source(facts["spreads"].source, b""), settings)
        known["curves"] = spreads.with_table(tables["curves"])
    return known


def _blanks_of_new_rows(
    reading: Reading, options: Feed, feed_headers: Mapping[str, str], columns: list[str], as_of: date
) -> Terms:
    """As in the feed: `defaults` for a column that its file lacks, and `fill` for one that is there."""
    defaults = {name: value for name, value in options.defaults.items() if name not in feed_headers}
    blanks: Terms = {"as_of": pd.Timestamp(as_of)} if "as_of" in columns else {}
    for name, value in (options.fill | defaults).items():
        column = reading.contract.get(name) or Column(name, "amount" if name.startswith("value_") else "text")
        if name in columns:
            constant, _ = read_constant(column, value, as_of)
            blanks[name] = constant
    return blanks


def _implied_columns(headers: Mapping[str, str], feed_headers: Mapping[str, str]) -> list[str]:
    """A new value_BBB reaches BBB+ only if the feed, too, values BBB+ by that column."""
    own_names = {header: name for name, header in headers.items() if header_key(name) == header_key(header)}
    lenders = {name: own_names.get(header, name) for name, header in headers.items() if name in feed_headers}
    return [name for name, lender in lenders.items() if feed_headers[name] != feed_headers.get(lender)]


def _with_one_spelling(edited: Edited, reading: Reading) -> pd.DataFrame:
    """A name that the file spells otherwise than the feed is still one name."""
    columns = [column.name for column in reading.contract.columns if column.kind == "name"]
    table, changed = edited.table, edited.changed_by > 0
    for name in (name for name in columns if name in table and name in reading.headers):
        typed = table[name][changed].dropna().unique()
        if table[name][table[name].isin(typed) & ~changed].nunique() < len(typed):  # or all are the feed's own
            cells = pa.array(table[name].to_numpy(object), pa.string(), from_pandas=True)
            table = table.assign(**{name: pd.array(one_spelling(cells), dtype="str")})
    return table


def _signs_read_otherwise(held: pd.DataFrame, known: Readings) -> Iterator[FeedProblem]:
    """A run stored under other rules of sign would move for that reason alone."""
    if NEGATED_VALUES in held or "side" not in held:
        return
    today, _ = settle_signs(as_stated(held), known)
    moved = ((today.filter(regex=ALL_VALUES) - held.filter(regex=ALL_VALUES)).abs() > 0).any(axis=1)
    if moved.any():
        ids = some(held["position_id"][moved])
        cause = f"the run holds {ids} with the wrong sign, and the change includes mending that"
        yield FeedProblem(cause, "Run the book again first", severity="warning")


def _changed_rows(edited: Edited, changes: pd.DataFrame) -> pd.DataFrame:
    """The rows to check, under the numbers of the file's rows. Each has its issuer's class, which chooses its scale."""
    table = edited.table
    numbers = edited.changed_by
    if "issuer_class" in table and "issuer" in table:
        classes = issuer_classes(table)
        table = table.assign(issuer_class=classes.mask(classes == ""))
        if "issuer_class" in changes:  # a new class moves all of the issuer's positions
            of_issuer = pd.Series(numbers).groupby(table["issuer"], dropna=False).transform("max").to_numpy()
            numbers = np.where(numbers > 0, numbers, of_issuer)
    return table[numbers > 0].set_axis(numbers[numbers > 0])


def _check_rows(reading: Reading, rows: pd.DataFrame, known: Readings, as_of: date) -> dict[str, Reading]:
    """The rows, held to the feed's full contract and checked against the run's other feeds."""
    if rows.empty:
        return {reading.feed: reading}
    grid = known["ec_grid"].table if reading.feed == "loans" and "ec_grid" in known else None
    contract = CONTRACTS[reading.feed]
    axes = [] if grid is None else [name for name in grid.columns if name != "rate"]
    further_axes = [Column(name, "text", blank_ok=False) for name in axes if not contract.get(name)]
    values = [Column(name, "amount") for name in rows.filter(regex=STATE_VALUES).columns]
    rows, contradictions = settle_signs(rows, known) if reading.feed == "positions" else (rows, [])
    if "as_of" in rows:  # the file may bring the column, and leave it blank in an amendment
        rows = rows.assign(as_of=rows["as_of"].fillna(pd.Timestamp(as_of)))
    reading = replace(reading, contract=contract.with_columns([*values, *further_axes]), table=rows)

    alone = [problem for problem in check_alone(reading, as_of) if problem.rule != "blank"]
    reading = reading.with_problems([*contradictions, *alone, *check_plainly(reading)])
    if grid is not None:
        reading = reading.with_problems(check_loans_are_on_axes(rows, grid, axes, known))
    others = {feed: other for feed, other in known.items() if feed != "ec_grid"}
    return check_across(others | {reading.feed: reading}, as_of)
