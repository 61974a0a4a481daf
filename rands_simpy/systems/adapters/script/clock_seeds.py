"""Takes the time of day out of a script's seeds, so that its replications can be repeated."""

from __future__ import annotations

import ast
import zlib

from rands_simpy.systems.adapters.seed_recognition.syntax import dotted, seed_expressions

CLOCK_SEED = "__clock_seed__"  # the global function that compiled code calls in the clock's place
_MODULES = ("time", "datetime", "os")
_READINGS = {
    *(name + unit for name in ("time", "perf_counter", "monotonic") for unit in ("", "_ns")),
    *("now", "utcnow", "today", "getpid"),
}


def replace_clock_seeds(tree: ast.Module) -> None:
    """Readings that make no seed, such as those that time the run, stay as they are."""
    origins: dict[str, str] = {}  # a local name, and what it was imported as
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            origins |= {a.asname or a.name: a.name for a in node.names if a.name in _MODULES}
        elif isinstance(node, ast.ImportFrom) and node.module in _MODULES:
            origins |= {a.asname or a.name: a.name for a in node.names}

    def reads_clock(node: ast.AST) -> bool:
        """True of ``time.time()``, and of ``datetime.now().microsecond`` as a whole."""
        if isinstance(node, ast.Attribute):
            return reads_clock(node.value)
        if not isinstance(node, ast.Call):
            return False
        first, *rest = (dotted(node.func) or "").split(".")
        return (
            [origins[first], *rest][-1] in _READINGS if first in origins else reads_clock(node.func)
        )

    def swap(new: dict[ast.AST, ast.expr]) -> None:
        class Swapper(ast.NodeTransformer):
            def visit(self, node: ast.AST) -> ast.AST:
                return (
                    ast.copy_location(new[node], node) if node in new else self.generic_visit(node)
                )

        if new:
            Swapper().visit(tree)

    parts = [node for seed in seed_expressions(tree) for node in ast.walk(seed)]
    swap({n: ast.Call(ast.Name(CLOCK_SEED, ast.Load()), [], []) for n in parts if reads_clock(n)})

    # started = time.time(); random.seed(started): only the seed's use of the name is replaced.
    stamps, others = set[str](), set[str]()
    for node in ast.walk(tree):
        if isinstance(node, ast.Assign):
            kind = stamps if any(map(reads_clock, ast.walk(node.value))) else others
            kind.update(target.id for target in node.targets if isinstance(target, ast.Name))
    stamps -= others
    fixed: dict[ast.AST, ast.expr] = {}
    owners = {node.value for node in parts if isinstance(node, ast.Attribute)}
    for node in parts:
        if isinstance(node, ast.Name) and node.id in stamps and node not in owners:
            fixed[node] = ast.Constant(zlib.crc32(node.id.encode()) >> 8)
    swap(fixed)
