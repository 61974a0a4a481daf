import dataclasses
import io
import json
import subprocess
import sys

import numpy as np
import pytest
from selection_checks import assert_same_decision, normal, quietly

import rands_simpy as rs

POLICIES = [(20, 40), (20, 80), (40, 60), (40, 100), (60, 100)]


def inventory(**options):
    return [
        rs.System(rs.models.inventory, {"s": s, "S": S}, metric="cost", **options)
        for s, S in POLICIES
    ]


def three():
    return [normal("a", 0, 1), normal("b", 0.5, 2), normal("c", -3, 1)]


def never(rng, n):
    raise AssertionError("bad input must be refused before anything is simulated")


@pytest.mark.parametrize("procedure", [rs.KN(1), rs.MSS(1), rs.Rinott(1)], ids=repr)
def test_the_cheapest_inventory_policy_is_found(procedure):
    result = rs.select(inventory(), procedure, goal="min", seed=1)
    assert result.best == "s=20, S=80"
    assert result.guaranteed
    assert "95%" in result.guarantee
    assert result.crn == isinstance(procedure, rs.KN)
    assert result.cost.sampling_seconds > 0


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"systems": "a"}, "At least two systems"),
        ({"systems": "aa"}, '2 systems are called "a"'),
        ({"procedure": rs.KN}, r"KN\(delta=1\)"),
        ({"procedure": rs.KN(1, alpha=0.5)}, "above 1/k"),
        ({"procedure": rs.Rinott(1, alpha=0.95)}, "alpha is 0.05"),
        ({"goal": "minimum"}, "goal"),
        ({"seed": -1}, "seed"),
        ({"crn": "no"}, "crn"),
        ({"switch_cost": -1}, "switch_cost"),
        ({"max_live": 0}, "max_live"),
        ({"max_samples": 1}, "max_samples"),
    ],
)
def test_bad_arguments_are_refused_at_once(changes, message):
    call = {"systems": "ab", "procedure": rs.KN(1), "goal": "max", **changes}
    call["systems"] = [rs.System.from_sampler(never, name=name) for name in call["systems"]]
    with pytest.raises(ValueError, match=message) as caught:
        rs.select(**call)
    assert isinstance(caught.value, rs.RandsError)


@pytest.mark.parametrize("kind", [rs.KN, rs.MSS, rs.Rinott])
@pytest.mark.parametrize(
    "options",
    [
        {"delta": 0},
        {"delta": np.nan},
        {"delta": "1"},
        {"delta": 1e-200},
        {"alpha": 0},
        {"n0": 1},
        {"n0": 2.5},
    ],
    ids=str,
)
def test_bad_options_are_named(kind, options):
    with pytest.raises(ValueError, match=next(iter(options))):
        kind(**{"delta": 1, **options})


def test_seeds_come_from_the_call_then_the_systems_then_chance():
    given = rs.select(inventory(seed=7), rs.KN(3), goal="min")
    assert given.seed == 7
    assert rs.select(inventory(seed=7), rs.KN(3), goal="min", seed=8).seed == 8
    fresh = rs.select(three(), rs.KN(1), goal="max")
    assert fresh.seed != rs.select(three(), rs.KN(1), goal="max").seed
    assert_same_decision(fresh, rs.select(three(), rs.KN(1), goal="max", seed=fresh.seed))


@pytest.mark.parametrize("crn", [True, False])
def test_a_systems_place_in_the_list_changes_nothing(crn):
    one = rs.select(three(), rs.KN(0.5), goal="max", seed=3, crn=crn)
    other = rs.select(three()[::-1], rs.KN(0.5), goal="max", seed=3, crn=crn)
    assert one.means.tolist() == other.means[::-1].tolist()


def test_common_numbers_void_rinott_and_the_result_says_so():
    with pytest.warns(rs.RandsWarning, match="independently"):
        result = rs.select(three(), rs.Rinott(1), goal="max", seed=1, crn=True)
    assert not result.guaranteed
    assert result.guarantee.startswith("No guarantee")


