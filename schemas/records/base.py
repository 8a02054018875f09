"""The base of every record, and the way between a record and its JSON."""

from collections.abc import Mapping
from dataclasses import Field, dataclass, field, fields
from typing import TYPE_CHECKING, Any, ClassVar, Self, cast, dataclass_transform  # noqa: TID251 - json's own type

from pydantic import TypeAdapter

if TYPE_CHECKING:
    import pandas as pd

Figures = dict[str, Any]
"""A JSON object, as it is printed or stored."""

_READERS: dict[type, TypeAdapter[object]] = {}


@dataclass_transform(kw_only_default=True, frozen_default=True, field_specifiers=(field,))
class Record:
    """Each subclass is a frozen dataclass, built by keyword.

    In the JSON a field has its own name, or else the `alias` of its metadata. One whose default is None is left out
    while it is None. One with no default is always there, as null if need be.
    """

    __dataclass_fields__: ClassVar[dict[str, Field[object]]]

    def __init_subclass__(cls) -> None:
        dataclass(frozen=True, kw_only=True)(cls)

    def view(self) -> Figures:
        """The record as JSON values. The caller may change them: they are a copy."""
        figures = {}
        for item in fields(self):
            value = getattr(self, item.name)
            if value is not None or item.default is not None:
                figures[item.metadata.get("alias", item.name)] = _view(value)
        return figures

    @classmethod
    def from_view(cls, figures: Mapping[str, object]) -> Self:
        """The record behind some JSON, with every type checked. Keys that it has no field for are passed over."""
        if cls not in _READERS:  # each takes milliseconds to build
            _READERS[cls] = TypeAdapter(cls)
        return cast(Self, _READERS[cls].validate_python(dict(figures)))

    @classmethod
    def from_rows(cls, table: "pd.DataFrame") -> list[Self]:
        """A record for each row of a small table whose columns are the fields. A blank cell is None."""
        cells = table.astype(object).where(table.notna(), None)
        return [cls.from_view(dict(zip(table.columns, row))) for row in cells.itertuples(index=False)]


def _view(value: object) -> object:
    if isinstance(value, Record):
        return value.view()
    if isinstance(value, Mapping):
        return {key: _view(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_view(item) for item in value]
    return float(value) if isinstance(value, float) else value  # NumPy's float is one of Python's, but prints otherwise
