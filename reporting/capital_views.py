"""The capital table, its change, and its audit trail."""

from ballast.reporting.view import Figures, View, named, records
from ballast.schemas.contracts import feed_kind
from ballast.schemas.errors import counted
from ballast.schemas.records.changes import DRIVERS

_STYLES = {"market_risk": "subtotal", "credit": "subtotal", "gross": "total", "diversified": "total"}


def _style(row: Figures) -> str:
    style = "subtotal" if row["key"].startswith("other.") else _STYLES.get(row["key"], "")
    return ("part" if row["parent"] in ("irc", "credit") else style) + " breach" * row["breach"]


def left_out(figures: Figures) -> list[str]:
    found = figures.get("left_out", {}).items()
    return [
        f"Left out in quarantine: {counted(f['rows'], 'row')} of {feed}, exposure {f['exposure']:,.0f}."
        for feed, f in found
    ]


def capital(figures: Figures, wide: bool = True) -> View:
    changes, irc = figures.get("explain", {}).get("rows", {}), figures.get("irc") or {"buckets": {}}
    alone = {"irc": irc.get("value")} | {f"irc.{bucket}": value for bucket, value in irc["buckets"].items()}
    diversifies = wide and figures["total"]["diversification"] != 0
    rows = [
        [
            row["label"] + " — BREACH" * row["breach"],
            "not configured" if row["capital"] is None else row["capital"],
            changes.get(row["key"], {}).get("change"),
            row["allocated"] if diversifies else None,
            row["limit"] if wide or row["breach"] else None,
            alone.get(row["key"]),
        ]
        for row in figures["table"]
    ]
    columns = {
        "Risk": "text",
        "Capital": "amount",
        "Change": "change",
        "Diversified": "amount",
        "Limit": "amount",
        "IRC alone": "amount",
    }
    notes = left_out(figures)
    if irc["buckets"]:
        notes.append(
            f"IRC alone is the {irc['confidence']:.1%} loss; the buckets alone add up to {irc['bucket_sum']:,.0f}."
        )
    title = f"Economic capital, {figures['as_of']}, {figures['currency']}"
    return View(
        title,
        columns,
        rows,
        " ".join(notes),
        list(map(_style, figures["table"])),
        [row["key"] for row in figures["table"]],
    ).trimmed()


def breaches(figures: Figures) -> list[str]:
    return [
        f"{b['name']} is {b['capital']:,.0f}, over its limit of {b['limit']:,.0f}." for b in figures.get("breaches", [])
    ]


def allocation(figures: Figures) -> View:
    units = [
        unit | {"kind": kind[:-1].replace("_", " ")}
        for kind, found in figures["allocation"].items()
        for unit in named(found)
    ]
    units.sort(key=lambda unit: -unit["gross"])
    return records(
        "By desk and business line",
        units,
        name="Unit:text",
        kind="Kind:text",
        gross="Gross:amount",
        diversified="Diversified:amount",
    )


def drivers(explained: Figures) -> View:
    rows = [[DRIVERS[name], amount] for name, amount in explained["drivers"].items() if amount]
    note = "Each step is taken after those above it, on the same random numbers."
    title = f"Why the gross total moved since {explained['from_as_of']}"
    return View(
        title,
        {"Driver": "text", "Change": "change"},
        [*rows, ["Total", explained["change"]]],
        note,
        [""] * len(rows) + ["total"],
    )


def changes(title: str, rows: Figures, with_drivers: bool = False) -> View:
    used = [name for name in DRIVERS if any(row["drivers"].get(name) for row in rows.values())] if with_drivers else []
    columns = {"Risk": "text", "From": "amount", "To": "amount", "Change": "change"} | {
        DRIVERS[name]: "change" for name in used
    }
    lines = [
        [row["label"], row["from"], row["to"], row["change"], *(row["drivers"].get(name) for name in used)]
        for row in rows.values()
    ]
    styles = [_STYLES.get(key, "part" if key.startswith(("irc.", "credit.")) else "") for key in rows]
    return View(title, columns, lines, styles=styles)


def movers(explained: Figures) -> list[View]:
    return [
        records(
            f"{kind} that moved most",
            explained[kind.lower()],
            name="Name:text",
            what="What changed:text",
            change="EC:change",
        )
        for kind in ("Issuers", "Facilities")
    ]


