"""How a message names an option: ``value_column`` in Python, ``--value-column`` as a flag.

The spelling is chosen when the message is built, so a message that names an option cannot be a
module's constant.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_flags: ContextVar[frozenset[str]] = ContextVar("flags", default=frozenset())


@contextmanager
def spelled_as_flags(names: Iterable[str]) -> Iterator[None]:
    """Inside this block, messages spell these options as command-line flags."""
    token = _flags.set(frozenset(names))
    try:
        yield
    finally:
        _flags.reset(token)


def spelled(name: str) -> str:
    """``value_column``, or ``--value-column`` where that option is a flag."""
    return f"--{name.replace('_', '-')}" if name in _flags.get() else name


def the_option(*names: str, capital: bool = False) -> str:
    """Such as "the option sheet" or "the options a and b". Flags stand alone: "--sheet"."""
    listed = " and ".join(map(spelled, names))
    if _flags.get().issuperset(names):
        return listed
    return f"{'The' if capital else 'the'} {'options' if len(names) > 1 else 'option'} {listed}"
