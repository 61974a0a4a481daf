"""``evaluate``: run procedures many times on the same systems, to see how well they do."""

from __future__ import annotations

import heapq
import math
import warnings
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence, Set
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

import numpy as np

from rands_simpy import _validate
from rands_simpy._arrays import Floats
from rands_simpy._doubt import Doubt
from rands_simpy._errors import ArgumentError, RandsError, RandsWarning
from rands_simpy.engine import system_list
from rands_simpy.engine.constraint import Constraint, checked_constraints
from rands_simpy.engine.options import Options, checked_goal
from rands_simpy.engine.parameter_docs import with_study_parameters
from rands_simpy.engine.progress import counted
from rands_simpy.engine.results.conclusion import describe
from rands_simpy.engine.results.result import Result
from rands_simpy.engine.select import checked_procedure, run_study
from rands_simpy.engine.workers import parallel_map
from rands_simpy.procedures._indifference_zone import check_delta
from rands_simpy.procedures._protocol import Procedure
from rands_simpy.studies.evaluate.evaluation import Evaluation, MeanCost, Score, break_even
from rands_simpy.studies.standard_errors import Estimate
from rands_simpy.systems import Driver, System
from rands_simpy.systems.randomness import seeds

_MOST_MACROREPLICATIONS = 1_000_000


@with_study_parameters
def evaluate(
    systems: Iterable[System],
    procedures: Procedure | Iterable[Procedure] | Mapping[str, Procedure],
    *,
    goal: Literal["min", "max"],
    macroreplications: int = 100,
    true_means: Iterable[float] | Mapping[str, float] | None = None,
    delta: float | None = None,
    constraints: Iterable[Constraint] = (),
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
    progress: bool | None = None,
) -> Evaluation:
    """Compare selection procedures by running each of them many times on the same systems.

    One whole selection, from the first sample to the decision, is a *macroreplication*. The result
    says what each procedure spends on average and, if you know the true means, how often it is
    right. See :doc:`/guides/comparing-procedures`.

    Parameters
    ----------
    $systems
    procedures : Procedure, list of Procedure or dict
        The procedures to compare. A dict gives each its label. Otherwise the label is the name of
        its class, or the whole call if two are of one class.
    $goal
    macroreplications : int, default 100
        How many selections to make with each procedure, from 2 to 1,000,000. All the procedures get
        the same list of seeds.
    true_means : list of float or dict, optional
        The true means, in the order of the systems or by name. If several systems share the best
        mean, any of them is correct. With constraints, give NaN for each system that breaks one.
        Without true means, selections cannot be judged right or wrong.
    delta : float, optional
        A selection counts as good if it is less than this far from the best. It needs
        ``true_means``. By default, each procedure is judged by its own ``delta``.
    $constraints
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
    $progress

    Returns
    -------
    Evaluation
        The record of each procedure, with standard errors.

    Raises
    ------
    ArgumentError
        If an argument cannot be used. Recorded output is refused, since every macroreplication
        would see the same numbers.
    ModelError
        If a model fails or passes the ``timeout``. A note gives the macroreplication's seed.

    Warns
    -----
    RandsWarning
        As :func:`rands_simpy.select` does, but only in the first macroreplication. The result
        counts the doubts of all of them.

    See Also
    --------
    measure_costs : Find the ``switch_cost`` of your own model.
    rands_simpy.plots.total_cost : Draw each procedure's total cost against the cost of a switch.

    Notes
    -----
    The caps apply to each selection, and each worker makes whole macroreplications. By default each
    procedure makes its own choice about common random numbers. Pass ``crn=False`` to compare them
    all on independent systems.

    Examples
    --------
    >>> import rands_simpy as rs
    >>> means = [0, 0.5, 1]
    >>> found = rs.evaluate(
    ...     rs.models.normal_systems(means),
    ...     [rs.KN(delta=0.5), rs.Rinott(delta=0.5)],
    ...     goal="max",
    ...     true_means=means,
    ...     macroreplications=10,
    ...     seed=1,
    ... )
    >>> kn, rinott = found["KN"].textbook_cost, found["Rinott"].textbook_cost
    >>> kn.samples.mean < rinott.samples.mean, kn.switches.mean > rinott.switches.mean
    (True, True)
    """
    drivers, labelled = system_list.checked_systems(systems), _labelled(procedures)
    for driver in drivers:
        if driver.is_recorded:
            raise ArgumentError(
                f'System "{driver.name}" is recorded output, so every macroreplication would see '
                "the same numbers. To resample it, use "
                "System.from_sampler(lambda rng, n: rng.choice(values, n))."
            )
    goal, constraints = checked_goal(goal), checked_constraints(constraints)
    count = _validate.whole("macroreplications", macroreplications, 2, "Try 100.")
    if count > _MOST_MACROREPLICATIONS:
        raise _validate.refuse(
            "macroreplications", f"be at most {_MOST_MACROREPLICATIONS:,}", macroreplications
        )
    gaps = (
        None
        if true_means is None
        else _gaps(true_means, [d.name for d in drivers], goal, bool(constraints))
    )
    if delta is not None:
        delta = check_delta(delta)
        if gaps is None:
            raise ArgumentError("delta judges selections against true_means. Give those as well.")
    options = Options(
        constraints=constraints,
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
        progress=progress,
    )
    seed = system_list.study_seed(drivers, options.seed)
    run_seeds = tuple(seeds.mixed_seed(seed, f"macroreplication {m}") for m in range(count))
    in_one_process = replace(options, workers=1, executor=None, progress=False)
    work = _Macroreplication(drivers, labelled, goal, in_one_process, gaps, aloud=run_seeds[0])
    named = "the macroreplication with seed={}".format
    with parallel_map(work, run_seeds, options, drivers=drivers, named=named) as made:
        done = list(counted(made, count, "macroreplications", options.progress))
    scores = {
        label: _score(procedure, runs, delta)
        for (label, procedure), runs in zip(labelled.items(), zip(*done, strict=True), strict=True)
    }
    return Evaluation(
        scores=scores,
        break_even=break_even(scores),
        macroreplications=count,
        goal=goal,
        lookahead=options.lookahead,
        switch_cost=float(np.median([run.switch_cost for runs in done for run in runs])),
        seed=seed,
        seeds=run_seeds,
    )


