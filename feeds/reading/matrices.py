"""Square tables, labelled along both sides: transition matrices and the factors' correlations."""

import re
from collections.abc import Callable
from datetime import date

import numpy as np
import pandas as pd
import pyarrow as pa

from ballast.feeds.reading.columns import Typist
from ballast.feeds.reading.sheets import HEAD_ROWS, Sheet
from ballast.feeds.reading.understanding import Reading
from ballast.feeds.reading.values import Numbers, is_blank, rescale, tidy
from ballast.schemas.contracts import ROW_SUM_TOLERANCE, Column
from ballast.schemas.errors import DataError, some
from ballast.schemas.names import name_key
from ballast.schemas.ratings import NOTCHES, agency_rating
from ballast.schemas.settings import correlation_flaw

Key = Callable[[str], str]
_LARGEST = 2000
_FIGURE = re.compile(r"[-+−(]?[.,]?\d[\d.,]*(e[-+]?\d+)?\)? ?%?", re.I)
_TOTAL = re.compile(r"(row |grand )?(total|sum)s?:?", re.I)


def _state_key(label: str) -> str:
    label = re.sub(r"(?i)^to[ _]| ?\(%\)$", "", label)
    return (agency_rating(label) or name_key(label)) if label else ""


def _labelled(cells: list[list[str]], key: Key) -> tuple[int, int]:
    """The header row and the label column: the pair that shares the most labels."""
    keys = [list(map(key, row)) for row in cells]
    best, place = 0, (0, 0)
    for header, row in enumerate(keys[:HEAD_ROWS]):
        if (named := set(row) - {""}) and len(named) >= 0.8 * sum(map(bool, row)):
            for column in range(len(row)):
                shared = len((named - {row[column]}) & {below[column] for below in keys[header + 1 :]})
                if shared > best and 3 * shared >= len(named):
                    best, place = shared, (header, column)
    if not best:
        cure = 'Label its rows and columns alike, or list the states with labels = ["AAA", …, "D"]'
        raise DataError.of("no header row matches a column of labels", cure)
    return place


def _by_setting(cells: list[list[str]], numbers: list[int], labels: list[str]) -> tuple[list[list[str]], list[int]]:
    """The table with the labels of the settings put on it."""
    body, kept = list[list[str]](), []
    for row, number in zip(cells, numbers):
        row = [cell for cell in row if cell]
        figures = row[-len(labels) :]
        counting = any(figures == list(map(str, range(start, start + len(labels)))) for start in (0, 1))
        if sum(bool(_FIGURE.fullmatch(cell)) for cell in row) > 1 and not counting:
            if len(row) not in (len(labels), len(labels) + 1) or (
                len(row) == len(labels) and not _FIGURE.fullmatch(row[0])
            ):
                raise DataError.of(
                    f"the row does not have {len(labels)} numbers", "Give one label a column", rows=(number,)
                )
            named = len(row) > len(labels) and _state_key(row[0]) in map(_state_key, labels)
            body.append([row[0] if named else labels[len(body) % len(labels)], *figures])
            kept.append(number)
    return [["", *labels], *body], [0, *kept]


def _square(sheet: Sheet, reading: Reading, key: Key) -> pd.DataFrame:
    """The numbers, with the file's row numbers as index and the row labels in `label`."""
    feed = reading.settings.feeds[reading.feed]
    if len(sheet.rows) > _LARGEST:
        raise DataError.of(f"it has over {_LARGEST:,} rows", "Give one row per state")
    sheet.columns, sheet.headers = (
        list(map(tidy, sheet.columns)),
        tidy(pa.array(sheet.headers, pa.string())).to_pylist(),
    )
    cells, numbers = sheet.cells(), [sheet.facts.get("header_row", 0), *sheet.rows.tolist()]
    if feed.rows:
        first, last = feed.rows
        inside = [i for i, number in enumerate(numbers) if number <= last and (number >= first or not feed.labels)]
        cells, numbers = [cells[i] for i in inside], [numbers[i] for i in inside]
    if feed.labels:
        cells, numbers = _by_setting(cells, numbers, feed.labels)
    header, side = _labelled(cells, key)
    reading.facts["header_row"] = numbers[header] or "none"
    data = [
        i
        for i in range(header + 1, len(cells))
        if any(_FIGURE.fullmatch(cell) for j, cell in enumerate(cells[i]) if j != side)
        and not _TOTAL.fullmatch(cells[i][side])
        and numbers[i] >= (feed.rows or (0,))[0]
    ]
    rows, labels = np.array([numbers[i] for i in data], int), [cells[i][side] for i in data]
    if not data:
        raise DataError.of("it has no rows of numbers", "Export it again")
    if again := [row for index, row in enumerate(rows) if key(labels[index]) in ["", *map(key, labels[:index])]]:
        cure = "Give each its own label; if the file holds two tables, choose one with rows = [first, last]"
        raise DataError.of("a row's label is blank or repeated", cure, rows=tuple(map(int, again)))
    typist, table = Typist(reading, Sheet([], [], rows, sheet.facts), date.min), {}
    for j, name in enumerate(cells[header]):
        column = [cells[i][j] for i in data]
        wanted = key(name) in map(key, labels) or any(map(_FIGURE.fullmatch, column))
        if j != side and wanted and not _TOTAL.fullmatch(name) and (name or sheet.facts["format"] == "text"):
            if name in typist.numbers or not name:
                raise DataError.of(f"column {j + 1} has a blank or repeated label", "Give each state its own column")
            typist.numbers[name] = Numbers.of(pa.array([cell.removesuffix("%").strip() for cell in column]))
    for name, found in typist.numbers.items():
        table[name] = typist.number(Column(name, "number", ""), "", None)
        if (blank := is_blank(found.cells)).any():
            table[name] = np.where(blank, 0, table[name])
            reading.fault("a blank cell is taken as 0", "Fill it in", name, rows[blank], rule="blank")
    reading.facts["rows"] = {"read": len(data), "skipped": {}}
    return pd.DataFrame(table, rows).assign(label=labels)


