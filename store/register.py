"""Which run is in force for each book, kind and date, from the ledger alone.

Of the versions that are not withdrawn it is the latest approved one, and if none is approved the latest. A restatement
is as late as the files that it was made from, so it never gets ahead of a correction. Under format 1 a rerun replaced
an approved run too, and a ledger of that format keeps its meaning.
"""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date, timedelta
from functools import cached_property

from ballast.schemas.stored import ApprovalEntry, Entry, RunEntry, RunFacts, State, WithdrawalEntry

TRIAL = "trial"
HISTORY_DAYS = 370

_Key = tuple[str | None, str, str]


def _key(run: RunFacts) -> _Key:
    return run["book"], run["kind"], run["as_of"]


class Register:
    """One reading of the ledger."""

    def __init__(self, entries: Sequence[Entry]) -> None:
        self.entries = entries
        self.runs: dict[str, RunEntry] = {}
        self.approvals: dict[str, list[ApprovalEntry]] = defaultdict(list)
        self.withdrawals: dict[str, WithdrawalEntry] = {}
        self._versions: dict[_Key, list[RunEntry]] = defaultdict(list)
        for entry in entries:
            if entry["event"] == "run":
                self.runs[entry["run_id"]] = entry
                self._versions[_key(entry)].append(entry)
            elif entry["event"] == "approval":
                self.approvals[entry["run_id"]].append(entry)
            elif entry["event"] == "withdrawal":
                self.withdrawals[entry["run_id"]] = entry

    def versions(self, like: RunFacts) -> list[RunEntry]:
        """Every run of the same book, kind and date, the latest last."""
        return sorted(self._versions.get(_key(like), []), key=self._rank)

    def in_force(self, like: RunFacts) -> RunEntry | None:
        """For the same book, kind and date; for a trial, the daily run."""
        kind = "daily" if like["kind"] == TRIAL else like["kind"]
        return self.current(like["book"], kind).get(like["as_of"])

    def current(self, book: str | None, kind: str = "daily") -> dict[str, RunEntry]:
        """The run in force for each date, in order of date."""
        return self._in_force.get((book, kind), {})

    def history(self, book: str | None, currency: str, as_of: date, disclosure_days: int) -> dict[str, RunEntry]:
        """What a run of this date rests on: the earlier runs of its window, and the last one however old it is."""
        today, since = str(as_of), history_start(as_of, disclosure_days)
        earlier = {day: run for day, run in self.current(book).items() if day < today and run["currency"] == currency}
        last = max(earlier, default=None)
        return {day: run for day, run in earlier.items() if day >= since or day == last}

    def state(self, run: RunEntry) -> State:
        if run["run_id"] in self.withdrawals:
            return "withdrawn"
        if run["kind"] == TRIAL:
            return "trial"
        official = self.in_force(run)
        assert official is not None
        if official["run_id"] == run["run_id"]:
            return "in force"
        return "awaiting approval" if self._rank(run) > self._rank(official) else "superseded"

    def successor(self, run: RunEntry) -> str | None:
        """The run that superseded this one, or if that is withdrawn the one in force."""
        official = self.in_force(run)
        if official is None or self.state(run) != "superseded":
            return None
        direct = [later for later in self._kept(run) if later["supersedes"] == run["run_id"]]
        return (direct[0] if direct else official)["run_id"]

    def origin(self, run_id: str) -> str:
        """The first of the versions that are as good as this one as history."""
        return self.runs[run_id].get("same_as", run_id) if run_id in self.runs else run_id

    def _rank(self, run: RunEntry) -> tuple[int, int]:
        first = run
        while first.get("restates") in self.runs:
            first = self.runs[first["restates"]]
        return first["version"], run["version"]

    def _kept(self, like: RunFacts) -> list[RunEntry]:
        return [run for run in self.versions(like) if run["run_id"] not in self.withdrawals]

    @cached_property
    def _in_force(self) -> dict[tuple[str | None, str], dict[str, RunEntry]]:
        found: dict[tuple[str | None, str], dict[str, RunEntry]] = defaultdict(dict)
        for book, kind, day in sorted(self._versions, key=lambda key: key[2]):
            kept = self._kept(self._versions[book, kind, day][0])
            if kept and kind != TRIAL:
                found[book, kind][day] = self._choose(kept)
        return found

    def _choose(self, kept: list[RunEntry]) -> RunEntry:
        official = kept[0]
        for run in kept[1:]:
            is_held = bool(self.approvals.get(official["run_id"])) and run["format_version"] > 1
            is_held = is_held or run.get("awaits") == official["run_id"]
            if not is_held or self.approvals.get(run["run_id"]):
                official = run
        return official


def history_start(as_of: date, disclosure_days: int) -> str:
    """The first date whose figures a run of this date holds."""
    return str(as_of - timedelta(days=max(HISTORY_DAYS, disclosure_days)))
