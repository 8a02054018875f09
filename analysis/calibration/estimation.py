"""A book's correlations from its own data, and what each source and horizon would do to its capital."""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from ballast.analysis.books.book import Book
from ballast.analysis.calibration.adoption import estimate_of, settings_under, tables_under
from ballast.analysis.daily.risks import RiskResults, calculate_risks, record_of
from ballast.analysis.progress import announce
from ballast.models.aggregation import capital_table
from ballast.models.calibration.default_counts import default_correlation
from ballast.models.calibration.equity import equity_correlation
from ballast.models.credit.concentration import table_only
from ballast.models.frames import keys
from ballast.schemas.contracts import CALIBRATION_FEEDS, FACTOR_FEEDS
from ballast.schemas.errors import BallastError, ConfigError
from ballast.schemas.records.calibration import Adopted, CapitalUnder, Correlations
from ballast.schemas.records.runs import CalibrationRun
from ballast.schemas.results import Result, Tables


def calibrate(book: Book) -> Result[CalibrationRun]:
    """Nothing is stored. A book that is loaded with `risk="all"` gives the effect on capital, and with no `issuers`
    feed the sectors and regions too. With `risk="calibration"` it has neither."""
    settings, tables = book.settings.calibration, book.tables
    equity = defaults = None
    if "equity_prices" in tables:
        announce("Estimating correlations from equity prices")
        equity = equity_correlation(tables["equity_prices"], _names(tables), settings, book.as_of)
    if "default_history" in tables:
        announce("Estimating the correlation from default counts")
        defaults = default_correlation(tables["default_history"], book.as_of)
    found = Correlations(equity=record_of(equity), defaults=record_of(defaults))
    warnings = [text for result in (book.checks, equity, defaults) if result for text in result.warnings]
    if equity:
        warnings += _coverage(tables, equity.tables["loadings"])

    capital = None
    try:
        if book.earlier.calibration:
            raise ConfigError('the book has adopted a calibration. Load it with calibration.use = "none".')
        if book.has("irc") or book.has("credit"):
            capital = list(_capital_under_each(book, found, equity.tables["loadings"] if equity else None))
    except BallastError as error:
        warnings.append(f"The effect on capital is not shown: {error}")
    record = CalibrationRun(**vars(book.heading), correlation=found, capital=capital, quality=book.quality)
    return Result.of(record, equity.tables if equity else {}, warnings)


def _names(tables: Tables) -> pd.DataFrame:
    """Sectors and regions: those of the `issuers` feed, or without one the positions' and the loans'."""
    if "issuers" in tables:
        return tables["issuers"]
    held = _held(tables)
    return held if len(held) else tables["equity_prices"][["issuer"]].drop_duplicates()


def _held(tables: Tables) -> pd.DataFrame:
    parts = [pd.DataFrame({"issuer": pd.Series(dtype="str")})]
    for feed, name in (("positions", "issuer"), ("loans", "obligor")):
        if feed in tables and name in tables[feed]:
            labels = tables[feed].filter([name, "sector", "region", "group"]).rename(columns={name: "issuer"})
            parts.append(labels.dropna(subset="issuer").drop_duplicates())
    return pd.concat(parts, ignore_index=True)


def _coverage(tables: Tables, loadings: pd.DataFrame) -> list[str]:
    """Names or sectors that are spelt otherwise in the prices would give every issuer the book's correlation."""
    held = _held(tables)
    if held.empty or keys(held["issuer"]).isin(keys(loadings["issuer"]).unique()).any():
        return []
    return ["No issuer or obligor of the book has prices under its own name, so each takes its sector's and region's."]


def _capital_under_each(book: Book, found: Correlations, loadings: pd.DataFrame | None) -> Iterator[CapitalUnder]:
    estimates = [("equity", each.return_months) for each in found.equity.horizons] if found.equity else []
    estimates += [("defaults", 0)] if found.defaults else []
    book = replace(book, settings=table_only(book.settings))
    announce("Working out the capital on the book's own settings")
    market = calculate_risks(book, ["market"]) if book.has("market") else RiskResults()
    own = _capital(book, market, None, 0.0)
    yield replace(own, change=0.0)

    kept = {name: book.tables[name] for name in book.tables if name not in (*FACTOR_FEEDS, *CALIBRATION_FEEDS)}
    for source, months in estimates:
        announce(f"Working out the capital on {f'{months}-month returns' if months else 'default counts'}")
        adopted = estimate_of(found, source, months, book.settings.calibration.by_issuer, "", str(book.as_of))
        tables = {**kept, **tables_under(adopted, loadings, book.settings)}
        under = Book(settings_under(adopted, book.settings), book.as_of, tables, book.checks, book.context)
        yield _capital(under, market, adopted, own.gross)


def _capital(book: Book, market: RiskResults, adopted: Adopted | None, base: float) -> CapitalUnder:
    settings = book.settings.but(
        irc=book.settings.irc.but(engine="monte_carlo"), drc=book.settings.drc.but(engine="monte_carlo")
    )
    wanted = [*(["irc", "drc"] if book.has("irc") else []), *(["credit"] if book.has("credit") else [])]
    risks = calculate_risks(replace(book, settings=settings), wanted)
    irc, credit = record_of(risks.irc), record_of(risks.credit)
    total = capital_table(
        record_of(market.market), irc, credit, settings, book.tables.get("other_capital")
    ).record.total
    return CapitalUnder(
        source=adopted.source if adopted else None,
        return_months=adopted.return_months if adopted else None,
        asset_correlation=adopted.asset_correlation if adopted else None,
        irc=irc.value if irc else None,
        drc=risks.drc.record.value if risks.drc else None,
        credit_ec=credit.ec if credit else None,
        gross=total.gross,
        change=total.gross - base,
    )
