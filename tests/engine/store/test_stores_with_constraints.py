"""However a constrained study is run or resumed, it gives a fresh study's answer."""

import shutil
from pathlib import Path

import pytest
from limited_systems import BOTH, WAIT, assert_same, desks, named, select, shop, shops
from release import released_studies as released

import rands_simpy as rs

WINDOWS = rs.SteadyState(10, interval=25)
TAIL = rs.Constraint("wait.p90", at_most=1, tolerance=0.4)
QUICK = rs.Anytime(1, confirm=15)


def assert_resumes(systems, procedure, store, **options):
    fresh = select(systems, procedure, **options)
    first = select(systems, procedure, store=store, **options)
    assert_same(first, fresh)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("rands_simpy.engine.store.refill.refill", None)  # nothing is made again
        second = select(systems, procedure, store=store, **options)
    assert_same(second, fresh)
    assert second.cost.reused == second.cost.samples == first.cost.samples


def slow(m):
    return m["wait"] > 7


def twice(m):
    return 2 * m["wait"]


EARLIER = {
    "no constraint": [],
    "another limit": [rs.Constraint("wait", at_most=12, tolerance=1)],
    "another function": [rs.Constraint(twice, at_most=12, tolerance=1)],
    "the same lambda elsewhere": [rs.Constraint(lambda m: m["cost"], at_most=99, tolerance=1)],
}


@pytest.mark.slow
@pytest.mark.parametrize("earlier", EARLIER)
@pytest.mark.parametrize("procedure", BOTH, ids=named)
def test_a_store_of_another_question_is_reused(procedure, earlier, tmp_path):
    store, systems = tmp_path / "study.db", shops(staff=(2, 4, 5))
    select(systems, procedure, constraints=EARLIER[earlier], store=store)
    limits = [rs.Constraint(lambda m: slow(m), at_most=0.4, tolerance=0.1), WAIT]
    assert_resumes(systems, procedure, store, constraints=limits, baseline=2)


@pytest.mark.slow
def test_a_study_without_the_constraint_in_between_leaves_no_gap(tmp_path):
    store, systems = tmp_path / "study.db", shops("cost", staff=(2, 4, 5))
    limit = rs.Constraint(twice, at_most=10.5, tolerance=0.4)
    select(systems, constraints=[limit], store=store, max_samples=40)
    select(systems, rs.Anytime(1, n0=100), store=store)
    assert_resumes(systems, BOTH[0], store, constraints=[limit])


@pytest.mark.slow
def test_a_function_that_changed_only_for_rare_runs_is_not_taken_from_the_store(tmp_path):
    def with_penalty(above):
        def penalised(m):
            return m["wait"] + 100 * (m["wait"] > above)

        return [rs.Constraint(penalised, at_most=6, tolerance=0.3)]

    systems = shops(staff=(4, 8))
    for seed in range(5):
        store = tmp_path / f"{seed}.db"
        assert select(systems, constraints=with_penalty(99), store=store, seed=seed).best_index == 0
        again = select(systems, constraints=with_penalty(8.5), store=store, seed=seed)
        assert again.best == "staff=8"  # with four staff, the mean is now 9


@pytest.mark.slow
def test_a_function_with_the_name_of_a_stored_metric_leaves_that_metric_alone(tmp_path):
    def wait(m):
        return 60 * m["wait"]

    store, systems = tmp_path / "study.db", shops(staff=(2, 4))
    select(systems, constraints=[rs.Constraint(wait, at_most=360, tolerance=20)], store=store)
    assert_resumes(systems, BOTH[0], store, constraints=[WAIT])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "limit"),
    [
        ("functions", rs.Constraint("jobs", at_most=5, tolerance=1)),
        ("replications", rs.Constraint("desk.utilisation", at_least=0.6, tolerance=0.05)),
        ("windows", rs.Constraint("wait.p90", at_least=0.7, tolerance=0.3)),
        ("batches", rs.Constraint("wait.max", at_most=9, tolerance=2)),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_store_of_the_released_version_is_reused(name, limit, tmp_path):
    store = Path(shutil.copy(released.RECORDED / f"{name}.db", tmp_path))
    systems = released.STORED[name][0]()
    options = {"constraints": [limit], "baseline": 1, "seed": 7, "crn": False}
    assert_resumes(systems, QUICK, store, **options)


@pytest.mark.slow
def test_a_stored_long_run_gains_a_percentile(tmp_path):
    select(desks(WINDOWS), QUICK, store=tmp_path / "study.db")
    assert_resumes(desks(WINDOWS), QUICK, tmp_path / "study.db", constraints=[TAIL], baseline=2)


@pytest.mark.slow
@pytest.mark.parametrize("how", [{"max_live": 1}, {"workers": 2}], ids=str)
def test_pauses_and_workers_change_nothing(how):
    options = {"constraints": [TAIL], "baseline": 0}
    plain = select(desks(WINDOWS), QUICK, lookahead=False, **options)
    assert plain.best == "staff=3"
    assert_same(select(desks(WINDOWS), QUICK, **options, **how), plain)


@pytest.mark.slow
def test_a_script_is_constrained_on_another_variable(tmp_path):
    script = tmp_path / "shop.py"
    script.write_text(
        "import random\nSTAFF = 1\n"
        "waits = [random.gauss(20 / STAFF, 4) for _ in range(20)]\ncost = 10 * STAFF\n"
    )
    systems = [rs.System.from_script(script, {"STAFF": n}, metric="cost") for n in (2, 4, 8)]
    options = {"constraints": [rs.Constraint("waits.p90", at_most=12, tolerance=0.5)]}
    assert select(systems, QUICK, **options).best == "STAFF=4"
    assert_resumes(systems, QUICK, tmp_path / "study.db", **options)


def test_a_constraint_does_not_change_the_observations():
    plain = select(shops("cost", model=shop), rs.KN(1))
    limited = select(shops("cost"), rs.KN(1), constraints=[WAIT])
    for name, metrics in plain.observations.items():
        for metric, values in metrics.items():
            assert limited.observations[name][metric][:10].tolist() == values[:10].tolist()


def test_an_earlier_studys_constraint_is_no_metric_of_this_one(tmp_path):
    store, systems = tmp_path / "study.db", shops(staff=(2, 4))
    select(systems, constraints=EARLIER["another function"], store=store)
    result = select(systems, constraints=[WAIT], store=store)
    assert set(result.other_metrics) == {"wait", "cost"}
