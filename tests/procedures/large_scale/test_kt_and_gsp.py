import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from selection_checks import assert_same_decision, quietly

import rands_simpy as rs
from rands_simpy.engine.runner import SerialRunner
from rands_simpy.procedures import GSP, KT
from rands_simpy.procedures.large_scale import gsp, kt
from rands_simpy.testing import Conformance


class TestKT(Conformance):
    procedure = KT(1.0, n0=10, group_size=3)
    sizes = (2, 7)


class TestGSP(Conformance):
    procedure = GSP(1.0, n0=10)


def recorded(seed, k, n=6000):
    """Unequal variances and negative means, as an array and as systems."""
    rng = np.random.default_rng(seed)
    x = rng.normal(rng.normal(-3, 0.6, (k, 1)), rng.uniform(0.3, 1.5, (k, 1)), (k, n))
    return x, [rs.System.from_data(row) for row in x]


def literal_kt(x, delta, n0, g, crn):
    players, used, alpha = list(range(len(x))), np.zeros(len(x), int), 0.05
    while len(players) > 1:
        alpha, count, winners = alpha / 2, math.ceil(len(players) / g), []
        for alive in (players[first::count] for first in range(count)):
            if len(alive) > 1:
                if crn:
                    used[alive] = used[alive].max()
                y = {i: x[i, used[i] :] for i in alive}
                h2 = (n0 - 1) * ((2 * alpha / (len(alive) - 1)) ** (-2 / (n0 - 1)) - 1)
                s2 = {(i, j): np.var(y[i][:n0] - y[j][:n0], ddof=1) for i in y for j in y}
                r = n0 - 1
                used[alive] += r
            while len(alive) > 1:
                r += 1
                used[alive] += 1
                total = {i: y[i][:r].sum() for i in alive}
                alive = [
                    i
                    for i in alive
                    if all(
                        total[i] >= total[j] - max(0, h2 * s2[i, j] / (2 * delta) - r * delta / 2)
                        for j in alive
                    )
                ]
            winners += alive
        players = winners
    return players[0], used.tolist()


@pytest.mark.slow
@settings(max_examples=40)
@given(
    seed=st.integers(0, 10_000),
    k=st.integers(2, 23),
    g=st.integers(2, 6),
    crn=st.booleans(),
    pairs=st.sampled_from([1, 30, kt._PAIRS]),  # so that groups are also played a few at a time
)
def test_kt_agrees_with_a_literal_version(seed, k, g, crn, pairs):
    x, systems = recorded(seed, k)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(kt, "_PAIRS", pairs)
        result = quietly(systems, KT(0.7, n0=10, group_size=g), goal="min", crn=crn)
    assert (result.best_index, result.counts.tolist()) == literal_kt(-x, 0.7, 10, g, crn)


def literal_gsp(x, delta, n1, size, rounds, times):
    k, s2 = len(x), x[:, :n1].var(axis=1, ddof=1)
    u = np.sqrt(s2 / times)
    b = np.ceil(size * u / u.mean()).astype(int)
    n, last, alive, eta = np.full(k, n1), n1 + rounds * b, range(k), gsp.eta(k, n1 - 1, 0.025)
    for done in range(rounds + 1):
        n[alive] = (n1 + done * b)[alive]
        mean = [x[i, : n[i]].mean() for i in range(k)]
        alive = [
            i
            for i in alive
            if not any(
                (mean[i] - mean[j]) / (s2[i] / n[i] + s2[j] / n[j])
                < -eta * math.sqrt((n1 - 1) / (s2[i] / last[i] + s2[j] / last[j]))
                for j in alive
            )
        ]
        if len(alive) == 1:
            return alive[0], n.tolist()
    h = rs.constants.rinott(k, n1 - 1, 0.975)
    n[alive] = np.maximum(n, np.ceil(h**2 * s2 / delta**2))[alive]
    return max(alive, key=lambda i: x[i, : n[i]].mean()), n.tolist()


@pytest.mark.slow
@settings(max_examples=40)
@given(
    seed=st.integers(0, 10_000), k=st.integers(2, 30), rounds=st.integers(1, 6), timed=st.booleans()
)
def test_gsp_agrees_with_a_literal_version(seed, k, rounds, timed):
    x, systems = recorded(seed, k)
    times = 1 + np.arange(k) % 4 * timed
    procedure = GSP(0.4, n0=12, rounds=rounds, round_size=15, times=times if timed else None)
    result = quietly(systems, procedure, goal="min")
    assert (result.best_index, result.counts.tolist()) == literal_gsp(
        -x, 0.4, 12, 15, rounds, times
    )


def test_screening_against_the_strongest_costs_gsp_next_to_nothing():
    x, systems = recorded(1, 300)
    result = quietly(systems, GSP(0.3, n0=20, rounds=5, round_size=30), goal="max")
    best, counts = literal_gsp(x, 0.3, 20, 30, 5, 1)
    assert result.best_index == best
    assert sum(counts) <= result.counts.sum() <= 1.02 * sum(counts)


