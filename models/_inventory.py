"""The periodic-review (s, S) inventory model of Koenig and Law (1985)."""

from __future__ import annotations

import itertools
from collections.abc import Generator, Iterable
from typing import Any

import simpy

import rands_simpy as rs

from ._checks import count, number, require


def inventory(
    env: simpy.Environment,
    sim: rs.Sim,
    s: float,
    S: float,
    *,
    periods: int | None = None,
    mean_demand: float = 25,
    lead_time: int = 0,
    lost_sales: bool = False,
    order_cost: float = 32,
    item_cost: float = 3,
    holding_cost: float = 1,
    shortage_cost: float = 5,
) -> Generator[simpy.Event, Any, None]:
    """Simulate an (s, S) inventory policy with periodic review.

    In each period, if stock plus open orders is strictly below ``s``, the model orders up to ``S``.
    Then deliveries arrive, Poisson demand is met, and holding or shortage is charged on what is
    left. Stock starts at ``S``.

    Parameters
    ----------
    env, sim : simpy.Environment and Sim
        Supplied by :class:`rands_simpy.System`.
    s : float
        The reorder point, at most ``S``.
    S : float
        The level that is ordered up to.
    periods : int, optional
        The length of a run, by default 30. Leave it out if the design has ``until`` or is
        ``SteadyState``.
    mean_demand : float, default 25
        The mean demand in a period.
    lead_time : int, default 0
        The number of periods from an order to its delivery.
    lost_sales : bool, default False
        Whether demand that cannot be met is lost. Otherwise it waits for the next delivery.
    order_cost : float, default 32
        The fixed cost of an order.
    item_cost : float, default 3
        The cost of each item ordered.
    holding_cost : float, default 1
        The cost of each item in stock at the end of a period.
    shortage_cost : float, default 5
        The cost of each item that is owed at the end of a period, or is lost.

    Yields
    ------
    simpy.Event
        The events of the model's process.

    Notes
    -----
    The metrics are ``cost``, ``orders`` and ``short`` (items owed or lost), each per period. A
    period is one unit of time, so give the design's ``until``, ``warmup`` and ``interval`` as whole
    numbers.

    The defaults are Koenig and Law's problem, for which the exact expected costs are:

    =========  =======
    (s, S)     cost
    =========  =======
    (20, 40)   114.176
    (20, 80)   112.742
    (40, 60)   130.550
    (40, 100)  130.699
    (60, 100)  147.382
    =========  =======

    References
    ----------
    Koenig, L. W. and Law, A. M. (1985). A procedure for selecting a subset of size m containing the
    l best of k independent normal populations, with applications to simulation. *Communications in
    Statistics: Simulation and Computation* 14, 719-734.

    Examples
    --------
    >>> import rands_simpy as rs
    >>> policies = [{"s": 20, "S": 80}, {"s": 40, "S": 60}, {"s": 60, "S": 100}]
    >>> systems = [rs.System(rs.models.inventory, p, metric="cost") for p in policies]
    >>> rs.select(systems, rs.KN(delta=1), goal="min", seed=1).best
    's=20, S=80'
    """
    require(number("s", s) <= number("S", S), "s", "be at most S", s)
    require(lost_sales in (True, False), "lost_sales", "be true or false", lost_sales)
    number("mean_demand", mean_demand, 0)
    number("order_cost", order_cost, 0)
    number("item_cost", item_cost, 0)
    number("holding_cost", holding_cost, 0)
    number("shortage_cost", shortage_cost, 0)

    poisson = sim.stream("demand").poisson
    if sim.until is None:
        periods = 30 if periods is None else count("periods", periods, 1)
        demands: Iterable[int] = poisson(mean_demand, periods).tolist()
    else:
        left_out = periods in (None, sim.until)
        require(left_out, "periods", "be left out when the design sets the run's length", periods)
        demands = map(poisson, itertools.repeat(mean_demand))

    stock = position = S  # the position counts open orders too
    deliveries: list[float] = [0] * count("lead_time", lead_time)  # the next one first
    sim.add("orders", 0)
    sim.add("short", 0)

    this = env.active_process
    sim.on_save(lambda: [stock, position, deliveries, sim.due(this)])
    if sim.saved:
        stock, position, deliveries, next_period = sim.saved
        yield sim.timeout_at(next_period)

    for demand in demands:
        order: float = 0
        cost: float = 0
        if position < s:
            order = S - position
            cost = order_cost + item_cost * order
            sim.add("orders")
        position += order - demand
        if lead_time:
            deliveries.append(order)
            order = deliveries.pop(0)
        stock += order - demand
        if stock >= 0:
            cost += holding_cost * stock
        else:
            cost -= shortage_cost * stock
            sim.add("short", -stock)
            if lost_sales:
                stock, position = 0, position - stock
        sim.add("cost", cost)
        yield env.timeout(1)
