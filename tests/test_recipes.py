"""The manual's recipes for neighbouring packages, run from its page and held against theory."""

import runpy

import numpy as np
import pytest
from sampling_checks import reseeded
from test_docs import ROOT, blocks

import rands_simpy as rs


def recipe(package, folder):
    pytest.importorskip(package)
    texts = {title: text for _, title, text in blocks(ROOT / "docs/guides/existing-models.md")}
    path = folder / f"{package}_recipe.py"
    path.write_text(texts[path.name], encoding="utf-8")
    return runpy.run_path(str(path))


@pytest.mark.parametrize("package", ["sim_tools", "simopt", "ciw"])
def test_a_neighbours_queue_has_the_waits_of_theory(package, tmp_path):
    found, n = recipe(package, tmp_path), 100
    assert (found["result"].best_index, found["result"].guaranteed) == (0, True)

    table = np.array([reseeded(system, 7).sample(n) for system in found["systems"]])
    for values, rate in zip(table, (2.5, 2.0), strict=True):
        assert len(set(values)) == n
        assert abs(values.mean() - 1 / (rate * (rate - 1))) < 4 * values.std() / np.sqrt(n)
    if package != "ciw":  # whose one shared stream falls out of step
        assert np.corrcoef(table)[0, 1] > 0.8
    assert rs.check(found["systems"], n=20, seed=1).ok


def test_optunas_shortlist_yields_its_best(tmp_path):
    found = recipe("optuna", tmp_path)
    systems, result = found["systems"], found["result"]
    assert len(systems) == 5
    assert systems[0].params == found["study"].best_params
    assert result.guaranteed
    means = [reseeded(system, 7).sample(400).mean() for system in systems]
    assert means[result.best_index] < min(means) + 1
