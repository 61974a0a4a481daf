import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sampling_checks import reseeded
from scipy.special import ndtr
from selection_checks import normal, quietly

import rands_simpy as rs
from rands_simpy.procedures.sequential.mst import MST
from rands_simpy.testing import Conformance


class TestMST(Conformance):
    procedure = MST(1.0, switch_cost=10)


def literal_wait(z, a, s, lam, count, c):
    end = a / lam - count
    if end <= 1 or c == 0:
        return 1
    step, t, total, before = max(end / 50, 1), 0, 0, 1
    while (t := t + step) < end:
        w, centre = a - lam * (count + t), z + z / count * t
        q = ndtr((w - centre) / (s * t**0.5)) - ndtr((-w - centre) / (s * t**0.5))
        if q <= 1e-12:
            return math.ceil(t)
        total += step * math.sqrt(max(math.log(before / q), 0) / (2 * c * step))
        if total >= 1:
            return math.ceil(t)
        before = q
    return math.ceil(end)


def literal_mst(x, delta, alpha, n0, c, crn):
    k, lam, count = len(x), delta / 2, n0
    beta = alpha / (k - 1) if crn else 1 - (1 - alpha) ** (1 / (k - 1))
    s2 = np.array([[np.var(u[:n0] - v[:n0], ddof=1) for v in x] for u in x])
    a = (n0 - 1) * ((2 * beta) ** (-2 / (n0 - 1)) - 1) * s2 / (2 * delta)
    used, y = [n0] * k, x[:, :n0].sum(axis=1)
    alive = [i for i in range(k) if all(y[i] - y >= np.minimum(0, lam * n0 - a[i]))]
    while len(alive) > 1:
        y = x[:, :count].sum(axis=1)
        top, *rest = sorted(alive, key=lambda i: -y[i])
        n = max(
            literal_wait(y[top] - y[j], a[top, j], s2[top, j] ** 0.5, lam, count, c) for j in rest
        )
        alive, used[top], new = [top], count + n, x[:, count : count + n]
        for q in rest:
            for r in range(1, n + 1):
                used[q], beaten = count + r, False
                for i in list(alive):
                    theirs = new[i, :r].sum() if crn else r * new[i].mean()
                    z = y[i] - y[q] + theirs - new[q, :r].sum()
                    w = max(a[i, q] - lam * (count + r), 0)
                    beaten |= z > w
                    if z < -w:
                        alive.remove(i)
                if beaten:
                    break
                if q == rest[-1] and not alive:
                    return q, used
            else:
                alive.append(q)
        count += n
    return alive[0], used


@pytest.mark.slow
@settings(max_examples=40)
@given(
    seed=st.integers(0, 10_000),
    k=st.integers(2, 7),
    c=st.sampled_from([0, 1, 30, 1000]),
    crn=st.booleans(),
)
def test_agrees_with_a_literal_version(seed, k, c, crn):
    rng = np.random.default_rng(seed)
    systems = [normal(str(i), rng.normal(-3, 0.4), rng.uniform(0.3, 2)) for i in range(k)]
    if crn:  # partly common noise, so that paired differences still vary
        systems = [
            rs.System.from_sampler(
                lambda g, n, i=i, m=m: m + g.normal(size=(n, k + 1))[:, [i, k]] @ [1, 0.5 + i / 4],
                name=str(i),
            )
            for i, m in enumerate(rng.normal(-3, 0.4, k))
        ]
    systems = [
        rs.System.from_data(reseeded(s, seed + i * (not crn)).sample(5000), name=s.name)
        for i, s in enumerate(systems)
    ]
    x = np.array([reseeded(s, 0).sample(5000) for s in systems])
    result = quietly(systems, MST(0.6, switch_cost=c), goal="max", crn=crn)
    best, used = literal_mst(x, 0.6, 0.05, 10, c, result.crn)
    assert (result.best_index, result.counts.tolist()) == (best, used)


@pytest.mark.slow
def test_dearer_switches_buy_fewer_switches_with_more_samples():
    delta = 10**-0.5
    systems = [normal(str(i), delta * (i == 0), 1) for i in range(10)]
    costs = {}
    for c in (1, 1000):
        runs = [quietly(systems, MST(delta, switch_cost=c), goal="max", seed=s) for s in range(25)]
        costs[c] = np.mean([(r.textbook_cost.samples, r.textbook_cost.switches) for r in runs], 0)
    assert costs[1][0] < 0.8 * costs[1000][0]
    assert costs[1000][1] < 21 < 24 < costs[1][1]


@pytest.mark.parametrize("cost", [-1, float("nan"), "dear"])
def test_refuses_a_bad_switch_cost(cost):
    with pytest.raises(ValueError, match="switch_cost"):
        MST(1, switch_cost=cost)
