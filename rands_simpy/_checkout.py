"""In a checkout, ``models/`` lies beside this package. An install puts it inside."""

from __future__ import annotations

import os
import sys
from importlib.machinery import ModuleSpec, PathFinder

_CHECKOUT = os.path.dirname(os.path.dirname(os.path.abspath(__file__)))


class _ModelsFinder:
    """Finds ``rands_simpy.models`` there, and none of the checkout's other folders."""

    @staticmethod
    def find_spec(name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        return PathFinder.find_spec(name, [_CHECKOUT]) if name == "rands_simpy.models" else None


def find_models_beside_the_package() -> None:
    inside = os.path.join(_CHECKOUT, "rands_simpy", "models")
    if os.path.isfile(os.path.join(_CHECKOUT, "pyproject.toml")) and not os.path.isdir(inside):
        sys.meta_path.insert(0, _ModelsFinder)
