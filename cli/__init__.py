"""The `ballast` command: parse, call, print. Heavy libraries are imported inside commands, so help is instant."""

import io
import sys

import typer

from ballast.cli import audit, calculations, runs

app = typer.Typer(
    help="A bank's daily capital pipeline. Start with `ballast demo`.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for _command in (*runs.COMMANDS, *calculations.COMMANDS, *audit.COMMANDS):
    app.command()(_command)


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # a name that the terminal cannot show must not stop a run
    app()
