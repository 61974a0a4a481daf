import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import typer

import rands_simpy as rs
from rands_simpy.cli.app import app
from rands_simpy.cli.exports import Exports

ROOT = Path(__file__).parent.parent.parent
COMMANDS = typer.main.get_command(app).commands
MODEL = """\
from random import gauss
from beside_this_model import scale, settings
print("loading")

def noisy(mean):
    settings().FACTOR = 2
    print("running")
    return scale(gauss(mean, 1))

def faulty(mean, rng):
    return mean + rng.normal() if rng.random() < 0.9 else 1 / 0

def frozen(mean):
    return mean

def plain(mean, rng):
    return scale(rng.normal(mean))

def stopped(mean, rng):
    if mean:
        raise KeyboardInterrupt
    return rng.normal()
"""
BESIDE = """\
import sys
FACTOR = 1
def scale(x): return FACTOR * x
def settings(): return sys.modules[__name__]
"""


@pytest.fixture
def inventory(write):
    return shutil.copy(ROOT / "examples" / "inventory.toml", "study.toml")


@pytest.fixture
def own(write):
    def own(function, extra="seed = 1"):
        write("own/model.py", MODEL)
        write("own/beside_this_model.py", BESIDE)
        sys.modules.pop("beside_this_model", None)  # an earlier test's
        text = f'model = "model.py:{function}"\ngoal = "max"\n{extra}\n'
        write("own/study.toml", text + "grid.mean = [0, 1]\nprocedure.delta = 1")
        return "own/study.toml"

    return own


def decision(done):
    answer = json.loads(done.stdout)
    return [answer[key] for key in ("best", "means", "counts", "procedure", "seed")]


def in_python(procedure, seed):
    policies = [(20, 40), (20, 80), (40, 60), (40, 100), (60, 100)]
    systems = [rs.System(rs.models.inventory, {"s": s, "S": S}, metric="cost") for s, S in policies]
    result = rs.select(systems, procedure, goal="min", seed=seed)
    return [result.best, result.means.tolist(), result.counts.tolist(), result.procedure, seed]


def test_run_is_select(command, inventory):
    assert decision(command("run study.toml --json")) == in_python(rs.KN(1), 1)
    flags = "--procedure mss --delta 3 --alpha 0.1 --n0 5 --seed 2"
    assert decision(command(f"run study.toml --json {flags}")) == in_python(rs.MSS(3, 0.1, 5), 2)


def test_init_writes_a_study_that_runs_and_overwrites_nothing(command):
    command("init new/clinic")
    assert "Choose nurses=4" in command("run new/clinic/study.toml --delta 0.3").stdout
    Path("new/clinic/model.py").unlink()
    Path("new/clinic/study.toml").write_text("mine")
    assert "nothing was written" in command("init new/clinic", 2).stderr
    assert [path.read_text() for path in Path("new/clinic").iterdir()] == ["mine"]
    assert "cannot be written" in command("init new/clinic/study.toml", 2).stderr


@pytest.mark.parametrize("name", COMMANDS)
def test_help_has_an_example_and_every_flag(command, name):
    text = command(f"{name} --help").stdout
    assert f"    rands-simpy {name} " in text
    flags = [p.opts[0] for p in COMMANDS[name].params if p.param_type_name == "option"]
    assert [flag for flag in flags if f"\n  {flag} " not in text] == []


def test_a_store_is_resumed_and_shown(command, own):
    study = own("noisy", extra="")
    first = command(f"run {study} --store s.db --json")
    again = command(f"run {study} --store s.db --json")
    assert decision(first) == decision(again) == decision(command("show s.db --json"))
    assert json.loads(again.stdout)["cost"]["reused"] > 0
    command(f"run {own('noisy', 'store = ' + repr('t.db'))}")
    assert Path("own/t.db").exists()


def test_ctrl_c_keeps_the_store(command, own):
    stopped = command(f"run {own('stopped')} --store s.db", 130)
    assert "run the same study again" in stopped.stderr
    assert json.loads(command("show s.db --json").stdout)["finished"] is False
    assert "no result to export" in command("show s.db --csv x.csv", 2).stderr


def test_a_model_error_gives_the_line_and_the_seed_that_repeats_it(command, own):
    study = own("faulty", extra="") + " --n0 200 --json"
    failed = command(f"run {study}", 1)
    assert "model.py, line 11: return mean + rng.normal()" in failed.stderr
    told = json.loads(failed.stdout)
    seed = told["notes"][-1].split()[-1].rstrip(".")
    assert json.loads(command(f"run {study} --seed {seed}", 1).stdout)["message"] == told["message"]


