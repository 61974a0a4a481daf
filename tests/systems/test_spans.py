"""``sim.span``, the cooldown that lets spans close, and ``sim.stop``."""

import math

import numpy as np
import pytest
import simpy
from hypothesis import given
from hypothesis import strategies as st

import rands_simpy as rs
from rands_simpy.systems import driver_of

pytestmark = pytest.mark.filterwarnings("error")


def observed(model, metric=None, **design):
    return rs.System(model, metric=metric, design=rs.Replications(**design), seed=1).sample(1)[0]


def stays(*spans):
    """A model with one span for each (start, length). A length of None never ends."""

    def model(env, sim):
        def stay(start, length):
            yield env.timeout(start)
            with sim.span("stay"):
                yield env.event() if length is None else env.timeout(length)

        for start, length in spans:
            env.process(stay(start, length))

    return model


def overloaded(env, sim):
    """Customer i comes at time i and takes 3, so is served at 3 * i after a wait of 2 * i."""
    clerk = simpy.Resource(env)
    sim.watch("clerk", clerk)

    def customer():
        came = env.now
        with clerk.request() as turn:
            with sim.span("wait"):
                yield turn
            sim.record("recorded wait", env.now - came)
            sim.add("served")
            yield env.timeout(3)

    while True:
        env.process(customer())
        yield env.timeout(1)


@pytest.mark.parametrize("until", [None, 20])
@pytest.mark.parametrize("metric", ["stay", None, lambda m: m["stay"]])
def test_the_metric_is_the_mean_length_of_the_spans(metric, until):
    assert observed(stays((0, 2), (1, 7), (5, 0)), metric, until=until) == 3


def test_none_is_unfinished_when_all_have_closed():
    assert observed(stays((0, 2), (1, 7)), "stay.unfinished", until=20) == 0


def test_spans_may_nest():
    def model(env, sim):
        with sim.span("visit"):
            yield env.timeout(1)
            with sim.span("wait"):
                yield env.timeout(2)
            yield env.timeout(4)

    assert observed(model, "visit") == observed(model, "visit", until=2, cooldown=10) == 7
    assert observed(model, "wait") == observed(model, "wait", until=2, cooldown=10) == 2


def test_spans_and_records_of_one_name_make_one_mean():
    def model(env, sim):
        sim.record("wait", 0)
        with sim.span("wait"):
            yield env.timeout(12)

    assert observed(model, until=10) == 6


def test_those_still_waiting_at_the_end_count_unlike_with_record():
    assert observed(overloaded, "recorded wait", until=6) == (0 + 2) / 2
    assert observed(overloaded, "wait", until=6, cooldown=100) == (0 + 2 + 4 + 6 + 8 + 10) / 6
    assert observed(overloaded, "wait.unfinished", until=6, cooldown=100) == 0


@pytest.mark.parametrize(
    ("cooldown", "waits", "unfinished"),
    [
        (1, [0, 2, 4, 4, 3, 2], 3),
        (4, [0, 2, 4, 6, 6, 5], 2),
        (6, [0, 2, 4, 6, 8, 7], 1),
        (None, [0, 2, 4, 6, 8, 7], 1),
    ],
)
def test_spans_that_outlast_the_cooldown_count_at_their_age(cooldown, waits, unfinished):
    design = {"until": 6, "cooldown": cooldown}
    assert observed(overloaded, "wait", **design) == pytest.approx(np.mean(waits))
    assert observed(overloaded, "wait.unfinished", **design) == pytest.approx(unfinished / 6)


def test_a_cooldown_of_0_ages_the_open_spans_to_until():
    design = {"until": 5.5, "cooldown": 0}
    assert observed(overloaded, "wait", **design) == pytest.approx((2 + 3.5 + 2.5 + 1.5 + 0.5) / 6)
    assert observed(overloaded, "wait.unfinished", **design) == pytest.approx(4 / 6)


@pytest.mark.parametrize("cooldown", [0, 3, 100])
@pytest.mark.parametrize(
    ("metric", "expected"),
    [("recorded wait", 1), ("served", 2 / 6), ("clerk.queue", (0 + 1 + 2 + 2 + 3 + 4) / 6)],
)
def test_nothing_else_is_measured_in_the_cooldown(metric, expected, cooldown):
    assert observed(overloaded, metric, until=6, cooldown=cooldown) == pytest.approx(expected)


