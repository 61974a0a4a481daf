"""Exact performance of the multinomial rules when the best wins theta times as often as each other.

That is their least favourable configuration (Kesten and Morse 1959, for a single stage).
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from rands_simpy._arrays import Floats
from rands_simpy._errors import ArgumentError
from rands_simpy.procedures.classical.likelihood_rule import ROUNDING, lead, posterior_risk
from rands_simpy.procedures.classical.sample_size import beats_all, smallest_size
from rands_simpy.procedures.classical.truncation import simulated_truncation

_MOST_TRIALS = 20_000  # in a single stage
_MOST_WORK = 2e7  # the most counts that a recursion may process, summed over its trials


class Performance(NamedTuple):
    most_trials: int | None
    """``None`` for a rule with no cap."""
    pcs: float
    expected_trials: float


class _TooManyStates(ArgumentError):
    pass


def single_stage_pcs(k: int, theta: float, n: int) -> float:
    """Counts are independent Poisson variables given their total, n.

    The chance that the best comes first and the total is n is read off a generating function, at
    enough roots of unity to tell n from every other likely total.
    """
    from scipy.special import gammaln

    def poisson(count: Floats, mean: float) -> Floats:
        chances: Floats = np.exp(count * math.log(mean) - mean - gammaln(count + 1))
        return chances

    rival = n / (theta + k - 1)
    low, high = rival - 8 * math.sqrt(rival), theta * rival + 8 * math.sqrt(theta * rival) + 20
    counts = np.arange(max(0, int(low)), min(n, int(high)) + 1.0)[:, None]
    roots = 2 * int(4 * math.sqrt(n) + 12) + 1
    angles = 2j * np.pi / roots * np.arange(roots // 2 + 1)  # the rest are their conjugates
    powers = np.exp(counts * angles)
    level = poisson(counts, rival) * powers
    first = beats_all(level.cumsum(axis=0) - level, level, k - 1)
    terms = (poisson(counts, theta * rival) * powers * first).sum(axis=0) * np.exp(-n * angles)
    return float((2 * terms.real.sum() - terms[0].real) / roots / poisson(np.array(n), n))


@lru_cache(maxsize=1024)
def single_stage_size(levels: tuple[int, ...], thetas: tuple[float, ...], alpha: float) -> int:
    """The fewest trials that find the best level of every factor."""
    return smallest_size(
        lambda n: math.prod(single_stage_pcs(k, t, n) for k, t in zip(levels, thetas, strict=True)),
        alpha,
        _MOST_TRIALS,
        'Raise theta, or use a sequential rule: method="open".',
    )


@lru_cache(maxsize=1024)
def truncation(k: int, theta: float, alpha: float) -> int | None:
    """The first cap on the trials that keeps the guarantee: exact if feasible, else simulated."""
    try:
        for n, (risk, going) in enumerate(_recursion(k, theta, alpha, None), 1):
            if risk <= alpha * (1 + ROUNDING):
                return n
            if going < 1e-6 * alpha:  # nearly every path has stopped, so no later cap will do
                break
    except _TooManyStates:
        cells = np.arange(k)[:, None]

        def draw(rng: np.random.Generator, n: int) -> Floats:
            winners = np.ceil(rng.uniform(-theta, k - 1, n)).clip(0)
            steps: Floats = math.log(theta) * (cells == winners)
            return steps

        drift = math.log(theta) * (theta - 1) / (theta + k - 1)
        return simulated_truncation(k, alpha, drift, draw)
    return None


@lru_cache(maxsize=1024)
def sequential_performance(k: int, theta: float, alpha: float, cap: int | None) -> Performance:
    risks, going = zip(*_recursion(k, theta, alpha, cap), strict=True)
    return Performance(cap, 1 - risks[-1], 1 + math.fsum(going))


def _recursion(
    k: int, theta: float, alpha: float, cap: int | None
) -> Iterator[tuple[float, float]]:
    """After each trial: the risk if all were to stop there, and the chance of going on.

    A state is a column of counts, largest first. Each system is taken as equally likely to be the
    best, so by Bayes' rule the next winner's odds depend on the state alone. States of negligible
    chance are dropped, and counted as wrong selections.
    """
    codes = np.random.default_rng(0).integers(1 << 63, size=k, dtype=np.uint64)
    counts, keys = np.zeros((k, 1), dtype=np.int32), np.zeros(1, dtype=np.uint64)
    mass: Floats = np.ones(1)
    risk, work, n = 0.0, 0, 0
    while len(mass):
        n, work = n + 1, work + counts.size + 1000
        if work > _MOST_WORK or counts.size > _MOST_WORK / 20:
            raise _TooManyStates(
                f"Exact figures for {k:,} systems and theta={theta:g} would take too long. "
                "rs.evaluate can estimate them."
            )
        likelihoods = theta ** (counts - counts[0]).astype(np.float64)
        wins = (1 + (theta - 1) * likelihoods / likelihoods.sum(axis=0)) / (theta + k - 1)
        # Among equal counts the win goes to the first, which keeps the column in order.
        state, cell = np.nonzero(np.diff(counts, axis=0, prepend=-1).T)
        equals = (np.roll(cell, -1) - cell - 1) % k + 1
        keys, first, merged = np.unique(
            keys[state] + codes[cell], return_index=True, return_inverse=True
        )
        mass = np.bincount(merged, mass[state] * wins[cell, state] * equals).astype(np.float64)
        counts = counts[:, state[first]]
        counts[cell[first], np.arange(len(first))] += 1
        state_risks = posterior_risk(np.multiply(counts, math.log(theta)))
        negligible = mass < 1e-10 * alpha
        state_risks[negligible] = 1
        stops = negligible | (state_risks <= alpha * (1 + ROUNDING))
        if cap is not None:
            stops |= lead(counts.astype(np.float64)) >= cap - n
        yield risk + float(mass @ state_risks), float(mass[~stops].sum())
        risk += float(mass[stops] @ state_risks[stops])
        counts, keys, mass = counts[:, ~stops], keys[~stops], mass[~stops]
