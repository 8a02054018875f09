"""Rewrites the docs' reference tables from the schemas: python docs/tables.py"""

import json
import re
from collections.abc import Iterable
from pathlib import Path

from pydantic.fields import FieldInfo

from ballast.schemas import limits, settings
from ballast.schemas.columns import HUGE, Column
from ballast.schemas.contracts import CONTRACTS
from ballast.schemas.suites import GRADED_RULES

SECTIONS = {"Top level": settings.Settings, "[feeds.NAME]": settings.Feed}
SECTIONS |= {
    f"[{name}]": field.annotation
    for name, field in settings.Settings.model_fields.items()
    if isinstance(field.default, settings.Section)
}
SECTIONS["[stress.scenarios.NAME]"] = settings.Scenario


def table(headers: str, rows: Iterable[Iterable[str]]) -> str:
    lines = [headers.split(","), ["---"] * len(headers.split(",")), *rows]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines) + "\n"


def _column(column: Column) -> list[str]:
    values = ", ".join(column.choices) or column.kind
    if column.low > -HUGE:
        values += f", {column.low:g} to {column.high:g}" if column.high < HUGE else f", from {column.low:g}"
    return [f"**{column.name}**" if column.required else column.name, values, column.about]


def feeds() -> str:
    parts = []
    for name, contract in CONTRACTS.items():
        needs = "".join(f" Needs `{'` or `'.join(group)}`." for group in contract.either)
        parts.append(f"### {name}\n\n{contract.about}{needs}\n")
        if contract.columns:
            parts.append(table("Column,Holds,Meaning", map(_column, contract.columns)))
    return "\n".join(parts)


def _setting(name: str, field: FieldInfo, schema: dict) -> list[str]:
    default = "" if field.default in (None, {}, []) else f"`{json.dumps(field.default)}`"
    others = [json.dumps(choice) for choice in schema.get("enum", []) if choice != field.default]
    return [f"`{name}`", default, field.description + (f". Also `{'`, `'.join(others)}`" if others else "")]


def all_settings() -> str:
    parts = []
    for title, section in SECTIONS.items():
        schema = section.model_json_schema()["properties"]
        rows = [
            _setting(name, field, schema[name]) for name, field in section.model_fields.items() if field.description
        ]
        parts.append(f"## {title}\n\n{table('Key,Default,Meaning', rows)}")
    return "\n".join(parts)


def rules() -> str:
    return table("Rule,Default,Fails when", ((f"`{name}`", *rule) for name, rule in GRADED_RULES.items()))


def size_limits() -> str:
    sizes = ((name, value) for name, value in vars(limits).items() if name.isupper())
    return table("Limit,Value", ((name.replace("_", " ").capitalize(), f"{value:,}") for name, value in sizes))


def refreshed(page: str) -> str:
    makers = {"feeds": feeds, "settings": all_settings, "rules": rules, "limits": size_limits}
    marked = re.compile(r"(<!-- (\w+) -->\n).*?(<!-- end -->)", re.S)
    return marked.sub(lambda match: match[1] + makers[match[2]]() + match[3], page)


if __name__ == "__main__":
    for path in Path(__file__).parent.glob("*.md"):
        path.write_text(refreshed(path.read_text(encoding="utf-8")), encoding="utf-8")
