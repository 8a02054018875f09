"""What each of the bank's own rules compares, and whether as dates, numbers or text."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from ballast.schemas.settings import Expectation

Sort = Literal["date", "number", "text"]

_DATE = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d.*)?")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
# In a rule's type, written in lower case without underscores:
_ON_TEXT = re.compile("regex|likepattern|valuelengths|strftime|parseable|jsonschema")
_ON_NUMBERS = re.compile("sumto|stdev|zscores|quantile")
_BOUNDS_ON_CELLS = re.compile("column(values|min|max|mean|median)tobebetween")
_IN_ORDER = re.compile("greaterthan|creasing")
_AMONG_THEMSELVES = re.compile("pairvaluestobeequal|withinrecord|valuestobeequal")
_DISTINCT = re.compile("unique")


@dataclass(frozen=True)
class Comparison:
    """Columns that are compared with each other, or with the values that a rule gives."""

    columns: tuple[str, ...]
    values: tuple[object, ...] = ()
    ordered: bool = False
    """Whether it asks which is greater, and not only whether they are equal."""
    needs: Sort | None = None
    """The only sort of cell that the rule works on."""

    @property
    def sort(self) -> Sort | None:
        """What the rule says of its cells. A code in quotes is text, unless it is a bound."""
        if self.needs or not self.values:
            return self.needs
        if all(map(is_date, self.values)):
            return "date"
        if all(is_number(value) and (self.ordered or not isinstance(value, str)) for value in self.values):
            return "number"
        return "text"


def is_date(value: object) -> bool:
    return isinstance(value, str) and bool(_DATE.fullmatch(value))


def is_number(value: object) -> bool:
    return not isinstance(value, bool) and (isinstance(value, int | float) or bool(_NUMBER.fullmatch(str(value))))


def arguments_of(rule: Expectation) -> dict[str, object]:
    """As a manifest holds them, with dates as ISO text, so that a run and its replay start from the same."""
    return rule.model_dump(mode="json", exclude={"type", "severity"})


def named_columns(rule: Expectation) -> list[str]:
    """The columns that the rule tests, apart from those of its row condition."""
    arguments = arguments_of(rule)
    names = [arguments.get(key) for key in ("column", "column_A", "column_B")]
    if "tablecolumns" not in _plain_type(rule):
        names += listed(arguments.get("column_list"))
    return [name for name in names if isinstance(name, str) and name]


def comparisons_of(rule: Expectation) -> list[Comparison]:
    """There is none in a rule that only counts rows or blanks."""
    kind, arguments, columns = _plain_type(rule), arguments_of(rule), tuple(named_columns(rule))
    if not columns:
        return []
    if _ON_TEXT.search(kind) or _ON_NUMBERS.search(kind):
        return [Comparison(columns, ordered=True, needs="text" if _ON_TEXT.search(kind) else "number")]
    if "value_pairs_set" in arguments:
        pairs = [listed(pair) for pair in listed(arguments["value_pairs_set"])]
        return [Comparison((name,), side) for name, side in zip(columns, zip(*pairs))]
    if "value_set" in arguments:
        return [Comparison(columns, tuple(listed(arguments["value_set"])))]
    if _BOUNDS_ON_CELLS.search(kind):
        return [Comparison(columns, tuple(_bounds(arguments).values()), ordered=True)]
    if _IN_ORDER.search(kind) or _AMONG_THEMSELVES.search(kind):
        return [Comparison(columns, ordered=bool(_IN_ORDER.search(kind)))]
    return [Comparison((name,)) for name in columns if _DISTINCT.search(kind)]


def with_values(rule: Expectation, values: list[list[object]]) -> dict[str, object]:
    """The rule's arguments with other values, given in the order of its comparisons."""
    arguments = arguments_of(rule)
    if not any(values):
        return arguments
    if "value_pairs_set" in arguments:
        return arguments | {"value_pairs_set": list(zip(*values))}
    if "value_set" in arguments:
        return arguments | {"value_set": values[0]}
    return arguments | dict(zip(_bounds(arguments), values[0]))


def listed(value: object) -> list[object]:
    if value is None:
        return []
    return list(value) if isinstance(value, list | tuple | set) else [value]


def _bounds(arguments: Mapping[str, object]) -> dict[str, object]:
    return {key: arguments[key] for key in ("min_value", "max_value") if arguments.get(key) is not None}


def _plain_type(rule: Expectation) -> str:
    return rule.type.lower().replace("_", "")
