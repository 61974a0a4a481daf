"""A grid's ``where`` condition, evaluated without ``eval`` so that it can run no code."""

from __future__ import annotations

import ast
import operator
from collections.abc import Callable, Collection, Mapping
from itertools import pairwise
from typing import Any, TypeAlias

from rands_simpy._errors import ArgumentError
from rands_simpy._validate import error_about, refuse, suggest

_Term: TypeAlias = Callable[[Mapping[str, Any]], Any]
_MOST_CHARACTERS = 1000
_ARITHMETIC: dict[type, Callable[[Any, Any], Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv,
    ast.Mod: operator.mod,
}
_COMPARISONS: dict[type, Callable[[Any, Any], Any]] = {
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.In: lambda item, items: item in items,
    ast.NotIn: lambda item, items: item not in items,
}
_FUNCTIONS: dict[str, Callable[..., Any]] = {"abs": abs, "max": max, "min": min, "sum": sum}
_ALLOWED = (
    "It may use parameters, numbers, text in quotes, lists, + - * / // %, comparisons, in, and, "
    'or, not, abs, min, max and sum, as in "s < S and s + S <= 150".'
)


def condition(text: object, names: Collection[str]) -> Callable[[Mapping[str, Any]], bool]:
    """Compile ``text`` into a test of a configuration whose parameters have these ``names``."""
    if not isinstance(text, str) or len(text) > _MOST_CHARACTERS:
        raise refuse("where", f"be text of at most {_MOST_CHARACTERS:,} characters", text, _ALLOWED)
    try:
        term = _term(ast.parse(f"({text}\n)", mode="eval").body, names)
    except ArgumentError:
        raise
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        hint = f"Equality is ==. {_ALLOWED}"
        raise refuse("where", "be a condition", text, hint) from None

    def holds(point: Mapping[str, Any]) -> bool:
        try:
            answer = term(point)
        except (ArithmeticError, LookupError, TypeError, ValueError, RecursionError) as error:
            raise ArgumentError(f"where cannot be worked out for {point}: {error}.") from None
        if not isinstance(answer, bool):
            raise refuse("where", "give true or false", answer, _ALLOWED)
        return answer

    return holds


def _term(node: ast.expr, names: Collection[str]) -> _Term:
    match node:
        case ast.Constant(value=value):
            return lambda _: value
        case ast.Name() | ast.Attribute():
            return _parameter(ast.unparse(node), names)
        case ast.List(elts=elements) | ast.Tuple(elts=elements):
            items = [_term(element, names) for element in elements]
            return lambda point: [item(point) for item in items]
        case ast.Subscript(value=owner, slice=key):
            whole, part = _term(owner, names), _term(key, names)
            return lambda point: whole(point)[part(point)]
        case ast.UnaryOp(op=ast.Not() | ast.USub() as sign, operand=operand):
            inner = _term(operand, names)
            negate: Any = operator.not_ if isinstance(sign, ast.Not) else operator.neg
            return lambda point: negate(inner(point))
        case ast.BinOp(left=left, op=op, right=right) if type(op) in _ARITHMETIC:
            a, b = _term(left, names), _term(right, names)
            return lambda point: _rounded(
                _ARITHMETIC[type(op)](_number(a(point)), _number(b(point)))
            )
        case ast.BoolOp(op=joint, values=values):
            parts = [_term(each, names) for each in values]
            join = all if isinstance(joint, ast.And) else any
            return lambda point: join(part(point) for part in parts)
        case ast.Compare(ops=ops) if all(type(op) in _COMPARISONS for op in ops):
            sides = [_term(side, names) for side in (node.left, *node.comparators)]
            links = list(zip((_COMPARISONS[type(op)] for op in ops), pairwise(sides), strict=True))
            return lambda point: all(test(a(point), b(point)) for test, (a, b) in links)
        case ast.Call(func=ast.Name(id=name), args=args, keywords=[]) if name in _FUNCTIONS:
            arguments = [_term(argument, names) for argument in args]
            return lambda point: _rounded(_FUNCTIONS[name](*(each(point) for each in arguments)))
    raise ArgumentError(f"where cannot use `{ast.unparse(node)}`. {_ALLOWED}")


def _parameter(name: str, names: Collection[str]) -> _Term:
    if name in names:
        # An allocation is a tuple, and must equal the list that a condition writes for it.
        return lambda point: list(value) if isinstance(value := point[name], tuple) else value
    if name in ("true", "false"):
        return lambda _: name == "true"
    message = f'where uses "{name}", which is no parameter. {suggest(name, names)}'
    raise error_about(name, message)


def _number(value: object) -> float:
    if not isinstance(value, int | float):
        raise TypeError(f"{value!r} is not a number")
    return value


def _rounded(value: Any) -> Any:
    """Round a float to twelve significant digits, so that 0.1 + 0.2 == 0.3."""
    return float(f"{value:.12g}") if isinstance(value, float) else value
