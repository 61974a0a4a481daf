"""What every procedure must do. A test class subclasses ``Conformance`` and sets ``procedure``."""

import warnings

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import rands_simpy as rs


def quietly(systems, procedure, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rs.RandsWarning)
        return rs.select(systems, procedure, **options)


def assert_same_decision(one, other):
    assert (one.best, one.kept, one.tied) == (other.best, other.kept, other.tied)
    assert one.counts.tolist() == other.counts.tolist()
    assert one.means.tolist() == other.means.tolist()
    assert one.eliminated == other.eliminated
    assert one.textbook_cost == other.textbook_cost
    assert (one.guaranteed, one.guarantee) == (other.guaranteed, other.guarantee)


def normal(name, mean, sd):
    return rs.System.from_sampler(lambda rng, n: rng.normal(mean, sd, n), name=name)


class Conformance:
    """The defaults suit a procedure for normal data with a delta of about 1."""

    procedure = None
    sizes = (2, 5)  # the values of k to try
    shifts = True  # whether the data may be moved by a constant
    guaranteed = True
    unequal_variances = True

    def systems(self, k, best, goal, gap=4.0, offset=0.0):
        """k systems among which ``best`` leads by ``gap`` times delta, for this goal."""
        sign = 1 if goal == "max" else -1
        return [
            normal(f"system {i}", offset + sign * gap * (i == best), self.sd(i)) for i in range(k)
        ]

    def sd(self, i):
        return (1.0, 2.0, 0.5)[i % 3] if self.unequal_variances else 1.0

    def identical(self, k):
        """k systems that give the same observations."""
        values = self.systems(k, 0, "max")[1]._copy(5).sample(100_000)
        return [rs.System.from_data(values, name=f"system {i}") for i in range(k)]

    def run(self, systems, goal="max", **options):
        return quietly(systems, self.procedure, goal=goal, **{"seed": 1, "crn": False, **options})

    @pytest.mark.parametrize("goal", ["min", "max"])
    def test_finds_a_clear_best_in_any_place(self, goal):
        for k in self.sizes:
            for best in (0, k - 1):
                result = self.run(self.systems(k, best, goal), goal)
                assert result.best_index == best
                assert result.guaranteed == self.guaranteed
                assert result.textbook_cost.samples == result.counts.sum() <= result.cost.samples

    @pytest.mark.parametrize("offset", [-50.0, 1e9])
    def test_an_offset_changes_nothing(self, offset):
        if not self.shifts:
            pytest.skip("the data have a natural origin")
        k = self.sizes[-1]
        plain = self.run(self.systems(k, 1, "max", gap=1))
        moved = self.run(self.systems(k, 1, "max", gap=1, offset=offset))
        assert (moved.best, moved.counts.tolist()) == (plain.best, plain.counts.tolist())
        assert moved.means - offset == pytest.approx(plain.means, abs=1e-5)

    def test_identical_systems_end_in_a_reported_tie(self):
        result = self.run(self.identical(self.sizes[0]))
        assert result.tied or len(result.kept) > 1

    @settings(max_examples=6, suppress_health_check=list(HealthCheck))  # subclasses share it
    @given(seed=st.integers(0, 1000), c=st.sampled_from([None, 0, 3, 1000]), crn=st.booleans())
    def test_look_ahead_never_changes_the_decision(self, seed, c, crn):
        systems = self.systems(self.sizes[seed % len(self.sizes)], 1, "max", gap=1)
        textbook = self.run(systems, seed=seed, crn=crn, lookahead=False)
        assert_same_decision(textbook, self.run(systems, seed=seed, crn=crn, switch_cost=c))
        assert textbook.cost.samples == textbook.textbook_cost.samples
        assert textbook.cost.switches == textbook.textbook_cost.switches

    def test_max_samples_is_never_passed(self):
        systems = self.systems(self.sizes[-1], 1, "max", gap=0.5)
        free = self.run(systems)
        needed = int(free.counts.sum())
        for cap in (needed, 3 * needed, 1000 * needed):
            roomy = self.run(systems, max_samples=cap, switch_cost=1000)
            assert_same_decision(free, roomy)
            assert roomy.cost.samples <= cap
        tight = self.run(systems, max_samples=needed - 1, switch_cost=1000)
        assert tight.cost.samples < needed
        assert not tight.guaranteed

    def test_resumes_from_a_store(self, tmp_path):
        systems = self.systems(self.sizes[-1], 1, "max", gap=1)
        whole, store = self.run(systems), tmp_path / "study.db"
        cap = max(int(whole.counts.sum()) - 1, len(systems))
        self.run(systems, store=store, max_samples=cap)
        resumed = self.run(systems, store=store)
        assert_same_decision(whole, resumed)
        assert resumed.cost.reused > 0

    def test_is_frozen_and_leaves_the_systems_alone(self):
        systems = self.systems(self.sizes[0], 0, "max")
        assert_same_decision(self.run(systems), self.run(systems))
        assert not np.any([system.count for system in systems])
        with pytest.raises(AttributeError):
            self.procedure.alpha = 0.5
