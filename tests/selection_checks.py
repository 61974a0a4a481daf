"""What the tests of procedures and of the engine share."""

import warnings

import rands_simpy as rs


def quietly(systems, procedure, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rs.RandsWarning)
        return rs.select(systems, procedure, **options)


def assert_same_decision(one, other):
    assert (one.best, one.kept, one.tied) == (other.best, other.kept, other.tied)
    assert one.counts.tolist() == other.counts.tolist()
    assert one.means.tolist() == other.means.tolist()
    assert one.eliminated == other.eliminated
    assert one.textbook_cost == other.textbook_cost
    assert (one.guaranteed, one.guarantee) == (other.guaranteed, other.guarantee)


def normal(name, mean, sd):
    return rs.System.from_sampler(lambda rng, n: rng.normal(mean, sd, n), name=name)
