"""Results as JSON, with ``null`` for a number that is missing or infinite."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

_AS_THEY_ARE = frozenset((str, int, bool, type(None)))


def json_data(value: Any) -> Any:
    """``value`` in the types that JSON has. A dataclass loses its private fields."""
    if (kind := type(value)) in _AS_THEY_ARE:
        return value
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if kind is not dict and isinstance(value, np.ndarray | np.generic):
        if value.dtype.kind in "biu":
            return value.tolist()
        if value.dtype.kind == "f" and value.ndim:
            cells = value.astype(object)
            cells[~np.isfinite(value)] = None
            return cells.tolist()
        value = value.tolist()
    if kind is not dict and is_dataclass(value) and not isinstance(value, type):
        value = {f.name: getattr(value, f.name) for f in fields(value) if f.name[0] != "_"}
    if kind is dict or isinstance(value, Mapping):
        return {name: json_data(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        is_plain = _AS_THEY_ARE.issuperset(map(type, value))
        return [*value] if is_plain else [*map(json_data, value)]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def json_object(values: Mapping[str, Any], exact: Mapping[str, Any] | None = None) -> str:
    """JSON text, made a value at a time to save memory. ``exact`` keeps NaN and infinity."""
    parts = [f"{json.dumps(name)}: {json.dumps(json_data(v))}" for name, v in values.items()]
    parts += [f"{json.dumps(name)}: {json.dumps(v)}" for name, v in (exact or {}).items()]
    return f"{{{', '.join(parts)}}}"
