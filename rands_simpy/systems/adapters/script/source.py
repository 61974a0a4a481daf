"""A top-level script as a source: compiled once, and run in fresh globals for each replication."""

from __future__ import annotations

import math
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from rands_simpy.systems.adapters.script.clock_seeds import CLOCK_SEED
from rands_simpy.systems.adapters.script.command_line import CommandLine, Console
from rands_simpy.systems.adapters.script.constants import LOOKUP, OVERWRITE, compiled
from rands_simpy.systems.adapters.script.execution import ScriptRunner
from rands_simpy.systems.adapters.script.files import read_script, texts_by_name
from rands_simpy.systems.adapters.script.reassignments import Reassignments
from rands_simpy.systems.adapters.script.results import Results
from rands_simpy.systems.adapters.seed_recognition import patched_seeding
from rands_simpy.systems.definitions import Describe, described
from rands_simpy.systems.inputs.params import Params
from rands_simpy.systems.metric import (
    NOTHING_MEASURED,
    checked_measure,
    checked_metric,
    metric_name,
    not_finite,
    stand_in,
    unnamed_metric,
)
from rands_simpy.systems.process_tracker import ThreadTracker
from rands_simpy.systems.randomness import global_generators
from rands_simpy.systems.replications.cursor import Outcome, ReplicationCursor
from rands_simpy.systems.simpy_run import original_error
from rands_simpy.systems.source import Block, Cursor, Fault, Measure, Metric, Source, with_advice


class ReplicatedScript(Source):
    """A script as a source. It holds the text of all its files, so later edits change nothing."""

    params: Params

    def __init__(
        self,
        path: Path,
        params: Params,
        metric: Metric,
        metrics: Mapping[str, Measure],
        batch_size: int,
        command_line: CommandLine,
    ) -> None:
        self.model_name = path.name
        self.files, self.libraries = read_script(path)
        self.model = texts_by_name(self.files)
        self.params = params
        self.metric = checked_metric(metric)
        self.metrics = {label: checked_measure(each, self) for label, each in metrics.items()}
        self.metric_name = metric_name(metric)
        self.batch_size = batch_size
        self.command_line = command_line
        self.constants = frozenset(params) - command_line.placeholders()
        compiled(self.files, self.constants)  # refuses an unknown name now

    def cursor(self, seed: int) -> Cursor:
        return _ScriptCursor(self, seed)

    def definition(self, describe: Describe = described) -> dict[str, Any]:
        added: dict[str, Any] = {"batch_size": self.batch_size}
        if self.metrics:
            added["metrics"] = {label: describe(each) for label, each in self.metrics.items()}
        return super().definition(describe) | added | self.command_line.given()

    @property
    def named_by(self) -> Mapping[str, Any]:
        given = self.command_line.given().items()
        return self.params | {f"script {n}" if n in self.params else n: x for n, x in given}

    def may_report(self, name: str) -> bool:
        return any(name.rpartition(".")[2] in file.text for file in self.files)

    def outcome(self, found: dict[str, Any], block: Block) -> Outcome:
        """Read one replication's metrics from the globals that it left."""
        results = Results(found, self.metrics)
        row = results.reported
        if self.metric is not None:
            value = results.value(self.metric)
            if isinstance(self.metric, str):
                row.pop(self.metric, None)
        elif self.compares and len(row) > 1:
            raise unnamed_metric(row)
        else:
            block.picked = min(row)
            value = row.pop(block.picked) if self.compares else stand_in(row)
        if value != value:
            raise not_finite(value, NOTHING_MEASURED)
        for label, metric in self.also.items():
            row[label] = results.value(metric)
            if not math.isfinite(row[label]):
                raise not_finite(row[label], NOTHING_MEASURED, label)
        return value, row, (), results.few


class _ScriptCursor(ReplicationCursor):
    def __init__(self, source: ReplicatedScript, seed: int) -> None:
        super().__init__(seed, source.batch_size)
        self._source = source
        self._runner = ScriptRunner(source.files, compiled(source.files, source.constants))
        self._processes = ThreadTracker()
        metrics = source.metric, *source.metrics.values(), *source.also.values()
        self._keeps_printed = any(map(callable, metrics))

    def fill(self, block: Block, start: int, n: int, checksum: int) -> None:
        with self._runner.set_up(self._source.libraries), self._processes:
            self._loaded = list(sys.modules)
            super().fill(block, start, n, checksum)

    def _replicate(self, key: bytes, block: Block) -> Outcome:
        before = self._loaded
        outcome = self._run_once(key, block)
        if self._loaded is not before:
            # A library that was imported for the first time may have drawn random numbers.
            global_generators.seed(key)
            outcome = self._run_once(key, block)
        if isinstance(outcome, Fault):
            raise outcome
        return outcome

    def _run_once(self, key: bytes, block: Block) -> Outcome | Fault:
        with self._source.params.for_replication(key) as params:
            return self._run_with(params, key, block)

    def _run_with(self, params: Mapping[str, Any], key: bytes, block: Block) -> Outcome | Fault:
        """Run the script once. A missing value is returned as a fault, as the run may be redone."""
        source = self._source
        unused = {name: None for name in params if name in source.constants}
        console = Console(source.files[0].path, source.command_line.filled(params))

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
            found = self._runner.run(hooks, console, self._keeps_printed)
            if unused:
                raise Fault(
                    f'never reached the line that assigns "{next(iter(unused))}", so that '
                    "parameter would change nothing."
                )
            outcome = source.outcome(found, block)
        except (Exception, SystemExit) as error:
            if isinstance(error, Fault) and error.code == "no-value":
                return error
            cause = original_error(error)
            if advice := console.advice(cause, has_started=bool(self._processes.generators)):
                raise with_advice(cause, advice) from cause
            raise
        else:
            return outcome if (idle := console.unused()) is None else Fault(idle)
        finally:
            self._processes.close()
            patched_seeding.follow(None)
            self._runner.clear()
            if len(sys.modules) != len(self._loaded):
                new = sys.modules.keys() - self._loaded
                patched_seeding.take_back(sys.modules[name] for name in new)
                self._loaded = list(sys.modules)
