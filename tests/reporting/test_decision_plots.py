"""The plots for decisions: their data, and the claims that their marks make."""

import functools
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pytest
from estimate_models import queues
from matplotlib.figure import Figure
from result_kinds import result_of
from scipy import stats

import rands_simpy as rs
from rands_simpy import plots
from rands_simpy.reporting import (
    baseline_plot,
    findings,
    limit_plot,
    parameter_plot,
    pareto_plot,
    plot_data,
    scatter,
    spread_plot,
)
from rands_simpy.reporting.baseline_plot import Verdict

pytestmark = pytest.mark.filterwarnings("ignore:Glyph")
WAIT = rs.Constraint("wait", at_most=13, tolerance=0.5)
TODAY = {"nurses": 6, "beds": 15}


def ward(rng, nurses, beds):
    return {
        "noise": rng.normal(5),
        "never": 0.0,
        "wait": rng.normal(40 / nurses + 60 / beds, 0.5),
        "seen": rng.normal(beds, 0.5),
        "cost": 30 * nurses + 8 * beds,
    }


def wards(metric=None):
    plans = rs.grid(nurses=[6, 4, 8], beds=[10, 15])
    return [rs.System.from_function(ward, plan, metric=metric) for plan in plans]


@functools.cache
def selection(*constraints):
    options = {"constraints": constraints or [WAIT], "baseline": TODAY, "crn": False, "seed": 1}
    return rs.select(wards("cost"), rs.Anytime(5), goal="min", **options)


@functools.cache
def estimates():
    goals = {"wait": "min", "cost": "min"}
    return rs.estimate(wards(), n=20, baseline=1, pareto=goals, crn=False, seed=1)


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


def drawn(plot, *args, **options):
    ax = Figure().subplots()
    assert plot(*args, ax=ax, **options) is ax
    return ax


