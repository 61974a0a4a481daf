"""``sim.watch`` under shifts, for pools and for stocks, and ``sim.set_capacity``."""

import math

import numpy as np
import pytest
import simpy
from hypothesis import given
from hypothesis import strategies as st

import rands_simpy as rs

pytestmark = pytest.mark.filterwarnings("error")

SERVERS = [simpy.Resource, simpy.PriorityResource, simpy.PreemptiveResource]
STORES = [simpy.Store, simpy.FilterStore, simpy.PriorityStore]


def observed(model, metric=None, params=None, **design):
    system = rs.System(model, params, metric=metric, design=rs.Replications(**design), seed=1)
    return system.sample(1)[0]


def desk(shifts, jobs, capacity=1, kind=simpy.Resource, log=None):
    """``shifts`` holds (time, capacity), and ``jobs`` (arrival, length) or also a priority.

    ``log`` gets the time at which each job starts, and at which any is preempted.
    """
    log = {} if log is None else log

    def model(env, sim):
        clerks = kind(env, capacity)
        sim.watch("clerks", clerks)

        def shift(time, n):
            yield env.timeout(time)
            sim.set_capacity(clerks, n)

        def job(number, arrival, length, *priority):
            yield env.timeout(arrival)
            with clerks.request(*priority) as turn:
                try:
                    yield turn
                    log[number] = env.now
                    yield env.timeout(length)
                except simpy.Interrupt:
                    log[number, "preempted"] = env.now

        for each in shifts:
            env.process(shift(*each))
        for number, each in enumerate(jobs):
            env.process(job(number, *each))

    return model


def starts(shifts, jobs, **options):
    log = {}
    observed(desk(shifts, jobs, log=log, **options), "clerks.queue", until=100)
    return log


@pytest.mark.parametrize("kind", SERVERS)
def test_watching_servers_changes_no_result(kind):
    def model(env, sim, watched):
        clerks, rng = kind(env, 2), sim.stream("all")  # one stream, so the order of events shows
        if watched:
            sim.watch("clerks", clerks)

        def customer():
            came, priority = env.now, () if kind is simpy.Resource else (rng.integers(3),)
            with clerks.request(*priority) as turn:
                try:
                    if turn in (yield turn | env.timeout(rng.integers(4))):
                        yield env.timeout(rng.integers(6))
                except simpy.Interrupt:
                    sim.record("stay", rng.random())
            sim.record("stay", env.now - came)

        while True:
            env.process(customer())
            sim.set_capacity(clerks, rng.integers(4))
            yield env.timeout(rng.integers(3))

    plain, watched = (observed(model, "stay", {"watched": w}, until=200) for w in (False, True))
    assert watched == plain


@pytest.mark.parametrize("kind", STORES)
def test_watching_a_store_changes_no_result(kind):
    def model(env, sim, watched):
        shelf, rng = kind(env, 3), sim.stream("all")
        if watched:
            sim.watch("shelf", shelf)

        def maker():
            while True:
                yield shelf.put(env.now)
                yield env.timeout(rng.integers(4))

        def taker():
            while True:
                made = yield shelf.get()
                sim.record("age", env.now - made)
                yield env.timeout(rng.integers(4))

        for process in (maker, taker, maker, taker):
            env.process(process())

    plain, watched = (observed(model, "age", {"watched": w}, until=200) for w in (False, True))
    assert watched == plain


@pytest.mark.parametrize("kind", SERVERS)
def test_a_held_reference_to_the_queue_stays_good(kind):
    def model(env, sim):
        clerk = kind(env)
        line, serving = clerk.queue, clerk.users
        sim.watch("clerk", clerk)
        sim.set_capacity(clerk, 2)
        balked = 0
        for _ in range(10):
            if len(line) < 3:
                clerk.request()
            else:
                balked += 1
            yield env.timeout(1)
        return {"balked": balked, "serving": len(serving)}

    assert observed(model, "balked") == 5
    assert observed(model, "serving") == 2


