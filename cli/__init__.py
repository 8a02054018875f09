"""The `ballast` command: parse, call, print. Heavy libraries are imported inside commands, so help is instant."""

import gc
import io
import os
import sys
from typing import Annotated

import typer

from ballast.cli import audit, calculations, changes, examples, exploring, publishing, record

app = typer.Typer(
    help="A bank's daily capital pipeline. Start with `ballast demo`.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

# In the order in which the help lists them. A function's docstring is its command's help.
app.command()(examples.demo)
app.command()(examples.init)
app.command()(publishing.run)
app.command()(publishing.backfill)
app.command()(publishing.restate)
app.command()(publishing.serve)
app.command()(publishing.grid)
app.command()(publishing.calibrate)
app.command()(publishing.stress)
app.command()(calculations.check)
app.command()(calculations.irc)
app.command()(calculations.market)
app.command()(calculations.credit)
app.command()(calculations.drc)
app.command()(exploring.ui)
app.command()(audit.runs)
app.command()(audit.show)
app.command()(changes.explain)
app.command()(changes.what_if)
app.command()(audit.verify)
app.command()(audit.replay)
app.command()(record.approve)
app.command()(record.withdraw)
app.command()(record.status)
app.command()(record.recover)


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
