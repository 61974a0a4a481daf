"""Each planted fault is found, and nothing else. Fresh processes have a file of their own."""

import dataclasses
import json
import math
import random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sampling_checks import reseeded

import rands_simpy as rs
from rands_simpy.studies.check import cost_forecast, repeatability

from_function = rs.System.from_function


@pytest.fixture(autouse=True, scope="module")
def no_fresh_processes():
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv(repeatability.INSIDE, "1")
        yield


def found(systems, n=40, seed=1, **options):
    return {f.kind: f for f in rs.check(systems, n=n, seed=seed, **options).findings}


def queue(service_rate, design):
    params = {"arrival_rate": 1, "service_rate": service_rate}
    return rs.System(rs.models.mmc, params, metric="sojourn", design=design)


def test_a_fixed_seed_is_traced_to_its_line():
    def run():
        random.seed(42)
        return random.random()

    (finding,) = found(from_function(run)).values()
    line = run.__code__.co_firstlineno + 1
    assert f"test_check.py, line {line} seeds a generator with 42" in finding.evidence
    assert "all replications are equal" in finding.evidence


def test_a_fixed_seed_is_found_though_the_output_varies():
    def model(env, sim):
        return np.random.default_rng(7).random() + sim.stream("care").random()

    assert "never varies" in found(rs.System(model))["fixed-seed"].evidence


def test_a_fixed_seed_that_is_jumped_by_replication_is_sound():
    def run(rep):
        return np.random.Generator(np.random.PCG64(42).jumped(rep)).random()

    assert found(from_function(run)) == {}


def test_a_default_seed_that_is_replaced_is_sound():
    def run(seed, forgotten):
        streams = [np.random.default_rng(default) for default in (1, 2)]
        streams[forgotten:] = np.random.default_rng(seed).spawn(2 - forgotten)
        return sum(stream.random() for stream in streams)

    assert found(from_function(run, {"forgotten": 0})) == {}
    assert "with 1," in found(from_function(run, {"forgotten": 1}))["fixed-seed"].evidence


@pytest.mark.slow
def test_equal_replications_are_told_from_a_rare_outcome():
    assert "If it is not" in found(from_function(lambda: 3))["all-equal"].fix
    rare = from_function(lambda rng: {"lost": 0, "wait": rng.random()}, metric="lost")
    assert "the seed works" in found(rare)["all-equal"].fix


@pytest.mark.slow
def test_an_idle_parameter_is_named():
    def run(rng, nurses, beds):
        return rng.random() * nurses

    findings = found([from_function(run, p) for p in rs.grid(nurses=[1, 2], beds=[5, 6])])
    assert list(findings) == ["idle-parameter"]
    assert findings["idle-parameter"].evidence.startswith('Changing "beds" changes nothing')


@pytest.mark.slow
def test_a_parameter_that_matters_only_up_to_a_point_is_not_idle():
    def run(rng, beds):
        return rng.random() * min(beds, 2)

    assert found([from_function(run, p) for p in rs.grid(beds=[1, 2, 3])]) == {}


@pytest.mark.slow
def test_a_shared_stream_out_of_step_is_advice():
    def run(rng, shift):
        return rng.random(shift)[-1]

    systems = [from_function(run, p) for p in rs.grid(shift=[1, 2, 3])]
    report = rs.check(systems, n=160, seed=1)
    assert ([finding.kind for finding in report.findings], report.ok) == (["crn"], True)
    assert found(systems, n=160, crn=False) == {}


@pytest.mark.slow
def test_unequal_batches_are_blamed_for_useless_common_numbers():
    def model(env, sim):
        while True:
            yield env.timeout(1)
            sim.record("x", sim.stream("noise").random())

    designs = {f"batches of {size}": rs.SteadyState(batch_size=size) for size in (2, 3)}
    systems = [rs.System(model, design=design, name=name) for name, design in designs.items()]
    assert "batch sizes differ" in found(systems, n=160)["crn"].fix


@pytest.mark.parametrize("assumes", ["normal", "stationary", "independent"])
def test_select_is_never_silent_about_equal_replications(assumes):
    procedure = type("Assuming", (rs.Rinott,), {"assumes": assumes})(delta=1, n0=5)
    systems = [from_function(lambda x: x, {"x": x}) for x in (0, 1)]
    with pytest.warns(rs.RandsWarning, match="all equal"):
        result = rs.select(systems, procedure, goal="max", seed=1)
    assert result.guaranteed == (assumes == "independent")


@pytest.mark.slow
def test_the_variance_saved_is_the_correlation():
    report = rs.check(rs.models.normal_systems([0, 1, 2], correlation=0.6), n=4000, seed=1)
    assert report.crn_saving == pytest.approx(0.6, abs=4 * (1 - 0.6**2) / math.sqrt(4000))