@pytest.mark.parametrize("procedure", [rs.KN(1), rs.MSS(1), rs.Rinott(1)], ids=repr)
def test_deterministic_systems_tie_with_no_guarantee(procedure):
    systems = [normal("worse", 1, 0), normal("a", 5, 0), normal("b", 5, 0)]
    with pytest.warns(rs.RandsWarning, match="all equal"):
        result = rs.select(systems, procedure, goal="max")
    assert (result.best, result.tied, result.guaranteed) == ("a", ("b",), False)
    assert "tie" in str(result)


def test_a_tiny_delta_is_announced_after_the_first_stage():
    with pytest.warns(rs.RandsWarning, match="After the first stage, this study may need up to"):
        rs.select(three(), rs.KN(1e-4), goal="max", seed=1)
    with pytest.warns(rs.RandsWarning), pytest.raises(ValueError, match="Raise delta"):
        rs.select(three(), rs.Rinott(1e-6), goal="max", seed=1)


def test_the_cap_gives_the_best_so_far_and_no_guarantee():
    result = rs.select(three(), rs.KN(0.01), goal="max", seed=1, crn=False, max_samples=300)
    assert result.cost.samples <= 300
    assert not result.guaranteed
    assert "max_samples=300" in result.guarantee
    assert str(result).startswith("Best so far")


def test_a_model_error_names_what_repeats_it():
    def model(seed):
        value = np.random.default_rng(seed).normal()
        return value if value < 2 else 1 / 0

    systems = [rs.System.from_function(model, name=name) for name in "ab"]
    with pytest.raises(rs.ModelError) as caught:
        rs.select(systems, rs.Rinott(0.1), goal="max", seed=1)
    error = caught.value
    assert isinstance(error.__cause__, ZeroDivisionError)
    again = rs.System.from_function(model, seed=error.seed)
    again.sample(error.replication - 1)
    with pytest.raises(rs.ModelError):
        again.sample(1)


def test_an_error_met_while_looking_ahead_is_raised_only_if_asked_for():
    def series(mean, length):
        def values(rng):
            yield rng.normal(mean, 1, length)
            raise RuntimeError("too far")

        return values

    def systems(lengths):
        return [rs.System.from_series(series(i, n), name=str(i)) for i, n in enumerate(lengths)]

    options = {"goal": "max", "seed": 2, "crn": False}
    textbook = quietly(systems([9999] * 3), rs.KN(0.3), lookahead=False, **options)
    exact = quietly(systems(textbook.counts), rs.KN(0.3), switch_cost=1e4, **options)
    assert_same_decision(textbook, exact)
    with pytest.raises(rs.ModelError, match="too far"):
        quietly(systems(textbook.counts - 1), rs.KN(0.3), switch_cost=1e4, **options)


@pytest.mark.parametrize("procedure", [rs.KN(0.3), rs.MSS(0.3), rs.Rinott(0.3)], ids=repr)
def test_recorded_output_says_how_much_more_is_enough(procedure):
    table = np.random.default_rng(4).normal([[0], [0.1], [0.2]], 1, (3, 5000))

    def run(more):
        systems = [
            rs.System.from_data(row[: 12 + more.get(name, 0)], name=name)
            for name, row in zip("abc", table, strict=True)
        ]
        return rs.select(systems, procedure, goal="max")

    with pytest.raises(rs.NeedMoreData) as caught:
        run({})
    assert run(caught.value.needed).guaranteed


def test_correlated_batch_means_take_the_guarantee_away():
    systems = rs.models.ar1_systems([0, 0.1], phi=0.95)
    with pytest.warns(rs.RandsWarning, match="correlated"):
        assert not rs.select(systems, rs.KN(0.1, n0=50), goal="max", seed=1).guaranteed


@pytest.mark.parametrize(("kind", "skewness"), [(rs.KN, 20), (rs.Rinott, 2)])
def test_harmful_skew_is_pointed_out(kind, skewness):
    systems = rs.models.lognormal_systems([0, 0.05], skewness=skewness)
    with pytest.warns(rs.RandsWarning, match="skewed"):
        rs.select(systems, kind(0.05), goal="max", seed=1)


