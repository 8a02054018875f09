"""Results of calculations, kept so that a rerun need not repeat them. The folder can be deleted at any time.

Each result is a folder, cache/CALCULATION/KEY. Its file `result` is a hash and then the JSON that the hash seals,
which holds the hashes of the tables beside it.
"""

import json
import shutil
import uuid
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from ballast.schemas.records.base import Record
from ballast.schemas.results import Result
from ballast.store import files

Kind = TypeVar("Kind", bound=Record)
KEPT = 6  # results of each calculation


@dataclass(frozen=True)
class Cache:
    """With no `root` it holds nothing. A key must cover a calculation's inputs, settings and code."""

    root: Path | None = None
    writable: bool = True

    def holds(self, calculation: str, key: str) -> bool:
        """Whether there is such a result. Only `get` finds out whether it is whole."""
        return self.root is not None and (self.root / "cache" / calculation / key).is_dir()

    def get(self, calculation: str, key: str, kind: type[Kind]) -> Result[Kind] | None:
        """The kept result, if every byte of it is as it was written."""
        if self.root is None:
            return None
        folder = self.root / "cache" / calculation / key
        try:
            seal, _, text = (folder / "result").read_bytes().partition(b"\n")
            if seal.decode() != files.sha256(text):
                return None
            kept = json.loads(text)
            packed = {name: (folder / f"{name}.table").read_bytes() for name in kept["tables"]}
        except (OSError, ValueError):
            return None
        if {name: files.sha256(data) for name, data in packed.items()} != kept["tables"]:
            return None
        tables = {name: files.from_parquet(data) for name, data in packed.items()}
        return Result.of(kind.from_view(kept["figures"]), tables, kept["warnings"])

    def put(self, calculation: str, key: str, result: Result[Record]) -> None:
        """Keep a result, and drop the oldest. A full disk or a rival run costs the shortcut, never the result."""
        if self.root is None or not self.writable:
            return
        folder = self.root / "cache" / calculation
        draft = folder / f"draft-{uuid.uuid4().hex}"
        with suppress(OSError):
            _write(draft, result)
            shutil.rmtree(folder / key, ignore_errors=True)
            draft.rename(folder / key)
            oldest_first = sorted(folder.iterdir(), key=lambda kept: kept.stat().st_mtime)
            for old in oldest_first[:-KEPT]:
                shutil.rmtree(old, ignore_errors=True)


def _write(folder: Path, result: Result[Record]) -> None:
    folder.mkdir(parents=True)
    digests = {}
    for name, table in result.tables.items():
        # Simulated losses hardly compress, and trying takes longer than writing them.
        data = files.to_parquet(table, compress=any(dtype != "float64" for dtype in table.dtypes))
        (folder / f"{name}.table").write_bytes(data)
        digests[name] = files.sha256(data)
    kept = {"format_version": files.FORMAT_VERSION, "figures": result.figures, "warnings": result.warnings}
    text = files.to_json(kept | {"tables": digests})
    (folder / "result").write_bytes(files.sha256(text).encode() + b"\n" + text)
