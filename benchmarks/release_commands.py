"""One side of `against_release.py`: every command on every book, in this process, under one Prefect server.

The release runs this file too, so it uses the public interface alone. Each book gets a folder with its `store`,
and with what each command printed in `documents`.
"""

import json
import sys
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import pandas as pd
from typer.testing import CliRunner

from ballast.analysis import Book, load_book
from ballast.cli import app
from ballast.flows.servers import prefect_server
from ballast.store import Store

OWNER = {"positions": "issuer", "loans": "obligor"}


@dataclass(frozen=True)
class Job:
    """`book` is None for the demo. `released_store` holds the release's runs, to be replayed here."""

    folder: str
    book: str | None
    as_of: str
    settings: list[str]
    released_store: str | None = None

    @property
    def path(self) -> str:
        return self.book or f"{self.folder}/book"

    @property
    def store(self) -> str:
        return f"{self.folder}/store"

    def ask(self, case: str, *arguments: str) -> None:
        """Keep what a command prints. A failure is a result like any other."""
        print(f"  {Path(self.folder).name}: {case}", file=sys.stderr, flush=True)
        save(Path(self.folder, "documents", f"{case}.json"), invoke(*arguments))

    def audit(self, case: str, *arguments: str) -> None:
        self.ask(case, *arguments, "--store", self.store)

    def calculate(self, case: str, command: str, *arguments: str, as_of: str | None = None) -> None:
        self.audit(case, command, self.path, "--as-of", as_of or self.as_of, *overrides(*self.settings), *arguments)


def overrides(*settings: str) -> list[str]:
    return [word for setting in settings for word in ("--set", setting)]


def invoke(*arguments: str) -> dict[str, object]:
    result = CliRunner().invoke(app, [*arguments, "--json"])
    try:
        return {"exit_code": result.exit_code, "printed": json.loads(result.stdout)}
    except ValueError:
        return {"exit_code": result.exit_code, "crash": f"{result.exception!r} {result.output[-500:]}"}


def save(path: Path, document: object) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(json.dumps(document, indent=1))


def calculate_alone(job: Job, book: Book) -> None:
    job.calculate("check", "check")
    for command, feed in (("market", "var"), ("irc", "positions"), ("drc", "positions"), ("credit", "loans")):
        if feed in book.tables:
            job.calculate(command, command)
    if "loans" in book.tables:
        job.calculate("credit-facility", "credit", "--facility", first(book, "loans", "facility_id"))


def publish(job: Job, book: Book) -> None:
    """The grids come between the two days, so that one day is on the closed form and one on a saved grid."""
    day_before = str((pd.Timestamp(job.as_of) - pd.offsets.BDay()).date())
    job.calculate("run-day-before", "run", as_of=day_before)
    if "loans" in book.tables:
        for method in ("closed_form", "simulated"):
            job.calculate(f"grid-{method}", "grid", "--method", method)
    job.calculate("run", "run")
    job.calculate("stress", "stress", "--evidence", *overrides(*scenarios(book)))
    job.calculate("run-other-settings", "run", *overrides("irc.seed=2", "credit.concentration=add", "drc.daily=true"))


def first(book: Book, feed: str, column: str) -> str:
    return str(book.tables[feed][column].dropna().iloc[0])


def scenarios(book: Book) -> list[str]:
    """Scenarios beside the standard ones, on names that the book holds."""
    held = [feed for feed in OWNER if feed in book.tables]
    names = [first(book, feed, OWNER[feed]) for feed in held if OWNER[feed] in book.tables[feed]]
    sectors = [first(book, feed, "sector") for feed in held if "sector" in book.tables[feed]]
    in_sector = f"sectors={json.dumps(sectors[:1], ensure_ascii=False)}"
    named = f"defaults={json.dumps(names, ensure_ascii=False)}"
    shocks = {
        "Sector downgrade": f"{in_sector}, downgrade=2",
        "Named default": named,
        "Sector LGD": f"{in_sector}, lgd=1.4",
        "Sector spread": f"{in_sector}, spread=2",
        "All at once": f"{named}, downgrade=1, pd=1.5, lgd=1.1, spread=1.2, correlation=1.1, var=1.3",
    }
    return [f"stress.scenarios.{name}={{{shock}}}" for name, shock in shocks.items()]


def trades(positions: pd.DataFrame) -> pd.DataFrame:
    """Close one position, add a copy of another, re-rate an issuer and shorten a horizon."""
    closed, copied, rerated, amended = (positions.iloc[row] for row in (0, 1, len(positions) // 2, -1))
    rating = next((rating for rating in positions["rating"] if rating != rerated["rating"]), rerated["rating"])
    rows = [
        {"action": "close", "position_id": closed["position_id"]},
        {"action": "add", **copied.dropna().to_dict(), "position_id": "WHAT-IF"},
        {"action": "rerate", "issuer": rerated["issuer"], "rating": rating},
        {"action": "amend", "position_id": amended["position_id"], "liquidity_horizon_months": 6},
    ]
    return pd.DataFrame(rows)


def lending(loans: pd.DataFrame) -> pd.DataFrame:
    """Close one loan, add a copy of another and change an LGD."""
    closed, copied, amended = (loans.iloc[row] for row in (0, 1, -1))
    rows = [
        {"action": "close", "facility_id": closed["facility_id"]},
        {"action": "add", **copied.dropna().to_dict(), "facility_id": "WHAT-IF"},
        {"action": "amend", "facility_id": amended["facility_id"], "lgd": 0.9 * amended["lgd"]},
    ]
    return pd.DataFrame(rows)


def ask_what_if(job: Job, book: Book, run_id: str) -> None:
    files = []
    for feed, changes in (("positions", trades), ("loans", lending)):
        if feed in book.tables:
            files.append(f"{job.folder}/what-if-{feed}.csv")
            changes(book.tables[feed]).to_csv(files[-1], index=False)
            job.audit(f"what-if-{feed}", "what-if", run_id, files[-1])
    if len(files) > 1:
        job.audit("what-if-both", "what-if", run_id, *files)


def audit(job: Job, book: Book) -> None:
    daily = [run.id for run in Store(job.store).runs(kind="daily")]
    for number, (earlier, later) in enumerate(pairwise(daily), 1):
        job.audit(f"explain-{number}", "explain", earlier, later)
    for run_id in daily[-2:-1]:
        ask_what_if(job, book, run_id)
        job.audit("replay", "replay", run_id)
    for number, run in enumerate(Store(job.store).runs(), 1):
        job.audit(f"show-{number}", "show", run.id)
    if "loans" in book.tables:
        job.audit("show-facility", "show", "latest", "--facility", first(book, "loans", "facility_id"))
    job.audit("approve", "approve", "latest", "--by", "Validation", "--reason", "Comparison")
    job.audit("runs", "runs")
    job.audit("verify", "verify")


def replay_released(job: Job, store: str) -> None:
    print(f"  {Path(job.folder).name}: replaying the release's runs", file=sys.stderr, flush=True)
    replays = {run.id: invoke("replay", run.id, "--store", store) for run in Store(store).runs()}
    save(Path(job.folder, "replays.json"), replays)


def do(job: Job) -> None:
    if job.book is None:
        job.ask("init", "init", job.path)
    book = load_book(job.path, job.as_of, overrides=job.settings, store=job.store)
    calculate_alone(job, book)
    publish(job, book)
    audit(job, book)
    if job.released_store:
        replay_released(job, job.released_store)


if __name__ == "__main__":
    with prefect_server():
        for described in json.loads(sys.argv[1]):
            do(Job(**described))
