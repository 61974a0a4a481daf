"""Selection procedures, and the protocol on which to write your own.

A procedure decides how many observations to take of each system, and which system to select. Make
one with its options and pass it to :func:`rands_simpy.select`. Procedures cannot be changed once
they are made, so one can be used for any number of studies.

Start with :class:`rands_simpy.Anytime`. :doc:`/reference/procedures` says when another suits
better, and :doc:`/background/guarantees` explains ``delta``, ``alpha`` and the promises. To write
your own, subclass :class:`rands_simpy.procedures.Procedure`.

In these descriptions k is the number of systems. A *variant* follows the outline of a published
procedure, with details of our own.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rands_simpy.procedures._catalogue import *  # noqa: F403
    from rands_simpy.procedures._catalogue import __all__ as __all__

if not TYPE_CHECKING:  # loaded on first use, so that importing the package stays quick

    def __getattr__(name: str) -> object:
        if name == "__all__" or name[:1].isupper():
            public = _import_module(f"{__name__}._catalogue")
            if name == "__all__" or name in public.__all__:
                return getattr(public, name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __getattr__("__all__")