def entries(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def span(patch):
    """The ends of a vertical band, which is a rectangle or a polygon by matplotlib's version."""
    x = patch.get_patch_transform().transform(patch.get_path().vertices)[:, 0]
    return pytest.approx((x.min(), x.max()))


def test_a_page_can_tell_which_plots_apply():
    applies = [
        baseline_plot.metrics_to_draw,
        limit_plot.metrics_to_draw,
        pareto_plot.default_goals,
        spread_plot.metrics_to_draw,
        parameter_plot.parameters_to_draw,
    ]
    assert [[*each(selection())] for each in applies] == [
        ["cost", "wait", "noise", "seen"],
        ["wait"],
        ["wait", "cost"],
        ["wait", "noise", "seen"],
        ["nurses", "beds"],
    ]
    assert [[*each(result_of("recorded"))] for each in applies] == [[], [], [], ["value"], []]


@pytest.mark.parametrize("study", [selection, estimates])
def test_differences_are_the_studys_own_and_are_judged_by_the_goal(study):
    found = findings.of(study())
    cost, wait, noise, seen = (
        baseline_plot.panel(found, metric) for metric in ("cost", "wait", "noise", "seen")
    )
    assert sorted(wait.systems) == [0, 2, 3, 4, 5]
    np.testing.assert_array_equal(wait.bounds, study().differences["wait"][wait.systems])
    row = wait.systems.tolist().index(0)  # five beds fewer: cheaper, slower, and fewer are seen
    assert cost.centres[row] == pytest.approx(-40)
    assert [each.verdicts[row] for each in (cost, wait, noise, seen)] == [
        Verdict.BETTER,
        Verdict.WORSE,
        Verdict.UNCLEAR,
        Verdict.DIFFERS,
    ]


def test_more_is_better_under_a_lower_limit_and_neither_within_a_range():
    low, high = (
        rs.Constraint("seen", **side, tolerance=1) for side in ({"at_least": 8}, {"at_most": 12})
    )
    assert findings.of(selection(low)).goals == {"cost": "min", "seen": "max"}
    assert findings.of(selection(low, high)).goals == {"cost": "min"}
    assert span(drawn(plots.limit, selection(low, high)).patches[-1]) == (8, 12)


def test_an_interval_without_ends_claims_nothing():
    unbounded = {name: np.tile([-np.inf, np.inf], (6, 1)) for name in selection().differences}
    data = baseline_plot.panel(findings.of(replace(selection(), differences=unbounded)), "cost")
    assert set(data.verdicts) == {Verdict.NO_INTERVAL}
    assert data.centres.tolist() == (selection().means[data.systems] - 300).tolist()


@pytest.mark.slow
def test_only_guaranteed_intervals_are_solid():
    def is_solid(plot, *args):
        ax = drawn(plot, *args)
        bars = [lines for lines in ax.collections if lines.get_zorder() == 2.5]
        (solid,) = {lines.get_linestyle()[0][1] is None for lines in bars if lines.get_segments()}
        assert solid != any("not guaranteed" in entry for entry in entries(ax))
        return solid

    withdrawn = replace(estimates(), withdrawn=("wait",))
    for plot, *more in ([plots.means], [plots.spread], [plots.by_parameter, "beds"]):
        studies = estimates(), withdrawn, selection()
        assert [is_solid(plot, each, "wait", *more) for each in studies] == [True, False, False]
    studies = selection(), replace(selection(), _differences_hold=False), withdrawn
    assert [is_solid(plots.against_baseline, one, "wait") for one in studies] == [
        True,
        False,
        False,
    ]
    assert not is_solid(plots.limit, selection())


def test_every_metric_has_a_panel_and_the_named_ones_come_first():
    panels = plots.against_baseline(selection()).figure.axes
    assert [ax.get_xlabel().split()[2] for ax in panels] == ["cost", "wait", "noise", "seen"]
    assert panels[0].get_yticklabels()[0].get_text() == "nurses=6, beds=10"


def test_the_limit_plot_shades_the_feasible_side():
    result = selection()
    ax = drawn(plots.limit, result)
    tolerance, feasible = map(span, ax.patches)
    assert (tolerance, feasible) == ((12.5, 13.5), (ax.get_xlim()[0], 13))
    assert ax.lines[0].get_xydata().tolist() == [[result.other_metrics["wait"][0], 260]]
    assert (entries(ax)[0], ax.texts[0].get_text()) == ("selected", "nurses=6, beds=10")


def test_the_limit_plot_tells_which_limit_is_broken_and_when_all_systems_break_one():
    result = selection(WAIT, rs.Constraint("seen", at_least=20, tolerance=1))
    ax = drawn(plots.limit, result, "seen")
    assert "no system is feasible" in ax.get_title()
    assert entries(ax)[:2] == ["breaks this limit", "breaks another limit"]
    assert len(ax.lines[0].get_xdata()) == result.broken.count("seen >= 20")
    assert span(ax.patches[-1]) == (20, ax.get_xlim()[1])


def test_the_front_is_that_of_comparing_every_pair():
    x, y = np.random.default_rng(1).integers(40, size=(2, 300)).astype(float)
    y -= x
    x[0] = np.nan
    points = {*zip(x[1:], y[1:], strict=True)}
    unbeaten = [
        p for p in points if not any(q != p and q[0] <= p[0] and q[1] <= p[1] for q in points)
    ]
    assert [(x[i], y[i]) for i in pareto_plot.front(x, y)] == sorted(unbeaten)


@pytest.mark.parametrize("study", [selection, estimates])
def test_the_front_follows_the_goals_and_claims_a_pareto_set_only_for_estimates(study):
    ax = drawn(plots.pareto, study(), {"cost": "max", "wait": "max"})
    assert ax.lines[-1].get_xdata().tolist() == [360, 320, 260, 240, 200]
    assert ("Pareto set" in entries(ax)) == (study is estimates)


def test_of_many_systems_the_important_ones_are_drawn_with_a_sample_of_the_rest(monkeypatch):
    monkeypatch.setattr(scatter, "MANY", 40)
    found = findings.of(replace(result_of("many"), baseline=result_of("many").names[-1]))
    data = scatter.of(found, "wait", "cost", [found.selected])
    assert data.systems[:2].tolist() == [found.selected, 199]
    assert (len(data.x_bounds), len({*data.systems})) == (2, len(data.systems))
    assert 40 <= len(data.systems) <= 41 and np.ptp(data.x) > 15


@pytest.mark.parametrize("study", [selection, estimates])
def test_the_spread_is_that_of_the_observations(study):
    data = spread_plot.of(findings.of(study()), "wait", 12)
    for row, i in enumerate(data.systems):
        x = study().observations[study().names[i]]["wait"]
        assert data.dots[row].tolist() == sorted(x)
        assert data.percentiles[row] == pytest.approx(np.percentile(x, [5, 25, 50, 75, 95]))
        expected = stats.t.interval(0.95, len(x) - 1, x.mean(), stats.sem(x))
        assert data.bounds[row] == pytest.approx(expected)
    few = spread_plot.of(findings.of(study()), "cost", 3).systems
    assert len(few) == 3 and 1 in few  # the baseline


@pytest.mark.filterwarnings("ignore::rands_simpy.RandsWarning")
@pytest.mark.parametrize(
    ("design", "noun", "words"),
    [
        (rs.Replications(until=20), "run", ""),
        (rs.Replications(until=20, batch_size=3), "batch", "a batch of 3 runs. Single runs vary"),
        (rs.SteadyState(), "value", "one value of one long run"),
        (rs.SteadyState(batch_size=5), "batch", "a batch of 5 values of one long run"),
        (rs.SteadyState(interval=20), "time window", "one time window"),
    ],
)
def test_the_spread_says_what_an_observation_is(design, noun, words):
    systems = queues(design, metric="wait")
    equal = rs.procedures.EqualAllocation(budget=20)
    for study in (
        rs.estimate(systems, n=10, seed=1),
        rs.select(systems, equal, goal="min", seed=1),
    ):
        unit = spread_plot.observation_unit(findings.of(study))
        assert unit.noun == noun and words in unit.sentence and bool(words) == bool(unit.sentence)


def test_a_line_joins_systems_that_differ_in_one_parameter():
    found, varied = findings.of(selection()), plot_data.varied_parameters(selection())
    nurses = parameter_plot.panel(found, varied, "nurses")
    assert nurses.x.tolist() == [6, 6, 4, 4, 8, 8]
    assert (nurses.through.tolist(), nurses.lines[0].tolist()) == ([2, 0, 4], [3, 1, 5])
    assert parameter_plot.panel(findings.of(estimates()), varied, "beds").through.tolist() == [0, 1]
    panels = plots.by_parameter(selection(), "wait").figure.axes
    assert [ax.get_xlabel() for ax in panels] == ["nurses", "beds"]


def test_the_items_of_a_list_or_dict_are_parameters_and_words_are_categories():
    params = [
        {"buffers": [i, 5 - i, 2], "rule": {"name": "ab"[i % 2], "n": 1}, "route": [1] * i}
        for i in range(6)
    ]
    result = replace(selection(), params=tuple(params))
    varied = plot_data.varied_parameters(result, split=True)
    assert list(varied) == ["buffers[0]", "buffers[1]", "rule.name", "route"]
    data = parameter_plot.panel(findings.of(result), varied, "rule.name")
    assert (data.ticks, data.x.tolist()) == (["a", "b"], [0, 1] * 3)
    assert not len(data.through) and not data.lines


@pytest.mark.slow
def test_long_names_stay_within_a_narrow_figure_and_stay_text():
    labels = tuple(rf"$\frac{{$ number_of_triage_nurses={i}, number_of_beds={i}" for i in range(6))
    result = replace(selection(), labels=labels)
    for plot, module, *more in (
        (plots.against_baseline, baseline_plot, "wait"),
        (plots.limit, limit_plot),
        (plots.spread, spread_plot),
    ):
        figure = Figure((4.9, module.height(result)), layout="constrained")
        ax = plot(result, *more, ax=figure.subplots())
        figure.draw_without_rendering()
        for part in (ax.title, ax.xaxis.label, ax.get_legend(), *ax.texts):
            box = part.get_window_extent()
            assert figure.bbox.contains(*box.min) and figure.bbox.contains(*box.max)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: plots.spread([1, 2]), "rs.select or rs.estimate"),
        (lambda: plots.spread(selection(), "Wait"), 'Did you mean "wait"'),
        (lambda: plots.spread(selection(), top=31), "at most 30"),
        (lambda: plots.against_baseline(result_of("kn")), "no baseline"),
        (lambda: plots.against_baseline(selection(), []), "at least one"),
        (lambda: plots.against_baseline(selection(), ward), "name of a metric"),
        (lambda: plots.against_baseline(selection(), ax=Figure().subplots()), "one panel"),
        (lambda: plots.limit(result_of("kn")), "no constraints"),
        (lambda: plots.limit(selection(), "seen"), "have a limit"),
        (lambda: plots.pareto(result_of("kn")), "two metrics"),
        (lambda: plots.pareto(selection(), {"wait": "min", "cost": "low"}), '"min" or "max"'),
        (lambda: plots.by_parameter(result_of("recorded")), "No parameter differs"),
        (lambda: plots.by_parameter(selection(), "wait", "bed"), 'Did you mean "beds"'),
        (lambda: plots.means(selection(), "wait", alpha=0.1), "objective's intervals"),
    ],
)
def test_bad_input_leaves_no_figure_behind(call, message):
    with pytest.raises(rs.ArgumentError, match=message):
        call()
    assert not plt.get_fignums()
