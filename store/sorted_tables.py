"""One row of a run's sorted table, at the cost of the section that holds it."""

from bisect import bisect_left

import pyarrow.compute as pc
import pyarrow.parquet as pq

from ballast.store import files
from ballast.store.run import Run


class SortedTable:
    """Its first column is text, sorted and unique. The file is held to its hash again whenever it has been touched."""

    def __init__(self, run: Run, name: str) -> None:
        self._path = run.folder / f"{name}.parquet"
        self._digest = run.manifest["files"][self._path.name]
        self._checked: tuple[int, int, int] | None = None
        self._check()
        self._metadata = pq.read_metadata(self._path)
        sections = map(self._metadata.row_group, range(self._metadata.num_row_groups))
        bounds = [section.column(0).statistics for section in sections]
        self._last_keys = [each.max for each in bounds] if all(each and each.has_min_max for each in bounds) else None

    def row(self, key: str) -> dict[str, object] | None:
        self._check()
        sections = range(self._metadata.num_row_groups)
        if self._last_keys is not None:
            sections = sections[bisect_left(self._last_keys, key) :][:1]
        with pq.ParquetFile(self._path, metadata=self._metadata) as file:
            rows = file.read_row_groups(sections, use_threads=False)
        place = pc.index(rows.column(0), key).as_py()
        return None if place < 0 else dict(rows.slice(place, 1).to_pylist()[0])

    def _check(self) -> None:
        status = self._path.stat() if self._path.exists() else None
        signs = (status.st_ino, status.st_size, status.st_ctime_ns) if status else None
        if signs is None or signs != self._checked:
            files.read_checked(self._path, self._digest)
            self._checked = signs