@given(st.integers(2, 5), st.integers(3, 9), st.integers(0, 99))
def test_the_variance_saved_sums_over_pairs(k, n, seed):
    table = np.random.default_rng(seed).lognormal(size=(k, n))
    pairs = [(table[i], table[j]) for i in range(k) for j in range(i)]
    literal = 1 - sum(np.var(x - y) for x, y in pairs) / sum(x.var() + y.var() for x, y in pairs)
    rows = cost_forecast.residuals(table, long_runs=False)
    assert cost_forecast.crn_saving(rows) == pytest.approx(literal, abs=1e-9)


def test_no_observations_after_the_warm_up():
    def early(env, sim):
        sim.record("wait", 1)
        yield env.timeout(1)

    findings = found(rs.System(early, design=rs.Replications(10, 5)))
    assert list(findings) == ["no-observations"]
    assert "shorten the warm-up" in findings["no-observations"].evidence


@pytest.mark.slow
def test_an_error_is_a_finding_and_the_other_systems_are_still_checked():
    systems = [from_function(lambda rng, x: rng.random() / x, {"x": x}) for x in (0, 1)]
    report = rs.check(systems, n=20, seed=1, delta=1)
    (finding,) = report.findings
    assert (finding.kind, finding.systems, report.counts) == ("error", ("x=0",), (0, 20))
    assert "ZeroDivisionError" in finding.evidence
    assert json.loads(report.to_json())["means"][0] is None


@pytest.mark.slow
@pytest.mark.parametrize(
    ("design", "fault"),
    [
        (rs.Replications(200, 40), True),
        (rs.Replications(200), False),
        (rs.SteadyState(40, batch_size=100), True),
    ],
)
def test_overload_is_a_trend(design, fault):
    findings = found([queue(0.6, design), queue(3, design)], n=20, crn=False)
    assert list(findings) == ["trend"]
    assert findings["trend"].systems == ("arrival_rate=1, service_rate=0.6",)
    assert findings["trend"].fault == fault


@pytest.mark.slow
@pytest.mark.parametrize(
    "design", [lambda w: rs.Replications(w + 80, w), lambda w: rs.SteadyState(w)]
)
def test_too_short_a_warm_up_is_a_trend(design):
    def cooling(env, sim):
        while True:
            yield env.timeout(1)
            sim.record("heat", 5 + 20 * math.exp(-env.now / 10) + sim.stream("noise").normal())

    assert list(found(rs.System(cooling, design=design(1)), n=200)) == ["trend"]
    assert found(rs.System(cooling, design=design(100)), n=200) == {}


@pytest.mark.slow
def test_correlated_batch_means():
    (system,) = rs.models.ar1_systems([0], 0.6)
    evidence = found(system, n=2000)["correlated"].evidence
    assert float(evidence.split("up to ")[1][:4]) == pytest.approx(0.6, abs=0.08)
    assert list(found(rs.System.from_data(reseeded(system, 1).sample(200)))) == ["correlated"]
    assert found(rs.models.ar1_systems([0], 0), n=2000) == {}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("offset", "tail", "goal", "is_reported"),
    [
        (5, 1, "min", False),
        (-5, -1, "max", False),
        (5, 1, None, True),
        (5, 1, "max", True),  # it leads
        (-0.01, 1, "min", True),  # it looks best until it meets its rare loss
        (5, -1, "min", True),  # its rare values are gains
    ],
)
def test_skew_is_no_fault_in_a_system_that_is_always_behind(offset, tail, goal, is_reported):
    systems = [
        rs.System.from_sampler(lambda rng, n: rng.normal(0, 0.01, n), name="steady"),
        rs.System.from_sampler(lambda rng, n: offset + tail * (rng.random(n) < 0.03), name="rare"),
    ]
    assert ("skew" in found(systems, n=320, goal=goal)) == is_reported


def test_the_batch_size_offered_for_skew_cures_it():
    def system(batch_size):
        return from_function(lambda rng: float(rng.random() < 0.03), batch_size=batch_size)

    fix = found(system(1), n=320)["skew"].fix
    assert found(system(int(fix.rstrip(".").split("=")[1])), n=320) == {}
    assert found(system(1), n=320, n0=100) == {}


