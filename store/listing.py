"""The ledger as a list of runs, each with its standing."""

from collections.abc import Iterable
from dataclasses import dataclass

from ballast.schemas.errors import ConfigError, suggestion
from ballast.schemas.stored import FailureEntry, ListedRun, Listing, RunEntry, Standing
from ballast.store.ledger import head_of
from ballast.store.run import Run
from ballast.store.standing import standing_of
from ballast.store.store import Store


@dataclass(frozen=True)
class Selection:
    """Which runs and failures to list. Dates are `YYYY-MM-DD`, both included."""

    book: str | None = None
    kind: str | None = None
    first: str | None = None
    last: str | None = None
    in_force: bool = False
    stale: bool = False
    unapproved: bool = False

    def takes_standing(self, standing: Standing) -> bool:
        lacks_approval = standing["state"] in ("in force", "awaiting approval") and not standing["approvals"]
        conditions = (
            (self.in_force, standing["in_force"]),
            (self.stale, standing["stale"]),
            (self.unapproved, lacks_approval),
        )
        return all(holds for asked, holds in conditions if asked)

    def takes(self, entry: RunEntry | FailureEntry) -> bool:
        day = entry.get("as_of", "")
        is_in_range = (self.first or day) <= day <= (self.last or day)
        return is_in_range and self.book in (None, entry.get("book")) and self.kind in (None, entry.get("kind"))


def list_ledger(store: Store, selection: Selection) -> Listing:
    """Oldest first."""
    register = store.register()
    failures = [entry for entry in register.entries if entry["event"] == "failure"]
    _refuse_unknown_book(selection.book, (entry.get("book") for entry in (*register.runs.values(), *failures)))
    runs: list[ListedRun] = [
        {**entry, **standing_of(Run(store, entry), register)}
        for entry in register.runs.values()
        if selection.takes(entry)
    ]
    return {
        "runs": list(filter(selection.takes_standing, runs)),
        "failures": list(filter(selection.takes, failures)),
        "recoveries": [entry for entry in register.entries if entry["event"] == "recovery"],
        "head": head_of(register.entries),
    }


def stale_dates(store: Store, book: str | None) -> list[str]:
    """The dates whose daily run in force is stale."""
    register = store.register()
    return [day for day, entry in register.current(book).items() if standing_of(Run(store, entry), register)["stale"]]


def _refuse_unknown_book(book: str | None, names: Iterable[str | None]) -> None:
    known = sorted({name for name in names if name})
    if book and known and book not in known:
        raise ConfigError(f"The store has no book called '{book}'. {suggestion(book, known)}")
