"""Check that the current code gives the release's figures to the last bit, or compare their speed.

The same commands run under both installs, on the demo and on each book given. Ids, times, the stores' paths, the
code's version and the hashes that cover those are left out. Any other difference makes the exit code 1. Keys in
another order, and 1 against 1.0, are listed apart and do not.
"""

import argparse
import hashlib
import json
import shutil
import sys
import tempfile
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from release_differences import Comparison
from release_installs import RELEASE, Install, build_release
from release_speed import compare_loans, compare_speed, compare_start_up

COMMANDS = Path(__file__).absolute().with_name("release_commands.py")
DEMO_DATE = "2026-06-30"


@dataclass(frozen=True)
class Book:
    """`path` is None for the demo, which each side writes for itself."""

    name: str
    path: Path | None
    as_of: str


def parse_book(text: str) -> Book:
    location, _, as_of = text.partition("@")
    path = Path(location).resolve()
    if not (path / "ballast.toml").is_file():
        raise argparse.ArgumentTypeError(f"{path} holds no ballast.toml")
    as_of = as_of or DEMO_DATE
    return Book(f"{path.name}-{hashlib.sha256(f'{path}@{as_of}'.encode()).hexdigest()[:4]}", path, as_of)


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("books", nargs="*", type=parse_book, metavar="BOOK[@DATE]", help=f"a book's folder; {DEMO_DATE} if no date")
    add("--release-python", type=Path, metavar="PATH", help=f"default: install {RELEASE} in build/")
    add("--set", action="append", default=[], metavar="KEY=VALUE", help="a setting for both sides")
    add("--set-current", action="append", default=[], metavar="KEY=VALUE", help="a setting for the current side")
    add("--keep", type=Path, metavar="DIR", help="keep the outputs here, and reuse the release's next time")
    add("--speed", action="store_true", help="compare times instead")
    add("--loans", action="store_true", help="compare the times of a million loans instead")
    add("--start-up", action="store_true", help="compare the times of `check` and `irc` on the books instead")
    add("--repeats", type=int, default=5, help="pairs of timings")
    add("--issuers", type=int, default=5_000, help="of the large bank")
    add("--trades", type=int, default=20_000, help="of the large bank")
    add("--facilities", type=int, default=100_000, help="of the large bank")
    add("--paths", type=int, default=200_000, help="IRC paths of the large bank, unless --set gives them")
    return parser.parse_intermixed_args()


def run_commands(install: Install, books: list[Book], work: Path) -> None:
    jobs = []
    for book in books:
        folder = work / install.name / book.name
        shutil.rmtree(folder, ignore_errors=True)
        job = {"folder": folder, "book": book.path, "as_of": book.as_of, "settings": install.settings}
        if install.name == "current":
            job["released_store"] = work / "release" / book.name / "store"
        jobs.append(job)
    if jobs:
        print(f"Running the {install.name} side", file=sys.stderr)
        install.run(install.python, COMMANDS, json.dumps(jobs, default=str))


def stamp(release: Install, book: Book, work: Path) -> str:
    """A hash of what the release's outputs for a book depend on."""
    digest = hashlib.sha256(repr((release.python, release.settings, book, work)).encode() + COMMANDS.read_bytes())
    for path in sorted(book.path.rglob("*")) if book.path else []:
        if path.is_file():
            digest.update(path.read_bytes())
    return digest.hexdigest()


def run_release(release: Install, books: list[Book], work: Path) -> None:
    """Run the books whose outputs are not kept from an earlier time."""
    marks = {book: work / "release" / book.name / f"done-{stamp(release, book, work)}" for book in books}
    run_commands(release, [book for book, mark in marks.items() if not mark.exists()], work)
    for mark in marks.values():
        mark.touch()


def report(books: list[Book], work: Path, own_settings: list[str]) -> int:
    """Print the findings, and return the number of differences."""
    counts, differences, of_form = Counter[str](), 0, 0
    for book in books:
        found = Comparison(work / "release" / book.name, work / "current" / book.name, own_settings).findings()
        print(f"{book.name}: {len(found.differences):,} differences")
        for title, lines in (
            ("Different", found.differences),
            ("Form only", found.of_form),
            ("Fails in the release, so only the failure is compared", found.failures),
        ):
            for line in lines:
                print(f"  {title}: {line}")
        counts += found.counts
        differences, of_form = differences + len(found.differences), of_form + len(found.of_form)
    print("Compared " + ", ".join(f"{count:,} {kind}" for kind, count in counts.items()) + ".")
    print(f"{differences:,} differences, and {of_form:,} of form only.")
    return differences


def main(options: argparse.Namespace, scratch: Path) -> int:
    python = options.release_python.absolute() if options.release_python else build_release()
    release = Install("release", python, scratch / "release-home", options.set)
    current = Install("current", Path(sys.executable), scratch / "current-home", options.set + options.set_current)
    if options.loans:
        compare_loans([release, current], scratch, options.repeats)
        return 0
    if options.start_up:
        for book in options.books:
            compare_start_up([release, current], book.path, book.as_of, options.repeats)
        return 0
    if options.speed:
        large = [options.issuers, options.trades, options.facilities]
        compare_speed([release, current], scratch, large, options.paths, options.repeats)
        return 0
    books, work = [Book("demo", None, DEMO_DATE), *options.books], (options.keep or scratch).resolve()
    run_release(release, books, work)
    run_commands(current, books, work)
    own_settings = [setting.partition("=")[0].strip() for setting in options.set_current]
    return 1 if report(books, work, own_settings) else 0


if __name__ == "__main__":
    with tempfile.TemporaryDirectory(prefix="ballast-against-release-") as temporary:
        sys.exit(main(parse_arguments(), Path(temporary)))
