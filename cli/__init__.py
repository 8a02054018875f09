"""The `ballast` command: parse, call, print. Heavy libraries are imported inside commands, so help is instant."""

import gc
import io
import os
import sys
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated

import typer
from typer.core import TyperGroup

from ballast.cli import audit, calculations, changes, examples, exploring, publishing, record

if TYPE_CHECKING:
    from typer._click import Context, HelpFormatter

# A function's docstring is its command's help.
_SECTIONS: dict[str, list[Callable[..., None]]] = {
    "Start": [examples.demo, examples.init, calculations.check],
    "Calculate one risk, and store nothing": [
        calculations.irc,
        calculations.drc,
        calculations.market,
        calculations.credit,
    ],
    "Run and publish": [
        publishing.run,
        publishing.backfill,
        publishing.serve,
        publishing.stress,
        publishing.grid,
        publishing.calibrate,
    ],
    "Understand a figure": [exploring.ui, audit.show, changes.explain, changes.what_if],
    "Keep the record": [record.status, audit.runs, record.approve, record.withdraw, publishing.restate],
    "Prove a figure, or mend the ledger": [audit.verify, audit.replay, record.recover],
}


class _InSections(TyperGroup):
    """Typer's own sections need its rich help, which takes longer to load than all the rest."""

    def format_commands(self, ctx: "Context", formatter: "HelpFormatter") -> None:
        width = max(map(len, self.commands))
        for title, functions in _SECTIONS.items():
            names = [function.__name__.replace("_", "-") for function in functions]
            with formatter.section(title):
                formatter.write_dl([(name.ljust(width), self.commands[name].get_short_help_str(200)) for name in names])


app = typer.Typer(
    cls=_InSections,
    help="A bank's daily capital pipeline. Start with `ballast demo`.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for _functions in _SECTIONS.values():
    for _function in _functions:
        app.command()(_function)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        typer.echo(f"ballast {version('ballast-capital')}")
        raise typer.Exit


@app.callback()
def _global_options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    """The options that stand before any command."""


def main() -> None:
    gc.set_threshold(100_000)  # the libraries make a million objects as they load, and few of them are garbage
    os.environ.setdefault("NUMPY_MADVISE_HUGEPAGE", "0")  # on virtual machines, huge pages are slow to come by
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # a name that the terminal cannot show must not stop a run
    try:
        app()
    finally:
        gc.freeze()  # or Python takes two seconds to collect them as it exits
