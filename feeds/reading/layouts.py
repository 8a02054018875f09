"""Tables laid out across the page, turned into one row a record."""

import re
from collections.abc import Collection, Iterator
from dataclasses import replace

import numpy as np
import pyarrow as pa

from ballast.feeds.reading.added_columns import IGNORED_PREFIX
from ballast.feeds.reading.cells import is_blank, matches, tidy
from ballast.feeds.reading.headers import find_column, map_columns, split_header
from ballast.feeds.reading.problems import FeedProblem
from ballast.feeds.reading.sheets import Sheet
from ballast.feeds.reading.understanding import Reading
from ballast.schemas.contracts import COMPONENTS, CONTRACTS
from ballast.schemas.errors import ConfigError, DataError, some
from ballast.schemas.names import header_key

WideColumns = dict[str, dict[str, int]]
"""For each of our columns that a wide table spreads over several: the place in the file of each label's column."""

_GRID_NODE = re.compile(r"\s*[\d.,]+(e0)?\s*[%Yy]?\s*")  # 0.45, 45% or 5Y
_FEEDS_BY_COMPONENT = ("var", "pnl", "annual_losses")
_FEEDS_BY_DESK = ("var", "pnl")
_AMOUNT_IN_HEADER = r"(?i)(^|[ _])(var|pnl|p&l)($|[ _])"
_FIGURE = r"^[-+(]?\D{0,4}\d[\d.,' ]*(e[-+]?\d+)?\D{0,4}$"
_AMOUNT_HEADERS = ("{component}", "{component} {amount}", "{amount} {component}")
_STRESSED_VAR_HEADERS = (
    "stressed {component}",
    "stressed {component} var",
    "stressed var {component}",
    "{component} stressed var",
    "{component} svar",
)


def wide_columns(sheet: Sheet, reading: Reading) -> WideColumns:
    """Empty for a table that has one row a record already."""
    if reading.feed == "ec_grid":
        return _columns_by_node(sheet, reading)
    if reading.feed == "equity_prices":
        return _columns_by_issuer(sheet, reading)
    if reading.feed in _FEEDS_BY_DESK and reading.options.across == "desk":
        return _columns_by_desk(sheet, reading)
    if reading.options.across not in (None, "component"):
        raise ConfigError(f"feeds.{reading.feed}.across is for a grid's axis, or for `desk` in var and pnl. Remove it.")
    if reading.feed in _FEEDS_BY_COMPONENT:
        return _columns_by_component(sheet, reading)
    return {}


def _columns_by_desk(sheet: Sheet, reading: Reading) -> WideColumns:
    """Every column that is not ours, and holds a figure, is a desk's."""
    ours = map_columns(
        sheet.headers, reading.contract.without([reading.contract.amount, "desk"]), reading.options.mapped
    )
    desks: dict[str, int] = {}
    for index in _columns_of_figures(sheet, ours.values()):
        desk = re.sub(_AMOUNT_IN_HEADER, "", split_header(sheet.headers[index]).name).strip(" _-") or "Total"
        if re.search(r"(?i)\b(stressed|svar|limit)\b", desk.replace("_", " ")):
            cause = f"the column '{sheet.headers[index]}' is hardly a desk"
            raise DataError.of(cause, "`ignore` it, or give the file a row for each date and desk")
        if desks.setdefault(desk, index) != index:
            raise DataError.of(f"two columns are the desk {desk}", "`ignore` one")
    if not desks:
        raise DataError.of("it has no column of figures for a desk", "Remove `across`")
    return {reading.contract.amount: desks}


def _columns_by_issuer(sheet: Sheet, reading: Reading) -> WideColumns:
    """Prices with no column of issuers' names: every column but the date is an issuer's."""
    ours = map_columns(sheet.headers, reading.contract, reading.options.mapped)
    has_names = "issuer" in ours and ("price" in ours or ours["issuer"] not in _columns_of_figures(sheet, ()))
    if has_names or "issuer" in reading.options.defaults or "date" not in ours:
        return {}
    issuers: dict[str, int] = {}
    for index, header in enumerate(sheet.headers):
        is_a_name = header.strip() and not header.startswith(IGNORED_PREFIX) and index != ours["date"]
        if is_a_name and issuers.setdefault(header.strip(), index) != index:
            raise DataError.of(f"two columns are the issuer {header.strip()}", "`ignore` one")
    return {"price": issuers} if issuers else {}


def passed_over_figures(sheet: Sheet, reading: Reading, wide: WideColumns) -> Iterator[FeedProblem]:
    """Beside a column for each component, a further column of figures may be one in another spelling."""
    lacking = [name for name in COMPONENTS if name not in wide.get(reading.contract.amount, COMPONENTS)]
    if axis_of(reading) != "component" or not lacking or reading.contract.classic:
        return
    used = [index for places in wide.values() for index in places.values()]
    chosen = {ours: theirs for ours, theirs in reading.options.mapped.items() if reading.contract.get(ours)}
    for index in _columns_of_figures(sheet, [*used, *map_columns(sheet.headers, reading.contract, chosen).values()]):
        header = sheet.headers[index].strip()
        meant = [name for name in lacking if name.partition("_")[0] in header.lower()]
        if meant:
            cure = f'If it is, map it with columns = {{ {meant[0]} = "{header}" }}; if not, `ignore` it'
            yield FeedProblem(f"the column '{header}' is not used, and may be {meant[0]}", cure, rule="near_miss")


def axis_of(reading: Reading) -> str:
    """What the headers of a wide table's columns are."""
    return "issuer" if reading.feed == "equity_prices" else reading.options.across or "component"


