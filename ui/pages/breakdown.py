"""A row of the table, narrowed step by step down to its positions and facilities."""

from nicegui import html, ui

from ballast.reporting.text import printable
from ballast.ui import contents, widgets
from ballast.ui.long_table import LongTable
from ballast.ui.visit import Visit, in_background


async def show(visit: Visit) -> None:
    listing = await in_background(lambda: contents.breakdown(visit))
    part, rows = contents.slice_of(visit), {row.key: row for row in visit.opened.capital.table}
    row = rows[part.row]

    steps: dict[str, str] = {}
    above = row
    while above.parent in rows and above.key != "gross":
        above = rows[above.parent]
        steps = {visit.to("/capital", row=above.key): above.label, **steps}
    kept: dict[str, str] = {}
    steps[visit.to("/capital", row=row.key)] = row.label
    for dimension, label in part.filters.items():
        kept[dimension] = label
        steps[visit.to("/capital", row=row.key, **kept)] = label
    *trail, (_, title) = steps.items()
    widgets.heading(title, {visit.to("/"): "Overview", **dict(trail)})

    name = part.filters.get("name")
    if name and name not in contents.NOBODY:
        ui.link(f"All that is held of {printable(name)}, and its history", visit.to("/name", name=name)).classes(
            "action"
        )
    if not part.filters:
        widgets.note(f"{row.label} = {row.formula}")
        below = [each for each in rows.values() if each.parent == row.key and each.capital is not None]
        _chips("Its rows", {each.label: visit.to("/capital", row=each.key) for each in below})
    splits = {by: label for by, label in contents.SPLITS.items() if by not in part.filters}
    addresses = {label: visit.but(by=by, q=None, sort=None, page=None).address for by, label in splits.items()}
    _chips("Split by", addresses, splits.get(contents.split_of(visit)))
    await LongTable.of(listing, visit)


def _chips(title: str, addresses: dict[str, str], current: str | None = None) -> None:
    if addresses:
        with html.nav().classes("chips") as chips:
            chips.props["aria-label"] = title
            html.span(title)
            for label, address in addresses.items():
                ui.link(printable(label), address).props("aria-current=true" if label == current else "")
