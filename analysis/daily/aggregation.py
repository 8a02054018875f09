"""From the separate risks to the day's result: the capital table, the regulatory view, and every table and warning."""

from dataclasses import replace

from ballast.analysis.books.book import Book
from ballast.analysis.calibration.adoption import adoption_of
from ballast.analysis.daily.irc import PATHS, irc_alone
from ballast.analysis.daily.names import NAMES, capital_by_name
from ballast.analysis.daily.risks import RiskResults, calculate_risks, record_of, risks_of
from ballast.analysis.daily.standardised import with_standardised
from ballast.models.aggregation import capital_table
from ballast.models.market.regulatory import var_view, weekly_rule, with_total
from ballast.schemas.records.regulatory import RegulatoryView
from ballast.schemas.records.runs import DailyCapital, Headline, LeftOut, OneRisk
from ballast.schemas.records.table import Total
from ballast.schemas.results import Result


def capital(book: Book) -> Result[DailyCapital]:
    """The whole capital table of a book. Nothing is stored."""
    return aggregate(book, calculate_risks(book, risks_of(book)))


def one_risk(book: Book, risk: str) -> Result[OneRisk]:
    """Only "market", "irc", "credit" or "drc", with its part of the regulatory view."""
    risks = RiskResults(irc=irc_alone(book)) if risk == "irc" else calculate_risks(book, [risk])
    regulatory = regulatory_view(book, risks)
    adopted = adoption_of(book) if risk in book.settings.calibration.applies_to else None
    alone = OneRisk(
        **vars(book.heading),
        market=record_of(risks.market),
        irc=record_of(risks.irc),
        credit=record_of(risks.credit),
        drc=record_of(risks.drc),
        regulatory=None if regulatory.record == RegulatoryView() else regulatory.record,
        calibration=adopted.record if adopted else None,
    )
    warnings = book.checks.warnings + risks.by_name()[risk].warnings + regulatory.warnings
    warnings += adopted.warnings if adopted else []
    return Result.of(alone, warnings=dict.fromkeys(warnings))


def aggregate(book: Book, risks: RiskResults) -> Result[DailyCapital]:
    market, irc, credit = record_of(risks.market), record_of(risks.irc), record_of(risks.credit)
    table = capital_table(market, irc, credit, book.settings, book.tables.get("other_capital"))
    regulatory = regulatory_view(book, risks)
    adopted = adoption_of(book)
    day = DailyCapital(
        **vars(book.heading),
        market=market,
        irc=irc,
        credit=credit,
        drc=record_of(risks.drc),
        **vars(table.record),
        left_out=_left_out(book),
        regulatory=regulatory.record,
        history={**book.earlier.history, str(book.as_of): _headline(table.record.total, risks)},
        quality=book.quality,
        calibration=adopted.record if adopted else None,
    )

    results = risks.by_name()
    tables = {f"{risk}_{name}": rows for risk, result in results.items() for name, rows in result.tables.items()}
    tables.pop(f"irc_{PATHS}", None)
    tables |= table.tables | regulatory.tables
    tables[NAMES] = capital_by_name(tables, book)
    if "quarantine" in book.tables:
        tables["quarantine"] = book.tables["quarantine"]
    warnings = [text for result in (book.checks, *results.values(), regulatory, table) for text in result.warnings]
    warnings += adopted.warnings if adopted else []
    return Result.of(day, {name: rows for name, rows in tables.items() if len(rows)}, dict.fromkeys(warnings))


def regulatory_view(book: Book, risks: RiskResults) -> Result[RegulatoryView]:
    settings, today = book.settings.market, str(book.as_of)
    severity = book.settings.quality.severity
    of_var = var_view(book.tables, settings, book.as_of, severity) if risks.market else Result.of(RegulatoryView())
    view = of_var.record
    history = book.earlier.history
    if risks.irc:
        charges = {day: earlier.irc for day, earlier in history.items() if earlier.irc is not None}
        view = replace(view, irc=weekly_rule(charges | {today: risks.irc.record.value}, settings, book.as_of))
    if risks.drc:
        charges = {day: earlier.drc for day, earlier in history.items() if earlier.drc is not None}
        view = replace(view, drc=weekly_rule(charges | {today: risks.drc.record.value}, settings, book.as_of))
    whole = with_standardised(view, book, bool(risks.drc)) if risks.irc or risks.drc else Result.of(view)
    return Result.of(with_total(whole.record), of_var.tables | whole.tables, of_var.warnings + whole.warnings)


def _headline(total: Total, risks: RiskResults) -> Headline:
    return Headline(
        gross=total.gross,
        diversified=total.diversified,
        market_ec=risks.market.record.ec if risks.market else None,
        irc_ec=risks.irc.record.ec if risks.irc else None,
        credit_ec=risks.credit.record.ec if risks.credit else None,
        irc=risks.irc.record.value if risks.irc else None,
        drc=risks.drc.record.value if risks.drc else None,
    )


def _left_out(book: Book) -> dict[str, LeftOut]:
    left_out = {}
    for feed, facts in book.quality.feeds.items():
        if facts.rows and facts.rows.set_aside and facts.exposure:
            left_out[feed] = LeftOut(rows=facts.rows.set_aside, exposure=facts.exposure.set_aside)
    return left_out
