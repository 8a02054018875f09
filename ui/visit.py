"""A request for a view. Its address holds all that the view depends on, so that it can be shared."""

import asyncio
import threading
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Self, TypeVar
from urllib.parse import urlencode

from ballast.analysis.exploring.archive import Archive, OpenRun
from ballast.schemas.errors import BallastError

Outcome = TypeVar("Outcome")


@dataclass(frozen=True)
class Visit:
    archive: Archive
    path: str
    query: Mapping[str, str]
    opened: OpenRun

    @classmethod
    def of(cls, archive: Archive, path: str, query: Mapping[str, str]) -> Self:
        opened = archive.open(query.get("run"), query.get("book"))
        others = {name: value for name, value in query.items() if name not in ("run", "book")}
        return cls(archive, path, {"run": opened.run.id, **others}, opened)

    @property
    def book(self) -> str:
        return str(self.opened.capital.book)

    @property
    def currency(self) -> str:
        return self.opened.capital.currency

    @property
    def address(self) -> str:
        return f"{self.path}?{urlencode(self.query)}"

    def but(self, **changes: str | None) -> Self:
        """None or an empty text takes a parameter away."""
        return replace(self, query={name: value for name, value in {**self.query, **changes}.items() if value})

    def to(self, path: str, **query: str | None) -> str:
        """The address of another page, on the same run unless `run` is given."""
        return replace(self, path=path, query={"run": self.opened.run.id}).but(**query).address


async def in_background(work: Callable[[], Outcome]) -> Outcome:
    """On a thread that keeps neither the other pages nor the server's end waiting."""
    outcome: Future[Outcome] = Future()
    outcome.set_running_or_notify_cancel()

    def run() -> None:
        try:
            outcome.set_result(work())
        except Exception as error:
            outcome.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return await asyncio.wrap_future(outcome)


def ahead_of_time(work: Callable[[], None]) -> None:
    """Nothing waits for it. A fault is left for the page that meets it again to tell of."""

    def run() -> None:
        with suppress(BallastError):
            work()

    threading.Thread(target=run, daemon=True).start()
