"""Expected failures. Each says its cause and its cure, and maps to an exit code."""

from collections.abc import Iterable
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Self, TypedDict, Unpack

ROWS_SHOWN = 8


@dataclass(frozen=True)
class Fault:
    """One thing wrong with a feed. `rows` are numbered as the user's editor or spreadsheet numbers them."""

    cause: str
    cure: str
    feed: str = ""
    file: str = ""
    column: str = ""
    rows: tuple[int, ...] = ()
    rule: str = ""
    severity: str = "error"
    separable: bool = False  # setting these rows aside leaves the other rows trustworthy

    def __str__(self) -> str:
        statement = f"{self.cause}. {self.cure}."
        place = self._place()
        return f"{place}: {statement}" if place else statement

    def _place(self) -> str:
        parts = [self.file or self.feed]
        if self.rows:
            noun = "rows" if len(self.rows) > 1 else "row"
            parts.append(f"{noun} {some(self.rows, ROWS_SHOWN)}")
        if self.column:
            parts.append(f"column {self.column}")
        return ", ".join(part for part in parts if part)


class _FaultDetails(TypedDict, total=False):
    feed: str
    file: str
    column: str
    rows: tuple[int, ...]
    rule: str
    severity: str
    separable: bool


class BallastError(Exception):
    """A failure that needs no traceback."""

    exit_code = 1


class ConfigError(BallastError):
    """Wrong usage or configuration."""

    exit_code = 2


class NotEnoughMemory(ConfigError):
    """More paths than this machine can hold now."""


class VerificationError(BallastError):
    """The store does not hold what its ledger says."""

    exit_code = 3


class DataError(BallastError):
    """Data was rejected. `faults` holds everything that was found."""

    exit_code = 3

    def __init__(self, faults: Iterable[Fault]) -> None:
        self.faults = list(faults)
        super().__init__(self.faults)

    def __str__(self) -> str:
        return "\n".join(map(str, self.faults))

    @classmethod
    def of(cls, cause: str, cure: str, **place: Unpack[_FaultDetails]) -> Self:
        """The error for a single fault."""
        return cls([Fault(cause, cure, **place)])


class FeedNotReady(DataError):
    """A feed is late, half written or out of reach: waiting may cure it."""


def some(items: Iterable[object], limit: int = 5) -> str:
    """The first few items, and how many more there are."""
    listed = list(items)
    more = f" and {len(listed) - limit:,} more" if len(listed) > limit else ""
    return ", ".join(map(str, listed[:limit])) + more


def counted(number: int, noun: str, plural: str = "") -> str:
    """A number with its noun: `1 row`, `2,000 rows`."""
    if number == 1:
        return f"{number:,} {noun}"
    return f"{number:,} {plural or noun + 's'}"


def suggestion(word: str, known: Iterable[str]) -> str:
    """The nearest known word as a question, or else all of them."""
    options = list(known)
    nearest = get_close_matches(word, options, 1)
    return f"Did you mean '{nearest[0]}'?" if nearest else f"Choose from: {some(options, 30)}."