def _columns_of_figures(sheet: Sheet, but: Collection[int]) -> list[int]:
    named = [
        index for index, header in enumerate(sheet.headers) if header.strip() and not header.startswith(IGNORED_PREFIX)
    ]
    return [index for index in named if index not in but and matches(tidy(sheet.columns[index]), _FIGURE).any()]


def _columns_by_node(sheet: Sheet, reading: Reading) -> WideColumns:
    """A grid with a column of rates for each node of the axis that `across` names."""
    options = reading.options
    nodes = {header: index for index, header in enumerate(sheet.headers) if _GRID_NODE.fullmatch(header)}
    if not options.across:
        if nodes and _column_called(sheet, ["rate"]) is None and "rate" not in options.mapped:
            cure = 'Name their axis, such as across = "maturity_years"'
            raise DataError.of("it has numbers as headers and no rate column", cure)
        return {}
    if not nodes:  # the nodes are names: every header that is no other axis
        possible_axes = reading.contract.with_columns(CONTRACTS["loans"].columns)
        axes = map_columns(sheet.headers, possible_axes, options.mapped).values()
        nodes = {header: index for index, header in enumerate(sheet.headers) if header.strip() and index not in axes}
    return {"rate": nodes}


def _columns_by_component(sheet: Sheet, reading: Reading) -> WideColumns:
    """VaR, P&L or losses with a column for each component of market risk."""
    amount = reading.contract.amount
    chosen = reading.options.mapped
    if amount in chosen or _column_called(sheet, [amount]) is not None:
        return {}
    wide: WideColumns = {}
    for ours, templates in ((amount, _AMOUNT_HEADERS), ("stressed_var", _STRESSED_VAR_HEADERS)):
        for component in COMPONENTS:
            if ours == amount and chosen.get(component):
                index = find_column(sheet.headers, chosen[component])
                if index is None:
                    raise DataError.of(f"it has no column '{chosen[component]}'", "Correct `columns`")
            else:
                names = [template.format(component=component, amount=amount) for template in templates]
                index = _column_called(sheet, names)
            if index is not None:
                wide.setdefault(ours, {})[component] = index
    if amount in wide:
        return wide
    if reading.feed in _FEEDS_BY_DESK:
        _refuse_unnamed_desks(sheet, reading)
    return {}


def _refuse_unnamed_desks(sheet: Sheet, reading: Reading) -> None:
    """Several columns of figures and no amount: the cure is to say that they are desks, or which one is meant."""
    amount, options = reading.contract.amount, reading.options
    ours = map_columns(
        sheet.headers,
        reading.contract,
        {name: theirs for name, theirs in options.mapped.items() if reading.contract.get(name)},
    )
    if amount in ours or amount in options.defaults or "desk" in ours or "date" not in ours:
        return
    headers = [sheet.headers[index] for index in _columns_of_figures(sheet, ours.values())]
    if len(headers) > 1:
        needs_component = amount == "var" and "component" not in {*ours, *options.defaults}
        component = ', and say which risk it is with defaults = { component = "general" }' if needs_component else ""
        cure = (
            f'If each is a desk, set across = "desk" in [feeds.{reading.feed}]{component}. '
            f"If one is the figure, map it with columns = {{ {amount} = … }}"
        )
        raise DataError.of(f"it lacks {amount} (unused columns: {some(headers, 12)})", cure)


def _column_called(sheet: Sheet, names: list[str]) -> int | None:
    keys = {header_key(name) for name in names}
    matching = [index for index, header in enumerate(sheet.headers) if header_key(split_header(header).name) in keys]
    if len(matching) > 1:
        cause = f"'{sheet.headers[matching[0]]}' and '{sheet.headers[matching[1]]}' are the same thing"
        raise DataError.of(cause, "Keep one")
    return matching[0] if matching else None


def lengthen(sheet: Sheet, wide: WideColumns, axis: str) -> Sheet:
    """The rows once for each label, with the labels in a column `axis` and each wide column's cells end to end."""
    labels = list(next(iter(wide.values())))
    stacked = {places[label] for places in wide.values() for label in labels if label in places}
    repeated = [index for index in range(len(sheet.headers)) if index not in stacked]
    headers = [sheet.headers[index] for index in repeated]
    columns = [pa.concat_arrays([sheet.columns[index]] * len(labels)) for index in repeated]
    headers.append(axis)
    columns.append(pa.array(np.repeat(labels, len(sheet.rows)), pa.string()))
    blanks = pa.array([""] * len(sheet.rows), pa.string())
    for ours, places in wide.items():
        headers.append(_stacked_header(ours, [sheet.headers[index] for index in places.values()]))
        parts = [tidy(sheet.columns[places[label]]) if label in places else blanks for label in labels]
        columns.append(pa.concat_arrays(parts))
    rows = np.tile(sheet.rows, len(labels))
    long = replace(sheet, headers=headers, columns=columns, rows=rows, widths=None, layout=f"one column per {axis}")
    # A desk's blank cell is a row that the feed lacks, and the rules on gaps then speak of it.
    blank = is_blank(columns[-1])
    is_holiday = np.tile(blank.reshape(len(labels), -1).all(axis=0), len(labels))
    return long.only(~blank | is_holiday) if axis == "desk" else long


def _stacked_header(ours: str, headers: list[str]) -> str:
    """Our name, with the unit that the stacked columns' headers state."""
    if ours in ("rate", "price"):  # the per cent in a grid's headers belongs to its axis, and brackets to a name
        return ours
    remarks = {split_header(header).remark for header in headers}
    if len(remarks) > 1:
        raise DataError.of("its columns' headers state different units", "Give them one unit")
    remark = remarks.pop()
    return f"{ours} ({remark})" if remark else ours
