"""``estimate``: run every system, and give an interval for each of its metrics."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from typing import Any

from rands_simpy._errors import ArgumentError
from rands_simpy.analysis._interval import checked_alpha
from rands_simpy.engine import system_list
from rands_simpy.engine.estimates.estimates import Estimates
from rands_simpy.engine.estimates.pareto import checked_goals
from rands_simpy.engine.estimates.plan import Plan
from rands_simpy.engine.options import Options
from rands_simpy.engine.parameter_docs import with_study_parameters
from rands_simpy.engine.select import run_study
from rands_simpy.engine.study import announce
from rands_simpy.studies.estimate import arguments
from rands_simpy.studies.estimate.conclusion import conclude
from rands_simpy.studies.estimate.sampling import Estimation
from rands_simpy.systems import System
from rands_simpy.systems.source import Measure


@with_study_parameters
def estimate(
    systems: System | Iterable[System],
    *,
    n: int | None = None,
    precision: Mapping[Any, float | str] | None = None,
    metrics: Iterable[Measure] | Mapping[str, Measure] | None = None,
    baseline: str | int | Mapping[str, Any] | System | None = None,
    pareto: Mapping[str, str] | None = None,
    alpha: float = 0.05,
    n0: int | None = None,
    seed: int | None = None,
    crn: bool = True,
    max_live: int | None = None,
    max_samples: int | None = None,
    max_seconds: float | None = None,
    timeout: float | None = None,
    workers: int = 1,
    executor: Any = None,
    store: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
) -> Estimates:
    """Estimate the mean of every metric of every system, with confidence intervals.

    Use it to describe the systems, or to weigh several metrics against each other. It selects
    nothing, so there is no goal and the systems need no ``metric``. Give either ``n`` or
    ``precision``. Recorded output needs neither, and then every row is used.

    Parameters
    ----------
    systems : System or iterable of System
        One or more configurations. The study works on copies of them.
    n : int, optional
        How many observations to take of each system. It must be at least 2.
    precision : dict, optional
        For one or more metrics, the half-width that its interval must reach: a number in the
        metric's units, or a share of its mean such as ``"2%"``. Each system is simulated until it
        has met them all.
    metrics : list or dict, optional
        The metrics to print. Each is a name, which may be a derived one such as ``"wait.p90"``, or
        a function of the dict of metrics. A dict gives them names, as in
        ``{"cost": lambda m: 3 * m["wip"]}``. Whatever else the model reports is kept too, and by
        default all of it is printed.
    baseline : str, int, dict or System, optional
        The system to measure differences from, given by its name, label, position or parameters.
    pareto : dict, optional
        ``"min"`` or ``"max"`` for each of several metrics. Their Pareto set is then printed,
        exported and drawn in the report. See :meth:`rands_simpy.Estimates.pareto`.
    alpha : float, default 0.05
        The chance that an interval misses its mean: 0.05 gives 95% confidence.
    n0 : int, optional
        With ``precision``, the fewest observations of any system. It must be at least 10. The
        default is 60, or 100 for a steady-state run whose batch size is not ``"auto"``. Raise it if
        rare events matter.
    $seed
    crn : bool, default True
        Whether to use common random numbers, so that every system gets the same seed. Differences
        are then paired, which usually narrows their intervals.
    $max_live
    max_samples : int, optional
        A cap on the number of samples. A cap, or Ctrl-C, ends the study with the intervals so far.
    $max_seconds
    $timeout
    $workers
    $executor
    $store
    $progress

    Returns
    -------
    Estimates
        The means, their intervals, any differences from the baseline, and every observation.

    Raises
    ------
    ArgumentError
        If an argument cannot be used, or no system gives a metric that was asked for.
    ModelError
        If a model raises an error or passes the ``timeout``.
    NeedMoreData
        If recorded output has fewer than ``n`` rows.

    Warns
    -----
    RandsWarning
        If a check puts some intervals in doubt, or if a precision is given up or will take very
        long to reach.

    See Also
    --------
    select : Find the best system on one metric, which usually takes fewer samples.

    Notes
    -----
    **What holds.** Each interval for a mean has confidence 1 - ``alpha`` on its own. For m of them
    to hold together, pass ``alpha / m``. In any one metric, the differences from the baseline hold
    together for all the systems, by Bonferroni's inequality.

    **The intervals.** With a fixed ``n``, a mean of replications has Student's t interval, which
    assumes roughly normal observations. With common random numbers, a difference is paired, on as
    many observations as both systems have. Without them it has Welch's interval. The observations
    of a steady-state run are grouped into 20 batches. Rules of thumb widen the intervals after
    stopping on a precision, and for skew in batch means and in joint statements. A metric that some
    observations lack is averaged over those that have it. :doc:`/background/validation/intervals`
    gives the measured coverage.

    **Stopping on a precision.** A system goes on to 300 observations while a target's metric has
    not varied, and a steady-state run goes on while its batches are correlated. With common random
    numbers, the baseline goes as far as any system. If there is no cap, a target is given up when
    it would need over 10 million observations of one system, or over 100,000 if it is a share of a
    mean that cannot be told from zero.

    **Checks.** Up to 30 systems are checked as in :func:`rands_simpy.select`: for a model that does
    not repeat itself, entities left waiting, a biased start, growth and correlation. A fault
    withdraws the claim for the metrics that it concerns. Their intervals are still given, and
    marked.

    Examples
    --------
    >>> import rands_simpy as rs
    >>> def shop(rng, tills):
    ...     return {"wait": rng.normal(12 / tills, 1), "sales": rng.normal(100, 10)}
    >>> systems = [rs.System.from_function(shop, p) for p in rs.grid(tills=[2, 3])]
    >>> estimates = rs.estimate(systems, n=50, seed=1)
    >>> estimates.means["wait"].round().tolist()
    [6.0, 4.0]

    Simulate until each mean wait is known to within 0.2.

    >>> estimates = rs.estimate(systems, precision={"wait": 0.2}, seed=1)
    >>> low, high = estimates.intervals["wait"][0]
    >>> estimates.precision_met, bool(high - low <= 0.4)
    (True, True)
    """
    drivers = system_list.checked_systems(systems, fewest=1)
    options = Options(
        seed=seed,
        crn=crn,
        max_live=max_live,
        max_samples=max_samples,
        max_seconds=max_seconds,
        timeout=timeout,
        workers=workers,
        executor=executor,
        store=store,
        progress=progress,
    )
    measures = arguments.checked_metrics(metrics)
    shows_all = not measures
    targets = arguments.checked_targets(precision, measures)
    goals = {} if pareto is None else checked_goals(pareto)
    for metric in goals:
        measures.add(metric)
    plan = Plan(
        alpha=checked_alpha(alpha),
        n=arguments.checked_n(n, bool(targets), drivers),
        targets=targets,
        goals=goals,
        baseline=system_list.baseline_place(baseline, drivers),
        asked=list(measures),
        shows_all=shows_all,
        is_capped=max_samples is not None or max_seconds is not None,
        first_stage=arguments.first_stages(n0, bool(targets), drivers),
        recorded=[driver.source.recorded_length for driver in drivers],
        long_runs=[driver.is_long_run for driver in drivers],
        has_metric=[driver.source.metric is not None for driver in drivers],
    )
    if plan.baseline is not None and len(drivers) == 1:
        raise ArgumentError(
            "The baseline is the only system, so there are no differences. Add a system to "
            "compare with it, or leave out the baseline."
        )
    drivers = [*map(measures.for_system, drivers)]
    result = run_study(drivers, Estimation(plan), "max", options)  # "max" keeps every sign
    table = conclude(result, plan, result._doubts)
    if table.precision_met is False and table.stopped_by is None:
        announce(" ".join(["The precision was not met.", *table._shortfalls]))
    return table
