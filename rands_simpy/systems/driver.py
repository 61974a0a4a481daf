"""``Driver``: the interface between systems and the engine.

Everything above ``systems/`` simulates through a driver, and ``System`` delegates to one.
"""

from __future__ import annotations

import copy
import math
import warnings
import zlib
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property, partial
from time import monotonic
from typing import Any

import numpy as np

from rands_simpy._arrays import Floats
from rands_simpy._display import printable
from rands_simpy._doubt import Doubt
from rands_simpy._errors import ArgumentError, ModelError, NeedMoreData, RandsWarning, lacked_memory
from rands_simpy.systems import parameters
from rands_simpy.systems.definitions import (
    comparable_by_repr,
    described,
    described_by_repr,
    differences,
)
from rands_simpy.systems.designs import Design
from rands_simpy.systems.metric import checked_measure
from rands_simpy.systems.metric_columns import Column
from rands_simpy.systems.randomness import global_generators, seeds
from rands_simpy.systems.simpy_run import original_error
from rands_simpy.systems.source import (
    Block,
    Cursor,
    Fault,
    Measure,
    MetricFault,
    Source,
    Unfinished,
    what_was_raised,
)
from rands_simpy.systems.state import State, versions
from rands_simpy.systems.under_way import TIMEOUT, ReplicationTimeout, Simulation

_NOTHING: Floats = np.empty(0)


class MetricError(ModelError, ArgumentError):
    """The model gave no such metric: a mistake in the argument, or in the model."""