def test_spans_that_begin_at_until_or_later_do_not_count():
    model = stays((9, 6), (10, 1), (11, 1), (12, None))
    assert observed(model, until=10) == 6
    assert observed(model, "stay.unfinished", until=10) == 0


def test_the_cooldown_ends_when_the_last_span_closes():
    ticks = []

    def model(env, sim):
        stays((1, 11.5))(env, sim)
        while True:
            yield env.timeout(1)
            ticks.append(env.now)

    assert observed(model, until=10, cooldown=1000) == 11.5
    assert max(ticks) == 12


def test_a_span_that_nothing_can_end_is_aged_to_the_end_of_the_cooldown():
    model = stays((0, 2), (4, None))
    assert observed(model, until=10, cooldown=6) == (2 + 12) / 2
    assert observed(model, "stay.unfinished", until=10, cooldown=6) == 1 / 2


def test_without_until_an_open_span_is_aged_to_the_last_event():
    model = stays((0, 10), (4, None))
    assert observed(model) == (10 + 6) / 2
    assert observed(model, "stay.unfinished") == 1 / 2


def test_a_span_counts_only_if_it_begins_after_the_warmup():
    model = stays((0, 1), (2, 5), (3, 100), (4, 2), (8, 4))
    assert observed(model, until=10, warmup=4) == (2 + 4) / 2
    assert observed(model, "stay.unfinished", until=10, warmup=4) == 0


@pytest.mark.slow
@given(
    st.lists(st.tuples(st.integers(0, 14), st.none() | st.integers(0, 25)), max_size=8),
    st.integers(0, 9),
    st.integers(1, 12),
)
def test_spans_agree_with_their_definition(spans, warmup, cooldown):
    spans, last = [(9, 3), *spans], 10 + cooldown
    counted = [(s, math.inf if n is None else s + n) for s, n in spans if warmup <= s < 10]
    mean = np.mean([min(end, last) - start for start, end in counted])
    share = np.mean([end > last for _, end in counted])
    design = {"until": 10, "warmup": warmup, "cooldown": cooldown}
    assert observed(stays(*spans), "stay", **design) == pytest.approx(mean)
    assert observed(stays(*spans), "stay.unfinished", **design) == pytest.approx(share)


@pytest.mark.parametrize("at", [4, 13])
def test_an_interrupt_ends_a_span(at):
    def model(env, sim):
        def sleeper():
            try:
                with sim.span("sleep"):
                    yield env.timeout(100)
            except simpy.Interrupt:
                yield env.timeout(100)

        sleeping = env.process(sleeper())
        yield env.timeout(at)
        sleeping.interrupt()

    assert observed(model, until=10) == at
    assert observed(model, "sleep.unfinished", until=10) == 0


def test_since_counts_from_an_earlier_time():
    def model(env, sim):
        yield env.timeout(5)
        with sim.span("stay", since=2):
            yield env.timeout(1)
        with sim.span("stay", since=env.now):
            yield env.timeout(2)

    assert observed(model) == (4 + 2) / 2
    assert observed(model, until=10, warmup=3) == 2


def test_a_name_of_the_models_own_replaces_the_unfinished_share():
    def model(env, sim):
        stays((0, None))(env, sim)
        sim.record("stay.unfinished", 42)

    assert observed(model, "stay.unfinished", until=10) == 42


def test_a_metric_function_sees_the_spans_after_the_cooldown():
    def cost(m):
        return m["wait"] + 600 * m["wait.unfinished"]

    assert observed(overloaded, cost, until=6) == pytest.approx(27 / 6 + 100)


def test_an_error_in_the_cooldown_says_when_it_came():
    def model(env, sim):
        stays((0, 15))(env, sim)
        for gap in [4, 4, 4]:
            yield env.timeout(gap)
        raise IndexError("no more data")

    with pytest.raises(rs.ModelError, match=r"no more data.*time 12, after until.*cooldown"):
        observed(model, until=10)
    assert observed(model, until=10, cooldown=1) == 11


