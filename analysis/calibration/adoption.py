"""A book under a calibration: a table of correlations for each risk that adopts it, and its shares in the settings."""

from dataclasses import replace
from datetime import date

import pandas as pd

from ballast.analysis.books.book import Book
from ballast.models.calibration.lookup import correlation_table
from ballast.models.frames import is_among, keys
from ballast.schemas.contracts import CALIBRATED
from ballast.schemas.errors import ConfigError, counted
from ballast.schemas.records.calibration import Adopted, CalibrationUsed, Correlations
from ballast.schemas.results import Result, Tables
from ballast.schemas.settings import Settings

_FEEDS = {"equity": "equity_prices", "defaults": "default_history"}


def estimate_of(found: Correlations, source: str, months: int, by_issuer: bool, run_id: str, as_of: str) -> Adopted:
    """Default counts tell of one factor only."""
    if source == "defaults" and found.defaults:
        rho = found.defaults.asset_correlation
        return Adopted(
            run_id=run_id,
            as_of=as_of,
            source=source,
            return_months=None,
            asset_correlation=rho,
            sector_share=0.0,
            region_share=0.0,
        )
    if source == "defaults" or found.equity is None:
        raise ConfigError(
            f"calibration.source: {run_id} had no {_FEEDS[source]}. Choose the other, or calibrate with it."
        )
    horizons = {each.return_months: each for each in found.equity.horizons}
    if months not in horizons:
        raise ConfigError(
            f"calibration.return_months: {run_id} has only {list(horizons)}. Choose one, or calibrate again."
        )
    fit = horizons[months].with_loadings if by_issuer else horizons[months]
    return Adopted(
        run_id=run_id,
        as_of=as_of,
        source=source,
        return_months=months,
        asset_correlation=fit.asset_correlation,
        sector_share=fit.sector_share,
        region_share=fit.region_share,
    )


def tables_under(adopted: Adopted, loadings: pd.DataFrame | None, settings: Settings) -> Tables:
    """`loadings` is the calibration's table of that name."""
    own = None
    if loadings is not None and adopted.source == "equity" and settings.calibration.by_issuer:
        own = loadings[loadings["return_months"] == adopted.return_months]
    table = correlation_table(adopted.asset_correlation, own)
    return {CALIBRATED[risk]: table for risk in _risks_of(settings)}


def settings_under(adopted: Adopted | None, settings: Settings) -> Settings:
    if adopted is None:
        return settings
    region_share = min(adopted.region_share, 1 - adopted.sector_share)  # which rounding could take over 1
    shares = {"sector_share": adopted.sector_share, "region_share": region_share}
    return settings.but(**{risk: getattr(settings, risk).but(**shares) for risk in _risks_of(settings)})


def with_shares_of(settings: Settings, other: Settings, risk: str) -> Settings:
    theirs = getattr(other, risk)
    shares = {"sector_share": theirs.sector_share, "region_share": theirs.region_share}
    return settings.but(**{risk: getattr(settings, risk).but(**shares)})


def with_correlations_of(tables: Tables, other: Book, risk: str) -> dict[str, pd.DataFrame]:
    """The tables with the other book's calibration for this risk, or with none if that has none."""
    name = CALIBRATED[risk]
    kept = {each: tables[each] for each in tables if each != name}
    return kept | ({name: other.tables[name]} if name in other.tables else {})


def is_recalibrated(before: Book, after: Book, risk: str) -> bool:
    """Whether the risk has another calibration, or has taken one up or given one up."""
    name = CALIBRATED[risk]
    old, new = (
        (book.digest(name), getattr(book.settings, risk).sector_share, getattr(book.settings, risk).region_share)
        if name in book.tables
        else None
        for book in (before, after)
    )
    return old != new


def adoption_of(book: Book) -> Result[CalibrationUsed] | None:
    """What a run says of its calibration."""
    adopted = book.earlier.calibration
    if adopted is None:
        return None
    settings = book.settings.calibration
    age = (book.as_of - date.fromisoformat(adopted.as_of)).days
    used = CalibrationUsed(**vars(adopted), age_days=age, applies_to=_risks_of(book.settings))
    warnings = []
    if age > settings.max_age_days:
        warnings.append(
            f"The calibration {adopted.run_id} is {counted(age, 'day')} old. Renew it with `ballast calibrate`."
        )
    table = book.tables.get(CALIBRATED["irc"], book.tables.get(CALIBRATED["drc"]))
    if table is not None and "positions" in book.tables and (table["issuer"] != "").any():
        issuers = keys(book.tables["positions"]["issuer"]).drop_duplicates()
        priced = int(is_among(issuers, table["issuer"]).sum())
        used = replace(used, issuers=len(issuers), issuers_with_loadings=priced)
        if priced < min(len(issuers), (table["issuer"] != "").sum()) / 2:
            warnings.append(
                f"Only {priced:,} of {len(issuers):,} issuers have a loading of their own in the calibration, and the "
                "rest take their sector's and region's. Check that the prices name them as the positions do."
            )
    replaced = [
        f"{risk}.{name}" for risk in used.applies_to for name in ("asset_correlation", "sector_share", "region_share")
    ]
    overrides = book.config.overrides if book.config else ()
    if idle := [each for each in overrides if each.partition("=")[0].strip() in replaced]:
        warnings.append(f"The calibration takes the place of {', '.join(idle)}, which has no effect.")
    return Result.of(used, warnings=warnings)


def _risks_of(settings: Settings) -> list[str]:
    """Those that adopt a calibration, of those that the book has."""
    feeds = {"irc": "positions", "drc": "positions", "credit": "loans"}
    return [risk for risk in dict.fromkeys(settings.calibration.applies_to) if feeds[risk] in settings.feeds]
