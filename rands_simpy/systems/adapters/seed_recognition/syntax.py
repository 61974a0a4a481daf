"""Where source code seeds a generator, as far as names show it."""

from __future__ import annotations

import ast
import re
from collections.abc import Iterator

_SEED_NAME = re.compile(
    r"(?!(n|num|no|number_of)_)(\w*_)?seed(_?\d+|_val|_value)?|random_(state|no_set|number_set)"
)
_SEEDING_CALL = re.compile(
    r"((.*\.)?(random|\w*rng|ciw)\.)?seed"
    r"|(.*\.)?(default_rng|Random|RandomState|SeedSequence|PCG64\w*|MT19937|SFC64|Philox"
    r"|set_seed|spawn_seeds)"
)


def names_a_seed(name: str) -> bool:
    """True of ``seed`` and ``arrival_seed``; not of ``seed_infections`` or ``n_seed``."""
    return _SEED_NAME.fullmatch(name.lower()) is not None


def dotted(node: ast.AST) -> str | None:
    """``g.nurses`` for both ``g.nurses`` and ``g["nurses"]``."""
    if isinstance(node, ast.Name):
        return node.id
    if isinstance(node, ast.Attribute) and (owner := dotted(node.value)):
        return f"{owner}.{node.attr}"
    if isinstance(node, ast.Subscript) and isinstance(node.slice, ast.Constant):
        owner = dotted(node.value)
        return f"{owner}.{node.slice.value!s}" if owner else None
    return None


def seed_expressions(tree: ast.AST) -> Iterator[ast.expr]:
    """What is passed to a seeding call, or is given a seed's name."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Call):
            seeding = _SEEDING_CALL.fullmatch(dotted(node.func) or "")
            yield from node.args if seeding else ()
            yield from (k.value for k in node.keywords if seeding or names_a_seed(k.arg or ""))
        elif isinstance(node, ast.Assign | ast.AnnAssign) and node.value is not None:
            targets = node.targets if isinstance(node, ast.Assign) else [node.target]
            if any(names_a_seed((dotted(t) or "").rpartition(".")[2]) for t in targets):
                yield node.value
