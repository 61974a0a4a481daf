"""AK+ and Anytime under constraints, against literal versions and their promised error rates."""

import math

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from limited_systems import BOTH, answer, assert_rare, named, normals, select, tables

import rands_simpy as rs


def literal_ak_plus(x, y, q, e, delta, alpha, n0):
    """Maximise x[i] subject to y[c][i] <= q[c]. Gives the winner, the counts and the verdicts."""
    k, s = len(x), len(y)
    h2 = (n0 - 1) * ((2 * alpha / (k - 1 + s)) ** (-2 / (n0 - 1)) - 1)

    def R(r, w, values):
        return max(0, h2 * np.var(values[:n0], ddof=1) / (2 * w) - w * r / 2)

    left, counts, beats = set(range(k)), [n0] * k, set()
    passed, failed = [set() for _ in x], set()
    for r in range(n0, len(x[0])):
        for i in left:
            counts[i] = r
            for c in set(range(s)) - passed[i]:
                total, bound = sum(y[c][i][:r] - q[c]), R(r, e[c], y[c][i])
                if total <= -bound:
                    passed[i].add(c)
                elif total >= bound:
                    failed.add(i)
        for j in sorted(left):
            for i in sorted(left - {j}):
                d = x[j] - x[i]
                if (i, j) not in beats and sum(d[:r]) >= R(r, delta, d):
                    beats.add((j, i))
        feasible = {i for i in left if len(passed[i]) == s}
        left = {i for i in left - failed if not any((j, i) in beats for j in feasible)}
        if len(left) <= 1 and left <= feasible:
            verdicts = [False if i in failed else len(passed[i]) == s or None for i in range(k)]
            return next(iter(left), None), counts, tuple(verdicts)
    raise AssertionError("The table is too short.")


def limits(sides, q, e):
    """For the metrics y0, y1 and so on, each multiplied by its side."""
    return [
        rs.Constraint(f"y{c}", tolerance=e[c], **{"at_most" if side > 0 else "at_least": side * at})
        for c, (side, at) in enumerate(zip(sides, q, strict=True))
    ]


@pytest.mark.parametrize("objective", ["noisy", "price", "whole numbers"])
@pytest.mark.parametrize("sides", [[1], [-1], [1, -1, 1]], ids=str)
@pytest.mark.parametrize("goal", ["min", "max"])
def test_ak_plus_is_the_literal_version(goal, sides, objective):
    sign, s = 1 if goal == "max" else -1, len(sides)
    q, e = [0.5, 1, 2][:s], [0.5, 0.75, 0.6][:s]
    for seed in range(4):
        rng = np.random.default_rng([seed, s])
        x = rng.integers(3, size=(5, 1)) / 2 + rng.normal(size=(5, 400)) * (objective != "price")
        y = np.reshape(q, (s, 1, 1)) + rng.normal(-0.2, 0.6, (s, 5, 1))
        y = y + rng.normal(size=(s, 5, 400))
        if objective == "whole numbers":
            x, y = x.round(), y.round()
        systems = tables(sign * x, y * np.reshape(sides, (s, 1, 1)))
        result = select(systems, rs.KN(0.5), goal=goal, constraints=limits(sides, q, e))
        found = result.best_index, result.counts.tolist(), result.feasible
        assert found == literal_ak_plus(x, y, q, e, 0.5, 0.05, 10)


@pytest.mark.parametrize("procedure", BOTH, ids=named)
def test_only_a_feasible_system_of_the_same_price_is_a_tie(procedure):
    systems = normals([5, 5, 5, 9], [[9, -9, -9, -9]], x_sd=0)
    result = select(systems, procedure, constraints=limits([1], [0], [1]))
    assert (result.best, result.tied) == ("1", ("2",))


def width(n, beta, c2=3):
    q = (4 * beta**2 * (1 - beta) ** 2 * c2 / (n + c2)) ** (1 / n)
    return math.sqrt((n + c2) * (1 - q) / ((n + c2) * q - c2))


