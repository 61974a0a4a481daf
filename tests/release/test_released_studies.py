"""The release's seeds give the release's answers, and its stores and states still resume."""

import json
import shutil
from contextlib import closing

import numpy as np
import pytest
from release import released_studies as released

import rands_simpy as rs
from rands_simpy.engine.store import formats
from rands_simpy.engine.store.blocks import read_rows
from rands_simpy.engine.store.reading import read_store
from rands_simpy.engine.store.series import each_series, is_name
from rands_simpy.systems import driver_of

ANSWERS = json.loads((released.RECORDED / "answers.json").read_text())
RESUMED = json.loads((released.RECORDED / "resumed.json").read_text())
# In batches of under 50, the release read the other metrics at only some observations, and so left
# out up to 2% of the run. Its readings are compared with today's one by one instead.
SELDOM_READ = ("raw values", "windows")


def assert_released_answer(name, result):
    found, answer = json.loads(result.to_json()), ANSWERS[name]
    assert {f: found[f] for f in released.FIELDS} == {f: answer[f] for f in released.FIELDS}
    for field in released.FIGURES:  # another maths library may change the last digits
        figures = [np.array(each[field], dtype=float) for each in (found, answer)]
        np.testing.assert_allclose(*figures, rtol=1e-9, err_msg=field)
    for metric, means in answer["other_metrics"].items() if name not in SELDOM_READ else ():
        expected = np.array(means, dtype=float)
        np.testing.assert_allclose(result.other_metrics[metric], expected, rtol=1e-9)


@pytest.mark.parametrize("name", ANSWERS)
def test_a_seeded_study_gives_the_same_answer(name):
    assert_released_answer(name, released.run(name))


@pytest.mark.parametrize("name", released.STORED)
def test_a_store_is_shown_and_resumes_to_the_same_answer(name, tmp_path):
    store = shutil.copy(released.RECORDED / released.file_name(name, ".db"), tmp_path)
    capped = read_store(store)
    assert list(capped.names) == ANSWERS[name]["names"]
    assert capped.best in str(capped)
    result = released.run(name, store=store)
    assert_released_answer(name, result)
    assert result.cost.reused == capped.cost.samples > 0
    assert not any("snapshot" in warning for warning in result.warnings)


@pytest.mark.parametrize("name", SELDOM_READ)
def test_the_running_means_in_a_store_are_todays(name, tmp_path):
    path = shutil.copy(released.RECORDED / released.file_name(name, ".db"), tmp_path)
    with closing(formats.opened(path, write=False)) as store:
        series = next(each_series(store, store.get("series")))
        stored = {key: column for key, column in read_rows(store, series).items() if is_name(key)}
    today = driver_of(released.STORED[name][0]()[0]).copy(series.seed).draw(series.count)
    assert list(today.metrics) == list(stored) != []
    for metric, column in stored.items():
        read = ~np.isnan(column.running)
        assert read.sum() > 10
        np.testing.assert_allclose(
            today.metrics[metric].running[read], column.running[read], rtol=1e-9
        )


@pytest.mark.filterwarnings("error")  # a snapshot that no longer restores is replayed, and warns
@pytest.mark.parametrize("name", released.PAUSED)
def test_a_state_resumes_to_the_same_observations(name):
    text = (released.RECORDED / released.file_name(name, ".json")).read_text()
    system = released.PAUSED[name]()
    system.resume(rs.State.from_json(text))
    assert system.count == released.SAVED_AFTER
    assert system.sample(released.RESUMED_FOR)[::10] == pytest.approx(RESUMED[name], rel=1e-9)
