import inspect
import json
from pathlib import Path

import numpy as np
import pytest

import rands_simpy as rs
from rands_simpy.cli import console, table_commands

DATA = np.random.default_rng(1).normal([5, 3, 4], 1.5, (600, 3)).round(3)
NAMES = ["a", "b", "3"]


def wide(rows, names=NAMES):
    lines = [["rep", *names], *([j + 1, *row] for j, row in enumerate(np.asarray(rows).tolist()))]
    return "".join(",".join(map(str, line)) + "\n" for line in lines)


@pytest.fixture
def select(command, write):
    def select(text, flags, code=0):
        write("t.csv", text)
        return json.loads(command(f"select t.csv --goal min --json {flags}", code).stdout)

    return select


@pytest.mark.parametrize(
    ("flags", "procedure", "crn"),
    [
        ("--delta 1", rs.KN(1), False),
        ("--delta 1 --crn --alpha 0.1 --n0 20", rs.KN(1, 0.1, 20), True),
        ("", rs.procedures.MCB(), False),
        ("--procedure ocba --option budget=90", rs.procedures.OCBA(90), False),
        (
            "--delta 1 --procedure comparison-with-standard --option standard=3",
            rs.procedures.ComparisonWithStandard(1, standard="3"),
            False,
        ),
    ],
)
def test_select_is_the_procedure_on_the_columns(select, flags, procedure, crn):
    systems = [rs.System.from_data(x, name=name) for name, x in zip(NAMES, DATA.T, strict=True)]
    expected = rs.select(systems, procedure, goal="min", crn=crn)
    answer = select(wide(DATA), flags)
    assert (answer["best"], answer["crn"], answer["procedure"]) == ("b", crn, expected.procedure)
    assert answer["means"] == expected.means.tolist()


def test_the_rows_asked_for_are_enough(select):
    assert select(wide(DATA[:4]), "--delta 0.5", 3)["needed"] == dict.fromkeys(NAMES, 6)
    needed = select(wide(DATA[:10]), "--delta 0.5", 3)["needed"]
    more = wide(DATA[: 10 + max(needed.values())])
    assert select(more, "--delta 0.5")["counts"] == select(wide(DATA), "--delta 0.5")["counts"]


def test_what_the_reader_assumed_is_in_the_result(select):
    (warning,) = select("Clinic study\n\n" + wide(DATA), "--delta 1")["warnings"]
    assert "--header-row changes this" in warning


def test_a_harmless_reading_is_a_note_and_not_a_warning(command, write):
    write("t.csv", "Clinic study\n\n" + wide(DATA))
    printed = command("select t.csv --goal min --delta 1").stdout
    assert "Note:" in printed and "Warning:" not in printed


def test_unused_rows_that_contradict_the_decision_are_pointed_out(select):
    rows = DATA.copy()
    rows[300:, 0] -= 10
    answer = select(wide(rows), "--delta 1")
    correlated, contradicted = answer["warnings"]
    assert max(answer["counts"]) < 300 and not answer["guaranteed"]
    assert correlated.startswith('Consecutive observations of "a" are correlated')
    assert contradicted.startswith('Over all the rows, "a"')


@pytest.mark.parametrize("function", [table_commands.select, table_commands.analyze])
def test_every_option_of_the_reader_is_a_flag(function):
    missing = inspect.signature(rs.read_table).parameters.keys() - {"crn"}
    assert missing <= inspect.signature(function).parameters.keys()


def test_long_form_with_flags(select):
    rows = [f"{i};x;{j};{x:.3f};0" for j, row in enumerate(DATA[:30]) for i, x in enumerate(row)]
    text = "\n".join(["n;kind;day;cost;other", *rows]).replace(".", ",")
    flags = "--system-column n --system-column kind --value-column COST --replication-column 3"
    answer = select(text, f"{flags} --decimal , --separator ; --last-row 61 --crn")
    assert answer["names"] == [f"n={i}, kind=x" for i in range(3)]
    assert answer["means"] == pytest.approx(DATA[:20].mean(axis=0))


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        ('a,b\n"1,234","2,345"\n', "", "Set --decimal to"),
        (wide(DATA), "--value-column the_column", '--value-column is "the_column"'),
        (wide(DATA), "--columns a --value-column b", "--columns is for wide form, and --system-"),
        (wide(DATA), "--columns a", "rands-simpy analyze"),
        (wide(DATA), "--delta 0", "--delta must be positive"),
        (wide(DATA), "--procedure rinott", "Rinott needs --delta"),
        (wide(DATA), "--option budget", "KEY=VALUE"),
        (wide(DATA), "--csv t.csv", "already used"),
    ],
    ids=lambda text: text[:24],
)
def test_mistakes_are_told_in_flags(select, text, flags, message):
    assert message in select(text, flags, 2)["message"]
    assert Path("t.csv").read_text() == text


