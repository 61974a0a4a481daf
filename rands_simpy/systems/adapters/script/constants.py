"""Finds where a script assigns its constants, and compiles it with parameters in those places."""

from __future__ import annotations

import ast
import functools
import os
from collections.abc import Callable, Iterator, Mapping
from types import CodeType
from typing import NamedTuple, TypeAlias

from rands_simpy import _validate
from rands_simpy.systems.adapters.script.clock_seeds import replace_clock_seeds
from rands_simpy.systems.adapters.script.files import MAIN, ScriptFile
from rands_simpy.systems.adapters.seed_recognition.syntax import dotted

LOOKUP = "__parameter__"  # the global function from which compiled code gets a parameter
OVERWRITE = "__overwrite__"  # and the one that it asks before setting a parameter's name again

# A place where a constant is assigned: its dotted name, the value there, and what replaces it.
_Site: TypeAlias = tuple[str, ast.expr, Callable[[ast.expr], None]]
_Scope: TypeAlias = ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef


class _Overwrite(NamedTuple):
    source: ast.expr  # the right-hand side
    value: ast.expr  # gives what was assigned
    replace: Callable[[ast.expr], None]
    line: str
    setting: bool  # a literal that is assigned whenever its function runs


@functools.lru_cache(maxsize=32)  # the systems of a grid share one compilation
def compiled(files: tuple[ScriptFile, ...], names: frozenset[str]) -> Mapping[str, CodeType]:
    """Each module's code, in which each of ``names`` is assigned ``LOOKUP(name)``.

    Whatever sets one of them again, in a function or as a loop's variable, asks ``OVERWRITE``.
    """
    by_name, trees = {file.name: file for file in files}, {f.name: f.parse() for f in files}
    for tree in trees.values():
        replace_clock_seeds(tree)
    sites = {module: _reachable(module, by_name, trees, ()) for module in trees}
    edits = []
    for name in sorted(names):
        own = [(value, replace) for found, value, replace in sites[MAIN] if found == name]
        if not own:
            plain = dict.fromkeys(
                found for found, value, _ in sites[MAIN] if _looks_constant(value)
            )
            raise _validate.error_about(
                name,
                f'The script assigns no constant "{name}". {_validate.suggest(name, plain)} '
                "A value that is set inside a function is out of reach: use System.from_function.",
            )
        values, last = {value for value, _ in own}, name.rpartition(".")[2]
        later, following = [], set[ast.AST]()
        for module, theirs in sites.items():  # each has its own names for the constant
            same = {n for n, value, _ in theirs if value in values and n.split(".")[-1] == last}
            for alias in sorted(same | {name} if module == MAIN else same):
                again = _overwrites(by_name[module], trees[module], alias)
                later += [overwrite for overwrite in again if overwrite.source not in values]
                following.update(_following(trees[module], alias))
        # "if N > 5: N = 5" acts on the parameter, unless nothing else assigns it.
        own = [site for site in own if site[0] not in following] or own
        edits += [(replace, _call(LOOKUP, name)) for _, replace in own]
        for _, value, replace, line, setting in later:  # two settings are two scenarios
            edits.append(
                (replace, _call(OVERWRITE, name, value, line, setting and len(later) == 1))
            )
    for replace, call in edits:
        replace(call)
    return {
        file.name: compile(
            ast.fix_missing_locations(trees[file.name]), file.path, "exec", dont_inherit=True
        )
        for file in files
    }


def _call(function: str, *arguments: ast.expr | str | bool) -> ast.Call:
    nodes = [a if isinstance(a, ast.expr) else ast.Constant(a) for a in arguments]
    return ast.Call(ast.Name(function, ast.Load()), nodes, [])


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
                if name not in map(dotted, ast.walk(value)):
                    yield prefix + name, value, replace


def _targets(
    body: list[ast.stmt], statement: ast.Assign | ast.AnnAssign, value: ast.expr
) -> Iterator[_Site]:
    targets = statement.targets if isinstance(statement, ast.Assign) else [statement.target]
    if len(targets) == 1 and (name := dotted(targets[0])):
        yield from _with_parts(name, value, functools.partial(setattr, statement, "value"))
        return

    def assign_again(target: ast.expr, new: ast.expr) -> None:
        body.insert(body.index(statement) + 1, ast.copy_location(ast.Assign([target], new), target))

    for whole in targets:  # a, b = 1, 2 and a = b = 1
        for target in whole.elts if isinstance(whole, ast.Tuple | ast.List) else [whole]:
            if name := dotted(target):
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


