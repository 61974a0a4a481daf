"""What ``to_csv(observations=True)`` writes, `read_table` reads back exactly."""

import csv
import dataclasses

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from result_kinds import result_of

import rands_simpy as rs
from rands_simpy.systems.metric_columns import Column
from rands_simpy.tables.reader import read_metrics

pytestmark = pytest.mark.filterwarnings("error")

AWKWARD_SYSTEMS = ["3", "3.0", "1,5", "s=2, S=6", "-1", "=A1", "'=A1", "Average", "Total", "NA"]
AWKWARD_SYSTEMS += ["a", "A", "a  b", " a", "", "Größe", "e\u0301", "看護師", "a\r\n1\n2", "```"]
AWKWARD_METRICS = ["nurses", "count", "seed", "time", "run", "id", "Mean", "notes", "System", "1"]
AWKWARD_METRICS += ["wait", "Wait", "wait.p90", "a,b", "-x", "(min)", "wait ", "in %"]
TEXT = st.text("=+-@;,'\"\t\r\n a1", max_size=5) | st.text(st.characters(codec="utf-8"), max_size=5)
SYSTEMS = st.sampled_from(AWKWARD_SYSTEMS) | TEXT
METRICS = st.sampled_from(AWKWARD_METRICS) | TEXT.filter(bool)
NUMBERS = st.floats(allow_nan=False, allow_infinity=False) | st.sampled_from([1.234, -0.0, 1e22])


def written(data, path):
    """Export these observations, whose first metric is the one that was compared."""
    compared = [next(iter(metrics.items())) for metrics in data.values()]
    result = dataclasses.replace(
        result_of("two"),
        names=tuple(data),
        _compared=[name for name, _ in compared],
        _observations=[np.array(values, dtype=float) for _, values in compared],
        _other_columns=[
            {name: Column(np.array(x, dtype=float)) for name, x in list(metrics.items())[1:]}
            for metrics in data.values()
        ],
    )
    return result.to_csv(path, observations=True)


def bits(values):
    return [float(value).hex() for value in values]


def exactly(table):
    return [(name, {m: bits(x) for m, x in metrics.items()}) for name, metrics in table.items()]


def columns(n, cells):
    constant = NUMBERS.map(lambda x: [x] * n)
    return st.lists(cells, min_size=n, max_size=n) | constant | st.just(list(range(1, n + 1)))


@st.composite
def observations(draw):
    first, *others = draw(st.lists(METRICS, min_size=1, max_size=4, unique=True))
    data = {}
    for name in draw(st.lists(SYSTEMS, min_size=1, max_size=4, unique=True)):
        n = draw(st.integers(1, 7))
        with_gaps = columns(n, NUMBERS | st.just(np.nan)).filter(lambda x: not np.isnan(x).all())
        data[name] = {first: draw(columns(n, NUMBERS))} | {m: draw(with_gaps) for m in others}
    return data


@pytest.mark.slow
@settings(max_examples=100)
@given(observations())
def test_any_observations_come_back_to_the_last_bit(tmp_path_factory, data):
    path = written(data, tmp_path_factory.getbasetemp() / "observations.csv")
    metrics = list(next(iter(data.values())))
    assert exactly(read_metrics(path)) == exactly(data)
    assert exactly(rs.read_table(path, value_column=metrics, crn=True)) == exactly(data)
    table = rs.read_table(path, value_column=metrics[0] if len(metrics) > 1 else None)
    assert {name: bits(x) for name, x in table.items()} == {
        name: bits(values[metrics[0]]) for name, values in data.items()
    }


def test_awkward_names_stay_apart(tmp_path):
    data = {
        name: {metric: [i, j + 0.5] for j, metric in enumerate(AWKWARD_METRICS)}
        for i, name in enumerate(AWKWARD_SYSTEMS)
    }
    path = written(data, tmp_path / "runs.csv")
    assert exactly(rs.read_table(path, value_column=AWKWARD_METRICS)) == exactly(data)


def test_a_metric_that_one_system_lacks_is_nan_there(tmp_path):
    path = written({"a": {"x": [1, 2]}, "b": {"x": [3], "y": [4]}}, tmp_path / "runs.csv")
    expected = {"a": {"y": [np.nan, np.nan]}, "b": {"y": [4]}}
    np.testing.assert_equal(rs.read_table(path, value_column=["y"]), expected)


def test_a_metric_named_like_the_first_columns_gets_a_suffix(tmp_path):
    path = written({"a": {"system": [5], "replication": [6]}}, tmp_path / "runs.csv")
    assert list(read_metrics(path)["a"]) == ["system (metric)", "replication (metric)"]


DATA = {"a": {"cost": [1.5, 2.5, 4], "seed": [7, 7, 7]}, "b": {"cost": [3, 0.5], "seed": [8, 8]}}


def test_several_metrics_need_value_column(tmp_path):
    with pytest.raises(ValueError, match=r'runs\.csv: Columns "cost", "seed" could each hold'):
        rs.read_table(written(DATA, tmp_path / "runs.csv"))


def test_other_options_still_apply(tmp_path):
    table = rs.read_table(written(DATA, tmp_path / "runs.csv"), value_column="cost", last_row=3)
    np.testing.assert_equal(table, {"a": [1.5, 2.5]})


def test_a_file_that_was_sorted_or_saved_again_reads_as_any_table(tmp_path):
    path = written(DATA, tmp_path / "runs.csv")
    header, first, *rest = path.read_text(encoding="utf-8-sig").splitlines()
    path.write_text("\n".join([header, first, *reversed(rest)]), encoding="utf-8-sig")
    np.testing.assert_equal(read_metrics(path), DATA)
    rows = csv.reader([header, first, *rest])
    path.write_text("\n".join(map(";".join, rows)).replace(".", ","))
    np.testing.assert_equal(read_metrics(path), DATA)


def test_text_typed_among_the_numbers_is_refused(tmp_path):
    path = written(DATA, tmp_path / "runs.csv")
    path.write_bytes(path.read_bytes().replace(b"2.5", b"2.5 or so"))
    with pytest.raises(ValueError, match='Row 3, column "cost"'):
        read_metrics(path)
