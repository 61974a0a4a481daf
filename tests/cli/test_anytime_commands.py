"""Anytime and the caps on the command line."""

import json
import re
from pathlib import Path

import numpy as np
import pytest

import rands_simpy as rs
from rands_simpy.studies.check import repeatability

MODEL = """\
import itertools
runs = itertools.count()

def plain(mean, rng):
    return rng.normal(mean)

def stopped(mean, rng):
    if next(runs) == 400:
        raise KeyboardInterrupt
    return rng.normal(mean)

def faulty(mean, rng):
    return rng.normal(mean) / (next(runs) < 400 or 0)
"""


@pytest.fixture
def own(write):
    def own(extra="", procedure='name = "Anytime"', function="plain"):
        write("model.py", MODEL)
        start = f'model = "model.py:{function}"\ngoal = "max"\nseed = 1\ncrn = false\n{extra}\n'
        write("study.toml", f"{start}grid.mean = [0, 0.01, 0.02]\n[procedure]\n{procedure}\n")

    return own


@pytest.fixture
def answer(command):
    return lambda line, code=0: json.loads(command(f"{line} --json", code).stdout)


@pytest.mark.slow
def test_a_study_file_needs_a_delta_or_a_cap(command, answer, own):
    own()
    assert "no delta" in command("run study.toml", 2).stderr
    assert answer("run study.toml --delta 0.5")["within"] <= 0.5
    by_flag = answer("run study.toml --max-samples 200")
    own("max_samples = 200")
    by_file = answer("run study.toml")
    assert (by_file["stopped_by"], by_file["within"]) == ("max_samples", by_flag["within"])


def test_a_file_that_names_no_procedure_gets_kn(answer, own):
    own(procedure="delta = 1")
    assert answer("run study.toml")["procedure"].startswith("KN(")


def test_top_and_confirm_are_read(answer, own):
    own(procedure='name = "Anytime"\ndelta = 2\ntop = 2\nconfirm = 77')
    result = answer("run study.toml")
    assert (len(result["top"]), sorted(result["counts"])[1:]) == (2, [77, 77])


@pytest.mark.slow
def test_the_flag_that_repeats_a_timed_study_replaces_the_files_time(answer, own):
    own("max_samples = 3")
    timed = answer("run study.toml --max-seconds 0.3 --delta 1e-4")
    own("max_seconds = 1e-9")
    again = answer(f"run study.toml --max-samples {timed['max_samples']} --delta 1e-4")
    assert sum(timed["counts"]) > 3
    assert (again["counts"], again["within"]) == (timed["counts"], timed["within"])


@pytest.mark.parametrize("flags", ["--max-seconds 0", "--max-seconds nan", "--max-samples 0"])
def test_bad_caps_are_refused(command, own, flags):
    own()
    assert re.search("max.(seconds|samples) must", command(f"run study.toml {flags}", 2).stderr)


def test_ctrl_c_prints_and_exports_what_is_proved(answer, own):
    own("lookahead = false", function="stopped")
    result = answer("run study.toml --delta 0.01 --store s.db --csv r.csv", 130)
    assert (result["stopped_by"], result["guaranteed"]) == ("interrupt", True)
    assert answer("show s.db") == result
    assert Path("r.csv").exists()


def test_show_gives_the_bound_of_a_study_that_failed(command, answer, own):
    own("lookahead = false", function="faulty")
    command("run study.toml --delta 0.01 --store s.db", 1)
    shown = answer("show s.db")
    assert (shown["finished"], sum(shown["counts"])) == (False, 400)
    assert 0 < shown["within"] < 1
    assert f"Best so far: {shown['best']}" in " ".join(command("show s.db").stdout.split())


@pytest.mark.slow
def test_check_and_compare_take_a_file_with_no_delta(command, answer, own, monkeypatch):
    monkeypatch.setenv(repeatability.INSIDE, "1")  # no fresh processes
    own("max_samples = 100\nmax_seconds = 60")
    report = answer("check study.toml")
    assert (report["effort"], report["affordable"] is None) == (None, False)
    compared = command("compare study.toml --macroreplications 3")
    assert "Anytime" in compared.stdout


@pytest.mark.slow
def test_the_study_that_init_writes_is_anytime_and_runs_under_kn_too(command, answer):
    command("init clinic")
    assert answer("run clinic/study.toml --delta 5")["procedure"].startswith("Anytime(")
    assert answer("run clinic/study.toml --delta 5 --procedure KN")["guaranteed"]


def test_select_uses_every_row_of_a_table(answer, write):
    rows = np.random.default_rng(1).normal([5, 4.5], 1, (30, 2)).round(3)
    write("t.csv", "a,b\n" + "".join(f"{a},{b}\n" for a, b in rows))
    result = answer("select t.csv --goal min --procedure Anytime")
    expected = rs.select([*map(rs.System.from_data, rows.T)], rs.Anytime(), goal="min")
    assert (result["best"], result["counts"]) == ("b", [30, 30])
    assert result["within"] == expected.within
