"""From a procedure's decision to a ``Result``, with the guarantee that this run really has."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from rands_simpy._arrays import Floats, Ints
from rands_simpy.engine.ledger import Cost, TextbookCost
from rands_simpy.engine.results.caveats import with_caveats
from rands_simpy.engine.results.limits import broken
from rands_simpy.engine.results.result import Result
from rands_simpy.engine.results.used_observations import BySystem, UsedObservations
from rands_simpy.engine.sampler import StudySampler
from rands_simpy.engine.study import Study
from rands_simpy.procedures._protocol import Decision, Procedure, guarantee_of
from rands_simpy.systems.designs import Design, deciding_fields
from rands_simpy.systems.parameters import plain
from rands_simpy.systems.state import versions

# Doubts about assumptions that a procedure makes, and the differences from a baseline do not.
_OF_THE_PROCEDURE = ("crn-forced", "rare-event", "constant-difference")


def alpha_of(procedure: Procedure) -> float:
    alpha = getattr(procedure, "alpha", None)
    return alpha if isinstance(alpha, float) else 0.05


def conclude(
    study: Study,
    sampler: StudySampler,
    procedure: Procedure,
    decision: Decision,
    seed: int,
    stopped_by: str | None,
    own_counts: Ints,
) -> Result:
    """``own_counts`` are those at which the procedure ended, before any baseline went on."""
    table, ledger = study.table, study.ledger
    sign, drivers, names = table.observations.sign, table.drivers, table.names
    within = decision.within
    if (within is not None or study.limits) and decision.kept is not None:
        table.in_contention[:] = False
        table.in_contention[list(decision.kept)] = True
    # Each system's worst verdict: 1 if it meets every limit, -1 if it breaks one, or else 0.
    states = None if decision.verdicts is None else decision.verdicts.min(axis=0)
    selects = states is None or states[decision.best] >= 0
    table.in_contention[decision.best] = selects  # even if the procedure dropped it on the way
    counts = table.used.copy()
    textbook = TextbookCost(int(counts.sum()), sampler.textbook_switches)
    voiding = [doubt for doubt in study.doubts if doubt.voids_guarantee]
    guarantee, sentence, means = None, str(decision.guarantee), sampler.means()
    if decision.guaranteed and voiding:
        from rands_simpy.engine.results import summary

        sentence = summary.no_guarantee(voiding[0])
        within = None if within is None else math.inf
    elif decision.guaranteed:
        guarantee = with_caveats(guarantee_of(decision), study, procedure, decision, means)
        sentence = str(guarantee)
    used = UsedObservations(table.observations, counts)
    designs = [driver.design for driver in drivers]
    intervals = decision.intervals
    if intervals is not None:
        intervals = np.array(intervals if sign > 0 else -intervals[:, ::-1]) + 0.0
    c = study.planner.switch_cost
    if c is None:
        c = (ledger.switch_seconds + study.planner.hidden_seconds) / ledger.sample_seconds

    def setting(name: str, kind: Callable[[Any], Any]) -> tuple[Any, ...]:
        """Each system's value of a field of its design, as given or as a pilot chose it."""

        def shown(value: object) -> Any:
            return None if value in (None, "auto") else kind(value)

        given = {design: shown(getattr(design, name, None)) for design in set(designs)}
        found = [*map(given.__getitem__, designs)]
        for i, tuned in table.tuned.items():
            found[i] = shown(tuned.get(name, found[i]))
        return tuple(found)

    result = Result(
        best=names[decision.best] if selects else None,
        best_index=int(decision.best) if selects else None,
        closest=None if selects else names[decision.best],
        feasible=None if states is None else tuple(s > 0 if s else None for s in states.tolist()),
        broken=broken(study, decision),
        _limits=tuple(study.limits),
        guaranteed=guarantee is not None,
        guarantee=sentence,
        names=tuple(names),
        params=tuple(plain(params) if params else {} for params in sampler.params),
        means=means * sign + 0.0,
        counts=counts,
        eliminated=tuple(
            None if alive else n
            for alive, n in zip(table.in_contention.tolist(), own_counts.tolist(), strict=True)
        ),
        intervals=intervals,
        other_metrics=used.other_means(),
        kept=None if decision.kept is None else tuple(names[i] for i in decision.kept),
        tied=tuple(names[i] for i in decision.tied),
        estimated_pcs=decision.estimated_pcs,
        warnings=tuple(dict.fromkeys(map(str, study.doubts))),
        cost=_cost(study, counts, textbook),
        textbook_cost=textbook,
        switch_cost=c,
        switched_by=tuple(
            table.restored_by.get(i, "live") if long_run else None
            for i, long_run in enumerate(table.is_long_run.tolist())
        ),
        warmups=setting("warmup", float),
        batch_sizes=setting("batch_size", int),
        procedure=describe(procedure),
        goal=study.goal,
        metric=_shared(map(_metric_name, {driver.source.metric_name: None for driver in drivers})),
        design=_shared(map(_described_design, dict.fromkeys(designs))),
        crn=study.crn,
        seed=seed,
        versions=versions(),
        _guarantee=guarantee,
        _promise=None if guarantee is None else (guarantee.kind.name, guarantee.alpha),
        _doubts=tuple(study.doubts),
        labels=table.labels,
        within=within,
        top=tuple(names[i] for i in decision.top),
        stopped_by=stopped_by,
        max_samples=_cap_that_repeats(study, sampler, stopped_by),
        _alpha=getattr(procedure, "alpha", None) if within is not None else None,
        _baseline_alpha=alpha_of(procedure),
        _delta=delta if isinstance(delta := getattr(procedure, "delta", None), float) else None,
        _observations=BySystem(table.k, used.compared),
        _compared=[*map(table.compared_name, range(table.k))],
        _other_columns=BySystem(table.k, used.other_columns),
        _timeline=ledger.timeline(),
        _triangles=_triangles(procedure, decision, counts),
    )
    return _with_differences(result, study, procedure)


