"""Finding, publishing and verifying runs. A run exists from the moment the ledger names it."""

import os
import shutil
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock

from ballast.schemas.errors import BallastError, ConfigError, VerificationError
from ballast.schemas.stored import (
    ApprovalEntry,
    DraftManifest,
    Entry,
    Manifest,
    NumberedRun,
    Provenance,
    RunFacts,
    Verification,
)
from ballast.store import files, ledger
from ballast.store.run import MANIFEST, Run

Render = Callable[[DraftManifest], Iterable[tuple[str, bytes]]]
"""Makes a run's files, each as its name and its bytes."""

_PENDING = "pending"  # names the run being moved into place, which a crash may leave there unrecorded


class WriteError(BallastError):
    """The store could not be written. It is as it was, and trying again may work."""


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
        """The runs in order of publication: all of them, or those of one book or kind."""
        runs = [Run(self, entry) for entry in self.entries() if entry["event"] == "run"]
        if book is not None:
            runs = [run for run in runs if run.entry["book"] == book]
        if kind is not None:
            runs = [run for run in runs if run.entry["kind"] == kind]
        return runs

    def current(self, book: str, kind: str = "daily") -> dict[str, Run]:
        """The latest version for each business date, in order of date."""
        latest = {run.entry["as_of"]: run for run in self.runs(book, kind)}
        return {day: latest[day] for day in sorted(latest)}

    def run(self, run_id: str) -> Run:
        """A run by its id or by a start that only it has. `latest` is the daily run published last."""
        runs = self.runs()
        if run_id == "latest":
            daily_runs = [run for run in runs if run.entry["kind"] == "daily"]
            matches = daily_runs[-1:]
        else:
            matches = [run for run in runs if run.id.startswith(run_id)]
        if len(matches) == 1:
            return matches[0]

        if not runs and self._has_finished_folders():
            raise VerificationError(f"{self.root} has runs and no ledger. Restore {ledger.LEDGER} from a backup.")
        cause = f"{len(matches)} runs start with" if matches else "No run is called"
        raise ConfigError(f"{cause} '{run_id}' in {self.root}. List them with `ballast runs`, or name the --store.")

    def record(self, event: str, facts: Mapping[str, object]) -> Entry:
        """Add an event to the ledger, and return its entry."""
        with self._writing():
            return ledger.append(self.root, event, facts)

    def approve(self, run_id: str, by: str, reason: str) -> ApprovalEntry:
        """Record who approves a run, when and why. It must verify first."""
        run = self.run(run_id)
        if not by.strip() or not reason.strip():
            raise ConfigError("An approval needs a name and a reason. Give --by and --reason.")
        self.verify(run.id)
        entry = self.record("approval", {"run_id": run.id, "by": by, "reason": reason})
        assert entry["event"] == "approval"
        return entry

    def publish(self, facts: RunFacts, manifest: Provenance, inputs: Mapping[str, bytes], render: Render) -> Run:
        """Store a run, unless the date's current one has the same fingerprint.

        `facts` go into the ledger, `inputs` are by hash, and `render` makes the run's files from its manifest.
        """
        with self._writing():
            earlier = [run for run in self.runs(facts["book"], facts["kind"]) if run.entry["as_of"] == facts["as_of"]]
            if earlier:
                latest = earlier[-1]
                if latest.entry["fingerprint"] == facts["fingerprint"] and not latest.problems():
                    return latest

            numbered = _numbered(facts, earlier)
            run_id = numbered["run_id"]
            self._write_inputs(inputs)
            draft = self._scratch / run_id
            manifest_sha256 = _write_run(
                draft, {"format_version": files.FORMAT_VERSION, **numbered, **manifest}, render
            )

            files.write_atomically(self.root / _PENDING, run_id.encode(), self._scratch)
            files.move(draft, self.root / "runs" / run_id)
            entry = ledger.append(self.root, "run", {**numbered, "manifest_sha256": manifest_sha256})
            (self.root / _PENDING).unlink()
            assert entry["event"] == "run"
            return Run(self, entry)

    def verify(self, run_id: str | None = None, head: str | None = None) -> Verification:
        """Check the chain and one run, or all. `head` is a hash exported earlier, which the chain must hold."""
        # These are read in the opposite order to a writer's last steps, so a run being published is no stray.
        folders = {path.name for path in (self.root / "runs").glob("*")}
        pending = {path.read_text() for path in self.root.glob(_PENDING)}
        entries = self.entries()
        if not entries and not folders and not self.root.is_dir():
            raise ConfigError(f"There is no store at {self.root}. Name it with --store.")

        strays = sorted(folders - pending - {entry.get("run_id") for entry in entries})
        if run_id is None:
            runs = self.runs()
        elif run_id in strays:
            runs = []
        else:
            runs = [self.run(run_id)]

        problems = [f"{self.root / 'runs' / name} is not in the ledger" for name in strays]
        for run in runs:
            problems += run.problems()
        if head and head not in [entry["hash"] for entry in entries]:
            problems.append(f"the ledger does not hold the head {head}")
        if problems:
            distinct = dict.fromkeys(problems)  # runs share inputs
            raise VerificationError("\n".join([*distinct, "Restore what is listed from a backup."]))
        return {"verified": [run.id for run in runs], "entries": len(entries), "head": ledger.head_of(entries)}

    @property
    def _scratch(self) -> Path:
        return self.root / "tmp"

    def _has_finished_folders(self) -> bool:
        """Whether some run's folder is in place, with no publication under way that would explain it."""
        return any((self.root / "runs").glob(f"*/{MANIFEST}")) and not (self.root / _PENDING).exists()

    @contextmanager
    def _writing(self) -> Iterator[None]:
        """Hold the lock, having cleared away what a crash left."""
        try:
            self.root.mkdir(parents=True, exist_ok=True)
            with FileLock(self.root / ".lock"):
                self._remove_unrecorded_run()
                shutil.rmtree(self._scratch, ignore_errors=True)
                yield
        except OSError as error:
            cause = f"Cannot write to the store {self.root}: {error.strerror or error}"
            raise WriteError(f"{cause}. Free some space or correct the access, and run again.") from error

    def _remove_unrecorded_run(self) -> None:
        """Undo a publication that stopped between moving its folder into place and writing the ledger."""
        marker = self.root / _PENDING
        if not marker.exists():
            return
        pending = marker.read_text()
        for folder in (self.root / "runs").glob("*"):  # the marker's text is never trusted as a path
            if folder.name == pending and pending not in [run.id for run in self.runs()]:
                shutil.rmtree(folder)
        marker.unlink()

    def _write_inputs(self, inputs: Mapping[str, bytes]) -> None:
        """Runs share inputs, so only those that are new or damaged are written."""
        for digest, data in inputs.items():
            path = self.input_path(digest)
            if not files.has_hash(path, digest):
                files.write_atomically(path, data, self._scratch)


def locate_store(root: str | Path | None = None) -> Store:
    """The store at `root`, else at $BALLAST_STORE, else in the current folder."""
    return Store(root or os.environ.get("BALLAST_STORE") or "ballast-store")


def _numbered(facts: RunFacts, earlier: list[Run]) -> NumberedRun:
    """Give a run its id and version, after the `earlier` runs of its book, kind and date."""
    version = len(earlier) + 1
    prefix = "" if facts["kind"] == "daily" else f"{facts['kind']}-"
    run_id = f"{prefix}{facts['as_of']}-v{version}-{facts['fingerprint'][:8]}"
    supersedes = earlier[-1].id if earlier else None
    return {"run_id": run_id, **facts, "version": version, "supersedes": supersedes}


def _write_run(folder: Path, draft: DraftManifest, render: Render) -> str:
    """Write a run's files, then the manifest that holds their hashes. Returns the manifest's own hash."""
    folder.mkdir(parents=True)
    digests = {}
    for name, data in render(draft):
        files.write_through(folder / name, data)
        digests[name] = files.sha256(data)
    manifest: Manifest = {**draft, "files": digests}
    text = files.to_json(manifest, indent=1)
    files.write_through(folder / MANIFEST, text)
    return files.sha256(text)
