"""Which rows are data. Each of the others is counted under its reason."""

import re
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ballast.feeds.reading.headers import find_column, read_remark
from ballast.feeds.reading.sheets import Sheet
from ballast.feeds.reading.understanding import Reading, quoted
from ballast.feeds.reading.values import is_blank, mask, matches, tidy
from ballast.schemas.errors import DataError, suggestion
from ballast.schemas.names import name_key
from ballast.schemas.settings import Feed

_TOTAL = r"(?i)^((grand|sub|portfolio|book|net)[ -]?)?(totals?|sum|summe|gesamt)[:.]?$"
_SUBTOTAL = r"^(grand |sub[ -]?)totals?\b"
_MENTIONS_TOTAL = r"(?i)^(grand |sub[ -]?)?totals?\b|\btotal:?$"
_MARKED_NOTE = r"^\D.*:|^[#*`©]|^\d+[.)] \D+ |^\D\S*( \S+){4}"
_PROSE = r"^\D.* "


def _filtered(sheet: Sheet, mapping: dict[str, int], feed: Feed) -> np.ndarray:
    out = np.zeros(len(sheet.rows), bool)
    if feed.rows:
        out |= (sheet.rows < feed.rows[0]) | (sheet.rows > feed.rows[1])
    for name, rule in feed.where.items():
        index = find_column(sheet.headers, name)
        if (index := mapping.get(name) if index is None else index) is None:
            raise DataError.of(
                f"it has no column '{name}'", f"{suggestion(name, filter(None, sheet.headers))} Correct `where`"
            )
        listed: Any = rule["not"] if isinstance(rule, dict) else rule
        wanted = {name_key(cell_text(value)) for value in (listed if isinstance(listed, list) else [listed])}
        cells = tidy(sheet.columns[index])
        found = [text for text in pc.unique(cells).to_pylist() if name_key(text) in wanted]
        out |= mask(pc.is_in(cells, pa.array(found, pa.string()))) == isinstance(rule, dict)
    return out


def cell_text(value: Any) -> str:
    """A setting's value as a file would spell it."""
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)


