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
    """``work`` and ``life`` are what will be left when the machine's present wait is over."""

    station: int
    number: int
    state: str = "starved"
    part: float | None = None  # the time at which the part in the machine entered the line
    work: float = 0.0  # on that part
    life: float | None = None  # working time until the next breakdown


class line:
    """A station for each ``processing`` time, with ``machines`` in parallel at each.

    The first station never lacks material. ``buffers`` are the places between stations, not
    counting machines. A finished part that finds no place ahead stays in its machine and blocks
    it. A machine breaks down after working for ``uptime``, and carries on with the same part
    after ``repair``.

    Metrics: ``throughput``, ``wip``, ``cycle_time``, and the shares of machine time
    ``station 1.working``, ``.down``, ``.blocked`` and ``.starved``, and so on.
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
        """One machine's life. ``due`` ends the work or repair that a snapshot cut short."""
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
        stream = self.sim.stream(f"{name} {station} {machine}")
        return durations(f"{name} at station {station + 1}", time, stream)

    def change_wip(self, change: int) -> None:
        self.wip += change
        self.sim.level("wip", self.wip)

    def become(self, machine: Machine, state: str) -> None:
        before, machine.state = machine.state, state
        self.tally[machine.station, before] -= 1
        self.tally[machine.station, state] += 1
        self.report(machine.station, before, state)

    def report(self, station: int, *states: str) -> None:
        for state in states:
            share = self.tally[station, state] / self.sizes[station]
            self.sim.level(f"station {station + 1}.{state}", share)

    def save(self) -> dict[str, Any]:
        """Starved and blocked machines are listed as they queue, so they queue again that way."""
        queues: list[Any] = [*self.buffers, *self.places]
        queued = [request.proc for resource in queues for request in resource.get_queue]
        order = dict.fromkeys([*queued, *self.machines])
        return {
            "wip": self.wip,
            "parts": [buffer.items for buffer in self.buffers],
            "places": [free.level for free in self.places],
            "machines": [[asdict(self.machines[p]), self.sim.due(p)] for p in order],
        }
