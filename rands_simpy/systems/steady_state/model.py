"""A SimPy model under ``SteadyState``: its run is live, restored from a snapshot, or replayed."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from rands_simpy._errors import ArgumentError
from rands_simpy.systems import pilot, under_way
from rands_simpy.systems.accumulators import OutdatedSnapshot
from rands_simpy.systems.derived import NotKept, bases, parsed
from rands_simpy.systems.designs import SteadyState, window_length
from rands_simpy.systems.inputs.params import Params
from rands_simpy.systems.metric import metric_name
from rands_simpy.systems.parameters import callable_name
from rands_simpy.systems.randomness import global_generators
from rands_simpy.systems.simpy_run import original_error
from rands_simpy.systems.source import Block, Cursor, Metric, Source
from rands_simpy.systems.steady_state import snapshot
from rands_simpy.systems.steady_state.cursor import LongCursor
from rands_simpy.systems.steady_state.plan import Plan, series_for
from rands_simpy.systems.steady_state.run import SteadyRun
from rands_simpy.systems.steady_state.shared_variables import SharedVariables
from rands_simpy.systems.steady_state.trace import Trace

_PILOT_STRIDE = 50  # recorded values that share one time stamp


class SteadyModel(Source):
    """A SimPy model under ``SteadyState``."""

    design: SteadyState
    params: Params
    is_long_run = True
    is_unbatched = False

    def __init__(
        self,
        model: Callable[..., object],
        params: Params,
        metric: Metric,
        design: SteadyState,
    ) -> None:
        if callable(metric) and window_length(design) is None:
            raise ArgumentError(
                "A metric that is a function needs time windows in a steady-state run. "
                "Give SteadyState an interval=."
            )
        self.model = model
        self.model_name = callable_name(model)
        self.params = params
        self.metric = metric
        self.metric_name = metric_name(metric)
        self.design = design

    def cursor(self, seed: int) -> Cursor:
        return _SteadyCursor(self, seed)

    def unbatched(self) -> Source:
        source = copy.copy(self)
        source.design, source.is_unbatched = replace(self.design, batch_size=1), True
        return source


class _SteadyCursor(LongCursor):
    def __init__(self, source: SteadyModel, seed: int) -> None:
        super().__init__()
        self._source = source
        self._seed = seed
        self._steady: SteadyRun | None = None
        self._tuned: dict[str, float] | None = None
        self._snapshot: dict[str, Any] | None = None
        self._snapshots_fail = False
        self._shared: SharedVariables | None = None
        self._kept = bases([source.metric, *source.also.values()])
        self._series: str | None = None  # for a metric like "wait.p90": the recorded name it uses

    def fill(self, block: Block, start: int, n: int, checksum: int) -> None:
        while True:
            try:
                return super().fill(block, start, n, checksum)
            except NotKept as lacking:  # the run has been closed
                self._kept |= {lacking.name}
                block.values, block.metrics = np.empty(0), {}

    def _plan(self) -> Plan:
        source, design = self._source, self._source.design
        chosen: dict[str, Any] = {"warmup": 0.0, "batch_size": 1} | (self._tuned or {})
        reads_details = window_length(design) is not None or (self.keeps_metrics and source.also)
        return Plan(
            source.model,
            source.params,
            source.metric,
            chosen["warmup"] if design.warmup == "auto" else design.warmup,
            window_length(design),
            chosen["batch_size"] if design.batch_size == "auto" else design.batch_size,
            design.max_events,
            self._seed,
            self.keeps_metrics,
            also=source.also,
            compares=source.compares,
            kept=self._kept if reads_details else frozenset(),
            has_batches=source.is_unbatched or design.batch_size not in (1, "auto"),
            derived=None if self._series in (None, source.metric) else parsed(source.metric),
        )

    def _find_series(self) -> None:
        plan = self._plan()
        if self._series is None and plan.interval is None and (asked := parsed(plan.metric)):
            self._series = self._snapshot["tapped"] if self._snapshot else series_for(plan, asked)

    def _disturbed(self, block: Block) -> bool:
        name = self._shared and self._shared.disturbed()
        if name:
            block.doubt(
                "shared-variable",
                f'shares the variable "{name}" with other runs, which change it. So its run is '
                "rebuilt on each return, which is exact but slow.",
                "Keep the value in a parameter or a local variable.",
            )
        return bool(name)

    def _open(self, block: Block, start: int) -> Callable[[], None]:
        shared = SharedVariables(self._source.model)
        close = self._build(block, start)
        shared.started()
        self._shared = shared
        return close

    def _build(self, block: Block, start: int) -> Callable[[], None]:
        design = self._source.design
        self._find_series()
        if self._tuned is None and "auto" in (design.warmup, design.batch_size):
            with under_way.stage("pilot"):
                self._tune(block)
        saved = self._snapshot
        if saved is not None and saved["position"] <= start:
            self._kept |= set(saved.get("kept", {}).get("names", ()))
            try:
                self._steady = snapshot.restore(self._plan(), saved)
            except OutdatedSnapshot:
                self._snapshot = None
            except Exception as error:
                self._snapshot, self._snapshots_fail = None, True
                cause = original_error(error)
                block.doubt(
                    "snapshot-failed",
                    f"could not be restored from its snapshot ({cause or repr(cause)}), so it is "
                    "replayed from its seed, which is exact but slow.",
                    "Check that on_save returns all of the model's state, and that timeouts "
                    "restart with sim.timeout_at.",
                )
            else:
                self._position, self._checksum = saved["position"], saved["checksum"]
                block.restored_by = "snapshot"
                return self._steady.run.close
        self._steady = _started(self._plan())
        return self._steady.run.close

    def _tune(self, block: Block) -> None:
        design = self._source.design
        steady = _started(replace(self._plan(), batch_size=1, keeps_metrics=False, place="pilot"))
        accumulators = steady.run.sim._accumulators
        trace = Trace(1 if window_length(design) else _PILOT_STRIDE)

        def extend(length: int) -> None:
            part = Block(np.empty(0))
            while len(trace) < length:
                block.check_pilot_time()
                steady.take(part, trace.stride)
                levels = accumulators.level_names()
                areas = {name: accumulators.all[name].totals(part.time, 0)[0] for name in levels}
                trace.append(part.values, part.time, areas)

        try:
            self._tuned, used = pilot.steady_tuning(trace, extend, design, block)
        finally:
            steady.run.close()
        block.pilot_samples = math.ceil(used / self._plan().batch_size)

    def _take(self, block: Block, n: int) -> None:
        assert self._steady is not None and self._shared is not None
        block.tuned = self._tuned
        self._steady.take(block, n)
        self._shared.left()

    @property
    def has_snapshot(self) -> bool:
        return self._snapshot is not None

    def save(self) -> dict[str, Any]:
        if self._shared and self._shared.disturbed():
            self.close()  # a snapshot would run it a little further, on the wrong values
        steady, old = self._steady, self._snapshot
        # Taking a snapshot runs the model on to probed_to. Until it passes that, nothing is new.
        moved = steady is not None and (old is None or steady.time > old["probed_to"])
        if steady is not None and moved and not self._snapshots_fail:
            try:
                global_generators.set_state(self._generators)
                new = snapshot.take(steady)
                self._generators = global_generators.get_plain_state()
            except NotKept as lacking:
                self.close()
                self._kept, self._snapshot = self._kept | {lacking.name}, None
            except BaseException:
                self.close()
                raise
            else:
                if new is not None:
                    self._snapshot = new | {"checksum": self._checksum}
        return {
            "tuned": self._tuned,
            "snapshot": self._snapshot,
            "snapshots_fail": self._snapshots_fail,
        }

    def load(self, saved: Mapping[str, Any]) -> None:
        self._tuned = saved.get("tuned")
        self._snapshot = saved.get("snapshot")
        self._snapshots_fail = bool(saved.get("snapshots_fail"))

    def close(self) -> None:
        super().close()
        self._steady = self._shared = None


def _started(plan: Plan) -> SteadyRun:
    global_generators.seed(plan.key)
    steady = SteadyRun(plan)
    try:
        steady.start_model()
        steady.warm_up()
        steady.set_up()
    except BaseException:
        steady.run.close()
        raise
    return steady
