"""The shape of what Ballast prints, stores and reads, as one line of text for each fact."""

import json
import re

import pyarrow.parquet as parquet
from books import ballast, matrix, write_book

# In the walkthrough every name of the user's, a desk or a date or a rating, starts with a capital or a digit.
OWN_KEY = re.compile(r"[a-z][a-z0-9_-]*")
JSON_TYPES = {dict: "object", list: "array", str: "string", bool: "boolean", int: "number", float: "number"}


def json_facts(value, path=""):
    """Each dotted path with its JSON type. `*` stands for a list's items and for the user's names."""
    if path:
        yield f"{path}: {JSON_TYPES.get(type(value), 'null')}"
    members = value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, list) else []
    for key, member in members:
        parts = [part if OWN_KEY.fullmatch(part) else "*" for part in str(key).split(".")]
        yield from json_facts(member, ".".join([path, *parts] if path else parts))


def ledger_facts(store):
    for line in (store / "ledger.jsonl").read_text().splitlines():
        entry = json.loads(line)
        yield from json_facts(entry, entry["event"])


def stored_runs(store):
    """Each run's kind, manifest and folder."""
    for folder in sorted(store.glob("runs/*")):
        manifest = json.loads((folder / "manifest.json").read_text())
        yield manifest["kind"], manifest, folder


def manifest_facts(store):
    for kind, manifest, _ in stored_runs(store):
        yield from json_facts(manifest, kind)


def file_facts(store):
    yield from (f"the store has {path.name}" for path in store.iterdir() if path.name not in ("cache", "tmp", ".lock"))
    for kind, manifest, folder in stored_runs(store):
        for path in folder.iterdir():
            yield f"{kind} has {path.name}"
            if path.suffix == ".parquet":
                yield from column_facts(f"{kind} {path.name}", path)
            elif path.suffix == ".csv":
                header = path.read_text(encoding="utf-8").partition("\n")[0].split(",")
                yield from (f"{kind} {path.name} column {place}: {name}" for place, name in enumerate(header, 1))
        for feed, described in manifest["inputs"].items():
            digest = described["table_sha256"]
            yield from column_facts(f"input {feed}", store / "inputs" / digest[:2] / digest)


def column_facts(table, path):
    """Arrow's two sizes of string are one type in the file."""
    schema = parquet.read_schema(path)
    yield f"{table} is of format {schema.metadata[b'ballast_format_version'].decode()}"
    for column in schema:
        yield f"{table} {column.name}: {str(column.type).removeprefix('large_')}"


def feed_column_facts(folder, offered):
    """Which of the `feed.column` names the reader knows, when a file has them as headers.

    The cells are nonsense, so the book is rejected, but the rejection says how each header was understood.
    """
    headers = {}
    for name in offered:
        feed, column = name.split(".")
        headers.setdefault(feed, []).append(column)
    feeds = {
        feed: (",".join(columns) + "\n" + ",".join("1" * len(columns)) + "\n", "header_row = 1")
        for feed, columns in headers.items()
    }
    book = write_book(folder, transition_matrix=matrix(), **feeds)
    for feed, understood in ballast("check", book, "--json", code=3)["feeds"].items():
        yield from (f"{feed}.{ours}" for ours, theirs in understood.get("columns", {}).items() if ours == theirs)
