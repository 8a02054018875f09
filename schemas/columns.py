"""What a feed's contract is made of."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import partial
from typing import Literal, Self

Kind = Literal["text", "name", "rating", "choice", "number", "amount", "fraction", "date"]
HUGE = 1e18  # the bound of a column that has none


@dataclass(frozen=True)
class Column:
    """One column of a feed. The kind `name` is text whose case and spacing do not matter."""

    name: str
    kind: Kind
    about: str = ""
    _: KW_ONLY
    required: bool = False
    blank_ok: bool = True
    low: float = -HUGE
    high: float = HUGE
    synonyms: tuple[str, ...] = ()
    """Other headers that a file may give the column."""
    choices: Mapping[str, tuple[str, ...]] = field(default_factory=dict, hash=False)
    """Each value that the column may hold, with its other spellings."""

    @property
    def numeric(self) -> bool:
        return self.kind in ("number", "amount", "fraction")

    @property
    def headers(self) -> tuple[str, ...]:
        """Our name for the column, then its synonyms."""
        return (self.name, *self.synonyms)

    @property
    def spellings(self) -> dict[str, str]:
        """The choice that each spelling stands for."""
        return {spelling: choice for choice, others in self.choices.items() for spelling in (choice, *others)}


@dataclass(frozen=True, kw_only=True)
class Contract:
    """What a feed holds. A matrix lists no columns: its own labels name them."""

    about: str
    columns: tuple[Column, ...] = ()
    key: tuple[str, ...] = ()
    """The columns that identify a row."""
    amount: str = ""
    """The column whose sum is reconciled."""
    either: tuple[tuple[str, ...], ...] = ()
    """Groups of columns, of each of which one must be there."""
    classic: bool = False
    """Whether blanks, units and likely columns are told as version 1.0 told them, for a run of that version."""

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    @property
    def has_row_ids(self) -> bool:
        """Whether each row has an id of its own, as a position or a facility does."""
        return bool(self.key) and self.key[0].endswith("_id")

    def get(self, name: str) -> Column | None:
        return next((column for column in self.columns if column.name == name), None)

    def with_columns(self, added: Iterable[Column]) -> Self:
        return replace(self, columns=(*self.columns, *added))

    def without(self, names: Collection[str]) -> Self:
        return replace(self, columns=tuple(column for column in self.columns if column.name not in names))


# A column that must be in the file, with a value in every row.
required = partial(Column, required=True, blank_ok=False)

RATING_HEADERS = ("credit rating", "quality", "grade", "issuer rating", "internal rating")
DATE_HEADERS = ("business date", "cob", "cob date", "as of", "as of date", "day")