class _Run(NamedTuple):
    """What is kept of one selection."""

    gap: float | None
    kept: int | None
    within: float | None
    guaranteed: bool
    crn: bool
    cost: tuple[int, int]
    textbook_cost: tuple[int, int]
    seconds: float
    switch_cost: float
    doubts: tuple[Doubt, ...]


@dataclass(frozen=True)
class _Macroreplication:
    """Every procedure under one seed. It can be pickled for a worker."""

    drivers: Sequence[Driver]
    procedures: Mapping[str, Procedure]
    goal: str
    options: Options
    gaps: Mapping[str, float] | None
    aloud: int  # the one seed whose warnings are issued

    def __call__(self, seed: int) -> list[_Run]:
        with warnings.catch_warnings():
            if seed != self.aloud:
                warnings.simplefilter("ignore", RandsWarning)
            return [self._run(label, seed) for label in self.procedures]

    def _run(self, label: str, seed: int) -> _Run:
        try:
            options = replace(self.options, seed=seed)
            result = run_study(self.drivers, self.procedures[label], self.goal, options)
        except RandsError as error:
            error.add_note(f"This was {label}, in the macroreplication with seed={seed}.")
            raise
        if result.stopped_by == "interrupt":
            raise KeyboardInterrupt
        cost, textbook = result.cost, result.textbook_cost
        return _Run(
            None if self.gaps is None else _gap(result, self.gaps),
            None if result.kept is None else len(result.kept),
            result.within,
            result.guaranteed,
            result.crn,
            (cost.samples, cost.switches),
            (textbook.samples, textbook.switches),
            cost.sampling_seconds + cost.switching_seconds,
            result.switch_cost,
            result._doubts,
        )


def _gap(result: Result, gaps: Mapping[str, float]) -> float:
    """From the true best to the best one kept; or from the true m-th best to the worst of m."""
    if result.best is None:  # which is right if no system is feasible
        return 0.0 if min(gaps.values()) == np.inf else np.inf
    if result.kept is not None and result._is_subset:
        return min(map(gaps.__getitem__, result.kept), default=np.inf)
    worst, m = max(map(gaps.__getitem__, result.top)), len(result.top)
    return worst if worst == np.inf else worst - heapq.nsmallest(m, gaps.values())[-1]


