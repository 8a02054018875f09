"""The one reader: a feed's bytes to a typed table, whatever the format and dialect."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import date
from functools import partial

from ballast.feeds.checks.market_levels import check_fx_levels, check_rate_levels
from ballast.feeds.checks.within_feed import check_alone
from ballast.feeds.fetching.sources import Source
from ballast.feeds.reading.added_columns import matrix_states
from ballast.feeds.reading.conventions import apply_conventions
from ballast.feeds.reading.correlations import read_correlations
from ballast.feeds.reading.exchange_rates import in_book_currency
from ballast.feeds.reading.file_faults import with_file_faults
from ballast.feeds.reading.formats import open_sheet
from ballast.feeds.reading.headers import header_score
from ballast.feeds.reading.lookalikes import lookalikes, passed_over
from ballast.feeds.reading.market_data import read_market_data
from ballast.feeds.reading.market_labels import market_header_score
from ballast.feeds.reading.problems import FeedProblem
from ballast.feeds.reading.sheets import HeaderScorer, Sheet
from ballast.feeds.reading.signs import as_totalled
from ballast.feeds.reading.tables import read_table
from ballast.feeds.reading.titles import title_problems
from ballast.feeds.reading.transition_matrices import read_transition_matrix
from ballast.feeds.reading.understanding import Reading, Readings
from ballast.schemas.columns import Contract
from ballast.schemas.contracts import MATRIX, feed_kind
from ballast.schemas.errors import DataError
from ballast.schemas.market_contracts import MARKET_DATA
from ballast.schemas.settings import Settings


def reading_order(feeds: Iterable[str]) -> tuple[list[str], list[str]]:
    """The feeds that define other feeds' columns, and then the rest."""
    names = list(feeds)
    first = [feed for feed in names if feed_kind(feed) in (MATRIX, "ec_grid")]
    rest = [feed for feed in names if feed not in first]
    return first, rest


def rejected(feed: str, source: Source, settings: Settings, error: DataError) -> Reading:
    """The reading of a feed that could not be fetched."""
    return Reading.unread(feed, source, settings).stopped_by(error)


def read_feed(
    feed: str, source: Source, settings: Settings, as_of: date, known: Readings, contract: Contract | None = None
) -> Reading:
    """What is wrong with the data goes into the reading's faults. `known` holds the feeds that are read first."""
    unread = Reading.unread(feed, source, settings, contract)
    reading = read_as_stated(unread, as_of, known)
    if names := lookalikes(reading):
        notices = [passed_over(reading, name) for name in names]
        unread = replace(unread, contract=unread.contract.without(names))
        reading = read_as_stated(unread, as_of, known).with_problems(notices)
    if reading.table is None:
        return reading
    if feed in MARKET_DATA:
        reading = _with_sense_checked(reading)
    reading = apply_conventions(reading, known)
    assert reading.table is not None
    return reading.with_problems(check_alone(reading.with_table(as_totalled(reading.table)), as_of))


def read_as_stated(reading: Reading, as_of: date, known: Readings) -> Reading:
    """An unread feed with its cells typed, and with no convention or rule applied to them."""
    try:
        sheet = open_sheet(reading.source.data, reading.options, _header_scorer(reading, known))
    except DataError as error:
        return reading.stopped_by(error)
    reading = with_file_faults(_read_sheet(_with_format(reading, sheet), sheet, as_of, known), sheet)
    return reading.with_problems(title_problems(reading, sheet, as_of))


def _read_sheet(reading: Reading, sheet: Sheet, as_of: date, known: Readings) -> Reading:
    if reading.feed in MARKET_DATA:
        return read_market_data(reading, sheet, as_of, known)
    if reading.contract.columns:
        return read_table(reading, sheet, as_of, known)
    if feed_kind(reading.feed) == MATRIX:
        return read_transition_matrix(reading, sheet)
    return read_correlations(reading, sheet)


def _header_scorer(reading: Reading, known: Readings) -> HeaderScorer | None:
    """None for a matrix, whose own labels name its columns."""
    contract, options = reading.contract, reading.options
    if reading.feed in MARKET_DATA:
        states = matrix_states(known, reading.settings)
        return partial(market_header_score, feed=reading.feed, contract=contract, options=options, states=states)
    return partial(header_score, contract=contract, options=options) if contract.columns else None


def _with_sense_checked(reading: Reading) -> Reading:
    """Market data, with exchange rates in the book's currency."""
    assert reading.table is not None
    if reading.feed != "fx":
        return reading.with_problems(check_rate_levels(reading))
    converted = in_book_currency(reading)
    return converted.with_problems(check_fx_levels(converted, reading.table))


def _with_format(reading: Reading, sheet: Sheet) -> Reading:
    facts = replace(
        reading.facts,
        format=sheet.format.name,
        encoding=sheet.format.encoding,
        delimiter=sheet.format.delimiter,
        sheet=sheet.format.worksheet,
        header_row=sheet.header_row,
    )
    reading = reading.with_facts(facts)
    if not sheet.format.encoding_inferred:
        return reading
    cure = f'Check its accents, and confirm with encoding = "cp1252" in [feeds.{reading.feed}]'
    return reading.with_problems([FeedProblem("it is not UTF-8, and was read as Windows-1252", cure, rule="encoding")])
