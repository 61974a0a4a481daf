"""Spares the systems of a grid from each checking the signature of the model that they share."""

from __future__ import annotations

import functools
from collections.abc import Callable, Hashable
from types import FunctionType, MethodType
from typing import Any, TypeVar, cast

_Check = TypeVar("_Check", bound=Callable[..., Any])
_MOST_KEPT = 64
_MOST_PARTS = 30  # ends the search among wrappers that wrap each other


def once_per_signature(check: _Check) -> _Check:
    """Keep the answers of ``check(model, *arguments)``, which must depend only on the model's code.

    The arguments must be hashable. An error is never kept, so its message may name the model.
    """
    answers: dict[Hashable, tuple[Any, list[object]]] = {}

    @functools.wraps(check)
    def cached(model: object, *arguments: Hashable) -> Any:
        parts: list[object] = []
        if (form := _form(model, parts)) is None:
            return check(model, *arguments)
        key = form, arguments, *map(id, parts)
        if (known := answers.get(key)) is None:
            if len(answers) >= _MOST_KEPT:
                answers.clear()
            # The parts are kept alive, so that no other object gets one of their ids.
            known = answers[key] = check(model, *arguments), parts
        return known[0]

    return cast(_Check, cached)


def _form(model: Any, parts: list[object]) -> Hashable | None:
    """How ``model`` leads to a function, whose code and defaults are added to ``parts``.

    The function itself would not do, since a notebook that reloads a module edits it in place.
    It is ``None`` for a kind of callable whose signature may come from elsewhere.
    """
    step: Hashable
    if type(model) is FunctionType:
        parts += model.__code__, model.__defaults__, model.__kwdefaults__
        if not model.__dict__:
            return "function"
        if model.__dict__.keys() != {"__wrapped__"} or len(parts) > _MOST_PARTS:
            return None
        step, inner = "wrapper", model.__dict__["__wrapped__"]
    elif type(model) is MethodType:
        step, inner = "method", model.__func__
    elif hasattr(model, "__signature__") or hasattr(model, "__wrapped__"):
        return None
    elif type(model) is functools.partial:
        step, inner = (len(model.args), *model.keywords), model.func
    elif _is_plain_class(model):
        parts.append(model)  # seeds are looked for in the source of the whole class
        step, inner = "class", model.__init__
    else:
        return None
    return (form := _form(inner, parts)) and (step, form)


def _is_plain_class(model: Any) -> bool:
    """Whether it is a class whose signature is that of its ``__init__``."""
    constructor: object = getattr(model, "__new__", None)
    return type(model) is type and constructor is object.__new__
