"""A manufacturing line: stations in series, finite buffers, and machines that break down."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Generator, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import simpy

import rands_simpy as rs

from ._checks import count, listed, one_each, require, require_an_end
from ._times import Time, durations

STATES = ("working", "down", "blocked", "starved")


@dataclass(eq=False, slots=True)
class Machine:
    """One machine. ``work`` and ``life`` are what will be left when its present wait is over."""

    station: int
    number: int
    state: str = "starved"
    part: float | None = None  # the time at which the part in the machine entered the line
    work: float = 0.0  # on that part
    life: float | None = None  # working time until the next breakdown


class line:
    """A manufacturing line of stations in series, with finite buffers and breakdowns.

    The first station never lacks material. A finished part that finds no place ahead stays in its
    machine and blocks it. Only a working machine breaks down, and after the repair it carries on
    with the same part. The model runs for ever, so the design must have ``until`` or be
    ``SteadyState``.

    Parameters
    ----------
    env, sim : simpy.Environment and Sim
        Supplied by :class:`rands_simpy.System`.
    processing : duration or list of durations
        The processing time at each station. :mod:`rands_simpy.models` lists the forms of a
        duration.
    buffers : int or list of int, default 0
        The places between stations, not counting machines: one number for all gaps, or one for
        each.
    machines : int or list of int, default 1
        The number of machines in parallel: one number for all stations, or one for each.
    uptime : duration or list of durations, default inf
        A machine's working time between breakdowns: one duration for all stations, or one for each.
        With ``math.inf``, it never breaks down.
    repair : duration or list of durations, optional
        The time that a repair takes, in the same form. Repairs start at once. It must be given if,
        and only if, some machine breaks down.

    See Also
    --------
    rands_simpy.Allocations : Every way to share out a number of buffer places.

    Notes
    -----
    The metrics are:

    - ``throughput``: the parts finished per unit of time.
    - ``wip``: the work in process, which is the mean number of parts in the line.
    - ``cycle_time``: the time from a part's start at the first station to its leaving the last.
    - ``station 1.working``, ``station 1.down``, ``station 1.blocked``, ``station 1.starved`` and so
      on: the shares of the station's machine time.

    Under one seed, the n-th part started at each station, and each machine's n-th breakdown and
    repair, use the same random numbers in every configuration.

    Examples
    --------
    >>> import rands_simpy as rs
    >>> plant = {
    ...     "processing": [1, {"kind": "uniform", "low": 1, "high": 3}, 0.9],
    ...     "machines": [1, 2, 1],
    ...     "buffers": [3, 2],
    ...     "uptime": {"kind": "exponential", "mean": 60},
    ...     "repair": 5,
    ... }
    >>> run = rs.Replications(until=240, warmup=60)
    >>> rs.System(rs.models.line, plant, metric="throughput", design=run, seed=1).sample(2).shape
    (2,)
    """

    def __init__(
        self,
        env: simpy.Environment,
        sim: rs.Sim,
        processing: Time | Sequence[Time],
        *,
        buffers: int | Sequence[int] = 0,
        machines: int | Sequence[int] = 1,
        uptime: Time | Sequence[Time] = math.inf,
        repair: Time | Sequence[Time] | None = None,
    ) -> None:
        require_an_end(sim)
        self.env, self.sim = env, sim
        self.processing = listed("processing", processing)
        n = len(self.processing)
        self.sizes = [count("machines", m, 1) for m in one_each("machines", machines, n, "station")]
        room = [count("buffers", b) for b in one_each("buffers", buffers, n - 1, "gap")]
        self.uptime = one_each("uptime", uptime, n, "station")
        self.repair = one_each("repair", repair, n, "station")
        breaks = any(time != math.inf for time in self.uptime)
        require(breaks == (repair is not None), "repair", "be given along with uptime", repair)
        require(0 not in self.uptime, "uptime", "be positive (inf for no breakdowns)", uptime)

        saved = sim.saved or {
            "wip": 0,
            "parts": [[] for _ in range(n)],
            "places": [math.inf, *(room[i - 1] + self.sizes[i] for i in range(1, n)), math.inf],
            "machines": [
                [{"station": i, "number": m}, None] for i in range(n) for m in range(self.sizes[i])
            ],
        }
        self.wip = saved["wip"]
        # The free places at each station, in its buffer or machines, and then beyond the line.
        self.places = [simpy.Container(env, init=free) for free in saved["places"]]
        self.buffers = [simpy.Store(env) for _ in range(n)]
        for buffer, parts in zip(self.buffers, saved["parts"], strict=True):
            buffer.items.extend(parts)
        self.machines: dict[Any, Machine] = {}
        for fields, due in saved["machines"]:
            machine = Machine(**fields)
            self.machines[env.process(self.operate(machine, due))] = machine
        self.tally = Counter((m.station, m.state) for m in self.machines.values())
        for station in range(n):
            self.report(station, *STATES)
        sim.add("throughput", 0)
        sim.on_save(self.save)

    def operate(self, machine: Machine, due: Any) -> Generator[simpy.Event, Any, None]:
        """Run one machine: take a part, work on it through any breakdowns, and pass it on.

        Parameters
        ----------
        machine : Machine
            The machine's state.
        due : list or None
            In a restored run, when the work or repair that was under way ends.

        Yields
        ------
        simpy.Event
            The events of the machine's process.
        """
        env, sim, here = self.env, self.sim, machine.station
        processing = self.times("processing", self.processing[here], here)
        if self.uptime[here] == math.inf:
            machine.life = math.inf
        else:
            uptime = self.times("uptime", self.uptime[here], here, machine.number)
            repair = self.times("repair", self.repair[here], here, machine.number)
        if machine.life is None:
            machine.life = uptime()
        if due:
            yield sim.timeout_at(due)

        while True:
            if machine.part is None:
                if here == 0:
                    machine.part = env.now
                    self.change_wip(+1)
                else:
                    self.become(machine, "starved")
                    machine.part = yield self.buffers[here].get()
                machine.work = processing()

            while machine.work > 0:
                if machine.life > 0:
                    stretch = min(machine.work, machine.life)
                    machine.work -= stretch
                    machine.life -= stretch
                    self.become(machine, "working")
                    yield env.timeout(stretch)
                else:
                    machine.life = uptime()
                    self.become(machine, "down")
                    yield env.timeout(repair())

            self.become(machine, "blocked")
            yield self.places[here + 1].get(1)
            self.places[here].put(1)
            if here + 1 < len(self.buffers):
                self.buffers[here + 1].put(machine.part)
            else:
                sim.record("cycle_time", env.now - machine.part)
                sim.add("throughput")
                self.change_wip(-1)
            machine.part = None

    def times(self, name: str, time: Time, station: int, machine: int = 0) -> Any:
        """Make the source of one kind of duration, on a random stream of its own.

        Parameters
        ----------
        name : str
            ``"processing"``, ``"uptime"`` or ``"repair"``.
        time : duration
            Its distribution.
        station : int
            The station, counting from 0.
        machine : int, default 0
            The machine at that station, counting from 0.

        Returns
        -------
        callable
            A function that draws the next duration.
        """
        stream = self.sim.stream(f"{name} {station} {machine}")
        return durations(f"{name} at station {station + 1}", time, stream)

    def change_wip(self, change: int) -> None:
        """Change the number of parts in the line, and report it.

        Parameters
        ----------
        change : int
            1 when a part enters, and -1 when one leaves.
        """
        self.wip += change
        self.sim.level("wip", self.wip)

    def become(self, machine: Machine, state: str) -> None:
        """Put a machine in a new state, and report its station's new shares.

        Parameters
        ----------
        machine : Machine
            The machine.
        state : str
            ``"working"``, ``"down"``, ``"blocked"`` or ``"starved"``.
        """
        before, machine.state = machine.state, state
        self.tally[machine.station, before] -= 1
        self.tally[machine.station, state] += 1
        self.report(machine.station, before, state)

    def report(self, station: int, *states: str) -> None:
        """Report the share of a station's machines that are in each of some states.

        Parameters
        ----------
        station : int
            The station, counting from 0.
        *states : str
            The states to report.
        """
        for state in states:
            share = self.tally[station, state] / self.sizes[station]
            self.sim.level(f"station {station + 1}.{state}", share)

    def save(self) -> dict[str, Any]:
        """Describe the line's state, for :meth:`rands_simpy.Sim.on_save`.

        Returns
        -------
        dict
            The parts, the free places and the machines. Starved and blocked machines are listed in
            the order of their queues, so that a restored run queues them in that order again.
        """
        queues: list[Any] = [*self.buffers, *self.places]
        queued = [request.proc for resource in queues for request in resource.get_queue]
        order = dict.fromkeys([*queued, *self.machines])
        return {
            "wip": self.wip,
            "parts": [buffer.items for buffer in self.buffers],
            "places": [free.level for free in self.places],
            "machines": [[asdict(self.machines[p]), self.sim.due(p)] for p in order],
        }
