"""Selection procedures, and the protocol on which to write your own."""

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
