"""``sim.watch`` and ``sim.set_capacity``.

A watched resource keeps its own queues and items, to which the model may hold references. It is
looked at whenever SimPy serves one of its queues, and again at the end of each instant. The second
look finds what bypasses SimPy: a cancelled request, items put in by hand, or a new capacity.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from numbers import Real
from typing import Any

import simpy

from rands_simpy.systems.accumulators import Accumulators, TimeAverage, Utilisation
from rands_simpy.systems.source import Fault


def check_resource(method: str, resource: object) -> None:
    if not isinstance(resource, simpy.Resource | simpy.Store | simpy.Container):
        raise Fault(f"gave sim.{method} a {type(resource).__name__}, not a SimPy resource.")


class Watch:
    """The resources that are watched under one name, pooled."""

    __slots__ = (
        "_accumulators",
        "_env",
        "_level",
        "_name",
        "_queue",
        "_seen",
        "_servers",
        "_stocks",
        "_unit",
        "_utilisation",
    )

    def __init__(self, name: str, env: simpy.Environment, accumulators: Accumulators) -> None:
        self._name, self._env, self._accumulators = name, env, accumulators
        self._servers: list[Any] = []  # Resources
        self._stocks: list[Any] = []  # Stores and Containers
        is_new = f"{name}.utilisation" not in accumulators.levels
        self._utilisation = accumulators.level_of_kind(f"{name}.utilisation", Utilisation)
        if is_new and env._now > accumulators.start:  # so far, nothing has been available
            opened = accumulators.window_start
            self._utilisation.extra = TimeAverage(0.0, -1.0, opened, accumulators.start - opened)
        self._queue = accumulators.level_of_kind(f"{name}.queue", TimeAverage)
        self._level: TimeAverage | None = None
        self._unit = 0.0  # the capacity that counts as 1
        self._seen: object = None

    def add(self, resource: Any) -> None:
        if resource in self._servers or resource in self._stocks:
            return
        if isinstance(resource, simpy.Resource):
            self._servers.append(resource)
        else:
            self._stocks.append(resource)
            self._level = self._level or self._accumulators.derive(f"{self._name}.level")
        self._unit = self._unit or (resource._capacity if 0 < resource._capacity < math.inf else 1)
        look = self.look

        def looking(serve: Callable[[Any], None]) -> Callable[[Any], None]:
            def served(event: Any) -> None:
                serve(event)
                look()

            return served

        resource._trigger_put = looking(resource._trigger_put)
        resource._trigger_get = looking(resource._trigger_get)
        look()

    def look(self) -> None:
        """Update the metrics. A server that works on after its shift counts as available."""
        busy = waiting = available = held = 0
        for resource in self._servers:
            users, capacity = len(resource.users), resource._capacity
            busy += users
            waiting += len(resource.put_queue)
            available += capacity if capacity > users else users
        if self._stocks:
            for resource in self._stocks:
                level = len(resource.items) if isinstance(resource, simpy.Store) else resource.level
                held += level
                waiting += len(resource.put_queue) + len(resource.get_queue)
                available += max(resource._capacity, level)
        if (seen := (busy, waiting, available, held)) == self._seen:
            return
        self._seen, now, unit = seen, self._env._now, self._unit
        if waiting != self._queue.level:
            self._queue.add(waiting, now)
        if self._level is not None:
            self._level.add(held, now)
        if available == math.inf:
            self._utilisation.add(0, now)
            return
        self._utilisation.add((busy + held) / unit, now)
        if available != unit or self._utilisation.extra.level:
            self._utilisation.extra.add(available / unit - 1, now)


def set_capacity(resource: Any, capacity: Any) -> None:
    check_resource("set_capacity", resource)
    whole = not isinstance(resource, simpy.Container)
    if (
        isinstance(capacity, bool)
        or not isinstance(capacity, Real)
        or not float(capacity) >= 0
        or (whole and math.isfinite(capacity) and not float(capacity).is_integer())
    ):
        raise Fault(
            f"gave sim.set_capacity the capacity {capacity!r}, where a "
            f"{'whole ' * whole}number of at least 0 is needed."
        )
    if isinstance(resource, simpy.PreemptiveResource) and "_do_put" not in vars(resource):
        _preempt_only_for_a_place(resource)
    resource._capacity = int(float(capacity)) if whole and math.isfinite(capacity) else capacity
    waiting = None
    while waiting != len(resource.put_queue):  # SimPy may serve only one request at a time
        waiting = len(resource.put_queue)
        resource._trigger_put(None)


def _preempt_only_for_a_place(resource: Any) -> None:
    """Stop preemption that frees no place. SimPy would try it, and fail if nobody is in service."""
    do_put = resource._do_put

    def guarded(request: Any) -> Any:
        hopeless = not resource._capacity or len(resource.users) > resource._capacity
        return None if hopeless else do_put(request)

    resource._do_put = guarded
