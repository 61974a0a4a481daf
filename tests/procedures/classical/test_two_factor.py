import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from selection_checks import normal, quietly

import rands_simpy as rs
from rands_simpy import procedures as p
from rands_simpy.testing import Conformance


class TestEliminating(Conformance):
    procedure = p.TwoFactor(1, sigma=1, alpha=0.01, rows=2)
    sizes = (4, 6)

    def systems(self, k, best, goal, gap=4.0, offset=0.0):
        rows, columns = np.divmod(np.arange(k), k // 2)
        effects = gap * (1.0 * (rows == rows[best]) + (columns == columns[best]))
        means = offset + effects * (1 if goal == "max" else -1)
        return [normal(f"system {i}", mean, 1) for i, mean in enumerate(means)]


class TestOpen(TestEliminating):
    procedure = p.TwoFactor(1, sigma=1, alpha=0.01, method="open", rows=2)


class TestSingleStage(TestEliminating):
    procedure = p.TwoFactor(1, sigma=1, method="single-stage", rows=2)


class TestMultinomialOpen(TestEliminating):
    procedure = p.TwoFactorMultinomial(2, rows=2)


class TestMultinomialSingleStage(TestEliminating):
    procedure = p.TwoFactorMultinomial(2, method="single-stage", rows=2)


def select(cube, procedure):
    rows = cube.reshape(-1, cube.shape[-1])
    systems = [rs.System.from_data(row, name=f"system {i}") for i, row in enumerate(rows)]
    return quietly(systems, procedure, goal="max")


def noise(seed, a, b, n=1500):
    return np.random.default_rng(seed).normal(size=(a, b, n))


def test_single_stage_sizes():
    normal_size = p.TwoFactor(0.25, sigma=1, method="single-stage", rows=3)
    assert set(select(noise(0, 3, 4), normal_size).counts) == {51}
    multinomial_size = p.TwoFactorMultinomial(2, 0.1, method="single-stage", rows=2)
    assert set(select(noise(0, 2, 3), multinomial_size).counts) == {33}


def textbook_elimination(cube, deltas, sigma):
    a, b, _ = cube.shape
    beta = 1 - 0.95 ** (1 / (a + b - 2))
    alive, counts = [np.ones(a, bool), np.ones(b, bool)], np.zeros((a, b), int)
    totals, m = np.zeros((a, b)), 0
    while alive[0].sum() * alive[1].sum() > 1:
        sampled = np.outer(*alive)
        totals, counts, m = totals + sampled * cube[:, :, m], counts + sampled, m + 1
        for f, delta in enumerate(deltas):
            sums, t = totals.sum(axis=1 - f), counts.sum(axis=1 - f).max()
            bound = max(2 * sigma**2 / delta * math.log(1 / (2 * beta)) - t * delta / 2, 0)
            alive[f] &= sums >= sums[alive[f]].max() - bound
    return np.outer(*alive).argmax(), counts.ravel().tolist()


def textbook_open(row_scores, column_scores):
    def total(scores):
        return np.exp(scores - scores.max(axis=0)).sum(axis=0)

    m = (total(row_scores) * total(column_scores) <= 1 / 0.95).argmax()
    return row_scores[:, m].argmax() * len(column_scores) + column_scores[:, m].argmax(), m + 1


@pytest.mark.slow
@settings(max_examples=20)
@given(seed=st.integers(0, 10_000), a=st.integers(2, 4), b=st.integers(2, 4))
def test_the_sequential_rules_match_their_textbook_loops(seed, a, b):
    cube, deltas = 2 * noise(seed, a, b), [0.6, 1.0]
    result = select(cube, p.TwoFactor(deltas, sigma=2, rows=a))
    assert (result.best_index, result.counts.tolist()) == textbook_elimination(cube, deltas, 2)

    sums = cube.cumsum(axis=2)
    result = select(cube, p.TwoFactor(deltas, sigma=2, method="open", rows=a))
    expected = textbook_open(0.6 / 4 * sums.sum(axis=1), 1 / 4 * sums.sum(axis=0))
    assert (result.best_index, *set(result.counts)) == expected

    wins = (cube == cube.max(axis=(0, 1))).cumsum(axis=2)
    result = select(cube, p.TwoFactorMultinomial([2, 3], rows=a))
    expected = textbook_open(math.log(2) * wins.sum(axis=1), math.log(3) * wins.sum(axis=0))
    assert (result.best_index, *set(result.counts)) == expected


def shop(rng, staff, rule, hours=8):
    return rng.normal(3 * (staff == 2) + 3 * (rule == "edd"), 1)


def shops():
    grid = rs.grid(hours=[8], staff=[1, 2, 3], rule=["fifo", "edd"])
    return [rs.System.from_function(shop, params) for params in grid]


@pytest.mark.parametrize("procedure", [p.TwoFactor(1, sigma=1), p.TwoFactorMultinomial(2)])
def test_the_factors_are_the_parameters_that_vary_in_any_order_of_systems(procedure):
    systems = [shops()[i] for i in (4, 0, 3, 5, 2, 1)]
    result = rs.select(systems, procedure, goal="max", seed=1)
    assert result.params[result.best_index] == {"hours": 8, "staff": 2, "rule": "edd"}
    assert "staff" in result.guarantee and "rule" in result.guarantee


@pytest.mark.parametrize(
    "procedure",
    [
        p.TwoFactor(0.5, sigma=1, rows=2),
        p.TwoFactorMultinomial(1.5, method="single-stage", rows=2),
    ],
)
def test_an_interaction_takes_the_guarantee_away(procedure):
    result = select(noise(1, 2, 2) + 3 * np.eye(2)[:, :, None], procedure)
    assert not result.guaranteed
    assert "depends on" in result.guarantee


@pytest.mark.parametrize(
    ("systems", "options", "message"),
    [
        (shops()[:-1], {}, "each of the 3 x 2 pairs of staff and rule exactly once"),
        (shops()[:2], {}, "exactly two parameters that vary.*got rule"),
        ([normal(name, 0, 1) for name in "abcd"], {}, "got none.*rows="),
        (shops(), {"rows": 4}, "rows must divide the 6 systems"),
        (shops(), {"delta": [1, 2, 3]}, "one for each of the two factors"),
    ],
)
def test_what_is_no_grid_is_refused(systems, options, message):
    with pytest.raises(ValueError, match=message):
        rs.select(systems, p.TwoFactor(**{"delta": 1, "sigma": 1, **options}), goal="max")