def trace(figures: Figures, manifest: Figures) -> View:
    def files(row: Figures) -> str:
        used = [(feed, item) for feed, item in manifest["inputs"].items() if feed_kind(feed) in row["feeds"].split()]
        return ", ".join(
            f"{item.get('source', feed)} ({item.get('sha256', item['table_sha256'])[:8]})" for feed, item in used
        )

    rows = [row | {"files": files(row)} for row in figures["table"]]
    return records(
        "How each row is made",
        rows,
        label="Row:text",
        capital="Capital:amount",
        formula="Formula and values:text",
        files="Inputs:text",
    )


def inputs(manifest: Figures) -> View:
    return records(
        "Inputs",
        named(manifest["inputs"]),
        name="Feed:text",
        source="Source:text",
        bytes="Bytes:count",
        sha256="SHA-256:text",
    )


def provenance(manifest: Figures) -> View:
    code = manifest["code"]
    facts = {
        "Run": manifest["run_id"],
        "Created": manifest["created"],
        "Supersedes": manifest["supersedes"],
        "Seed": manifest["seed"],
    }
    facts |= {"Format version": manifest["format_version"], "Source SHA-256": code["sha256"]}
    facts["Versions"] = ", ".join(f"{name} {version}" for name, version in code.items() if name != "sha256")
    rows = [[name, str(value)] for name, value in facts.items() if value is not None]
    return View(
        "This run",
        {"Fact": "text", "Value": "text"},
        rows,
        f"Prove it with: ballast verify {manifest['run_id']}, and ballast replay.",
    )


def quality(feeds: Figures) -> View:
    rows = []
    for feed, facts in feeds.items():
        counts, amount = facts.get("rows", {}), facts.get("amount", {})
        skipped = ", ".join(f"{count:,} {reason}" for reason, count in counts.get("skipped", {}).items())
        rows.append(
            [
                feed,
                counts.get("read"),
                skipped,
                counts.get("set_aside") or None,
                counts.get("used"),
                amount.get("column"),
                amount.get("read"),
                amount.get("used"),
            ]
        )
    columns = {"Feed": "text", "Rows read": "count", "Not data": "text", "Set aside": "count", "Rows used": "count"}
    return View("Reconciliation", columns | {"Amount": "text", "Read": "amount", "Used": "amount"}, rows).trimmed()


def understanding(feed: str, facts: Figures) -> View:
    """How one file was read."""

    def pairs(key: str, joint: str, changed: bool = False) -> str:
        return ", ".join(
            f"{ours}{joint}{theirs}" if ours != theirs or not changed else ours
            for ours, theirs in facts.get(key, {}).items()
        )

    form = [
        f"{key.replace('_', ' ')} {facts[key]!r}"
        for key in ("encoding", "delimiter", "decimal", "sheet", "header_row")
        if key in facts
    ]
    lines = {
        "Read as": ", ".join(filter(None, [facts.get("format"), *form, facts.get("layout")])),
        "Columns": pairs("columns", " ← ", changed=True),
        "States": ", ".join(facts.get("states", [])),
        "Empty states": ", ".join(facts.get("unused_states", [])),
        "Units": pairs("units", ": "),
        "Dates": pairs("dates", ": "),
        "Blanks filled": pairs("filled", ": "),
        "Not used": ", ".join(facts.get("unused_columns", [])),
        "Perhaps": pairs("suggested_columns", " ← "),
    }
    return View(
        f"{feed}: {facts['source']}", {"": "text", " ": "text"}, [[name, text] for name, text in lines.items() if text]
    )


def history(entries: list[Figures]) -> View:
    """Runs from their ledger entries."""

    def status(entry: Figures) -> str:
        marks = ["superseded"] * bool(entry.get("superseded_by")) + ["breach"] * bool(entry["breaches"])
        return ", ".join(marks + [f"approved by {approval['by']}" for approval in entry.get("approvals", [])])

    rows = [{**entry, **entry["figures"], "status": status(entry)} for entry in entries]
    return records(
        "Runs",
        rows,
        run_id="Run:text",
        book="Book:text",
        gross="Gross total:amount",
        warnings="Warnings:count",
        status="Status:text",
    )
