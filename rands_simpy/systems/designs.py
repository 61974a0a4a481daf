"""Designs: how runs of a model become observations."""

from __future__ import annotations

import math
from dataclasses import KW_ONLY, dataclass, fields
from typing import Any, Literal, TypeAlias

from rands_simpy import _validate
from rands_simpy.systems.parameter_docs import with_shared_parameters

MAX_EVENTS = 2_000_000


def _warmup(value: object) -> float | str:
    if isinstance(value, str) and value == "auto":
        return value
    return _validate.non_negative("warmup", value, 'It is the time to delete, or "auto".')


@dataclass(frozen=True)
@with_shared_parameters
class Replications:
    """A design in which each observation comes from an independent run of the model.

    Use it when the system has a natural start and end, such as one day at a clinic. The metric is
    measured from ``warmup`` up to, but not including, ``until``.

    Parameters
    ----------
    until : float, optional
        The time at which a run ends, counted from 0, so it includes the warm-up. Without it, a run
        goes on until no event is left, the model calls :meth:`rands_simpy.Sim.stop`, or the
        model's process returns the metric.
    warmup : float or "auto", default 0
        The time at the start of each run that is not measured. ``"auto"`` finds it from pilot
        runs, and needs ``until``.
    $batch_size
    $max_events
    cooldown : float, optional
        The longest that a run goes on after ``until`` so that open spans, such as waits, can end.
        By default it equals ``until``. See :meth:`rands_simpy.Sim.span`.

    Raises
    ------
    ArgumentError
        If a value is out of range, if ``warmup`` is not shorter than ``until``, or if ``cooldown``
        or ``warmup="auto"`` is given without ``until``.

    See Also
    --------
    rands_simpy.SteadyState : For a system that never closes.

    Notes
    -----
    **The end of a run.** Without ``until``, levels and rates are measured up to the last event
    that did something. A timeout that nothing waits for any more, such as the loser of
    ``request | env.timeout(patience)``, does not count. A metric function that reads only returned
    values ends the run when they are returned, and one that reads other metrics too waits for the
    run's end. With ``until``, a value that the model's process returns at exactly that time counts.

    **Warm-up.** It is deleted from what the model reports to ``sim``, and never from a returned
    value. So a warm-up is an error for a model that only returns its metrics, and brings a warning
    if the metric uses a returned value beside reported ones.

    ``"auto"`` averages 10 pilot runs, or 40 if those do not settle, on random numbers of their
    own. It takes twice the cut that :func:`rands_simpy.analysis.find_warmup` finds, and more if the
    metric starts as a constant or a level is still filling, but at most half of ``until``. Output
    that never settles is an error.

    **Runs without a value.** If some runs of a batch record no value of the metric, as for a rare
    class of customer, the observation is the mean of all the values that the batch recorded. A
    batch with none is an error. If a metric function gives a number for such a run, as it can
    with ``m.get``, that number is used.

    Examples
    --------
    A nine-hour day, in minutes, without its first hour:

    >>> import rands_simpy as rs
    >>> day = rs.Replications(until=540, warmup=60)
    >>> desk = {"arrival_rate": 1 / 4, "service_rate": 1 / 10, "servers": 4}
    >>> system = rs.System(rs.models.mmc, desk, metric="wait", design=day, seed=1)
    >>> system.sample(3).shape
    (3,)
    """

    until: float | None = None
    warmup: float | Literal["auto"] = 0
    _: KW_ONLY
    batch_size: int = 1
    max_events: int = MAX_EVENTS
    cooldown: float | None = None

    def __post_init__(self) -> None:
        if self.until is not None:
            until = _validate.positive("until", self.until, "It is the time at which a run ends.")
            object.__setattr__(self, "until", until)
        object.__setattr__(self, "warmup", _warmup(self.warmup))
        object.__setattr__(self, "batch_size", _validate.whole("batch_size", self.batch_size, 1))
        object.__setattr__(self, "max_events", _validate.whole("max_events", self.max_events, 1))
        if self.cooldown is not None:
            hint = "It is the longest that a run goes on after until, for open spans to close."
            if self.until is None:
                raise _validate.refuse("until", "be given with a cooldown", None, hint)
            object.__setattr__(
                self, "cooldown", _validate.non_negative("cooldown", self.cooldown, hint)
            )
        if self.warmup == "auto":
            if self.until is None:
                raise _validate.refuse("until", 'be given with warmup="auto"', None)
        elif self.until is not None and self.warmup >= self.until:
            raise _validate.refuse(
                "warmup",
                f"be shorter than the run (until={self.until:g})",
                self.warmup,
                "until counts from time 0 and includes the warm-up.",
            )


