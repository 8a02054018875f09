"""The standardised default risk charge of a book: alone, or for its regulatory view."""

from dataclasses import replace

from ballast.analysis.books.book import Book
from ballast.models.standardised import standardised_drc
from ballast.schemas.errors import DataError
from ballast.schemas.records.regulatory import RegulatoryView
from ballast.schemas.records.runs import StandardisedOnly
from ballast.schemas.records.standardised import StandardisedPart
from ballast.schemas.results import Result


def standardised_alone(book: Book) -> Result[StandardisedOnly]:
    charge = standardised_drc(book.tables, book.settings, book.as_of, whole=True)
    alone = StandardisedOnly(**vars(book.heading), drc=StandardisedPart(standardised=charge.record))
    return Result.of(alone, charge.tables, book.checks.warnings + charge.warnings)


def with_standardised(view: RegulatoryView, book: Book, has_model: bool) -> Result[RegulatoryView]:
    """Where nobody asked for it, and it only stands beside the model's charge, it never stops the run."""
    is_asked = book.settings.drc.standardised
    if not (has_model if is_asked is None else is_asked):
        return Result.of(view)
    try:
        charge = standardised_drc(book.tables, book.settings, book.as_of)
    except DataError as error:
        if is_asked:
            raise
        return Result.of(view, warnings=[f"No standardised DRC: {error} Or set drc.standardised = false."])
    record = charge.record if is_asked else replace(charge.record, notes=charge.warnings or None)
    tables = {f"standardised_{name}": table for name, table in charge.tables.items()}
    warnings = [f"Standardised DRC: {text}" for text in charge.warnings] if is_asked else []
    return Result.of(replace(view, standardised_drc=record), tables, warnings)
