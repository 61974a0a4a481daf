import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sampling_checks import reseeded
from selection_checks import quietly

import rands_simpy as rs
from rands_simpy.analysis import BatchMeans, OverlappingBatchMeans
from rands_simpy.procedures import KNPlus, KNPlusPlus, RinottPlus
from rands_simpy.procedures.steady_state.batching import Batching
from rands_simpy.procedures.steady_state.correlation_time import memories
from rands_simpy.testing import Conformance

ALL = [RinottPlus, KNPlus, KNPlusPlus]
ESTIMATORS = [
    rs.analysis.BatchMeans,
    rs.analysis.SpacedBatchMeans,
    rs.analysis.OverlappingBatchMeans,
    rs.analysis.Area,
    rs.analysis.OrthonormalArea,
    rs.analysis.CramerVonMises,
    rs.analysis.LpNorm,
]


class TestRinottPlus(Conformance):
    procedure = RinottPlus(0.5, n0=40, estimator=BatchMeans(4))


class TestKNPlus(Conformance):
    procedure = KNPlus(1.0, n0=20, estimator=OverlappingBatchMeans(4))


class TestKNPlusPlus(Conformance):
    procedure = KNPlusPlus(1.0, n0=20, estimator=OverlappingBatchMeans(4))


def literal_variance(x, m, overlapping):
    """Benson, Goldsman and Pritchett, sections 3.1 and 3.2: the estimate and its dof."""
    n = len(x)
    if not overlapping:
        return m * x[: n // m * m].reshape(-1, m).mean(axis=1).var(ddof=1), n // m - 1
    means = np.convolve(x, np.ones(m) / m, "valid")
    squares = np.sum((means - x.mean()) ** 2)
    return n * m / ((n - m + 1) * (n - m)) * squares, 3 * (n - m) // (2 * m)


def literal_kn_plus(x, delta, n0, m0, overlapping, crn, updates):
    """Their section 2.2, one observation at a time; with ``updates``, KN++."""
    k = len(x)
    beta = 0.05 / (k - 1) if crn else 1 - 0.95 ** (1 / (k - 1))
    alive, used, r, update, limit = list(range(k)), [0] * k, n0, n0, {}
    while True:
        if r == update:
            m = int(m0 * math.sqrt(r / n0) + 1e-9)
            for i, j in ((i, j) for i in alive for j in alive if i != j):
                variance, d = literal_variance(x[i, :r] - x[j, :r], m, overlapping)
                limit[i, j] = d * ((2 * beta) ** (-2 / d) - 1) * variance / delta**2
            update = math.ceil(r * 9 / 8) if updates else None
        mean = x[:, :r].mean(axis=1)
        for i in alive:
            used[i] = r
        alive = [
            i
            for i in alive
            if all(
                mean[i] >= mean[j] - max(0, delta / (2 * r) * (limit[i, j] - r))
                for j in alive
                if j != i
            )
        ]
        if len(alive) == 1:
            return alive[0], used
        r += 1


def recorded(seed, k):
    """Correlated series with unequal variances and negative means, as an array and as systems."""
    rng = np.random.default_rng(seed)
    made = rs.models.ar1_systems(rng.normal(-3, 0.3, k), 0.4, rng.uniform(0.3, 1.5, k))
    x = np.array([reseeded(system, seed).sample(20_000) for system in made])
    return x, [rs.System.from_data(row) for row in x]


cases = {"seed": st.integers(0, 10_000), "k": st.integers(2, 5), "overlapping": st.booleans()}


@pytest.mark.slow
@settings(max_examples=40)
@given(**cases, crn=st.booleans(), kind=st.sampled_from([KNPlus, KNPlusPlus]))
def test_the_races_agree_with_a_literal_version(seed, k, overlapping, crn, kind):
    x, systems = recorded(seed, k)
    estimator = (OverlappingBatchMeans if overlapping else BatchMeans)(6)
    result = quietly(systems, kind(0.3, n0=63, estimator=estimator), goal="min", crn=crn)
    expected = literal_kn_plus(-x, 0.3, 63, 6, overlapping, crn, kind is KNPlusPlus)
    assert (result.best_index, result.counts.tolist()) == expected


@settings(max_examples=15)
@given(**cases)
def test_rinott_plus_agrees_with_a_literal_version(seed, k, overlapping):
    x, systems = recorded(seed, k)
    estimator = (OverlappingBatchMeans if overlapping else BatchMeans)(6)
    result = quietly(systems, RinottPlus(0.4, n0=63, estimator=estimator), goal="min")
    variances, dofs = zip(*(literal_variance(row[:63], 6, overlapping) for row in x), strict=True)
    h = rs.constants.rinott(k, dofs[0], 0.95)
    counts = [max(63, math.ceil(h**2 * variance / 0.4**2)) for variance in variances]
    assert result.counts.tolist() == counts
    assert result.best_index == np.argmin(
        [row[:n].mean() for row, n in zip(x, counts, strict=True)]
    )


@pytest.mark.parametrize(("plus", "plain"), [(RinottPlus, rs.Rinott), (KNPlus, rs.KN)])
def test_batches_of_one_give_the_classical_procedure(plus, plain):
    systems = rs.models.normal_systems([0, 0.2, 0.4, 0.1], sd=[1, 2, 0.5, 1])
    one = quietly(systems, plus(0.3, n0=12, estimator=BatchMeans(1)), goal="max", seed=3)
    other = quietly(systems, plain(0.3, n0=12), goal="max", seed=3)
    assert (one.best, one.counts.tolist()) == (other.best, other.counts.tolist())


@pytest.mark.slow
@pytest.mark.parametrize("kind", ALL)
def test_the_defaults_keep_their_promise_on_correlated_output(kind):
    delta, runs = 0.2, 500  # the bound below is then 0.921
    means = rs.models.slippage(3, delta)
    systems = rs.models.ar1_systems(means, 0.9)
    found = rs.evaluate(
        systems,
        kind(delta),
        goal="max",
        true_means=means,
        macroreplications=runs,
        seed=1,
    )
    for score in found.scores.values():
        assert score.pcs.mean > 0.95 - 3 * math.sqrt(0.95 * 0.05 / runs)
        assert score.guaranteed > 0.95


@pytest.mark.parametrize("size", ["auto", 50])
@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize("kind", ALL)
def test_any_estimator_serves_and_the_promise_is_asymptotic(kind, estimator, size):
    systems = rs.models.ar1_systems([0, 0.3, 0.1], 0.5)
    result = quietly(systems, kind(0.1, estimator=estimator(size)), goal="max", seed=1)
    assert (result.best_index, result.guaranteed) == (1, True)
    assert "asymptotic" in result.guarantee


def test_an_automatic_first_stage_grows_with_the_correlation():
    def first_stage(phi):
        systems = rs.models.ar1_systems([0, 100], phi)
        return rs.select(systems, KNPlus(1), goal="max", seed=1).counts[0]

    assert first_stage(0.3) == 1000
    assert 16_000 <= first_stage(0.99) <= 64_000  # 200 memories of about 100, doubled up


@pytest.mark.parametrize("kind", ALL)
def test_batches_that_are_far_too_short_void_the_guarantee(kind):
    systems = rs.models.ar1_systems([0, 1], 0.98)
    procedure = kind(0.5, n0=4000, estimator=BatchMeans(10))
    with pytest.warns(rs.RandsWarning, match=r"stays correlated.*n0=.*batch_size="):
        assert not rs.select(systems, procedure, goal="max", seed=1).guaranteed


def test_a_memory_that_the_first_stage_hid_is_found_at_the_end():
    def row(seed):
        slow = reseeded(rs.models.ar1_systems([0], 0.99)[0], seed).sample(30_000)
        return np.r_[np.random.default_rng(seed).normal(size=200), slow]

    systems = [rs.System.from_data(row(seed)) for seed in (1, 2)]
    result = quietly(systems, RinottPlus(0.03, n0=200, estimator=BatchMeans(5)), goal="max")
    assert "short-batches" in [doubt.code for doubt in result._doubts if doubt.voids_guarantee]


@pytest.mark.parametrize(
    ("size", "memory", "correction"),
    [("auto", 0, 1), ("auto", 10, 1 / 0.9), ("auto", 90, 4 / 3), (100, 10, 1)],
)
def test_automatic_batches_make_up_for_the_variance_that_they_miss(size, memory, correction):
    batching = Batching(None, BatchMeans(size))
    batching.memory, batching.size = memory, 100
    assert batching.correction == pytest.approx(correction)


def waits(load):
    """An M/M/1 queue by Lindley's recursion."""

    def generate(rng):
        wait = 0.0
        while True:
            path = wait + np.cumsum(rng.exponential(load, 4096) - rng.exponential(1, 4096))
            path -= np.minimum(np.minimum.accumulate(path), 0)
            wait = path[-1]
            yield path

    return rs.System.from_series(generate, name=f"load {load}")


def test_skewed_output_gets_a_longer_first_stage():
    def first_stage_in_memories(systems):
        result = rs.select(systems, KNPlus(100), goal="min", seed=1)
        return result.counts[0] / memories([reseeded(systems[1], 1).sample(200_000)])[0]

    normal = first_stage_in_memories(rs.models.ar1_systems([0, 0], 0.95))
    assert normal < 500 < first_stage_in_memories([waits(0.5), waits(0.7)])


@pytest.mark.slow
@pytest.mark.parametrize("procedure", [*(kind(0.1) for kind in ALL), KNPlusPlus(0.1, n0=2000)])
def test_an_overloaded_system_is_refused_and_not_raced_for_ever(procedure):
    with pytest.raises(ValueError, match=r'"load 1.1" shows no steady state.*Leave it out'):
        quietly([waits(0.5), waits(1.1)], procedure, goal="min", seed=1)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ALL)
