"""Commands that run a flow and publish to the store, and those that write a book."""

from collections.abc import Callable
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from ballast.cli.options import DATE, AsJson, AsOf, BookPath, Overrides, StorePath
from ballast.cli.output import present, working

if TYPE_CHECKING:
    from ballast.store import Run


def _published(flow: str, book: Path, store: Path | None, overrides: list[str] | None, **arguments: Any) -> list["Run"]:
    """Run a flow and return what it published. The settings are checked before any server starts."""
    from ballast.feeds.config import load_config

    config = load_config(book, overrides or ())
    from ballast.analysis.loading import feeds_for, store_of
    from ballast.flows import daily, periodic
    from ballast.flows.servers import prefect_server

    feeds_for(config.settings)
    shelf = store_of(config, store)
    days = {name: value.date() if isinstance(value, datetime) else value for name, value in arguments.items()}
    with prefect_server():
        ids = getattr(daily if hasattr(daily, flow) else periodic, flow)(
            str(book), store=str(shelf.root), overrides=overrides, **days
        )
    return [shelf.run(run_id) for run_id in (ids if isinstance(ids, list) else [ids])]


def _present_daily(run: "Run", as_json: bool) -> None:
    from ballast.reporting import capital_views

    views = [capital_views.capital(run.figures, wide=False)]
    views += [capital_views.drivers(run.figures["explain"])] if "explain" in run.figures else []
    present(run.figures, as_json, *views, closing=f"Run:    {run.id}\nReport: {run.figures['report']}")


def _write_example(folder: Path, again: bool) -> None:
    from ballast.analysis.demo import write_demo
    from ballast.schemas.errors import ConfigError

    if any((folder / name).exists() for name in ("ballast.toml", "in")):
        if again and (folder / ".demo").exists():
            return
        raise ConfigError(f"{folder} holds a book already, which is left as it is. Choose another folder.")
    write_demo(folder)
    if again:
        (folder / ".demo").touch()


def demo(
    folder: Annotated[Path, Argument(metavar="[DIR]", help="Where to write the book.")] = Path("ballast-demo"),
    as_of: AsOf = None,
    store: StorePath = None,
    overrides: Overrides = None,
    as_json: AsJson = False,
) -> None:
    """Write an example bank, run two days of it, and print the table."""
    with working(as_json):
        from ballast.analysis.demo import AS_OF, PREVIOUS
        from ballast.flows.servers import prefect_server

        _write_example(folder, again=True)
        with prefect_server():
            for day in [as_of] if as_of else [PREVIOUS, AS_OF]:
                [published] = _published("daily", folder, store, overrides, as_of=day)
    _present_daily(published, as_json)


def init(folder: Annotated[Path, Argument(metavar="DIR")], as_json: AsJson = False) -> None:
    """Write a commented book, with sample feeds, to start from."""
    with working(as_json):
        _write_example(folder, again=False)
    closing = f"Wrote {folder / 'ballast.toml'} and sample feeds. Point it at your files, then: ballast check {folder}"
    present({"book": str(folder.absolute())}, as_json, closing=closing)


def run(
    book: BookPath, as_of: AsOf = None, store: StorePath = None, overrides: Overrides = None, as_json: AsJson = False
) -> None:
    """Run the daily flow and publish the capital table."""
    with working(as_json):
        [published] = _published("daily", book, store, overrides, as_of=as_of)
    _present_daily(published, as_json)


def backfill(
    book: BookPath,
    first: Annotated[datetime, Option("--from", formats=DATE, metavar="YYYY-MM-DD", help="First date.")],
    last: Annotated[datetime, Option("--to", formats=DATE, metavar="YYYY-MM-DD", help="Last date.")],
    store: StorePath = None,
    overrides: Overrides = None,
    as_json: AsJson = False,
) -> None:
    """Run each business date in a range that has no run yet."""
    with working(as_json):
        from ballast.reporting.capital_views import history

        entries = [done.entry for done in _published("backfill", book, store, overrides, first=first, last=last)]
    present(
        {"runs": entries},
        as_json,
        history(entries),
        closing="" if entries else "No business date in that range lacks a run.",
    )


def serve(
    book: BookPath,
    store: StorePath = None,
    overrides: Overrides = None,
    port: Annotated[
        int, Option(min=1, max=65535, help="Loopback port of the server, unless PREFECT_API_URL names one.")
    ] = 4200,
) -> None:
    """Run the book's daily schedule until stopped."""
    with working(live=False):
        from ballast.flows.serving import serve_book

        serve_book(str(book.absolute()), str(store.absolute()) if store else None, overrides or [], port)


def grid(
    book: BookPath,
    method: Annotated[str | None, Option(help="closed_form or simulated. Default: credit.grid_method.")] = None,
    as_of: AsOf = None,
    store: StorePath = None,
    overrides: Overrides = None,
    as_json: AsJson = False,
) -> None:
    """Build and save a grid of credit capital rates for later runs."""
    with working(as_json):
        from ballast.reporting import risk_views

        [saved] = _published(
            "grid", book, store, [*(overrides or []), *[f"credit.grid_method={method}"] * bool(method)], as_of=as_of
        )
    found, path = saved.figures["grid"], saved.folder / "grid.parquet"
    figures = saved.figures | {"grid": found | {"path": str(path), "sha256": saved.manifest["files"][path.name]}}
    closing = f"{risk_views.grid_note(found)}\nRun:  {saved.id}\nFile: {path}"
    present(figures, as_json, *risk_views.concentration(found.get("concentration")), closing=closing)


def stress(
    book: BookPath,
    evidence: Annotated[bool, Option("--evidence", help="Add convergence, exact-engine and grid checks.")] = False,
    as_of: AsOf = None,
    store: StorePath = None,
    overrides: Overrides = None,
    as_json: AsJson = False,
) -> None:
    """Recompute the table under scenarios, and publish the result."""
    with working(as_json):
        from ballast.reporting import stress_views

        [done] = _published("stress", book, store, overrides, as_of=as_of, evidence=evidence)
    figures = done.figures
    views = [
        stress_views.scenarios(figures, wide=False),
        *stress_views.tail_views(figures),
        *stress_views.evidence_views(figures.get("evidence", {})),
    ]
    present(figures, as_json, *views, closing=f"Run:    {done.id}\nReport: {figures['report']}")


COMMANDS: list[Callable[..., None]] = [demo, init, run, backfill, serve, grid, stress]
