"""What the tests of procedures and of the engine share."""

import warnings

import numpy as np

import rands_simpy as rs


def quietly(systems, procedure, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rs.RandsWarning)
        return rs.select(systems, procedure, **options)


def study(systems, procedure, **options):
    return quietly(systems, procedure, **{"goal": "min", "seed": 1} | options)


def doubts(result):
    return {doubt.code: doubt for doubt in result._doubts}


def assert_same_decision(one, other):
    assert (one.best, one.kept, one.tied) == (other.best, other.kept, other.tied)
    assert one.counts.tolist() == other.counts.tolist()
    assert one.means.tolist() == other.means.tolist()
    assert one.eliminated == other.eliminated
    assert one.textbook_cost == other.textbook_cost
    assert (one.guaranteed, one.guarantee) == (other.guaranteed, other.guarantee)


def normal(name, mean, sd):
    return rs.System.from_sampler(lambda rng, n: rng.normal(mean, sd, n), name=name)


def assert_same_statement(one, other):
    """The same decision, with the same bound and intervals."""
    assert_same_decision(one, other)
    assert (one.within, one.top) == (other.within, other.top)
    np.testing.assert_array_equal(one.intervals, other.intervals)


def assert_rare(events, chance):
    """Independent ``events`` happen with at most this ``chance``, within three standard errors."""
    assert np.mean(events) <= chance + 3 * np.sqrt(chance * (1 - chance) / len(events))


def recorded(rows):
    return [rs.System.from_data(row, name=str(i)) for i, row in enumerate(rows)]
