"""A model's parameters: checked against its signature, named and described."""

from __future__ import annotations

import functools
import inspect
import math
import re
import zlib
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from rands_simpy import _validate
from rands_simpy._errors import ArgumentError
from rands_simpy.systems.signature_cache import once_per_signature
from rands_simpy.systems.stable_text import stable_repr

_DEEPEST = 6
_LONGEST_LABEL = 60
_NUMPY = (np.generic, np.ndarray)
_AS_THEY_ARE = (int, str)


def check_signature(
    model: Callable[..., object], params: Iterable[str], leading: int, hint: str = ""
) -> None:
    """Refuse ``params`` that ``model`` cannot take after its ``leading`` positional arguments."""
    _check_signature(model, tuple(params), leading, hint)


@once_per_signature
def _check_signature(
    model: Callable[..., object], params: tuple[str, ...], leading: int, hint: str
) -> None:
    try:
        signature = inspect.signature(model)
    except (TypeError, ValueError):
        return
    label, given = callable_name(model), dict.fromkeys(params)
    try:
        signature.bind_partial(*[None] * leading)
    except TypeError:
        raise ArgumentError(
            f"A model is called as model(env, sim, **params), but {label} takes {signature}. "
            "For a function that runs a whole replication, use System.from_function."
        ) from None
    arguments = list(signature.parameters.values())
    if leading:
        _check_env_and_sim(label, arguments[:leading], given)
    known = [a.name for a in arguments[leading:] if a.kind is not a.VAR_POSITIONAL]
    if not any(argument.kind is argument.VAR_KEYWORD for argument in arguments):
        for name in given:
            if name not in known:
                raise _validate.error_about(
                    name, f'{label} has no parameter "{name}". {_validate.suggest(name, known)}'
                )
    try:
        signature.bind(*[None] * leading, **given)
    except TypeError as error:
        message = f"params do not fit {label}: {error}.{hint}"
        raise _validate.error_about("seed_arg" if hint else "params", message) from None


def _check_env_and_sim(label: str, first: list[inspect.Parameter], given: Iterable[str]) -> None:
    called = "A model is called as model(env, sim, **params), but"
    if [argument.name for argument in first] == ["sim", "env"]:
        raise ArgumentError(f"{called} {label} takes sim before env. Swap them.")
    for argument in first:
        passed = argument.name in given and argument.kind is argument.POSITIONAL_OR_KEYWORD
        if argument.name not in ("env", "sim") and (
            passed or isinstance(argument.default, int | float | str)
        ):
            missing = [name for name in ("env", "sim") if all(a.name != name for a in first)]
            raise ArgumentError(
                f'{called} {label} has its parameter "{argument.name}" where {missing[-1]} '
                f"belongs: {missing[-1]} is missing. Begin its arguments with env, sim."
            )


def callable_name(function: object) -> str:
    while isinstance(function, functools.partial):
        function = function.func
    return str(getattr(function, "__name__", type(function).__name__))


def plain(value: object, depth: int = 0, written: Callable[[object], str] = stable_repr) -> Any:
    """``value`` as JSON data for people to read, the same in every process.

    It may leave things out: ``content.digest`` tells values apart. ``written`` gives the text of an
    object that has a ``repr`` of its own.
    """
    if isinstance(value, _NUMPY):
        is_exact = value.dtype.kind in "biu" or (
            value.dtype.kind == "f" and np.isfinite(value).all()
        )
        if is_exact and value.itemsize <= 8 and depth + value.ndim <= _DEEPEST:
            return value.tolist()
        value = value.tolist()
    if value is None or isinstance(value, _AS_THEY_ARE):
        return value
    if isinstance(value, float):
        return value if math.isfinite(value) else str(value)
    if depth > _DEEPEST:
        return type(value).__name__
    inner = functools.partial(plain, depth=depth + 1, written=written)
    if isinstance(value, Mapping):
        return {str(name): inner(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [*map(inner, value)]
    if isinstance(value, set | frozenset):
        return sorted(map(inner, value), key=str)
    if isinstance(value, functools.partial):
        return _call(callable_name(value), value.args, value.keywords, inner)
    if inspect.isroutine(value) or isinstance(value, type):
        return callable_name(value)
    if type(value).__repr__ is object.__repr__ and hasattr(value, "__dict__"):
        public = {name: item for name, item in vars(value).items() if not name.startswith("_")}
        return _call(type(value).__name__, (), public, inner)
    return re.sub(r" at 0x[0-9a-fA-F]+", "", written(value))


def _call(
    name: str, args: Iterable[object], keywords: Mapping[str, object], inner: Callable[[Any], Any]
) -> str:
    parts = [str(inner(item)) for item in args]
    parts += [f"{key}={inner(item)}" for key, item in keywords.items()]
    return f"{name}({', '.join(parts)})"


def short(value: object) -> str:
    """``value`` in a name. A long one is cut, and ends in a digest that keeps it distinct."""
    text = str(plain(value))
    if len(text) <= _LONGEST_LABEL:
        return text
    return f"{text[: _LONGEST_LABEL - 12]}...#{zlib.crc32(ascii(text).encode()):08x}"


def default_name(params: Mapping[str, Any]) -> str:
    """Such as "s=20, S=80"."""
    return ", ".join([f"{name}={short(value)}" for name, value in params.items()])
