"""Commands that validate or calculate with no orchestrator, and store nothing."""

from collections.abc import Callable
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from ballast.cli.options import AsJson, AsOf, BookPath, Overrides, StorePath
from ballast.cli.output import present, working

if TYPE_CHECKING:
    from ballast.analysis import Book


def _load(
    book: Path, as_of: datetime | None, store: Path | None, overrides: list[str] | None, risk: str | None
) -> "Book":
    from ballast.analysis import load_book

    return load_book(book, as_of.date() if as_of else None, overrides=overrides or (), store=store, risk=risk)


def _calculate(stage: str, book: "Book") -> dict[str, Any]:
    from ballast.analysis.stages import STAGES, header, regulatory_view

    result = STAGES[stage](book)
    view = regulatory_view(book, {stage: result})
    figures = header(book) | {stage: result.figures} | ({"regulatory": view.figures} if view.figures else {})
    return figures | {"warnings": book.checks.warnings + result.warnings + view.warnings}


def _closing(figures: dict[str, Any]) -> str:
    return f"As of {figures['as_of']}, in {figures['currency']}."


def check(
    book: BookPath, as_of: AsOf = None, store: StorePath = None, overrides: Overrides = None, as_json: AsJson = False
) -> None:
    """Read and validate the feeds, and show how each was understood."""
    with working(as_json):
        from ballast.analysis.stages import header
        from ballast.feeds.checks.gate import Rejected
        from ballast.reporting import capital_views, terminal

        try:
            loaded = _load(book, as_of, store, overrides, None)
        except Rejected as rejection:
            if not as_json:
                terminal.show(*(capital_views.understanding(*feed) for feed in rejection.feeds.items()))
            raise
    feeds = loaded.checks["feeds"]
    views = [*(capital_views.understanding(*feed) for feed in feeds.items()), capital_views.quality(feeds)]
    figures = header(loaded) | loaded.checks.figures | {"warnings": loaded.checks.warnings}
    present(figures, as_json, *views, closing=f"The feeds are fit for a run as of {loaded.as_of}.")


def irc(
    book: BookPath, as_of: AsOf = None, store: StorePath = None, overrides: Overrides = None, as_json: AsJson = False
) -> None:
    """The incremental risk charge alone."""
    with working(as_json):
        from ballast.reporting import risk_views

        figures = _calculate("irc", _load(book, as_of, store, overrides, "irc"))
    found = figures["irc"]
    views = [
        risk_views.charge_summary("IRC", found),
        risk_views.buckets(found),
        *risk_views.contributions("IRC", found)[:2],
    ]
    present(figures, as_json, *views, closing=_closing(figures))


def drc(
    book: BookPath, as_of: AsOf = None, store: StorePath = None, overrides: Overrides = None, as_json: AsJson = False
) -> None:
    """FRTB's default risk charge alone."""
    with working(as_json):
        from ballast.reporting import risk_views

        figures = _calculate("drc", _load(book, as_of, store, overrides, "irc"))
    views = [risk_views.charge_summary("DRC", figures["drc"]), *risk_views.contributions("DRC", figures["drc"])[:2]]
    present(figures, as_json, *views, closing=_closing(figures))


def market(
    book: BookPath, as_of: AsOf = None, store: StorePath = None, overrides: Overrides = None, as_json: AsJson = False
) -> None:
    """Market-risk capital from VaR alone, with its evidence."""
    with working(as_json):
        from ballast.reporting import risk_views

        figures = _calculate("market", _load(book, as_of, store, overrides, "market"))
    views = [*risk_views.market_views(figures["market"]), *risk_views.regulatory_views(figures["regulatory"])]
    present(figures, as_json, *views, closing=_closing(figures))


def credit(
    book: BookPath,
    facility: Annotated[str | None, Option(metavar="ID", help="Show one facility's corner rates and weights.")] = None,
    as_of: AsOf = None,
    store: StorePath = None,
    overrides: Overrides = None,
    as_json: AsJson = False,
) -> None:
    """Credit capital of the loan book alone."""
    with working(as_json):
        from ballast.analysis.stages import facility_workings
        from ballast.reporting import risk_views

        loaded = _load(book, as_of, store, overrides, "credit")
        figures = _calculate("credit", loaded) if facility is None else facility_workings(loaded, facility)
    if facility is None:
        views = [
            risk_views.credit_lines(figures["credit"]),
            *risk_views.concentration(figures["credit"].get("concentration")),
        ]
    else:
        views = risk_views.workings(figures["facility"])
    present(figures, as_json, *views, closing=_closing(figures))


COMMANDS: list[Callable[..., None]] = [check, irc, market, credit, drc]