def test_a_held_reference_to_the_items_stays_good():
    def model(env, sim):
        shelf = simpy.Store(env)
        items = shelf.items
        sim.watch("shelf", shelf)
        yield shelf.put("first")
        items.append("second")
        yield env.timeout(1)
        return {"seen": len(items), "held": len(shelf.items)}

    assert observed(model, "seen") == observed(model, "held") == 2


@pytest.mark.parametrize("kind", SERVERS)
@pytest.mark.parametrize(
    ("shifts", "jobs", "expected"),
    [
        ([(5, 4)], [(0, 10)], 10 / 25),
        ([(4, 0), (8, 1)], [(0, 2), (5, 1)], 3 / 6),
        ([(0, 0), (6, 2)], [(1, 3)], 3 / 8),
        ([(2, 3), (4, 1)], [(2, 1), (2, 1)], 2 / 14),
        ([(0, 0)], [(1, 3)], 0),
    ],
)
def test_utilisation_is_busy_time_over_available_time(shifts, jobs, expected, kind):
    model = desk(shifts, jobs, kind=kind)
    assert observed(model, "clerks.utilisation", until=10) == pytest.approx(expected)


def test_a_server_who_finishes_a_job_after_the_shift_counts_as_available():
    model = desk([(4, 0)], [(2, 5)])
    assert observed(model, "clerks.utilisation", until=10) == pytest.approx(5 / 7)


def test_the_warmup_is_deleted_from_the_available_time_too():
    model = desk([(1, 5), (6, 2)], [(0, 8)])
    assert observed(model, "clerks.utilisation", until=10, warmup=4) == pytest.approx(4 / 18)


def test_each_time_window_has_its_own_available_time():
    model = desk([(10, 4), (20, 0), (35, 2), (100, 1)], [(0, 15), (25, 2)])
    system = rs.System(model, metric="clerks.utilisation", design=rs.SteadyState(interval=10))
    assert system.sample(4) == pytest.approx([1, 5 / 40, 0, 2 / 10])


@pytest.mark.parametrize(("metric", "expected"), [("utilisation", 4 / 18), ("queue", 3 / 10)])
def test_a_capacity_that_is_set_by_hand_is_noticed(metric, expected):
    def model(env, sim):
        clerks = simpy.Resource(env, 3)
        sim.watch("clerks", clerks)
        with clerks.request():
            yield env.timeout(4)
        yield env.timeout(2)
        clerks._capacity = 0
        yield env.timeout(1)
        clerks.request()

    assert observed(model, f"clerks.{metric}", until=10) == pytest.approx(expected)


def literal_desk(capacity, shifts, jobs, end):
    """The busy, available and waiting in each unit of time, first come first served."""
    line, ends, rows = [], [], []
    for now in range(end):
        ends = [time for time in ends if time > now]
        line += [length for arrival, length in jobs if arrival == now]
        capacity = shifts.get(now, capacity)
        while line and len(ends) < capacity:
            ends.append(now + line.pop(0))
        rows.append((len(ends), max(capacity, len(ends)), len(line)))
    return np.array(rows)


@pytest.mark.slow
@given(
    st.sampled_from(SERVERS[:2]),
    st.integers(1, 3),
    st.dictionaries(st.integers(0, 19), st.integers(0, 4), max_size=6),
    st.lists(st.tuples(st.integers(0, 19), st.integers(1, 8)), max_size=14),
    st.integers(0, 10),
)
def test_random_shifts_agree_with_a_literal_integral(kind, capacity, shifts, jobs, warmup):
    busy, available, waiting = literal_desk(capacity, shifts, jobs, 20)[warmup:].sum(axis=0)
    model, design = desk(shifts.items(), jobs, capacity, kind), {"until": 20, "warmup": warmup}
    utilisation = busy / available if available else 0
    assert observed(model, "clerks.utilisation", **design) == pytest.approx(utilisation)
    assert observed(model, "clerks.queue", **design) == pytest.approx(waiting / (20 - warmup))


