"""``[[constraints]]``, ``baseline`` and ``metrics`` in a study file."""

import json

import pytest

MODEL = """
def shop(rng, staff):
    return {"wait": rng.normal(20 / staff, 2)}

def price(m):
    return 10 * m["staff"]

def late(m):
    return m["wait"] > 7
"""
HEAD = 'model = "limited_shop.py:shop"\nmetric = "limited_shop.py:price"\ngoal = "min"\nseed = 1\n'
REST = "[grid]\nstaff = [2, 4, 8]\n[procedure]\nname = 'Anytime'\ndelta = 1\n"
LIMIT = '[[constraints]]\nmetric = "wait"\nat_most = 6\ntolerance = 0.3\n'


@pytest.fixture
def study(write):
    write("limited_shop.py", MODEL)
    return lambda top="", limits=LIMIT: write("study.toml", HEAD + top + REST + limits)


def answer(command, more=""):
    return json.loads(command(f"run study.toml --json {more}").stdout)


def test_constraints_on_a_name_and_on_a_function(study, command):
    study()
    assert answer(command)["best"] == "staff=4"
    late = '[[constraints]]\nmetric = "limited_shop.py:late"\nat_most = 0.07\ntolerance = 0.04\n'
    study(limits=LIMIT + late)
    found = answer(command)
    assert (found["best"], found["broken"][1]) == ("staff=8", "late() <= 0.07")


def test_the_flag_replaces_the_files_baseline(study, command):
    study('baseline = "staff=8"\n')
    assert answer(command)["differences"]["price"][1] == [-40, -40]
    assert answer(command, "--baseline staff=2")["differences"]["price"][1] == [20, 20]


def test_no_feasible_system_is_an_answer_and_is_shown_again(study, command):
    study(limits=LIMIT.replace("6", "0"))
    assert "The closest is staff=8" in command("run study.toml --store study.db").stdout
    assert "The closest is staff=8" in command("show study.db").stdout


@pytest.mark.parametrize(
    ("top", "limits", "words"),
    [
        ('baseline = "staf=8"\n', LIMIT, 'Did you mean "staff=8"'),
        ("", LIMIT.replace("at_most", "at_mots"), "at_most"),
        ("", LIMIT.replace("tolerance = 0.3\n", ""), "tolerance"),
        ("", LIMIT + LIMIT + "at_least = 1\n", "constraint 2"),
    ],
    ids=["baseline", "key", "tolerance", "both sides"],
)
def test_a_mistake_is_named(top, limits, words, study, command):
    study(top, limits)
    assert words in " ".join(command("run study.toml", code=2).stderr.split())


@pytest.mark.slow
def test_check_and_compare_heed_the_constraints(study, command):
    study()
    assert 'the table shows "wait"' in command("check study.toml").stdout
    compared = command("compare study.toml --macroreplications 2").stdout
    assert "Anytime" in compared
    assert "KN" in compared
    assert "MSS" not in compared


@pytest.mark.slow
def test_a_script_reports_further_metrics(write, command):
    write(
        "shop_script.py",
        "import random\nSTAFF = 1\nwait = random.gauss(20 / STAFF, 2)\ncost = 10 * STAFF\n"
        "idle = random.gauss(STAFF, 1)\n",
    )
    head = 'model = "shop_script.py"\nmetric = "cost"\nmetrics = ["idle"]\ngoal = "min"\nseed = 1\n'
    write("study.toml", head + "baseline = 2\n" + REST.replace("staff", "STAFF") + LIMIT)
    found = answer(command)
    assert (found["best"], set(found["differences"])) == ("STAFF=4", {"cost", "idle", "wait"})
    lower, upper = found["differences"]["idle"][1]
    assert lower < -4 < upper < 0
