"""Estimates as text, files, plots and a page."""

import csv
import json

import numpy as np
import pytest
from estimate_models import pairs
from matplotlib.figure import Figure

import rands_simpy as rs
from rands_simpy.tables.reader import read_metrics

GOALS = {"a": "min", "b": "min"}
HOSTILE = "=<script>$\\x{$\x1b[31m"


@pytest.fixture(scope="module")
def table():
    return rs.estimate(pairs((0, 5), (5, 0), (9, 9)), n=12, baseline=0, pareto=GOALS, seed=1)


def recorded(k, metrics):
    rng = np.random.default_rng(1)
    return [
        rs.System.from_data({m: rng.normal(i, 1, 6) for m in metrics}, name=f"{HOSTILE}{i}")
        for i in range(k)
    ]


@pytest.mark.slow
@pytest.mark.parametrize(("k", "metrics"), [(1, 1), (2, 30), (10, 30), (500, 3)])
def test_it_prints_on_a_screen_or_two(k, metrics):
    systems = recorded(k, [f"metric {j}" for j in range(metrics)])
    text = str(rs.estimate(systems, baseline=0 if k > 1 else None))
    assert max(map(len, text.splitlines())) <= 100
    assert len(text.splitlines()) < 130 and "\x1b" not in text


def test_json_and_csv(table, tmp_path):
    data = json.loads(table.to_json())
    assert data["pareto"] == ["s0", "s1"]
    assert data["differences"]["a"] == table.differences["a"].tolist()
    with table.to_csv(tmp_path / "t.csv").open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    assert [float(row["a"]) for row in rows] == table.means["a"].tolist()
    assert [float(row["a (parameter)"]) for row in rows] == [0, 5, 9]
    assert float(rows[1]["b difference upper"]) == table.differences["b"][1, 1]
    back = read_metrics(table.to_csv(tmp_path / "runs.csv", observations=True))
    assert back["s2"]["b"].tolist() == table.observations["s2"]["b"].tolist()


@pytest.mark.slow
def test_frames(table):
    pytest.importorskip("pandas")
    assert table.to_frame()["pareto"].tolist() == [True, True, False]
    assert table.to_frame(observations=True).shape == (36, 4)


@pytest.mark.slow
def test_plots_show_the_estimates(table):
    ax = rs.plots.means(table, "b", ax=Figure().subplots())
    assert ax.lines[0].get_xdata().tolist() == table.means["b"].tolist()
    ax = rs.plots.differences(table, "a", ax=Figure().subplots())
    assert ax.collections[0].get_segments()[0][:, 0].tolist() == table.differences["a"][1].tolist()
    ax = rs.plots.pareto(table, ax=Figure().subplots())
    assert ax.lines[0].get_xdata().tolist() == table.means["a"][:2].tolist()
    assert [text.get_text() for text in ax.texts] == ["s0", "s1", "s2"]


def test_plots_refuse_what_they_cannot_draw(table):
    for draw, words in [
        (lambda: rs.plots.means(table), "name the one to plot"),
        (lambda: rs.plots.means(table, "A"), 'Did you mean "a"'),
        (lambda: rs.plots.means(table, "a", alpha=0.2), "own alpha"),
        (lambda: rs.plots.pareto(table, {"a": "min"}), "two metrics"),
        (lambda: rs.plots.pareto("table"), "rs.estimate"),
    ]:
        with pytest.raises(rs.ArgumentError, match=words):
            draw()


@pytest.mark.slow
def test_the_page_keeps_text_as_text(tmp_path):
    goals = {HOSTILE: "min", "b": "max"}
    table = rs.estimate(recorded(2, goals), baseline=0, pareto=goals)
    page = rs.report(table, tmp_path / "r.html", title=HOSTILE).read_text(encoding="utf-8")
    assert "<script>" not in page and "&lt;script&gt;" in page and "\x1b" not in page
    assert page.count("<img") == 7 and "Pareto set" in page
    assert "<script>" not in table._repr_html_()
    assert '"=' not in table.to_csv(tmp_path / "t.csv").read_text(encoding="utf-8-sig")