def test_eta_solves_its_equation():
    from scipy.special import ndtr

    smaller = np.random.default_rng(1).chisquare(9, (2, 400_000)).min(axis=0)
    risks = 2 * ndtr(-gsp.eta(10, 9, 0.025) * np.sqrt(smaller))
    error = risks.std() / math.sqrt(len(risks))
    assert risks.mean() == pytest.approx(1 - 0.975 ** (1 / 9), abs=3 * error)


def check_slippage(procedure, pcs, samples, runs=150):
    means = [0.5] + [0] * 9
    systems = rs.models.normal_systems(means)
    (score,) = rs.evaluate(
        systems, procedure, goal="max", true_means=means, macroreplications=runs, seed=1
    ).scores.values()
    assert score.pcs.mean >= pcs - 3 * math.sqrt(pcs * (1 - pcs) / runs)
    used = score.textbook_cost.samples
    assert used.mean == pytest.approx(samples, abs=3 * used.se)


@pytest.mark.slow
def test_kt_in_slippage_costs_the_sum_of_its_matches():
    rng = np.random.default_rng(1)

    def match(round_, gap):
        steps, r = rng.normal(gap, math.sqrt(2), (1000, 1000)), np.arange(10, 1001)
        height = 9 * ((0.1 / 2**round_) ** (-2 / 9) - 1) * steps[:, :10].var(axis=1, ddof=1)
        ended = np.abs(steps.cumsum(axis=1)[:, 9:]) > height[:, None] - r / 4
        return 2 * r[ended.argmax(axis=1)].mean()

    # The first system, which is the best, plays in all four rounds. Five matches are among equals.
    samples = sum(match(round_, 0.5) for round_ in (1, 2, 3, 4)) + 4 * match(1, 0) + match(2, 0)
    check_slippage(KT(0.5, n0=10, group_size=2), 0.95, samples, runs=500)


@pytest.mark.slow
def test_gsp_in_slippage_gives_the_figures_of_a_separate_implementation():
    check_slippage(GSP(0.5, n0=10, round_size=10), 0.999, 1149)  # from 10,000 runs


@pytest.mark.slow
@pytest.mark.parametrize("kind", [KT, GSP])
def test_work_is_asked_for_many_systems_at_once(kind, monkeypatch):
    asked, supply = [], SerialRunner.supply

    def noting(runner, systems, needed):
        asked.append((len(systems), int((needed - runner.study.table.available[systems]).sum())))
        supply(runner, systems, needed)

    monkeypatch.setattr(SerialRunner, "supply", noting)
    systems = rs.models.normal_systems(rs.models.slippage(400, 1))
    quietly(systems, kind(1, n0=10), goal="max", seed=1, lookahead=False)
    widths, samples = np.array(asked).T
    assert widths[0] == 400
    assert samples[widths >= 20].sum() > 0.9 * samples.sum()


def test_kt_samples_every_system_before_a_cap_stops_it(monkeypatch):
    monkeypatch.setattr(kt, "_PAIRS", 1)
    systems = rs.models.normal_systems([0] * 40)
    result = quietly(systems, KT(0.05, group_size=4), goal="max", seed=1, max_samples=1000)
    assert not result.guaranteed
    assert result.counts.min() == 20


def test_kt_reports_ties_from_every_round():
    values = np.random.default_rng(1).normal(size=1000)
    systems = [rs.System.from_data(values) for _ in range(8)]
    result = quietly(systems, KT(1, group_size=2), goal="max")
    assert (result.best_index, len(result.tied)) == (0, 7)


def test_only_the_ratios_of_times_matter_to_gsp():
    _, systems = recorded(2, 4)
    seconds, hours = (
        quietly(systems, GSP(0.3, times=np.array([1, 4, 16, 1]) * unit), goal="max")
        for unit in (1, 2.0**-12)
    )
    assert_same_decision(seconds, hours)


@pytest.mark.parametrize(
    ("kind", "name", "value"),
    [
        (KT, "group_size", 1),
        (KT, "group_size", 1001),
        (GSP, "rounds", 0),
        (GSP, "round_size", "large"),
        (GSP, "times", 3),
        (GSP, "times", [1, 0]),
        (GSP, "times", [1, 2, 3]),
    ],
)
def test_bad_options_are_refused(kind, name, value):
    with pytest.raises(ValueError, match=name):
        rs.select(rs.models.normal_systems([0, 1]), kind(1, **{name: value}), goal="max")


@pytest.mark.slow
@settings(max_examples=40)
@given(seed=st.integers(0, 10_000), k=st.integers(2, 12), crn=st.booleans())
def test_kt_with_one_group_is_kn_at_half_the_risk(seed, k, crn):
    _, systems = recorded(seed, k)
    one_group, kn = (
        quietly(systems, procedure, goal="max", crn=crn)
        for procedure in (KT(0.7, 0.1, 10, group_size=12), rs.KN(0.7, 0.05, 10))
    )
    assert one_group.best_index == kn.best_index
    assert one_group.counts.tolist() == kn.counts.tolist()
    assert one_group.textbook_cost.switches == kn.textbook_cost.switches
