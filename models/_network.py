"""A network of first-come, first-served stations, and the M/M/c queue as its simplest case."""

from __future__ import annotations

from collections.abc import Generator, Sequence
from dataclasses import dataclass
from typing import Any

import simpy

import rands_simpy as rs

from ._checks import ParameterError, count, listed, one_each, positive, require_an_end
from ._routing import checked_chances, checked_routing, chooser
from ._station import Station, WatchedStation
from ._times import Time, durations


@dataclass(eq=False, slots=True)
class Customer:
    station: int
    entered: float  # the network
    joined: float  # this station's queue


def network(
    env: simpy.Environment,
    sim: rs.Sim,
    service: Time | Sequence[Time],
    *,
    servers: int | Sequence[int] = 1,
    interarrival: Time | None = None,
    customers: int | None = None,
    routing: Sequence[Sequence[float]] | None = None,
    entry: Sequence[float] | None = None,
) -> None:
    """A station for each ``service`` time: open given ``interarrival``, closed given ``customers``.

    Customers start at station i with probability ``entry[i]``, by default all at the first.
    They go from i to j with probability ``routing[i][j]``, and otherwise leave. By default the
    stations are in series. In a closed network, each return to the first station ends a sojourn.

    Metrics: ``wait`` (in one queue), ``sojourn``, ``throughput``, ``customers`` (in the network),
    and ``station 1.utilisation``, ``station 1.queue`` and so on.
    """
    require_an_end(sim)
    if (interarrival is None) == (customers is None):
        raise ParameterError("Give either interarrival (an open network) or customers (closed).")
    closed = customers is not None
    times = listed("service", service)
    n = len(times)
    routing = checked_routing(routing, n, closed)
    entry = [1] if entry is None else checked_chances("entry", entry, n, complete=True)

    first_station = chooser(entry, sim.stream("entry"))
    station = WatchedStation if env.now and not sim.saved else Station
    stations, service_time, next_station = [], [], []
    for i, capacity in enumerate(one_each("servers", servers, n, "service time")):
        name = f"station {i + 1}"
        stations.append(station(env, sim, name, count("servers", capacity, 1)))
        service_time.append(durations(f"service at {name}", times[i], sim.stream(f"service {i}")))
        next_station.append(chooser(routing[i], sim.stream(f"routing {i}")))
    inside: dict[Customer, simpy.Process] = {}  # in the order in which they joined their queues
    sim.add("throughput", 0)

    def visit(customer: Customer, due: Any) -> Generator[simpy.Event, Any, None]:
        """Go from station to station. ``due`` ends a service that a snapshot cut short."""
        while customer.station < n:
            here = customer.station
            yield stations[here].request()
            sim.record("wait", env.now - customer.joined)
            yield sim.timeout_at(due) if due else env.timeout(service_time[here]())
            stations[here].release()
            now = env.now
            customer.station, customer.joined, due = next_station[here](), now, None
            inside[customer] = inside.pop(customer)
            if customer.station == (0 if closed else n):
                sim.record("sojourn", now - customer.entered)
                sim.add("throughput")
                customer.entered = now
        del inside[customer]
        sim.level("customers", len(inside))

    def admit(customer: Customer, due: Any = None) -> None:
        inside[customer] = env.process(visit(customer, due))
        sim.level("customers", len(inside))

    def arrive(time: Time, due: Any) -> Generator[simpy.Event, Any, None]:
        gap = durations("interarrival", time, sim.stream("arrivals"))
        yield sim.timeout_at(due) if due else env.timeout(gap())
        while True:
            admit(Customer(first_station(), env.now, env.now))
            yield env.timeout(gap())

    def save() -> dict[str, Any]:
        return {
            "inside": [[c.station, c.entered, c.joined, sim.due(p)] for c, p in inside.items()],
            "arrival": sim.due(source),
        }

    sim.on_save(save)
    saved = sim.saved or {"inside": [], "arrival": None}
    for *fields, due in saved["inside"]:
        admit(Customer(*fields), due)
    if closed and not sim.saved:
        for _ in range(count("customers", customers, 1)):
            admit(Customer(first_station(), env.now, env.now))
    source = None if interarrival is None else env.process(arrive(interarrival, saved["arrival"]))


def mmc(
    env: simpy.Environment, sim: rs.Sim, arrival_rate: float, service_rate: float, servers: int = 1
) -> None:
    """The M/M/c queue, empty at the start. It has the metrics of ``network``."""
    service = {"kind": "exponential", "rate": positive("service_rate", service_rate)}
    gaps = {"kind": "exponential", "rate": positive("arrival_rate", arrival_rate)}
    network(env, sim, service, servers=servers, interarrival=gaps)
