"""Each doubt about a limited metric is raised where it should be, and not for a healthy twin."""

import math

import numpy as np
import pytest
import simpy
from limited_systems import BOTH, WAIT, desks, named, price, select, shop, shops, tables

import rands_simpy as rs

QUICK = rs.Anytime(1, confirm=20)


def codes(result):
    return {doubt.code for doubt in result._doubts}


def readings(env, sim, staff, memory=0.0, settling=1e-9, overload=False):
    """A wait that climbs to a mean of 24 / staff."""
    rng, noise = sim.stream("noise"), 0.0
    while True:
        yield env.timeout(1)
        noise = memory * noise + math.sqrt(1 - memory**2) * rng.normal()
        level = env.now if overload and staff == 1 else 24 / staff
        sim.record("wait", level * (1 - math.exp(-env.now / settling)) + noise)


def runs(design, staff=(3, 4, 5), **shared):
    return [rs.System(readings, {"staff": n} | shared, metric=price, design=design) for n in staff]


SEVEN = rs.Constraint("wait", at_most=7, tolerance=0.2)  # it takes four staff


@pytest.mark.slow
@pytest.mark.parametrize(("interval", "is_biased"), [(None, True), (40, False)])
def test_a_mean_over_time_needs_windows(interval, is_biased):
    design = rs.SteadyState(20, interval, batch_size=1 if interval else 2)
    busy = rs.Constraint("desk.utilisation", at_most=0.95, tolerance=0.01)
    result = select(desks(design, (3, 5), "wait"), QUICK, constraints=[busy])
    assert ("unequal-weights" in codes(result)) == is_biased


@pytest.mark.parametrize(("memory", "expected"), [(0.95, {"correlated"}), (0, set())])
def test_correlated_values_of_a_limited_metric(memory, expected):
    systems = runs(rs.SteadyState(0, interval=2), memory=memory)
    assert codes(select(systems, constraints=[SEVEN])) - {"initial-bias"} == expected


@pytest.mark.parametrize(("climb", "expected"), [(0.5, {"initial-bias"}), (0, set())])
def test_a_limited_metric_that_has_not_settled(climb, expected):
    noise = np.random.default_rng(1).normal(size=(2, 1000))
    y = noise + climb * np.linspace(-0.9, 0.9, 1000) + [[0], [9]]
    systems = tables([np.full(1000, 5), np.full(1000, 3)], [y])
    result = select(systems, constraints=[rs.Constraint("y0", at_most=0, tolerance=0.15)])
    assert (result.best, codes(result)) == ("0", expected)


def rush(env, sim, staff, spans):
    """Everyone comes at once, and a run ends before a small staff has seen them all."""
    rng, servers = sim.stream("work"), simpy.Resource(env, staff)

    def customer(time):
        with servers.request() as turn:
            if spans:
                with sim.span("wait"):
                    yield turn
            else:
                yield turn
                sim.record("wait", env.now)
            yield env.timeout(time)

    for _ in range(20):
        env.process(customer(rng.uniform(0.5, 1.5)))
    while True:
        yield env.timeout(1)


def rushes(staff, spans):
    design = rs.Replications(10)
    return [
        rs.System(rush, {"staff": n, "spans": spans}, metric=price, design=design) for n in staff
    ]


@pytest.mark.slow
def test_a_limit_that_is_met_only_by_leaving_people_waiting():
    assert codes(select(rushes((1, 4), False), QUICK, constraints=[WAIT])) == {"left-waiting"}
    counted = select(rushes((1, 4), True), QUICK, constraints=[WAIT])
    assert (counted.best_params["staff"], codes(counted)) == (4, set())


@pytest.mark.parametrize(("chance", "doubted"), [(0.08, True), (0.0, False)])
def test_jumps_that_the_winner_may_have_missed(chance, doubted):
    rng = np.random.default_rng(1)
    y = rng.normal(0, 0.1, (3, 600))
    y[1:] += 10 * (np.arange(600) % 10 == 3) * bool(chance)
    systems = tables(np.outer([1, 5, 9], np.ones(600)), [y])
    result = select(systems, rs.KN(1), constraints=[rs.Constraint("y0", at_most=1, tolerance=0.3)])
    assert (result.best, codes(result)) == ("0", {"rare-event"} if doubted else set())


