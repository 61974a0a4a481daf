"""Rows inside runs, against what pandas makes of the same rows."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from result_tables import by_run, design, shuffled

from rands_simpy.tables.reader import read_metrics

DAYS = design(policy="AB", run=4, day=12)
MEANS = by_run(DAYS, "{policy}", "run")
WIDE = DAYS.pivot(index=["day", "run"], columns="policy", values="wait").reset_index()
REDUCTIONS = {name: name for name in ("mean", "last", "sum", "min", "median", "max")} | {
    "p90": lambda x: x.quantile(0.9),
    "P2.5": lambda x: x.quantile(0.025),
}


def patients():
    """Runs of different lengths, with each patient's number, arrival time and priority."""
    rng = np.random.default_rng(1)
    table = design(policy="AB", run=4, patient=30)
    table = table[table.patient <= rng.integers(15, 31, 8).repeat(30)]
    arrival = pd.Series(rng.exponential(3, len(table)), table.index)
    return table.assign(
        arrival_time=arrival.groupby([table.policy, table.run]).cumsum().round(3),
        priority=rng.choice(["urgent", "routine"], len(table)),
        balked=rng.integers(0, 2, len(table)),
    )


PATIENTS = patients()


@pytest.mark.parametrize("reduce", REDUCTIONS)
@pytest.mark.parametrize("warmup", [None, 3])
def test_each_reduction_in_each_form(load, reduce, warmup):
    expected = by_run(DAYS[DAYS.day > (warmup or 0)], "{policy}", "run", REDUCTIONS[reduce])
    for table in (shuffled(DAYS), WIDE):
        found = load(table, csv=True, reduce=reduce, warmup=warmup)
        assert found.holds(expected)
        assert "have 12 rows each" in found.said and reduce.lower() in found.said


@pytest.mark.parametrize(
    ("table", "options"),
    [
        (DAYS, {}),
        (DAYS.drop(columns="day"), {}),
        (DAYS.rename(columns={"run": "seed", "day": "Time (min)"}), {}),
        (DAYS.rename(columns={"day": "customer_id"}), {}),
        (DAYS.rename(columns={"day": "t"}), {}),
        (shuffled(DAYS).rename(columns={"day": "DayOfRun"}), {}),
        (DAYS.rename(columns={"run": "sim"}), {"replication_column": "sim"}),
        (DAYS.rename(columns={"day": "jour"}), {"time_column": "jour"}),
        (DAYS.drop(columns="run"), {"time_column": "day"}),
        (DAYS.assign(run="Run " + DAYS.run.astype(str)).rename(columns={"run": "x"}), {}),
        (DAYS.assign(run=DAYS.run + 4 * (DAYS.policy == "B")), {}),
        (DAYS.assign(day=np.datetime64("2025-03-01") + DAYS.day.to_numpy()), {}),
        (DAYS.assign(weekday=DAYS.day % 7), {"value_column": "wait"}),
        (DAYS.reset_index(), {}),
        (WIDE, {"columns": "A,B"}),
        (WIDE.assign(seed_used=WIDE.run * 7919), {}),
        (WIDE.assign(x=WIDE.run**3 * 7919), {}),
        (WIDE, {"columns": "A,B", "replication_column": "run"}),
    ],
)
def test_a_run_gives_its_mean_and_the_reader_says_so(load, table, options):
    found = load(table, csv=True, **options)
    assert found.holds(MEANS)
    assert "A run gives one observation: the mean of its rows" in found.said


@pytest.mark.parametrize(
    "table",
    [
        PATIENTS,
        shuffled(PATIENTS),
        PATIENTS.sort_values("arrival_time"),
        PATIENTS.drop(columns="patient"),
        PATIENTS.assign(patient=range(len(PATIENTS))),
        PATIENTS.rename(columns={"patient": "Kunde"}),
    ],
)
def test_patients_and_their_attributes(load, table):
    found = load(table, csv=True, value_column="wait")
    assert found.holds(by_run(PATIENTS, "{policy}", "run"))
    assert 'Rows that differ in column "priority" count together' in found.said


def test_an_arrival_time_is_no_observation(load):
    table = PATIENTS[["policy", "run", "arrival_time", "wait"]]
    assert load(table, csv=True).holds(by_run(table, "{policy}", "run"))


def test_a_warm_up_in_time_and_a_filter(load):
    options = {"time_column": "arrival_time", "warmup": 9.5, "where": {"priority": "Urgent"}}
    kept = PATIENTS.query("arrival_time > 9.5 and priority == 'urgent'")
    found = load(shuffled(PATIENTS), value_column="wait", reduce="last", **options)
    assert found.holds(by_run(kept, "{policy}", "run", "last"))


def test_every_metric_is_reduced_alike():
    with pytest.warns(UserWarning, match="the sum of its rows"):
        table = read_metrics(DAYS.assign(cost=-DAYS.wait), reduce="sum")
    assert list(table["A"]) == ["wait", "cost"]
    np.testing.assert_allclose(table["B"]["cost"], -12 * np.array(MEANS["B"]))


