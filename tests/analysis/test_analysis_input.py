"""What the analysis functions accept, and how they refuse the rest."""

from functools import partial

import numpy as np
import pandas as pd
import pytest

from rands_simpy import analysis as an
from rands_simpy._errors import ArgumentError

X = np.random.default_rng(0).integers(0, 200, 400)
TAKE_A_SERIES = [
    an.BatchMeans(),
    an.Area(overlapping=True),
    an.mean_interval,
    an.replication_interval,
    an.batch_reviews,
    an.choose_batch_size,
    an.von_neumann,
    an.find_warmup,
    an.initial_bias,
    partial(an.quantile_interval, p=0.5),
    partial(an.replication_quantile_interval, p=0.5),
]
each = pytest.mark.parametrize("function", TAKE_A_SERIES)


@each
def test_containers_and_number_types_give_one_answer(function):
    expected = function(X.astype(float))
    backwards = pd.Series(X, index=range(400, 0, -1))
    for x in (X.tolist(), X.astype(np.uint8), X.astype("f4"), backwards, backwards.astype("Int64")):
        assert function(x) == expected


@each
@pytest.mark.parametrize(
    ("x", "words"),
    [
        ([*X, np.nan], "NaN at 1 of its 401 positions, first at index 400"),
        ([*X, None], "NaN"),
        ([*X, -np.inf], "infinity"),
        (X * 1e200, "beyond 1e100"),
        (X.reshape(20, 20), r"2-D array of shape \(20, 20\)"),
        (["a", "b"], "real numbers"),
        (X + 1j, "real numbers"),
        (np.ma.masked_less(X, 5), "masked"),
        (3.0, "list or array"),
        (iter(X), r"list\(\)"),
        ([], r"needs at least \d+ \w+, got 0"),
        ([1], r"needs at least \d+ \w+, got 1"),
    ],
)
def test_bad_series_are_refused_by_name(function, x, words):
    with pytest.raises(ArgumentError, match=words):
        function(x)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: an.BatchMeans(300)(X), "needs at least 600 observations, got 400"),
        (lambda: an.SpacedBatchMeans(gap=399)(X), "at least 401"),
        (lambda: an.BatchMeans(2.5), "whole number"),
        (lambda: an.BatchMeans("big"), '"auto"'),
        (lambda: an.Area(4), "at least 8"),
        (lambda: an.OrthonormalArea(16, terms=3), "at least 24"),
        (lambda: an.PolynomialArea(99, terms=10), "at least 100"),
        (lambda: an.BatchMeansPlusArea(300)(X), "needs at least 600 observations"),
        (lambda: an.BatchMeansPlusArea(weight="quartic"), '"cosine"'),
        (lambda: an.Area(weight="quartic"), '"cosine"'),
        (lambda: an.Area(overlapping="no"), "True or False"),
        (lambda: an.LpNorm(p=11), "at most 10"),
        (lambda: an.mean_interval(X, an.BatchMeans), r"such as BatchMeans\(\)"),
        (lambda: an.mean_interval(X, 0.05), "alpha= by name"),
        (lambda: an.mean_interval(X, alpha=0.95), "alpha=0.05 gives 95%"),
        (lambda: an.choose_batch_size(X, rule="best"), '"sqrt"'),
        (lambda: an.quantile_interval(X, 90), "p=0.9"),
        (lambda: an.replication_quantile_interval(X[:35], 0.9), "at least 36"),
        (lambda: an.difference_interval(X, X[1:]), "400 and 399"),
        (lambda: an.deletion_interval([X, X], 400), "at least 401"),
        (lambda: an.welch(X), r"pass \[x\]"),
        (lambda: an.welch([X, [np.nan]]), r"runs\[1\] holds NaN"),
        (lambda: an.welch([X], window=200), "at least 401"),
        (lambda: an.regenerative_interval(X, X > 500), "2 whole cycles, got 0"),
        (lambda: an.regenerative_interval(X, X % 2), "boolean mask"),
        (lambda: an.regenerative_interval(X, [True]), "each of the 400"),
        (lambda: an.regenerative_interval(X, X < 50, durations=-X), "zero or more"),
        (lambda: an.joint_intervals({"a": X, "b": []}, an.mean_interval), "series 'b'"),
        (lambda: an.joint_intervals([X], an.mean_interval), "map names"),
        (lambda: an.initial_bias(X, method="area", start="low"), "no direction"),
        (lambda: an.replicate_until(np.ones), "when to stop"),
        (lambda: an.asap3(np.ones, half_width=1, relative_half_width=0.1), "not both"),
        (lambda: an.asap3(X), "function of n"),
        (lambda: an.asap3(lambda n: X), "must return 4,096 values, got 400"),
    ],
)
def test_bad_arguments_name_the_fix(call, words):
    with pytest.raises(ArgumentError, match=words):
        call()


def test_data_frames_work_by_row_for_runs_and_by_column_for_names():
    frame = pd.DataFrame(X.reshape(100, 4), columns=list("abcd"))
    assert an.deletion_interval(frame, 1) == an.deletion_interval(X.reshape(100, 4), 1)
    assert list(an.joint_intervals(frame, an.replication_interval)) == list("abcd")
