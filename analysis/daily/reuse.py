"""Reusing a calculation whose tables, settings and code have not changed."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Generic, TypeVar

from ballast.analysis.books.book import Book
from ballast.analysis.progress import announce
from ballast.analysis.provenance import code_version
from ballast.schemas.contracts import feed_kind
from ballast.schemas.records.base import Record
from ballast.schemas.results import Result
from ballast.store.cache import Cache
from ballast.store.files import fingerprint

Kind = TypeVar("Kind", bound=Record)
NO_CACHE = Cache()


@dataclass(frozen=True)
class Reusable(Generic[Kind]):
    """A calculation whose results the store's cache keeps."""

    name: str
    record: type[Kind]
    announcement: str

    def is_kept(self, cache: Cache, inputs: object) -> bool:
        return cache.holds(self.name, fingerprint(code_version(), inputs))

    def get(self, cache: Cache, inputs: Callable[[], object], compute: Callable[[], Result[Kind]]) -> Result[Kind]:
        """The kept result, or else a new one. `inputs` gives, as JSON, all that it depends on but the code."""
        if cache.root is None:  # hashing the inputs takes time
            announce(self.announcement)
            return compute()
        key = fingerprint(code_version(), inputs())
        result = cache.get(self.name, key, self.record)
        if result is None:
            announce(self.announcement)
            result = compute()
            cache.put(self.name, key, result)
        elif cache.writable:  # a reader, such as an explanation, expects to reuse
            announce(f"Reusing the {self.name} result, whose inputs are unchanged")
        return result


def inputs_of(book: Book, feeds: Collection[str], sections: Collection[str], *further: object) -> object:
    """The hashes of the book's tables of these kinds, these sections of its settings, and anything further."""
    tables = {name: book.digest(name) for name in book.tables if feed_kind(name) in feeds}
    settings = book.settings.model_dump(mode="json", include={"confidence", "currency", *sections})
    return [tables, settings, further]
