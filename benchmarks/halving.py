"""Sequential halving: how often it is right, what else a budget could buy, and its time."""

import math
import time
from functools import partial

import numpy as np
from _measure import best_seconds, print_table, run_tables
from scipy import integrate, stats

import rands_simpy as rs
from rands_simpy.procedures import ChickInoue, EqualAllocation, SequentialHalving

K, EACH = 1000, 100
# The means, with the best last so that ties cannot favour it.
PROBLEMS = {
    "0.1; the rest at -i/999": [*(-np.arange(1, K) / (K - 1)), 0.1],
    "0.3; the rest at 0": [0.0] * (K - 1) + [0.3],
}


def selected(systems, procedure, seed, **options):
    options |= {"goal": "max", "seed": seed, "crn": False, "progress": False}
    return rs.select(systems, procedure, **options).best_index


def with_error(values):
    return f"{np.mean(values):.3f} ({stats.sem(values):.3f})"


def pcs_of_equal_allocation(means):
    """Exactly, for normal systems of standard deviation 1 of which the last is the best."""
    leads = (means[-1] - np.array(means[:-1])) * math.sqrt(EACH)
    return integrate.quad(lambda z: stats.norm.pdf(z) * stats.norm.cdf(z + leads).prod(), -8, 8)[0]


def correct(runs):
    def row(label, means):
        systems, halving = rs.models.normal_systems(means), SequentialHalving(K * EACH)
        right = [selected(systems, halving, seed) == K - 1 for seed in range(runs)]
        return label, with_error(right), f"{pcs_of_equal_allocation(means):.3f}"

    header = ["the best mean", "halving (standard error)", "equal, exact"]
    print_table(header, (row(label, means) for label, means in PROBLEMS.items()))


def shortfall(runs):
    """How far the choice is behind the best, where ``recommend`` advises halving."""

    def row(k, each):
        rng, budget, behind = np.random.default_rng(k), k * each, []
        rules = SequentialHalving(budget), ChickInoue(budget, each // 2), EqualAllocation(budget)
        for seed in range(max(runs * 30 // k, 2)):
            means = rng.normal(0, 0.5, k)
            systems = rs.models.normal_systems(means)
            behind.append([means.max() - means[selected(systems, rule, seed)] for rule in rules])
        return f"{k:,}", each, len(behind), *map(with_error, np.transpose(behind))

    header = ["systems", "budget for each", "runs", "halving", "Chick-Inoue", "equal"]
    print_table(header, (row(k, each) for k, each in [(100, 8), (100, 16), (500, 10)]))


def speed(_):
    """Processor time, with two observations of each system in the first round."""

    def row(k):
        systems = rs.models.normal_systems(np.random.default_rng(k).normal(size=k))
        study = partial(selected, systems, SequentialHalving(2 * k * (k - 1).bit_length()), 1)
        (seconds,) = best_seconds(study, repeats=2, clock=time.process_time)
        return f"{k:,}", f"{seconds:.2f}", f"{seconds / k * 1e6:.0f}"

    print_table(["systems", "seconds", "microseconds a system"], map(row, (10**3, 10**4, 10**5)))


if __name__ == "__main__":
    run_tables({"correct": correct, "shortfall": shortfall, "speed": speed}, __doc__, 1000)
