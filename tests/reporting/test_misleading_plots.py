"""What could mislead in a plot: unsettled limits, shared luck, wide intervals and crowded names."""

import functools
import itertools
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text

import rands_simpy as rs
from rands_simpy import plots
from rands_simpy.reporting import baseline_plot, findings, marks, page_pictures, shared_luck
from rands_simpy.reporting.short_text import short_names


def depot(rng, a, b):
    return {"cost": 140.0 * a + 160 * b, "late": rng.normal(0.15 * (a == 6 or b == 3), 0.02)}


def depots():
    plans = rs.grid(a=range(6, 11), b=range(3, 7))
    return [rs.System.from_function(depot, plan, metric="cost") for plan in plans]


@functools.cache
def limited():
    late = rs.Constraint("late", at_most=0.05, tolerance=0.01)
    options = {"constraints": [late], "baseline": 19, "crn": False, "seed": 1}
    return rs.select(depots(), rs.Anytime(10), goal="min", **options)


@functools.cache
def estimates():
    return rs.estimate(depots(), n=5, pareto={"cost": "min", "late": "min"}, crn=False, seed=1)


@functools.cache
def lucky():
    """True means 0, 1, 2 and 3. The first ten runs, which are all that two had, add 5 to each."""
    systems = [
        rs.System.from_function(lambda rng, a, b: rng.normal(2 * a + b), plan)
        for plan in rs.grid(a=[0, 1], b=[0, 1])
    ]
    result = rs.select(systems, rs.KN(1), goal="max", baseline=2, crn=False, seed=1)
    luck, counts = np.repeat([5.0, -1.0], [10, 50]), np.array([10, 10, 60, 60])
    runs = [mean + luck[:n] for mean, n in enumerate(counts)]
    means = np.array([*map(np.mean, runs)])
    return replace(result, crn=True, counts=counts, means=means, _observations=runs)


def drawn(plot, *args, **options):
    return plot(*args, ax=Figure().subplots(), **options)