@pytest.mark.parametrize("kind", SERVERS)
def test_waiting_requests_start_as_soon_as_the_capacity_rises(kind):
    assert starts([(3, 4)], [(0, 10)] * 5, kind=kind) == {0: 0, 1: 3, 2: 3, 3: 3, 4: 10}


@pytest.mark.parametrize("kind", SERVERS)
def test_those_in_service_finish_when_the_capacity_falls(kind):
    jobs = [(0, 4), (0, 6), (0, 8), (1, 1)]
    assert starts([(2, 1)], jobs, capacity=3, kind=kind) == {0: 0, 1: 0, 2: 0, 3: 8}


@pytest.mark.parametrize("kind", SERVERS[1:])
def test_the_most_urgent_start_first_when_a_desk_opens(kind):
    jobs = [(1, 10, 3), (2, 10, 1), (3, 10, 2)]
    assert starts([(0, 0), (5, 2)], jobs, kind=kind) == {1: 5, 2: 5, 0: 15}


def test_preemption_still_works_after_a_shift_change():
    jobs = [(0, 10, 1), (2, 10, 2), (4, 1, 0)]
    log = starts([(1, 2)], jobs, kind=simpy.PreemptiveResource)
    assert log == {0: 0, 1: 2, (1, "preempted"): 4, 2: 4}


def test_nobody_is_preempted_if_that_frees_no_place():
    log = starts([(1, 0), (20, 1)], [(0, 10, 1), (2, 1, 0)], kind=simpy.PreemptiveResource)
    assert log == {0: 0, 1: 20}


def test_a_request_that_gives_up_leaves_the_queue_at_once():
    def model(env, sim):
        clerk = simpy.Resource(env)
        sim.watch("clerk", clerk)
        sim.set_capacity(clerk, 0)
        request = clerk.request()
        yield env.timeout(3)
        request.cancel()

    assert observed(model, "clerk.queue", until=10) == pytest.approx(3 / 10)


@pytest.mark.parametrize("twice", [False, True])
@pytest.mark.parametrize(("metric", "expected"), [("utilisation", 20 / 30), ("queue", 2 + 0.5)])
def test_resources_under_one_name_are_pooled(metric, expected, twice):
    def model(env, sim):
        small, large = simpy.Resource(env, 1), simpy.PriorityResource(env, 3)
        for resource in [small, large] + [small] * twice:
            sim.watch("staff", resource)
        for resource in (small, small, small, large):
            resource.request()
        yield env.timeout(5)
        sim.set_capacity(large, 1)
        large.request()

    assert observed(model, f"staff.{metric}", until=10) == pytest.approx(expected)


def test_a_resource_that_joins_a_pool_is_available_from_then_on():
    def model(env, sim):
        first = simpy.Resource(env)
        sim.watch("staff", first)
        first.request()
        yield env.timeout(6)
        sim.watch("staff", simpy.Resource(env, 2))

    assert observed(model, "staff.utilisation", until=10) == pytest.approx(10 / 18)


@pytest.mark.parametrize("capacity", [50, 200, math.inf])
def test_a_container_reports_its_mean_level_whatever_its_capacity(capacity):
    def model(env, sim):
        tank = simpy.Container(env, capacity, init=50)
        sim.watch("tank", tank)
        yield env.timeout(5)
        yield tank.get(20)

    assert observed(model, "tank.level", until=10) == 40
    assert observed(model, lambda m: m["tank.level"], until=10, warmup=4) == pytest.approx(200 / 6)
    assert observed(model, "tank.utilisation", until=10) == pytest.approx(40 / capacity)


def put(shelf):
    for item in (1, 2):
        shelf.put(item)


def append(shelf):
    for item in (1, 2):
        shelf.items.append(item)


def replace(shelf):
    shelf.items = [*shelf.items, 1, 2]