def _with_differences(result: Result, study: Study, procedure: Procedure) -> Result:
    if study.baseline is None:
        return result
    from rands_simpy.engine.baseline import differences

    alpha, correlated = alpha_of(procedure), procedure.assumes == "stationary"
    return dataclasses.replace(
        result,
        baseline=result.names[study.baseline],
        differences=differences(result, study.baseline, alpha, correlated=correlated),
        _differences_hold=not any(
            doubt.voids_guarantee and doubt.code not in _OF_THE_PROCEDURE for doubt in study.doubts
        ),
    )


def _cap_that_repeats(study: Study, sampler: StudySampler, stopped_by: str | None) -> int | None:
    if stopped_by == "max_samples" or (stopped_by is None and not study.budget.is_timed):
        return study.options.max_samples
    return sampler.cap_that_repeats()


def describe(procedure: Procedure) -> str:
    """The procedure as the call that makes it, with every argument."""
    if dataclasses.is_dataclass(procedure):
        given = (field.name for field in dataclasses.fields(procedure) if field.init)
        return _call(procedure, {name: getattr(procedure, name) for name in given})
    if type(procedure).__repr__ is not object.__repr__:
        return str(plain(procedure))
    public = {name: plain(v) for name, v in vars(procedure).items() if not name.startswith("_")}
    return _call(procedure, public)


def _call(made: object, arguments: Mapping[str, object]) -> str:
    given = ", ".join(f"{name}={value!r}" for name, value in arguments.items())
    return f"{type(made).__name__}({given})"


def _described_design(design: Design | None) -> str | None:
    if design is None:
        return None
    return _call(design, deciding_fields(design))


def _metric_name(name: str | None) -> str | None:
    return "value" if name == "<lambda>" else name


def _shared(values: Iterable[str | None]) -> str | None:
    """The one value that the systems share, or else the first few of their values."""
    distinct = [value for value in dict.fromkeys(values) if value is not None]
    return " / ".join(distinct[:5]) or None


def _triangles(procedure: Procedure, decision: Decision, counts: Ints) -> Floats | None:
    if decision.triangles is None:
        return None
    n0 = getattr(procedure, "n0", None)
    start = min(n0, counts.min()) if isinstance(n0, int) else 0
    return np.column_stack([decision.triangles, np.full(len(counts), start)])


def _cost(study: Study, counts: Ints, textbook: TextbookCost) -> Cost:
    """Recorded output is read whole, and costs only what is used."""
    cost = study.ledger.cost()
    recorded = study.table.is_recorded
    return dataclasses.replace(
        cost,
        samples=cost.samples + int(counts[recorded].sum()),
        switches=textbook.switches if recorded.all() else cost.switches,
    )