def _labelled(procedures: Any) -> dict[str, Procedure]:
    if isinstance(procedures, Mapping):
        labels, listed = [str(label) for label in procedures], list(procedures.values())
    else:
        several = isinstance(procedures, Iterable) and not isinstance(procedures, str)
        labels, listed = [], list(procedures) if several else [procedures]
    if not listed:
        raise _validate.refuse("procedures", "hold at least one, such as rs.KN(delta=1)", listed)
    listed = [checked_procedure(procedure) for procedure in listed]
    if not labels:
        kinds = Counter(type(procedure).__name__ for procedure in listed)
        labels = [describe(p) if kinds[type(p).__name__] > 1 else type(p).__name__ for p in listed]
    label, times = Counter(labels).most_common(1)[0]
    if times > 1:
        raise ArgumentError(
            f"procedures holds {label} {times} times. Remove the duplicate, or pass a dict that "
            "gives each its own label."
        )
    return dict(zip(labels, listed, strict=True))


def _gaps(true_means: Any, names: Sequence[str], goal: str, constrained: bool) -> dict[str, float]:
    """How far each system is from the best."""
    if hasattr(true_means, "keys") and any(isinstance(key, str) for key in true_means.keys()):  # noqa: SIM118
        true_means = dict(true_means)  # a pandas Series goes by its labels, not by its order
    if isinstance(true_means, Mapping):
        for name in names:
            if name not in true_means:
                hint = _validate.suggest(name, true_means)
                raise ArgumentError(f'true_means has no mean for the system "{name}". {hint}')
        true_means = [true_means[name] for name in names]
    if isinstance(true_means, Set):
        raise _validate.refuse(
            "true_means", "be a list or a dict", true_means, "A set has no order."
        )
    means = list(true_means) if isinstance(true_means, Iterable) else []
    if len(means) != len(names):
        raise _validate.refuse(
            "true_means", f"have one mean for each of the {len(names):,} systems", true_means
        )
    infeasible = [constrained and isinstance(mean, float) and math.isnan(mean) for mean in means]
    values = np.array(
        [
            np.nan if out else _validate.number("each true mean", mean)
            for mean, out in zip(means, infeasible, strict=True)
        ]
    ) * (1 if goal == "max" else -1)
    gaps = np.where(infeasible, np.inf, np.fmax.reduce(values) - values)
    return dict(zip(names, gaps.tolist(), strict=True))


def _score(procedure: Procedure, runs: Sequence[_Run], delta: float | None) -> Score:
    pcs = good = holds = None
    bounds = np.array([np.inf if run.within is None else run.within for run in runs])
    proved = bounds < np.inf
    if delta is None and isinstance(own := getattr(procedure, "delta", None), int | float):
        delta = float(own) or None
    if runs[0].gap is not None:
        gaps = np.array([run.gap for run in runs])
        pcs = Estimate.of(gaps == 0)
        holds = Estimate.of(gaps[proved] <= bounds[proved]) if proved.sum() > 1 else None
        if delta is not None:  # a gap of delta is not good, whichever way its last bit was rounded
            good = Estimate.of(gaps < delta * (1 - 1e-9))
    sizes = [run.kept for run in runs if run.kept is not None]
    return Score(
        procedure=describe(procedure),
        crn=runs[0].crn,
        pcs=pcs,
        good_selection=good,
        delta=delta,
        kept=Estimate.of(sizes) if len(sizes) > 1 else None,
        within=Estimate.of(bounds[proved]) if proved.sum() > 1 else None,
        bound_holds=holds,
        guaranteed=sum(run.guaranteed for run in runs) / len(runs),
        cost=_mean_cost(np.array([run.cost for run in runs], dtype=np.float64)),
        textbook_cost=_mean_cost(np.array([run.textbook_cost for run in runs], dtype=np.float64)),
        seconds=Estimate.of([run.seconds for run in runs]),
        warnings=_count_doubts(runs),
    )


def _mean_cost(runs: Floats) -> MeanCost:
    return MeanCost(Estimate.of(runs[:, 0]), Estimate.of(runs[:, 1]), runs)


def _count_doubts(runs: Sequence[_Run]) -> dict[str, int]:
    """For each kind of doubt, the words of the first, and the number of runs that had one."""
    examples: dict[tuple[str, bool], str] = {}
    counts: Counter[str] = Counter()
    for run in runs:
        kinds = (examples.setdefault((d.code, d.voids_guarantee), str(d)) for d in run.doubts)
        counts.update(dict.fromkeys(kinds, 1))
    return dict(counts.most_common())
