import math
import pickle

import numpy as np
import pytest
from exact_answers import flow_line_throughput
from hypothesis import given
from hypothesis import strategies as st
from sampling_checks import all_metrics, assert_mean, exponential, measured, reseeded

import rands_simpy as rs


def line(metric="throughput", interval=None, **params):
    design = rs.SteadyState(warmup=50 if interval else 0, interval=interval)
    return rs.System(rs.models.line, params, metric=metric, design=design, seed=1)


def test_the_markov_chain_gives_the_published_optimum():
    assert flow_line_throughput(6, 7, 7, 12, 8) == pytest.approx(5.776, abs=5e-4)
    assert flow_line_throughput(7, 7, 6, 8, 12) == pytest.approx(5.776, abs=5e-4)
    assert flow_line_throughput(1, 1, 1, 1, 1) == pytest.approx(22 / 39)  # no buffers


@pytest.mark.slow
@pytest.mark.parametrize("config", [(6, 7, 7, 12, 8), (1, 1, 1, 1, 1), (5, 2, 3, 1, 4)])
def test_flow_line_and_simpy_line_have_the_exact_throughput(config):
    exact = flow_line_throughput(*config)
    fast = reseeded(rs.models.flow_line(*config), 1)
    assert_mean(1 / pickle.loads(pickle.dumps(fast)).sample(512), 1 / exact, precision=0.007)
    times, buffers = [exponential(1 / r) for r in config[:3]], [b - 1 for b in config[3:]]
    rates = line(interval=200 / exact, processing=times, buffers=buffers).sample(25)
    assert_mean(rates, exact, precision=0.015)


@pytest.mark.slow
def test_parallel_machines_against_a_birth_and_death_chain():
    """One machine at rate 1.5 feeds three places: one in the buffer, two machines at rate 1."""
    weights = np.cumprod([1, *(1.5 / min(n, 2) for n in range(1, 5))])
    params = {"processing": [exponential(1 / 1.5), exponential(1)], "machines": [1, 2]}
    rates, others = measured(line(interval=200, buffers=1, **params), 30)
    blocked = weights[-1] / weights.sum()
    assert_mean(rates, 1.5 * (1 - blocked), precision=0.015)
    assert others["station 1.blocked"] == pytest.approx(blocked, rel=0.15)


def test_breakdowns_cost_the_share_of_time_that_theory_says():
    params = {"processing": 2, "machines": 3, "uptime": exponential(9), "repair": exponential(3)}
    rates, others = measured(line(interval=200, **params), 60)
    assert_mean(rates, 3 / 2 * 9 / 12, precision=0.01)
    assert others["station 1.down"] == pytest.approx(0.25, rel=0.08)


def test_an_interrupted_part_is_carried_on():
    cycles = line("cycle_time", processing=2, uptime=5, repair=10).sample(8)
    assert cycles.tolist() == [2, 2, 12, 2, 2, 12, 2, 12]


@pytest.mark.slow
@given(st.lists(st.integers(1, 5), min_size=1, max_size=4), st.integers(0, 3), st.integers(1, 3))
def test_a_steady_line_runs_at_its_bottleneck_and_obeys_littles_law(times, buffers, machines):
    params = {"processing": times, "buffers": buffers, "machines": machines}
    got = all_metrics(rs.models.line, params, warmup=300, until=360)
    assert got["throughput"] == pytest.approx(machines / max(times))
    assert got["wip"] == pytest.approx(got["throughput"] * got["cycle_time"])
    for i, time in enumerate(times):
        shares = [got[f"station {i + 1}.{s}"] for s in ("working", "down", "blocked", "starved")]
        assert (shares[0], sum(shares)) == pytest.approx((time / max(times), 1))


def test_common_random_numbers_stay_in_step():
    """With the same work and breakdowns, a larger buffer never leaves output behind."""
    params = {"processing": [exponential(1)] * 3, "uptime": exponential(30), "repair": 4}
    made = []
    for size in (2, 3):
        design = rs.SteadyState(interval=4)
        system = rs.System(
            rs.models.line, params | {"buffers": size}, metric="throughput", design=design, seed=1
        )
        made.append(system.sample(300).cumsum())
    assert (made[1] >= made[0]).all()
    assert made[1][-1] > made[0][-1]


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"buffers": [1, 1]}, "buffers must be one value, or a list of 1"),
        ({"buffers": -1}, "buffers must be a whole number of at least 0"),
        ({"machines": [1, 0]}, "machines must be a whole number of at least 1"),
        ({"uptime": 5}, "repair must be given along with uptime"),
        ({"repair": 5}, "repair must be given along with uptime"),
        ({"uptime": [0, math.inf], "repair": 1}, "uptime must be positive"),
        ({"processing": [1, -1]}, "processing at station 2 must be a number of at least 0"),
        ({"processing": 0}, "looped at one instant"),
    ],
)
def test_bad_parameters(params, message):
    with pytest.raises(rs.ModelError, match=message):
        all_metrics(rs.models.line, {"processing": [1, 1]} | params, until=10, max_events=5000)


def test_bad_flow_line():
    with pytest.raises(ValueError, match="b3 must be a whole number of at least 1"):
        rs.models.flow_line(6, 7, 7, 20, 0)
