"""Commands that validate or calculate with no orchestrator, and store nothing."""

from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from ballast.cli.options import AsJson, AsOf, BookPath, Facility, Overrides, StorePath, date_of
from ballast.cli.output import present, present_result, working

if TYPE_CHECKING:
    from ballast.analysis import Book
    from ballast.schemas.records.runs import Heading


def check(
    book: BookPath, as_of: AsOf = None, store: StorePath = None, overrides: Overrides = None, as_json: AsJson = False
) -> None:
    """Read and validate the feeds, and show how each was understood."""
    with working(as_json):
        from ballast.feeds.checks.gate import Rejected
        from ballast.reporting import terminal
        from ballast.reporting.views.quality import how_read, reconciliation

        try:
            result = _load(book, as_of, store, overrides, risk="all").feed_check()
        except Rejected as rejection:
            if not as_json:
                terminal.show(*how_read(rejection.facts))
            raise
    feeds = result.record.feeds
    closing = f"The feeds are fit for a run as of {result.record.as_of}."
    present_result(result, as_json, [*how_read(feeds), reconciliation(feeds)], closing=closing)


def irc(
    book: BookPath, as_of: AsOf = None, store: StorePath = None, overrides: Overrides = None, as_json: AsJson = False
) -> None:
    """The incremental risk charge alone."""
    with working(as_json):
        from ballast.analysis.daily.aggregation import one_risk
        from ballast.reporting.views.irc import buckets, contributions, irc_summary

        result = one_risk(_load(book, as_of, store, overrides, risk="irc"), "irc")
    charge = result.record.irc
    assert charge is not None
    views = [irc_summary(charge), buckets(charge), *contributions("IRC", charge, brief=True)]
    present_result(result, as_json, views, closing=_closing(result.record))


def drc(
    book: BookPath,
    standardised: Annotated[bool, Option("--standardised", help="The standardised charge, with its workings.")] = False,
    as_of: AsOf = None,
    store: StorePath = None,
    overrides: Overrides = None,
    as_json: AsJson = False,
) -> None:
    """FRTB's default risk charge alone, by the model or standardised."""
    if standardised:
        with working(as_json):
            from ballast.analysis.daily.standardised import standardised_alone
            from ballast.reporting.views.standardised import standardised_views

            alone = standardised_alone(_load(book, as_of, store, overrides, risk="standardised"))
        present_result(
            alone, as_json, standardised_views(alone.record.drc.standardised), closing=_closing(alone.record)
        )
        return

    with working(as_json):
        from ballast.analysis.daily.aggregation import one_risk
        from ballast.reporting.views.irc import contributions, drc_summary
        from ballast.reporting.views.standardised import standardised_views

        result = one_risk(_load(book, as_of, store, overrides, risk="irc"), "drc")  # DRC reads IRC's feeds
    charge = result.record.drc
    assert charge is not None
    views = [drc_summary(charge), *contributions("DRC", charge, brief=True)]
    if result.record.regulatory and result.record.regulatory.standardised_drc:
        views.append(standardised_views(result.record.regulatory.standardised_drc)[0])
    present_result(result, as_json, views, closing=_closing(result.record))


def market(
    book: BookPath, as_of: AsOf = None, store: StorePath = None, overrides: Overrides = None, as_json: AsJson = False
) -> None:
    """Market-risk capital from VaR alone, with its evidence."""
    with working(as_json):
        from ballast.analysis.daily.aggregation import one_risk
        from ballast.reporting.views.market import market_views
        from ballast.reporting.views.regulatory import regulatory_views

        result = one_risk(_load(book, as_of, store, overrides, risk="market"), "market")
    record = result.record
    assert record.market is not None and record.regulatory is not None
    views = [*market_views(record.market), *regulatory_views(record.regulatory)]
    present_result(result, as_json, views, closing=_closing(record))


def credit(
    book: BookPath,
    facility: Facility = None,
    as_of: AsOf = None,
    store: StorePath = None,
    overrides: Overrides = None,
    as_json: AsJson = False,
) -> None:
    """Credit capital of the loan book alone."""
    if facility is not None:
        with working(as_json):
            from ballast.analysis.audit.workings import facility_workings
            from ballast.reporting.views.credit import workings

            one = facility_workings(_load(book, as_of, store, overrides, risk="credit"), facility)
        present(one.figures, as_json, workings(one.record.facility), closing=_closing(one.record))
        return

    with working(as_json):
        from ballast.analysis.daily.aggregation import one_risk
        from ballast.reporting.views.concentration import concentration_views
        from ballast.reporting.views.credit import breakdowns

        result = one_risk(_load(book, as_of, store, overrides, risk="credit"), "credit")
    loan_book = result.record.credit
    assert loan_book is not None
    views = [*breakdowns(loan_book), *concentration_views(loan_book.concentration)]
    present_result(result, as_json, views, closing=_closing(result.record))


def _closing(heading: "Heading") -> str:
    from ballast.reporting.views.calibration import calibration_note

    note = calibration_note(getattr(heading, "calibration", None))
    return f"As of {heading.as_of}, in {heading.currency}. {note}".strip()


def _load(
    book: Path, as_of: datetime | None, store: Path | None, overrides: list[str] | None, risk: str | None
) -> "Book":
    from ballast.analysis import load_book

    return load_book(book, date_of(as_of), overrides=overrides or (), store=store, risk=risk)
