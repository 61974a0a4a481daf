"""What a cap costs in time: a study with max_samples or max_seconds, over the same without.

Every cap is large enough for the study to end by itself, so it uses the same observations.
Times are processor times, and each is the better of two runs.
"""

import sys
import time
import warnings
from functools import partial

from _measure import best_seconds, print_table

import rands_simpy as rs

p = rs.procedures


def queues(k):
    """M/M/1 queues with loads from 0.5, each a little slower than the one before."""
    design = rs.SteadyState(warmup=100)
    return [
        rs.System(
            rs.models.mmc,
            {"arrival_rate": 1, "service_rate": 2 - i / 20},
            metric="wait",
            design=design,
        )
        for i in range(k)
    ]


def normal(k):
    return rs.models.normal_systems(rs.models.monotone(k, 0.1))


def series(k):
    return rs.models.ar1_systems(rs.models.monotone(k, 0.1), 0.8)


STUDIES = {
    "KN+, 5 queues": (queues(5), p.KNPlus(0.2, n0=500)),
    "KN++, 2 queues": (queues(2), p.KNPlusPlus(0.05, n0=500)),
    "KN++, 5 queues": (queues(5), p.KNPlusPlus(0.2, n0=500)),
    "KN+, 10 AR(1) series": (series(10), p.KNPlus(0.2)),
    "KN++, 10 AR(1) series": (series(10), p.KNPlusPlus(0.2)),
    "R+, 5 queues": (queues(5), p.RinottPlus(0.2, n0=500)),
    "KN, 10 normal samplers": (normal(10), rs.KN(0.15)),
    "MSS, 10 normal samplers": (normal(10), rs.MSS(0.15)),
    "MST, 10 normal samplers": (normal(10), p.MST(0.15)),
}


def row(label, systems, procedure):
    study = partial(rs.select, systems, procedure, goal="min", seed=1, crn=False, progress=False)
    used = int(study().counts.sum())
    caps = [{"max_samples": times * used} for times in (1, 3, 1000)] + [{"max_seconds": 3600}]
    tasks = [partial(study, **cap) for cap in caps]
    free, *capped = best_seconds(study, *tasks, repeats=2, clock=time.process_time)
    return [label, f"{used:,}", f"{free:.3f}", *(f"{seconds / free:.1f}" for seconds in capped)]


def main(words):
    warnings.simplefilter("ignore", rs.RandsWarning)
    header = ["study", "samples used", "seconds, no cap"]
    header += ["cap of just those", "3 times those", "1,000 times", "max_seconds"]
    chosen = [label for label in STUDIES if all(word in label for word in words)]
    print_table(header, (row(label, *STUDIES[label]) for label in chosen))


if __name__ == "__main__":
    main(sys.argv[1:])
