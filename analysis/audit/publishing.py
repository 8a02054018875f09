"""A result into the store, with its inputs, manifest and documents."""

from collections.abc import Iterator
from datetime import UTC, datetime
from functools import partial
from typing import cast

from ballast.analysis.books.book import Book
from ballast.analysis.progress import announce
from ballast.analysis.provenance import code_version
from ballast.schemas.records.runs import DailyCapital, GridRebuild, StressTest
from ballast.schemas.results import Result
from ballast.schemas.stored import DraftManifest, Provenance, RunFacts, StoredInput
from ballast.store import Run, Store, files

Publishable = Result[DailyCapital | GridRebuild]


def publish(store: Store, kind: str, book: Book, result: Publishable) -> Run:
    """`kind` is `daily`, `stress` or `grid`."""
    announce("Publishing")
    record = result.record
    provenance: Provenance = {
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "seed": book.settings.irc.seed,
        "settings": book.settings.recorded(),
        "options": {"evidence": isinstance(record, StressTest) and record.evidence is not None},
        "inputs": {name: _stored_input(book, name) for name in book.tables},
        "context": book.context,
        "code": code_version(),
    }
    timeless = {key: value for key, value in provenance.items() if key != "created"}
    facts: RunFacts = {
        "kind": kind,
        "as_of": record.as_of,
        "currency": record.currency,
        "book": record.book,
        "fingerprint": files.fingerprint(kind, record.as_of, timeless),
        "figures": record.history[record.as_of].view() if isinstance(record, DailyCapital) else {},
        "warnings": len(result.warnings),
        "breaches": len(record.breaches) if isinstance(record, DailyCapital) else 0,
    }
    received = {source.sha256: source.data for source in book.sources.values()}
    validated = {book.digest(name): book.packed(name) for name in book.tables}
    return store.publish(facts, provenance, received | validated, partial(_run_files, result))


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
    from ballast.reporting.documents import documents  # its libraries take a second to import

    run_id = manifest["run_id"]
    document = {"format_version": files.FORMAT_VERSION, "run_id": run_id, **result.figures, "warnings": result.warnings}
    yield "result.json", files.to_json(document, indent=1)
    for name, table in result.tables.items():
        yield f"{name}.parquet", files.to_parquet(table.assign(run_id=run_id, as_of=manifest["as_of"]))
    if isinstance(result.record, DailyCapital):
        yield from documents(cast(Result[DailyCapital], result), manifest)