@pytest.mark.slow
@pytest.mark.parametrize("crn", [True, False])
@pytest.mark.parametrize("means", [[0, 0, 0, 0], [0, 0.5, 1, 1.5]])
def test_the_forecast_is_near_what_anytime_takes(means, crn):
    systems = rs.models.normal_systems(means, correlation=0.7)
    effort = rs.check(systems, delta=0.2, goal="max", crn=crn, n=5000, seed=1).effort
    taken = [
        rs.select(systems, rs.Anytime(0.2), goal="max", crn=crn, seed=seed).counts.sum()
        for seed in range(60)
    ]
    assert effort.samples == pytest.approx(np.mean(taken), rel=0.25)
    if not any(means):
        assert effort.samples_if_tied == pytest.approx(np.mean(taken), rel=0.25)


@pytest.mark.slow
def test_the_forecast_allows_for_the_guard_and_for_confirm():
    systems = rs.models.lognormal_systems([0, 0.1, 0.2], skewness=4)
    for delta, confirm in [(0.3, 60), (3, 500)]:
        options = {"goal": "max", "crn": False}
        effort = rs.check(systems, delta=delta, confirm=confirm, n=2000, seed=1, **options).effort
        procedure = rs.Anytime(delta, confirm=confirm)
        taken = [rs.select(systems, procedure, seed=s, **options).counts.sum() for s in range(30)]
        assert effort.samples == pytest.approx(np.mean(taken), rel=0.35)


@pytest.mark.slow
def test_a_hundred_times_the_time_affords_about_a_tenth_of_the_delta():
    rehearsal = cost_forecast.Rehearsal(
        np.zeros((1, 3)), np.eye(3), np.full(3, 0.01), rs.Anytime(), crn=False
    )
    short, long = rehearsal.affordable(100), rehearsal.affordable(10_000)
    assert 75 < short.seconds_if_tied <= 105
    assert long.delta == pytest.approx(short.delta / 10, rel=0.25)
    assert rehearsal.affordable(0.2) is None


@pytest.mark.slow
def test_a_missing_forecast_is_explained():
    pair = rs.models.normal_systems([0, 1])
    frozen = [from_function(lambda x: x, {"x": x}) for x in (1, 2)]
    for systems, seconds, why in [
        (pair, 1e-12, "the first stage and"),
        (pair[:1], 60, "two or more"),
        (frozen, 60, "faults are fixed"),
    ]:
        report = rs.check(systems, seconds=seconds, n=20, seed=1)
        assert report.affordable is None
        assert why in str(report)


@pytest.mark.slow
def test_sound_systems_seldom_raise_an_alarm():
    systems = rs.models.normal_systems([0, 1, 2], correlation=0.6)
    assert sum(bool(found(systems, seed=seed, seconds=1e-9)) for seed in range(100)) < 5


def test_the_report_is_frozen_safe_to_show_and_leaves_everything_as_it_was():
    systems = [from_function(lambda: random.random(), name=name) for name in ("<b>", "\x1b[2J")]
    state = random.getstate()
    report = rs.check(systems, delta=1, seed=1)
    assert (random.getstate(), systems[0].count) == (state, 0)
    assert "\x1b" not in str(report)
    assert "<b>" not in report._repr_html_()
    assert json.loads(report.to_json())["findings"][0]["kind"] == "idle-parameter"
    with pytest.raises(dataclasses.FrozenInstanceError):
        report.ok = True


@pytest.mark.parametrize(
    "bad", [{"delta": 0}, {"goal": "low"}, {"seconds": -1}, {"n": 3}, {"n0": 1}, {"crn": "no"}]
)
def test_bad_arguments(bad):
    with pytest.raises(ValueError, match=f"^{next(iter(bad))} must"):
        rs.check(from_function(lambda: 1), **bad)


@pytest.mark.slow
@pytest.mark.parametrize("unit", [1e200, 1e-200, 1e90, 1e-90])
def test_output_of_an_extreme_size(unit):
    def report(unit):
        def run(rng, mean):
            return unit * rng.normal(mean, mean)

        systems = [from_function(run, {"mean": mean}) for mean in (1, 2)]
        return rs.check(systems, delta=unit / 2 if 1e-100 < unit < 1e100 else 1, n=40, seed=1)

    plain, scaled = report(1), report(unit)
    assert np.divide(scaled.sds, unit) == pytest.approx(plain.sds)
    if unit in (1e90, 1e-90):
        assert (scaled.ok, scaled.effort.samples) == (True, plain.effort.samples)
    else:
        assert [finding.kind for finding in scaled.findings] == ["scale"]
        assert "another unit" in str(scaled)


@pytest.mark.parametrize(("offset", "shared"), [(0, True), (1, False)])
def test_two_generators_with_one_seed_are_found(offset, shared):
    def slack(seed):
        gaps = np.random.default_rng(seed)
        sizes = np.random.default_rng(seed + offset)
        return gaps.exponential(2) - sizes.exponential(1)

    assert ("shared-seed" in found(from_function(slack))) == shared
