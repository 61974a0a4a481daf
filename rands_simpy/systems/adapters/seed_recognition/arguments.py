"""Which arguments of a function that runs a replication are its seeds."""

from __future__ import annotations

import ast
import functools
import inspect
import textwrap
from collections.abc import Callable, Iterable
from inspect import Parameter
from numbers import Integral

from rands_simpy import _validate
from rands_simpy._errors import ArgumentError
from rands_simpy.systems.adapters.seed_recognition.syntax import names_a_seed, seed_expressions
from rands_simpy.systems.parameters import callable_name, check_signature
from rands_simpy.systems.signature_cache import once_per_signature

_SEEDS = ("rng", "seed", "random_seed", "random_state", "random_no_set", "random_number_set")
_RUNS = ("rep", "replication", "run")  # alone, these may as well be repairmen or a batch's length
_RUN_NUMBERS = {word + end for word in _RUNS for end in ("_number", "_num", "_no", "_id", "_index")}


def is_generator(name: str) -> bool:
    return name.lower() == "rng" or name.lower().endswith("_rng")


def seed_arguments(
    fn: Callable[..., object], params: Iterable[str], seed_arg: object
) -> tuple[str, ...]:
    """The arguments that get a seed, after checking that ``fn`` can be called with them."""
    if seed_arg is None:
        return _seed_arguments(fn, tuple(params), None)
    named = seed_arg if isinstance(seed_arg, list | tuple) else [seed_arg]
    if not named or not all(isinstance(name, str) for name in named):
        raise _validate.refuse("seed_arg", "be the name of an argument, or a list", seed_arg)
    return _seed_arguments(fn, tuple(params), tuple(map(str, named)))


@once_per_signature
def _seed_arguments(
    fn: Callable[..., object], params: tuple[str, ...], named: tuple[str, ...] | None
) -> tuple[str, ...]:
    label = callable_name(fn)
    try:
        arguments = dict(inspect.signature(fn).parameters)
    except (TypeError, ValueError):
        arguments = {}
    fixed = {*params, *(fn.keywords if isinstance(fn, functools.partial) else ())}
    needs_env = "env" in arguments.keys() - fixed and _required(arguments["env"])
    if needs_env or inspect.isgeneratorfunction(fn):
        raise ArgumentError(
            f"{label} is a SimPy process, not a whole replication. Write a function that makes an "
            "Environment, starts it, runs it and returns the result; or give System a "
            "model(env, sim) that starts it."
        )
    if named is None:
        found = _recognised(fn, [a for name, a in arguments.items() if name not in fixed])
        frozen = [] if found else [name for name in _SEEDS if name in fixed]
    else:
        found = list(dict.fromkeys(named))
        frozen = [name for name in found if name in params]
    if frozen:
        raise _validate.error_about(
            frozen[0],
            f'With "{frozen[0]}" fixed, every replication of {label} would be the same. Leave it '
            "out: each replication gets its own. To repeat a study, give seed= to select.",
        )
    hint = "" if found else " If that is its seed, name it with seed_arg=."
    check_signature(fn, [*params, *found], leading=0, hint=hint)
    return tuple(found)


def _recognised(fn: Callable[..., object], free: list[Parameter]) -> list[str]:
    """The arguments that are seeds. A doubtful name needs further evidence, or is refused."""
    candidates = [a for a in free if _may_be_seed(a)]
    seeding = set() if all(map(_surely_seed, candidates)) else _seeds_in_source(fn)
    found = [a.name for a in candidates if _surely_seed(a) or a.name in seeding]
    doubtful = [a for a in candidates if a.name not in found and _fits_integer(a)]
    if found:
        doubtful = [a for a in doubtful if _required(a)]
    elif len(doubtful) == 1 and _counts_runs(doubtful[0]):
        return [doubtful[0].name]
    if doubtful:
        names = [*found, *(a.name for a in doubtful)]
        raise ArgumentError(
            f'"{doubtful[0].name}" may be a seed of {callable_name(fn)}, or an ordinary parameter. '
            "If it is a parameter, give its value in params. If each replication should get its "
            f"own, pass seed_arg={names if len(names) > 1 else names[0]!r}."
        )
    return found


def _required(argument: Parameter) -> bool:
    return argument.default is argument.empty


def _fits_integer(argument: Parameter) -> bool:
    return _required(argument) or argument.default is None or isinstance(argument.default, Integral)


def _counts_runs(argument: Parameter) -> bool:
    return argument.name.lower() in _RUNS and (_required(argument) or not argument.default)


def _may_be_seed(argument: Parameter) -> bool:
    name = argument.name.lower()
    starred = argument.kind in (argument.VAR_POSITIONAL, argument.VAR_KEYWORD)
    if starred or isinstance(argument.default, bool):
        return False
    if name in _RUNS or name in _RUN_NUMBERS:
        return _fits_integer(argument)
    return name in _SEEDS or is_generator(name) or "seed" in name.split("_")


def _surely_seed(argument: Parameter) -> bool:
    name = argument.name.lower()
    if name in _SEEDS or name in _RUN_NUMBERS or is_generator(name):
        return True
    return names_a_seed(name) and not isinstance(argument.default, float)  # cost_per_seed=0.5


def _seeds_in_source(fn: Callable[..., object]) -> set[str]:
    """The names from which ``fn`` is seen to make a seed."""
    while isinstance(fn, functools.partial):
        fn = fn.func
    try:
        tree = ast.parse(textwrap.dedent(inspect.getsource(fn)))
    except (OSError, TypeError, SyntaxError):
        return set()
    parts = (node for seed in seed_expressions(tree) for node in ast.walk(seed))
    return {node.id for node in parts if isinstance(node, ast.Name)}
