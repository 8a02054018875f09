"""What differs between two sides' outputs for one book, to the last bit."""

import json
import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

import pyarrow
import pyarrow.parquet as parquet

RUN_ID = re.compile(r"(\d{4}-\d\d-\d\d-v\d+)-[0-9a-f]{8}")
HASH = re.compile(r"[0-9a-f]{64}")
TIME = re.compile(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\+00:00")
CODE_VERSION = (".code.ballast", ".code.sha256")


def same_bits(released: pyarrow.ChunkedArray, current: pyarrow.ChunkedArray) -> bool:
    """Arrow's own equality takes 0.0 for -0.0, so floats are compared as the integers that hold their bits."""
    if released.type == current.type == pyarrow.float64():
        released, current = (column.combine_chunks().view(pyarrow.int64()) for column in (released, current))
    return bool(released.equals(current))


class Outputs:
    """One side's files for one book, by names that both sides share."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.store = folder, folder / "store"
        ledger = self.store / "ledger.jsonl"
        self.ledger = [json.loads(line) for line in ledger.read_text().splitlines()] if ledger.exists() else []
        self.files = {f"documents/{path.name}": path for path in sorted(folder.glob("documents/*"))}
        # These hashes cover ids, times or the code. Those of the inputs do not, so they are compared.
        self.own_hashes = {
            entry.get(key) for entry in self.ledger for key in ("hash", "fingerprint", "manifest_sha256")
        }
        for run in sorted(self.store.glob("runs/*")):
            self._add_run(run)
        self.masked_once = cache(self.masked)  # a table repeats its run's id on every row

    def _add_run(self, run: Path) -> None:
        name, manifest = self.masked(run.name), json.loads((run / "manifest.json").read_text())
        self.own_hashes |= set(manifest["files"].values())
        self.files |= {f"{name}/{path.name}": path for path in sorted(run.iterdir())}
        for feed, described in manifest["inputs"].items():
            digest = described["table_sha256"]
            self.files[f"{name}/inputs/{feed}.parquet"] = self.store / "inputs" / digest[:2] / digest

    def masked(self, text: str) -> str:
        """The text without what must differ between the sides."""
        text = TIME.sub("<time>", RUN_ID.sub(r"\1", text.replace(str(self.folder), "<folder>")))
        return HASH.sub(lambda found: "<hash>" if found[0] in self.own_hashes else found[0], text)


@dataclass
class Findings:
    """`of_form` holds equal values that are written otherwise: keys in another order, or 1 against 1.0."""

    differences: list[str] = field(default_factory=list)
    of_form: list[str] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)
    counts: Counter[str] = field(default_factory=Counter)


class Comparison:
    """`own_settings` are the dotted keys that only the current side was given."""

    def __init__(self, release: Path, current: Path, own_settings: list[str]) -> None:
        self.release, self.current, self.found = Outputs(release), Outputs(current), Findings()
        self.exempt = (*CODE_VERSION, *(f".settings.{key}" for key in own_settings))

    def findings(self) -> Findings:
        self.found.counts["ledger entries"] += len(self.release.ledger)
        self.values("ledger", self.release.ledger, self.current.ledger)
        compare: dict[str, Callable[[str, Path, Path], None]]
        compare = {".json": self.documents, ".parquet": self.tables, ".csv": self.texts}
        for name in self.shared("files", list(self.release.files), list(self.current.files)):
            if Path(name).suffix in compare:
                compare[Path(name).suffix](name, self.release.files[name], self.current.files[name])
        self.replays()
        return self.found

    def differ(self, place: str, released: object, current: object) -> None:
        self.found.differences.append(f"{place}: {released!r:.300} became {current!r:.300}")

    def shared(self, place: str, released: list[str], current: list[str]) -> list[str]:
        """The names on both sides. Any other is a difference."""
        for names, others, change in ((released, current, "is gone"), (current, released, "is new")):
            lone = (f"{place}.{name}" for name in names if name not in others)
            self.found.differences += [f"{name} {change}" for name in lone if not name.endswith(self.exempt)]
        return [name for name in released if name in current]

    def documents(self, name: str, released: Path, current: Path) -> None:
        self.found.counts["JSON documents"] += 1
        then, now = json.loads(released.read_text()), json.loads(current.read_text())
        if then.get("exit_code"):
            self.found.failures.append(f"{name}: {then.get('crash') or then['printed'].get('error')!s:.300}")
        self.values(name, then, now)

    def values(self, place: str, released: object, current: object) -> None:
        if place.endswith(self.exempt):
            return
        if isinstance(released, dict) and isinstance(current, dict):
            keys = self.shared(place, list(released), list(current))
            if keys != [key for key in current if key in released]:
                self.found.of_form.append(f"{place}: the order {list(released)} became {list(current)}")
            for key in keys:
                self.values(f"{place}.{key}", released[key], current[key])
        elif isinstance(released, list) and isinstance(current, list):
            if len(released) != len(current):
                self.differ(f"{place}, length", len(released), len(current))
            for index, (then, now) in enumerate(zip(released, current)):
                self.values(f"{place}.{index}", then, now)
        else:
            self.leaves(place, released, current)

    def leaves(self, place: str, released: object, current: object) -> None:
        self.found.counts["JSON values"] += 1
        if {type(released), type(current)} == {int, float} and released == current:
            self.found.of_form.append(f"{place}: {released!r} became {current!r}")
        elif not self.same(released, current):
            self.differ(place, released, current)

    def same(self, released: object, current: object) -> bool:
        """A float's repr holds every bit of it, and tells 0.0 from -0.0."""
        if isinstance(released, str) and isinstance(current, str):
            return released == current or self.release.masked_once(released) == self.current.masked_once(current)
        return repr(released) == repr(current)

    def tables(self, name: str, released: Path, current: Path) -> None:
        self.found.counts["Parquet tables"] += 1
        then, now = parquet.read_table(released), parquet.read_table(current)
        self.found.counts["cells"] += then.num_rows * then.num_columns
        for quality, describe in (
            ("columns", lambda table: [f"{column.name}: {column.type}" for column in table.schema]),
            ("metadata", lambda table: table.schema.metadata),
            ("rows", len),
        ):
            if describe(then) != describe(now):
                self.found.differences.append(f"{name}, {quality}: {describe(then)} became {describe(now)}")
        for column in then.column_names:
            if column in now.column_names and not same_bits(then[column], now[column]):
                self.cells(f"{name}, column {column}", then[column].to_pylist(), now[column].to_pylist())

    def cells(self, place: str, released: list[object], current: list[object]) -> None:
        rows = [row for row, (then, now) in enumerate(zip(released, current)) if not self.same(then, now)]
        if rows:
            self.differ(f"{place}, {len(rows):,} rows from row {rows[0]}", released[rows[0]], current[rows[0]])

    def texts(self, name: str, released: Path, current: Path) -> None:
        self.found.counts["CSV files"] += 1
        self.values(name, *(path.read_bytes().decode().splitlines(keepends=True) for path in (released, current)))

    def replays(self) -> None:
        for run_id, replay in json.loads((self.current.folder / "replays.json").read_text()).items():
            self.found.counts["released runs replayed"] += 1
            if not replay.get("printed", {}).get("bit_for_bit"):
                cause = replay.get("printed", {}).get("differences") or replay
                self.found.differences.append(f"the release's {run_id} does not replay to the last bit: {cause!s:.600}")
