import json

import pytest

MODEL = """
def shop(rng, staff):
    if staff == 9 and rng.random() < 0.2:
        raise ValueError("closed")
    waits = rng.exponential(6 / staff, 40)
    return {"wait": waits, "sales": rng.normal(10 * staff, 1)}

def profit(m):
    return m["sales"] - 3
"""
STUDY = 'model = "shop.py:shop"\nseed = 1\n[grid]\nstaff = [1, 2]\n'
SECTION = """
[estimate]
precision = { wait.p90 = 1, sales = "5%" }
metrics = ["shop.py:profit"]
pareto = { sales = "max", "wait.p90" = "min" }
"""
TABLE = "system,wait,cost\na,1,7\na,2,9\na,4,6\nb,5,3\nb,7,1\nb,4,2\n"


@pytest.fixture(autouse=True)
def files(write):
    write("shop.py", MODEL)
    write("study.toml", STUDY)
    write("full.toml", STUDY + SECTION)
    write("runs.csv", TABLE)


def test_a_study_needs_no_goal_or_metric(command):
    line = "estimate study.toml --n 8 --metric wait.p90 --baseline staff=1 --alpha 0.1 --json"
    data = json.loads(command(line).stdout)
    assert (data["counts"], data["alpha"], data["baseline"]) == ([8, 8], 0.1, "staff=1")
    assert set(data["differences"]) == {"wait.p90", "wait", "sales"}
    assert "no goal" in command("run study.toml", 2).stderr


def test_the_study_files_baseline(command, write):
    write("study.toml", 'baseline = "staff=2"\n' + STUDY)
    assert json.loads(command("estimate study.toml --n 3 --json").stdout)["baseline"] == "staff=2"


def test_the_section_and_the_flags_that_replace_it(command):
    data = json.loads(command("estimate full.toml --json").stdout)
    assert data["precision_met"] and data["pareto"] == ["staff=2"] and "profit" in data["means"]
    data = json.loads(command("estimate full.toml --n 4 --json").stdout)
    assert (data["counts"], data["precision_met"]) == ([4, 4], None)
    done = command("estimate full.toml --precision sales=0.001 --max-samples 40")
    assert "The precision was not met" in done.stdout


@pytest.mark.slow
def test_exports_and_show(command, tmp_path):
    exports = "--csv t.csv --observations o.csv"
    first = command(f"estimate full.toml --store s.db {exports}")
    written = (tmp_path / "t.csv").read_bytes()
    assert command(f"show s.db {exports} --report r.html").stdout == first.stdout
    assert (tmp_path / "t.csv").read_bytes() == written
    assert "Pareto set" in (tmp_path / "r.html").read_text(encoding="utf-8")
    stored, read = (
        json.loads(command(f"{c} --json").stdout) for c in ("show s.db", "estimate o.csv")
    )
    assert read["means"] == stored["means"]


def test_show_of_an_unfinished_estimate(command, write):
    write("study.toml", STUDY.replace("2]", "9]"))
    command("estimate study.toml --n 200 --store s.db", 1)
    assert "estimate(n=200" in command("show s.db").stdout
    assert "no result to export" in command("show s.db --csv t.csv", 2).stderr


def test_a_table_gives_all_its_value_columns(command):
    data = json.loads(command("estimate runs.csv --pareto wait=min,cost=min --json").stdout)
    assert data["means"]["cost"] == pytest.approx([22 / 3, 2])
    assert data["counts"] == [3, 3] and data["pareto"] == ["a", "b"]
    data = json.loads(command("estimate runs.csv --value-column wait --json").stdout)
    assert list(data["means"]) == ["wait"]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("study.toml", "Give --n"),
        ("study.toml --n 5 --precision wait=1", "not both"),
        ("study.toml --precision 0.1", "METRIC=VALUE"),
        ("study.toml --precision wait=0,5", "number or a percentage"),
        ("study.toml --precision wait=1 --precision wait=2", "twice"),
        ("study.toml --n 3 --pareto wait=short", "min"),
        ("study.toml --n 3 --metric sale", 'Did you mean "sales"'),
        ("study.toml --n 3 --sheet 1", "does not apply to a study file"),
        ("runs.csv --workers 2", "does not apply to a table"),
        ("runs.csv --baseline A", 'Did you mean "a"'),
        ("runs.csv --csv runs.csv", "overwritten"),
    ],
)
def test_bad_input(command, line, words):
    assert words in command(f"estimate {line}", 2).stderr


def test_an_unknown_key_in_the_section(command, write):
    write("study.toml", STUDY + "[estimate]\nprecison = 1\n")
    assert 'Did you mean "precision"' in command("estimate study.toml", 2).stderr


@pytest.mark.parametrize(("flag", "crn"), [("--crn", True), ("--no-crn", False)])
def test_the_crn_flag_overrides_the_study_file(command, write, flag, crn):
    write("study.toml", f"crn = {json.dumps(not crn)}\n{STUDY}")
    assert json.loads(command(f"estimate study.toml --n 3 {flag} --json").stdout)["crn"] is crn
