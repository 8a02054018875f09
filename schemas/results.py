"""The record that every calculation returns."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from html import escape
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

Tables = Mapping[str, "pd.DataFrame"]


@dataclass(frozen=True, repr=False)
class Result:
    """`figures` is what `--json` prints, and `tables` holds the row-level detail."""

    figures: dict[str, Any]
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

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


def flatten(value: Any, path: str = "") -> Iterator[tuple[str, Any]]:
    """Every leaf of a JSON-like value, with its dotted path."""
    if isinstance(value, dict | list):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from flatten(item, f"{path}.{key}" if path else str(key))
    else:
        yield path, value


# What can move capital between two runs, with the label that reports give each.
DRIVERS = {
    "var": "VaR",
    "r": "Tail exponent r",
    "closed_positions": "Closed positions",
    "ageing": "Ageing",
    "curves_and_fx": "Curves, prices and FX",
    "matrix": "Transition matrix",
    "resized_positions": "Resized positions",
    "rating_changes": "Rating changes",
    "position_terms": "Other terms of positions",
    "new_positions": "New positions",
    "loan_volume": "Loan volume",
    "loan_quality": "Loan quality",
    "grid": "Capital grid",
    "other_capital": "Other risks",
    "settings": "Settings",
    "code": "Version of the code",
}
