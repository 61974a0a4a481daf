"""What the plots and the page read from a result, as plain data."""

from __future__ import annotations

import json
from collections.abc import Sequence
from enum import Enum

import numpy as np

from rands_simpy import _validate
from rands_simpy._arrays import Floats
from rands_simpy.analysis._batch_size import SHORTEST
from rands_simpy.analysis._independence import von_neumann
from rands_simpy.analysis._interval import t_quantile
from rands_simpy.analysis._mean import series_interval
from rands_simpy.engine.results.result import Result
from rands_simpy.engine.results.summary import is_settled


class Outcome(Enum):
    """How a system ended the study. The value is its label in a legend."""

    SELECTED = "selected"
    BEST_SO_FAR = "best so far"
    KEPT = "kept"
    TIED = "tied"
    NOT_ELIMINATED = "not eliminated"
    OTHER = "others"
    ELIMINATED = "eliminated"
    DROPPED = "dropped"
    INFEASIBLE = "breaks a limit"

    @property
    def leads(self) -> bool:
        """Whether the system is the answer, part of it, or tied with it."""
        return self in (Outcome.SELECTED, Outcome.BEST_SO_FAR, Outcome.KEPT, Outcome.TIED)


def checked_result(result: object) -> Result:
    if not isinstance(result, Result):
        hint = "A study that has not finished has none yet."
        raise _validate.refuse("result", "be the Result that rs.select returns", result, hint)
    return result


def outcomes(result: Result) -> list[Outcome]:
    """Each system's outcome, in the order of the systems."""
    if result.kept is not None and result._is_subset:
        kept = set(result.kept)
        return [Outcome.KEPT if name in kept else Outcome.DROPPED for name in result.names]
    tied = set(result.tied)
    others = Outcome.NOT_ELIMINATED if any(result.eliminated) else Outcome.OTHER
    found = [
        Outcome.TIED if name in tied else others if out is None else Outcome.ELIMINATED
        for name, out in zip(result.names, result.eliminated, strict=True)
    ]
    for i, feasible in enumerate(result.feasible or ()):
        found[i] = Outcome.INFEASIBLE if feasible is False else found[i]
    top, chosen = set(result.top), Outcome.SELECTED if is_settled(result) else Outcome.BEST_SO_FAR
    return [
        chosen if name in top else other for name, other in zip(result.names, found, strict=True)
    ]


def half_widths(result: Result, systems: Sequence[int], alpha: float) -> Floats:
    """Each mean's half-width: by Student's t, or by batch means if values may be correlated."""

    def half_width(i: int) -> float:
        x = result._observations[i]
        if len(x) < 2:
            return np.nan
        if len(x) >= SHORTEST and (result.switched_by[i] or von_neumann(x).p_value < 0.001):
            return series_interval(x, None, alpha).half_width
        return t_quantile(alpha, len(x) - 1) * float((x - x[0]).std(ddof=1) / np.sqrt(len(x)))

    return np.array([half_width(i) for i in systems])


def varied_parameters(result: Result) -> dict[str, list[str]]:
    """For each parameter that differs between the systems, its value in each, as text."""
    names = dict.fromkeys(name for params in result.params for name in params)
    columns = {name: [_text(params.get(name)) for params in result.params] for name in names}
    return {name: texts for name, texts in columns.items() if len(set(texts)) > 1}


def _text(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.12g}"
    return json.dumps(value, ensure_ascii=False) if isinstance(value, list | dict) else str(value)
