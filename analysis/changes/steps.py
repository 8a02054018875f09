"""What the risks' drivers share: a step from one book towards another, and the feeds that differ between them."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

import pandas as pd

from ballast.analysis.books.book import Book
from ballast.schemas.contracts import feed_kind
from ballast.schemas.errors import BallastError, NotEnoughMemory
from ballast.schemas.records.base import Record

Kind = TypeVar("Kind", bound=Record)


@dataclass(frozen=True)
class Step(Generic[Kind]):
    """A risk's figures once a driver has moved. They are None if the book then has no such risk.

    A halfway book may not be `possible`, as with old ratings on a new scale. Its change shows under the next driver.
    """

    driver: str
    figures: Kind | None
    possible: bool = True


def take_steps(plan: Sequence[tuple[str, Callable[[], Kind]]], final: Kind) -> Iterator[Step[Kind]]:
    """`plan` holds the drivers that change anything. The last arrives at the later book, whose figures are known."""
    for driver, compute in plan[:-1]:
        try:
            step = Step(driver, compute())
        except NotEnoughMemory:  # which says nothing of the halfway book
            raise
        except BallastError:
            step = Step(driver, None, possible=False)
        yield step
    if plan:
        last_driver, _ = plan[-1]
        yield Step(last_driver, final)


def changed_feeds(before: Book, after: Book, *kinds: str) -> dict[str, pd.DataFrame]:
    """The later book's tables of these kinds that are not the earlier one's."""
    return {
        name: after.tables[name]
        for name in after.tables
        if feed_kind(name) in kinds and (name not in before.tables or before.digest(name) != after.digest(name))
    }


def changed_rates(before: Book, after: Book) -> dict[str, pd.DataFrame]:
    """The later exchange rates if they moved, with the earlier ones of the currencies that are no longer quoted."""
    if not changed_feeds(before, after, "fx"):
        return {}
    quotes = [book.tables["fx"] for book in (before, after) if "fx" in book.tables]
    return {"fx": pd.concat(quotes).drop_duplicates("currency", keep="last")}


def by_id(table: pd.DataFrame, column: str) -> pd.DataFrame:
    return table.set_index(column, drop=False).rename_axis(None)