def test_pausing_a_simpy_run_changes_nothing(kind):
    design = rs.SteadyState(warmup=50)
    systems = [
        rs.System(rs.models.mmc, p, metric="wait", design=design)
        for p in rs.grid(arrival_rate=[0.3], service_rate=[1, 1.3])
    ]
    live = quietly(systems, kind(0.1), goal="min", seed=1)
    paused = quietly(systems, kind(0.1), goal="min", seed=1, max_live=1)
    assert live.best_index == 1
    assert paused.means.tolist() == live.means.tolist()


@pytest.mark.parametrize("phi", [0.8, 0.95, 0.99])
def test_memory_is_close_to_that_of_an_ar1_series(phi):
    made = rs.models.ar1_systems([1e9] * 9, phi)
    found = memories([reseeded(system, 1).sample(50_000) for system in made])
    assert np.median(found) == pytest.approx(-1 / math.log(phi), rel=0.25)


def test_independent_or_constant_values_have_no_memory():
    rng = np.random.default_rng(1)
    assert np.count_nonzero([memories([rng.normal(size=1000)]) for _ in range(200)]) <= 6
    assert memories([np.ones(1000), np.arange(3.0)]).tolist() == [0, 0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"delta": 0}, "delta must be positive"),
        ({"alpha": 2}, "alpha"),
        ({"n0": 10}, "n0 must.*100.*raw observations"),
        ({"n0": "long"}, "n0"),
        ({"n0": 150, "estimator": BatchMeans(100)}, "n0 must.*200"),
        ({"estimator": BatchMeans}, "estimator must be an estimator such as"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        replace(KNPlus(1), **options)
