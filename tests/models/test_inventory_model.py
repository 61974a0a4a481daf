import numpy as np
import pytest
from exact_answers import INVENTORY_COSTS, inventory_costs
from hypothesis import given
from hypothesis import strategies as st
from sampling_checks import all_metrics, assert_mean

import rands_simpy as rs


def inventory(design=None, metric="cost", **params):
    params = {"s": 20, "S": 80} | params
    design = design or rs.Replications()
    return rs.System(rs.models.inventory, params, metric=metric, design=design, seed=1)


@pytest.mark.slow
@pytest.mark.parametrize(("s", "S"), INVENTORY_COSTS)
def test_the_five_published_costs(s, S):
    assert inventory_costs(s, S).mean() == pytest.approx(INVENTORY_COSTS[s, S], abs=5e-4)
    assert_mean(inventory(s=s, S=S).sample(2000), INVENTORY_COSTS[s, S], precision=0.001)


def test_lost_sales_cost():
    exact = inventory_costs(10, 40, lost_sales=True).mean()
    assert exact < inventory_costs(10, 40).mean() - 3
    assert_mean(inventory(s=10, S=40, lost_sales=True).sample(600), exact, precision=0.003)


def test_the_design_sets_the_length_of_the_run():
    exact = inventory_costs(20, 80, periods=300)
    assert_mean(inventory(rs.Replications(60, 10)).sample(300), exact[10:60].mean(), 0.003)
    assert_mean(inventory(rs.SteadyState(50, 100)).sample(100), exact[200:].mean(), 0.003)
    assert_mean(inventory(periods=5).sample(500), exact[:5].mean(), 0.01)


def test_thirty_periods_are_the_same_whoever_ends_the_run():
    assert np.array_equal(inventory().sample(20), inventory(rs.Replications(30)).sample(20))


@given(st.integers(-5, 60), st.integers(0, 60), st.integers(0, 4), st.booleans())
def test_against_a_literal_version(s, spread, lead_time, lost_sales):
    demands = []

    def model(env, sim, **params):
        demands.extend(sim.stream("demand").poisson(25, 30))
        return 0

    all_metrics(model)
    stock, orders, cost, short = s + spread, [], 0, 0
    for period, demand in enumerate(demands):
        position = stock + sum(size for due, size in orders if due >= period)
        if position < s:
            orders.append((period + lead_time, s + spread - position))
            cost += 32 + 3 * orders[-1][1]
        stock += sum(size for due, size in orders if due == period) - demand
        cost += max(stock, -5 * stock)
        short += max(0, -stock)
        stock = max(stock, 0) if lost_sales else stock
    params = {"s": s, "S": s + spread, "lead_time": lead_time, "lost_sales": lost_sales}
    expected = {"cost": cost / 30, "orders": len(orders) / 30, "short": short / 30}
    assert all_metrics(rs.models.inventory, params) == pytest.approx(expected)


def test_each_price_is_charged():
    prices = {"order_cost": 1000, "item_cost": 0, "holding_cost": 0, "shortage_cost": 7}
    got = all_metrics(rs.models.inventory, {"s": 20, "S": 40, "mean_demand": 40, **prices})
    assert got["short"] > 1
    assert got["cost"] == pytest.approx(1000 * got["orders"] + 7 * got["short"])


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"s": 90}, "s must be at most S"),
        ({"S": "80"}, "S must be a number"),
        ({"lead_time": 1.5}, "lead_time must be a whole number"),
        ({"periods": 0}, "periods must be a whole number of at least 1"),
        ({"holding_cost": -1}, "holding_cost must be a number of at least 0"),
        ({"lost_sales": "no"}, "lost_sales must be true or false"),
        ({"periods": 30, "design": rs.Replications(100)}, "periods must be left out"),
    ],
)
def test_bad_parameters(params, message):
    with pytest.raises(rs.ModelError, match=message):
        inventory(**params).sample(1)
