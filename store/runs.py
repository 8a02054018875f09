"""Publishing, finding, reading and verifying runs. A run exists from the moment the ledger names it."""

from __future__ import annotations

import json
import os
import shutil
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from filelock import FileLock

from ballast.schemas.errors import BallastError, ConfigError, VerificationError, suggestion
from ballast.schemas.results import Result
from ballast.store import files, ledger
from ballast.store.ledger import Entry

if TYPE_CHECKING:
    import pandas as pd

MANIFEST, RESULT, REPORT = "manifest.json", "result.json", "report.html"
_PENDING = "pending"  # names the run being moved into place, which a crash may leave there unrecorded


def _checked(path: Path, digest: str) -> bytes:
    data = path.read_bytes() if path.is_file() else None
    if data is None or files.sha256(data) != digest:
        raise VerificationError(f"{path} is {'missing' if data is None else 'changed'}. Restore it from a backup.")
    return data


@dataclass(frozen=True, repr=False)
class Run:
    """A stored run. Whatever is read from it is first checked against its hash."""

    store: Store
    entry: Entry

    @property
    def id(self) -> str:
        return str(self.entry["run_id"])

    @property
    def folder(self) -> Path:
        return self.store.root / "runs" / self.id

    @cached_property
    def manifest(self) -> dict[str, Any]:
        manifest: dict[str, Any] = json.loads(_checked(self.folder / MANIFEST, self.entry["manifest_sha256"]))
        files.check_version(manifest, self.folder)
        return manifest

    def _file(self, name: str) -> bytes:
        return _checked(self.folder / name, self.manifest["files"][name])

    @cached_property
    def figures(self) -> dict[str, Any]:
        """What `--json` prints, with the report's path as it is now."""
        report = {"report": str(self.folder / REPORT)} if REPORT in self.manifest["files"] else {}
        return dict(json.loads(self._file(RESULT))) | report

    @property
    def table_names(self) -> list[str]:
        return [name.removesuffix(".parquet") for name in self.manifest["files"] if name.endswith(".parquet")]

    def table(self, name: str) -> pd.DataFrame:
        if name not in self.table_names:
            raise ConfigError(f"Run {self.id} has no table '{name}'. {suggestion(name, self.table_names)}")
        return files.from_parquet(self._file(f"{name}.parquet")).drop(columns=["run_id", "as_of"])

    def input(self, digest: str) -> bytes:
        return _checked(self.store.input_path(digest), digest)

    def _shown(self) -> Result:
        return Result(
            self.figures,
            {"capital": self.table("capital")} if "capital" in self.table_names else {},
            self.figures["warnings"],
        )

    def __repr__(self) -> str:
        return f"Run {self.id}\n{self._shown()!r}"

    def _repr_html_(self) -> str:
        return self._shown()._repr_html_()

    def problems(self) -> list[str]:
        """Every changed, missing or added file of the run and of its inputs."""
        try:
            expected = {self.folder / name: digest for name, digest in self.manifest["files"].items()}
        except VerificationError:
            return [f"{self.folder / MANIFEST} is {'changed' if (self.folder / MANIFEST).exists() else 'missing'}"]
        found = [
            f"{path} was added" for path in sorted(set(self.folder.rglob("*")) - {*expected, self.folder / MANIFEST})
        ]
        for item in self.manifest["inputs"].values():
            expected |= {
                self.store.input_path(item[key]): item[key] for key in ("sha256", "table_sha256") if key in item
            }
        for path, digest in expected.items():
            if not path.is_file() or files.file_sha256(path) != digest:
                found.append(f"{path} is {'changed' if path.exists() else 'missing'}")
        return found


