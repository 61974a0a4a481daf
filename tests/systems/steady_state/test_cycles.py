"""Long runs whose inputs follow a day."""

import numpy as np
import pytest
from selection_checks import doubts, study

import rands_simpy as rs
from rands_simpy.systems.steady_state.cycles import find_cycle
from rands_simpy.systems.steady_state.trace import Trace

DAY = 6000


def shifts(env, sim, night, day, length=DAY):
    """The night is the first third of each day."""
    noise = sim.stream(f"noise {night}")
    while True:
        sim.record("wait", noise.normal(night if env.now % length < length / 3 else day, 0.5))
        yield env.timeout(1)


def rosters(design, **more):
    plans = {"best": {"night": 2, "day": 1}, "best at night": {"night": 1, "day": 2}}
    return [rs.System(shifts, p | more, design=design, name=name) for name, p in plans.items()]


def test_each_observation_covers_a_whole_cycle():
    system = rosters(rs.SteadyState(warmup=7, cycle=300), length=300)[0]
    values = rs.System(shifts, system.params, design=system.design, seed=1).sample(20)
    assert values == pytest.approx(4 / 3, abs=4 * 0.5 / 300**0.5)


def test_an_interval_is_rounded_up_to_whole_cycles():
    def sample(design):
        return rs.System(shifts, {"night": 1, "day": 2}, design=design, seed=1).sample(3).tolist()

    assert sample(rs.SteadyState(interval=70, cycle=30)) == sample(rs.SteadyState(interval=90))
    assert sample(rs.SteadyState(interval=60, cycle=30)) == sample(rs.SteadyState(interval=60))


def test_with_its_cycle_the_best_over_the_day_wins():
    result = study(rosters(rs.SteadyState(cycle=300), length=300), rs.KN(0.2))
    assert result.best == "best"
    assert result.guaranteed


@pytest.mark.parametrize("cycle", [0, -1, float("inf"), float("nan"), "day"])
def test_a_cycle_must_be_a_positive_time(cycle):
    with pytest.raises(rs.ArgumentError, match="cycle"):
        rs.SteadyState(cycle=cycle)


@pytest.mark.slow
@pytest.mark.parametrize("length", [1500, 4500, 6000, 9000, 15000])
def test_the_pilot_notices_a_cycle_that_the_first_stage_does_not_cover(length):
    result = study(
        rosters(rs.SteadyState("auto"), length=length), rs.procedures.KNPlus(0.2, n0=1000)
    )
    assert not result.guaranteed
    assert "cycle=" in doubts(result)["cycle"].fix


@pytest.mark.slow
@pytest.mark.parametrize(("batch_size", "noticed"), [(50, True), (DAY, False)])
def test_check_gives_the_length_of_a_cycle_that_an_observation_does_not_cover(batch_size, noticed):
    report = rs.check(rosters(rs.SteadyState(batch_size=batch_size))[:1], n=10, seed=1)
    fixes = [finding.fix for finding in report.findings if finding.kind == "cycle"]
    assert len(fixes) == noticed
    for fix in fixes:
        length = float(fix.split("every ")[1].split()[0].replace(",", ""))
        assert length == pytest.approx(DAY, rel=0.03)


@pytest.mark.parametrize("length", [20, 45, 61, 130, 900])
def test_the_length_is_right_however_many_cycles_a_pilot_holds(length):
    rng, trace = np.random.default_rng(length), Trace(1, 0.0)
    for time in range(1, 4200):
        trace.append(np.sin([2 * np.pi * time / length]) + rng.normal(0, 0.1), time)
    assert find_cycle(trace).length == pytest.approx(length, rel=0.02)
