"""Reading a file of changes as it is stated, and telling whether it is about positions or loans."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date

from ballast.feeds.fetching.sources import Source
from ballast.feeds.reading.problems import FeedProblem
from ballast.feeds.reading.reader import read_as_stated
from ballast.feeds.reading.understanding import Reading, Readings
from ballast.schemas.columns import Column
from ballast.schemas.contracts import CONTRACTS
from ballast.schemas.errors import some
from ballast.schemas.names import header_key, name_key
from ballast.schemas.results import Tables
from ballast.schemas.settings import Feed, Settings

ACTIONS = {
    "add": ("new", "open"),
    "close": ("remove", "delete"),
    "amend": ("change", "update", "resize"),
    "rerate": ("downgrade", "upgrade"),
}
RESIZE_BY = "resize_by"  # a factor on all the amounts of what the row names
OWNER_COLUMN = {"positions": "issuer", "loans": "obligor"}
_IN_EITHER_FEED = {"id", "name", "number"}  # headers that do not tell loans from positions


def read_changes(source: Source, tables: Tables, settings: Settings, as_of: date, known: Readings) -> Reading:
    """The file under the feed that its headers tell of, or else the one that holds what its rows name."""
    readings = [_read_as(feed, source, settings, as_of, known) for feed in OWNER_COLUMN]
    likely = _told_by_headers(*readings)
    if len(likely) > 1:
        likely = [reading for reading in likely if reading.feed in tables] or likely[:1]
    if len(likely) > 1:
        likely = [reading for reading in likely if _names_a_row(reading, tables)] or likely[:1]
    reading = likely[0]
    if len(likely) > 1:
        cure = "Call its column position_id or issuer for positions, and facility_id or obligor for loans"
        return reading.with_problems([FeedProblem("it could be about positions or about loans", cure)])
    if reading.feed not in tables and reading.table is not None:
        return reading.with_problems(
            [FeedProblem(f"it is about {reading.feed}, and the run has none", "Choose another run")]
        )
    return reading.with_problems(_unused_columns(reading))


def _read_as(feed: str, source: Source, settings: Settings, as_of: date, known: Readings) -> Reading:
    """Any column may be absent. The file is in Ballast's own names and units, though the book's spellings hold."""
    optional = [replace(column, required=False, blank_ok=True) for column in CONTRACTS[feed].columns]
    action = Column("action", "choice", choices=ACTIONS)
    contract = replace(CONTRACTS[feed], columns=(*optional, action, Column(RESIZE_BY, "number")), either=())
    # Not a checked copy: the book may lack the feeds that this one needs, and is then refused for lacking it.
    own = settings.feeds.get(feed) or Feed(path=source.location)
    words = {name: ours for name, ours in own.values.items() if contract.get(name)}
    spellings = own.model_dump(include={"blanks", "rating_suffixes", "first_year"})
    options = Feed(path=source.location, values=words, **spellings)
    plain_settings = settings.model_copy(update={"feeds": settings.feeds | {feed: options}})
    return read_as_stated(Reading.unread(feed, source, plain_settings, contract), as_of, known)


def _told_by_headers(positions: Reading, loans: Reading) -> list[Reading]:
    """The one reading that the headers point to, or both. The id's name counts first, and the owner's last."""
    readings = [positions, loans]
    used = {reading.feed: {header_key(header) for header in reading.headers.values()} for reading in readings}
    shared = (used["positions"] & used["loans"]) | _IN_EITHER_FEED
    for pointed_to in (
        [reading for reading in readings if header_key(reading.contract.key[0]) in used[reading.feed]],
        [reading for reading in readings if used[reading.feed] - shared],
        [reading for reading in readings if OWNER_COLUMN[reading.feed] in used[reading.feed]],
    ):
        if len(pointed_to) == 1:
            return pointed_to
    return readings


def _names_a_row(reading: Reading, tables: Tables) -> bool:
    """Whether the run's feed has one of the file's ids, or with no ids one of its issuers or obligors."""
    changes = reading.table
    held = tables[reading.feed]
    key = reading.contract.key[0]
    owner = OWNER_COLUMN[reading.feed]
    if changes is None:
        return False
    if key in changes and changes[key].notna().any():
        return bool(changes[key].isin(held[key]).any())
    if owner not in changes or owner not in held:
        return False
    return not set(map(name_key, changes[owner].dropna())).isdisjoint(map(name_key, held[owner].dropna().unique()))


def _unused_columns(reading: Reading) -> Iterator[FeedProblem]:
    """A change in a column that is not read would look like one that has no effect."""
    if reading.table is not None and reading.facts.unused_columns:
        cause = f"what it gives under {some(reading.facts.unused_columns, 12)} changes nothing"
        yield FeedProblem(cause, f"Use Ballast's names for the columns of {reading.feed}", severity="warning")
