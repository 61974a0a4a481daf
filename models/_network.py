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
    """Simulate an open or closed network of queues.

    Each station serves first come, first served, and its queue has no limit. Give either
    ``interarrival`` or ``customers``. The model runs for ever, so the design must have ``until`` or
    be ``SteadyState``. It does not check that an open network is stable.

    Parameters
    ----------
    env, sim : simpy.Environment and Sim
        Supplied by :class:`rands_simpy.System`.
    service : duration or list of durations
        The service time at each station. :mod:`rands_simpy.models` lists the forms of a duration.
    servers : int or list of int, default 1
        The number of servers: one number for all stations, or one for each.
    interarrival : duration, optional
        The time between arrivals, which makes the network open.
    customers : int, optional
        The number of customers that circulate, which makes the network closed.
    routing : list of lists of float, optional
        ``routing[i][j]`` is the probability of going from station i to station j, counting from 0.
        In an open network the rest of each row leaves, and in a closed one each row adds up to 1.
        By default the stations are in series, or in a ring if the network is closed.
    entry : list of float, optional
        The probability of starting at each station. By default all start at the first.

    See Also
    --------
    rands_simpy.models.mmc : One station with exponential times.

    Notes
    -----
    The metrics are:

    - ``wait``: the time in one queue, over the visits to all stations.
    - ``sojourn``: the time from entering to leaving. In a closed network it is the time between a
      customer's arrivals at the first station.
    - ``throughput``: the sojourns completed per unit of time.
    - ``customers``: the mean number in the network.
    - ``station 1.utilisation``, ``station 1.queue`` and so on: the share of the station's servers
      that are busy, and the mean number waiting.

    A wait or a sojourn counts only if it ends before the run does.

    Under one seed, the n-th arrival, and the n-th service and routing choice at each station, use
    the same random numbers in every configuration.

    Examples
    --------
    Six machines run until they fail, and then queue for one repairer:

    >>> import rands_simpy as rs
    >>> running = {"kind": "exponential", "mean": 10}
    >>> repair = {"kind": "uniform", "low": 1, "high": 3}
    >>> shop = {"customers": 6, "service": [running, repair], "servers": [6, 1]}
    >>> design = rs.SteadyState(warmup=100, interval=200)
    >>> system = rs.System(rs.models.network, shop, metric="station 2.queue", design=design, seed=1)
    >>> system.sample(5).shape
    (5,)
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
    """Simulate the M/M/c queue: Poisson arrivals, exponential service times and c servers.

    The queue starts empty. It is :func:`rands_simpy.models.network` with one station, and has the
    same metrics. It runs for ever, so the design must have ``until`` or be ``SteadyState``.

    Parameters
    ----------
    env, sim : simpy.Environment and Sim
        Supplied by :class:`rands_simpy.System`.
    arrival_rate : float
        The mean number of arrivals per unit of time.
    service_rate : float
        The mean number that one busy server completes per unit of time.
    servers : int, default 1
        The number of servers. There is a steady state only if ``servers * service_rate`` exceeds
        ``arrival_rate``.

    Examples
    --------
    >>> import rands_simpy as rs
    >>> rates = {"arrival_rate": 1, "service_rate": 1, "servers": 2}
    >>> run = rs.Replications(until=500, warmup=50)
    >>> busy = rs.System(rs.models.mmc, rates, metric="station 1.utilisation", design=run, seed=1)
    >>> print(f"{busy.sample(3).mean():.1f}")
    0.5
    """
    service = {"kind": "exponential", "rate": positive("service_rate", service_rate)}
    gaps = {"kind": "exponential", "rate": positive("arrival_rate", arrival_rate)}
    network(env, sim, service, servers=servers, interarrival=gaps)
