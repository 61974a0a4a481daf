"""Ctrl-C ends an anytime study with what it has proved."""

import json
import os
import signal
import subprocess
import sys

import numpy as np
import pytest
from selection_checks import assert_same_statement, study

import rands_simpy as rs
from rands_simpy.engine.store.reading import read_store

MEANS = (0, 0.02, 0.04)
STUDY = """
import json, signal, sys, time
import rands_simpy as rs

def model(env, sim, mean):
    while True:
        sim.record("x", sim.stream("x").normal(mean))
        time.sleep(PAUSE)
        yield env.timeout(1)

design = rs.SteadyState(batch_size=4)
systems = [rs.System(model, {"mean": mean}, design=design) for mean in (0, 0.001, 0.002)]
options = {"goal": "max", "seed": 1, "crn": False}
signal.signal(signal.SIGINT, signal.default_int_handler)
rs.engine.progress._LOG_PERIOD, PAUSE = 0.1, 1e-4
stored = options | {"store": "s.db", "workers": int(sys.argv[1])}
stopped = rs.select(systems, rs.Anytime(), max_seconds=600, progress=True, **stored)
again = rs.select(systems, rs.Anytime(), max_samples=stopped.max_samples, **options)
more = rs.select(systems, rs.Anytime(), max_samples=stopped.max_samples, store="s.db", **options)
print(json.dumps([json.loads(result.to_json()) for result in (stopped, again, more)]))
"""


def interrupted(after):
    """Systems whose model meets Ctrl-C once, after so many runs in all."""
    runs = iter(range(10**9))

    def model(rng, mean):
        if next(runs) == after:
            raise KeyboardInterrupt
        return rng.normal(mean)

    return [rs.System.from_function(model, {"mean": mean}) for mean in MEANS]


def stopped_study(systems, procedure, **options):
    try:
        return study(systems, procedure, crn=False, **options)
    except KeyboardInterrupt:  # or else it would end the test run
        pytest.fail("Ctrl-C gave no result.")


@pytest.mark.parametrize("top", [1, 2])
@pytest.mark.parametrize("after", [600, 1777])
@pytest.mark.parametrize("lookahead", [True, False])
def test_it_returns_what_is_proved_and_the_cap_that_repeats_it(after, lookahead, top):
    procedure = rs.Anytime(0.01, top=top)
    result = stopped_study(interrupted(after), procedure, lookahead=lookahead, switch_cost=1)
    assert (result.stopped_by, result.guaranteed) == ("interrupt", True)
    assert "was interrupted" in str(result)
    again = study(interrupted(None), procedure, max_samples=result.max_samples, crn=False)
    assert_same_statement(result, again)


@pytest.mark.parametrize(
    ("procedure", "after"), [(rs.Anytime(0.01), 0), (rs.Anytime(0.01), 15), (rs.KN(0.01), 300)]
)
def test_with_nothing_proved_it_is_raised(procedure, after):
    with pytest.raises(KeyboardInterrupt):
        study(interrupted(after), procedure, lookahead=False, crn=False)


def test_it_ends_a_whole_evaluation():
    with pytest.raises(KeyboardInterrupt):
        rs.evaluate(
            interrupted(500), rs.Anytime(0.01), goal="min", seed=1, lookahead=False, crn=False
        )


def test_the_store_keeps_the_statement_and_the_study_goes_on(tmp_path):
    procedure, options = rs.Anytime(0.1), {"store": tmp_path / "s.db", "crn": False}
    systems = interrupted(300)
    stopped = stopped_study(systems, procedure, lookahead=False, store=options["store"])
    assert stopped.stopped_by == "interrupt"
    assert read_store(options["store"]).to_json() == stopped.to_json()
    resumed = study(systems, procedure, **options)
    assert resumed.cost.reused == stopped.cost.samples
    assert_same_statement(study(systems, procedure, crn=False), resumed)


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="it sends signals")
@pytest.mark.parametrize("workers", [1, 2])
def test_a_real_signal_with_long_runs_and_a_store(workers, tmp_path):
    (tmp_path / "study.py").write_text(STUDY)
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    command = [sys.executable, "study.py", str(workers)]
    with subprocess.Popen(command, cwd=tmp_path, start_new_session=True, **pipes) as child:
        try:
            assert any(line.startswith("within") for line in child.stderr)
            os.killpg(child.pid, signal.SIGINT)  # as a terminal does
            printed, said = child.communicate(timeout=120)
        finally:
            child.kill()
    assert child.returncode == 0, said
    assert "Traceback" not in said
    stopped, *others = json.loads(printed)
    assert stopped["stopped_by"] == "interrupt"
    for other in others:
        for field in ("best", "counts", "means", "within", "intervals", "guarantee"):
            assert other[field] == stopped[field]
    assert others[1]["cost"]["reused"] >= np.sum(stopped["counts"])
