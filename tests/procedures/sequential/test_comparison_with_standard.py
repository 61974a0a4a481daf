import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from selection_checks import normal, quietly

import rands_simpy as rs
from rands_simpy.procedures import ComparisonWithStandard
from rands_simpy.testing import Conformance


class TestComparisonWithStandard(Conformance):
    procedure = ComparisonWithStandard(delta=1)

    def test_identical_systems_end_in_a_reported_tie(self):
        """Only alternatives can tie: the standard is kept against its equal."""
        assert quietly(self.identical(3), self.procedure, goal="max", crn=False).best_index == 0
        result = quietly(
            [normal("today", -9, 1), *self.identical(2)],
            self.procedure,
            goal="max",
            seed=1,
            crn=False,
        )
        assert (result.best, result.tied) == ("system 0", ("system 1",))


def literal(rows, standard, delta, n0, crn):
    alternatives, rows = len(rows) - 1, rows.copy()
    rows[standard] += delta / 2
    beta = 0.05 / alternatives if crn else 1 - 0.95 ** (1 / alternatives)
    h2 = (n0 - 1) * ((2 * beta) ** (-2 / (n0 - 1)) - 1)
    variances = (rows[:, None, :n0] - rows[:, :n0]).var(axis=2, ddof=1)

    def room(i, j, r):
        d = delta / 2 if standard in (i, j) else delta
        return max(0, h2 * variances[i, j] / (2 * d) - r * d / 2)

    alive, counts, r, sums = list(range(len(rows))), [0] * len(rows), n0, rows.cumsum(axis=1)
    while len(alive) > 1:
        for i in alive:
            counts[i] = r
        y = sums[:, r - 1]
        alive = [i for i in alive if all(y[i] >= y[j] - room(i, j, r) for j in alive)]
        r += 1
    return alive[0], counts


@given(seed=st.integers(0, 10_000), k=st.integers(2, 6), crn=st.booleans())
def test_it_is_the_literal_procedure(seed, k, crn):
    rng, standard = np.random.default_rng(seed), seed % k
    rows = rng.normal(rng.normal(-2, 0.4, (k, 1)), rng.uniform(0.3, 1.5, (k, 1)), (k, 3000))
    systems = [rs.System.from_data(-row, name=f"system {i}") for i, row in enumerate(rows)]
    procedure = ComparisonWithStandard(delta=0.8, standard=f"system {standard}")
    result = quietly(systems, procedure, goal="min", crn=crn)
    assert (result.best_index, result.counts.tolist()) == literal(rows, standard, 0.8, 10, crn)
    assert f'"system {standard}", is {"kept" if result.best_index == standard else "replaced"}' in (
        result.guarantee
    )


@pytest.mark.slow
@given(seed=st.integers(0, 10_000), standard=st.integers(0, 2))
def test_the_observations_that_it_asks_for_are_enough(seed, standard):
    rows = np.random.default_rng(seed).normal(size=(3, 8000))
    procedure = ComparisonWithStandard(delta=0.5, standard=standard)

    def run(more):
        cut = [(str(i), row[: 10 + more.get(f"s{i}", 0)]) for i, row in enumerate(rows)]
        return quietly(
            [rs.System.from_data(x, name=f"s{i}") for i, x in cut], procedure, goal="max"
        )

    with pytest.raises(rs.NeedMoreData) as caught:
        run({})
    assert run(caught.value.needed).counts.max() > 10


@pytest.mark.parametrize(
    ("standard", "message"),
    [("Tody", 'Did you mean "today"'), (2, "be below 2"), (-1, "at least 0"), (None, "name of")],
)
def test_an_unknown_standard_is_refused(standard, message):
    systems = [normal("today", 0, 1), normal("new", 0, 1)]
    with pytest.raises(ValueError, match=message):
        rs.select(systems, ComparisonWithStandard(delta=1, standard=standard), goal="max")