def test_missing_values_are_left_out_of_their_run(load):
    table = DAYS.assign(wait=DAYS.wait.mask(DAYS.index % 10 == 3))
    found = load(table, csv=True, reduce="median")
    assert found.holds(by_run(table, "{policy}", "run", "median"))
    assert 'Row 5, column "wait" has no value. Rows like it (10 in all)' in found.said


def test_a_runs_total_is_none_of_its_rows(load):
    totals = DAYS.groupby(["policy", "run"], as_index=False).wait.sum()
    found = load(pd.concat([DAYS, totals.assign(day="Total")]).sort_values("run"), csv=True)
    assert found.holds(MEANS) and "a summary or a note is no observation" in found.said
    with pytest.raises(ValueError, match='Row 98, column "day" is empty'):
        load(pd.concat([DAYS, totals]), csv=True)


def test_one_run_stays_a_series(load):
    found = load(DAYS, where="run=2")
    assert found.holds(by_run(DAYS[DAYS.run == 2], "{policy}", "day"))
    assert "only this one run" in found.said


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (DAYS, {"warmup": 12}, 'leaves none of the 12 rows of run "1" of system "A"'),
        (DAYS, {"warmup": 1.5}, "It counts rows"),
        (DAYS, {"warmup": -1, "time_column": "day"}, "zero or more"),
        (DAYS, {"reduce": "p101"}, "a percentile such as"),
        (DAYS, {"time_column": "policy"}, "which is no time"),
        (DAYS, {"time_column": "day", "ignore_columns": "day"}, "both name"),
        (DAYS, {"where": "policy"}, "COLUMN=ENTRY"),
        (DAYS, {"where": "policy=C"}, 'The choices are "A", "B"'),
        (DAYS.assign(wait=1e308), {"reduce": "sum"}, "too large"),
        (DAYS.assign(wait=DAYS.wait.mask(DAYS.run == 2)), {}, "more values follow"),
        (design(policy="AB", run=4), {"warmup": 1}, "several runs of several rows"),
        (design(policy="AB", run=4)[["policy", "wait"]], {"reduce": "sum"}, "several runs"),
        (shuffled(pd.concat([DAYS, DAYS])), {"reduce": "last"}, 'not in the order of column "day"'),
    ],
)
def test_options_that_cannot_apply_are_refused(load, table, options, message):
    with pytest.raises(ValueError, match=message):
        load(table, csv=True, **options)


RUNS = st.lists(st.lists(st.floats(-1e6, 1e6), min_size=2, max_size=5), min_size=2, max_size=4)


@pytest.mark.slow
@settings(max_examples=40)
@given(RUNS, st.integers(0, 100), st.integers(0, 1), st.randoms())
def test_any_runs_give_numpys_percentile(load, runs, percent, warmup, random):
    rows = [f"{j},{t},{x:.17e}" for j, run in enumerate(runs) for t, x in enumerate(run, 1)]
    random.shuffle(rows)
    options = {"time_column": "t", "reduce": f"p{percent}", "warmup": warmup}
    found = load("\n".join(["run,t,y", *rows]), value_column="y", **options).table["y"]
    expected = [np.percentile(run[warmup:], percent) for run in runs]
    np.testing.assert_allclose(found, expected, atol=1e-8)


@pytest.mark.parametrize("label", ["{}", "run {}"])
def test_runs_known_by_seed_or_label_are_not_sorted_by_their_length(load, label):
    """The longest runs are the busiest, so a procedure that stops early would see only those."""
    patients = {901: 12, 17: 20, 443: 15, 88: 30}
    rows = (
        f"{policy},{label.format(seed)},{patient + 1},{count + patient % 2 / 4}\n"
        for policy in "AB"
        for seed, count in patients.items()
        for patient in range(count)
    )
    table = load("policy,seed,patient,wait\n" + "".join(rows), reduce="min").table
    assert table["A"].tolist() == table["B"].tolist() == [*patients.values()]


def timed(separator, thousands, point):
    """Two runs whose wait is a hundredth of the time, plus a half if there is a decimal point."""
    rows = (
        [
            "A",
            f"{run}",
            f'"{time:,}"'.replace(",", thousands),
            f"{time // 100}{point and point + '5'}",
        ]
        for run in (1, 2)
        for time in range(400, 2001, 400)
    )
    return "\n".join(map(separator.join, [["policy", "run", "time", "wait"], *rows]))


@pytest.mark.parametrize(
    ("marks", "options", "half"),
    [
        ((",", ",", "."), {}, 0.5),
        ((",", ",", ""), {}, 0),
        ((";", ".", ","), {}, 0.5),
        (("\t", ",", ""), {"decimal": "."}, 0),
    ],
)
def test_times_may_have_thousands_separators(load, marks, options, half):
    text = timed(*marks)
    assert load(text, reduce="last", **options).holds({"A": [20 + half] * 2})
    assert load(text, time_column="time", warmup=400, **options).holds({"A": [14 + half] * 2})


def test_a_time_with_two_readings_is_refused(load):
    with pytest.raises(ValueError, match=r'"1,200", which is 1200 with a decimal point and 1\.2'):
        load(timed("\t", ",", ""), time_column="time", warmup=1)