def _derived(scope: ast.AST, name: str) -> set[ast.stmt]:
    """The statements of a scope that follow from ``name``, by their value or by a condition."""
    names, found = {name}, set[ast.stmt]()
    for _, statement in _statements(scope):
        heads = (getattr(statement, part, None) for part in ("test", "subject", "iter", "value"))
        if not any(dotted(node) in names for head in heads if head for node in ast.walk(head)):
            continue
        found.add(statement)
        names.update(filter(None, map(dotted, _bound(statement))))
        if isinstance(statement, ast.If | ast.While | ast.Match):
            found.update(inner for _, inner in _statements(statement))
    return found


def _following(tree: ast.Module, name: str) -> Iterator[ast.AST]:
    """The nodes of the assignments that depend on ``name``, however their scope spells it."""
    last = name.rpartition(".")[2]
    spellings: dict[type, str] = {
        ast.Module: name,
        ast.ClassDef: last,
        ast.FunctionDef: f"self.{last}",
    }
    for scope in ast.walk(tree):
        for statement in (
            _derived(scope, spellings[type(scope)]) if type(scope) in spellings else ()
        ):
            if isinstance(statement, ast.Assign | ast.AnnAssign):
                yield from ast.walk(statement)


def _bound(statement: ast.stmt) -> list[ast.expr]:
    """What an assignment, loop or ``with`` sets."""
    targets: list[ast.expr] = []
    if isinstance(statement, ast.Assign):
        targets += statement.targets
    elif isinstance(statement, ast.For) or (
        isinstance(statement, ast.AnnAssign) and statement.value
    ):
        targets.append(statement.target)
    elif isinstance(statement, ast.With):
        targets += [item.optional_vars for item in statement.items if item.optional_vars]
    for target in targets:  # which grows as tuples are unpacked
        targets += target.elts if isinstance(target, ast.Tuple | ast.List) else []
    return targets


def _scopes(scope: ast.AST, local: frozenset[str]) -> Iterator[tuple[ast.AST, frozenset[str]]]:
    """A module and its functions and methods, each with the names that are not globals in it."""
    statements = [statement for _, statement in _statements(scope)]
    if isinstance(scope, ast.FunctionDef | ast.AsyncFunctionDef):
        local |= {node.arg for node in ast.walk(scope.args) if isinstance(node, ast.arg)}
        local |= {t.id for s in statements for t in _bound(s) if isinstance(t, ast.Name)}
        local -= {name for s in statements if isinstance(s, ast.Global) for name in s.names}
    if not isinstance(scope, ast.ClassDef):
        yield scope, local
    for statement in statements:
        if isinstance(statement, _Scope):
            yield from _scopes(statement, local)


def _overwrites(file: ScriptFile, tree: ast.Module, name: str) -> Iterator[_Overwrite]:
    """Every place in a module that sets the global ``name`` with no regard to its value."""
    for scope, local in _scopes(tree, frozenset()):
        if name.partition(".")[0] in local:
            continue
        derived = _derived(scope, name)
        for body, statement in _statements(scope):
            if statement in derived:
                continue
            line = f"{os.path.basename(file.path)}, line {statement.lineno}"
            targets = _bound(statement)
            if isinstance(statement, ast.Assign | ast.AnnAssign) and len(targets) == 1:
                assert statement.value is not None
                for found, value, replace in _targets(body, statement, statement.value):
                    if found == name:
                        literal = not any(isinstance(n, ast.Name) for n in ast.walk(value))
                        always = body is getattr(scope, "body", None)
                        yield _Overwrite(value, value, replace, line, literal and always)
                continue
            for target in targets:
                if dotted(target) == name:
                    now = ast.parse(ast.unparse(target), mode="eval").body
                    check = functools.partial(_run_next, body, statement)
                    yield _Overwrite(getattr(statement, "value", now), now, check, line, False)


def _run_next(body: list[ast.stmt], statement: ast.stmt, call: ast.expr) -> None:
    """Make ``call`` the first thing to run once ``statement`` has set its names."""
    new = ast.Expr(call)
    for node in ast.walk(new):
        ast.copy_location(node, statement)
    if isinstance(statement, ast.For | ast.With):
        statement.body.insert(0, new)
    else:
        body.insert(body.index(statement) + 1, new)
