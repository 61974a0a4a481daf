"""From a procedure's decision to a ``Result``, with the guarantee that this run really has."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from rands_simpy import _validate
from rands_simpy._arrays import Floats, Ints
from rands_simpy._errors import ArgumentError
from rands_simpy.engine.diagnostics import constant_differences
from rands_simpy.engine.ledger import Cost, TextbookCost
from rands_simpy.engine.results.result import Result
from rands_simpy.engine.sampler import StudySampler
from rands_simpy.engine.study import Study
from rands_simpy.procedures._indifference_zone import leader
from rands_simpy.procedures._protocol import Decision, Procedure
from rands_simpy.systems.parameters import plain
from rands_simpy.systems.source import other_means
from rands_simpy.systems.state import versions


def cut_short(study: Study, sampler: StudySampler) -> Decision:
    """The decision when ``max_samples`` runs out: the best mean among those not eliminated."""
    if sampler.counts.min() == 0:
        raise ArgumentError(
            f"max_samples={study.max_samples} ran out before every system had been sampled. "
            "Allow at least n0 for each system."
        )
    best, tied = leader(np.where(study.alive, sampler.means(), -np.inf))
    return Decision(
        best,
        f"No guarantee: the study reached max_samples={study.max_samples:,} with "
        f"{study.alive.sum():,} systems still in contention. This one has their best mean.",
        guaranteed=False,
        tied=tied,
    )


def conclude(
    study: Study, sampler: StudySampler, procedure: Procedure, decision: Decision, seed: int
) -> Result:
    if not isinstance(decision, Decision) or decision.best not in range(sampler.k):
        raise _validate.refuse(
            f"{type(procedure).__name__}.run", "return a Decision for one of the systems", decision
        )
    sign, systems, names = study.observations.sign, study.systems, sampler.names
    counts, ledger = sampler.counts.copy(), study.ledger
    textbook = TextbookCost(int(counts.sum()), sampler.textbook_switches)
    guaranteed = decision.guaranteed and not study.voided
    guarantee = _guarantee(study, procedure, decision)
    if guaranteed and procedure.assumes != "independent":
        guarantee += constant_differences(study, counts, decision.best)
    intervals = decision.intervals
    if intervals is not None:
        intervals = np.array(intervals if sign > 0 else -intervals[:, ::-1]) + 0.0
    c = study.planner.switch_cost
    if c is None:
        c = (ledger.switch_seconds + study.planner.hidden_seconds) / ledger.sample_seconds

    def setting(name: str, kind: Callable[[Any], Any]) -> tuple[Any, ...]:
        given = (
            study.tuned.get(i, {}).get(name, getattr(system.design, name, None))
            for i, system in enumerate(systems)
        )
        return tuple(None if value in (None, "auto") else kind(value) for value in given)

    return Result(
        best=names[decision.best],
        best_index=int(decision.best),
        guaranteed=guaranteed,
        guarantee=guarantee,
        names=tuple(names),
        params=tuple(plain(params) if params else {} for params in sampler.params),
        means=sampler.means() * sign + 0.0,
        counts=counts,
        eliminated=tuple(
            None if alive else n
            for alive, n in zip(study.alive.tolist(), counts.tolist(), strict=True)
        ),
        intervals=intervals,
        other_metrics=_other_metrics(study, counts),
        kept=None if decision.kept is None else tuple(names[i] for i in decision.kept),
        tied=tuple(names[i] for i in decision.tied),
        estimated_pcs=decision.estimated_pcs,
        warnings=tuple(study.warnings),
        cost=_cost(study, counts, textbook),
        textbook_cost=textbook,
        switch_cost=c,
        switched_by=tuple(
            ledger.restored_by.get(i, "live") if system._source.long_run else None
            for i, system in enumerate(systems)
        ),
        warmups=setting("warmup", float),
        batch_sizes=setting("batch_size", int),
        procedure=describe(procedure),
        goal=study.goal,
        metric=_shared(system._source.metric_name for system in systems),
        design=_shared(map(_described_design, {system.design: None for system in systems})),
        crn=study.crn,
        seed=seed,
        versions=versions(),
        _delta=delta if isinstance(delta := getattr(procedure, "delta", None), float) else None,
        _observations=[sampler.used(i) * sign for i in range(sampler.k)],
        _timeline=ledger.timeline(),
        _triangles=_triangles(procedure, decision, counts),
    )


def describe(procedure: Procedure) -> str:
    """The procedure as the call that makes it."""
    if dataclasses.is_dataclass(procedure):
        return repr(procedure).replace(type(procedure).__qualname__, type(procedure).__name__, 1)
    return str(plain(procedure))


def _described_design(design: object) -> str | None:
    return None if design is None else repr(design).rpartition(", max_events")[0] + ")"


def _shared(values: Iterable[str | None]) -> str | None:
    distinct = [value for value in dict.fromkeys(values) if value is not None]
    return " / ".join(distinct[:5]).replace("<lambda>", "value") or None


def _guarantee(study: Study, procedure: Procedure, decision: Decision) -> str:
    if not decision.guaranteed:
        return str(decision.guarantee)
    if study.voided:
        return f"No guarantee. {study.voided[0]}"
    if procedure.assumes == "stationary":
        return str(decision.guarantee)
    if any(system._source.long_run for system in study.systems):
        return (
            f"{decision.guarantee} In steady state this is asymptotic: it needs a long enough "
            "warm-up, and batches large enough to be independent and roughly normal."
        )
    if procedure.assumes == "normal":
        return f"{decision.guarantee} It assumes roughly normal observations."
    return str(decision.guarantee)


def _triangles(procedure: Procedure, decision: Decision, counts: Ints) -> Floats | None:
    if decision.triangles is None:
        return None
    n0 = getattr(procedure, "n0", None)
    start = min(n0, counts.min()) if isinstance(n0, int) else 0
    return np.column_stack([decision.triangles, np.full(len(counts), start)])


def _cost(study: Study, counts: Ints, textbook: TextbookCost) -> Cost:
    """Recorded output is read whole, and costs only what is used."""
    cost = study.ledger.cost()
    recorded = np.array([system._source.size is not None for system in study.systems])
    return dataclasses.replace(
        cost,
        samples=cost.samples + int(counts[recorded].sum()),
        switches=textbook.switches if recorded.all() else cost.switches,
    )


def _other_metrics(study: Study, counts: Ints) -> dict[str, Floats]:
    metrics: dict[str, Floats] = {}
    for i, n in enumerate(counts.tolist()):
        for name, mean in other_means(study.observations.others(i, 0, n)).items():
            if name not in metrics:
                metrics[name] = np.full(len(counts), np.nan)
            metrics[name][i] = mean
    return metrics
