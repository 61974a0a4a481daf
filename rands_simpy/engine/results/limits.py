"""What a result says about constraints."""

from __future__ import annotations

import dataclasses

import numpy as np

from rands_simpy._arrays import Floats
from rands_simpy._errors import ArgumentError
from rands_simpy.engine.study import Study
from rands_simpy.procedures._protocol import Decision, Procedure


def under_constraints(study: Study, procedure: Procedure, decision: Decision) -> Decision:
    """If no system is feasible, ``best`` becomes the one that comes closest."""
    if decision.verdicts is None:
        name = type(procedure).__name__
        raise ArgumentError(f"{name} ignored the constraints: its Decision has no verdicts.")
    if (decision.verdicts.min(axis=0) >= 0).any():
        return decision
    closest = int(worst_excesses(study).argmin())
    return dataclasses.replace(
        decision, best=closest, guarantee=decision._facts or decision.guarantee
    )


def worst_excesses(study: Study) -> Floats:
    """By how many tolerances each system's mean passes the limit that it is furthest beyond."""
    return np.array(
        [
            max(
                (study.limited(i, limit).mean() - limit.bound) / limit.tolerance
                for limit in study.limits
            )
            for i in range(study.table.k)
        ]
    )


def broken(study: Study, decision: Decision) -> tuple[str | None, ...] | None:
    if decision.verdicts is None:
        return None
    words = [limit.worded() for limit in study.limits]
    return tuple(
        words[own.index(-1)] if -1 in own else None for own in decision.verdicts.T.tolist()
    )
