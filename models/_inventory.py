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
    """Each period: if stock plus open orders is below ``s``, order up to ``S``; then meet demand.

    Stock starts at ``S``, and a period is one unit of time. An order arrives ``lead_time``
    periods later, ahead of that period's Poisson demand. Unmet demand waits, unless
    ``lost_sales``. The run lasts as long as the design says, or else ``periods`` (30).

    Metrics, per period: ``cost``, ``orders``, and ``short`` (items owed, or lost).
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
