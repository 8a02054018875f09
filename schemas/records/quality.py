"""How each feed was understood, and what validation found."""

from collections.abc import Mapping, Sequence

from ballast.schemas.records.base import Record


class RowCounts(Record):
    """What became of a file's rows. The last two are absent where it could not be read."""

    read: int
    skipped: Mapping[str, int]
    """Rows that are not data, by reason."""
    used: int | None = None
    set_aside: int | None = None


class ExpectationCounts(Record):
    """The expectations of the feed's suite and the bank's own."""

    run: int
    failed: int


class AmountTotals(Record):
    """Sums of the feed's amount column, in the file's own currencies."""

    column: str
    read: float
    used: float
    set_aside: float


class ExposureTotals(Record):
    """Gross exposure in the book's currency."""

    used: float
    set_aside: float


class FeedFacts(Record):
    """One feed's file. A fact is absent where it does not apply, or where reading stopped before it."""

    format: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    sheet: str | None = None
    header_row: int | str | None = None
    columns: Mapping[str, str] | None = None
    """The file's header for each of our names."""
    unused_columns: Sequence[str] | None = None
    layout: str | None = None
    suggested_columns: Mapping[str, str] | None = None
    rows: RowCounts | None = None
    dates: Mapping[str, str] | None = None
    """The order of day and month, by column."""
    units: Mapping[str, str] | None = None
    decimal: str | None = None
    filled: Mapping[str, int] | None = None
    """How many blanks took the value of `fill`, by column."""
    unused_states: Sequence[str] | None = None
    states: Sequence[str] | None = None
    """A transition matrix's, best first."""
    expectations: ExpectationCounts | None = None
    source: str
    sha256: str
    bytes: int
    amount: AmountTotals | None = None
    exposure: ExposureTotals | None = None
    var: Mapping[str, float] | None = None
    """The as-of date's VaR by component."""
    desks: Sequence[str] | None = None
    """The desks or business lines in it."""


class Finding(Record):
    """A fault that did not stop the run, with its first hundred rows."""

    cause: str
    cure: str
    feed: str
    file: str
    column: str
    rows: Sequence[int]
    rule: str
    severity: str
    separable: bool


class Quality(Record):
    """The outcome of validation."""

    feeds: Mapping[str, FeedFacts]
    faults: Sequence[Finding]
