"""Commands that validate or calculate with no orchestrator, and store nothing."""

from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING

from ballast.cli.options import AsJson, AsOf, BookPath, Facility, Overrides, StorePath, date_of
from ballast.cli.output import present, present_result, working

if TYPE_CHECKING:
    from ballast.analysis import Book
    from ballast.schemas.records.runs import FeedCheck, Heading, OneFacility, OneRisk
    from ballast.schemas.results import Result


def check(
    book: BookPath, as_of: AsOf = None, store: StorePath = None, overrides: Overrides = None, as_json: AsJson = False
) -> None:
    """Read and validate the feeds, and show how each was understood."""
    with working(as_json):
        from ballast.feeds.checks.gate import Rejected
        from ballast.reporting import terminal
        from ballast.reporting.views.quality import how_read, reconciliation
        from ballast.schemas.records.quality import FeedFacts

        try:
            result = _feed_check(_load(book, as_of, store, overrides, risk=None))
        except Rejected as rejection:
            if not as_json:
                rejected_feeds = {feed: FeedFacts.from_view(facts) for feed, facts in rejection.feeds.items()}
                terminal.show(*how_read(rejected_feeds))
            raise
    feeds = result.record.feeds
    closing = f"The feeds are fit for a run as of {result.record.as_of}."
    present_result(result, as_json, [*how_read(feeds), reconciliation(feeds)], closing=closing)


def irc(
    book: BookPath, as_of: AsOf = None, store: StorePath = None, overrides: Overrides = None, as_json: AsJson = False
) -> None:
    """The incremental risk charge alone."""
    with working(as_json):
        from ballast.reporting.views.irc import buckets, contributions, irc_summary

        result = _one_risk(_load(book, as_of, store, overrides, risk="irc"), "irc")
    charge = result.record.irc
    assert charge is not None
    views = [irc_summary(charge), buckets(charge), *contributions("IRC", charge, brief=True)]
    present_result(result, as_json, views, closing=_closing(result.record))


def drc(
    book: BookPath, as_of: AsOf = None, store: StorePath = None, overrides: Overrides = None, as_json: AsJson = False
) -> None:
    """FRTB's default risk charge alone."""
    with working(as_json):
        from ballast.reporting.views.irc import contributions, drc_summary

        result = _one_risk(_load(book, as_of, store, overrides, risk="irc"), "drc")  # DRC reads IRC's feeds
    charge = result.record.drc
    assert charge is not None
    views = [drc_summary(charge), *contributions("DRC", charge, brief=True)]
    present_result(result, as_json, views, closing=_closing(result.record))


def market(
    book: BookPath, as_of: AsOf = None, store: StorePath = None, overrides: Overrides = None, as_json: AsJson = False
) -> None:
    """Market-risk capital from VaR alone, with its evidence."""
    with working(as_json):
        from ballast.reporting.views.market import market_views
        from ballast.reporting.views.regulatory import regulatory_views

        result = _one_risk(_load(book, as_of, store, overrides, risk="market"), "market")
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
            from ballast.reporting.views.credit import workings

            one = one_facility(_load(book, as_of, store, overrides, risk="credit"), facility)
        present(one.figures, as_json, workings(one.record.facility), closing=_closing(one.record))
        return

    with working(as_json):
        from ballast.reporting.views.credit import business_lines, concentration_views

        result = _one_risk(_load(book, as_of, store, overrides, risk="credit"), "credit")
    loan_book = result.record.credit
    assert loan_book is not None
    views = [business_lines(loan_book), *concentration_views(loan_book.concentration)]
    present_result(result, as_json, views, closing=_closing(result.record))


def _closing(heading: "Heading") -> str:
    return f"As of {heading.as_of}, in {heading.currency}."


def _load(
    book: Path, as_of: datetime | None, store: Path | None, overrides: list[str] | None, risk: str | None
) -> "Book":
    from ballast.analysis import load_book

    return load_book(book, date_of(as_of), overrides=overrides or (), store=store, risk=risk)


def _feed_check(book: "Book") -> "Result[FeedCheck]":
    from ballast.analysis.stages import header
    from ballast.schemas.records.runs import FeedCheck
    from ballast.schemas.results import Result

    figures = header(book) | book.checks.figures
    return Result(figures, warnings=book.checks.warnings, record=FeedCheck.from_view(figures))


def _one_risk(book: "Book", stage: str) -> "Result[OneRisk]":
    from ballast.analysis.stages import STAGES, header, regulatory_view
    from ballast.schemas.records.runs import OneRisk
    from ballast.schemas.results import Result

    risk = STAGES[stage](book)
    regulatory = regulatory_view(book, {stage: risk})
    figures = header(book) | {stage: risk.figures}
    if regulatory.figures:
        figures["regulatory"] = regulatory.figures
    warnings = book.checks.warnings + risk.warnings + regulatory.warnings
    return Result(figures, warnings=warnings, record=OneRisk.from_view(figures))


def one_facility(book: "Book", facility_id: str) -> "Result[OneFacility]":
    from ballast.analysis.stages import facility_workings
    from ballast.schemas.records.runs import OneFacility
    from ballast.schemas.results import Result

    figures = facility_workings(book, facility_id)
    return Result(figures, record=OneFacility.from_view(figures))