@pytest.mark.parametrize("procedure", BOTH, ids=named)
def test_a_fixed_seed_behind_a_fixed_price(procedure):
    def frozen(staff):
        return shop(np.random.default_rng(1), staff)

    assert codes(select(shops(model=frozen), procedure, constraints=[WAIT])) == {"all-equal"}
    assert codes(select(shops(), procedure, constraints=[WAIT])) == set()


@pytest.mark.parametrize("metric", [price, "cost"], ids=["price", "noisy cost"])
def test_a_leak_that_only_the_limited_metric_shows(metric):
    served = []

    def leaking(rng, staff):
        served.append(staff)
        metrics = shop(rng, staff)
        return metrics | {"wait": metrics["wait"] + len(served) / 1000}

    assert codes(select(shops(metric, model=leaking), constraints=[WAIT])) == {"not-repeatable"}


@pytest.mark.slow
@pytest.mark.parametrize("procedure", [QUICK, rs.KN(1)], ids=named)
def test_an_overloaded_system_that_breaks_the_limit_does_not_void_the_guarantee(procedure):
    """A search for the cheapest staffing nearly always includes too little."""
    design, limit = rs.SteadyState(20, 60), rs.Constraint("wait", at_most=2, tolerance=0.5)
    assert select(desks(design, (3, 4)), procedure, constraints=[limit]).guaranteed
    result = select(desks(design, (1, 3, 4)), procedure, constraints=[limit])
    assert (result.best, result.feasible[0]) == ("staff=3", False)
    assert result.guaranteed, result.guarantee


@pytest.mark.slow
@pytest.mark.parametrize(
    "design",
    [rs.SteadyState("auto", interval=5), rs.Replications(600, "auto")],
    ids=["run", "days"],
)
def test_an_automatic_warm_up_is_not_chosen_by_a_fixed_price(design):
    """Three staff meet the limit only while the system is filling up."""
    settling = 400 if isinstance(design, rs.SteadyState) else 100
    try:
        result = select(runs(design, (3, 4), settling=settling), QUICK, constraints=[SEVEN])
    except rs.RandsError as refusal:
        assert "warm" in str(refusal)
    else:
        assert result.best_params["staff"] == 4 or not result.guaranteed


@pytest.mark.parametrize("cheap", ["constant", "jumpy"])
def test_the_objective_of_an_infeasible_system_does_not_void_the_guarantee(cheap):
    """Holding no stock costs nothing, and breaks the limit on shortages."""
    rng = np.random.default_rng(1)
    x, y = rng.normal([[0], [5], [9]], 1, (3, 300)), rng.normal([[9], [0], [0]], 1, (3, 300))
    x[0] = 0 if cheap == "constant" else x[0] + 40 * (np.arange(300) % 10 == 3)
    limit = rs.Constraint("y0", at_most=3, tolerance=0.5)
    assert select(tables(x[1:], [y[1:]]), rs.KN(1), constraints=[limit]).guaranteed
    result = select(tables(x, [y]), rs.KN(1), constraints=[limit])
    assert (result.best, result.feasible[0]) == ("1", False)
    assert result.guaranteed, result.guarantee


def busy_and_quiet(env, sim, staff):
    """Half the hours have one customer with no wait, and half have nine who wait 24 / staff."""
    rng = sim.stream("hours")
    yield env.timeout(0.5)
    while True:
        for wait in [0] if rng.random() < 0.5 else rng.normal(24 / staff, 1, 9):
            sim.record("wait", wait)
        yield env.timeout(1)


def test_a_limit_on_a_wait_is_not_met_by_counting_quiet_windows_as_much_as_busy_ones():
    """A fixed price needs windows. With three staff, customers wait 7.2 and windows average 4."""
    design = rs.SteadyState(0, interval=1, batch_size=5)
    systems = [rs.System(busy_and_quiet, {"staff": n}, metric=price, design=design) for n in (3, 6)]
    result = select(systems, QUICK, constraints=[WAIT])
    assert result.best == "staff=6" or not result.guaranteed or "window" in result.guarantee