class Driver:
    """One system under one seed, standing after its first ``count`` observations.

    Without ``keeps_metrics``, blocks hold only the metric that is compared, which is quicker.
    """

    def __init__(
        self, source: Source, name: str | None, seed: int | None, *, keeps_metrics: bool = True
    ) -> None:
        self.source = source
        self.is_recorded = source.recorded_length is not None  # simulated elsewhere, and finite
        self.is_long_run = source.is_long_run  # its observations are stretches of one run
        self.given_name = self._name = name
        self.given_seed = self._seed = seed
        self.count = 0
        self.checksum = 0  # CRC-32 of a long run's observations so far
        self._keeps_metrics = keeps_metrics or source.shown is not None
        self._cursor: Cursor | None = None
        self._saved_with: Mapping[str, str] | None = None  # the versions in a resumed state

    def copy(self, seed: int | None = None, name: str | None = None) -> Driver:
        """This system at its start, under the same seed and name unless others are given."""
        return Driver(self.source, name or self.name, self.seed if seed is None else seed)

    def with_default_name(self, name: str) -> Driver:
        """A copy at its start, with a name that counts as not given, so its label is unchanged."""
        driver = Driver(self.source, None, self.given_seed)
        driver._name = name
        return driver

    def unbatched(self) -> Driver:
        """A long run at its start, with each raw value as an observation."""
        return Driver(self.source.unbatched(), self.name, self.seed)

    def measuring(self, also: Mapping[str, Measure], *, compares: bool = True) -> Driver:
        """This system at its start, with a finite column in each block for each label in ``also``.

        The values that are compared stay the same. Without ``compares``, the blocks' columns hold
        every metric that has a name, and a system need not say which of several to compare. Its
        values are then those of one of them, with 0 in place of NaN.
        """
        checked = {label: checked_measure(metric, self.source) for label, metric in also.items()}
        source = self.source.measuring(checked, compares)
        driver = Driver(source, self.given_name, self.given_seed)
        driver._name = self._name
        return driver

    def showing(self, label: str) -> Driver:
        """A copy for a pilot, which delivers the metric ``label`` in place of the compared one."""
        source = copy.copy(self.source)
        source.shown = label
        return Driver(source, self.given_name, self.given_seed)

    def __getstate__(self) -> dict[str, Any]:
        """A pickled driver leaves its live run behind, and replays it when needed."""
        return vars(self) | {"_cursor": None}

    # What the system is.

    @property
    def name(self) -> str:
        if self._name is None:
            self._name = parameters.default_name(self.source.named_by) or self.source.model_name
        return self._name

    @property
    def seed(self) -> int:
        if self._seed is None:
            self._seed = seeds.fresh_seed()
        return self._seed

    @property
    def params(self) -> Mapping[str, Any]:
        return self.source.params

    @property
    def design(self) -> Design | None:
        return self.source.design

    @cached_property
    def _described(self) -> tuple[dict[str, Any], list[Any]]:
        met: list[Any] = []
        return self.source.definition(partial(described, met=met)), [*dict.fromkeys(met)]

    @property
    def definition(self) -> dict[str, Any]:
        """What determines the observations, besides the seed and the model's code."""
        return self._described[0]

    @property
    def code_in_params(self) -> list[Any]:
        """The user's functions and classes that the parameters hold."""
        return self._described[1]

    @property
    def has_snapshot(self) -> bool:
        """Whether a long run, as last saved, can go on without being replayed from its start."""
        return self._cursor is not None and self._cursor.has_snapshot

    # Moving through its observations.

    def draw(self, n: int, seconds: float = math.inf, pilot_seconds: float = math.inf) -> Block:
        """The next ``n`` observations, or those before an error, which the block then holds.

        Replications end early once ``seconds`` have passed, with at least one observation.
        A ``MemoryError`` is raised at once, since it says nothing about an observation. So is
        ``PilotOutOfTime``, if a pilot for "auto" is still running after ``pilot_seconds``.
        """
        now = monotonic()
        block = Block(_NOTHING, deadline=now + seconds, pilot_deadline=now + pilot_seconds)
        if not n:
            return block
        cursor = self._cursor or self._new_cursor()
        simulation = Simulation(self, self.count)
        try:
            with global_generators.Borrowed(), simulation:
                cursor.fill(block, self.count, n, self.checksum)
        except (Exception, SystemExit) as error:
            if (overrun := simulation.overrun) is not None and error is overrun:
                cursor.close()
                # Observations from the one that timed out onwards cannot be trusted.
                block.cut(max((overrun.replication or 0) - 1 - self.count, 0))
                block.error, block.error_code = overrun, TIMEOUT
            elif isinstance(error, NeedMoreData) and self.is_recorded:
                block.error = self._ran_out(self.count + n)
            else:
                block.error = self.model_error(error, self.count + len(block.values) + 1)
                cause = original_error(error)
                block.error_code = cause.code if isinstance(cause, Fault) else None
        if block.doubts:
            block.doubts = [*map(self._named, block.doubts)]
        if block.doubts_if_used:
            noted = block.doubts_if_used.items()
            block.doubts_if_used = {code: (j, self._named(doubt)) for code, (j, doubt) in noted}
        self.skip(block.values)
        if (label := self.source.shown) is not None and len(block.values):
            block.values, block.metrics[label] = block.metrics[label].values, Column(block.values)
        return block

    def _named(self, doubt: Doubt) -> Doubt:
        return replace(
            doubt, systems=[self.name], evidence=f'System "{self.name}" {doubt.evidence}'
        )

    def unfinished(self, number: int, label: str | None = None) -> Unfinished | None:
        """Estimate how counting the entities left waiting would change one replication's metric.

        The answer is ``None`` if the metric uses no recorded value, and has a shift of NaN if that
        replication gives no answer. ``label`` asks about a metric given to ``measuring``, in place
        of the one that is compared.
        """
        metric = self.source.metric if label is None else self.source.also[label]
        try:
            with global_generators.Borrowed(), Simulation(self, number):
                return (self._cursor or self._new_cursor()).unfinished(number, metric)
        except (Exception, SystemExit) as error:
            self._raise_if_out_of_memory(error, number)
            return Unfinished(math.nan, 0.0)

    def skip(self, values: Floats) -> None:
        """Count ``values``, which were made elsewhere, as the next observations.

        A long run catches up at its next draw, and checks that it makes the same ones.
        """
        self.count += len(values)
        if self.is_long_run:
            self.checksum = zlib.crc32(values.tobytes(), self.checksum)

    def seek(
        self,
        count: int,
        checksum: int = 0,
        *,
        tuned: Mapping[str, float] | None = None,
        state: State | None = None,
    ) -> None:
        """Move to the position of another driver of this system, after ``count`` observations.

        ``tuned`` saves repeating a pilot, and an earlier ``state`` may save a replay. A live run
        needs neither.
        """
        self.count, self.checksum = count, checksum
        cursor = self._cursor or self._new_cursor()
        if not cursor.live:
            cursor.load((state._cursor if state else {}) | {"tuned": tuned})

    def checkpoint(self) -> State:
        """Return the current state, and leave the run in memory."""
        saved: dict[str, Any] = {}
        if self._cursor is not None:
            try:
                with global_generators.Borrowed(), Simulation(self, self.count - 1, "saving"):
                    saved = self._cursor.save()
            except ReplicationTimeout as error:
                # A snapshot runs the model a little further, which the study may never need.
                self._cursor.close()
                saved = self._cursor.save() | {"snapshots_fail": True}
                self._cursor.load(saved)
                message = f"{error} From here on it is replayed, which is exact but slow."
                warnings.warn(printable(message), RandsWarning, stacklevel=1)
            except Exception as error:
                raise self.model_error(error, self.count) from original_error(error)
        definition = self.definition
        return State(self.name, self.seed, self.count, definition, self.checksum, saved, versions())

    def pause(self) -> State:
        """Return the current state and free the run, which is restored at the next draw."""
        state = self.checkpoint()
        self.close()
        return state

    def resume(self, state: State) -> None:
        """Go on from ``state``, with its seed."""
        changed = differences(state._definition, self.definition)
        if changed and not self._was_described_as(state._definition):
            raise ArgumentError(
                f'This state was saved by another system ("{state.name}"): {"; ".join(changed)}. '
                "Resume it in a system built in the same way."
            )
        self.close()
        self._seed, self.count, self.checksum = state.seed, state.count, state._checksum
        self._saved_with = state._versions
        self._new_cursor().load(state._cursor)

    def _was_described_as(self, saved: Mapping[str, Any]) -> bool:
        ours = self.source.definition(described_by_repr)
        return comparable_by_repr(saved) == comparable_by_repr(ours)

    def reseed(self, seed: int) -> None:
        """Take another seed, before any observation is made."""
        self._seed = seed

    def close(self) -> None:
        """Free the live run. The driver stays usable."""
        if self._cursor is not None:
            self._cursor.close()

    def forget(self) -> None:
        """Free everything but the count. Do not use it on a long run, which would be replayed."""
        self.close()
        self._cursor = None

    def _new_cursor(self) -> Cursor:
        self._cursor = self.source.cursor(self.seed)
        self._cursor.keeps_metrics = self._keeps_metrics
        return self._cursor

    # Errors.

    def _ran_out(self, wanted: int) -> NeedMoreData:
        length = self.source.recorded_length or 0
        return NeedMoreData(
            f'System "{self.name}" has {length:,} recorded observations and needs '
            f"{wanted - length:,} more.",
            {self.name: wanted - length},
        )

    @property
    def _unit(self) -> str:
        return "observation" if self.is_long_run else "replication"

    def _raise_if_out_of_memory(self, error: BaseException, replication: int) -> None:
        if lacked_memory(cause := original_error(error)):
            raise MemoryError(
                f'Memory ran out in {self._unit} {replication} of system "{self.name}".'
            ) from cause

    def model_error(self, error: BaseException, replication: int) -> ModelError:
        """``error`` as the user sees it: with the system's name, and how to repeat it.

        Running out of memory is no failure of the model, so that raises ``MemoryError``.
        """
        self._raise_if_out_of_memory(error, replication)
        cause = original_error(error)
        if isinstance(cause, Fault):
            what, shown = str(cause), cause.__cause__
        else:
            what, shown = what_was_raised(cause), cause
        changed = differences(self._saved_with or versions(), versions())
        if changed:
            what += f" Since its state was saved, {' and '.join(changed)}."
        unit = self._unit
        made = (MetricError if isinstance(cause, MetricFault) else ModelError)(
            f'System "{self.name}" {what} This was in {unit} {replication} with seed {self.seed}: '
            f"to repeat it, build the system with seed={self.seed} and call sample({replication}).",
            self.name,
            replication,
            self.seed,
        )
        made.__cause__ = shown
        return made