def keep_data_rows(sheet: Sheet, mapping: dict[str, int], reading: Reading) -> tuple[dict[str, str], Sheet | None]:
    """Drop from `sheet` what is not data. Returns the units stated under the header, and a closing total row."""
    contract, feed = reading.contract, reading.settings.feeds[reading.feed]
    sheet.columns = [tidy(column) if column.type == pa.string() else column for column in sheet.columns]
    size, specs = len(sheet.rows), {name: spec for name in mapping if (spec := contract.get(name))}
    texts = {index: column for index, column in enumerate(sheet.columns) if column.type == pa.string()}
    blank = [is_blank(column, text=True) for column in sheet.columns]
    filled = np.sum([~column for column in blank], axis=0, dtype=np.int16)
    nothing = filled == 0
    if len(sheet.columns) == 1 and texts:  # in a file of one column, N/A is a missing value and no empty row
        nothing = mask(pc.equal(texts[0], ""))
    anchors = [mapping[name] for name, spec in specs.items() if spec.required and not spec.numeric]
    lacking = np.sum([blank[index] for index in anchors], axis=0) if anchors else np.zeros(size, int)

    def any_cell(pattern: str, rows: np.ndarray, among: Any = texts) -> np.ndarray:
        found = np.zeros(size, bool)
        if rows.any():
            for index in (index for index in among if index in texts):
                found[rows] |= matches(texts[index].filter(rows), pattern)
        return found

    # A total is known by its label together with its gaps, so an issuer called Total stays an issuer.
    everything, key = np.ones(size, bool), [mapping[name] for name in contract.key[:1] if name in mapping]
    last = np.arange(size) == (np.flatnonzero(~nothing)[-1] if (~nothing).any() else -1)
    bare = lacking > 0 if anchors else last  # rows in which no id, name, rating or date says that they are data
    for index in (mapping[name] for name, spec in specs.items() if mapping[name] in anchors or spec.kind == "date"):
        bare &= blank[index] | any_cell(_MENTIONS_TOTAL, bare, [index]) | any_cell(_TOTAL, bare, [index])
    total = any_cell(f"{_TOTAL}|{_SUBTOTAL}", everything, key) | any_cell(_TOTAL, bare)
    total |= any_cell(_MENTIONS_TOTAL, bare, anchors)
    # In a narrow table, a lone text may as well be a row that has lost its figure.
    notes = any_cell(_MARKED_NOTE if len(mapping) <= 3 else f"{_MARKED_NOTE}|{_PROSE}", filled == 1)
    repeated = np.all(
        [mask(pc.equal(texts[i], sheet.headers[i].strip())) if i in texts else ~everything for i in mapping.values()],
        axis=0,
    )

    units, under_header = {}, np.arange(size) == 0
    if size and all(blank[index][0] for index in anchors):
        stated = {
            name: texts[i][0].as_py().strip("()[]") for name, i in mapping.items() if i in texts and name in specs
        }
        if any(stated.values()) and all(read_remark(text, specs[name])[2] for name, text in stated.items()):
            units = stated if len(mapping) > 1 or "-" not in stated.values() else {}
    reasons = {
        "empty": nothing,
        "filtered": _filtered(sheet, mapping, feed),
        "header": repeated | (under_header & bool(units)),
        "total": total,
        "note": notes,
    }
    dropped, counts = np.zeros(size, bool), {}
    for reason, rows in reasons.items():
        rows = reasons[reason] = rows & ~dropped
        dropped |= rows
        if rows.any():
            counts[reason] = int(rows.sum())
    reading.facts["rows"] = {"read": size, "skipped": counts}
    if reasons["note"].any():
        first = int(np.argmax(reasons["note"]))
        text = quoted([next(column[first].as_py() for i, column in texts.items() if not blank[i][first])])
        reading.fault(
            f"skipped as a heading or footnote: {text}",
            "If it is data, complete it",
            rows=sheet.rows[reasons["note"]],
            rule="skipped",
        )
    if contract.key and contract.key[0].endswith("_id"):
        suspect = any_cell(_MENTIONS_TOTAL, ~dropped, key) if key else any_cell(_TOTAL, ~dropped)
        if suspect.any():
            cure = "If it is one, leave it out with `where`"
            reading.fault(
                "it is labelled like a total, and read as data", cure, rows=sheet.rows[suspect], rule="total_row"
            )
    closing = None
    if reasons["total"].sum() == 1 and not counts.get("filtered") and dropped[np.argmax(reasons["total"]) :].all():
        closing = Sheet(sheet.headers, list(sheet.columns), sheet.rows)
        closing.keep(reasons["total"])
    cut_short = sheet.facts.pop("cut_short", False) and size and not dropped[-1]
    sheet.keep(~dropped)
    _check_widths(sheet, reading, bool(cut_short), max(mapping.values()))
    return units, closing


def _check_widths(sheet: Sheet, reading: Reading, cut_short: bool, last_used: int) -> None:
    """A row with too many or too few fields has its values under the wrong headers."""
    if sheet.widths is None:
        return
    width = sheet.facts["header_width"]
    named = max((index + 1 for index, header in enumerate(sheet.headers) if re.search(r"\S", header)), default=0)
    spilled = np.any(
        [~is_blank(column, True) for column in sheet.columns[named:]] or [np.zeros(len(sheet.rows), bool)], axis=0
    ) & (sheet.widths > width)
    short = sheet.widths < max(named, last_used + 1)
    if cut_short and short[-1]:
        reading.fault("the last row is cut short", "Wait for the whole file", rows=sheet.rows[-1:], rule="late")
        short[-1] = False
    if spilled.any():
        cure = "Put quotes around values that hold the separator"
        reading.fault(f"more fields than the header's {width}", cure, rows=sheet.rows[spilled], separable=True)
    if short.any():
        cure = "Give every row all its separators"
        reading.fault(f"fewer fields than the header's {width}", cure, rows=sheet.rows[short], separable=True)
