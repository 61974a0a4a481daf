"""What the store, printing, exports, plots and the report cost when there are very many systems.

Each entry is CPU time over that of the study itself, without a store. The systems are normal
samplers, which cost almost nothing to simulate, so a real model makes every ratio smaller.
"""

import argparse
import io
import tempfile
import time
from pathlib import Path

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
from _measure import print_table

import rands_simpy as rs
from rands_simpy.engine.store.reading import read_store


def sampler(mean):
    return lambda rng, n: rng.normal(mean, 1, n)


def timed(task):
    start = time.process_time()
    made = task()
    return time.process_time() - start, made


def drawn(plot, result):
    figure = plot(result).figure
    figure.savefig(io.BytesIO(), format="png")
    plt.close(figure)


def measured(k, folder):
    """Each row's entry, by its title."""
    means = np.random.default_rng(0).normal(size=k).tolist()
    systems = [rs.System.from_sampler(sampler(m), name=f"system {i}") for i, m in enumerate(means)]
    store, page = folder / f"{k}.db", folder / "report.html"

    def study(store=None):
        options = {"goal": "max", "crn": False, "seed": 1, "progress": False}
        return rs.select(systems, rs.Anytime(0.3), store=store, **options)

    own, result = timed(study)
    tasks = {
        "the study with a new store": lambda: study(store).best,
        "the study again, from its store": lambda: study(store).best,
        "`show`": lambda: str(read_store(store)),
        "`print`": lambda: str(result),
        "`to_json`": lambda: len(result.to_json()),
        "`to_csv`": lambda: result.to_csv(folder / "systems.csv"),
        "`to_csv` of the observations": lambda: result.to_csv(folder / "x.csv", observations=True),
    }
    for name in ("means", "mcb", "within", "race", "timeline", "spread"):
        tasks[f"`plots.{name}`"] = lambda name=name: drawn(getattr(rs.plots, name), result)
    tasks["`report`"] = lambda: rs.report(result, page)
    rows = {"the study, in seconds": f"{own:.1f}"}
    rows |= {title: f"{timed(task)[0] / own:.3f}" for title, task in tasks.items()}
    sizes = {"the store, in MB": store, "the report, in MB": page}
    return rows | {title: f"{path.stat().st_size / 1e6:.1f}" for title, path in sizes.items()}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("k", nargs="*", type=int, default=[20_000, 100_000])
    sizes = parser.parse_args().k
    matplotlib.use("agg")
    with tempfile.TemporaryDirectory() as scratch:
        measured(30, Path(scratch))  # so that no entry pays for an import
        columns = [measured(k, Path(scratch)) for k in sizes]
    header = ["", *(f"{k:,} systems" for k in sizes)]
    print_table(header, ([title, *(column[title] for column in columns)] for title in columns[0]))