@pytest.mark.slow
def test_spans_show_the_overloaded_desk_to_be_the_worse():
    def desk(env, sim, work, shortest_first):
        clerk = simpy.PriorityResource(env)

        def customer(size):
            with clerk.request(priority=size * shortest_first) as turn:
                with sim.span("wait"):
                    yield turn
                yield env.timeout(size)

        while True:
            yield env.timeout(sim.stream("gaps").exponential(1))
            env.process(customer(sim.stream("sizes").exponential(work)))

    def mean_wait(**params):
        return rs.System(desk, params, design=rs.Replications(480), seed=1).sample(15).mean()

    assert mean_wait(work=1.3, shortest_first=True) > 2 * mean_wait(work=0.9, shortest_first=False)


def long_run(model, metric=None, **design):
    return rs.System(model, metric=metric, design=rs.SteadyState(**design), seed=1)


@pytest.mark.parametrize("metric", ["stay", None])
def test_a_long_run_records_spans_in_the_order_that_they_close(metric):
    model = stays((0, 9), (1, 2), (2, 4), (50, 1))
    assert list(long_run(model, metric).sample(3)) == [2, 4, 9]


def test_in_a_long_run_a_span_counts_if_it_ends_after_the_warmup():
    assert list(long_run(overloaded, "wait", warmup=7).sample(3)) == [6, 8, 10]


def test_a_time_window_holds_the_spans_that_close_in_it():
    assert list(long_run(overloaded, "wait", interval=6).sample(3)) == [1, 5, 9]


def saved_machines(since):
    """Two machines, so that one is in the middle of a job whenever the state is saved."""

    def model(env, sim):
        began, dues = sim.saved or ([0, 0], [None, None])

        def machine(i, due):
            while True:
                with sim.span("job", since=began[i] if since else None):
                    yield sim.timeout_at(due or env.now + sim.stream("work").uniform(1, 2))
                began[i], due = env.now, None

        machines = [env.process(machine(i, due)) for i, due in enumerate(dues)]
        sim.on_save(lambda: [began, [sim.due(each) for each in machines]])

    return long_run(model, "job", interval=10)


def resumed(since):
    first, second = saved_machines(since), saved_machines(since)
    first.sample(5)
    second.resume(rs.State.from_json(first.pause().to_json()))
    return driver_of(second).draw(40)


def test_an_open_span_is_restored_from_a_snapshot_with_since():
    block = resumed(since=True)
    assert block.restored_by == "snapshot"
    assert not block.doubts
    assert np.array_equal(block.values, saved_machines(True).sample(45)[5:])


def test_without_since_the_run_is_replayed_and_the_fix_is_given():
    block = resumed(since=False)
    assert block.restored_by == "replay"
    assert any("since=" in str(doubt) for doubt in block.doubts)
    assert np.array_equal(block.values, saved_machines(False).sample(45)[5:])


def test_a_paused_run_with_open_spans_and_no_snapshot_goes_on_as_before():
    system = long_run(overloaded, "wait")
    system.sample(3)
    system.pause()
    assert list(system.sample(3)) == [6, 8, 10]


def stopping_at(time, others=overloaded):
    def model(env, sim):
        env.process(others(env, sim))
        yield env.timeout(time)
        sim.stop()

    return model


@pytest.mark.parametrize("until", [None, 100])
@pytest.mark.parametrize(
    ("metric", "expected"),
    [
        ("served", 2 / 4.5),
        ("clerk.queue", (1 + 2 + 2 + 1.5) / 4.5),
        ("wait", (0 + 2 + 2.5 + 1.5 + 0.5) / 5),
        ("wait.unfinished", 3 / 5),
    ],
)
def test_stop_ends_the_run_there_with_no_cooldown(metric, expected, until):
    assert observed(stopping_at(4.5), metric, until=until) == pytest.approx(expected)


def test_stop_in_the_cooldown_ends_the_cooldown():
    assert observed(stopping_at(10), "wait", until=6) == pytest.approx(23 / 6)
    assert observed(stopping_at(6), "wait", until=6) == pytest.approx(12 / 6)