class Store:
    """A folder of runs. It holds no absolute path, so it can be moved or copied."""

    def __init__(self, root: str | Path) -> None:
        self.root = Path(root).expanduser().absolute()

    def input_path(self, digest: str) -> Path:
        return self.root / "inputs" / digest[:2] / digest

    def entries(self) -> list[Entry]:
        """The ledger: runs, failures and approvals, oldest first."""
        return ledger.read_ledger(self.root)

    def runs(self, book: str | None = None, kind: str | None = None) -> list[Run]:
        chosen = (entry for entry in self.entries() if entry["event"] == "run")
        return [Run(self, entry) for entry in chosen if book in (None, entry["book"]) and kind in (None, entry["kind"])]

    def current(self, book: str, kind: str = "daily") -> dict[str, Run]:
        """The latest version for each business date, in order of date."""
        return dict(sorted({run.entry["as_of"]: run for run in self.runs(book, kind)}.items()))

    def run(self, run_id: str) -> Run:
        """A run by its id or by a start that only it has. `latest` is the daily run published last."""
        runs = self.runs()
        found = [run for run in runs if run.id.startswith(run_id)]
        if run_id == "latest":
            found = [run for run in runs if run.entry["kind"] == "daily"][-1:]
        if len(found) != 1:
            if not runs and any((self.root / "runs").glob("*/" + MANIFEST)) and not (self.root / _PENDING).exists():
                raise VerificationError(f"{self.root} has runs and no ledger. Restore {ledger.LEDGER} from a backup.")
            cause = f"{len(found)} runs start with" if found else "No run is called"
            raise ConfigError(f"{cause} '{run_id}' in {self.root}. List them with `ballast runs`, or name the --store.")
        return found[0]

    @contextmanager
    def _writing(self) -> Iterator[None]:
        """Hold the lock, having cleared away what a crash left."""
        try:
            self.root.mkdir(parents=True, exist_ok=True)
            with FileLock(self.root / ".lock"):
                if (self.root / _PENDING).exists():
                    pending = (self.root / _PENDING).read_text()
                    for folder in (self.root / "runs").glob("*"):
                        if folder.name == pending and pending not in [run.id for run in self.runs()]:
                            shutil.rmtree(folder)
                    (self.root / _PENDING).unlink()
                shutil.rmtree(self.root / "tmp", ignore_errors=True)
                yield
        except OSError as error:
            cause = f"Cannot write to the store {self.root}: {error.strerror or error}"
            raise WriteError(f"{cause}. Free some space or correct the access, and run again.") from error

    def record(self, event: str, facts: Entry) -> Entry:
        with self._writing():
            return ledger.append(self.root, event, facts)

    def approve(self, run_id: str, by: str, reason: str) -> Entry:
        """Record who approves a run, when and why. It must verify first."""
        run = self.run(run_id)
        if not by.strip() or not reason.strip():
            raise ConfigError("An approval needs a name and a reason. Give --by and --reason.")
        self.verify(run.id)
        return self.record("approval", {"run_id": run.id, "by": by, "reason": reason})

    def publish(
        self,
        facts: Entry,
        manifest: dict[str, Any],
        inputs: Mapping[str, bytes],
        render: Callable[[dict[str, Any]], Iterator[tuple[str, bytes]]],
    ) -> Run:
        """Store a run, unless the date's current one has the same fingerprint.

        `facts` go into the ledger, `inputs` are by hash, and `render` makes the run's files from its manifest.
        """
        with self._writing():
            earlier = [run for run in self.runs(facts["book"], facts["kind"]) if run.entry["as_of"] == facts["as_of"]]
            if earlier and earlier[-1].entry["fingerprint"] == facts["fingerprint"] and not earlier[-1].problems():
                return earlier[-1]
            scratch, version, kind = self.root / "tmp", len(earlier) + 1, facts["kind"]
            run_id = f"{'' if kind == 'daily' else kind + '-'}{facts['as_of']}-v{version}-{facts['fingerprint'][:8]}"
            facts = {"run_id": run_id, **facts, "version": version, "supersedes": earlier[-1].id if earlier else None}
            for digest, data in inputs.items():
                if not self.input_path(digest).exists() or files.file_sha256(self.input_path(digest)) != digest:
                    files.write_atomically(self.input_path(digest), data, scratch)
            (draft := scratch / run_id).mkdir(parents=True)
            manifest, digests = {"format_version": files.FORMAT_VERSION} | facts | manifest, {}
            for name, data in render(manifest):
                files.write_through(draft / name, data)
                digests[name] = files.sha256(data)
            files.write_through(draft / MANIFEST, sealed := files.to_json(manifest | {"files": digests}, indent=1))
            files.write_atomically(self.root / _PENDING, run_id.encode(), scratch)
            files.move(draft, self.root / "runs" / run_id)
            entry = ledger.append(self.root, "run", facts | {"manifest_sha256": files.sha256(sealed)})
            (self.root / _PENDING).unlink()
            return Run(self, entry)

    def verify(self, run_id: str | None = None, head: str | None = None) -> dict[str, Any]:
        """Check the chain and one run, or all. `head` is a hash exported earlier, which the chain must hold."""
        folders = {path.name for path in (self.root / "runs").glob("*")}
        pending = {path.read_text() for path in self.root.glob(_PENDING)}
        entries = self.entries()
        if not entries and not folders and not self.root.is_dir():
            raise ConfigError(f"There is no store at {self.root}. Name it with --store.")
        strays = sorted(folders - pending - {entry.get("run_id") for entry in entries})
        problems = [f"{self.root / 'runs' / name} is not in the ledger" for name in strays]
        runs = self.runs() if run_id is None else [] if run_id in strays else [self.run(run_id)]
        problems += [problem for run in runs for problem in run.problems()]
        if head and head not in [entry["hash"] for entry in entries]:
            problems.append(f"the ledger does not hold the head {head}")
        if problems:
            raise VerificationError("\n".join([*dict.fromkeys(problems), "Restore what is listed from a backup."]))
        return {
            "verified": [run.id for run in runs],
            "entries": len(entries),
            "head": entries[-1]["hash"] if entries else None,
        }


def locate_store(root: str | Path | None = None) -> Store:
    """The store at `root`, else at $BALLAST_STORE, else in the current folder."""
    return Store(root or os.environ.get("BALLAST_STORE") or "ballast-store")


class WriteError(BallastError):
    """The store could not be written. It is as it was, and trying again may work."""
