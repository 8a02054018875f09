"""Columns that a contract cannot list in advance, and wide tables that stand for long ones."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa

from ballast.feeds.reading.headers import find_column, map_columns, split_header
from ballast.feeds.reading.sheets import Sheet
from ballast.feeds.reading.understanding import Reading
from ballast.feeds.reading.values import Numbers, is_blank, tidy
from ballast.schemas.contracts import COMPONENTS, CONTRACTS, MATRIX, Column, feed_kind
from ballast.schemas.errors import DataError
from ballast.schemas.names import header_key
from ballast.schemas.ratings import agency_rating, find_state

Added = dict[Column, int]


def _stack(sheet: Sheet, axis: str, labels: list[str], groups: dict[str, list[int | None]]) -> None:
    """Turn one column per label into a column `axis` of labels and one column per group."""
    used = {index for indices in groups.values() for index in indices}
    others, size = [index for index in range(len(sheet.headers)) if index not in used], len(sheet.rows)
    columns = [pa.concat_arrays([sheet.columns[index]] * len(labels)) for index in others]
    columns.append(pa.array(np.repeat(labels, size), pa.string()))
    for indices in groups.values():
        parts = [
            pa.array([""] * size, pa.string()) if index is None else tidy(sheet.columns[index]) for index in indices
        ]
        columns.append(pa.concat_arrays(parts))
    sheet.headers, sheet.columns = [*(sheet.headers[index] for index in others), axis, *groups], columns
    sheet.rows, sheet.facts["layout"] = np.tile(sheet.rows, len(labels)), f"one column per {axis}"
    sheet.widths = None


def _headers_among(sheet: Sheet, names: list[str]) -> int | None:
    wanted = set(map(header_key, names))
    found = [index for index, header in enumerate(sheet.headers) if header_key(split_header(header)[0]) in wanted]
    if len(found) > 1:
        raise DataError.of(
            f"'{sheet.headers[found[0]]}' and '{sheet.headers[found[1]]}' are the same thing", "Keep one"
        )
    return found[0] if found else None


def wide_columns(sheet: Sheet, reading: Reading) -> dict[str, dict[str, int]]:
    """For a wide table: our column → label → the file's column. Empty for a long one."""
    feed, amount = reading.settings.feeds[reading.feed], reading.contract.amount
    if reading.feed == "ec_grid":
        numbered = {h: i for i, h in enumerate(sheet.headers) if re.fullmatch(r"\s*[\d.,]+(e0)?\s*[%Yy]?\s*", h)}
        if numbered and not feed.across and _headers_among(sheet, ["rate"]) is None and "rate" not in feed.columns:
            raise DataError.of(
                "it has numbers as headers and no rate column", 'Name their axis, such as across = "maturity_years"'
            )
        if feed.across and not numbered:
            loans = replace(CONTRACTS["loans"], columns=reading.contract.columns + CONTRACTS["loans"].columns)
            taken = map_columns(sheet.headers, loans, feed, {}).values()
            numbered = {h: i for i, h in enumerate(sheet.headers) if h.strip() and i not in taken}
        return {"rate": numbered} if feed.across else {}
    if (
        reading.feed not in ("var", "pnl", "annual_losses")
        or amount in feed.columns
        or _headers_among(sheet, [amount]) is not None
    ):
        return {}
    spellings = {
        amount: ["{0}", "{0} {1}", "{1} {0}"],
        "stressed_var": ["stressed {0}", "stressed {0} var", "stressed var {0}", "{0} stressed var", "{0} svar"],
    }
    groups: dict[str, dict[str, int]] = {}
    for ours, patterns in spellings.items():
        for component in COMPONENTS:
            mapped = feed.columns.get(component) if ours == amount else None
            index = (
                find_column(sheet.headers, mapped)
                if mapped
                else _headers_among(sheet, [p.format(component, amount) for p in patterns])
            )
            if mapped and index is None:
                raise DataError.of(f"it has no column '{mapped}'", "Correct `columns`")
            if index is not None:
                groups.setdefault(ours, {})[component] = index
    return groups if amount in groups else {}


def lengthen(sheet: Sheet, groups: dict[str, dict[str, int]], axis: str) -> None:
    labels, named = list(next(iter(groups.values()))), {}
    for ours, columns in groups.items():
        remarks = {split_header(sheet.headers[index])[1] for index in columns.values()} if ours != "rate" else {""}
        if len(remarks) > 1:
            raise DataError.of("its components' headers state different units", "Give them one unit")
        remark = remarks.pop()
        named[f"{ours} ({remark})" if remark else ours] = [columns.get(label) for label in labels]
    _stack(sheet, axis, labels, named)


