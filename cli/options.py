"""The options that commands share."""

from datetime import date, datetime
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

DATE = ["%Y-%m-%d"]
BookPath = Annotated[Path, Argument(metavar="BOOK", help="A folder that holds ballast.toml, or that file.")]
RunId = Annotated[str, Argument(metavar="RUN_ID", help="A run's id or its start, a date, or `latest`.")]
AsOf = Annotated[
    datetime | None,
    Option(
        "--as-of", formats=DATE, metavar="YYYY-MM-DD", help="Default: the book's as_of, else its last business day."
    ),
]
First = Annotated[
    datetime | None, Option("--from", formats=DATE, metavar="YYYY-MM-DD", help="First date. Default: the earliest.")
]
Reason = Annotated[str, Option(metavar="TEXT", help="Why, for the ledger.")]
By = Annotated[str | None, Option(metavar="NAME", help="Who, for the ledger. Default: the login name.")]
StorePath = Annotated[
    Path | None,
    Option("--store", metavar="DIR", help="Default: the book's store, else $BALLAST_STORE, else ./ballast-store."),
]
RunsPath = Annotated[
    Path | None, Option("--store", metavar="DIR", help="Default: $BALLAST_STORE, else ./ballast-store.")
]
Overrides = Annotated[list[str] | None, Option("--set", metavar="KEY=VALUE", help="Change a setting; repeatable.")]
AsJson = Annotated[bool, Option("--json", help="Print one JSON document on standard output.")]
Facility = Annotated[str | None, Option(metavar="ID", help="Show one facility's corner rates and weights.")]


def date_of(as_of: datetime | None) -> date | None:
    """Typer reads a date as a time at midnight."""
    return as_of.date() if as_of else None
