"""Values returned at the end of a run, clocks that go wrong, and runs that record nothing."""

import itertools
import math

import pytest

import rands_simpy as rs

pytestmark = pytest.mark.filterwarnings("error")


def observed(model, metric=None, **design):
    return rs.System(model, metric=metric, design=rs.Replications(**design), seed=1).sample(1)[0]


def ticking(env, sim):
    while True:
        sim.add("ticks")
        yield env.timeout(1)


def plainly(env):
    yield env.timeout(10)
    return {"penalty": 100}


def in_a_variable(env):
    result = {}
    yield env.timeout(10)
    result["penalty"] = 100
    return result


def by_delegation(env):
    return (yield from plainly(env))


def from_a_child(env):
    return (yield env.process(plainly(env)))


def after_a_condition(env):
    yield env.timeout(3) & env.timeout(10)
    return {"penalty": 100}


def after_delays_of_zero(env):
    for delay in (10, 0, 0, 0):
        yield env.timeout(delay)
    return {"penalty": 100}


def after_delays_that_round_up(env):
    for _ in range(1000):
        yield env.timeout(0.01 + 1e-15)
    assert env.now > 10
    return {"penalty": 100}


@pytest.mark.parametrize(
    "ending",
    [
        plainly,
        in_a_variable,
        by_delegation,
        from_a_child,
        after_a_condition,
        after_delays_of_zero,
        after_delays_that_round_up,
    ],
)
@pytest.mark.parametrize("as_process", [False, True])
def test_a_value_returned_at_until_counts_however_it_is_written(ending, as_process):
    def model(env, sim):
        sim.record("wait", 1)
        env.process(ticking(env, sim))
        return env.process(ending(env)) if as_process else ending(env)

    assert observed(model, "penalty", until=10) == 100
    assert observed(model, lambda m: m["wait"] + m["penalty"], until=10) == 101
    assert observed(model, lambda m: m["wait"] + m.get("penalty", 0), until=10) == 101
    assert observed(model, lambda m: sum(m.values()), until=10) == 102


def test_a_bare_number_returned_at_until_counts():
    def model(env, sim):
        yield env.timeout(10)
        return 7

    assert observed(model, until=10) == observed(model, lambda m: m.get("value", 0), until=10) == 7


def test_what_is_reported_at_until_does_not_count_beside_the_returned_value():
    def model(env, sim):
        sim.record("wait", 1)
        sim.add("cost", 20)
        yield env.timeout(10)
        sim.record("wait", 1000)
        sim.add("cost", 1000)
        return {"penalty": 100}

    assert observed(model, lambda m: m["wait"] + m["cost"] + m["penalty"], until=10) == 103


def test_a_value_returned_at_until_counts_beside_an_open_span():
    def model(env, sim):
        def waiting():
            with sim.span("wait"):
                yield env.timeout(14)

        env.process(waiting())
        return plainly(env)

    assert observed(model, lambda m: m["wait"] + m.get("penalty", 0), until=10) == 114


def test_a_value_returned_after_until_does_not_count():
    def model(env, sim):
        with sim.span("wait"):
            yield env.timeout(11)
        return {"penalty": 100}

    with pytest.raises(rs.ModelError, match="had not returned by until=10"):
        observed(model, "penalty", until=10)


def failing_at_10(env, sim):
    sim.record("wait", 1)
    yield env.timeout(10)
    return {"penalty": 1 / 0}


def test_an_error_at_until_matters_only_if_the_returned_value_does():
    assert observed(failing_at_10, "wait", until=10) == 1
    with pytest.raises(rs.ModelError, match="ZeroDivisionError"):
        observed(failing_at_10, "penalty", until=10)


def test_an_error_at_until_withdraws_the_guarantee_if_a_function_looks_for_the_value():
    def model(env, sim, wait):
        sim.record("wait", wait * sim.stream("noise").normal(1, 0.1))
        yield from failing_at_10(env, sim)

    def total(m):
        return m["wait"] + m.get("penalty", 0)

    design = rs.Replications(10)
    systems = [rs.System(model, {"wait": w}, metric=total, design=design) for w in (1, 9)]
    with pytest.warns(rs.RandsWarning, match='ZeroDivisionError at until=10.*"penalty"'):
        result = rs.select(systems, rs.KN(delta=1), goal="min", seed=1)
    assert not result.guaranteed


@pytest.mark.parametrize(
    "metric", ["penalty", lambda m: m["penalty"], lambda m: m.get("penalty", 0)]
)
def test_a_metric_that_uses_only_returned_values_ends_the_run(metric):
    times = []

    def model(env, sim):
        def endless():
            while True:
                yield env.timeout(3)
                times.append(env.now)
                sim.add("breakdowns")

        env.process(endless())
        return plainly(env)

    assert observed(model, metric, max_events=1000) == 100
    assert max(times) == 9


def test_a_metric_that_also_uses_measured_values_lets_the_others_finish():
    def model(env, sim):
        def customer(wait):
            yield env.timeout(wait)
            sim.record("wait", wait)

        env.process(customer(2))
        env.process(customer(20))
        return plainly(env)

    assert observed(model, lambda m: m["wait"] + m["penalty"]) == 111


def test_if_the_others_never_finish_the_run_is_measured_up_to_the_return():
    def model(env, sim):
        def endless():
            while True:
                sim.record("time", env.now)
                yield env.timeout(3)

        env.process(endless())
        return plainly(env)

    assert observed(model, lambda m: m["time"] + m["penalty"], max_events=1000) == 104.5


