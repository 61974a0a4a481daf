"""``Identities``: what a store knows today's systems by, taken before any of them has run."""

from __future__ import annotations

import json
from collections.abc import Sequence
from typing import Any

from rands_simpy.engine.store.model_digests import ModelDigests
from rands_simpy.engine.store.question import Questions
from rands_simpy.systems import Driver
from rands_simpy.systems.definitions import described

_SCALARS = int, float, str, bool, type(None)
_MOST_REMEMBERED = 10_000  # parameters


def without_metric(definition: dict[str, Any]) -> dict[str, Any]:
    return {name: part for name, part in definition.items() if name != "metric"}


class Identities:
    """Each list has an entry for each system. Neighbours that are alike share one object."""

    def __init__(self, drivers: Sequence[Driver], models: ModelDigests) -> None:
        self.drivers = drivers
        self.questions = [*map(Questions().of, (driver.source for driver in drivers))]
        self.definitions: list[str] = []  # as JSON, without the metric
        self.models: list[str] = []  # the ids of their digests
        self._known: dict[int, tuple[Any, Any, list[Any]]] = {}
        text = ""
        for driver in drivers:
            definition, code = self._definition(driver)
            if (own := json.dumps(without_metric(definition))) != text:
                text = own
            self.definitions.append(text)
            self.models.append(models.add([driver.source.model, *code]))
        self._known.clear()

    def _definition(self, driver: Driver) -> tuple[dict[str, Any], list[Any]]:
        """As the driver's own, but a parameter that many systems share is read once."""
        if driver.is_long_run:  # the driver keeps it, for the states that it saves
            return driver.definition, driver.code_in_params
        code: dict[Any, None] = {}

        def describe(value: Any) -> Any:
            if type(value) in _SCALARS:
                return described(value)
            if id(value) not in self._known:
                if len(self._known) >= _MOST_REMEMBERED:
                    self._known.clear()
                met: list[Any] = []
                self._known[id(value)] = value, described(value, met), met
            _, description, met = self._known[id(value)]
            code.update(dict.fromkeys(met))
            return description

        return driver.source.definition(describe), [*code]