@pytest.mark.parametrize("capacity", [4, math.inf])
@pytest.mark.parametrize("fill", [put, append, replace])
@pytest.mark.parametrize("kind", STORES)
def test_a_store_reports_its_mean_level_however_it_is_filled(kind, fill, capacity):
    def model(env, sim):
        shelf = kind(env, capacity)
        sim.watch("shelf", shelf)
        fill(shelf)
        yield env.timeout(2)
        fill(shelf)
        yield env.timeout(3)
        yield shelf.get()
        yield env.timeout(5)

    for until in (10, None):
        assert observed(model, "shelf.level", until=until) == pytest.approx((4 + 12 + 15) / 10)


def test_a_store_that_is_filled_by_hand_before_any_event_has_that_level():
    def model(env, sim):
        shelf = simpy.Store(env, 4)
        sim.watch("shelf", shelf)
        shelf.items.extend("abc")

    assert observed(model, "shelf.level", until=10) == 3
    assert observed(model, "shelf.utilisation", until=10) == 3 / 4


def test_the_levels_under_one_name_add_up():
    def model(env, sim):
        sim.watch("fuel", simpy.Container(env, 10, init=10))
        sim.watch("fuel", simpy.Container(env, 30, init=6))

    assert observed(model, "fuel.level", until=10) == 16
    assert observed(model, "fuel.utilisation", until=10) == pytest.approx(16 / 40)


def test_a_level_of_the_models_own_replaces_the_watched_one():
    def model(env, sim):
        sim.watch("tank", simpy.Container(env, init=5))
        sim.level("tank.level", 42)

    assert observed(model, "tank.level", until=10) == 42


def test_waiting_puts_go_in_when_a_store_grows():
    def model(env, sim):
        shelf = simpy.Store(env, 1)
        sim.watch("shelf", shelf)
        for item in range(4):
            shelf.put(item)
        yield env.timeout(5)
        sim.set_capacity(shelf, 3)

    assert observed(model, "shelf.level", until=10) == (1 + 3) / 2
    assert observed(model, "shelf.queue", until=10) == (3 + 1) / 2


def test_a_container_may_have_a_fractional_capacity():
    def model(env, sim):
        tank = simpy.Container(env, 1, init=1)
        sim.watch("tank", tank)
        tank.put(1.5)
        yield env.timeout(4)
        sim.set_capacity(tank, 2.5)

    assert observed(model, "tank.level", until=10) == pytest.approx((4 * 1 + 6 * 2.5) / 10)


@pytest.mark.parametrize("capacity", [3.0, np.int64(3), math.inf])
def test_a_capacity_need_not_be_an_int(capacity):
    assert starts([(2, capacity)], [(0, 10)] * 3) == {0: 0, 1: 2, 2: 2}


@pytest.mark.parametrize("capacity", [-1, 1.5, math.nan, -math.inf, True, "2", None])
def test_a_bad_capacity_is_refused(capacity):
    with pytest.raises(rs.ModelError, match=r"sim\.set_capacity.*whole number of at least 0"):
        starts([(1, capacity)], [])


@pytest.mark.parametrize(
    "call", [lambda sim: sim.watch("line", []), lambda sim: sim.set_capacity([], 1)]
)
def test_only_a_simpy_resource_will_do(call):
    with pytest.raises(rs.ModelError, match="a list, not a SimPy resource"):
        observed(lambda env, sim: call(sim), until=10)


@pytest.mark.parametrize(("warmup", "expected"), [(0, 0.8), (2, 0.8), (6, 0.75)])
def test_a_resource_is_available_from_the_time_that_it_is_watched(warmup, expected):
    def model(env, sim):
        yield env.timeout(5)
        clerk = simpy.Resource(env)
        sim.watch("clerk", clerk)
        with clerk.request():
            yield env.timeout(4)

    assert observed(model, "clerk.utilisation", until=10, warmup=warmup) == pytest.approx(expected)


def test_a_store_that_is_given_a_capacity_has_a_utilisation():
    def model(env, sim):
        shelf = simpy.Store(env)
        sim.watch("shelf", shelf)
        sim.set_capacity(shelf, 2)
        shelf.put("box")

    assert observed(model, "shelf.utilisation", until=10) == 0.5
