"""``check``: a short pilot that looks for the model faults that void a guarantee."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from rands_simpy import _validate
from rands_simpy._display import duration
from rands_simpy._rounding import is_constant
from rands_simpy.engine import system_list
from rands_simpy.engine.constraint import Constraint, checked_constraints, limits_of, measuring
from rands_simpy.engine.options import Options, checked_goal
from rands_simpy.engine.parameter_docs import with_study_parameters
from rands_simpy.engine.progress import counted
from rands_simpy.engine.workers import parallel_map
from rands_simpy.procedures._indifference_zone import check_confidence
from rands_simpy.procedures._protocol import Limit
from rands_simpy.procedures.anytime.anytime import Anytime
from rands_simpy.studies.check import common_numbers, cost_forecast, output_findings, switching
from rands_simpy.studies.check.cycles import cycle_findings
from rands_simpy.studies.check.pilot import Pilot, metric_to_examine, run_pilot
from rands_simpy.studies.check.repeatability import FreshProcesses, repeat_findings
from rands_simpy.studies.check.report import Check, Finding
from rands_simpy.systems import Driver, System

_PILOT_SECONDS = 10.0  # for all the systems together, once each has its fewest observations
_FEWEST = 10
_VARIANCE_HOLDS = ("correlated", "hash-order", "idle-parameter", "skew")  # despite these faults


@with_study_parameters
def check(
    systems: System | Iterable[System],
    *,
    delta: float | None = None,
    goal: Literal["min", "max"] | None = None,
    seconds: float = 60,
    alpha: float = 0.05,
    n0: int = 10,
    confirm: int = 60,
    constraints: Iterable[Constraint] = (),
    crn: bool = True,
    n: int | None = None,
    seed: int | None = None,
    workers: int = 1,
    executor: Any = None,
    progress: bool | None = None,
) -> Check:
    """Look for faults in a model with a short pilot, and forecast what a selection will cost.

    A guarantee holds only if the model's observations vary, are independent, and repeat under a
    seed. ``check`` tests that before you spend time on a study, and reports each fault with its
    evidence and its fix. A pilot can find faults, but cannot rule them out. See
    :doc:`/guides/checking`.

    Parameters
    ----------
    systems : System or iterable of System
        One or more configurations. The pilot works on copies of them.
    delta : float, optional
        The ``delta`` of the selection that you plan. The report then says how many samples and how
        much time :class:`rands_simpy.Anytime` will need.
    goal : {"min", "max"}, optional
        The goal of that selection. By default the forecast is for whichever goal costs more, and
        skew is reported even in a system that is far from the best.
    seconds : float, default 60
        The time that you can give the selection. The report gives the smallest ``delta`` that fits
        in it. It does not limit the pilot.
    alpha : float, default 0.05
        The risk of a wrong selection, as you will give it to ``Anytime``.
    n0 : int, default 10
        The size of the first stage, as you will give it to the procedure. The smaller it is, the
        less skew it can bear.
    confirm : int, default 60
        The fewest observations of the winner, as you will give it to ``Anytime``.
    constraints : iterable of Constraint, optional
        The constraints of the selection that you plan. Each limited metric is checked for trends
        between observations, correlation, skew, and whether it repeats. If the objective is a fixed
        price, the first limited metric that varies takes its place in all the other checks too.
    crn : bool, default True
        Whether the selection will use common random numbers. The pilot itself always does.
    n : int, optional
        How many observations to take of each system. It must be at least 10. By default the pilot
        takes 20 of each, however long they take, and more of a quick model, for up to ten seconds
        in all. With ``n`` and ``seed``, the findings are the same every time.
    $seed
    $workers
    $executor
    $progress

    Returns
    -------
    Check
        The findings, the pilot's figures and the forecast. Its page lists every kind of finding.

    Raises
    ------
    ArgumentError
        If an argument cannot be used. An error in the model is reported as a finding.

    See Also
    --------
    select : Makes some of these checks itself, on the winner and its nearest rivals.
    recommend : Choose a procedure from a short pilot.

    Notes
    -----
    **How long it takes.** There is no time limit. A quick model is run for ten seconds or so, and
    a slow one about 50 times for each system, so 48 systems at 0.1 s a run take four minutes.
    To shorten that, check a few systems that span the range, or give ``workers``. With ``n=10``
    it is about 30 runs of each. ``progress=True`` shows the time left even when the output is not
    a terminal.

    **What is simulated.** Besides the pilot, ``check`` makes up to about 50 more observations of
    each system. It starts at least two Python processes, which take over the plain settings in your
    modules and repeat the first six observations of up to 20 systems. A quarter of a steady-state
    pilot is made again while up to three other systems start in between, and all of it with pauses
    if the model has ``sim.on_save``. One steady-state run is followed for up to ten seconds more,
    to look for a cycle. Each worker makes whole pilots.

    **The forecast** runs ``Anytime`` on normal distributions that have the pilot's means and
    covariances, and allows for the skew that the pilot showed. It counts sampling on one core,
    without switches. It is no better than the pilot's variances: from 20 normal observations, their
    standard error is a third of their value. A limited mean is hardest to judge when it lies on its
    limit, so the figures "if tied" put it as near there as its 99% confidence interval allows.

    **What it can miss.**

    - A function or script gives one number for each run, so no trend inside its runs is seen.
    - Skew is judged from 30 observations or more, and a biased start of one run from 128.
    - A variable that ``on_save`` leaves out is found only if it changes the pilot's observations.
    - A set of two or three items can come out in the same order in every process.
    - Who is left waiting is inferred from the model's processes and its SimPy stores, so entities
      in a plain list are not seen. :meth:`rands_simpy.Sim.span` needs no such inference.
    - A growing queue is seen only if it is watched or reported as a level, or if the metric grows.

    :doc:`/background/validation/doubts` measures the false alarms.

    Examples
    --------
    This model seeds its own generator, so all its replications are the same.

    >>> import random
    >>> import rands_simpy as rs
    >>> def wait(nurses):
    ...     random.seed(42)
    ...     return random.expovariate(nurses)
    >>> systems = [rs.System.from_function(wait, p) for p in rs.grid(nurses=[2, 3])]
    >>> report = rs.check(systems, n=10, seed=1)
    >>> report.ok, report.findings[0].kind
    (False, 'fixed-seed')
    """
    drivers = system_list.checked_systems(systems, fewest=1)
    planned = Anytime(delta, alpha, n0, confirm=confirm)
    delta, alpha, n0 = planned.delta, planned.alpha, planned.n0
    if goal is not None:
        checked_goal(goal)
    if crn is None:
        raise _validate.refuse("crn", "be True or False", crn)
    options = Options(seed=seed, crn=crn, workers=workers, executor=executor, progress=progress)
    if len(drivers) > 1:
        check_confidence(alpha, len(drivers))
    seconds = _validate.positive("seconds", seconds, "It is the time that a selection may take.")
    n = None if n is None else _validate.whole("n", n, _FEWEST, "It is the length of the pilot.")
    seed = system_list.study_seed(drivers, options.seed)

    constraints = checked_constraints(constraints)
    # With one seed for all the systems, a parameter that changes nothing gives equal output.
    drivers = system_list.seeded(measuring(drivers, constraints), seed, crn=True)
    examined = metric_to_examine([drivers[0], drivers[-1]]) if constraints else None
    if examined is not None:
        drivers = [driver.showing(examined) for driver in drivers]
    fresh = FreshProcesses(drivers)
    pilot = functools.partial(run_pilot, n=n, seconds=_PILOT_SECONDS / len(drivers))
    work = functools.partial(switching.with_switches, run_pilot=pilot, systems=drivers)
    named = 'the pilot of "{.name}"'.format
    with parallel_map(work, drivers, options, drivers=drivers, named=named) as made:
        done = list(counted(made, len(drivers), "pilots", options.progress))

    pilots = [pilot for pilot, _ in done]
    repeats = repeat_findings(pilots, fresh)
    findings = [
        *output_findings.errors(pilots),
        *(repeats or output_findings.unrepeated_limits(pilots)),
        *switching.merged([finding for _, found in done for finding in found], repeats),
        *_output_findings(drivers, pilots, n0, None if constraints else goal),
        *_limit_findings(drivers, pilots, limits_of(constraints), n0),
        *cycle_findings(drivers, pilots),
        *common_numbers.generator_findings(drivers, crn=crn),
    ]
    saving = interval = effort = affordable = None
    if (no_forecast := _obstacle(pilots, findings)) is None:
        shortest = min(len(pilot.values) for pilot in pilots)
        table = np.array([pilot.objective[:shortest] for pilot in pilots])
        long_runs = any(driver.is_long_run for driver in drivers)
        rows = cost_forecast.residuals(table, long_runs=long_runs)
        limits = [
            cost_forecast.PilotedLimit.of(
                limit, [p.limited[limit.name][:shortest] for p in pilots], long_runs=long_runs
            )
            for limit in limits_of(constraints)
        ]
        if crn and not examined and (varied := rows[rows.any(axis=1)]).shape[0] > 1:
            saving = cost_forecast.crn_saving(varied)
            interval = common_numbers.saving_interval(varied)
            findings += common_numbers.useless_crn(pilots, varied)
        signs = {"min": [-1], "max": [1], None: [-1, 1]}[goal]
        means, size = np.outer(signs, table.mean(axis=1)), cost_forecast.event_size(table, signs)
        costs = np.array([pilot.sample_seconds for pilot in pilots])
        rehearsal = cost_forecast.Rehearsal(
            means, rows, costs, planned, crn=crn, event_size=size, limits=limits
        )
        effort = None if delta is None else rehearsal.effort(delta)
        affordable = rehearsal.affordable(seconds)
        if rehearsal.least_seconds > seconds:
            no_forecast = (
                f"No delta fits in {duration(seconds)}: the first stage and the winner's "
                f"{planned.confirm:,} runs alone take {duration(rehearsal.least_seconds)}. Allow "
                "more with seconds=, or lower confirm."
            )
        elif affordable is None and rehearsal.has_spread:
            no_forecast = (
                f"No delta fits in {duration(seconds)}: the constraints alone may take longer. "
                "Allow more with seconds=, or widen their tolerances."
            )
        elif affordable is None and constraints:
            no_forecast = "The objective never varied, so the cost depends only on the tolerances."
            effort = effort or rehearsal.effort(
                min(limit.tolerance for limit in constraints) * 1e-9
            )
        elif affordable is None:
            no_forecast = "The differences between the systems never varied, so any delta fits."
    return Check(
        ok=not any(finding.fault for finding in findings),
        findings=tuple(sorted(findings, key=lambda finding: not finding.fault)),
        names=tuple(pilot.name for pilot in pilots),
        counts=tuple(len(pilot.values) for pilot in pilots),
        means=tuple(float(p.values.mean()) if len(p.values) else math.nan for p in pilots),
        sds=tuple(pilot.sd for pilot in pilots),
        sample_seconds=tuple(pilot.sample_seconds for pilot in pilots),
        crn_saving=saving,
        crn_saving_interval=interval,
        effort=effort,
        affordable=affordable,
        no_forecast=no_forecast,
        examined=examined,
        seconds=seconds,
        seed=seed,
        _has_limits=bool(constraints),
    )


def _obstacle(pilots: Sequence[Pilot], findings: Sequence[Finding]) -> str | None:
    """Why the cost of a selection cannot be forecast, if it cannot."""
    if any(finding.fault and finding.kind not in _VARIANCE_HOLDS for finding in findings):
        return "The cost of a selection can be forecast once the faults are fixed."
    if len(pilots) < 2 or any(pilot.again is None for pilot in pilots):
        return "A forecast of the cost needs two or more systems, all of them simulated."
    return None


def _output_findings(
    drivers: Sequence[Driver], pilots: Sequence[Pilot], n0: int, goal: str | None
) -> Iterator[Finding]:
    ran = [pilot for pilot in pilots if pilot.error is None and len(pilot.values) > 1]
    for finding in output_findings.out_of_scale(ran):
        ran = [pilot for pilot in ran if pilot.name not in finding.systems]
        yield finding
    varied = [pilot for pilot in ran if not is_constant(pilot.values)]
    # A limited metric is often at its best value in every run of a generous configuration.
    excused = drivers[0].source.shown is not None and bool(varied)
    yield from (f for f in output_findings.frozen(ran) if not (excused and f.kind == "all-equal"))
    yield from output_findings.shared_seeds(ran)
    yield from output_findings.unfinished_runs(ran)
    yield from output_findings.trends_within_runs(ran)
    named = {system.name: system for system in drivers}
    if simulated := [pilot for pilot in varied if pilot.again is not None]:
        yield from output_findings.idle_parameters([named[p.name] for p in simulated], simulated)
    dependent: set[str] = set()
    for finding in _dependence(drivers, varied):
        dependent.update(finding.systems)
        yield finding
    yield from output_findings.growing_levels([p for p in ran if p.name not in dependent])
    ignored = dependent | output_findings.always_behind(ran, goal)
    yield from output_findings.skew([pilot for pilot in varied if pilot.name not in ignored], n0)


def _dependence(drivers: Sequence[Driver], varied: Sequence[Pilot]) -> Iterator[Finding]:
    """Trends and correlation, where observations follow each other in one run or in a file."""
    names = {driver.name for driver in drivers if driver.is_long_run}
    recorded = [p for p in varied if p.again is None and len(p.values) >= _FEWEST]
    long_runs = [pilot for pilot in varied if pilot.name in names]
    return output_findings.long_run_findings(long_runs + recorded, recorded=not long_runs)


def _limit_findings(
    drivers: Sequence[Driver], pilots: Sequence[Pilot], limits: Sequence[Limit], n0: int
) -> Iterator[Finding]:
    """What the observations show of each limited metric, other than the one that was examined."""
    ran = [pilot for pilot in pilots if pilot.error is None and len(pilot.values) > 1]
    for name in dict.fromkeys(limit.name for limit in limits):
        own = [
            replace(pilot, values=pilot.limited[name])
            for pilot in ran
            if not np.array_equal(pilot.limited[name], pilot.values)
        ]
        found = [*output_findings.out_of_scale(own)]
        own = [] if found else [pilot for pilot in own if not is_constant(pilot.values)]
        found += _dependence(drivers, own)
        reported = {system for finding in found for system in finding.systems}
        # Skew matters where the observations fall on both sides of a limit.
        bounds = [limit.sign * limit.bound for limit in limits if limit.name == name]
        near = [p for p in own if any(p.values.min() <= q <= p.values.max() for q in bounds)]
        found += output_findings.skew([p for p in near if p.name not in reported], n0)
        for finding in found:
            yield replace(finding, evidence=f'This is about "{name}". {finding.evidence}')
