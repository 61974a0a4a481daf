"""``rs.testing.Conformance`` finds the mistakes that authors of procedures make."""

import random
import unittest
from dataclasses import dataclass

import numpy as np
import pytest

import rands_simpy as rs
from rands_simpy.procedures import Decision, Procedure


@dataclass(frozen=True)
class LargestMean(Procedure):
    mistake: str | None = None

    def run(self, sampler):
        systems = np.arange(sampler.k)
        sampler.take_each(
            systems, 30 + (self.mistake == "random") * random.SystemRandom().randrange(999)
        )
        if self.mistake == "peeks":
            sampler.advance(systems, sampler.peek(systems).shape[1])
        means = sampler.means()
        scores = (
            abs(means)
            if self.mistake == "sign"
            else means[: -1 if self.mistake == "last" else None]
        )
        best, *tied = np.flatnonzero(scores == scores.max()).tolist()
        return Decision(
            best, "None.", guaranteed=False, tied=() if self.mistake == "ties" else tied
        )


def failures(mistake):
    class Case(rs.testing.Conformance, unittest.TestCase):
        procedure = LargestMean(mistake)
        guaranteed = False

    outcome = unittest.TestResult()
    unittest.defaultTestLoader.loadTestsFromTestCase(Case).run(outcome)
    assert (outcome.testsRun, outcome.errors) == (7, [])
    return {case.id().rpartition(".")[2] for case, _ in outcome.failures}


def test_a_sound_procedure_passes_without_pytest():
    assert failures(None) == set()


@pytest.mark.parametrize(
    ("mistake", "test"),
    [
        ("last", "test_finds_a_clear_best_in_any_place"),
        ("sign", "test_an_offset_changes_nothing"),
        ("ties", "test_identical_systems_end_in_a_reported_tie"),
        ("peeks", "test_look_ahead_never_changes_the_decision"),
        ("random", "test_resumes_from_a_store"),
    ],
)
def test_a_mistake_is_found(mistake, test):
    assert test in failures(mistake)


def test_a_procedure_that_can_be_changed_is_found_and_left_as_it_was():
    class Mutable(Procedure):
        alpha = 0.05

        def run(self, sampler):
            return LargestMean().run(sampler)

    class Case(rs.testing.Conformance):
        procedure = Mutable()

    with pytest.raises(AssertionError, match="frozen dataclass"):
        Case().test_is_frozen_and_leaves_the_systems_alone()
    assert Case.procedure.alpha == 0.05
