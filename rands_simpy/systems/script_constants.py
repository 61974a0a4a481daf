"""Finds where a script assigns its constants, and compiles it with parameters in those places."""

from __future__ import annotations

import ast
import functools
from collections.abc import Callable, Iterator, Mapping
from types import CodeType
from typing import TypeAlias

from rands_simpy import _validate
from rands_simpy._errors import ArgumentError
from rands_simpy.systems.script_files import MAIN, ScriptFile

LOOKUP = "__parameter__"  # the global function from which compiled code gets a parameter

# A place where a constant is assigned: its dotted name, the value there, and what replaces it.
_Site: TypeAlias = tuple[str, ast.expr, Callable[[ast.expr], None]]
_Scope: TypeAlias = ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef


@functools.lru_cache(maxsize=32)  # the systems of a grid share one compilation
def compiled(files: tuple[ScriptFile, ...], names: frozenset[str]) -> Mapping[str, CodeType]:
    """Each module's code, in which each of ``names`` is assigned ``LOOKUP(name)``."""
    trees = {file.name: file.parse() for file in files}
    sites = _reachable(MAIN, {file.name: file for file in files}, trees, ())
    for name in sorted(names):
        replacers = [replace for found, _, replace in sites if found == name]
        if not replacers:
            plain = dict.fromkeys(found for found, value, _ in sites if _looks_constant(value))
            raise ArgumentError(
                f'The script assigns no constant "{name}". {_validate.suggest(name, plain)} '
                "A value that is set inside a function is out of reach: use System.from_function."
            )
        for replace in replacers:
            replace(ast.Call(ast.Name(LOOKUP, ast.Load()), [ast.Constant(name)], []))
    return {
        file.name: compile(
            ast.fix_missing_locations(trees[file.name]), file.path, "exec", dont_inherit=True
        )
        for file in files
    }


def _looks_constant(value: ast.expr) -> bool:
    return not any(isinstance(node, ast.Call | ast.Lambda) for node in ast.walk(value))


def _reachable(
    module: str,
    files: Mapping[str, ScriptFile],
    trees: Mapping[str, ast.Module],
    under_way: tuple[str, ...],
) -> list[_Site]:
    """A module's own sites and those of the modules it imports, under the names it uses."""
    if module not in files or module in under_way:
        return []

    def imported(origin: str, prefix: str) -> list[_Site]:
        found = _reachable(origin, files, trees, (*under_way, module))
        return [(prefix + name, value, replace) for name, value, replace in found]

    sites = list(_assigned(trees[module], ""))
    for _, statement in _statements(trees[module]):
        if isinstance(statement, ast.Import):
            for alias in statement.names:
                sites += imported(alias.name, f"{alias.asname or alias.name}.")
        elif isinstance(statement, ast.ImportFrom):
            origin = files[module].origin(statement)
            theirs = imported(origin, "")
            for alias in statement.names:
                local = alias.asname or alias.name
                sites += imported(f"{origin}.{alias.name}", f"{local}.")
                for name, value, replace in theirs:
                    if alias.name == "*":
                        sites.append((name, value, replace))
                    elif name.partition(".")[0] == alias.name:
                        sites.append((local + name[len(alias.name) :], value, replace))
    return sites


def _statements(scope: ast.AST) -> Iterator[tuple[list[ast.stmt], ast.stmt]]:
    """The statements of one scope, however deep in branches, each with the list that holds it."""
    for _, children in ast.iter_fields(scope):
        for child in children if isinstance(children, list) else ():
            if isinstance(child, ast.stmt):
                yield children, child
            if isinstance(child, ast.AST) and not isinstance(child, _Scope | ast.expr):
                yield from _statements(child)


def _assigned(scope: ast.AST, prefix: str) -> Iterator[_Site]:
    for body, statement in _statements(scope):
        if isinstance(statement, ast.ClassDef):
            yield from _assigned(statement, f"{prefix}{statement.name}.")
        elif isinstance(statement, ast.FunctionDef) and statement.name == "__init__" and prefix:
            for name, value, replace in _assigned(statement, ""):
                if name.startswith("self."):
                    yield prefix + name.removeprefix("self."), value, replace
        elif isinstance(statement, ast.Assign | ast.AnnAssign) and statement.value is not None:
            for name, value, replace in _targets(body, statement, statement.value):
                # HOURS = HOURS * 60 follows the parameter, as any derived constant does.
                if name not in map(_dotted, ast.walk(value)):
                    yield prefix + name, value, replace


def _targets(
    body: list[ast.stmt], statement: ast.Assign | ast.AnnAssign, value: ast.expr
) -> Iterator[_Site]:
    targets = statement.targets if isinstance(statement, ast.Assign) else [statement.target]
    if len(targets) == 1 and (name := _dotted(targets[0])):
        yield from _with_parts(name, value, functools.partial(setattr, statement, "value"))
        return

    def assign_again(target: ast.expr, new: ast.expr) -> None:
        body.insert(body.index(statement) + 1, ast.copy_location(ast.Assign([target], new), target))

    for whole in targets:  # a, b = 1, 2 and a = b = 1
        for target in whole.elts if isinstance(whole, ast.Tuple | ast.List) else [whole]:
            if name := _dotted(target):
                yield name, value, functools.partial(assign_again, target)


def _with_parts(name: str, value: ast.expr, replace: Callable[[ast.expr], None]) -> Iterator[_Site]:
    """A value, and the entries of a dict or the keywords of a call that it is written as."""
    yield name, value, replace
    if isinstance(value, ast.Dict):
        for place, key in enumerate(value.keys):
            if isinstance(key, ast.Constant) and isinstance(key.value, str):
                put = functools.partial(value.values.__setitem__, place)
                yield from _with_parts(f"{name}.{key.value}", value.values[place], put)
    elif isinstance(value, ast.Call):
        for keyword in value.keywords:
            if keyword.arg is not None:
                put = functools.partial(setattr, keyword, "value")
                yield from _with_parts(f"{name}.{keyword.arg}", keyword.value, put)


def _dotted(node: ast.AST) -> str | None:
    """``g.nurses`` for both ``g.nurses`` and ``g["nurses"]``."""
    if isinstance(node, ast.Name):
        return node.id
    if isinstance(node, ast.Attribute) and (owner := _dotted(node.value)):
        return f"{owner}.{node.attr}"
    if isinstance(node, ast.Subscript) and isinstance(node.slice, ast.Constant):
        owner = _dotted(node.value)
        return f"{owner}.{node.slice.value!s}" if owner else None
    return None
