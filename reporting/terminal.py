"""Views in the terminal. Users' text is never read as markup."""

from collections.abc import Iterable

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table
from rich.text import Text

from ballast.reporting.text import printable
from ballast.reporting.view import View

_STYLES = {"total": "bold", "subtotal": "bold", "breach": "red", "part": "dim"}
_COLUMN_GAP = 3
_FOLDED_TEXT_WIDTH = 32  # longer text may fold onto further lines


def say(text: object, style: str = "", error: bool = False) -> None:
    Console(stderr=error, soft_wrap=True).print(Text(printable(text), style))


def warn(warnings: Iterable[str], label: str = "Warning", style: str = "yellow") -> None:
    for warning in warnings:
        say(f"{label}: {warning}", style)


def show(*views: View) -> None:
    for view in views:
        if view.lines:
            _show_one(view)


def _show_one(view: View) -> None:
    rows = [view.texts(line) for line in view.lines]
    parts: list[Text | Table] = [Text(printable(view.title), "bold"), _table(view, rows)]
    if view.note:
        parts.append(Text(printable(view.note), "dim"))

    console = Console()
    # A line may run over the edge, but no figure is cut short.
    console.width = max(console.width, _width_needed(view, rows))
    console.print(*parts, sep="\n")
    console.print()


def _table(view: View, rows: list[list[str]]) -> Table:
    has_headers = any(header.strip() for header in view.columns)
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, show_header=has_headers)
    for header, kind in view.columns.items():
        is_text = kind == "text"
        table.add_column(Text(header), justify="left" if is_text else "right", no_wrap=not is_text, overflow="fold")
    for line, (label, *others) in zip(view.lines, rows):
        indent = "  " if "part" in line.styles else ""
        cells = [Text(text) for text in (indent + label, *others)]
        table.add_row(*cells, style=" ".join(_STYLES[style] for style in line.styles if style))
    return table


def _width_needed(view: View, rows: list[list[str]]) -> int:
    needed = 0
    for index, (header, kind) in enumerate(view.columns.items()):
        width = max(cell_len(header), *(cell_len(row[index]) for row in rows))
        if kind == "text":
            width = min(width + 2, _FOLDED_TEXT_WIDTH)  # with room for a part's indent
        needed += _COLUMN_GAP + width
    return needed
