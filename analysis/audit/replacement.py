"""What differs between a new run and the one in force for its date."""

from collections.abc import Iterator, Mapping
from contextlib import suppress

from ballast.analysis.books.book import stored_book
from ballast.schemas.contracts import CALIBRATED
from ballast.schemas.errors import ConfigError
from ballast.schemas.stored import Difference, Provenance, Replacement
from ballast.store import Run
from ballast.store.standing import rests_on


def replacement_of(old: Run, new: Provenance) -> Replacement:
    settings = old.manifest["settings"]
    with suppress(ConfigError):  # with the settings that its version lacked, at the values that it behaved by
        settings = stored_book(old).settings.recorded()
    then, now = rests_on(old.manifest), rests_on(new)
    return {
        "run_id": old.id,
        "settings": list(_differences(settings, new["settings"])),
        "inputs": list(_differences(_file_hashes(old.manifest), _file_hashes(new))),
        "history": [
            day for day in sorted(then | now) if day not in then or day not in now or then[day] not in (None, now[day])
        ],
        "code": old.manifest["code"] != new["code"],
    }


def _file_hashes(run: Provenance) -> dict[str, str]:
    """Of the files as they were received, of a calibration's tables, and of the saved grid."""
    hashes = {feed: stored["sha256"] for feed, stored in run["inputs"].items() if "sha256" in stored}
    grid = run["context"].get("saved_grid")
    hashes |= {name: run["inputs"][name]["table_sha256"] for name in CALIBRATED.values() if name in run["inputs"]}
    return hashes | ({"saved_grid": grid["sha256"]} if grid else {})


def _differences(before: Mapping[str, object], after: Mapping[str, object], prefix: str = "") -> Iterator[Difference]:
    for key in {**before, **after}:
        old, new = before.get(key), after.get(key)
        if isinstance(old, dict) and isinstance(new, dict):
            yield from _differences(old, new, f"{prefix}{key}.")
        elif old != new:
            yield {"name": prefix + key, "before": old, "after": new}
