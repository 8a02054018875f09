"""What every calculation returns: its record, its tables and its warnings."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from html import escape
from typing import TYPE_CHECKING, Any, Generic, TypeVar, cast  # noqa: TID251 - json's own type

from ballast.schemas.records.base import Figures, Record

if TYPE_CHECKING:
    import pandas as pd

Tables = Mapping[str, "pd.DataFrame"]
Kind = TypeVar("Kind", bound=Record, covariant=True)
Other = TypeVar("Other", bound=Record)


@dataclass(frozen=True, repr=False)
class Result(Generic[Kind]):
    """`record` holds the figures with their types, and `tables` the row-level detail.

    `figures` is the record's view as JSON: what `--json` prints, and what `result["key"]` reads. A result that is
    built from figures alone has no record.
    """

    figures: Figures
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    record: Kind = field(default=cast(Kind, None), kw_only=True, compare=False)

    @staticmethod
    def of(record: Other, tables: Tables | None = None, warnings: Iterable[str] = ()) -> Result[Other]:
        return Result(record.view(), dict(tables or {}), list(warnings), record=record)

    def __getitem__(self, key: str) -> Any:
        return self.figures[key]

    def summary(self) -> pd.DataFrame:
        """The capital table where there is one, else the figures, one a row."""
        import pandas as pd

        if "capital" in self.tables:
            return self.tables["capital"][["label", "capital", "allocated"]].set_index("label").rename_axis(None)
        figures = {key: value for key, value in flatten(self.figures) if key.count(".") < 3}
        return pd.DataFrame({"value": pd.Series(figures, dtype=object)})

    def __repr__(self) -> str:
        table = self.summary().to_string(float_format=format_number, na_rep="")
        return "\n".join([table, *(f"Warning: {text}" for text in self.warnings)])

    def _repr_html_(self) -> str:
        notes = "".join(f"<li>{escape(text)}</li>" for text in self.warnings)
        return f"{self.summary().to_html(float_format=format_number, na_rep='', border=0)}<ul>{notes}</ul>"


def format_number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.5g}"


def flatten(value: object, path: str = "") -> Iterator[tuple[str, object]]:
    """Every leaf of a JSON-like value, with its dotted path."""
    if isinstance(value, dict | list):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from flatten(item, f"{path}.{key}" if path else str(key))
    else:
        yield path, value
