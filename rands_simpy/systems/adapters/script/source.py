"""A top-level script as a source: compiled once, and run in fresh globals for each replication."""

from __future__ import annotations

import math
import sys
from collections import deque
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from rands_simpy import _validate
from rands_simpy.systems.adapters.script.clock_seeds import CLOCK_SEED
from rands_simpy.systems.adapters.script.constants import LOOKUP, OVERWRITE, compiled
from rands_simpy.systems.adapters.script.execution import ScriptRunner
from rands_simpy.systems.adapters.script.files import read_script
from rands_simpy.systems.adapters.script.reassignments import Reassignments
from rands_simpy.systems.adapters.seed_recognition import patched_seeding
from rands_simpy.systems.metric import (
    NOTHING_MEASURED,
    Metric,
    is_number,
    metric_name,
    not_finite,
)
from rands_simpy.systems.parameters import fresh_params
from rands_simpy.systems.process_tracker import ThreadTracker
from rands_simpy.systems.randomness import global_generators
from rands_simpy.systems.replications.cursor import Outcome, ReplicationCursor
from rands_simpy.systems.source import Block, Cursor, Fault, MetricFault, Source

_LISTS = (list, tuple, deque)  # a dotted name reaches into each item of these


class ReplicatedScript(Source):
    """It carries the text of the script and its modules, so later edits reach no running study."""

    def __init__(
        self, path: Path, params: Mapping[str, Any], metric: Metric, batch_size: int
    ) -> None:
        self.model_name = path.name
        self.files, self.libraries = read_script(path)
        self.params = params
        self.metric = metric
        self.metric_name = metric_name(metric)
        self.batch_size = batch_size
        compiled(self.files, frozenset(params))  # refuses an unknown name now

    def cursor(self, seed: int) -> Cursor:
        return _ScriptCursor(self, seed)

    def definition(self) -> dict[str, Any]:
        return super().definition() | {"batch_size": self.batch_size}


class _ScriptCursor(ReplicationCursor):
    def __init__(self, source: ReplicatedScript, seed: int) -> None:
        super().__init__(seed, source.batch_size)
        self._source = source
        self._runner = ScriptRunner(source.files, compiled(source.files, frozenset(source.params)))
        self._processes = ThreadTracker()

    def fill(self, block: Block, start: int, n: int, checksum: int) -> None:
        with self._runner.set_up(self._source.libraries), self._processes:
            self._loaded = list(sys.modules)
            super().fill(block, start, n, checksum)

    def _replicate(self, key: bytes) -> Outcome:
        before = self._loaded
        value = self._run_once(key)
        if self._loaded is not before:
            # A library that was imported for the first time may have drawn random numbers.
            global_generators.seed(key)
            value = self._run_once(key)
        if value != value:
            raise not_finite(value, NOTHING_MEASURED)
        return value, {}, ()

    def _run_once(self, key: bytes) -> float:
        metric, params = self._source.metric, fresh_params(self._source.params, key)
        unused = dict(params)

        def lookup(name: str) -> object:
            unused.pop(name, None)
            return params[name]

        hooks = {
            LOOKUP: lookup,
            OVERWRITE: Reassignments(params, self._processes),
            CLOCK_SEED: patched_seeding.clock_seed,
        }
        patched_seeding.follow(key)
        try:
            found = self._runner.run(hooks, keep_printed=callable(metric))
            if unused:
                raise Fault(
                    f'never reached the line that assigns "{next(iter(unused))}", so that '
                    "parameter would change nothing."
                )
            return _measured(metric, found)
        finally:
            self._processes.close()
            patched_seeding.follow(None)
            self._runner.clear()
            if len(sys.modules) != len(self._loaded):
                new = sys.modules.keys() - self._loaded
                patched_seeding.take_back(sys.modules[name] for name in new)
                self._loaded = list(sys.modules)


def _measured(metric: Metric, found: dict[str, Any]) -> float:
    value: Any = found
    if callable(metric):
        try:
            value = metric(found)
        except KeyError as error:
            below = error.__traceback__ and error.__traceback__.tb_next
            if error.args and error.args[0] not in found and below and not below.tb_next:
                raise _missing(error.args[0], error.args[0], found) from error
            raise
    else:
        for part in str(metric).split("."):
            try:
                value = _member(value, part)
            except (KeyError, AttributeError):
                raise _missing(metric, part, value) from None
    if is_number(value):
        return float(value)
    listed = isinstance(value, _LISTS) or getattr(value, "ndim", None) == 1
    if not listed or not all(map(is_number, value)):
        odd = next(item for item in value if not is_number(item)) if listed else value
        raise MetricFault(
            f"gave a {'list with a ' * listed}{type(odd).__name__} as its metric, where a number "
            "or a list of numbers is needed. Add a dot and the part that you want, or make metric "
            "a function of the dict of the script's globals."
        )
    return math.fsum(value) / len(value) if len(value) else math.nan


def _member(owner: Any, name: str) -> object:
    if type(owner) in _LISTS:
        return [_member(item, name) for item in owner]
    keyed = isinstance(owner, Mapping) or hasattr(owner, "iloc")
    return owner[name] if keyed else getattr(owner, name)


def _missing(metric: object, part: object, owner: Any) -> MetricFault:
    if type(owner) in _LISTS and owner:
        owner = owner[0]
    members = owner if hasattr(owner, "items") else getattr(owner, "__dict__", {})
    known = [
        name
        for name, value in members.items()
        if not str(name).startswith("_") and not callable(value) and type(value) is not type(sys)
    ]
    return MetricFault(
        f'left no "{metric}" when it ended. {_validate.suggest(part, known)} A result that stays '
        "inside a function is out of reach: use System.from_function."
    )
