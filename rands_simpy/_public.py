"""Gives public classes the module that users import them from."""

from __future__ import annotations

from collections.abc import Iterable
from typing import ForwardRef


def publish(module: str, names: Iterable[object]) -> None:
    """Then tracebacks and pickles name ``module``, and stay valid when a private file moves."""
    for kind in names:
        if isinstance(kind, type) and not _is_published(kind):
            # Annotations in quotes must still be looked up where they were written.
            annotations = vars(kind).get("__annotations__", {})
            for name, annotation in annotations.items():
                if isinstance(annotation, str):
                    annotations[name] = ForwardRef(
                        annotation, is_argument=False, module=kind.__module__, is_class=True
                    )
            kind.__module__ = module


def _is_published(kind: type) -> bool:
    return kind.__module__ == "rands_simpy"
