"""``select``: run a procedure on systems."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack, suppress
from typing import Any, Literal

import numpy as np

from rands_simpy import _validate
from rands_simpy.engine import diagnostics, system_list
from rands_simpy.engine.budget import OutOfBudget
from rands_simpy.engine.constraint import Constraint, checked_constraints, measuring
from rands_simpy.engine.diagnostics.selection import Selection
from rands_simpy.engine.diagnostics.selects_nothing import SelectsNothing
from rands_simpy.engine.hangs.silence import tell_interrupted
from rands_simpy.engine.hangs.watchdog import watching
from rands_simpy.engine.options import Options, checked_goal
from rands_simpy.engine.progress import of_study
from rands_simpy.engine.results import conclusion
from rands_simpy.engine.results.limits import under_constraints
from rands_simpy.engine.results.result import Result
from rands_simpy.engine.results.stopped import cut_short
from rands_simpy.engine.runner import Runner, SerialRunner
from rands_simpy.engine.sampler import StudySampler
from rands_simpy.engine.study import Study
from rands_simpy.procedures._protocol import Decision, Procedure, stops_at_any_time
from rands_simpy.systems import Driver, System
from rands_simpy.systems.labels import labels
from rands_simpy.systems.randomness import global_generators


def select(
    systems: Iterable[System],
    procedure: Procedure,
    *,
    goal: Literal["min", "max"],
    constraints: Iterable[Constraint] = (),
    baseline: str | int | Mapping[str, Any] | None = None,
    seed: int | None = None,
    crn: bool | None = None,
    switch_cost: float | None = None,
    lookahead: bool = True,
    max_live: int | None = None,
    max_samples: int | None = None,
    max_seconds: float | None = None,
    timeout: float | None = None,
    workers: int = 1,
    executor: Any = None,
    store: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
) -> Result:
    """Find the system whose mean is smallest (``goal="min"``) or largest (``"max"``).

    The systems are copied, so the same call gives the same result.

    constraints: limits that the selected system must meet. ``Anytime`` and ``KN`` take them.
    baseline: the name, parameters or position of a system, such as today's. The result then
        bounds every system's ``differences`` from it, on every metric.
    seed: seeds the whole study. If ``None``: the store's, else the one that all the systems
        were given, else a fresh one. The result reports it.
    crn: common random numbers. If ``None``, they are on where the procedure gains from them.
    switch_cost: c, the cost of a switch in samples. If ``None``, it is measured on the way.
    lookahead: simulate in blocks, to save switches. It never changes the decision.
    max_live: the most steady-state runs in memory. The others are paused.
    max_samples, max_seconds: caps on the samples simulated, and on the time. ``Anytime`` ends at
        a cap, or on Ctrl-C, with what it has proved. Other procedures end with no guarantee. A
        timed result gives the ``max_samples`` that repeats it.
    timeout: the most seconds that one replication, or one observation of a long run, may take.
        So may a warm-up, and each run of a pilot. If the procedure needs one that takes longer,
        a ``ModelError`` names it.
    workers: processes to simulate in; -1 for one on each core.
    executor: a ``concurrent.futures.Executor`` or a Dask ``Client`` to simulate on.
    store: a file that keeps every observation. The same call resumes from it.
    progress: show a line on standard error. If ``None``, only on a terminal.
    """
    drivers, procedure = system_list.checked_systems(systems), checked_procedure(procedure)
    goal = checked_goal(goal)
    options = Options(
        constraints=checked_constraints(constraints),
        baseline=baseline,
        seed=seed,
        crn=crn,
        switch_cost=switch_cost,
        lookahead=lookahead,
        max_live=max_live,
        max_samples=max_samples,
        max_seconds=max_seconds,
        timeout=timeout,
        workers=workers,
        executor=executor,
        store=store,
        progress=progress,
    )
    return run_study(drivers, procedure, goal, options)


def run_study(
    drivers: Sequence[Driver], procedure: Procedure, goal: str, options: Options
) -> Result:
    """``select``, once its arguments have been checked."""
    capped = options.max_samples is not None or options.max_seconds is not None
    ends = capped or all(driver.is_recorded for driver in drivers)
    procedure._check_study(len(drivers), len(options.constraints), ends=ends)
    options = options.settled(len(drivers), procedure)
    baseline = system_list.baseline_place(options.baseline, drivers)
    with ExitStack() as stack:
        stack.enter_context(global_generators.kept_for_caller())
        watchdog = stack.enter_context(watching(options.timeout))
        if not options.uses_workers:  # an executor may fork, which is safer with no thread
            watchdog.start()
        journal, seed = None, options.seed
        if options.store is not None:
            from rands_simpy.engine.store.journal import Journal

            journal = stack.enter_context(Journal(options.store))
            seed = journal.seed(seed)
        seed = system_list.study_seed(drivers, seed)
        seeded = system_list.seeded(
            measuring(drivers, options.constraints), seed, crn=bool(options.crn)
        )
        study = Study(
            seeded,
            goal,
            options,
            anytime=stops_at_any_time(procedure),
            labels=labels(drivers),
            baseline=baseline,
        )
        if journal is not None:
            journal.load(study, seed, procedure)
        runner = _runner(study)
        stack.callback(runner.close)
        if journal is not None:
            stack.enter_context(journal.following(runner))
        sampler = StudySampler(study, runner, procedure.assumes)
        stack.enter_context(of_study(study, lambda: procedure.interim(sampler)))
        result = _decide(study, runner, sampler, procedure, seed)
        if journal is not None:
            journal.save(result)
        return result


def checked_procedure(procedure: object) -> Procedure:
    if isinstance(procedure, Procedure):
        return procedure
    hint = "Your own must subclass rs.procedures.Procedure."
    if isinstance(procedure, type):
        hint = f"Call it with its options, as in {procedure.__name__}(delta=1)."
    raise _validate.refuse("procedure", "be one such as rs.Anytime(delta=1)", procedure, hint)


def _runner(study: Study) -> Runner:
    if not study.options.uses_workers:
        return SerialRunner(study)
    from rands_simpy.engine.workers import parallel_runner

    return parallel_runner(study)


def _decide(
    study: Study, runner: Runner, sampler: StudySampler, procedure: Procedure, seed: int
) -> Result:
    table = study.table
    for i in np.flatnonzero(table.is_recorded).tolist():  # it costs nothing, so read it all
        block = table.drivers[i].draw((table.drivers[i].source.recorded_length or 0) + 1)
        assert block.error is not None
        table.observations.append(i, block)
        table.errors[i] = block.error
    diagnostics.check_crn(study, procedure)
    decision, stopped_by = _run(study, sampler, procedure)
    if not isinstance(decision, Decision) or decision.best not in range(table.k):
        must = "return a Decision for one of the systems"
        raise _validate.refuse(f"{type(procedure).__name__}.run", must, decision)
    if study.limits:
        decision = under_constraints(study, procedure, decision)
        table.infeasible = np.asarray(decision.verdicts).min(axis=0) < 0
    own_counts = table.used.copy()
    if study.baseline is not None and stopped_by is None:
        stopped_by = _catch_up(sampler, procedure, decision)
    runner.finish()
    if isinstance(procedure, SelectsNothing):
        runner.confirm((), procedure.asked or None)
    else:
        runner.confirm(decision.top or [decision.best], ())
    if sampler.first_stage is not None:
        finished = stopped_by is None or decision.guaranteed
        diagnostics.check_all(
            study, Selection(procedure, int(decision.best), sampler.first_stage, finished)
        )
    return conclusion.conclude(study, sampler, procedure, decision, seed, stopped_by, own_counts)


def _catch_up(sampler: StudySampler, procedure: Procedure, decision: Decision) -> str | None:
    """Take the baseline further. If that is stopped, the differences hold and are only wider."""
    from rands_simpy.engine import baseline

    alpha = conclusion.alpha_of(procedure)
    try:
        with suppress(OutOfBudget):
            baseline.take_as_far_as(decision.top or [decision.best], sampler, alpha)
    except KeyboardInterrupt as interrupt:
        tell_interrupted(interrupt)
        return "interrupt"
    if decision.verdicts is not None and sampler.baseline != decision.best:
        baseline.judge(sampler, decision.verdicts, alpha)
    return None


def _run(study: Study, sampler: StudySampler, procedure: Procedure) -> tuple[Decision, str | None]:
    """The decision, and what stopped the procedure before it had finished, if anything did."""
    try:
        return procedure.run(sampler), None
    except OutOfBudget as stop:
        return cut_short(study, sampler, procedure, stop.cap), stop.cap
    except KeyboardInterrupt as interrupt:
        decision = procedure.interim(sampler) if sampler.counts.min() else None
        if decision is None or not decision.guaranteed:
            raise
        tell_interrupted(interrupt)
        return decision, "interrupt"
