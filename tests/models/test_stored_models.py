"""A release may reword a ready model without putting the runs stored from it in doubt."""

import warnings

import rands_simpy as rs
from rands_simpy.engine.store import agreement


def test_a_ready_models_docstring_is_no_part_of_a_store(tmp_path, monkeypatch):
    def estimate():
        system = rs.System(rs.models.inventory, {"s": 20, "S": 80}, metric="cost")
        return rs.estimate(system, n=30, seed=1, store=tmp_path / "runs.db")

    estimate()
    code = rs.models.inventory.__code__
    reworded = code.replace(co_consts=("Other words.", *code.co_consts[1:]))
    monkeypatch.setattr(rs.models.inventory, "__code__", reworded)
    # With no time to make the runs again, a change that the store noticed would bring a warning.
    monkeypatch.setattr(agreement, "THOROUGH_SECONDS", 1e-9)
    monkeypatch.setattr(agreement, "_QUICK_SECONDS", 0)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert estimate().cost.reused == 30
