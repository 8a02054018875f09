"""Reading curves, spreads and exchange rates: the as-of date's quotes, laid out as the feed's contract has them."""

from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pyarrow as pa

from ballast.feeds.checks.market_levels import check_history_unit
from ballast.feeds.reading.added_columns import IGNORED_PREFIX, matrix_states
from ballast.feeds.reading.headers import find_column, header_words, split_header
from ballast.feeds.reading.market_doubts import (
    passed_over_axes,
    refuse_other_feeds,
    refuse_unexplained_rows,
    refuse_unknown_series,
)
from ballast.feeds.reading.market_history import current_quotes
from ballast.feeds.reading.market_labels import label_of
from ballast.feeds.reading.market_quotes import FIGURE, MarketLayout, find_layout, quotes_contract, quotes_of, unit_of
from ballast.feeds.reading.problems import FeedProblem
from ballast.feeds.reading.rows import find_data_rows
from ballast.feeds.reading.sheets import Sheet
from ballast.feeds.reading.tables import read_table
from ballast.feeds.reading.understanding import Reading, Readings
from ballast.feeds.reading.units import term_unit
from ballast.schemas.columns import Column
from ballast.schemas.errors import DataError, FeedNotReady, some
from ballast.schemas.records.quality import RowCounts

_TENOR = Column("tenor_years", "number")


def read_market_data(reading: Reading, sheet: Sheet, as_of: date, known: Readings) -> Reading:
    try:
        ignored = {find_column(sheet.headers, name) for name in reading.options.ignore}
        headers = [IGNORED_PREFIX if index in ignored else header for index, header in enumerate(sheet.headers)]
        seen = replace(sheet, headers=headers)
        layout = find_layout(seen, reading, matrix_states(known, reading.settings))
        if reading.feed == "curves":
            refuse_other_feeds(sheet, layout)
        refuse_unknown_series(seen, layout, reading.feed)
        if layout.figures:
            reading = reading.with_problems(passed_over_axes(seen, layout, reading))
        if _is_as_the_contract_has_it(sheet, layout, reading.feed):
            return read_table(reading, sheet, as_of, known)
        return _read_quotes(reading, sheet, layout, as_of, known)
    except DataError as error:
        return reading.stopped_by(error)


def _is_as_the_contract_has_it(sheet: Sheet, layout: MarketLayout, feed: str) -> bool:
    """Or else so unlike any layout that the reader of tables should say what it lacks."""
    if not layout.figures:
        return True
    if layout.has("date") or {"priced_in", "units"} & layout.axes.keys():
        return False
    if feed == "curves":
        return "tenor_years" in layout.axes and layout.across == ["rating"]
    return feed == "fx" and not layout.across


def _read_quotes(reading: Reading, sheet: Sheet, layout: MarketLayout, as_of: date, known: Readings) -> Reading:
    data = find_data_rows(sheet, layout.places, quotes_contract(reading), reading.options)
    reading = _with_layout(data.recorded_in(reading), sheet, layout)
    quotes = quotes_of(data.sheet, layout)
    if quotes["blank"].all():
        raise FeedNotReady.of("it has no quotes, and an empty feed never counts as zero", "Wait for the data")
    is_ragged = layout.has("date") or layout.has("currency") or not layout.across  # a curve may lack another's tenor
    history = quotes["figure"]
    if layout.has("date"):
        current = current_quotes(quotes, reading, as_of)
        reading = reading.with_facts(replace(reading.facts, dates={"date": current.order}))
        reading, quotes = reading.with_problems(current.problems), current.quotes
        if quotes.empty:
            return reading
    elif layout.across:
        has_a_figure = ~quotes.groupby("row")["blank"].transform("all")
        quotes = quotes[has_a_figure if reading.feed == "curves" else ~quotes["blank"]]

    refuse_unexplained_rows(quotes[~quotes["blank"]], sheet, layout)

    keeps_headers = reading.feed == "curves" and layout.across == ["rating"]
    unit = "" if keeps_headers else unit_of(sheet, layout)
    typed = read_table(_plainly(reading, known), _sheet_of(quotes, sheet, layout, reading.feed, unit), as_of, known)
    typed = _as_of_the_file(typed, reading, layout, quotes)
    if typed.table is not None and layout.has("date"):
        typed = typed.with_table(typed.table.assign(date=quotes["day"].min()))
        typed = typed.with_problems(check_history_unit(typed, history))
    return _interpolated(typed) if reading.feed == "curves" and is_ragged else typed


def _with_layout(reading: Reading, sheet: Sheet, layout: MarketLayout) -> Reading:
    across = [axis.removesuffix("_years") for axis in layout.across]
    description = "one row per rating" if across == ["tenor"] and "rating" in layout.axes else None
    if across and not description:
        description = f"one column per {' and '.join(across)}"
    used = layout.places.values()
    unused = [header.strip() for index, header in enumerate(sheet.headers) if header.strip() and index not in used]
    columns = {axis: sheet.headers[index].strip() or str(index + 1) for axis, index in layout.axes.items()}
    if not layout.across:
        columns[FIGURE[reading.feed]] = sheet.headers[layout.figures[0][1]].strip()
    return reading.with_facts(replace(reading.facts, layout=description, unused_columns=unused, columns=columns))


