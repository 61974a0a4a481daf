"""``measure_costs``: what a sample and a switch cost, and what to run given their ratio."""

from __future__ import annotations

import json
import math
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass

import numpy as np

from rands_simpy import _validate
from rands_simpy._display import Displayed, Table, duration
from rands_simpy._errors import ArgumentError
from rands_simpy._public import publish
from rands_simpy.engine import system_list
from rands_simpy.engine.parameter_docs import with_study_parameters
from rands_simpy.engine.results.json_export import json_data
from rands_simpy.studies.standard_errors import Estimate, ratio_of, rounded
from rands_simpy.studies.switching_cost.stopwatch import WAYS, Stopwatch, time_in_turns
from rands_simpy.systems import Driver, System
from rands_simpy.systems.randomness import global_generators, seeds

_MOST_SYSTEMS = 50
_NEGLIGIBLE_SECONDS = 1e-5


@dataclass(frozen=True)
class SystemCosts:
    """One system's times."""

    sample_seconds: Estimate
    switch_seconds: Mapping[str, Estimate]
    """For each way in which it can be switched: "live", "snapshot" or "replay"."""
    start_seconds: float
    """Its first observation, with any start-up, pilot and warm-up."""


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Costs(Displayed):
    """The computer time that a sample takes, and that a switch between systems takes.

    :func:`rands_simpy.measure_costs` returns it. The times are averages over the systems. An
    *estimate* has a ``mean`` and its standard error ``se``.

    Attributes
    ----------
    switch_cost : float
        The cost of a switch in samples when every run stays in memory, as it does in
        :func:`rands_simpy.select` without ``max_live``.
    sample_seconds : estimate
        The time that one sample takes.
    switch_seconds : dict of estimate
        The time that one switch takes, for each way of switching that the systems have:
        ``"live"``, ``"snapshot"`` or ``"replay"``.
    c : dict of estimate
        The same, counted in samples. The cost of a replay is that at the start of a run. After n
        observations, add n to it.
    advice : tuple of str
        Which procedure and settings suit these costs, and why.
    systems : dict
        For each system's name, its own ``sample_seconds`` and ``switch_seconds``, and its
        ``start_seconds``: the time to its first observation, with any pilot and warm-up.
    untimed : int
        How many systems were left out, because there were more than 50.
    warnings : tuple of str
        Any doubts about the systems or the timing.
    seed : int
        The seed under which the systems ran.
    """

    sample_seconds: Estimate
    switch_seconds: Mapping[str, Estimate]
    c: Mapping[str, Estimate]
    switch_cost: float
    advice: tuple[str, ...]
    systems: Mapping[str, SystemCosts]
    untimed: int
    warnings: tuple[str, ...]
    seed: int

    def to_json(self) -> str:
        """Return the fields as JSON.

        Returns
        -------
        str
            A JSON object. Each estimate in it is an object with ``mean`` and ``se``.
        """
        return json.dumps(json_data(self))

    def _parts(self) -> Sequence[str | Table]:
        def row(name: str, costs: Costs | SystemCosts) -> list[str]:
            times = (costs.sample_seconds, *map(costs.switch_seconds.get, self.c))
            return [name, *("-" if time is None else _time(time) for time in times)]

        rows = [row(name, costs) for name, costs in self.systems.items()]
        rows += [row("mean", self), ["c, in samples", "", *map(str, self.c.values())]]
        note = "Standard errors are in brackets."
        if self.untimed:
            k = len(self.systems) + self.untimed
            note += f" These are {len(self.systems)} of the {k:,} systems, evenly spread."
        return [
            f"A sample takes {duration(self.sample_seconds.mean)} and a switch "
            f"{duration(self.switch_seconds['live'].mean)}, so c = {rounded(self.switch_cost)}. "
            "That is the cost of one switch between systems, counted in samples.",
            Table(["system", "sample", *(f"switch: {way}" for way in self.c)], rows),
            note,
            *(f"Warning: {warning}" for warning in self.warnings),
            *self.advice,
        ]

    def __repr__(self) -> str:
        return f"<Costs: c={rounded(self.switch_cost)}, {len(self.systems)} systems>"


@with_study_parameters
def measure_costs(
    systems: Iterable[System], *, seconds: float = 2.0, seed: int | None = None
) -> Costs:
    """Measure how many samples' worth of time it takes to switch from one system to another.

    It visits copies of the systems in turn, as a study would, and times them.
    :func:`rands_simpy.select` measures this for itself, so use ``measure_costs`` to understand a
    model, or to give :func:`rands_simpy.evaluate` a realistic ``switch_cost``. See
    :doc:`/background/switching`.

    Parameters
    ----------
    systems : iterable of System
        The systems to time. Of more than 50, an evenly spread 50 are timed.
    seconds : float, default 2
        About how long to measure. However slow the model is, each system gives at least seven
        observations.
    $seed

    Returns
    -------
    Costs
        The times of a sample and of a switch, their ratio, and advice on what to run.

    Raises
    ------
    ArgumentError
        If an argument cannot be used, or a system is recorded output.
    ModelError
        If a model fails.

    Warns
    -----
    RandsWarning
        If a system has a doubt about its own runs, such as a snapshot that cannot be restored.

    See Also
    --------
    evaluate : Compare procedures at this switching cost.

    Notes
    -----
    Each way of switching that a system has is timed:

    ``"live"``
        Applies to every system. It is how much longer the first observation after another system
        takes than the next one, so it finds a set-up cost inside the model. If noise takes it below
        zero, it is reported as zero.
    ``"snapshot"``
        Saving and restoring a steady-state run whose model has ``sim.on_save``.
    ``"replay"``
        Starting a steady-state run again from its seed, and repeating its warm-up.

    The times are by the wall clock, so measure on a quiet machine.

    Examples
    --------
    This model takes 20 ms to load a layout, whenever it had another one before.

    >>> import functools, time
    >>> import rands_simpy as rs
    >>> @functools.lru_cache(maxsize=1)
    ... def load(layout):
    ...     time.sleep(0.02)
    >>> def model(rng, layout):
    ...     load(layout)
    ...     return rng.normal()
    >>> systems = [rs.System.from_function(model, p) for p in rs.grid(layout=["A", "B"])]
    >>> costs = rs.measure_costs(systems, seconds=0.1, seed=1)
    >>> costs.switch_cost > 1
    True
    """
    listed = system_list.checked_systems(systems, fewest=1)
    seconds = _validate.positive("seconds", seconds, "It is the time to spend on measuring.")
    for system in listed:
        if system.is_recorded:
            raise ArgumentError(
                f'System "{system.name}" is recorded output, so there is no simulation to time. '
                "Pass the systems that run a model."
            )
    return timed_costs(listed, seconds, system_list.study_seed(listed, seeds.checked_seed(seed)))


