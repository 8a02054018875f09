"""A run's audit trail: its formulas, its files, its code, and its replay."""

from ballast.reporting.view import Columns, Line, View
from ballast.reporting.views.standing import in_full, when_published
from ballast.schemas.contracts import feed_kind
from ballast.schemas.records.runs import Replay
from ballast.schemas.records.table import CapitalTable, Row
from ballast.schemas.stored import DraftManifest, Standing


def trace(capital: CapitalTable, manifest: DraftManifest) -> View:
    columns: Columns = {"Row": "text", "Capital": "amount", "Formula and values": "text", "Inputs": "text"}
    lines = [Line([row.label, row.capital, row.formula, _files_behind(row, manifest)]) for row in capital.table]
    return View("How each row is made", columns, lines, to_the_unit=True).without_empty_columns()


def _files_behind(row: Row, manifest: DraftManifest) -> str:
    """Each file with the start of its hash. A table that has no file, such as a saved grid, stands for itself."""
    files = []
    for feed, stored in manifest["inputs"].items():
        if feed_kind(feed) in row.feeds.split():
            source = stored.get("source", feed)
            digest = stored.get("sha256", stored["table_sha256"])
            files.append(f"{source} ({digest[:8]})")
    return ", ".join(files)


def inputs(manifest: DraftManifest) -> View:
    columns: Columns = {"Feed": "text", "Source": "text", "Bytes": "count", "SHA-256": "text"}
    lines = [
        Line([feed, stored.get("source"), stored.get("bytes"), stored.get("sha256")])
        for feed, stored in manifest["inputs"].items()
    ]
    return View("Inputs", columns, lines).without_empty_columns()


def provenance(manifest: DraftManifest, standing: Standing | None = None) -> View:
    """With its standing today, or else with that at its publication."""
    code = manifest["code"]
    facts = {
        "Run": manifest["run_id"],
        "Standing": in_full(standing) if standing else when_published(manifest),
        "Overrides": (", ".join(manifest["overrides"]) or "none") if "overrides" in manifest else "not recorded",
        "Created": manifest["created"],
        "Supersedes": manifest["supersedes"],
        "Seed": manifest["seed"],
        "Format version": manifest["format_version"],
        "Source SHA-256": code["sha256"],
        "Versions": ", ".join(f"{name} {version}" for name, version in code.items() if name != "sha256"),
    }
    lines = [Line([name, str(value)]) for name, value in facts.items() if value is not None]
    note = f"Prove it with: ballast verify {manifest['run_id']}, and ballast replay."
    return View("This run", {"Fact": "text", "Value": "text"}, lines, note)


def differences(replay: Replay) -> View:
    columns: Columns = {"Figure": "text", "Stored": "text", "Replayed": "text"}
    lines = [
        Line([difference.figure, _as_text(difference.stored), _as_text(difference.replayed)])
        for difference in replay.differences
    ]
    return View("Differences", columns, lines).without_empty_columns()


def _as_text(figure: object) -> str:
    return "" if figure is None else str(figure)


def corrections(replay: Replay) -> View:
    lines = [Line([correction.name, correction.description]) for correction in replay.corrections]
    note = "No setting undoes these. Run the date again to supersede the stored figures."
    return View("Corrections that move this run", {"Correction": "text", "What was wrong": "text"}, lines, note)


def code_changes(replay: Replay) -> View:
    lines = [Line([part, then, now]) for part, (then, now) in replay.code_changes.items()]
    return View("The code has changed", {"Part": "text", "Then": "text", "Now": "text"}, lines).without_empty_columns()
