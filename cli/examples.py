"""Commands that write the example bank."""

import re
from datetime import date
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ballast.cli.options import AsJson, AsOf, Overrides, StorePath
from ballast.cli.output import present, working
from ballast.cli.published import present_daily
from ballast.cli.publishing import run_daily

_DEMO_MARKER = ".demo"  # tells the demo's own folder, which it may run again, from a user's book


def demo(
    folder: Annotated[Path, Argument(metavar="[DIR]", help="Where to write the book.")] = Path("ballast-demo"),
    days: Annotated[
        int | None, Option(min=1, max=250, metavar="N", help="Run so many business days, for a history to explore.")
    ] = None,
    as_of: AsOf = None,
    store: StorePath = None,
    overrides: Overrides = None,
    as_json: AsJson = False,
) -> None:
    """Write an example bank, run two days of it, and print the table."""
    with working(as_json):
        from ballast.example.demo import AS_OF
        from ballast.flows.servers import prefect_server

        marker = folder / _DEMO_MARKER
        is_written = _holds_a_book(folder) and marker.exists()
        if not is_written:
            _write_example(folder)
            marker.touch()
        dates = _business_days(folder, as_of.date() if as_of else AS_OF, days or (1 if as_of else 2))
        with prefect_server():  # one for all the days
            published = [run_daily(folder, day, store, overrides) for day in dates]
    present_daily(published[-1], as_json)


def _business_days(folder: Path, last: date, count: int) -> list[date]:
    """Oldest first, with feeds written for those that the example lacks."""
    from ballast.example.demo import PREVIOUS
    from ballast.example.earlier_days import write_earlier_days
    from ballast.feeds.calendar import DAY, Calendar
    from ballast.feeds.config import load_config

    calendar, dates = Calendar(load_config(folder).settings.schedule), [last]
    while len(dates) < count:
        dates.insert(0, calendar.before(dates[0]))
    if count > 1 and dates[0] < PREVIOUS:
        write_earlier_days(folder, calendar.between(dates[0], PREVIOUS - DAY)[::-1])
    return dates


def init(
    folder: Annotated[Path, Argument(metavar="DIR", help="Where to write the book.")], as_json: AsJson = False
) -> None:
    """Write a commented book, with sample feeds, to start from."""
    with working(as_json):
        _write_example(folder)
        _leave_unnamed(folder / "ballast.toml")
    closing = f"Wrote {folder / 'ballast.toml'} and sample feeds. Point it at your files, then: ballast check {folder}"
    present({"book": str(folder.absolute())}, as_json, closing=closing)


def _leave_unnamed(file: Path) -> None:
    """Or every book that began here would have the demo's name."""
    advice = '# name = "My bank"     # runs of one name share a history; without it, the folder\'s name serves'
    file.write_text(re.sub(r"^name = .*", advice, file.read_text("utf-8"), count=1, flags=re.M), "utf-8")


def _holds_a_book(folder: Path) -> bool:
    return (folder / "ballast.toml").exists() or (folder / "in").exists()


def _write_example(folder: Path) -> None:
    from ballast.example.demo import write_demo
    from ballast.schemas.errors import ConfigError

    if _holds_a_book(folder):
        raise ConfigError(f"{folder} holds a book already, which is left as it is. Choose another folder.")
    write_demo(folder)
