import json
import math
import warnings
from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm

import rands_simpy as rs
from rands_simpy.procedures import Decision, Procedure, SubsetSelection
from rands_simpy.studies.standard_errors import Estimate, ratio_of

pytestmark = pytest.mark.filterwarnings("ignore::rands_simpy.RandsWarning")

MEANS = [0.0, 0.4, 1.0]
SYSTEMS = rs.models.normal_systems(MEANS)


@dataclass(frozen=True)
class InTurns(Procedure):
    """``rounds`` visits of ``size`` to each system, then the best mean."""

    rounds: int = 1
    size: int = 4

    def run(self, sampler):
        for _ in range(self.rounds):
            sampler.take_each(np.arange(sampler.k), self.size)
        return Decision(int(sampler.means().argmax()), "None.", guaranteed=False)


def evaluated(procedures, systems=SYSTEMS, **options):
    return rs.evaluate(
        systems, procedures, **{"goal": "max", "macroreplications": 4, "seed": 1} | options
    )


@pytest.mark.slow
@pytest.mark.parametrize("goal", ["min", "max"])
def test_pcs_agrees_with_theory(goal):
    means = [-3.0, -2.5]
    systems = rs.models.normal_systems(means, [1, 2])
    pcs = evaluated(InTurns(), systems, goal=goal, true_means=means, macroreplications=600)[
        "InTurns"
    ].pcs
    exact = norm.cdf(0.5 / math.sqrt(5 / 4))
    assert abs(pcs.mean - exact) < 3 * pcs.se
    assert pcs.se == pytest.approx(math.sqrt(exact * (1 - exact) / 600), rel=0.1)


def test_every_figure_is_that_of_a_loop_over_select():
    procedure, options = rs.KN(1.5, alpha=0.4, n0=3), {"crn": False, "switch_cost": 5}
    found = evaluated(procedure, true_means=MEANS, delta=0.7, macroreplications=40, **options)
    results = [rs.select(SYSTEMS, procedure, goal="max", seed=s, **options) for s in found.seeds]
    score, best = found["KN"], np.array([result.best_index for result in results])
    assert len(set(found.seeds)) == 40
    assert score.pcs.mean == np.mean(best == 2) < score.good_selection.mean == np.mean(best > 0)
    for field in ("cost", "textbook_cost"):
        totals = [getattr(result, field).total(7) for result in results]
        total = getattr(score, field).total(7)
        assert (total.mean, total.se) == pytest.approx(
            (np.mean(totals), np.std(totals, ddof=1) / 40**0.5)
        )
    assert (found.switch_cost, score.crn, score.guaranteed) == (5, False, 1)


def test_a_gap_of_exactly_delta_is_not_good():
    means = [0.1 + 0.2, 0.6]
    score = evaluated(
        InTurns(size=1),
        rs.models.normal_systems(means),
        true_means=means,
        delta=0.3,
        macroreplications=30,
    )["InTurns"]
    assert score.good_selection == score.pcs
    assert score.pcs.mean < 1


def test_any_of_several_bests_is_correct_and_no_miss_is_no_certainty():
    found = evaluated(InTurns(), true_means=[1, 1, 1], macroreplications=10)
    assert found["InTurns"].pcs.mean == 1
    assert "above 0.7411" in " ".join(str(found).split())  # 0.7411 ** 10 = 0.05


def test_a_subset_is_correct_if_it_holds_the_best():
    score = evaluated(SubsetSelection(alpha=1e-6), true_means=[9, 0, 0])["SubsetSelection"]
    assert (score.pcs.mean, score.kept.mean) == (1, 3)


def test_break_even_is_where_the_totals_cross():
    # Samples and switches: (12, 12), (18, 6), (30, 3), and (36, 9), which is never cheapest.
    procedures = {"a": InTurns(4, 1), "b": InTurns(2, 3), "c": InTurns(1, 10), "d": InTurns(3, 4)}
    found = evaluated(procedures)
    crossings = [(x.below, x.above, x.c.mean) for x in found.break_even]
    assert crossings == [("a", "b", 1), ("a", "c", 2), ("b", "c", 4), ("a", "d", 8)]
    assert "a up to c = 1 (0), then b up to c = 4 (0), then c." in str(found)


def test_the_error_of_a_ratio_matches_its_scatter():
    rng = np.random.default_rng(1)
    below = rng.normal(10, 2, (500, 100))
    ratios = [ratio_of(3 * row + rng.normal(5, 4, 100), row) for row in below]
    assert np.std([r.mean for r in ratios]) == pytest.approx(
        np.mean([r.se for r in ratios]), rel=0.1
    )


@given(st.floats(-1e9, 1e9), st.floats(1e-3, 1e6))
def test_an_estimate_prints_to_within_its_error(mean, se):
    shown = float(str(Estimate(mean, se)).split()[0].replace(",", ""))
    assert abs(shown - mean) <= max(se / 10, 0.5 * (se <= 1e-12 * abs(mean)))


def test_true_means_by_name():
    pd = pytest.importorskip("pandas")
    named = {system.name: mean for system, mean in zip(SYSTEMS, MEANS, strict=True)}
    backwards = dict(reversed(named.items()))
    for means in (backwards, pd.Series(backwards), pd.Series(MEANS), iter(MEANS)):
        assert evaluated(InTurns(size=500), true_means=means)["InTurns"].pcs.mean == 1


def test_exports_and_labels():
    pytest.importorskip("pandas")
    found = evaluated([rs.KN(1), rs.KN(2), rs.MSS(1)], switch_cost=2)
    assert list(found.scores) == [repr(rs.KN(1)), repr(rs.KN(2)), "MSS"]
    frame, data = found.to_frame().set_index("procedure"), json.loads(found.to_json())
    assert frame["crn"].tolist() == [True, True, False]
    assert frame.loc["MSS", "total"] == found["MSS"].cost.total(2).mean
    assert frame["pcs"].isna().all()
    assert data["scores"]["MSS"]["cost"]["samples"]["se"] == frame.loc["MSS", "samples_se"]
    assert "<b>" not in evaluated({"<b>": InTurns()})._repr_html_()
    with pytest.raises(ValueError, match='Did you mean "MSS"'):
        found["mss"]


def test_warnings_are_issued_once_and_counted_always():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        score = evaluated(rs.Rinott(1), crn=True)["Rinott"]
    assert sum("independently" in str(warning.message) for warning in caught) == 1
    assert (score.guaranteed, max(score.warnings.values())) == (0, 4)


def test_a_model_error_names_the_macroreplication():
    systems = [rs.System.from_function(lambda x: 1 / x, {"x": x}) for x in (0, 1)]
    with pytest.raises(rs.ModelError) as caught:
        evaluated(rs.KN(1), systems)
    assert "KN, in the macroreplication with seed=" in caught.value.__notes__[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"procedures": []}, "at least one"),
        ({"procedures": [rs.KN]}, "Call it"),
        ({"procedures": [rs.KN(1), rs.KN(1)]}, "2 times"),
        ({"macroreplications": 1}, "at least 2"),
        ({"macroreplications": 10**9}, "at most"),
        ({"true_means": [1, 2]}, "one mean for each"),
        ({"true_means": {1, 2, 3}}, "no order"),
        ({"true_means": [1, 2, math.nan]}, "finite"),
        ({"true_means": {"system1": 0}}, "no mean for"),
        ({"delta": 1}, "true_means"),
        ({"goal": "best"}, "goal"),
        ({"systems": [rs.System.from_data([1, 2])] * 2}, "recorded output"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(ValueError, match=message):
        evaluated(**{"procedures": rs.KN(1)} | options)
