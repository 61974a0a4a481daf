"""Running a study to see what it doubts."""

import warnings

import rands_simpy as rs


def study(systems, procedure, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rs.RandsWarning)
        return rs.select(systems, procedure, **{"goal": "min", "seed": 1} | options)


def doubts(result):
    return {doubt.code: doubt for doubt in result._doubts}