def timed_costs(listed: Sequence[Driver], seconds: float, seed: int) -> Costs:
    """``measure_costs``, once its arguments have been checked."""
    places = np.linspace(0, len(listed) - 1, min(len(listed), _MOST_SYSTEMS)).round()
    chosen = system_list.seeded([listed[int(place)] for place in places], seed, crn=False)
    watches = [Stopwatch(system) for system in chosen]
    with ExitStack() as stack:
        stack.enter_context(global_generators.kept_for_caller())
        for watch in watches:
            stack.callback(watch.driver.close)
        time_in_turns(watches, seconds)

    each = {watch.driver.name: _system_costs(watch) for watch in watches}
    sample = _average([costs.sample_seconds for costs in each.values()])
    switches = {
        way: _not_negative(_average(timed))
        for way in WAYS
        if (timed := [Estimate.of(w.switches[way]) for w in watches if way in w.switches])
    }
    c = {way: _over(switch, sample) for way, switch in switches.items()}
    warnings = [str(doubt) for watch in watches for doubt in watch.doubts]
    if len(listed) == 1:
        warnings.append("With one system, the cost of switching from another cannot be seen.")
    return Costs(
        sample_seconds=sample,
        switch_seconds=switches,
        c=c,
        switch_cost=c["live"].mean,
        advice=(_what_to_run(c["live"], sample), *_on_pausing(c, each.values())),
        systems=each,
        untimed=len(listed) - len(chosen),
        warnings=tuple(warnings),
        seed=seed,
    )


def _system_costs(watch: Stopwatch) -> SystemCosts:
    return SystemCosts(
        ratio_of(*np.array(watch.blocks).T),
        {way: _not_negative(Estimate.of(times)) for way, times in watch.switches.items()},
        watch.start_seconds,
    )


def _average(estimates: Sequence[Estimate]) -> Estimate:
    n = len(estimates)
    return Estimate(sum(e.mean for e in estimates) / n, math.hypot(*(e.se for e in estimates)) / n)


def _not_negative(estimate: Estimate) -> Estimate:
    """A live switch is a difference of two times, which noise can take below zero."""
    return Estimate(max(estimate.mean, 0.0), estimate.se)


def _over(above: Estimate, below: Estimate) -> Estimate:
    ratio = above.mean / below.mean
    return Estimate(ratio, math.hypot(above.se, ratio * below.se) / below.mean)


def _time(seconds: Estimate) -> str:
    size = max(seconds.mean, seconds.se)
    units = (("s", 1.0), ("ms", 1e-3), ("us", 1e-6), ("ns", 1e-9))
    unit, scale = next((pair for pair in units if size >= pair[1]), units[-1])
    return f"{Estimate(seconds.mean / scale, seconds.se / scale)} {unit}"


def _what_to_run(c: Estimate, sample: Estimate) -> str:
    if sample.mean < _NEGLIGIBLE_SECONDS and c.mean * sample.mean < 100 * _NEGLIGIBLE_SECONDS:
        return (
            "Run Anytime. These samples and switches are so quick that c hardly matters: most of a "
            "study's time will go on the procedure's own work."
        )
    if c.mean < 1:
        return (
            "Run Anytime. A switch costs less than a sample, so samples are what to save, and it "
            "usually takes fewer than KN, MSS or Rinott."
        )
    doubt = " This c may be only noise, so measure for more seconds." * (c.mean < 2 * c.se)
    return (
        "Run Anytime with look-ahead, which is on by default. Switching after every sample, as "
        f"textbook KN does, would take about {c.mean / (1 + c.mean):.0%} of the time. "
        "Look-ahead reaches the same decision in blocks. With lookahead=False, run MST "
        f"with this switch_cost: it sizes its stages to balance samples and switches.{doubt}"
    )


def _on_pausing(c: Mapping[str, Estimate], each: Iterable[SystemCosts]) -> list[str]:
    if "replay" not in c:
        return []
    advice = ["Leave max_live unset if memory allows, so that every run stays live."]
    if "snapshot" in c:
        advice.append(f"A run paused with a snapshot costs c = {rounded(c['snapshot'].mean)}.")
    advice.append(
        f"Replay's cost grows with the run: c = {rounded(c['replay'].mean)} at its start, and 1 "
        "more for every observation so far."
    )
    if any(set(costs.switch_seconds) == {"live", "replay"} for costs in each):
        advice.append("A paused model is replayed unless it has a working sim.on_save.")
    return [" ".join(advice)]


publish("rands_simpy", [Costs])
