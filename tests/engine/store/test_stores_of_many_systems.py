"""A store's work follows what is new, and it checks many systems in groups."""

import sqlite3
from collections import Counter
from contextlib import closing

import numpy as np
import pytest
from selection_checks import assert_same_statement, normal, study

import rands_simpy as rs
from rands_simpy.engine.store import agreement, catalogue, journal, spot_checks, writing
from rands_simpy.engine.store import model_digests as digests
from rands_simpy.engine.store.reading import read_store
from rands_simpy.engine.store.writers import Writers

MEANS = [-0.1, 0.0, *np.random.default_rng(1).uniform(0, 6, size=58).tolist()]
LATER = 7  # a place that the first group leaves out


@pytest.fixture
def store(tmp_path, monkeypatch):
    monkeypatch.setattr(spot_checks, "_FIRST_GROUP", 5)
    monkeypatch.setattr(spot_checks, "_LATER_GROUPS", 8)
    return tmp_path / "s.db"


def systems(means=MEANS, prefix=""):
    return [normal(f"{prefix}{i}", mean, 1) for i, mean in enumerate(means)]


def run(listed, store=None, delta=1, **options):
    return study(listed, rs.Anytime(delta), store=store, **{"crn": False} | options)


def calls_of(monkeypatch, module, name):
    """A list that gains the arguments of each call."""
    calls, function = [], getattr(module, name)
    monkeypatch.setattr(module, name, lambda *given: calls.append(given) or function(*given))
    return calls


def test_a_second_study_writes_only_the_systems_that_gained_observations(store, monkeypatch):
    first = run(systems(), store, lookahead=False)
    written = calls_of(monkeypatch, writing, "write_series")
    assert run(systems(), store, lookahead=False).cost.reused == first.cost.samples
    assert written == []
    second = run(systems(), store, delta=0.3, lookahead=False)
    gained = {
        name for name, n in zip(first.names, second.counts - first.counts, strict=True) if n > 0
    }
    assert set() < {series.name for _, series, _ in written} <= gained < set(first.names)
    assert_same_statement(second, run(systems(), delta=0.3))
    saved = read_store(store)
    assert saved.to_json() == second.to_json()
    for name in first.names:
        np.testing.assert_equal(saved.observations[name], second.observations[name])


def test_a_save_after_every_block_writes_one_system_and_seldom_the_eliminated(store, monkeypatch):
    monkeypatch.setattr(journal, "_PERIOD", 0)
    monkeypatch.setattr(journal, "_TICK", 1000)  # the second thread would delay some saves
    monkeypatch.setattr(journal, "_LISTING_SECONDS", 1000)
    saves = calls_of(monkeypatch, Writers, "write")
    values = calls_of(monkeypatch, journal.formats.StoreFile, "put_json")
    result = study(systems(MEANS[:20]), rs.KN(1), store=store, crn=False, lookahead=False)
    assert len({*result.eliminated} - {None}) >= 3
    assert max(len(written) for _, written, _ in saves[1:]) == 1
    times = Counter(key for _, key, _ in values)
    assert (times["series"], times["models"], times["eliminated"]) == (1, 1, 3)


def test_every_stored_system_is_checked_and_the_first_are_spread_evenly(store, monkeypatch):
    first = run(systems(), store)
    checks = calls_of(monkeypatch, agreement, "compared")
    assert_same_statement(run(systems(), store), first)
    names = [rerun.driver.name for rerun, _ in checks]
    assert names[:5] == ["0", "15", "30", "44", "59"]
    assert sorted(names) == sorted(first.names)


def test_one_edited_system_among_many_is_found(store):
    run(systems(), store)
    means = [mean + (i == LATER) for i, mean in enumerate(MEANS)]
    with pytest.raises(ValueError, match=f'system "{LATER}" was .* has been edited'):
        run(systems(means), store)