def test_a_result_is_frozen_and_travels():
    result = rs.select(inventory(), rs.Rinott(3), goal="min", seed=1)
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.best = "other"
    with pytest.raises(ValueError, match="read-only"):
        result.means[0] = 0
    data = json.loads(result.to_json())
    assert set(data) == {f.name for f in dataclasses.fields(result) if f.name[0] != "_"}
    assert data["means"] == result.means.tolist()
    assert data["cost"]["samples"] == result.cost.total(0)
    frame = result.to_frame()
    assert frame.loc[frame["best"], ["s", "S"]].values.tolist() == [[20, 80]]
    assert frame["orders"].tolist() == result.other_metrics["orders"].tolist()


def test_names_stay_text():
    systems = [normal("<b>x</b>", 9, 1), normal("\x1b[31m[red]", 0, 1)]
    result = rs.select(systems, rs.KN(1), goal="max", seed=1)
    assert "&lt;b&gt;x" in result._repr_html_()
    assert "<b>x" not in result._repr_html_()
    assert "\x1b" not in str(result)
    assert "[red]" in str(result)


@pytest.mark.parametrize("terminal", [True, False])
def test_progress_shows_on_a_terminal_only(terminal, monkeypatch):
    stream = io.StringIO()
    stream.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr("rands_simpy.engine.progress._PERIOD", 0)
    rs.select(three(), rs.KN(1), goal="max", seed=1)
    assert ("systems left" in stream.getvalue()) if terminal else not stream.getvalue()


@pytest.mark.slow
def test_importing_and_running_kn_load_nothing_heavy():
    code = (
        "import sys, rands_simpy as rs\n"
        "rs.select(rs.models.normal_systems([0, 1]), rs.KN(1), goal='max')\n"
        "print(*{'scipy', 'matplotlib', 'pandas', 'dask', 'rich', 'loky'} & set(sys.modules))"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert done.stdout.split() == []


def test_every_public_name_is_there():
    assert [name for name in rs.__all__ if getattr(rs, name, None) is None] == []


def test_a_difference_that_never_varied_is_named_in_place_of_the_guarantee():
    def day(rng, backup, outages):
        return rng.normal(100, 10) + (1 if backup else 200 * (rng.random() < outages))

    def guarantee(outages):
        points = rs.grid(backup=[False, True], outages=outages)
        systems = [rs.System.from_function(day, p) for p in points]
        return quietly(systems, rs.KN(20), goal="min", seed=1).guarantee

    assert 'from "backup=True, outages=1e-09" never varied in 10' in guarantee(1e-9)
    assert "never varied" not in guarantee(0.5)


@pytest.mark.parametrize("cap", [15, 35, 45])
def test_pilots_count_against_the_cap(cap):
    design = rs.Replications(until=300, warmup="auto")
    with pytest.raises(ValueError, match="pilot runs"):
        rs.select(inventory(design=design)[:3], rs.KN(1), goal="min", seed=1, max_samples=cap)


def test_a_cap_that_rules_out_look_ahead_is_pointed_out_when_switches_are_dear():
    systems = inventory(design=rs.SteadyState(warmup=20, interval=30))
    with pytest.warns(rs.RandsWarning, match="nothing can be simulated ahead"):
        rs.select(systems, rs.KN(0.1), goal="min", seed=1, max_live=1, max_samples=60)


@pytest.mark.parametrize("kind", [rs.KN, rs.MSS, rs.Rinott])
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_output_too_large_to_square_is_refused(kind):
    with pytest.raises(ValueError, match='"penalty" pass 1e'):
        rs.select([*three(), normal("penalty", 1e300, 1e299)], kind(1), goal="min", seed=1)


def test_a_subclass_of_system_may_name_itself():
    class Plan(rs.System):
        name = property(lambda self: f"plan {self.params['mean']}")

    def model(env, sim, mean):
        return sim.stream("x").normal(mean)

    own = [Plan(model, {"mean": mean}) for mean in (0, 1)]
    named = [rs.System(model, {"mean": mean}, name=f"plan {mean}") for mean in (0, 1)]
    assert_same_decision(*(rs.select(s, rs.Rinott(1), goal="max", seed=1) for s in (own, named)))
