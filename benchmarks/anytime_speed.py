"""Anytime's time over KN's, on normal samplers in SC, whose samples cost next to nothing."""

from _measure import best_seconds, print_table
from total_cost import DELTA

import rands_simpy as rs


def row(k, studies):
    systems = rs.models.normal_systems(rs.models.slippage(k, DELTA))

    def task(procedure):
        return lambda: [
            rs.select(systems, procedure, goal="max", seed=seed, crn=False)
            for seed in range(studies)
        ]

    ours, kn = best_seconds(task(rs.Anytime(DELTA)), task(rs.KN(DELTA)), repeats=5)
    return [f"{k:,}", *(f"{1e3 * each / studies:,.1f}" for each in (ours, kn)), f"{ours / kn:.2f}"]


if __name__ == "__main__":
    rows = (row(*case) for case in ((10, 100), (100, 20), (1000, 4)))
    print_table(["k", "Anytime, ms", "KN, ms", "ratio"], rows)