def _plainly(reading: Reading, known: Readings) -> Reading:
    """The reading without the settings that were about the file's own layout."""
    states = matrix_states(known, reading.settings)

    def remains(ours: str) -> bool:
        label = label_of(ours, reading.feed, states)
        if label:
            return reading.feed == "curves" and list(label) == ["rating"]
        return quotes_contract(reading).get(ours) is None

    columns = {ours: theirs for ours, theirs in reading.options.mapped.items() if remains(ours)}
    options = reading.options.model_copy(update={"columns": columns, "where": {}, "rows": None, "ignore": []})
    settings = reading.settings.model_copy(update={"feeds": reading.settings.feeds | {reading.feed: options}})
    return replace(reading, settings=settings)


def _sheet_of(quotes: pd.DataFrame, file: Sheet, layout: MarketLayout, feed: str, unit: str) -> Sheet:
    """A row a quote; or for curves, a row a tenor and a column a rating."""
    remark = f" ({unit})" if unit else ""
    keys = [axis for axis in ("tenor_years", "currency", "rating") if axis in quotes]
    table = quotes.set_index("row")[[*keys, "figure"]].rename(columns={"figure": FIGURE[feed] + remark})
    if feed == "curves" and "rating" in quotes:
        table = _by_rating(quotes, [axis for axis in keys if axis != "rating"], remark)
    if "tenor_years" in layout.axes:
        header = split_header(file.headers[layout.axes["tenor_years"]])
        if term := header.remark or term_unit(header_words(header.name), _TENOR):
            table = table.rename(columns={"tenor_years": f"tenor_years ({term})"})
    columns = [pa.array(table[name].to_numpy(object), pa.string()) for name in table]
    rows = table.index.to_numpy(int)
    return Sheet(
        format=file.format, headers=list(table.columns), columns=columns, rows=rows, header_row=file.header_row
    )


def _by_rating(quotes: pd.DataFrame, keys: list[str], remark: str) -> pd.DataFrame:
    """Indexed by the first row of the file that has such a tenor."""
    repeated = quotes[quotes.duplicated([*keys, "rating"], keep=False)]
    if len(repeated):
        cause = f"rows {some(map(str, repeated['row'].unique()))} give a curve of {repeated['rating'].iloc[0]} twice"
        cure = "Keep one with `where`"
        if "tenor_years" not in keys:
            cure = f'If they are tenors, name their column with columns = {{ tenor_years = "…" }}. Else {cure.lower()}'
        raise DataError.of(cause, cure)
    point = quotes.groupby(keys, sort=False).ngroup() if keys else pd.Series(0, quotes.index)
    figures = quotes.assign(point=point).pivot(index="point", columns="rating", values="figure")
    figures = figures[quotes["rating"].unique()].add_suffix(remark).fillna("")
    return quotes.groupby(point)[[*keys, "row"]].first().join(figures).set_index("row")


def _as_of_the_file(typed: Reading, reading: Reading, layout: MarketLayout, quotes: pd.DataFrame) -> Reading:
    """The typed reading with the book's own settings again, and with the rows and headers of the file."""
    before, after = reading.facts, typed.facts
    assert before.rows is not None
    idle = before.rows.read - sum(before.rows.skipped.values()) - quotes["row"].nunique()
    reason = "other dates" if layout.has("date") else "no figures"
    rows = RowCounts(read=before.rows.read, skipped={**before.rows.skipped, **({reason: idle} if idle else {})})
    facts = replace(
        after,
        rows=rows,
        layout=before.layout,
        columns={**(after.columns or {}), **(before.columns or {})},
        unused_columns=[*(before.unused_columns or ()), *(after.unused_columns or ())],
    )
    return replace(typed, settings=reading.settings, facts=facts)


def _interpolated(reading: Reading) -> Reading:
    """A curve that lacks a tenor of the others' is linear across it, and flat beyond its own."""
    table = reading.table
    if table is None or reading.errors or table["tenor_years"].isna().any():
        return reading
    table = table.copy()
    # A currency may lack a whole curve. If positions need it, the rules on curves say so.
    optional = [
        replace(column, blank_ok=True) if column.kind == "fraction" else column for column in reading.contract.columns
    ]
    reading = replace(reading, contract=replace(reading.contract, columns=tuple(optional)))
    currencies = table["currency"].fillna("") if "currency" in table else pd.Series("", table.index)
    curves = [column.name for column in reading.contract.columns if column.kind == "fraction" and column.name in table]
    lacking = []
    for currency, rows in currencies.groupby(currencies.to_numpy()).indices.items():
        own = table.iloc[rows]
        for name in curves:
            quoted = own.dropna(subset=name).sort_values("tenor_years")
            if 0 < len(quoted) < len(own):
                rates = np.interp(own["tenor_years"], quoted["tenor_years"], quoted[name])
                table.iloc[rows, table.columns.get_indexer(pd.Index([name]))] = rates[:, None]
                lacking.append(f"{currency} {name}".strip())
    if not lacking:
        return reading
    cause = f"the curve of {some(lacking)} lacks a tenor of the others, and is interpolated there"
    return reading.with_table(table).with_problems([FeedProblem(cause, "Supply it", rule="missing_tenor")])