@pytest.mark.slow
def test_exports(command, inventory):
    command("run study.toml --store s.db --csv run.csv")
    command("show s.db --report page.html --csv show.csv")
    assert Exports(Path("page.html"), Path("show.csv"))  # an earlier export may be replaced
    assert Path("run.csv").read_bytes() == Path("show.csv").read_bytes()
    assert "s=20, S=80" in Path("show.csv").read_text(encoding="utf-8-sig")
    assert "s=20, S=80" in Path("page.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--csv own/study.toml", "named like a model"),
        ("--report own/model.py", "named like a model"),
        ("--csv link.csv", "not an earlier export"),
        ("--csv own/demand.csv", "not an earlier export"),
        ("--report old.html", "is a store"),
        ("--store new.csv --csv own/../new.csv", "already used"),
        ("--report x --csv x", "already used"),
        ("--csv absent/x.csv", "no folder"),
        ("--store own/study.toml", "not a rands_simpy store"),
        ("--workers 2 --scheduler 127.0.0.1:1", "not both"),
        ("--workers 0", "workers must be"),
    ],
)
def test_refusals_come_before_the_run_and_damage_nothing(command, own, flags, message):
    os.link(own("noisy"), "link.csv")
    Path("own/demand.csv").write_text("name,mean\na,1\n")
    shutil.copy(ROOT / "tests" / "samples" / "store-format-1.db", "old.html")
    before = {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}
    refused = command(f"run own/study.toml {flags}", 2)
    assert message in refused.stderr
    assert "running" not in refused.stderr
    assert before == {path: path.read_bytes() for path in before}


def test_names_cannot_steer_the_terminal(command, write):
    write("s.toml", 'model = "\\u001b[2J[red]"\ngoal = "min"')
    assert r'"\x1b[2J[red]"' in command("run s.toml", 2).stderr


@pytest.mark.slow
def test_workers_give_the_same_answer_and_leave_standard_output_clear(command, own):
    study = own("noisy")
    line = [sys.executable, "-m", "rands_simpy", "run", study, "--json", "--workers", "2"]
    done = subprocess.run(line, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert decision(done) == decision(command(f"run {study} --json"))
    assert "running" in done.stderr


@pytest.mark.slow
def test_a_dask_cluster_needs_no_copy_of_the_model(command):
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with distributed.LocalCluster(n_workers=1, **options) as cluster:
        command("init")
        line = "run study.toml --delta 1 --json"
        there = command(f"{line} --scheduler {cluster.scheduler_address}")
    assert decision(there) == decision(command(line))
    assert "No Dask scheduler" in command(f"{line} --scheduler no-such-scheme://x", 2).stderr


@pytest.mark.slow
def test_check_reaches_a_fresh_process_and_fails_on_a_fault(command, own):
    found = json.loads(command(f"check {own('plain')} --json").stdout)
    assert (found["findings"], found["effort"]["delta"]) == ([], 1)
    assert "Fault" in command(f"check {own('frozen')} --workers 1", 1).stdout


def test_costs(command, inventory):
    answer = json.loads(command("costs study.toml --seconds 0.05 --json").stdout)
    assert len(answer["systems"]) == 5


def test_compare_is_evaluate(command, write):
    head = 'model = "normal_systems"\ngoal = "max"\nseed = 3\nparams.means = [0, 1]\n'
    write("s.toml", head + "procedure.delta = 1\ncompare.true_means = [0, 1]")
    answer = command("compare s.toml --procedure kn,rinott --macroreplications 9 --json")
    systems, procedures = rs.models.normal_systems([0, 1]), [rs.KN(1), rs.Rinott(1)]
    expected = rs.evaluate(
        systems, procedures, goal="max", seed=3, macroreplications=9, true_means=[0, 1]
    )
    for label, score in json.loads(expected.to_json())["scores"].items():
        for key in ("pcs", "textbook_cost"):
            assert json.loads(answer.stdout)["scores"][label][key] == score[key]


def test_a_folder_stands_for_its_study_file(command):
    command("init clinic")
    assert "Choose nurses=4" in command("run clinic --delta 0.5").stdout
    assert "is a folder" in command("run .", 2).stderr