def test_after_stop_only_the_caller_goes_on_to_its_next_yield():
    def model(env, sim):
        def customer(number):
            yield env.timeout(1)
            if number == 2:
                sim.stop()
            sim.record("number", number)
            yield env.timeout(0)
            sim.record("number", 1000)

        for number in range(10):
            env.process(customer(number))

    assert observed(model) == (0 + 1 + 2) / 3


@pytest.mark.parametrize("until", [None, 3, 100])
def test_a_value_returned_just_after_stop_counts(until):
    def model(env, sim):
        env.process(overloaded(env, sim))
        yield env.timeout(3)
        sim.stop()
        return {"cost": 7}

    assert observed(model, "cost", until=until) == 7


def test_stop_in_the_warmup_leaves_no_value():
    with pytest.raises(rs.ModelError, match=r"gave no value.*shorten the warm-up"):
        observed(stopping_at(4.5), "served", until=100, warmup=10)


def test_stop_is_refused_in_a_long_run():
    with pytest.raises(rs.ModelError, match=r"called sim\.stop\(\).*use Replications"):
        long_run(stopping_at(4.5), "wait").sample(10)


@pytest.mark.parametrize("since", [1, math.nan, math.inf, "0"])
def test_since_must_be_a_time_up_to_now(since):
    def model(env, sim):
        with sim.span("stay", since=since):
            yield env.timeout(1)

    with pytest.raises(rs.ModelError, match=r"gave sim\.span since=.*a time up to now"):
        observed(model)


@pytest.mark.parametrize("length", [1, 15, 100])
@pytest.mark.parametrize(
    ("name", "message"), [(3, "named a metric 3"), ("stock", "a name of its own")]
)
def test_a_span_needs_a_name_of_its_own(name, message, length):
    def model(env, sim):
        sim.level("stock", 1)
        with sim.span(name):
            yield env.timeout(length)

    with pytest.raises(rs.ModelError, match=message):
        observed(model, "stock", until=10)


def test_a_cooldown_needs_until():
    with pytest.raises(rs.RandsError, match="until must be given with a cooldown"):
        rs.Replications(cooldown=5)


@pytest.mark.parametrize("cooldown", [-1, math.nan, math.inf, "auto", True])
def test_a_cooldown_is_a_length_of_time(cooldown):
    with pytest.raises(rs.RandsError, match="cooldown must"):
        rs.Replications(10, cooldown=cooldown)


def test_a_span_that_began_before_the_run_counts_if_there_is_no_warm_up():
    def model(env, sim):
        with sim.span("wait", since=-3):
            yield env.timeout(1)
        with sim.span("wait"):
            yield env.timeout(2)

    assert observed(model, until=10) == 3
    assert observed(model, until=10, warmup=0.5) == 2


def test_a_span_begins_where_its_block_does():
    def model(env, sim):
        span = sim.span("wait")
        yield env.timeout(3)
        with span:
            yield env.timeout(1)

    assert observed(model, until=10) == 1


def test_a_metric_function_sees_the_models_own_variables_as_they_were_at_until():
    ticks = []

    def model(env, sim):
        ticks.clear()
        stays((0, 15))(env, sim)
        while True:
            ticks.append(env.now)
            yield env.timeout(1)

    assert observed(model, lambda m: len(ticks), until=10) == 10
    assert observed(model, lambda m: sum(m[name] for name in m), until=10) == 15


def test_an_error_just_after_stop_is_reported():
    def model(env, sim):
        def customer():
            yield env.timeout(3)
            sim.record("wait", 1)
            sim.stop()
            raise KeyError("till")

        env.process(customer())

    with pytest.raises(rs.ModelError, match="till"):
        observed(model, until=10)


def test_the_unfinished_share_is_pooled_over_a_batch_in_which_a_run_has_no_span():
    runs = iter([[(0, None), (0, 1), (0, 1)], [], [(0, None)]])

    def model(env, sim):
        sim.level("staff", 1)
        stays(*next(runs))(env, sim)

    assert observed(model, "stay.unfinished", until=10, batch_size=3) == 0.5