def test_a_returned_value_that_the_metric_ignores_does_not_end_the_run():
    def model(env, sim):
        env.process(ticking(env, sim))
        return plainly(env)

    for metric in ("ticks", lambda m: m["ticks"]):
        with pytest.raises(rs.ModelError, match="did not end"):
            observed(model, metric, max_events=1000)


def with_a_delay_of(delay, others):
    def model(env, sim):
        def arrivals():
            for gap in itertools.chain([1, 1, delay], itertools.repeat(1)):
                sim.record("gap", 1)
                yield env.timeout(gap)

        def other(gap):
            for _ in range(5):
                yield env.timeout(gap)

        env.process(arrivals())
        for number in range(others):
            env.process(other(0.7 + number))

    return model


@pytest.mark.parametrize("others", [0, 1, 5])
@pytest.mark.parametrize(
    "design",
    [
        rs.Replications(100, max_events=5000),
        rs.Replications(100, warmup=50, max_events=5000),
        rs.Replications(max_events=5000),
        rs.SteadyState(max_events=5000),
        rs.SteadyState(warmup=50, max_events=5000),
        rs.SteadyState(interval=10, max_events=5000),
    ],
)
def test_a_delay_of_nan_is_a_model_error(design, others):
    with pytest.raises(rs.ModelError, match="A delay was NaN"):
        rs.System(with_a_delay_of(math.nan, others), design=design).sample(20)


@pytest.mark.parametrize("others", [0, 5])
def test_a_clock_that_would_reach_infinity_is_a_model_error(others):
    with pytest.raises(rs.ModelError, match=r"infinite delay.*give the design an until"):
        observed(with_a_delay_of(math.inf, others))


def test_a_long_run_does_not_go_on_at_infinity():
    with pytest.raises(rs.ModelError, match="ran out of events at time 2"):
        rs.System(with_a_delay_of(math.inf, 0), design=rs.SteadyState()).sample(20)


def test_an_infinite_delay_that_the_clock_never_reaches_is_fine():
    def patient(env, sim):
        yield env.timeout(4) | env.timeout(math.inf)
        sim.add("served")

    assert observed(patient) == 1 / 4
    assert observed(with_a_delay_of(math.inf, 0), until=10) == 1


def recording(*runs):
    """A model whose successive runs record these lists of values as "urgent"."""
    lists = itertools.cycle(runs)

    def model(env, sim):
        sim.record("routine", 5)
        yield env.timeout(2)
        for value in next(lists):
            sim.record("urgent", value)

    return model


@pytest.mark.parametrize("runs", list(itertools.permutations([(), (1, 2, 3), (10,)])))
def test_a_metric_that_some_runs_lack_is_pooled_over_the_batch(runs):
    assert observed(recording(*runs), "urgent", batch_size=3) == 16 / 4
    assert observed(recording(*runs), lambda m: m["urgent"] + m["routine"], batch_size=3) == 9


def test_a_batch_in_which_every_run_has_values_is_the_mean_of_their_means():
    assert observed(recording((1, 2, 3), (10,)), "urgent", batch_size=2) == (2 + 10) / 2


def test_a_run_whose_values_all_fell_in_the_warmup_is_pooled_too():
    times = itertools.cycle([1, 7])

    def model(env, sim):
        yield env.timeout(next(times))
        sim.record("urgent", env.now)

    assert observed(model, "urgent", until=10, warmup=5, batch_size=2) == 7


def test_spans_that_some_runs_lack_are_pooled_too():
    lengths = itertools.cycle([None, 2, 14])

    def model(env, sim):
        if length := next(lengths):
            with sim.span("wait"):
                yield env.timeout(length)

    assert observed(model, "wait", until=10, batch_size=3) == 8


def test_pooling_estimates_the_mean_of_a_rare_class():
    def clinic(env, sim):
        rng = sim.stream("patients")
        for _ in range(rng.poisson(1)):
            sim.record("urgent", rng.exponential(2))

    system = rs.System(clinic, metric="urgent", design=rs.Replications(batch_size=20), seed=1)
    assert system.sample(30).mean() == pytest.approx(2, abs=4 * 2 / math.sqrt(600))


@pytest.mark.parametrize("metric", ["urgent", lambda m: m["urgent"]])
@pytest.mark.parametrize("batch_size", [1, 2])
def test_a_batch_with_no_value_gets_the_fix_for_a_recorded_metric(batch_size, metric):
    design = rs.Replications(batch_size=batch_size)
    system = rs.System(recording((1,), (1,), (), ()), metric=metric, design=design)
    with pytest.raises(rs.ModelError, match=r'recorded no "urgent".*larger batch_size') as caught:
        system.sample(4)
    assert "sim.add" not in str(caught.value)


def test_a_metric_that_no_run_has_recorded_yet_gets_that_fix_too():
    with pytest.raises(rs.ModelError, match=r'no metric "urgent".*larger batch_size'):
        observed(recording(()), "urgent")


def test_a_return_counts_after_many_steps_at_until():
    def model(env, sim):
        sim.record("wait", 1)
        yield env.timeout(10)
        for _ in range(1000):
            yield env.timeout(0)
        return {"penalty": 20}

    assert observed(model, lambda m: m["wait"] + m.get("penalty", 0), until=10) == 21


def test_a_run_without_the_only_metric_is_told_to_pool():
    runs = iter([[3], []])

    def model(env, sim):
        for value in next(runs):
            sim.record("urgent", value)

    with pytest.raises(rs.ModelError, match=r'no "urgent".*batch_size'):
        rs.System(model, seed=1).sample(2)
