"""A result's observations are those that each system gives when it is sampled alone."""

import shutil

import numpy as np
import pytest
from release import released_studies as released
from typer.testing import CliRunner

import rands_simpy as rs
from rands_simpy.cli.app import app
from rands_simpy.engine.store.reading import read_store
from rands_simpy.tables.reader import read_metrics

pytestmark = pytest.mark.filterwarnings("ignore::rands_simpy.RandsWarning")

SEED = 11


def of_design(design):
    def shop(env, sim, level):
        noise = sim.stream("noise")
        while True:
            sim.record("cost", noise.normal(level))
            sim.record("wait", noise.exponential())
            yield env.timeout(1)

    return lambda level, **options: rs.System(shop, {"level": level}, design=design, **options)


def function(level, **options):
    def day(rng, level):
        return {"cost": rng.normal(level), "wait": rng.exponential()}

    return rs.System.from_function(day, {"level": level}, **options)


def sampler(level, **options):
    def draw(rng, n):
        return {"cost": rng.normal(level, 1, n), "wait": rng.exponential(1, n)}

    return rs.System.from_sampler(draw, name=f"level={level}", **options)


KINDS = {
    "replications": of_design(rs.Replications(until=3)),
    "batched replications": of_design(rs.Replications(until=2, batch_size=2)),
    "batches": of_design(rs.SteadyState(5, batch_size=3)),
    "windows": of_design(rs.SteadyState(5, interval=3)),
    "function": function,
    "sampler": sampler,
}
LEVELS = (0, 0.4, 3)


def selected(kind, goal="min", **options):
    systems = [KINDS[kind](level, metric="cost") for level in LEVELS]
    return rs.select(systems, rs.KN(0.5), goal=goal, crn=True, seed=SEED, **options)


def assert_as_sampled(result, kind):
    assert list(result.observations) == list(result.names)
    for level, name, n in zip(LEVELS, result.names, result.counts.tolist(), strict=True):
        assert list(result.observations[name]) == ["cost", "wait"]
        for metric, values in result.observations[name].items():
            alone = KINDS[kind](level, metric=metric, seed=SEED).sample(n)
            np.testing.assert_allclose(values, alone, rtol=1e-12, err_msg=metric)


@pytest.mark.parametrize("goal", ["min", "max"])
@pytest.mark.parametrize("kind", KINDS)
def test_every_metric_is_what_the_system_samples(kind, goal):
    assert_as_sampled(selected(kind, goal), kind)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["replications", "batches", "function", "sampler"])
def test_workers_change_no_observation(kind):
    result = selected(kind, workers=2)
    assert_as_sampled(result, kind)
    np.testing.assert_equal(result.observations, selected(kind).observations)


@pytest.mark.parametrize("goal", ["min", "max"])
@pytest.mark.parametrize("kind", KINDS)
def test_a_store_holds_the_same_observations(kind, goal, tmp_path):
    store = tmp_path / "study.db"
    selected(kind, goal, store=store, max_samples=31)
    resumed = selected(kind, goal, store=store)
    assert_as_sampled(resumed, kind)
    np.testing.assert_equal(read_store(store).observations, resumed.observations)


def test_the_arrays_cannot_be_changed():
    for values in selected("sampler").observations["level=0"].values():
        with pytest.raises(ValueError, match="read-only"):
            values[0] = 0


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_the_frame_has_a_row_for_each_observation(kind):
    pytest.importorskip("pandas")
    result = selected(kind)
    frame = result.to_frame(observations=True)
    assert list(frame.columns) == ["system", "replication", "cost", "wait"]
    assert len(frame) == result.counts.sum()
    for name, rows in frame.groupby("system"):
        assert rows["replication"].tolist() == list(range(1, len(rows) + 1))
        for metric, values in result.observations[name].items():
            assert rows[metric].tolist() == values.tolist()


def shown(store, path):
    done = CliRunner().invoke(app, ["show", str(store), "--observations", str(path)])
    assert done.exit_code == 0, done.output
    return read_metrics(path)


def test_show_writes_a_stores_observations(tmp_path):
    result = selected("batches", store=tmp_path / "study.db")
    np.testing.assert_equal(shown(tmp_path / "study.db", tmp_path / "a.csv"), result.observations)


def assert_part_of(result, today):
    """Of a long run's other metrics, release 0.1.0 stored only the running means."""
    long_run = result.design.startswith("SteadyState") if result.design else False
    for system, metrics in result.observations.items():
        assert next(iter(metrics)) == result.metric
        for metric, values in metrics.items():
            expected = today.observations[system][metric][: len(values)]
            if long_run and metric != result.metric:
                expected = np.where(np.isnan(values), np.nan, expected)
            np.testing.assert_allclose(values, expected, rtol=1e-9, err_msg=metric)


@pytest.mark.slow
@pytest.mark.parametrize("name", released.STORED)
def test_a_released_store_gives_todays_observations(name, tmp_path):
    store = shutil.copy(released.RECORDED / released.file_name(name, ".db"), tmp_path)
    stored = read_store(store)
    assert_part_of(stored, released.run(name))
    table = shown(store, tmp_path / "runs.csv")
    for system, metrics in stored.observations.items():
        np.testing.assert_equal({metric: table[system][metric] for metric in metrics}, metrics)


@pytest.mark.slow
@pytest.mark.parametrize("name", released.STORED)
def test_a_released_store_resumes_to_todays_observations(name, tmp_path):
    store = shutil.copy(released.RECORDED / released.file_name(name, ".db"), tmp_path)
    assert_part_of(released.run(name, store=store), released.run(name))


def test_the_first_store_format_gives_its_observations(tmp_path):
    store = shutil.copy(released.RECORDED.parent / "store-format-1.db", tmp_path)
    result = read_store(store)
    compared = [next(iter(m.values())) for m in shown(store, tmp_path / "runs.csv").values()]
    assert list(map(len, compared)) == result.counts.tolist()
    assert list(map(np.mean, compared)) == pytest.approx(result.means)
