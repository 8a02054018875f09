"""Finding, publishing, approving and verifying runs. A run exists from the moment the ledger names it."""

import os
import re
import shutil
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock

from ballast.schemas.errors import BallastError, ConfigError, VerificationError, some
from ballast.schemas.stored import (
    ApprovalEntry,
    DraftManifest,
    Entry,
    Manifest,
    NumberedRun,
    Provenance,
    Replacement,
    RunFacts,
    Verification,
    WithdrawalEntry,
)
from ballast.store import files, ledger
from ballast.store.register import TRIAL, Register
from ballast.store.run import MANIFEST, Run, refuse_damage

Render = Callable[[DraftManifest], Iterable[tuple[str, bytes]]]
"""Makes a run's files, each as its name and its bytes."""
Compare = Callable[[Run], Replacement]
"""Says how a new run differs from this one."""

_RECOVER = "If the ledger was restored from a backup, `ballast recover` enters such runs again."
_LOCK = ".lock"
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
        """The ledger: runs, failures, approvals, withdrawals and recoveries, oldest first."""
        entries = ledger.read_ledger(self.root)
        if entries or not any((self.root / "runs" / name / MANIFEST).exists() for name in self._settled_folders()):
            return entries
        entries = ledger.read_ledger(self.root)  # a first publication may have ended meanwhile
        if not entries:
            raise VerificationError(f"{self.root} has runs and no ledger. {ledger.RESTORE}")
        return entries

    def register(self) -> Register:
        return Register(self.entries())

    def runs(self, book: str | None = None, kind: str | None = None) -> list[Run]:
        """The runs in order of publication: all of them, or those of one book or kind."""
        runs = [Run(self, entry) for entry in self.entries() if entry["event"] == "run"]
        if book is not None:
            runs = [run for run in runs if run.entry["book"] == book]
        if kind is not None:
            runs = [run for run in runs if run.entry["kind"] == kind]
        return runs

    def current(self, book: str, kind: str = "daily") -> dict[str, Run]:
        """The run in force for each business date, in order of date."""
        return {day: Run(self, entry) for day, entry in self.register().current(book, kind).items()}

    def run(self, run_id: str) -> Run:
        """By its id, or a start that only it has. A date is its run in force, and `latest` the last daily run."""
        runs = self.runs()
        if run_id == "latest":
            daily_runs = [run for run in runs if run.entry["kind"] == "daily"]
            matches = daily_runs[-1:]
        else:
            matches = [run for run in runs if run.id.startswith(run_id)]
        if len(matches) > 1 and all(run.entry["as_of"] == run_id for run in matches):
            matches = [run for run in matches if run.standing()["in_force"]] or matches
        if len(matches) == 1:
            return matches[0]

        if run_id in self.strays():
            raise VerificationError(f"{self.root / 'runs' / run_id} is not in the ledger. {_RECOVER}")
        if matches:
            listed = some(f"{run.id} ({run.entry['book']})" for run in matches)
            raise ConfigError(
                f"{len(matches)} runs start with '{run_id}' in {self.root}: {listed}. Give more of the id."
            )
        raise ConfigError(
            f"No run is called '{run_id}' in {self.root}. List them with `ballast runs`, or name the --store."
        )

    def record(self, event: str, facts: Mapping[str, object]) -> Entry:
        """Add an event to the ledger, and return its entry."""
        with self._writing():
            return ledger.append(self.root, event, facts)

    def approve(self, run_id: str, by: str, reason: str) -> ApprovalEntry:
        """Record who approves a run, when and why. One that awaited approval comes into force. It must verify first."""
        run = self.run(run_id)
        signed = signature("An approval", by, reason)
        run.check()
        with self._writing():
            _refuse_approval(run, self.register())
            entry = ledger.append(self.root, "approval", {"run_id": run.id, **signed})
        assert entry["event"] == "approval"
        return entry

    def withdraw(self, run_id: str, by: str, reason: str) -> WithdrawalEntry:
        """Take a run out of force for good, and keep it. Another version of its date, if there is one, takes over."""
        run = self.run(run_id)
        signed = signature("A withdrawal", by, reason)
        with self._writing():
            if earlier := self.register().withdrawals.get(run.id):
                raise ConfigError(f"{run.id} is withdrawn already, by {earlier['by']} at {earlier['time']}.")
            entry = ledger.append(self.root, "withdrawal", {"run_id": run.id, **signed})
        assert entry["event"] == "withdrawal"
        return entry

    def publish(
        self,
        facts: RunFacts,
        manifest: Provenance,
        inputs: Mapping[str, bytes],
        render: Render,
        compare: Compare | None = None,
    ) -> Run:
        """Store a run, unless one of its date that is neither superseded nor withdrawn has the same fingerprint.

        `facts` go into the ledger, `inputs` are by hash, and `render` makes the run's files from its manifest.
        """
        with self._writing():
            register = self.register()
            for version in reversed(register.versions(facts)):
                is_alive = register.state(version) not in ("superseded", "withdrawn")
                if is_alive and version["fingerprint"] == facts["fingerprint"] and not Run(self, version).problems():
                    return Run(self, version)

            numbered, replacement = self._numbered(facts, register, compare)
            run_id = numbered["run_id"]
            self._write_inputs(inputs)
            draft: DraftManifest = {"format_version": files.FORMAT_VERSION, **numbered, **manifest}
            if replacement:
                draft["replaces"] = replacement
            manifest_sha256 = _write_run(self._scratch / run_id, draft, render)

            files.write_atomically(self.root / _PENDING, run_id.encode(), self._scratch)
            files.move(self._scratch / run_id, self.root / "runs" / run_id)
            entry = ledger.append(self.root, "run", {**numbered, "manifest_sha256": manifest_sha256})
            (self.root / _PENDING).unlink()
            assert entry["event"] == "run"
            return Run(self, entry)

    def verify(self, run_id: str | None = None, head: str | None = None) -> Verification:
        """Check the chain and one run, or all. `head` is a hash exported earlier, which the chain must hold."""
        if not self.root.is_dir():
            raise ConfigError(f"There is no store at {self.root}. Name it with --store.")
        strays = self.strays()
        entries = self.entries()
        if not entries and not (self.root / _LOCK).exists():
            raise VerificationError(f"{self.root} holds no store, so nothing is verified. Check --store.")
        if head is not None and head not in [entry["hash"] for entry in entries]:
            cause = f"The ledger does not hold the head {head}" if head else "The head that was given is empty"
            raise VerificationError(f"{cause}. Give a hash from `ballast verify`, or restore the ledger that holds it.")

        runs = self.runs() if run_id is None else [self.run(run_id)]
        refuse_damage([problem for run in runs for problem in run.problems()])
        if strays:
            lines = [f"{self.root / 'runs' / name} is not in the ledger" for name in strays]
            raise VerificationError("\n".join([*lines, f"{_RECOVER} It sets anything else aside."]))
        return {"verified": [run.id for run in runs], "entries": len(entries), "head": ledger.head_of(entries)}

    def strays(self) -> list[str]:
        """The names in the folder of runs that the ledger does not know."""
        folders = self._settled_folders()
        return sorted(folders - {run.id for run in self.runs()})

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Keep other writers out."""
        try:
            self.root.mkdir(parents=True, exist_ok=True)
            with FileLock(self.root / _LOCK):
                yield
        except OSError as error:
            raise self.write_error(error) from error

    def write_error(self, error: OSError) -> WriteError:
        cause = f"Cannot write to the store {self.root}: {error.strerror or error}"
        return WriteError(f"{cause}. Free some space or correct the access, and run again.")

    @property
    def _scratch(self) -> Path:
        return self.root / "tmp"

    def _settled_folders(self) -> set[str]:
        """Read before the ledger, which is the opposite of a writer's order, a run being published is no stray."""
        folders = {path.name for path in (self.root / "runs").glob("*") if not files.is_litter(path)}
        try:
            return folders - {(self.root / _PENDING).read_text()}
        except (FileNotFoundError, NotADirectoryError):
            return folders

    def _numbered(
        self, facts: RunFacts, register: Register, compare: Compare | None
    ) -> tuple[NumberedRun, Replacement | None]:
        """Give a run its id and version, and say how it stands to the run in force."""
        stem = f"{'' if facts['kind'] == 'daily' else facts['kind'] + '-'}{facts['as_of']}-v"
        unrecorded = (re.match(rf"{stem}(\d+)-", name) for name in self.strays())  # which may yet be recovered
        taken = [run["version"] for run in register.versions(facts)] + [int(match[1]) for match in unrecorded if match]
        version = max(taken, default=0) + 1
        run_id = f"{stem}{version}-{facts['fingerprint'][:8]}"
        numbered: NumberedRun = {"run_id": run_id, **facts, "version": version, "supersedes": None}

        official = register.in_force(facts)
        if official is None or facts["kind"] == TRIAL:
            return numbered, None
        if not register.approvals.get(official["run_id"]):
            numbered["supersedes"] = official["run_id"]
        try:
            replacement = compare(Run(self, official)) if compare else None
        except VerificationError:  # a damaged run must not stop its own replacement
            return numbered, None
        is_same_book = replacement is not None and not replacement["settings"] and not replacement["inputs"]
        if is_same_book and official["figures"] == facts["figures"]:
            numbered["same_as"] = register.origin(official["run_id"])
        return numbered, replacement

    @contextmanager
    def _writing(self) -> Iterator[None]:
        """Hold the lock, having checked the ledger and cleared away what a crash left."""
        with self.locked():
            self.entries()
            self._remove_unrecorded_run()
            shutil.rmtree(self._scratch, ignore_errors=True)
            yield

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


def signature(what: str, by: str, reason: str) -> dict[str, str]:
    if not by.strip() or not reason.strip():
        raise ConfigError(f"{what} needs a name and a reason. Give --by and --reason.")
    return {"by": by, "reason": reason}


def _refuse_approval(run: Run, register: Register) -> None:
    state, official = register.state(run.entry), register.in_force(run.entry)
    if state == "superseded" and official:
        raise ConfigError(
            f"{run.id} is superseded, and {official['run_id']} is in force. "
            "Approve that, or withdraw the later runs to bring this one back."
        )
    if state in ("withdrawn", "trial"):
        what = "a trial" if state == "trial" else state
        raise ConfigError(f"{run.id} is {what}, and can never be in force. Run the date, and approve that run.")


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
