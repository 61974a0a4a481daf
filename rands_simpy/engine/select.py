"""``select``: run a procedure on systems."""

from __future__ import annotations

import os
from collections.abc import Iterable
from contextlib import ExitStack
from typing import Any, Literal

from rands_simpy import _validate
from rands_simpy.engine import diagnostics, system_list
from rands_simpy.engine import progress as display
from rands_simpy.engine.results import conclusion
from rands_simpy.engine.results.result import Result
from rands_simpy.engine.runner import Runner, SerialRunner
from rands_simpy.engine.sampler import OutOfBudget, StudySampler
from rands_simpy.engine.study import Study
from rands_simpy.procedures._protocol import Procedure
from rands_simpy.systems import System
from rands_simpy.systems.randomness import global_generators, seeds


def select(
    systems: Iterable[System],
    procedure: Procedure,
    *,
    goal: Literal["min", "max"],
    seed: int | None = None,
    crn: bool | None = None,
    switch_cost: float | None = None,
    lookahead: bool = True,
    max_live: int | None = None,
    max_samples: int | None = None,
    workers: int = 1,
    executor: Any = None,
    store: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
) -> Result:
    """Find the system whose mean is smallest (``goal="min"``) or largest (``"max"``).

    The systems are copied, so the same call gives the same result.

    seed: seeds the whole study. If ``None``: the store's, else the one that all the systems
        were given, else a fresh one. The result reports it.
    crn: common random numbers. If ``None``, they are on where the procedure gains from them.
    switch_cost: c, the cost of a switch in samples. If ``None``, it is measured on the way.
    lookahead: simulate in blocks, to save switches. It never changes the decision.
    max_live: the most steady-state runs in memory. The others are paused.
    max_samples: a cap on samples. A study that reaches it has no guarantee.
    workers: processes to simulate in; -1 for one on each core.
    executor: a ``concurrent.futures.Executor`` or a Dask ``Client`` to simulate on.
    store: a file that keeps every observation. The same call resumes from it.
    progress: show a line on standard error. If ``None``, only on a terminal.
    """
    systems, procedure = system_list.checked_systems(systems), checked_procedure(procedure)
    _validate.one_of("goal", goal, ("min", "max"), "Say whether small or large is best.")
    for name, flag in (("crn", crn), ("lookahead", lookahead), ("progress", progress)):
        if flag not in (True, False, None):
            raise _validate.refuse(name, "be True or False", flag)
    seed = seeds.checked_seed(seed)
    if switch_cost is not None:
        hint = "It is the cost of one switch, in samples."
        switch_cost = _validate.non_negative("switch_cost", switch_cost, hint)
    if max_live is not None:
        max_live = _validate.whole("max_live", max_live, 1, "It is the most runs kept in memory.")
    if max_samples is not None:
        hint = "Every system must be sampled."
        max_samples = _validate.whole("max_samples", max_samples, len(systems), hint)
    if type(workers) is not int or workers != 1 or executor is not None:
        from rands_simpy.engine.workers import check_workers, parallel_runner

        workers = check_workers(workers, executor)
    crn = procedure.crn == "helps" if crn is None else bool(crn)

    with ExitStack() as stack:
        stack.enter_context(global_generators.kept_for_caller())
        journal = None
        if store is not None:
            from rands_simpy.engine.store.journal import Journal

            journal = stack.enter_context(Journal(store))
            seed = journal.seed(seed)
        seed = system_list.study_seed(systems, seed)
        study = Study(
            system_list.seeded(systems, seed, crn=crn),
            goal=goal,
            crn=crn,
            lookahead=bool(lookahead),
            switch_cost=switch_cost,
            max_samples=max_samples,
        )
        if journal is not None:
            settings = {"procedure": conclusion.describe(procedure), "goal": goal, "crn": crn}
            journal.load(study, seed, settings)
        runner: Runner
        if workers > 1 or executor is not None:
            runner = parallel_runner(study, max_live, workers, executor)
        else:
            runner = SerialRunner(study, max_live)
        stack.callback(runner.close)
        if journal is not None:
            stack.enter_context(journal.following(runner))
        if display.wanted(progress):
            line = display.Progress(study)
            study.listeners.append(line.update)
            stack.callback(line.close)
        result = decide(study, runner, procedure, seed)
        if journal is not None:
            journal.save(result)
        return result


def checked_procedure(procedure: object) -> Procedure:
    if isinstance(procedure, Procedure):
        return procedure
    hint = "Your own must subclass rs.procedures.Procedure."
    if isinstance(procedure, type):
        hint = f"Call it with its options, as in {procedure.__name__}(delta=1)."
    raise _validate.refuse("procedure", "be one such as rs.KN(delta=1)", procedure, hint)


def decide(study: Study, runner: Runner, procedure: Procedure, seed: int) -> Result:
    for i, system in enumerate(study.systems):
        if system._source.size is not None:  # recorded output costs nothing, so read it all
            block = system._draw(system._source.size + 1)
            assert block.error is not None
            study.observations.append(i, block.values, {})
            study.observations.errors[i] = block.error
    if study.crn and procedure.crn == "voids":
        study.warn(
            f"{type(procedure).__name__} needs independently simulated systems, but common random "
            "numbers are on. Turn crn off, or use a procedure that allows them, such as KN.",
            voids_guarantee=True,
        )
    sampler = StudySampler(study, runner, procedure.assumes)
    try:
        decision = procedure.run(sampler)
    except OutOfBudget:
        decision = conclusion.cut_short(study, sampler)
    diagnostics.check_all(study, sampler.counts, sampler.first_stage, procedure.assumes)
    return conclusion.conclude(study, sampler, procedure, decision, seed)
