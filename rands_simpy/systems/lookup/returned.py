"""What a replication returned: its values by name, and the metrics inside it."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from rands_simpy.systems.derived import Detail, Values, detail_of, is_list, is_list_of_numbers
from rands_simpy.systems.lookup.dotted_names import (
    ABSENT,
    Lookup,
    members,
    nested_numbers,
    parts_to_choose,
    reach,
    why_absent,
)
from rands_simpy.systems.metric import RETURNED, UnknownMetric, is_number, unknown_metric
from rands_simpy.systems.source import MetricFault


class Returned(Lookup):
    """Finds metrics in the result of a replication, which is ``root``.

    by_key: its values under its own keys or fields, if it is a dict or the like. Else ``None``.
    named: the same with keys as text. For another object, its attributes that are numbers or lists.
    """

    def __init__(self, result: Any) -> None:
        super().__init__(result)
        self.by_key = _by_key(result)
        if self.by_key is not None:
            self.named = {str(key): value for key, value in self.by_key.items()}
        else:
            self.named = {n: x for n, x in members(result).items() if is_number(x) or is_list(x)}

    def reached(self, name: str) -> Any:
        if name in self.named:
            return self.named[name]
        found = reach(self.named, name)
        return reach(self.root, name) if found is ABSENT else found

    def behind(self, name: str) -> Detail | None:
        """An array of one value is both a number and a list."""
        is_bare = name == RETURNED and isinstance(self.root, np.ndarray) and is_list(self.root)
        return detail_of(self.root) if is_bare else super().behind(name)

    def number(self, name: str) -> float | None:
        """The value of a name, or ``None`` if there is no such name. A list counts as its mean."""
        value = self.derive(name)
        if is_number(value):
            return float(value)
        if is_list_of_numbers(value):
            return Values([*map(float, value)]).mean
        if value is None and self.reached(name) is ABSENT:
            return None
        raise MetricFault(
            f'returned a {type(value).__name__} as "{name}", where a number or a list of numbers '
            f"is needed. {parts_to_choose(name, value)}"
        )

    def unknown(self, name: object, measured: Iterable[str] = (), hint: str = "") -> MetricFault:
        """The error for a metric that is neither here nor among the ``measured``."""
        root = self.named if self.by_key is not None else self.root
        why = why_absent(root, str(name)) or why_absent(self.root, str(name))
        if why is None:
            if hasattr(type(self.root), "__missing__"):
                hint = f"If some runs never count it, use lambda m: m.get({name!r}, 0)."
            return unknown_metric(name, dict.fromkeys([*measured, *self.choices()]), hint)
        fault = UnknownMetric(f'gave no metric "{name}". {why}')
        fault.name = name
        return fault

    def choices(self) -> list[str]:
        """The names that are metrics, and then those that may lead to one."""
        by_place = dict(enumerate(self.root)) if type(self.root) is tuple else {}
        nested = nested_numbers(self.named or by_place)
        others = members(self.root) | (self.named if self.by_key is not None else {})
        leads = [
            name
            for name, value in others.items()
            if not isinstance(value, str | Mapping | None) and name not in nested
        ]
        return [*nested, *leads]


def _by_key(result: Any) -> dict[Any, Any] | None:
    if is_number(result):
        return {RETURNED: result}
    if isinstance(result, Mapping):
        return dict(result.items())
    if isinstance(result, np.ndarray) and result.size == 1 and is_number(result.item()):
        return {RETURNED: result.item()}
    if hasattr(type(result), "iloc"):  # pandas, which need not be installed
        if result.ndim == 1:
            return dict(result.items())
        if len(result) == 1:
            return dict(zip(result.columns, result.to_numpy()[0], strict=True))
    elif isinstance(result, tuple):  # it is more likely to hold several metrics than one's values
        return dict(result._asdict()) if hasattr(result, "_asdict") else None
    elif is_list(result):
        return {RETURNED: result}
    elif dataclasses.is_dataclass(result):
        return {field.name: getattr(result, field.name) for field in dataclasses.fields(result)}
    return None
