"""A result into the store, with its inputs, manifest and documents."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from functools import partial
from typing import cast

from ballast.analysis.audit.dates import date_warnings, revival_warnings
from ballast.analysis.audit.replacement import replacement_of
from ballast.analysis.books.book import Book
from ballast.analysis.books.namesakes import identity_warnings, place_of, refuse_namesake
from ballast.analysis.books.older_runs import is_read_as_1_0
from ballast.analysis.daily.names import NAMES
from ballast.analysis.progress import announce
from ballast.analysis.provenance import code_version
from ballast.schemas.errors import some
from ballast.schemas.records.base import Figures
from ballast.schemas.records.runs import CalibrationRun, DailyCapital, GridRebuild, StressTest
from ballast.schemas.results import Result
from ballast.schemas.stored import DraftManifest, Provenance, RunFacts, StoredInput
from ballast.store import Run, Store, files

Publishable = Result[DailyCapital | GridRebuild | CalibrationRun]


def publish(
    store: Store, kind: str, book: Book, result: Publishable, cautions: Sequence[str] = (), restated: Run | None = None
) -> Run:
    """`kind` is `daily`, `trial`, `stress`, `grid` or `calibration`. `cautions` are warnings of how the run came about.

    A restatement keeps the overrides and the cautions of the run that it redoes.
    """
    announce("Publishing")
    record = result.record
    headline = record.history[record.as_of].view() if isinstance(record, DailyCapital) else {}
    cautions = restated.manifest.get("cautions", []) if restated else list(cautions)
    result = replace(result, warnings=[*result.warnings, *cautions, *_warnings_of_record(store, kind, book, headline)])
    provenance: Provenance = {
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "seed": book.settings.irc.seed,
        "settings": book.settings.recorded(),
        "options": {"evidence": isinstance(record, StressTest) and record.evidence is not None},
        "inputs": {name: _stored_input(book, name) for name in book.tables},
        "context": book.context,
        "code": code_version(),
        "cautions": cautions,
    }
    if isinstance(record, StressTest) and (record.supervisory is not None or record.reverse is not None):
        provenance["options"]["supervisory"] = True
    if restated and is_read_as_1_0(restated.manifest):
        provenance["options"]["read_as_1_0"] = True
    decisive = {key: value for key, value in provenance.items() if key not in ("created", "cautions")}
    facts: RunFacts = {
        "kind": kind,
        "as_of": record.as_of,
        "currency": record.currency,
        "book": record.book,
        "fingerprint": files.fingerprint(kind, record.as_of, decisive),
        "figures": headline,
        "warnings": len(result.warnings),
        "breaches": len(record.breaches) if isinstance(record, DailyCapital) else 0,
    }
    if restated:
        facts["restates"] = restated.id
    if restated and "overrides" in restated.entry:
        facts["overrides"] = restated.entry["overrides"]
    if book.config and not restated:
        refuse_namesake(book.config, store)
        facts["overrides"] = list(book.config.overrides)
        if place := place_of(book.config, store):
            facts["place"] = place
        if not book.config.is_named:
            facts["unnamed"] = True
    received = {source.sha256: source.data for source in book.sources.values()}
    validated = {book.digest(name): book.packed(name) for name in book.tables}
    compare = partial(replacement_of, new=provenance)
    return store.publish(facts, provenance, received | validated, partial(_run_files, result), compare)


def _warnings_of_record(store: Store, kind: str, book: Book, headline: Figures) -> list[str]:
    register = store.register()
    warnings = []
    if kind == "daily":
        warnings += date_warnings(book.settings, book.as_of, register.current(book.settings.name))
        warnings += revival_warnings(register, book.settings.name, book.as_of, headline)
    if book.config:
        warnings += identity_warnings(book.config, store)
    if strays := store.strays():
        warnings.append(f"The ledger does not name {some(strays)}, so no history does. Run `ballast recover`.")
    return warnings


def _stored_input(book: Book, name: str) -> StoredInput:
    if name not in book.sources:  # the saved grid, or the rows in quarantine
        return {"table_sha256": book.digest(name)}
    source = book.sources[name]
    return {
        "source": source.location,
        "sha256": source.sha256,
        "bytes": len(source.data),
        "table_sha256": book.digest(name),
    }


def _run_files(result: Publishable, manifest: DraftManifest) -> Iterator[tuple[str, bytes]]:
    from ballast.reporting.documents import calibration_documents, documents  # which take a second to import

    run_id = manifest["run_id"]
    document = {"format_version": files.FORMAT_VERSION, "run_id": run_id, **result.figures, "warnings": result.warnings}
    yield "result.json", files.to_json(document, indent=1)
    for name, table in result.tables.items():
        yield (
            f"{name}.parquet",
            files.to_parquet(table.assign(run_id=run_id, as_of=manifest["as_of"]), in_sections=name == NAMES),
        )
    if isinstance(result.record, DailyCapital):
        yield from documents(cast(Result[DailyCapital], result), manifest)
    elif isinstance(result.record, CalibrationRun):
        yield from calibration_documents(cast(Result[CalibrationRun], result), manifest)
