"""One station of a queueing network: its servers, its queue, and their two metrics."""

from __future__ import annotations

from collections import deque

import simpy

import rands_simpy as rs


class Station:
    """Identical servers that take customers first come, first served.

    It schedules the same events as a ``simpy.Resource`` under ``sim.watch``, and reports the same
    levels, in less time. Use those two for priorities, reneging or a capacity that changes.
    """

    def __init__(self, env: simpy.Environment, sim: rs.Sim, name: str, servers: int) -> None:
        self.env, self.sim, self.servers = env, sim, servers
        self.busy = 0
        self.waiting: deque[simpy.Event] = deque()
        self.utilisation_name, self.queue_name = f"{name}.utilisation", f"{name}.queue"
        sim.level(self.utilisation_name, 0)
        sim.level(self.queue_name, 0)

    def request(self) -> simpy.Event:
        """Join the queue. The event happens when the customer has a server."""
        turn = self.env.event()
        self.waiting.append(turn)
        self.serve_next()
        return turn

    def release(self) -> None:
        """Free a server. It takes its next customer after the events that are already due."""
        self.busy -= 1
        self.sim.level(self.utilisation_name, self.busy / self.servers)
        self.env.timeout(0).callbacks.append(self.serve_next)

    def serve_next(self, _: object = None) -> None:
        if self.waiting and self.busy < self.servers:
            self.waiting.popleft().succeed()
            self.busy += 1
            self.sim.level(self.utilisation_name, self.busy / self.servers)
        self.sim.level(self.queue_name, len(self.waiting))


class WatchedStation:
    """A station for a network that opens after time 0. The time before is not counted as idle."""

    def __init__(self, env: simpy.Environment, sim: rs.Sim, name: str, servers: int) -> None:
        self.resource = simpy.Resource(env, servers)
        sim.watch(name, self.resource)

    def request(self) -> simpy.Event:
        return self.resource.request()

    def release(self) -> None:
        self.resource.release(self.resource.users[0])  # the servers are identical
