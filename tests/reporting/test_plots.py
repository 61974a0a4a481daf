"""The plots are read back, and held to the numbers that they should show."""

import io
import shutil
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.figure import Figure
from result_kinds import AWKWARD, KINDS, result_of
from sampling_checks import reseeded
from scipy import stats

import rands_simpy as rs
from rands_simpy import plots
from rands_simpy.engine.results.outcomes import is_cut_short
from rands_simpy.engine.store.reading import read_store
from rands_simpy.reporting import race_plot, sampling_plots
from rands_simpy.reporting.short_text import short_names

pytestmark = pytest.mark.filterwarnings("ignore:Glyph")


def drawn(plot, *args, **options):
    ax = Figure().subplots()
    assert plot(*args, ax=ax, **options) is ax
    return ax


def entries(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def bars(ax):
    """The ends of each row's interval, from the top."""
    segments = [segment for lines in ax.collections for segment in lines.get_segments()]
    return np.array([s[:, 0] for s in sorted(segments, key=lambda s: s[0, 1])])


def rows(ax, result):
    return [result.labels.index(label.get_text()) for label in ax.get_yticklabels()]


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_result(kind):
    result = result_of(kind)
    assert any(e.startswith("selected") for e in entries(drawn(plots.means, result))) == (
        not is_cut_short(result) and not result._is_subset
    )
    assert ("no continuation region" in drawn(plots.race, result).get_title()) == (
        result._triangles is None
    )
    if kind in ("recorded", "table", "all reused"):
        with pytest.raises(ValueError, match="no timeline"):
            plots.timeline(result)
    else:
        spent = result.cost.samples - result.cost.reused
        assert drawn(plots.timeline, result).get_xlim()[1] == pytest.approx(spent, rel=0.04)


def test_means_have_t_intervals():
    result = result_of("kn")
    ax = drawn(plots.means, result, alpha=0.1)
    samples = [result._observations[i] for i in rows(ax, result)]
    assert rows(ax, result)[0] == result.best_index
    expected = [stats.t.interval(0.9, len(x) - 1, x.mean(), stats.sem(x)) for x in samples]
    np.testing.assert_allclose(bars(ax), expected)


def test_correlated_output_gets_wider_intervals():
    result = result_of("steady")
    x = result._observations[result.best_index]
    assert np.ptp(bars(drawn(plots.means, result))[0]) > 2 * 2 * 1.96 * stats.sem(x)


def test_mcb_shows_the_results_own_intervals():
    result = result_of("rinott")
    ax = drawn(plots.mcb, result)
    np.testing.assert_allclose(bars(ax), result.intervals[rows(ax, result)])
    assert "no guarantee" not in ax.get_title()
    assert "no guarantee" in drawn(plots.mcb, result_of("voided")).get_title()
    assert len(bars(drawn(plots.mcb, result_of("many intervals")))) == 200
    assert "top 7 of 200" in drawn(plots.mcb, result_of("many intervals"), top=7).get_title()


def test_a_path_stays_in_its_triangle_until_the_end():
    result = result_of("two")
    ((rival, r, sums),) = race_plot.paths(result, 4)
    region = race_plot.triangle(result, rival)
    inside = abs(sums) <= [*map(region.side, r)]
    assert (region.start, r[-1]) == (10, result.counts[0])
    assert region.slope == pytest.approx(0.5 / 2)
    assert inside[10:-1].all()
    assert not inside[-1]
    assert sums[-1] == pytest.approx(-r[-1] * np.ptp(result.means))


def test_no_rival_ends_in_the_triangle_of_another():
    ax = drawn(plots.race, result_of("kn"), top=5)
    triangles = [patch.get_path() for patch in ax.patches[:5]]
    ends = [line for line in ax.lines if line.get_marker() in ("X", "o")]
    assert any(end.get_xdata()[0] == 10 for end in ends)
    for row, end in enumerate(ends):
        x, y = end.get_xydata()[0]
        holders = [i for i, each in enumerate(triangles) if each.contains_point((x + 1e-9, y))]
        assert holders == ([] if end.get_marker() == "X" else [row])


def test_a_baseline_is_out_where_the_procedure_eliminated_it():
    systems = rs.models.normal_systems([-3, 0, 0.4])
    result = rs.select(systems, rs.KN(0.3), goal="max", baseline=0, crn=False, seed=1)
    out_at = result.eliminated[0]
    assert out_at < result.eliminated[1] <= result.counts[0]
    first, second = race_plot.paths(result, 2)
    assert (first.rival, second.rival, second.counts[-1]) == (1, 0, out_at)
    data = sampling_plots.of(result)
    own = data.rows == 0
    assert np.clip(data.last[0] - data.starts, 0, data.ends - data.starts)[own].sum() == out_at


def test_a_timeline_of_many_names_the_most_sampled_and_pools_the_others():
    result = result_of("many")
    data = sampling_plots.of(result)
    used = np.bincount(data.rows, data.cuts - data.starts)
    assert data.named[0] == result.best_index
    assert used[:-1].tolist() == sorted(result.counts, reverse=True)[:14]
    assert (used.sum(), data.ends[-1]) == (result.counts.sum(), result.cost.samples)
    assert drawn(plots.timeline, result).get_yticklabels()[-1].get_text() == "the other 186"


@pytest.mark.parametrize("kind", ["kn", "awkward", "budget"])
def test_the_timeline_adds_up(kind):
    result = result_of(kind)
    ax = drawn(plots.timeline, result)
    lengths = np.zeros((2, len(result.names)))
    for layer, boxes in zip(lengths, ax.collections, strict=False):
        for box in boxes.get_paths():
            layer[round(box.vertices[0, 1]) - 1] += np.ptp(box.vertices[:, 0])
    assert lengths[0].tolist() == result.counts.tolist()
    assert lengths.sum() == result.cost.samples


def test_a_resumed_timeline_claims_nothing_about_use():
    ax = drawn(plots.timeline, result_of("resumed"))
    assert "stored samples" in ax.get_title()
    assert "used" not in entries(ax)


def test_the_heat_map_puts_each_mean_in_its_cell():
    result = result_of("many")
    grid = result.means.reshape(20, 10)
    np.testing.assert_array_equal(drawn(plots.heatmap, result).images[0].get_array(), grid.T)
    ax = drawn(plots.heatmap, result, "b")
    np.testing.assert_array_equal(ax.images[0].get_array(), grid)
    best = result.params[result.best_index]
    assert ax.patches[0].get_xy() == (best["b"] / 10 - 0.5, best["a"] - 0.5)


def test_a_third_parameter_gives_the_leader_of_each_cell():
    grid = rs.grid(a=[10, 9], b=[0, 1], c=[0, 100])
    systems = [
        rs.System.from_function(lambda rng, a, b, c: a + 10 * b + c + rng.normal() / 1e3, p)
        for p in grid
    ]
    result = rs.select(systems, rs.KN(1), goal="max", seed=1, crn=False)
    cells = drawn(plots.heatmap, result, "a", "b").images[0].get_array()
    np.testing.assert_allclose(cells, [[109, 110], [119, 120]], atol=0.01)
    with pytest.raises(ValueError, match="Choose two"):
        plots.heatmap(result)


def test_total_cost_of_a_result():
    result = result_of("kn")
    ax = drawn(plots.total_cost, result)
    for line, cost in zip(ax.lines, (result.textbook_cost, result.cost), strict=False):
        np.testing.assert_allclose(line.get_ydata(), [cost.total(c) for c in line.get_xdata()])
    assert ax.lines[-1].get_xdata()[0] == 10


@pytest.mark.slow
def test_look_ahead_is_marked_where_it_was_run():
    systems, procedures = rs.models.normal_systems([0, 0.3]), {"_$a$": rs.KN(0.3)}
    found = [
        rs.evaluate(systems, procedures, goal="max", macroreplications=2, switch_cost=c, seed=1)
        for c in (100, 1)
    ]
    ax = drawn(plots.total_cost, found, c=0)
    assert entries(ax) == ["_$a$", "_$a$, look-ahead"]
    ahead = ax.lines[1]
    expected = [[e.switch_cost, e["_$a$"].cost.total(e.switch_cost).mean] for e in found[::-1]]
    np.testing.assert_allclose(ahead.get_xydata()[ahead.get_markevery()], expected)
    assert drawn(plots.total_cost, found[0]).texts[0].get_text() == "c = 100"


def test_welch_marks_the_cut():
    runs = np.random.default_rng(1).normal(size=(5, 1000)) + 9 * (np.arange(1000) < 200)
    ax = drawn(plots.welch, runs)
    np.testing.assert_allclose(ax.lines[1].get_ydata(), rs.analysis.welch(runs).smoothed)
    assert 200 <= ax.lines[-1].get_xdata()[0] < 300
    assert "cut at 7" in entries(drawn(plots.welch, [runs[0], runs[1, :500]], cut=7))
    assert "does not settle" in drawn(plots.welch, np.arange(1000.0)).get_title()
    assert "too short" in drawn(plots.welch, [1, 2, 3, 4]).get_title()


def test_a_long_series_keeps_its_spike():
    x = np.zeros(100_001)
    x[54_320] = 5
    points = drawn(plots.welch, x, cut=0).lines[0].get_xydata()
    assert len(points) <= 3000
    assert [54_321, 5] in points.tolist()


def test_the_standard_error_levels_off_at_its_true_value():
    n, phi = 100_000, 0.8
    x = reseeded(rs.models.ar1_systems([0, 0], phi=phi)[0], 1).sample(n)
    sizes, errors = drawn(plots.batch_sizes, x).lines[0].get_data()
    assert errors[0] == pytest.approx(stats.sem(x))
    level = errors[(sizes > 100) & (sizes < 500)].mean()
    assert level == pytest.approx(errors[0] * np.sqrt((1 + phi) / (1 - phi)), rel=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("plot", [plots.means, plots.race, plots.timeline, plots.heatmap])
def test_names_stay_text(plot):
    ax = plot(result_of("awkward"))
    ax.figure.savefig(io.BytesIO(), dpi=30)  # as mathematics, "$\frac{$" would raise
    plt.close(ax.figure)
    texts = [*ax.get_yticklabels(), *ax.get_legend().get_texts(), ax.xaxis.label, ax.yaxis.label]
    texts.append(ax.get_legend().get_title())
    dollars = [text for text in texts if "$" in text.get_text()]
    assert dollars
    assert not any(text.get_parse_math() for text in dollars)


def test_long_names_stay_distinct():
    labels = [t.get_text() for t in drawn(plots.means, result_of("awkward")).get_yticklabels()]
    assert len(set(labels)) == len(AWKWARD)
    assert all(len(label) < 38 and label.isprintable() for label in labels)


@pytest.mark.parametrize(
    ("form", "shown"),
    [
        ("number_of_triage_nurses={}, number_of_recovery_beds=7", "…nurses=3, …beds=7"),
        ("mean_arrival_rate={}, mean_service_rate=1.25", "mea…ate=3, mea…ate=1.25"),
        ("the present layout with {} more nurses in the morning", "…with 3 …morning"),
        ("rule=shortest_first_{0}, n={0}, shifts=weekend_cover_{0}", "shor…st_3, 3, week…er_3"),
    ],
)
def test_a_short_name_keeps_its_values(form, shown):
    assert short_names([form.format(3), form.format(4)], 24)[0] == shown


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: plots.means([1, 2]), "rs.select"),
        (lambda: plots.means(result_of("kn"), top=0), "top"),
        (lambda: plots.means(result_of("kn"), alpha=0.95), "alpha"),
        (lambda: plots.means(result_of("kn"), ax=Figure()), "Axes"),
        (lambda: plots.mcb(result_of("kn")), "no MCB intervals"),
        (lambda: plots.heatmap(result_of("two")), "two parameters"),
        (lambda: plots.heatmap(result_of("kn"), "A"), 'Did you mean "a"'),
        (lambda: plots.heatmap(result_of("kn"), "a", "a"), "differ"),
        (lambda: plots.total_cost([]), "Evaluation"),
        (lambda: plots.welch([1, 2, 3], cut=3), "cut"),
        (lambda: plots.welch(3), "one series"),
        (lambda: plots.batch_sizes([1, 2]), "at least 20"),
    ],
)
def test_bad_input_leaves_no_figure_behind(call, message):
    before = plt.get_fignums()
    with pytest.raises(ValueError, match=message):
        call()
    assert plt.get_fignums() == before


def test_the_first_stage_is_known_whatever_the_procedure_prints(tmp_path):
    class Terse(rs.KN):
        def __repr__(self):
            return "Terse"

    systems, store = rs.models.normal_systems([0, 0.2]), tmp_path / "s.db"
    result = rs.select(systems, Terse(0.3, n0=14), goal="max", seed=1, crn=False, store=store)
    for one in (result, read_store(store)):
        assert race_plot.triangle(one, 0).start == 14


def test_the_race_of_an_earlier_store(tmp_path):
    store = shutil.copy(Path(__file__).parents[1] / "samples" / "store-format-1.db", tmp_path)
    assert "The continuation region" in drawn(plots.race, read_store(store)).get_title()


def test_more_procedures_than_colours_still_look_different():
    many = {str(n0): rs.Rinott(1, n0=n0) for n0 in range(10, 22)}
    systems = rs.models.normal_systems([0, 1])
    found = rs.evaluate(systems, many, seed=1, goal="max", macroreplications=2)
    lines = drawn(plots.total_cost, found).lines[:12]
    assert len({(line.get_color(), line.get_marker()) for line in lines}) == 12