@dataclass(frozen=True)
@with_shared_parameters
class SteadyState:
    """A design in which the observations are consecutive stretches of one long run.

    Use it to compare long-run means. The warm-up is deleted once, and the rest of the run is cut
    into raw values. An observation is the mean of ``batch_size`` consecutive raw values. The model
    must go on for ever.

    Parameters
    ----------
    warmup : float or "auto", default 0
        The time at the start of the run that is not measured, in the model's time units.
        ``"auto"`` finds it from a pilot run.
    interval : float, optional
        The length of a time window. With it, a raw value is the metric over one window. Without
        it, a raw value is one value from :meth:`rands_simpy.Sim.record` or
        :meth:`rands_simpy.Sim.span`. Levels, amounts, counts and metric functions need windows.
    batch_size : int or "auto", default 1
        The number of raw values in one observation. ``"auto"`` chooses it from a pilot run, with
        :func:`rands_simpy.analysis.choose_batch_size`. A percentile such as ``"wait.p90"`` without
        time windows is taken over each batch, and needs a number above 1.
    $max_events
    cycle : float, optional
        The length of a day or week over which demand or staffing repeats. A raw value then covers
        one whole cycle, and any ``interval`` is rounded up to whole cycles.

    Raises
    ------
    ArgumentError
        If a value is out of range.

    See Also
    --------
    rands_simpy.Replications : For a system with a natural start and end.
    rands_simpy.procedures.KNPlus : A procedure for raw values, which are correlated.

    Notes
    -----
    :doc:`/guides/steady-state` explains how to choose these values, and :doc:`/guides/shifts`
    covers cycles.

    For ``"auto"``, each system first makes a pilot run on random numbers of its own, whose cost
    is part of the result's. The pilot begins with 20,000 recorded values, 1,000 windows or 100
    cycles, and grows fourfold while the output has not settled. The warm-up is twice the cut that
    :func:`rands_simpy.analysis.find_warmup` finds. That rule alone would keep an empty start in
    which every wait is 0, so the warm-up also outlasts a constant start and the filling of every
    level and watched resource. A pilot that never settles raises :class:`rands_simpy.ModelError`.

    The pilot also looks for a cycle that the design does not know of. It must see the cycle several
    times, and looks for one up to 320,000 recorded values. It can miss a weak one.

    Examples
    --------
    Each observation is the mean of 200 consecutive waits:

    >>> import rands_simpy as rs
    >>> design = rs.SteadyState(warmup=100, batch_size=200)
    >>> rates = {"arrival_rate": 1, "service_rate": 2}
    >>> rs.System(rs.models.mmc, rates, metric="wait", design=design, seed=1).sample(5).shape
    (5,)

    Each observation is the mean number of customers present over 100 time units:

    >>> design = rs.SteadyState(warmup=100, interval=100)
    >>> rs.System(rs.models.mmc, rates, metric="customers", design=design, seed=1).sample(5).shape
    (5,)
    """

    warmup: float | Literal["auto"] = 0
    interval: float | None = None
    batch_size: int | Literal["auto"] = 1
    _: KW_ONLY
    max_events: int = MAX_EVENTS
    cycle: float | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "warmup", _warmup(self.warmup))
        if self.interval is not None:
            hint = "It is the length of one time window."
            object.__setattr__(
                self, "interval", _validate.positive("interval", self.interval, hint)
            )
        if self.cycle is not None:
            hint = "It is the length of the day or week that repeats, in the model's time units."
            object.__setattr__(self, "cycle", _validate.positive("cycle", self.cycle, hint))
        if self.batch_size != "auto":
            size = _validate.whole("batch_size", self.batch_size, 1, 'It may also be "auto".')
            object.__setattr__(self, "batch_size", size)
        object.__setattr__(self, "max_events", _validate.whole("max_events", self.max_events, 1))


Design: TypeAlias = Replications | SteadyState


def window_length(design: SteadyState) -> float | None:
    """The time that one raw value covers, unless raw values are recorded one by one."""
    if design.cycle is None:
        return design.interval
    cycles = (design.interval or design.cycle) / design.cycle
    return design.cycle * max(math.ceil(cycles - 1e-9), 1)


def deciding_fields(design: Design) -> dict[str, Any]:
    """The fields that decide the observations. Stores and states hold them.

    A keyword that is left unset is left out, so that adding one changes nothing that is stored.
    """
    return {
        field.name: getattr(design, field.name)
        for field in fields(design)
        if field.name != "max_events"
        and not (field.kw_only and getattr(design, field.name) is None)
    }
