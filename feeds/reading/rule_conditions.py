"""A rule's `row_condition`, in any of Great Expectations' three forms, as one pandas expression."""

import ast
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from ballast.feeds.reading.rule_comparisons import Comparison, arguments_of, listed
from ballast.schemas.errors import ConfigError
from ballast.schemas.settings import Expectation

Retype = Callable[[Comparison], tuple[list[str], list[object]]]
"""Gives the names and the values that are to stand for a comparison's own."""

_TOKEN = re.compile(
    r"""col\("(?P<called>[^"]*)"\)|`(?P<quoted>[^`]*)`|\bdate\((?P<date>"[^"]*"|'[^']*')\)"""
    r"""|"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'|[&|]"""
)
_CONNECTIVES = {"&": " and ", "|": " or "}  # pandas gives them the precedence of these words
_EQUALITY_METHODS = ("isin", "eq", "ne")
_ORDER_METHODS = ("between", "lt", "le", "gt", "ge")


@dataclass(frozen=True)
class Condition:
    expression: str
    quoted_names: Mapping[str, str]
    """The column that each stand-in of the expression means, where its own name needs quotes."""

    def comparisons(self) -> list[Comparison]:
        """Each use of a column. A use that compares nothing has no values."""
        found = []

        def note(comparison: Comparison) -> tuple[list[str], list[object]]:
            found.append(comparison)
            return list(comparison.columns), list(comparison.values)

        self.rewritten(note)
        return found

    def rewritten(self, retype: Retype) -> str:
        return ast.unparse(_Rewriter(self.quoted_names, retype).visit(ast.parse(self.expression, mode="eval")))


def condition_of(rule: Expectation, feed: str) -> Condition | None:
    written = arguments_of(rule).get("row_condition")
    if not written:
        return None
    names: dict[str, str] = {}

    def as_python(token: re.Match[str]) -> str:
        if name := token["called"] or token["quoted"]:
            stand_in = f"_quoted_{len(names)}"
            names[stand_in] = name
            return stand_in
        return token["date"] or _CONNECTIVES.get(token[0], token[0])

    try:
        expression = f"({_TOKEN.sub(as_python, _as_text(written))})"
        ast.parse(expression, mode="eval")
    except (SyntaxError, KeyError, TypeError, ValueError):
        cure = """Write it like 'branch == "007" and maturity > "2030-01-01"'"""
        message = f"feeds.{feed}.expectations: the row_condition of {rule.type} cannot be used. {cure}."
        raise ConfigError(message) from None
    return Condition(expression, names)


def _as_text(condition: object) -> str:
    if not isinstance(condition, dict):
        return str(condition)
    kind = condition["type"]
    if kind in ("and", "or"):
        return f" {kind} ".join(f"({_as_text(part)})" for part in condition["conditions"])
    if kind == "pass_through":
        return str(condition["pass_through_filter"])
    column = f"`{condition['column']['name']}`"
    if kind == "nullity":
        return f"{column}.isnull()" if condition["is_null"] else f"{column}.notnull()"
    operator = str(condition["operator"]).lower().replace("_", " ")
    if kind == "column_comparison":
        other = f"`{condition['other_column']['name']}`"
        return f"{column} {operator} {other} and {column}.notnull() and {other}.notnull()"
    return f"{column} {operator} {condition['parameter']!r}"


class _Rewriter(ast.NodeTransformer):
    def __init__(self, quoted_names: Mapping[str, str], retype: Retype) -> None:
        self._quoted_names = quoted_names
        self._retype = retype

    def visit_Compare(self, node: ast.Compare) -> ast.AST:
        ordered = any(isinstance(operator, ast.Lt | ast.LtE | ast.Gt | ast.GtE) for operator in node.ops)
        sides = [node.left, *node.comparators]
        has_arithmetic = any(isinstance(side, ast.BinOp) for side in sides)
        operands = list(map(self._as_number, sides)) if has_arithmetic else self._compared(sides, ordered)
        return ast.Compare(operands[0], node.ops, operands[1:]) if operands else self.generic_visit(node)

    def visit_Call(self, node: ast.Call) -> ast.AST:
        method = node.func
        if isinstance(method, ast.Name):  # abs, sqrt and the like are no columns
            return ast.Call(method, [self.visit(argument) for argument in node.args], node.keywords)
        if isinstance(method, ast.Attribute) and method.attr in _EQUALITY_METHODS + _ORDER_METHODS:
            operands = self._compared([method.value, *node.args], method.attr in _ORDER_METHODS)
            if operands:
                return ast.Call(ast.Attribute(operands[0], method.attr), operands[1:], node.keywords)
        return self.generic_visit(node)

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        if not isinstance(node.value, ast.Name):
            return self.generic_visit(node)
        column = self._column(node.value)
        names, _ = self._retype(Comparison((column,), needs="text" if node.attr == "str" else None))
        return ast.Attribute(ast.Name(names[0]), node.attr)

    def visit_BinOp(self, node: ast.BinOp) -> ast.AST:
        """Arithmetic needs numbers, or `"12" * 2` would be `"1212"`."""
        left, right = (self._as_number(side) for side in (node.left, node.right))
        return ast.BinOp(left, node.op, right)

    def visit_Name(self, node: ast.Name) -> ast.AST:
        return ast.Name(self._retype(Comparison((self._column(node),)))[0][0])

    def _as_number(self, node: ast.expr) -> ast.expr:
        if not isinstance(node, ast.Name):
            visited: ast.expr = self.visit(node)
            return visited
        return ast.Name(self._retype(Comparison((self._column(node),), ordered=True, needs="number"))[0][0])

    def _compared(self, operands: list[ast.expr], ordered: bool) -> list[ast.expr]:
        """The operands retyped, or none unless they are plain columns and values."""
        columns = tuple(self._column(operand) for operand in operands if isinstance(operand, ast.Name))
        try:
            given = [ast.literal_eval(operand) for operand in operands if not isinstance(operand, ast.Name)]
        except ValueError:
            return []
        if not columns or None in given:
            return []
        values = tuple(value for each in given for value in listed(each))
        new_names, new_values = self._retype(Comparison(columns, values, ordered))
        return [_replaced(operand, new_names, new_values) for operand in operands]

    def _column(self, node: ast.Name) -> str:
        return self._quoted_names.get(node.id, node.id)


def _replaced(operand: ast.expr, names: list[str], values: list[object]) -> ast.expr:
    """The operand with the next of the names or values in its place."""
    if isinstance(operand, ast.Name):
        return ast.Name(names.pop(0))
    if isinstance(operand, ast.List | ast.Tuple | ast.Set):
        return ast.List([_replaced(item, names, values) for item in operand.elts])
    return ast.parse(repr(values.pop(0)), mode="eval").body
