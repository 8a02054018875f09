"""Results of stages, kept so that a rerun need not repeat them. The folder can be deleted at any time."""

import json
import shutil
import uuid
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from ballast.schemas.results import Result
from ballast.store import files

KEPT = 6  # results of each stage


@dataclass(frozen=True)
class Cache:
    """With no `root` it holds nothing. A key must cover a stage's inputs, settings and code."""

    root: Path | None = None
    writable: bool = True

    def get(self, stage: str, key: str) -> Result | None:
        """The kept result, if every byte of it is as it was written."""
        if self.root is None:
            return None
        folder = self.root / "cache" / stage / key
        try:
            seal, _, text = (folder / "result").read_bytes().partition(b"\n")
            if seal.decode() != files.sha256(text):
                return None
            kept = json.loads(text)
            data = {name: (folder / f"{name}.table").read_bytes() for name in kept["tables"]}
        except (OSError, ValueError):
            return None
        if {name: files.sha256(table) for name, table in data.items()} != kept["tables"]:
            return None
        return Result(
            kept["figures"], {name: files.from_parquet(table) for name, table in data.items()}, kept["warnings"]
        )

    def _put(self, shelf: Path, key: str, result: Result) -> None:
        (draft := shelf / f"draft-{uuid.uuid4().hex}").mkdir(parents=True)
        digests = {}
        for name, table in result.tables.items():
            (draft / f"{name}.table").write_bytes(data := files.to_parquet(table))
            digests[name] = files.sha256(data)
        kept = {"format_version": files.FORMAT_VERSION, "figures": result.figures, "warnings": result.warnings}
        text = files.to_json(kept | {"tables": digests})
        (draft / "result").write_bytes(files.sha256(text).encode() + b"\n" + text)
        shutil.rmtree(shelf / key, ignore_errors=True)
        draft.rename(shelf / key)
        for old in sorted(shelf.iterdir(), key=lambda folder: folder.stat().st_mtime)[:-KEPT]:
            shutil.rmtree(old, ignore_errors=True)

    def through(
        self, stage: str, key: Callable[[], str], compute: Callable[[], Result], reused: Callable[[], None]
    ) -> Result:
        if self.root is None:
            return compute()
        if result := self.get(stage, key()):
            if self.writable:  # a reader, such as an explanation, expects to reuse
                reused()
            return result
        result = compute()
        if self.writable:
            with suppress(OSError):  # a full disk or a rival run costs the shortcut, never the result
                self._put(self.root / "cache" / stage, key(), result)
        return result
