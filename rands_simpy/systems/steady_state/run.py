"""One long SimPy run, cut into raw values and batch means.

The run stops only after all the events of an instant, and its accumulators are read when each
observation ends. So its observations do not depend on how many are asked for at a time.
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable

import numpy as np

from rands_simpy._arrays import Floats
from rands_simpy._display import printable
from rands_simpy._errors import RandsWarning
from rands_simpy.systems import under_way
from rands_simpy.systems.derived import percentile
from rands_simpy.systems.metric import not_finite, unknown_metric, unnamed_metric
from rands_simpy.systems.metric_columns import extend_columns
from rands_simpy.systems.randomness import global_generators
from rands_simpy.systems.simpy_run import EndlessInstant, Run
from rands_simpy.systems.source import Block, Fault, MetricFault
from rands_simpy.systems.steady_state.measuring import Measurer
from rands_simpy.systems.steady_state.plan import Plan
from rands_simpy.systems.steady_state.readings import Readings

_STRIDE = 4096  # events between checks that the model is recording
_MOST_RAW_VALUES = 65_536  # in memory at a time
_SUSPICIOUS = 8 * _STRIDE  # events without a value, after which the metric is in doubt


class SteadyRun:
    """A long run in memory. Before using it, set the global generators to this run's state."""

    def __init__(self, plan: Plan, now: float = 0) -> None:
        self.plan = plan
        self.run = Run(plan.key, plan.max_events, now, math.inf, plan.kept)
        self.position = 0  # observations handed out
        self.raw: list[float] = []  # the raw values that have not been handed out
        self.readings: Readings | None = None  # of the other metrics
        self.measurer = Measurer(plan, self.run)
        if plan.keeps_metrics and (plan.metric is not None or self.measurer.has_columns):
            self.readings = Readings(self.run.sim._accumulators, plan.metric)
        self.failure: BaseException | None = None  # raised only if a value after it is asked for
        self._seen_in_warmup = False
        self._restart_clock: Callable[[], None] | None = None  # under a timeout
        if plan.interval is None:
            sim = self.run.sim
            sim._extend_series, sim._series_is_first_name = self.raw.append, plan.metric is None
            sim._series_name = plan.series

    def start_model(self) -> None:
        self.run.start(self.plan.model, self.plan.params.fresh(self.plan.key))

    def warm_up(self) -> None:
        if self.plan.warmup:
            with under_way.stage("warm-up"):
                self.run.step_to(self.plan.warmup)
            self.run.sim._accumulators.reset(self.plan.warmup)
            self._seen_in_warmup = bool(self.raw)
            self.raw.clear()

    def set_up(self) -> None:
        """Run the instant 0, in which processes set themselves up, unless the warm-up has."""
        self.step_through(0.0)
        if self.plan.metric is None and self.raw:
            self._check_recording(idle=0)

    @property
    def made(self) -> int:
        """Raw values since the warm-up."""
        return self.position * self.plan.batch_size + len(self.raw)

    @property
    def time(self) -> float:
        return max(self.run.env.now, self.run.sim._accumulators.window_start)

    def take(self, block: Block, n: int) -> None:
        """Put the next ``n`` observations in ``block``, or those before an error and raise it."""
        size, readings, measurer = self.plan.batch_size, self.readings, self.measurer
        values, done = np.empty(n), 0
        self._restart_clock = under_way.follow(lambda: self.made // size)
        block.rows_missing = readings is not None and self.position < readings.exact_from
        try:
            while done < n:
                count = min(n - done, max(1, _MOST_RAW_VALUES // size))
                self._make((self.position + count) * size)
                count = min(count, len(self.raw) // size)
                made = self._observations(count)
                finite = np.isfinite(made)
                good = count if finite.all() else int(finite.argmin())
                measured = measurer.ready(good)
                values[done : done + measured] = made[:measured]
                del self.raw[: measured * size]
                if readings is not None:
                    columns = readings.take(self.position, measured)
                    for label, column in measurer.take(self.position, measured).items():
                        if label in columns and self.plan.also.get(label) == label:
                            column.running = columns[label].running  # over the whole run
                        columns[label] = column
                    extend_columns(block.metrics, done, columns)
                self.position += measured
                done += measured
                if measured < good and measurer.failure is not None:
                    raise measurer.failure
                if good < count:
                    raise not_finite(made[good], self.plan.nan_hint)
                if self.failure is not None and done < n and len(self.raw) < size:
                    raise self.failure
        finally:
            block.values = values[:done]
            block.levels = self.run.sim._accumulators.level_names()
            block.events, block.time = self.run.count_events(), self.time
            block.metrics = {name: column.part(0, done) for name, column in block.metrics.items()}
            measurer.note_in(block, self.position)

    def _observations(self, count: int) -> Floats:
        """Make observations of the first raw values: each batch's mean, or its percentile."""
        size, derived = self.plan.batch_size, self.plan.derived
        batches = np.array(self.raw[: count * size]).reshape(count, size)
        if derived is None or derived.percent is None or not count:
            return np.asarray(batches.mean(axis=1))
        return np.asarray(percentile(batches, derived.percent))

    def step_through(self, time: float, instants: float = math.inf) -> float:
        """Run on through ``time``, or for so many instants, and return the time reached."""
        reached = self.time
        while instants > 0 and self.failure is None:
            event, window = self.run.env.peek(), self._window_end()
            if event != event:  # the next step raises the error for a NaN clock
                event = self.run.env.now
            if min(event, window) > time or min(event, window) == math.inf:
                break
            reached, instants = min(event, window), instants - 1
            try:
                if window <= event:
                    self._close_window()
                else:
                    self.run.step_to(math.nextafter(event, math.inf))
            except Exception as error:
                self._fail(error)
            self._read_metrics()
        return reached

    def _make(self, wanted: int) -> None:
        """Run until there are ``wanted`` raw values, or there is a ``failure``."""
        while self.made < wanted and self.failure is None:
            try:
                if self._restart_clock is not None:
                    self._restart_clock()
                if self.plan.interval is None:
                    self._record(wanted)
                else:
                    self._close_window()
            except (Exception, under_way.Interruption) as error:
                self._fail(error)
            self._read_metrics()

    def _record(self, wanted: int) -> None:
        """Run until the model has recorded ``wanted`` values, reading each observation's end."""
        run, raw, readings, size = self.run, self.raw, self.readings, self.plan.batch_size
        handed_out, env = self.position * size, run.env
        length, idle, has_columns = wanted - handed_out, 0, self.measurer.has_columns

        def next_stop() -> int | None:
            if readings is None:
                return None if len(raw) >= length else length
            while (end := (readings.count + 1) * size - handed_out) <= len(raw):
                if has_columns:
                    self.measurer.end_batch(raw[end - size : end], env._now)
                readings.read(env._now)
            return None if len(raw) >= length else end

        def next_timed_stop() -> int | None:
            assert self._restart_clock is not None
            self._restart_clock()
            stop = next_stop()
            return stop and min(stop, (len(raw) // size + 1) * size)

        reached = next_stop if self._restart_clock is None else next_timed_stop
        while (stop := reached()) is not None:
            before, time = len(raw), env._now
            run.step_until(raw, stop, _STRIDE, reached)
            idle = idle + _STRIDE if len(raw) == before else 0
            if idle and env._now == time:  # the clock may be standing still for good
                run.finish_instant()
            if len(raw) == before or self.plan.metric is None:
                self._check_recording(idle)

    def _fail(self, error: BaseException) -> None:
        """Keep ``error`` until it is reached. Values from an endless instant are dropped."""
        self.failure = error
        if isinstance(error, EndlessInstant) and self.plan.interval is None:
            # Noting where each instant's values begin would slow every run, so run a copy to it.
            second = SteadyRun(self.plan)
            global_generators.seed(self.plan.key)
            try:
                second.start_model()
                second.warm_up()
                second.run.step_to(self.run.env.now)
            finally:
                second.run.close()
            del self.raw[max(0, len(second.raw) - self.position * self.plan.batch_size) :]

    def _check_recording(self, idle: int) -> None:
        metric, sim = self.plan.series, self.run.sim
        names = list(sim._accumulators.all)
        several = names and (sim._series_name is not None or len(names) > 1)
        if metric is None and several and self.plan.compares:
            self.raw.clear()
            raise unnamed_metric([sim._series_name, *names] if sim._series_name else names)
        ended = idle and self.run.env.peek() == math.inf
        only_timed = sim._series_name is None and names and (ended or idle > _SUSPICIOUS)
        if metric in names or only_timed:
            raise MetricFault(
                f'measures "{metric or names[0]}" over time, not entity by entity. Give '
                "SteadyState an interval=, the length of one time window."
            )
        if ended or idle >= self.plan.max_events:
            if not self.made and names and metric is not None:
                raise unknown_metric(self.plan.metric, names, hint="")
            if ended:
                raise self._ended()
            raise Fault(self.run.past_event_limit("recorded no value for too long"), "no-value")
        if idle == _SUSPICIOUS and metric is not None:
            self._doubt_spelling(metric, names)

    def _doubt_spelling(self, metric: str, names: list[str]) -> None:
        """Warn at once of a likely misspelling. It is no error, since the name may just be rare."""
        import difflib

        folded = {name.casefold(): name for name in names}
        near = difflib.get_close_matches(metric.casefold(), folded, n=1, cutoff=0.7)
        if near and not self.made and not self._seen_in_warmup:
            message = (
                f'The model has recorded no "{metric}" in {_SUSPICIOUS:,} events. Did you mean '
                f'"{folded[near[0]]}"? In case it is only rare, the run goes on for up to '
                f"{self.plan.max_events:,} events."
            )
            warnings.warn(printable(message), RandsWarning, stacklevel=1)

    def _window_end(self) -> float:
        if self.plan.interval is None:
            return math.inf
        return self.plan.warmup + (self.made + 1) * self.plan.interval

    def _close_window(self) -> None:
        end, accumulators = self._window_end(), self.run.sim._accumulators
        self.run.step_to(end)
        if self.run.env.peek() == math.inf:
            raise self._ended()
        value = self.measurer.end_window(self.made, end)
        accumulators.next_window(end)
        self.raw.append(value)

    def _read_metrics(self) -> None:
        """Read the accumulators for each observation that has just ended."""
        size = self.plan.batch_size
        while self.readings is not None and self.readings.count < self.made // size:
            if self.measurer.has_columns and self.plan.interval is None:
                first = (self.readings.count - self.position) * size
                self.measurer.end_batch(self.raw[first : first + size], self.time)
            self.readings.read(self.time)

    def _ended(self) -> Fault:
        return Fault(
            f"ran out of events at time {self.run.env.now:g}. A steady-state model must go on "
            "for ever; for one that ends, use Replications."
        )