def read_correlations(sheet: Sheet, reading: Reading) -> pd.DataFrame:
    table = _square(sheet, reading, name_key)
    columns = {name_key(name): name for name in table.columns[:-1]}
    if set(columns) != set(map(name_key, table["label"])):
        raise DataError.of("its rows and columns name different factors", "Give each factor a row and a column")
    square = table[[columns[name_key(label)] for label in table["label"]]].set_axis(list(table["label"]), axis=1)
    if not reading.errors and (flaw := correlation_flaw(square)):
        reading.fault(f"the matrix {flaw}", "Correct it")
    return square.assign(factor=table["label"])


def read_matrix(sheet: Sheet, reading: Reading) -> pd.DataFrame | None:
    """Fractions from each live state to each state, best first, default last, and then any NR."""
    table = _square(sheet, reading, _state_key)
    if reading.errors:
        return None
    labels, odds = table.pop("label"), table.T.groupby(table.columns.map(_state_key), sort=False).sum().T
    if repeated := [key for key in odds if key not in ("D", "NR") and list(map(_state_key, table)).count(key) > 1]:
        raise DataError.of(f"{some(repeated)} has two columns", "Give each state one")
    keys = labels.map(_state_key)
    unused = [key for key in keys if key in odds and not odds[key].any() and not odds[keys == key].any(axis=None)]
    if unused:
        reading.facts["unused_states"] = list(labels[keys.isin(unused)])
    default = (
        "D" if "D" in odds else next((key for key in odds if key != "NR" and key not in list(keys)), keys.iloc[-1])
    )
    live = ~keys.isin([*unused, default, "NR"])
    unit = 0.01 if odds[live].sum(axis=1).median() > 10 else 1.0
    odds = odds.apply(lambda column: rescale(column.to_numpy(), unit))
    reading.facts["units"] = {"probabilities": "per cent" if unit < 1 else "fractions"}

    states = list(keys[live])
    if all(state in NOTCHES for state in states):
        states.sort(key=NOTCHES.index)
    if odd := sorted(set(states) ^ (set(odds) - {*unused, default, "NR"})):
        raise DataError.of(f"{some(odd)} has a row or a column but not both", "Give each state but default both")
    if not states or default not in odds or (default != "D" and (odds.loc[keys == default, default] < 0.999).any()):
        raise DataError.of("it has no default state", "Add a column called D")
    if (odds.loc[keys == default, default] < 1 - ROW_SUM_TOLERANCE).any():
        reading.fault(
            "the default row leaves default, and is ignored",
            "Default is absorbing",
            rows=odds.index[keys == default],
            severity="warning",
        )
    rows = odds[live].assign(key=keys).sort_values("key", key=lambda column: column.map(states.index))
    rows = rows[[*states, default, *(["NR"] if "NR" in odds else [])]]
    if reading.settings.irc.missing_is_not_rated:
        rows["NR"] = rows.get("NR", 0) + (1 - rows.sum(axis=1)).clip(lower=0)
    _check_probabilities(rows, default, reading)
    names = dict(zip(keys[live], labels[live])) | {
        default: default if default == "D" else next(n for n in table if _state_key(n) == default)
    }
    reading.facts["states"] = [names[state] for state in (*states, default)]
    return rows.rename(columns=names).assign(from_rating=labels[live])


def _check_probabilities(rows: pd.DataFrame, default: str, reading: Reading) -> None:
    sums = rows.sum(axis=1)
    if (off := (sums - 1).abs() > ROW_SUM_TOLERANCE).any():
        cure = "Correct it"
        if (sums[off] < 1).all():
            cure += ", or set irc.missing_is_not_rated = true if the matrix leaves out its NR column"
        if np.allclose(rows.sum().iloc[: len(rows)], 1, atol=0.3) and (sums[off] > 1).any():
            cure += ". The from-rating belongs in the rows"
        reading.fault(
            f"the row adds up to {some((f'{total:.2%}' for total in sums[off]), 3)}, not 100%",
            cure,
            rows=rows.index[off],
        )
    if (negative := (rows < 0).any(axis=1)).any():
        reading.fault("a probability is negative", "Correct it", rows=rows.index[negative])
    if rows[default].iloc[0] > rows[default].iloc[-1]:
        reading.fault("the first rating defaults more often than the last", "Order the rows from best to worst")
