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
from rands_simpy.engine.diagnostics.size import check_replay
from rands_simpy.engine.hangs.silence import tell_interrupted
from rands_simpy.engine.hangs.watchdog import watching
from rands_simpy.engine.options import Options, checked_goal
from rands_simpy.engine.parameter_docs import with_study_parameters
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


@with_study_parameters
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
    """Find the best of several simulated systems, with a statistical guarantee.

    The ``procedure`` decides how many observations to take of each system, and which system to
    select. ``select`` runs the simulations for it, tests the procedure's assumptions on the output,
    and says what has been proved. The same call with the same seed gives the same decision.

    Parameters
    ----------
    $systems
    procedure : Procedure
        The selection procedure, such as ``rs.Anytime(delta=1)``. See :doc:`/reference/procedures`.
    $goal
    $constraints
    baseline : str, int or dict, optional
        A system to compare all the others with, such as today's, given by its name, label, position
        or parameters. The result's ``differences`` then bound each system's mean minus the
        baseline's, for every metric. See :doc:`/guides/baseline`.
    $seed
    $crn
    $switch_cost
    $lookahead
    $max_live
    $max_samples
    $max_seconds
    $timeout
    $workers
    $executor
    $store
    $progress

    Returns
    -------
    Result
        The selected system, the guarantee that this run has, each system's means, and what the
        study cost to run.

    Raises
    ------
    ArgumentError
        If an argument cannot be used, the store belongs to another study, a worker simulates
        differently from this process, or a cap is reached before every system has been sampled.
        Also if there is no cap, and one stage of the procedure needs over 10**9 observations.
    ModelError
        If a model raises an error, gives no usable value, or passes the ``timeout``.
    NeedMoreData
        If recorded output runs out before the procedure can decide.

    Warns
    -----
    RandsWarning
        If a check puts the answer in doubt (see Notes). Also, after the first stage, if the study
        may need over a million more samples of one system, or over ten minutes. And if
        replaying steady-state runs took much of ``max_seconds``.

    See Also
    --------
    check : Look for faults in a model before selecting.
    estimate : Intervals for every metric of every system, without selecting.
    recommend : Choose a procedure from a short pilot.

    Notes
    -----
    :doc:`/background/guarantees` explains what each kind of guarantee means.

    **Checks.** When the procedure has ended, ``select`` examines the winner and its nearest
    rivals. It withdraws the guarantee, and warns, if it finds any of these:

    - An early observation comes out differently when it is simulated again.
    - Entities are left waiting when a replication ends, and counting them could change the answer.
    - A run of the winner has no event left while the model's own process is waiting, or one of
      its levels has not settled by the end of the pilot for ``warmup="auto"``.
    - The observations of the winner or of a close rival never varied, or the difference between
      two systems that are not identical never varied. If the procedure estimates no variance, the
      guarantee stands.
    - The output has rare, large values, and too few were seen to rule out a rival.
    - The procedure needs independent observations, and they are correlated, or are too few values
      of one run to tell. All the rows of recorded output are tested, whether or not they were used.
    - A steady-state run has a biased start, a steady drift, a level that keeps growing, or a cycle
      that the first stage does not cover.
    - A constraint's metric is correlated, has not settled, or leaves out enough waiting entities
      to break its limit. With ``KN``, rare, large values of that metric count too.

    Strong skew, or a percentile of too few values, brings a warning and leaves the guarantee in
    place. ``Anytime`` allows for skew, rare values and constant differences by itself, so of those
    it is checked only for output in which nothing varies at all.

    Some checks simulate a little more, on copies. That changes no observation, and
    ``result.cost`` leaves it out. They repeat the first few observations of the winner and of up to
    two other models. If entities are left waiting, they run up to 20 replications of up to five
    systems past their end. In a short steady-state study, they take the winner and two rivals up to
    four times as far, within about 40,000 events each.

    **Differences from a baseline.** After the procedure, the baseline is simulated as far as the
    winner, and both to at least about 20 observations. That adds to a fixed budget, but never
    passes a cap. For k systems, each difference gets the bound of ``Anytime`` on both sides, at a
    risk of ``alpha / (2 (k - 1))``. Here ``alpha`` is the procedure's, or 0.05 if it has none.

    Examples
    --------
    Find the price that brings in the most money, to within 5.

    >>> import rands_simpy as rs
    >>> def takings(rng, price):
    ...     return price * rng.poisson(100 - 10 * price)
    >>> systems = [rs.System.from_function(takings, p) for p in rs.grid(price=[3, 5, 8])]
    >>> result = rs.select(systems, rs.Anytime(delta=5), goal="max", seed=1)
    >>> result.best_params
    {'price': 5}
    >>> result.guaranteed, result.within <= 5
    (True, True)

    With a baseline, the result also bounds what the winner gains over it. The true gain is 40.

    >>> result = rs.select(systems, rs.Anytime(delta=5), goal="max", baseline="price=3", seed=1)
    >>> low, high = result.differences["value"][result.best_index]
    >>> bool(0 < low < 40 < high)
    True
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
        if stop.cap == "max_seconds":
            check_replay(study)
        return cut_short(study, sampler, procedure, stop.cap), stop.cap
    except KeyboardInterrupt as interrupt:
        decision = procedure.interim(sampler) if sampler.counts.min() else None
        if decision is None or not decision.guaranteed:
            raise
        tell_interrupted(interrupt)
        return decision, "interrupt"
