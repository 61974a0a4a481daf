"""What the engine makes of a procedure that a user has written."""

import dataclasses

import numpy as np
import pytest
from release import released_studies as released
from selection_checks import assert_same_decision, quietly

import rands_simpy as rs
from rands_simpy.engine.store.reading import read_store
from rands_simpy.procedures import Decision, Procedure

SYSTEMS = rs.models.normal_systems([0, 1, 2])


class Dropping(Procedure):
    def __init__(self, dropped, mode="quick"):
        self.dropped, self.mode = dropped, mode

    def run(self, sampler):
        sampler.take_each(range(sampler.k), 5)
        sampler.drop(self.dropped)
        return Decision(2, "It is the last.")


@pytest.mark.parametrize("bad", [3, -1, [0, 7], 1.0, "0", [True, False, True], [[0]], None])
def test_drop_refuses_what_is_no_system_number(bad):
    with pytest.raises(rs.ArgumentError, match=r"must be (from 0 to 2|a list of system numbers)"):
        quietly(SYSTEMS, Dropping(bad), goal="max")


@pytest.mark.parametrize(
    ("dropped", "eliminated"),
    [
        ([], (None, None, None)),
        (np.int32(1), (None, 5, None)),
        (range(2), (5, 5, None)),
        ([0, 0, 2], (5, None, None)),
    ],
)
def test_the_winner_is_never_listed_as_eliminated(dropped, eliminated, tmp_path):
    result = quietly(SYSTEMS, Dropping(dropped), goal="max", store=tmp_path / "study.db")
    assert result.eliminated == read_store(tmp_path / "study.db").eliminated == eliminated


def test_a_sentence_is_still_a_guarantee_and_a_built_in_one_is_still_a_sentence():
    class Wrapping(Procedure):
        def run(self, sampler):
            decision = rs.KN(1).run(sampler)
            return dataclasses.replace(decision, guarantee="{KN}: " + decision.guarantee)

    own, built_in = (
        quietly(SYSTEMS, p, goal="max", seed=1, crn=False) for p in (Wrapping(), rs.KN(1))
    )
    assert own.guarantee == "{KN}: " + built_in.guarantee


def test_warnings_from_one_line_are_counted_as_one_kind():
    class Doubting(Procedure):
        def run(self, sampler):
            first = sampler.take_each(range(sampler.k), 5)[0, 0]
            sampler.warn(f"It began {'high' if first > 0 else 'low'}, at {first}.")
            sampler.warn("This is another kind.")
            return Decision(0, "None.", guaranteed=False)

    with pytest.warns(rs.RandsWarning):
        evaluation = rs.evaluate(SYSTEMS, Doubting(), goal="max", macroreplications=9, seed=1)
    assert list(evaluation.scores["Doubting"].warnings.values()) == [9, 9]


def rebuilt(call):
    modules = rs.procedures, rs.analysis
    return eval(call, {name: getattr(m, name) for m in modules for name in m.__all__})


@pytest.mark.parametrize(
    "procedure",
    [
        *(procedure for _, procedure, _ in released.STUDIES.values()),
        rs.procedures.GSP(0.5, times=[1, 2, 3]),
        rs.procedures.KNPlus(1, n0=400, estimator=rs.analysis.Area(20)),
        rs.procedures.Exponential(0.2, least_mean=1),
        rs.procedures.TwoFactorMultinomial((2, 3), rows=2),
    ],
    ids=lambda procedure: type(procedure).__name__,
)
def test_the_described_procedure_is_the_procedure(procedure):
    from rands_simpy.engine.results.conclusion import describe

    assert rebuilt(describe(procedure)) == procedure


def test_result_procedure_repeats_the_study_and_prints_briefly():
    systems = rs.models.normal_systems(np.arange(90) / 9)
    result = quietly(systems, rs.procedures.GSP(0.5, times=range(1, 91)), goal="max", seed=1)
    assert_same_decision(result, quietly(systems, rebuilt(result.procedure), goal="max", seed=1))
    assert "90.0" in result.procedure
    assert "90.0)" not in str(result)
    assert (
        quietly(SYSTEMS, Dropping(1), goal="max").procedure == "Dropping(dropped=1, mode='quick')"
    )
