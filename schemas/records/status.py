"""Whether a book's record is complete."""

from collections.abc import Sequence
from typing import Literal

from ballast.schemas.records.base import Record

DateState = Literal["missing", "failed", "stale", "running", "unapproved", "approved"]


class DateStatus(Record):
    """One business date. `run_id` is its run in force."""

    as_of: str
    state: DateState
    run_id: str | None
    approved: bool
    detail: str


class Status(Record):
    """The result of `ballast status`. A stale date may be `unapproved` too; the other lists share no date."""

    book: str | None
    first: str
    last: str
    complete: bool
    """No date is missing, failed or stale, and the ledger names every run."""
    missing: Sequence[str]
    failed: Sequence[str]
    stale: Sequence[str]
    running: Sequence[str]
    unapproved: Sequence[str]
    dates: Sequence[DateStatus]