def entries(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def note(ax):
    return " ".join(ax.get_legend().get_title().get_text().split())


def captions(pictures):
    return " ".join(picture.caption for picture in pictures)


@pytest.mark.slow
def test_a_mean_beyond_a_limit_is_marked_even_if_it_was_not_settled():
    result = limited()
    feasible = tuple(None if i == 3 else i > 3 and i % 4 > 0 for i in range(20))
    result = replace(result, feasible=feasible)
    ax = drawn(plots.heatmap, result)
    assert [box.get_xy() for box in ax.patches if box.get_hatch() == ".."] == [(-0.5, 2.5)]
    assert marks.SEEMS_INFEASIBLE in entries(drawn(plots.against_baseline, result, "cost"))
    groups = marks.by_outcome(findings.of(result), range(20))
    assert (groups[-1].label, groups[-1].members.nonzero()[0].tolist()) == (
        marks.SEEMS_INFEASIBLE,
        [3],
    )
    assert (sum(group.members for group in groups) == 1).all()


@pytest.mark.slow
def test_shared_luck_is_taken_out_of_the_plots_of_parameters():
    ax = drawn(plots.heatmap, lucky())
    np.testing.assert_allclose(ax.images[0].get_array(), [[0, 2], [1, 3]], atol=1e-12)
    assert "adjusted" in note(ax)
    ax = drawn(plots.by_parameter, lucky(), parameter="a")
    assert ax.lines[-1].get_ydata() == pytest.approx([1, 3]) and "adjusted" in note(ax)
    means, words = shared_luck.comparable_means(findings.of(replace(lucky(), crn=False)), "value")
    assert (means.tolist(), words) == ([5, 6, 2, 3], "")


def test_lucky_means_are_pale_and_explained():
    ax = drawn(plots.means, lucky())
    assert sorted(x for line in ax.lines if line.get_alpha() for x in line.get_xdata()) == [5, 6]
    assert "was 7.0 over its first 10, and 2.0 over all 60" in note(ax)
    assert "both had" in captions(page_pictures._against_baseline(lucky(), ["value"]))
    equal = replace(lucky(), counts=np.full(4, 60))
    assert "both had" not in captions(page_pictures._against_baseline(equal, ["value"]))


def test_captions_speak_only_of_lines_that_are_drawn():
    shared_out = replace(estimates(), params=tuple({"a": i, "b": 20 - i} for i in range(20)))
    assert "On a line" in captions(page_pictures._by_parameter(estimates(), ["late"]))
    assert "On a line" not in captions(page_pictures._by_parameter(shared_out, ["late"]))
    agreeing = replace(estimates(), means=dict.fromkeys(["cost", "late"], np.arange(20.0)))
    assert "stepped" in captions(page_pictures._of_the_means(estimates(), []))
    assert "stepped" not in captions(page_pictures._of_the_means(agreeing, []))


@pytest.mark.slow
def test_a_heat_map_draws_any_metric_of_a_result_or_estimates():
    for study, late in (
        (limited(), limited().other_metrics["late"]),
        (estimates(), estimates().means["late"]),
    ):
        cells = drawn(plots.heatmap, study, metric="late").images[0].get_array()
        np.testing.assert_array_equal(cells, late.reshape(5, 4).T)
    assert drawn(plots.heatmap, estimates(), metric="cost").texts[0].get_text() == "1,320"
    params = tuple({"a": i // 10, "b": i // 5 % 2, "c": i % 5} for i in range(20))
    ax = drawn(plots.heatmap, replace(estimates(), params=params), "a", "b", metric="late")
    np.testing.assert_allclose(ax.images[0].get_array(), late.reshape(2, 2, 5).mean(axis=2).T)
    with pytest.raises(rs.ArgumentError, match='Did you mean "late"'):
        plots.heatmap(limited(), metric="Late")


def test_only_intervals_that_dwarf_the_rest_run_off_the_axis():
    def view(halves, selected=None):
        centres, systems = np.array([1.0, 2.0, -1.0]), np.arange(3)
        bounds = centres[:, None] + np.outer(halves, [-1, 1])
        data = baseline_plot.Panel("wait", systems, systems + 1, centres, bounds, [])
        return baseline_plot.view(data, selected)

    assert view([0.5, 1, 50]) == pytest.approx((-1.4, 3.4))
    assert view([0.5, 1, 50], selected=2) is view([30, 40, 50]) is view([0, 40, 50]) is None
    bounds = np.outer(np.where(np.arange(20) == limited().best_index, 0.1, 50), [-1, 1])
    wide = replace(limited(), differences=dict.fromkeys(["cost", "late"], bounds))
    ax = drawn(plots.against_baseline, wide, "late")
    assert ax.get_xlim() == pytest.approx((-0.12, 0.12)) and "interval goes on" in entries(ax)


def test_the_near_miss_is_listed_and_the_farthest_systems_are_not():
    listed = baseline_plot.panel(findings.of(limited()), "cost").systems.tolist()
    assert listed[0] == limited().best_index and len(listed) == 12
    assert limited().names.index("a=8, b=3") in listed
    assert limited().names.index("a=10, b=5") not in listed


@pytest.mark.slow
def test_few_systems_are_named_and_the_selected_one_stands_out():
    ax = drawn(plots.limit, limited())
    assert 2 <= len(ax.texts) <= 6
    assert [t.get_text() for t in ax.texts if t.get_fontweight() == "bold"] == [limited().best]
    ax.figure.draw_without_rendering()
    boxes = [Text.get_window_extent(text) for text in ax.texts]
    assert not any(one.overlaps(other) for one, other in itertools.combinations(boxes, 2))


def test_names_stay_whole_if_cutting_them_would_save_little():
    names = ["NUM_PICKERS=7, NUM_PACKERS=4", "NUM_PICKERS=10, NUM_PACKERS=4"]
    assert short_names(names) == names
