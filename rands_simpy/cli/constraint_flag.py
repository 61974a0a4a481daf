"""``--constraint "wait <= 10 +- 0.5"``: a limit on the mean of a table's column."""

from __future__ import annotations

import math
import re
from collections.abc import Collection

import rands_simpy as rs
from rands_simpy._errors import ArgumentError
from rands_simpy._validate import refuse, suggest
from rands_simpy.cli.toml_tables import within
from rands_simpy.tables.cells import quoted, tidy
from rands_simpy.tables.notation import parse

_COMPARISON = re.compile(r"(.*[^\s<>=])\s*(<=?|≤|>=?|≥)([^<>=≤≥]+)", re.DOTALL)
_PLUS_OR_MINUS = re.compile(r"±|\+/?-")
_EXAMPLE = '"wait <= 10 +- 0.5"'


def constraint(text: str, columns: Collection[str]) -> rs.Constraint:
    parts = _COMPARISON.fullmatch(text.strip())
    if parts is None:
        hint = "Put it in quotes, or the shell takes < and > for redirections."
        raise refuse("--constraint", f"be a column and a limit, such as {_EXAMPLE}", text, hint)
    name, sign, numbers = parts.groups()
    with within(f"--constraint {quoted(text)}"):
        limit, *tolerances = _PLUS_OR_MINUS.split(numbers)
        if len(tolerances) != 1:
            raise ArgumentError(
                f"It needs one tolerance, as in {_EXAMPLE}. A system whose mean is that close to "
                "the limit may be judged either way."
            )
        column, bound, tolerance = _column(name, columns), _number(limit), _number(tolerances[0])
        if sign[0] in "<≤":
            return rs.Constraint(column, at_most=bound, tolerance=tolerance)
        return rs.Constraint(column, at_least=bound, tolerance=tolerance)


def _column(name: str, columns: Collection[str]) -> str:
    if name in columns:
        return name
    alike = [column for column in columns if tidy(column).casefold() == tidy(name).casefold()]
    if len(alike) != 1:
        raise ArgumentError(f"{quoted(name)} is no column of values. {suggest(name, columns)}")
    return alike[0]


def _number(text: str) -> float:
    """A number as a table's cell may give it, so 5% is 0.05. A lone point is a decimal point."""
    text = text.strip()
    readings = [number for mark in ".," if not math.isnan(number := parse(text, mark))]
    if not readings:
        raise ArgumentError(f"{quoted(text)} is not a number. Write it as in {_EXAMPLE}.")
    if len(readings) > 1 and "," in text:
        raise ArgumentError(
            f"{quoted(text)} could be {readings[0]:g} or {readings[1]:g}. Write it with no comma."
        )
    return readings[0]
