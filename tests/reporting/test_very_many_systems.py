"""Of very many systems, the contenders are shown and the rest are summed up."""

import csv
import functools
import re
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure
from selection_checks import normal, study

import rands_simpy as rs
from rands_simpy import plots
from rands_simpy._display import Table, to_margin
from rands_simpy.engine.results import csv_export
from rands_simpy.reporting import bound_plot, layout

SIDE = 50
K = SIDE * SIDE


@functools.cache
def large():
    means = np.random.default_rng(3).normal(size=K).tolist()
    systems = [normal(f"s{i}", mean, 1) for i, mean in enumerate(means)]
    result = study(systems, rs.Anytime(0.3), crn=False)
    return replace(result, params=tuple({"a": i % SIDE, "b": i // SIDE} for i in range(K)))


def drawn(plot, result, **options):
    return plot(result, ax=Figure().subplots(), **options)


def listed(result):
    table = next(part for part in result._parts() if isinstance(part, Table))
    return [result.names.index(row[0]) for row in table.rows]


def named(ax):
    return [int(label.get_text()[1:]) for label in ax.get_yticklabels()]


def test_the_sentence_accounts_for_every_system_that_is_not_listed():
    result = large()
    text, rest = " ".join(str(result).split()), sorted({*range(K)} - {*listed(result)})
    assert f"The other {K - 25:,} had {result.counts[rest].sum():,} observations" in text
    for words, is_kept in (("kept", True), ("eliminated", False)):
        group = [i for i in rest if (result.names[i] in result.kept) == is_kept]
        means, counts = result.means[group], result.counts[group]
        low, high = (to_margin(end, np.ptp(means) / 2) for end in (means.min(), means.max()))
        assert (
            f"{len(group):,} are {words} (means {low} to {high}, "
            f"counts {counts.min()} to {counts.max()})"
        ) in text
    assert len(result._repr_html_()) < 10_000


def test_a_lucky_system_that_fell_early_is_no_contender():
    result = large()
    counts = np.arange(K, 0, -1)
    counts[result.best_index] = K + 1
    eliminated = tuple(None if n > K else n for n in counts.tolist())
    result = replace(result, counts=counts, eliminated=eliminated, kept=None, within=None)
    shown = listed(result)
    assert shown[0] == result.best_index
    assert shown[1:] == sorted(range(24), key=result.means.__getitem__)


@pytest.mark.parametrize("plot", [plots.means, plots.mcb, plots.timeline])
def test_a_plot_shows_the_printed_systems_and_the_printed_sentence(plot):
    ax = drawn(plot, large())
    assert named(ax) == listed(large())
    note = " ".join(ax.get_legend().get_title().get_text().split())
    assert note.startswith("The other")
    assert note in " ".join(str(large()).split())


def test_the_timeline_holds_the_samples_of_the_contenders():
    ax = drawn(plots.timeline, large())
    widths = np.zeros(25)
    for box in ax.collections[0].get_paths():
        widths[round(box.vertices[:, 1].mean()) - 1] += np.ptp(box.vertices[:, 0])
    assert widths.tolist() == large().counts[named(ax)].tolist()


def test_an_interval_without_an_end_runs_to_the_edge():
    result = large()
    ax = drawn(plots.mcb, result)
    bars = {s[0, 1]: s[:, 0] for lines in ax.collections for s in lines.get_segments()}
    bounds = result.intervals[named(ax)]
    assert np.isinf(bounds).any()
    np.testing.assert_allclose([bars[row] for row in range(1, 26)], bounds.clip(*ax.get_xlim()))


def test_all_ranks_are_drawn_by_a_few_hundred_rows():
    result = large()
    points = np.vstack([line.get_xydata() for line in drawn(plots.means, result, top=K).lines])
    ranks, others = points[:, 1].astype(int), np.delete(result.means, result.best_index)
    by_rank = np.array([result.means[result.best_index], *np.sort(others)])
    assert {*range(1, 30), K} <= set(ranks)
    assert len(ranks) <= 400
    np.testing.assert_array_equal(points[:, 0], by_rank[ranks - 1])


def test_the_bounds_hardly_depend_on_the_systems_that_are_not_read(monkeypatch):
    exact = bound_plot._bounds(large())
    monkeypatch.setattr(bound_plot, "_MOST_READ", 500)
    part = bound_plot._bounds(large())
    for j in list(exact)[:4]:
        assert part[j][1][-1] == pytest.approx(exact[j][1][-1], abs=0.01)


def test_a_heat_map_tints_thousands_of_cells_and_frames_the_selected_one():
    result = large()
    feasible = tuple(i == result.best_index or i % 10 == 0 for i in range(K))
    ax = drawn(plots.heatmap, replace(result, feasible=feasible))
    means, veil = (image.get_array() for image in ax.images)
    np.testing.assert_array_equal(means.ravel(), result.means)
    assert (veil[:, :, 3].ravel() == 0).tolist() == list(feasible)
    (frame,) = ax.patches
    assert frame.get_xy() == (result.best_params["a"] - 0.5, result.best_params["b"] - 0.5)


def test_the_page_lists_only_the_leading_systems(tmp_path, monkeypatch):
    monkeypatch.setattr(layout, "drawn", lambda _: ("", ""))
    text = rs.report(large(), tmp_path / "r.html").read_text(encoding="utf-8")
    assert len(set(re.findall(r">s\d+<", text))) == 200
    assert f"The other {K - 200:,} had" in text


def test_exports_hold_every_system(tmp_path, monkeypatch):
    monkeypatch.setattr(csv_export, "_ROWS_AT_ONCE", 999)
    result = large()
    with result.to_csv(tmp_path / "r.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    assert [(row["name"], float(row["mean"])) for row in rows] == [
        *zip(result.names, result.means.tolist(), strict=True)
    ]
