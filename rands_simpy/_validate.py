"""Argument checks whose messages give the argument, the value received and the fix."""

from __future__ import annotations

import math
from collections.abc import Iterable
from numbers import Integral, Real
from typing import TypeVar

from rands_simpy._errors import ArgumentError
from rands_simpy._option_names import spelled

_Option = TypeVar("_Option", bound=str)
_MOST_LISTED = 20


def error_about(name: str, message: str) -> ArgumentError:
    """An error that records ``name`` as the argument or key at fault, for the caller to raise."""
    error = ArgumentError(message)
    error._argument = name
    return error


def refuse(name: str, must: str, value: object, hint: str = "") -> ArgumentError:
    """The error ``<name> must <must>, got <value>. <hint>``, for the caller to raise."""
    shown = repr(value)
    if len(shown) > 80:
        shown = shown[:77] + "..."
    return error_about(name, f"{spelled(name)} must {must}, got {shown}. {hint}".rstrip())


def number(name: str, value: object, hint: str = "") -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise refuse(name, "be a finite number", value, hint)
    return float(value)


def positive(name: str, value: object, hint: str = "") -> float:
    checked = number(name, value, hint)
    if checked <= 0:
        raise refuse(name, "be positive", value, hint)
    return checked


def non_negative(name: str, value: object, hint: str = "") -> float:
    checked = number(name, value, hint)
    if checked < 0:
        raise refuse(name, "be zero or more", value, hint)
    return checked


def probability(name: str, value: object, hint: str = "") -> float:
    checked = number(name, value, hint)
    if not 0 < checked < 1:
        raise refuse(name, "lie strictly between 0 and 1", value, hint)
    return checked


def whole(name: str, value: object, least: int = 0, hint: str = "") -> int:
    """An integer of at least ``least``. A float with no fraction, such as 1e6, will do."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise refuse(name, f"be a whole number of at least {least}", value, hint)
    return int(value)


def one_of(name: str, value: object, options: Iterable[_Option], hint: str = "") -> _Option:
    choices = list(options)
    for option in choices:
        if isinstance(value, str) and value == option:
            return option
    listed = " or ".join(f'"{option}"' for option in choices)
    raise refuse(name, f"be {listed}", value, hint)


def suggest(word: object, known: Iterable[str]) -> str:
    """A sentence or two for an unknown ``word``: the nearest known name, and the choices."""
    import difflib

    names = [str(name) for name in known]
    if not names:
        return "There are none to choose from."
    folded = {name.casefold(): name for name in names}
    near = difflib.get_close_matches(str(word).casefold(), folded, n=1)
    listed = ", ".join(f'"{name}"' for name in names[:_MOST_LISTED])
    if len(names) > _MOST_LISTED:
        listed += f" and {len(names) - _MOST_LISTED} more"
    guess = f'Did you mean "{folded[near[0]]}"? ' if near else ""
    return f"{guess}The choices are {listed}."