def test_changed_systems_that_go_unchecked_are_counted(store, monkeypatch):
    def labelled(label):
        def system(i):
            return rs.System.from_sampler(lambda rng, n: label and rng.normal(i, 1, n), name=f"{i}")

        return [*map(system, range(20))]

    first = run(labelled("old"), store)
    monkeypatch.setattr(agreement, "THOROUGH_SECONDS", 1e-9)
    monkeypatch.setattr(agreement, "_QUICK_SECONDS", 0)
    monkeypatch.setattr(agreement, "PATIENCE_SECONDS", 0)
    (warning,) = run(labelled("new"), store).warnings
    assert f" 5 of {first.cost.samples:,} were made again" in warning


def test_all_are_checked_once_one_has_other_metrics_than_were_stored(store):
    def model(rng, mean):
        return {"y": rng.normal(mean), "waits": rng.exponential(size=3).tolist()}

    listed = [rs.System.from_function(model, {"mean": m}, metric="y") for m in range(12)]
    rs.estimate(listed, n=20, seed=1, crn=False, store=store)
    stored, plain = run(listed, store), run(listed)
    assert stored.cost.reused
    np.testing.assert_equal(stored.other_metrics, plain.other_metrics)


def test_many_renamed_systems_are_found_by_their_models(store, monkeypatch):
    monkeypatch.setattr(catalogue, "_MOST_MODELS", 10)
    first = run(systems(), store, crn=True)
    assert run(systems(prefix="new "), store, crn=True).cost.reused == first.cost.samples


def test_a_value_that_all_models_share_is_read_once_before_the_study_and_after_it(
    store, monkeypatch
):
    def system(i):
        return rs.System.from_sampler(lambda rng, n: rng.normal(MEANS[i], 1, n), name=f"{i}")

    read = calls_of(monkeypatch, digests, "digest")
    run([*map(system, range(len(MEANS)))], store)
    assert sum(value is MEANS for value, *_ in read) == 3  # and once at the first save


@pytest.mark.parametrize("is_reused", [False, True])
def test_ctrl_c_just_after_a_commit_leaves_a_sound_store(is_reused, store, monkeypatch):
    listed, committed, saves = systems(MEANS[:3]), Writers.committed, iter(range(1000))

    def interrupted(*given):
        if next(saves) == 1 - is_reused:
            raise KeyboardInterrupt
        committed(*given)

    if is_reused:
        study(systems(MEANS[:3], "old "), rs.KN(5), store=store)
    monkeypatch.setattr(Writers, "committed", interrupted)
    with pytest.raises(KeyboardInterrupt):
        study(listed, rs.KN(1, n0=100), store=store)
    resumed = study(listed, rs.KN(1, n0=100), store=store)
    assert resumed.cost.reused
    assert resumed.means.tolist() == study(listed, rs.KN(1, n0=100)).means.tolist()


@pytest.mark.parametrize(
    "damage",
    [
        "DELETE FROM series WHERE id = 30",
        "UPDATE series SET count = 9 WHERE id = 30",
        "DELETE FROM blocks WHERE series = 30",
        "UPDATE blocks SET start = 1 WHERE series = 30",
    ],
)
def test_damage_to_any_system_is_found_when_the_result_is_read(damage, store):
    run(systems(), store)
    with closing(sqlite3.connect(store, isolation_level=None)) as db:
        db.execute(damage)
    with pytest.raises(ValueError, match="damaged"):
        read_store(store)


def test_an_unfinished_store_sums_up_the_systems_that_it_does_not_list(store):
    with pytest.raises(rs.ModelError):
        run(
            [*systems(range(40)), rs.System.from_sampler(lambda rng, n: 1 / 0)],
            store,
            lookahead=False,
        )
    shown = read_store(store)
    low, high = shown.means[25], max(shown.means[:40])
    assert (
        f"The other 16 had 150 observations: all are in contention (means {low:.1f} to {high:.1f}, "
        "counts 0 to 10)."
    ) in " ".join(str(shown).split())
