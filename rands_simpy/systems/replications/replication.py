"""One replication of a SimPy model: where it ends, and what it has measured by then."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import TYPE_CHECKING, Any, Literal

from rands_simpy.systems.accumulators import Tally
from rands_simpy.systems.derived import Deriver, Detail, Values, base_of, detail_of
from rands_simpy.systems.lookup.returned import Returned
from rands_simpy.systems.metric import noting_reads, pick, returned_lists, returned_metrics
from rands_simpy.systems.replications import returned_objects
from rands_simpy.systems.replications.returned_objects import Found, key_of
from rands_simpy.systems.sim import Stopped
from rands_simpy.systems.simpy_run import NeverEnded, Run, original_error
from rands_simpy.systems.source import Fault, Metric

if TYPE_CHECKING:
    from rands_simpy.systems.replications.left_waiting import LeftWaiting
    from rands_simpy.systems.replications.model import ReplicatedModel

_Moment = Literal["return", "cool-down", "end"]
_TEXT = frozenset([str])


class Replication(Deriver):
    """One finished replication. The constructor runs it, so seed the global generators first."""

    metrics: dict[str, float]  # what the model told sim, between the warm-up and the end
    end: float
    tallies: Mapping[str, Tally]  # the values behind each recorded metric
    returned: Mapping[str, float] = {}  # the numbers that the model returned
    lists: Mapping[str, Detail | None] = {}  # the lists that it returned; None if not kept
    details: Mapping[str, Detail] = {}  # the single values, or times at each level, that were kept
    derived: Mapping[str, float] = {}  # made for the model: "wait.unfinished", "store.level"
    result: Any = None  # all that it returned, unless that is only a dict of numbers
    found: Mapping[object, Found] = {}  # the metrics that were found inside the result, by key_of
    # How it ended.
    stalled = False  # no event was left, and the model's process was still waiting
    ended_with_work_left = False
    still_running = False  # the model's process had not returned by until
    returned_at_until = False
    error_at_until: BaseException | None = None
    returned_early = False  # with events left, so that the metric decided when the run ended
    ran_on_in_vain = False  # it returned, and then reached max_events without ending
    # A metric function may read the model's own variables, which events from until on can change.
    value_before_until: float | None = None
    names_lacking: frozenset[str] = frozenset()  # that the function looked for in vain at until

    def __init__(
        self,
        source: ReplicatedModel,
        params: Mapping[str, Any],
        key: bytes,
        warmup: float,
        kept: frozenset[str],
        left: LeftWaiting | None = None,
    ) -> None:
        """Metrics can be derived from those in ``kept``. ``left`` carries the run past its end."""
        design, self._metric, self._kept = source.design, source.metric, kept
        run = Run(key, design.max_events, 0, design.until, kept)
        self.accumulators = run.sim._accumulators
        self._source, self._left = source, left
        try:
            if left is not None:
                left.follow(run)
            run.start(source.model, params)
            stopped = self._run_to_end(run, warmup, design.until)
            if run.sim._spans is not None or left is not None:
                self._end_run(run)
            if design.until is not None and not stopped:
                self._go_past_until(run, design.until, design.cooldown)
            elif not self.ran_on_in_vain:
                if not self.returned and not self.lists and (result := run.returned) is not None:
                    self._take_returned(result)
                if run.sim._spans is not None:
                    self._count_open_spans(run, self.end)
            if self.result is not None and not self.ran_on_in_vain:
                self._look_in_result(run)
                self._take_fields()
            if left is not None and not self.ran_on_in_vain:
                left.drain(self.end)
        finally:
            run.close()

    def behind(self, name: str) -> Detail | None:
        measured = name in self.metrics or name in self.derived
        if not measured and name not in self.lists:
            return Detail() if name in self.returned else None
        if name not in self._kept:
            self.ask_to_keep(name)
        return self.details.get(name, Detail()) if measured else self.lists[name]

    def _take_returned(self, result: Any) -> None:
        self.returned = returned_metrics(result)
        if type(result) is not dict or len(result) > len(self.returned):
            self.lists = {
                name: detail_of(values) if name in self._kept else None
                for name, values in returned_lists(result).items()
            }
            self.result = result
        elif not _TEXT.issuperset(map(type, result)):
            self.result = result

    def _look_in_result(self, run: Run, *metrics: Metric, when: _Moment = "end") -> None:
        """Look for these metrics, or else for all, inside what the model returned.

        Before a cooldown, only the values that the cooldown cannot change are kept.
        """
        wanted = metrics or (self._metric, *self._source.also.values())
        known = {*self.found, *self.returned}
        if lacking := [m for m in wanted if m is not None and key_of(m) not in known]:
            measured = self._measured_names(run)
            follow = when != "end" or self._source.design.batch_size > 1
            found = returned_objects.look_up(
                lacking, self, self._source, measured, draws_follow=follow
            )
            if when == "cool-down":
                found = {key: each for key, each in found.items() if each.is_settled(measured)}
            self.found = {**self.found, **found}

    def _take_fields(self) -> None:
        """If the run has no other metrics and none is named, use the fields of its result."""
        if self._metric is None and not (self.metrics or self.returned or self.lists):
            returned = Returned(self.result)
            if returned.by_key is not None:
                self.returned = returned_metrics(returned.named)

    def _measured_names(self, run: Run) -> set[str]:
        spans = run.sim._spans
        return self.accumulators.all.keys() | (spans.metric_names() if spans else ())

    def _run_to_end(self, run: Run, warmup: float, until: float | None) -> bool:
        """Run and read the accumulators. Returns whether the model called ``sim.stop``."""
        stopped = False
        try:
            if warmup:
                try:
                    run.step_to(warmup)
                finally:
                    self.accumulators.reset(warmup)
            if until is None:
                self.end = max(run.step_to_end(self._stop_on_return(run)), warmup)
            else:
                run.step_to(until)
                self.end = until
            self.stalled = not run.env._queue and run.yet_to_return
        except Stopped:
            self.end, stopped = max(run.env.now, warmup), True
        except NeverEnded as fault:
            if not self.returned and not self.lists and not self.found:
                measured = self._measured_names(run)
                raise returned_objects.never_ended(fault, self._metric, self, measured) from None
            self.ran_on_in_vain = True  # what was read when it returned stands
            return True
        self.found = {}
        if run.env._queue:
            run.check_clock()
        self._read(run)
        if self.tallies or run.sim._spans is not None:
            self.ended_with_work_left = run.has_work_left
        return stopped

    def _read(self, run: Run) -> None:
        accumulators = self.accumulators
        self.metrics, self.tallies = accumulators.read(self.end), accumulators.records
        self.derived = {}
        if run.keeping is not None:
            self.details = run.keeping.details(self.end)
        if accumulators.derived:
            unshadowed = [
                n for n, each in accumulators.derived.items() if accumulators.all[n] is each
            ]
            self.derived = {name: self.metrics.pop(name) for name in unshadowed}

    def _keep_tallies(self) -> None:
        """Copy the tallies, since the model is about to run on."""
        self.tallies = {name: Tally.pooled([tally]) for name, tally in self.tallies.items()}

    def _end_run(self, run: Run) -> None:
        if run.sim._spans is not None:
            run.sim._spans.end_run()
        if self._left is not None:
            self._left.end_run()

    def _stop_on_return(self, run: Run) -> list[None]:
        """A list that gets an item when the model's process returns all that the metric needs."""
        stop: list[None] = []

        def on_return(main: Any) -> None:
            if not main._ok or main._value is None:
                return
            self._take_returned(main._value)
            self.returned_early = bool(run.env._queue)
            metric = self._metric
            if self.returned and (metric is None or metric in self.returned):
                stop.append(None)
                return
            measured = self._measured_names(run)
            lists, used = self.lists.keys() - measured, set[str]()
            given = lists | self.returned.keys()
            if isinstance(metric, str) and metric not in measured:
                used = {metric, base_of(metric)} & lists
            elif given and callable(metric) and run.env._queue:
                self._read_so_far(run)
                _, used = self._try_metric(metric, self.returned)
                self.few = {}  # more values may follow
            # What is measured can still change while others finish their work.
            if (used and used <= given) or self._result_suffices(run, measured):
                stop.append(None)
            elif not used & given:
                self.returned, self.lists = {}, {}  # they are taken again when the run is over

        if run.main is not None and run.main.callbacks is not None:
            run.main.callbacks.append(on_return)
        return stop

    def _read_so_far(self, run: Run) -> None:
        self.end = max(run.env.now, self.accumulators.start)
        self._read(run)
        self._keep_tallies()
        self._count_open_spans(run, self.end)

    def _result_suffices(self, run: Run, measured: set[str]) -> bool:
        """Whether the metric needs only the result. If it needs more, its value so far is kept."""
        metric = self._metric
        if self.result is None or metric is None or not run.env._queue or metric in [*measured]:
            return False
        self._read_so_far(run)
        self._look_in_result(run, metric, when="return")
        found, self.few = self.found.get(key_of(metric)), {}
        if found is None or not found.inside:
            self.found = {}
            return False
        self._look_in_result(run, when="return")
        return found.is_settled(measured)

    def _try_metric(
        self, metric: Callable[[Any], float], returned: Mapping[str, float]
    ) -> tuple[float | None, set[str]]:
        """The function's value, if it has one yet, and the names that it looked up."""
        used, value = set[str](), None
        with suppress(Exception):  # it is called again when the run is over, and raises then
            metrics = {**self.metrics, **self.derived, **returned}
            value = pick(noting_reads(metric, used), metrics, self)
        return value, used

    def _go_past_until(self, run: Run, until: float, cooldown: float | None) -> None:
        """Let the model's process return at ``until`` itself, and then let open spans close."""
        spans, running = run.sim._spans, run.yet_to_return
        if spans is not None or running:
            self._keep_tallies()
        may_return = running and run.has_event_at(until)
        if callable(self._metric) and (may_return or (spans is not None and spans.open)):
            pending = spans.metric_names() if spans is not None else set()
            value, used = self._try_metric(self._metric, dict.fromkeys(pending, math.nan))
            if used & pending:
                value, self.few = None, {}
            self.value_before_until = value
            self.names_lacking = frozenset(used - pending - {*self.metrics, *self.derived})
        if may_return:
            try:
                run.let_return_at(until)
            except Stopped:
                cooldown = 0
            except (Exception, SystemExit) as error:
                # A model need not work at its very end: its input data may stop just before.
                self.error_at_until = error
            self.returned_at_until = run.has_returned
        self.still_running = running and not self.returned_at_until
        if not self.still_running and (result := run.returned) is not None:
            self._take_returned(result)
        if self.value_before_until is not None and (
            self.returned or self.names_lacking & self.lists.keys()
        ):
            self.value_before_until = None  # the function may have use for what was returned
        if spans is not None:
            if self.result is not None and spans.open:  # the cool-down may change it
                self._look_in_result(run, when="cool-down")
            limit = until + (until if cooldown is None else cooldown)
            self._count_open_spans(run, self._cool_down(run, limit) if limit > until else until)

    def _cool_down(self, run: Run, limit: float) -> float:
        """Run until no span is open, or to ``limit``. Returns the time at which to cut them."""
        spans = run.sim._spans
        if spans is None or not spans.open:
            return limit
        spans.on_last_close = run.sim.stop
        try:
            if self.error_at_until is not None:
                raise self.error_at_until
            run.step_to(math.nextafter(limit, math.inf))
        except Stopped:
            return run.env.now
        except Exception as error:
            cause = original_error(error)
            what = str(cause) if isinstance(cause, Fault) else f"raised {cause!r}."
            raise Fault(
                f"{what} That was at time {run.env.now:g}, after until, while spans were still "
                "open. Let the model go on after until, or give the design a shorter cooldown."
            ) from cause
        return limit

    def _count_open_spans(self, run: Run, now: float) -> None:
        if run.sim._spans is None:
            return
        tallies, derived = dict(self.tallies), dict(self.derived)
        for name, (late, unfinished) in run.sim._spans.after_end(now).items():
            if name not in self.accumulators.records:  # this refuses the name of a level
                self.accumulators.create(self.accumulators.records, name, Tally())
            tally = tallies[name] = Tally.pooled([tallies.get(name, Tally()), Tally.of(late)])
            if name in self._kept:
                closed = self.details.get(name)
                values = [*closed.values, *late] if isinstance(closed, Values) else late
                self.details = {**self.details, name: Values(values)}
            self.metrics[name] = tally.mean
            if f"{name}.unfinished" not in self.metrics:
                derived[f"{name}.unfinished"] = unfinished / max(tally.count, 1)
        self.tallies, self.derived = tallies, derived
        if self._left is not None:
            self._left.spans_counted_at(now)