def test_analyze_is_the_analysis_after_the_warm_up(command, write):
    noise = np.random.default_rng(2).normal(size=3000)
    settles = (np.convolve(noise, np.ones(5), "same") + 50 * 0.98 ** np.arange(3000)).round(3)
    write("t.csv", wide(np.c_[settles, np.cumsum(noise + 0.5)], ["settles", "grows"]))
    first, second = json.loads(command("analyze t.csv --json", 3).stdout)["series"]
    rest = settles[first["warmup"] :]
    assert 50 < first["warmup"] == rs.analysis.find_warmup(settles).observations
    assert first["interval"]["low"] == rs.analysis.mean_interval(rest).low < 0
    assert first["batch_size"] == rs.analysis.choose_batch_size(rest)
    assert second["interval"] is None
    assert '"grows" has no interval' in command("analyze t.csv", 3).stdout

    flags = "--columns settles --warmup 500 --estimator batch-means --batch-size 100 --alpha 0.1"
    (chosen,) = json.loads(command(f"analyze t.csv --json {flags}").stdout)["series"]
    expected = rs.analysis.mean_interval(settles[500:], rs.analysis.BatchMeans(100), alpha=0.1)
    assert chosen["interval"]["high"] == expected.high


def test_analyze_replications(command, write):
    write("t.csv", wide(DATA[:12]))
    assert "add --independent" in command("analyze t.csv", 2).stderr
    assert "--warmup is 12" in command("analyze t.csv --warmup 12", 2).stderr
    found = json.loads(command("analyze t.csv --independent --json").stdout)["series"][0]
    half = 2.201 * DATA[:12, 0].std(ddof=1) / 12**0.5  # Student's t with 11 degrees of freedom
    assert found["interval"]["high"] == pytest.approx(DATA[:12, 0].mean() + half, abs=1e-4)


def test_a_file_named_like_an_option_keeps_its_name(command, write):
    write("value_column.csv", "")
    assert "Error: value_column.csv: " in command("analyze value_column.csv", 2).stderr


def test_flag_spelling_ends_with_the_command(select):
    assert "Set --decimal to" in select('a,b\n"1,234","2,345"\n', "", 2)["message"]
    with pytest.raises(rs.RandsError, match="Set the option decimal to"):
        rs.read_table("t.csv")


@pytest.mark.parametrize("line", ["select --goal min", "estimate", "analyze --independent"])
def test_a_warning_about_the_table_is_shown_once(command, write, monkeypatch, line):
    monkeypatch.setattr(console, "_HOLD_SECONDS", 0)  # as if the table were slow to read
    write("t.csv", "Clinic\n\n" + wide(DATA[:30]))
    done = command(f"{line} t.csv")
    assert (done.stdout + done.stderr).count('"Clinic"') == 1


def test_a_warning_about_the_table_comes_before_an_error(command, write):
    write("t.csv", "Clinic\n\n" + wide(DATA[:3]))
    said = command("select t.csv --goal min --delta 1", 3).stderr
    assert said.index('"Clinic"') < said.index("too short")


LAYOUTS = "Layout,Run,Cost (EUR),Late (%)\n" + "".join(
    f"{name},{run},{cost + run * 7 % 11 + run * cost % 7 / 10},{run * cost % 13 / 3:.2f}\n"
    for name, cost in (("Today", 250), ("Zones", 201))
    for run in range(1, 13)
)


def test_a_long_table_with_two_metrics_needs_only_the_value_column(write, command):
    write("runs.csv", LAYOUTS)
    line = "select runs.csv --goal min"
    error = " ".join(command(line, 2).stderr.split())
    assert 'Name one, as with `--value-column "Cost (EUR)"`' in error
    assert "repeats" not in error
    done = command(f'{line} --value-column "Cost (EUR)" --delta 20 --observations all.csv')
    assert "mean Cost (EUR)" in done.stdout
    assert Path("all.csv").read_text("utf-8-sig").startswith('"system","replication","value"')


@pytest.mark.parametrize(
    ("line", "flag"),
    [("select runs.csv --goal min --value-column 3", "--crn"), ("estimate runs.csv", "--no-crn")],
)
def test_a_command_names_its_report_and_says_whether_it_paired_the_runs(write, command, line, flag):
    write("runs.csv", LAYOUTS)
    assert f"give {flag}" in command(f'{line} --report r.html --title "A <new> layout"').stderr
    assert "<title>A &lt;new&gt; layout" in Path("r.html").read_text("utf-8")
    assert f"give {flag}" not in command(f"{line} {flag}").stderr
    assert "--report" in command(f"{line} --title Layouts", 2).stderr
