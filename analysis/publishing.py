"""A result into the store, with its inputs, manifest and documents."""

from collections.abc import Iterator
from datetime import UTC, datetime
from typing import Any

from ballast.analysis.book import Book
from ballast.analysis.progress import announce, runner_for
from ballast.analysis.provenance import code_version
from ballast.analysis.stages import header, headline
from ballast.models.credit.capital import new_grid
from ballast.schemas.results import Result
from ballast.store import Run, Store, files


def grid_result(book: Book) -> Result:
    announce(f"Building the {book.settings.credit.grid_method.replace('_', '-')} grid")
    grid = new_grid(book.tables, book.settings, book.as_of, runner_for(book.settings))
    return Result(
        header(book) | {"grid": grid.figures, "quality": book.checks.figures}, grid.tables, book.checks.warnings
    )


def publish(store: Store, kind: str, book: Book, result: Result) -> Run:
    """`kind` is `daily`, `stress` or `grid`."""
    from ballast.reporting.documents import documents

    announce("Publishing")
    inputs: dict[str, dict[str, Any]] = {name: {"table_sha256": book.digest(name)} for name in book.tables}
    for feed, source in book.sources.items():
        inputs[feed] = {"source": source.location, "sha256": source.sha256, "bytes": len(source.data)} | inputs[feed]
    settings, options = book.settings.recorded(), {"evidence": "evidence" in result.figures}
    manifest = {"seed": book.settings.irc.seed, "settings": settings, "options": options, "inputs": inputs}
    manifest |= {"context": book.context, "code": code_version()}
    facts = {"kind": kind, **header(book), "fingerprint": files.fingerprint(kind, str(book.as_of), manifest)}
    facts |= {
        "figures": headline(result.figures) if "total" in result.figures else {},
        "warnings": len(result.warnings),
    }
    facts |= {"breaches": len(result.figures.get("breaches", []))}

    def render(manifest: dict[str, Any]) -> Iterator[tuple[str, bytes]]:
        figures = {"format_version": files.FORMAT_VERSION, "run_id": manifest["run_id"]} | result.figures
        yield "result.json", files.to_json(figures | {"warnings": result.warnings}, indent=1)
        for name, table in result.tables.items():
            yield f"{name}.parquet", files.to_parquet(table.assign(run_id=manifest["run_id"], as_of=str(book.as_of)))
        yield from documents(kind, result, manifest)

    data = {source.sha256: source.data for source in book.sources.values()}
    data |= {book.digest(name): book.packed(name) for name in book.tables}
    created = {"created": datetime.now(UTC).isoformat(timespec="seconds")}
    return store.publish(facts, created | manifest, data, render)