def upright_curves(sheet: Sheet) -> None:
    """Curves with a row per rating and a column per tenor, turned round."""
    tenors = [i for i, header in enumerate(sheet.headers) if re.fullmatch(r"(?i)\s*[\d.,]+ ?(e0|[ym])?\s*", header)]
    if len(tenors) < 2 or tenors[0] == 0 or len(sheet.rows) > 1000:
        return
    cells = sheet.cells()
    rows = [row for row in cells[1:] if any(row[i].strip() for i in tenors)]
    sheet.headers = ["tenor_years", *(row[tenors[0] - 1] for row in rows)]
    sheet.columns = [pa.array([row[i] for i in tenors], pa.string()) for row in (cells[0], *rows)]
    sheet.rows, sheet.widths = np.full(len(tenors), sheet.facts.get("header_row", 0)), None
    sheet.facts["layout"] = "one row per rating"


def _states(known: Mapping[str, Reading]) -> list[str]:
    matrices = (other for feed, other in known.items() if feed_kind(feed) == MATRIX)
    return list(dict.fromkeys(state for other in matrices for state in other.facts.get("states", [])))


def _by_state(sheet: Sheet, reading: Reading, states: list[str], prefix: str, template: Column) -> Added:
    """A column for each state that has one, under the state's own name. A notch falls back to its letter."""
    headers = {index: split_header(header)[0] for index, header in enumerate(sheet.headers)}
    for ours, theirs in reading.settings.feeds[reading.feed].columns.items():
        if (index := find_column(sheet.headers, theirs)) is not None:
            headers[index] = ours
    start = re.compile(rf"(?i){prefix.rstrip('_')}[ _]*(.+)")
    labels = {index: found[1] for index, header in headers.items() if (found := start.fullmatch(header))}
    own = {index: label for index, label in labels.items() if any(find_state(state, [label]) == 0 for state in states)}
    own |= {index: label for index, label in labels.items() if agency_rating(label) not in (None, "NR")}
    if len({agency_rating(label) or label for label in own.values()}) < len(own):
        raise DataError.of("two columns stand for the same rating", "Keep one")
    found_at = {state: find_state(state, list(own.values())) for state in states}
    return {replace(template, name=prefix + state): list(own)[at] for state, at in found_at.items() if at is not None}


def added_columns(sheet: Sheet, reading: Reading, known: Mapping[str, Reading]) -> Added:
    """Values and curves by the matrices' states, and the axes that the bank's grid adds to the loans."""
    feed, contract = reading.settings.feeds[reading.feed], reading.contract
    added: Added = {}
    if reading.feed == "positions":
        added = _by_state(sheet, reading, _states(known), "value_", Column("", "amount", ""))
    elif reading.feed == "curves":
        live = [state for state in _states(known) if state != "D"]
        added = _by_state(sheet, reading, live, "", Column("", "fraction", "", blank_ok=False, low=-0.1, high=1))
    elif reading.feed == "ec_grid":
        taken = map_columns(sheet.headers, contract, feed, {})
        renamed = {index: name for name, index in taken.items()}
        for index, header in enumerate(sheet.headers):
            name = renamed.get(index) or re.sub(r"\W+", "_", header.strip().lower())
            if (
                name
                and not contract.get(name)
                and not name.startswith("__")
                and not is_blank(tidy(sheet.columns[index])).all()
            ):
                numeric = not np.isnan(
                    Numbers.of(tidy(sheet.columns[index])).read(feed.decimal or ".", Column(name, "number", ""))[0]
                ).any()
                standard = next((c for c in CONTRACTS["loans"].columns if name in (c.name, *c.synonyms)), None)
                added[
                    replace(
                        standard or Column(name, "number" if numeric else "name", ""), blank_ok=False, required=False
                    )
                ] = index
    wanted = {
        name: Column(name, "text", "")
        for rule in feed.expectations
        for name in [(rule.model_extra or {}).get("column")]
        if name
    }
    if reading.feed == "loans" and "ec_grid" in known and (grid := known["ec_grid"].table) is not None:
        kinds = {name: pd.api.types.is_numeric_dtype(grid[name]) for name in grid if name != "rate"}
        wanted |= {
            name: Column(name, "number" if numeric else "name", "", blank_ok=False) for name, numeric in kinds.items()
        }
    for name, column in wanted.items():
        at = find_column(sheet.headers, feed.columns.get(name, name))
        if not contract.get(name) and at is not None and name not in {other.name for other in added}:
            plain = column.kind == "text" and Numbers.of(tidy(sheet.columns[at])).plain is not None
            added[replace(column, kind="number") if plain else column] = at
    return added