@given(st.integers(0, 10**6), st.sampled_from([[1], [-1], [-1, 1]]), st.sampled_from([1, -1]))
def test_anytime_states_the_literal_bounds_of_a_table(seed, sides, sign):
    """The noise is mirrored, so it has no skew and the guard adds nothing."""
    rng, k, s, n, e = np.random.default_rng(seed), 4, len(sides), 60, 0.3
    noise = rng.normal(size=(1 + s, k, n // 2))
    x, *y = rng.normal(-0.3, 0.8, (1 + s, k, 1)) + np.concatenate([noise, -noise], axis=2)
    y, b = np.array(y), width(n, 0.05 / (k - 1 + s))
    passes = y.mean(axis=2) + b * y.std(axis=2) <= e
    failed = (~passes & (y.mean(axis=2) - b * y.std(axis=2) > -e)).any(axis=0)
    passed = passes.all(axis=0)

    systems = tables(sign * x, y * np.reshape(sides, (s, 1, 1)))
    goal, constraints = "max" if sign > 0 else "min", limits(sides, [0] * s, [e] * s)
    result = select(systems, rs.Anytime(0.1), goal=goal, constraints=constraints)
    assert result.feasible == tuple(
        False if out else bool(met) or None for out, met in zip(failed, passed, strict=True)
    )
    assert (result.best is None) == failed.all()
    assume(not result.warnings)  # mirrored rows can look correlated
    if not passed.any():
        assert result.guaranteed == failed.all()
        return
    best = int(np.where(passed, x.mean(axis=1), -np.inf).argmax())
    U = np.where(failed, -np.inf, (x - x[best]).mean(axis=1) + b * (x - x[best]).std(axis=1))
    assert result.best_index == best
    assert result.within == pytest.approx(U.max(), abs=1e-9)
    assert result.kept == tuple(map(str, np.flatnonzero(U >= 0)))


E = 0.5  # delta, and every tolerance
PROBLEMS = {  # the means of the objective, and of each limited metric; the limits are 0
    "DM": ([0, 0, E, 3 * E, 4 * E], [[-E, -E, -E, 1.01 * E, 1.01 * E]]),
    "MIM": (np.arange(5) * E, [[-3 * E, -2 * E, -E, 1.01 * E, 2 * E]]),
    "two limits": ([0, E, 2, 2], [[-E, -E, 1.01 * E, -E], [-E, -E, -E, 1.01 * E]]),
    "none feasible": ([0, 0, 0], [[1.01 * E] * 3]),
    "on the limit": ([0, E, 2 * E], [[-E, 0, 0]]),
}


def breaks_the_promise(result, x, y):
    worst = np.max(y, axis=0)
    with_room = [mean for mean, excess in zip(x, worst, strict=True) if excess <= -E]
    if result.best is None:
        return bool(with_room)
    return worst[result.best_index] > E or x[result.best_index] < max(with_room, default=-np.inf)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("problem", "crn"), [*((name, False) for name in PROBLEMS), ("DM", True)], ids=str
)
@pytest.mark.parametrize("procedure", [rs.Anytime(0.99 * E, confirm=0), rs.KN(E)], ids=named)
def test_the_error_rate_is_at_most_alpha(procedure, problem, crn):
    x, y = PROBLEMS[problem]
    options = {"constraints": limits([1] * len(y), [0] * len(y), [E] * len(y)), "crn": crn}
    results = [select(normals(x, y), procedure, goal="max", seed=s, **options) for s in range(50)]
    assert_rare([breaks_the_promise(result, x, y) for result in results])
    assert np.mean([result.guaranteed for result in results]) > 0.8


def with_failures(chances, size, x_sd):
    def system(i):
        def draw(rng, n):
            return {"x": rng.normal(10 + 5 * i, x_sd, n), "y0": size * (rng.random(n) < chances[i])}

        return rs.System.from_sampler(draw, metric="x", name=str(i))

    return [system(i) for i in range(len(chances))]


@pytest.mark.slow
@pytest.mark.parametrize("x_sd", [0, 1], ids=["price", "noisy cost"])
@pytest.mark.parametrize("size", [1, 100])
@pytest.mark.parametrize("procedure", BOTH, ids=named)
def test_a_system_that_fails_too_often_is_seldom_guaranteed(procedure, size, x_sd):
    systems = with_failures([0.08, 0.001], size, x_sd)
    options = {"constraints": limits([1], [0.04 * size], [0.03 * size]), "crn": False}
    results = [select(systems, procedure, seed=seed, **options) for seed in range(30)]
    assert_rare([result.guaranteed and result.best != "1" for result in results])


@pytest.mark.parametrize("procedure", BOTH, ids=named)
def test_a_limit_on_the_objective_itself(procedure):
    floor = rs.Constraint("x", at_least=4.5, tolerance=0.5)
    result = select(normals([0, 3, 6, 9], []), procedure, constraints=[floor])
    assert (result.best, result.guaranteed, result.feasible[:2]) == ("2", True, (False, False))


@pytest.mark.parametrize("procedure", BOTH, ids=named)
def test_a_range_is_two_constraints(procedure):
    low, high = (
        rs.Constraint("y0", tolerance=0.5, **at) for at in ({"at_least": 2}, {"at_most": 4})
    )
    result = select(normals([0, 3, 6, 9], [[0, 6, 3, 3]]), procedure, constraints=[low, high])
    assert (result.best, result.broken) == ("2", ("y0 >= 2", "y0 <= 4", None, None))


@pytest.mark.parametrize("procedure", BOTH, ids=named)
def test_a_limit_on_a_known_number_is_settled_by_the_first_stage(procedure):
    def draw(rng, staff):
        return rng.normal(40 / staff, staff / 2)

    systems = [rs.System.from_function(draw, {"staff": n}) for n in (2, 3, 4)]
    budget = rs.Constraint(lambda m: 10.1 * m["staff"], at_most=35, tolerance=1)
    result = select(systems, procedure, constraints=[budget])
    assert (result.best, result.guaranteed, result.counts[2]) == ("staff=3", True, 10)


@pytest.mark.parametrize("procedure", BOTH, ids=named)
def test_an_offset_of_a_billion_changes_nothing(procedure):
    x, y = map(np.array, PROBLEMS["MIM"])
    plain, shifted = (
        select(normals(x + at, y + at), procedure, goal="max", constraints=limits([1], [at], [E]))
        for at in (0, 1e9)
    )
    assert answer(plain)[:4] == answer(shifted)[:4]
    assert shifted.guaranteed


@pytest.mark.slow
@settings(max_examples=15)
@given(st.integers(0, 10**6), st.sampled_from(BOTH), st.sampled_from([0, 3, 1000]))
def test_the_decision_ignores_look_ahead_and_the_order_of_the_constraints(seed, procedure, c):
    rng = np.random.default_rng(seed)
    systems = normals(rng.normal(size=4), rng.normal(-0.3, 1, (2, 4)))
    constraints = limits([1, 1], [0, 0], [E, E])
    one = select(systems, procedure, constraints=constraints, seed=seed, lookahead=False)
    other = select(systems, procedure, constraints=constraints[::-1], seed=seed, switch_cost=c)
    assert answer(one)[:4] == answer(other)[:4]


@pytest.mark.parametrize("seed", range(8))
def test_kn_says_how_many_recorded_observations_are_sure_to_be_enough(seed):
    rng, names = np.random.default_rng(seed), "abc"
    data = {name: rng.normal(0, rng.uniform(0.3, 1), (2, 3000)) for name in names}
    limit = rs.Constraint("y", at_most=0, tolerance=0.3)

    def decide(more):
        rows = {name: data[name][:, : 10 + more.get(name, 0)] for name in names}
        systems = [
            rs.System.from_data({"x": x, "y": y}, metric="x", name=name)
            for name, (x, y) in rows.items()
        ]
        return select(systems, rs.KN(0.3), constraints=[limit], crn=False)

    with pytest.raises(rs.NeedMoreData, match="sure to be enough") as short:
        decide({})
    assert decide(short.value.needed).best == decide(dict.fromkeys(names, 2990)).best
