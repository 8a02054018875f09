"""Views in the terminal. Users' text is never read as markup."""

from collections.abc import Iterable

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table
from rich.text import Text

from ballast.reporting.view import View, printable

_STYLES = {"total": "bold", "subtotal": "bold", "breach": "red", "part": "dim"}


def say(text: object, style: str = "", error: bool = False) -> None:
    Console(stderr=error, soft_wrap=True).print(Text(printable(text), style))


def show(*views: View) -> None:
    for view in (view for view in views if view.rows):
        lines, console = list(view.lines()), Console()
        table = Table(
            box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, show_header=any(map(str.strip, view.columns))
        )
        needed = 0
        for index, (header, kind) in enumerate(view.columns.items()):
            longest = max(cell_len(text) for text in (header, *(cells[index][0] for *_, cells in lines)))
            needed += 3 + (min(longest + 2, 32) if kind == "text" else longest)
            table.add_column(
                Text(header), justify="left" if kind == "text" else "right", no_wrap=kind != "text", overflow="fold"
            )
        for _, style, cells in lines:
            texts = [
                Text(("  " if "part" in style and not index else "") + text) for index, (text, _) in enumerate(cells)
            ]
            table.add_row(*texts, style=" ".join(_STYLES[name] for name in style.split()))
        console.width = max(console.width, needed)  # a line may run over the edge, but no figure is cut short
        console.print(
            Text(printable(view.title), "bold"),
            table,
            *([Text(printable(view.note), "dim")] if view.note else []),
            sep="\n",
        )
        console.print()


def warn(warnings: Iterable[str], label: str = "Warning", style: str = "yellow") -> None:
    for warning in warnings:
        say(f"{label}: {warning}", style)
