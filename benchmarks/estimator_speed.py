"""Time and peak memory of the variance estimators on 10 million points, against np.cumsum."""

import tracemalloc
from functools import partial

import numpy as np
from _measure import best_seconds, print_table

from rands_simpy import analysis

N, SIZE = 10_000_000, 1000
TASKS = {
    "BatchMeans": analysis.BatchMeans(SIZE),
    'BatchMeans, "auto"': analysis.BatchMeans(),
    "SpacedBatchMeans": analysis.SpacedBatchMeans(SIZE),
    "OverlappingBatchMeans": analysis.OverlappingBatchMeans(SIZE),
    "Area": analysis.Area(SIZE),
    "BatchMeansPlusArea": analysis.BatchMeansPlusArea(SIZE),
    "OrthonormalArea": analysis.OrthonormalArea(SIZE),
    "PolynomialArea": analysis.PolynomialArea(SIZE),
    "CramerVonMises": analysis.CramerVonMises(SIZE),
    "LpNorm": analysis.LpNorm(SIZE),
    "Area, overlapping": analysis.Area(SIZE, overlapping=True),
    "CramerVonMises, overlapping": analysis.CramerVonMises(SIZE, overlapping=True),
    "mean_interval": analysis.mean_interval,
    "find_warmup": analysis.find_warmup,
}


def peak_bytes(task):
    tracemalloc.start()
    task()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def main():
    x = np.random.default_rng(1).standard_normal(N)
    tasks = [partial(task, x) for task in TASKS.values()]
    cumsum, *seconds = best_seconds(partial(np.cumsum, x), *tasks, repeats=3)
    print(f"{N:,} points, batch size {SIZE:,}. np.cumsum takes {1000 * cumsum:.0f} ms.\n")
    print_table(
        ["method", "ms", "time / cumsum", "extra memory / input"],
        (
            [name, f"{1000 * s:.0f}", f"{s / cumsum:.1f}", f"{peak_bytes(task) / x.nbytes:.1f}"]
            for name, task, s in zip(TASKS, tasks, seconds, strict=True)
        ),
    )


if __name__ == "__main__":
    main()
