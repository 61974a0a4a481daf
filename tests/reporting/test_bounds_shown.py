"""Anytime's results in print, in exports, in the plot of the bound, and back from a store."""

import csv
import json
import math

import numpy as np
import pytest
from matplotlib.figure import Figure
from result_kinds import ANYTIME, result_of

import rands_simpy as rs
from rands_simpy.reporting import layout

BOUNDED = [kind for kind in ANYTIME if kind not in ("unproved", "withdrawn")]


def drawn(plot, result, **options):
    return plot(result, ax=Figure().subplots(), **options)


@pytest.mark.parametrize("kind", ANYTIME)
def test_exports_hold_the_statement(kind, tmp_path):
    result = result_of(kind)
    data = json.loads(result.to_json(), parse_constant=pytest.fail)
    assert data["within"] == (result.within if result.guaranteed else None)
    assert (data["top"], data["kept"]) == (list(result.top), list(result.kept))
    text = result.to_csv(tmp_path / "r.csv").read_text(encoding="utf-8-sig")
    rows = list(csv.DictReader(text.splitlines()))
    assert [row["name"] for row in rows if row["kept"] == "True"] == list(result.kept)
    assert {row["name"] for row in rows if row.get("top", row["best"]) == "True"} == {*result.top}


@pytest.mark.parametrize("kind", ANYTIME)
def test_a_store_gives_back_the_same_result(kind):
    result, stored = result_of(kind), result_of(kind, stored=True)
    for field in ("top", "kept", "within", "stopped_by", "max_samples", "guarantee", "eliminated"):
        assert getattr(stored, field) == getattr(result, field)
    np.testing.assert_array_equal(stored.intervals, result.intervals)
    assert str(stored).split("\n\n")[:3] == str(result).split("\n\n")[:3]


@pytest.mark.slow
@pytest.mark.parametrize("kind", BOUNDED)
def test_the_plot_of_the_bound_closes_on_what_was_proved(kind):
    result = result_of(kind)
    ax, stored = (drawn(rs.plots.within, result_of(kind, stored=s)) for s in (False, True))
    lines = [line for line in ax.lines if line.get_marker() == "o"]
    assert len(lines) == len(result.names) - len(result.top)
    ends = max(line.get_ydata()[-1] for line in lines)
    if result.stopped_by is None:
        assert max(ends, 0) == pytest.approx(result.within)
    else:  # an earlier bound may have been lower
        assert max(line.get_ydata().min() for line in lines) <= 1.05 * result.within
        assert result.within <= ends + 1e-12
    for line, other in zip(ax.lines, stored.lines, strict=True):
        np.testing.assert_array_equal(line.get_xydata(), other.get_xydata())


@pytest.mark.parametrize("kind", ["kn", "subset", "unproved", "withdrawn"])
def test_there_is_no_plot_without_a_bound(kind):
    assert result_of(kind).within in (None, math.inf)
    with pytest.raises(ValueError, match="no proved bound"):
        rs.plots.within(result_of(kind))


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["stopped", "table", "top stopped"])
def test_the_other_plots_take_a_stored_result(kind):
    result = result_of(kind, stored=True)
    assert len(drawn(rs.plots.means, result).get_yticklabels()) == len(result.names)
    assert kind == "table" or drawn(rs.plots.heatmap, result).images
    assert result.intervals is None or drawn(rs.plots.mcb, result).collections


@pytest.mark.parametrize("kind", ["stopped", "unproved", "top"])
def test_the_report_has_the_bound_and_says_why_it_stopped(kind, tmp_path, monkeypatch):
    monkeypatch.setattr(layout, "drawn", lambda picture: ("", picture.draw.func.__name__))
    result = result_of(kind, stored=True)
    page = rs.report(result, tmp_path / "r.html").read_text(encoding="utf-8")
    assert ('alt="within"' in page) == result.guaranteed
    assert result.stopped_by is None or f"max_samples={result.max_samples}" in page
