"""One stored run: its figures, tables and inputs."""

from __future__ import annotations

import json
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from ballast.schemas.errors import ConfigError, VerificationError, suggestion
from ballast.schemas.records.base import Figures, Record
from ballast.schemas.results import Result
from ballast.schemas.stored import Manifest, RunEntry, Standing
from ballast.store import files
from ballast.store.standing import standing_of

if TYPE_CHECKING:  # listing and verifying need none of these, and start faster without them
    import pandas as pd

    from ballast.schemas.records.runs import CalibrationRun, DailyCapital, GridRebuild, StressTest
    from ballast.store.store import Store

MANIFEST = "manifest.json"
RESULT = "result.json"
REPORT = "report.html"


@dataclass(frozen=True, repr=False)
class Run:
    """A stored run. Whatever is read from it is first checked against its hash."""

    store: Store
    entry: RunEntry

    @property
    def id(self) -> str:
        return self.entry["run_id"]

    @property
    def folder(self) -> Path:
        return self.store.root / "runs" / self.id

    @cached_property
    def manifest(self) -> Manifest:
        manifest: Manifest = json.loads(files.read_checked(self.folder / MANIFEST, self.entry["manifest_sha256"]))
        files.check_version(manifest["format_version"], self.folder)
        return manifest

    @cached_property
    def figures(self) -> Figures:
        """What `--json` prints, with the path at which the report lies today."""
        figures: Figures = json.loads(self._read(RESULT))
        if REPORT in self.manifest["files"]:
            figures["report"] = str(self.folder / REPORT)
        return figures

    @property
    def warnings(self) -> list[str]:
        return list(self.figures["warnings"])

    def standing(self) -> Standing:
        """Whether it is in force, approved and stale, by the ledger as it is now."""
        return standing_of(self, self.store.register())

    def capital(self) -> DailyCapital:
        """The record of a daily run or a trial."""
        from ballast.schemas.records.runs import DailyCapital

        self._require_kind("a daily run", "daily", "trial")
        return DailyCapital.from_view(self.figures)

    def stress_test(self) -> StressTest:
        """The record of a stress test."""
        from ballast.schemas.records.runs import StressTest

        self._require_kind("a stress test", "stress")
        return StressTest.from_view(self.figures)

    def grid(self) -> GridRebuild:
        """The record of a grid's rebuild. The rates themselves are `table("grid")`."""
        from ballast.schemas.records.runs import GridRebuild

        self._require_kind("a grid", "grid")
        return GridRebuild.from_view(self.figures)

    def calibration(self) -> CalibrationRun:
        """The record of a calibration. The issuers' loadings are `table("loadings")`."""
        from ballast.schemas.records.runs import CalibrationRun

        self._require_kind("a calibration", "calibration")
        return CalibrationRun.from_view(self.figures)

    @property
    def table_names(self) -> list[str]:
        return [name.removesuffix(".parquet") for name in self.manifest["files"] if name.endswith(".parquet")]

    def table(self, name: str, columns: Sequence[str] | None = None) -> pd.DataFrame:
        """Whole, or with those of the `columns` that it has."""
        if name not in self.table_names:
            raise ConfigError(f"Run {self.id} has no table '{name}'. {suggestion(name, self.table_names)}")
        table = files.from_parquet(self._read(f"{name}.parquet"), columns)
        return table.drop(columns=["run_id", "as_of"], errors="ignore")

    def input(self, digest: str) -> bytes:
        """A feed's file or a validated table, by the hash that the manifest gives for it."""
        return files.read_checked(self.store.input_path(digest), digest)

    def problems(self) -> list[str]:
        """Every changed, missing or added file of the run and of its inputs."""
        manifest_path = self.folder / MANIFEST
        try:
            manifest = self.manifest
        except VerificationError:
            return [_describe_damage(manifest_path)]

        digests = {self.folder / name: digest for name, digest in manifest["files"].items()}
        added = {path for path in self.folder.rglob("*") if not files.is_litter(path)} - {manifest_path, *digests}
        for stored in manifest["inputs"].values():
            if "sha256" in stored:
                digests[self.store.input_path(stored["sha256"])] = stored["sha256"]
            digests[self.store.input_path(stored["table_sha256"])] = stored["table_sha256"]

        problems = [f"{path} was added" for path in sorted(added)]
        problems += [_describe_damage(path) for path, digest in digests.items() if not files.has_hash(path, digest)]
        return problems

    def check(self) -> None:
        """Refuse a run that is not as it was stored."""
        refuse_damage(self.problems())

    def __repr__(self) -> str:
        return f"Run {self.id}\n{self._for_display()!r}"

    def _repr_html_(self) -> str:
        return self._for_display()._repr_html_()

    def _for_display(self) -> Result[Record]:
        tables = {"capital": self.table("capital")} if "capital" in self.table_names else {}
        return Result(self.figures, tables, self.warnings)

    def _read(self, name: str) -> bytes:
        return files.read_checked(self.folder / name, self.manifest["files"][name])

    def _require_kind(self, description: str, *kinds: str) -> None:
        if self.entry["kind"] not in kinds:
            raise ConfigError(f"Run {self.id} is not {description}. List those with `ballast runs`.")


def refuse_damage(problems: list[str]) -> None:
    if problems:
        distinct = dict.fromkeys(problems)  # runs share inputs
        raise VerificationError("\n".join([*distinct, "Restore what is listed from a backup."]))


def _describe_damage(path: Path) -> str:
    return f"{path} is changed" if path.exists() else f"{path} is missing"
