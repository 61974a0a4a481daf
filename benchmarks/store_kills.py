"""Kills a study at random moments, resumes it, and compares with the uninterrupted answer.

The moments are uniform over the study's time, from the call of ``select``; in the last row, over
the time of migrating a store of format 1. It needs a POSIX system.
"""

import argparse
import json
import random
import shutil
import sqlite3
import subprocess
import sys
import tempfile
import time
import warnings
import zlib
from contextlib import closing
from pathlib import Path

from _measure import print_table

import rands_simpy as rs
from rands_simpy.engine.store.reading import read_store

POLICIES = [(20, 40), (20, 80), (40, 60), (40, 100), (60, 100)]
FIELDS = ("best", "guarantee", "means", "counts", "eliminated", "intervals", "other_metrics")
KINDS = ("serial", "two workers", "steady state", "migration")
STORED_ROWS = 20_000  # of each system in the store of format 1, in a block each


def study(kind, store):
    options = {"goal": "min", "seed": 1, "store": store}
    if kind == "migration":
        return rs.select(samplers(), rs.KN(0.02, n0=STORED_ROWS), **options)
    if kind == "steady state":
        design = rs.SteadyState(warmup=50, batch_size=100)
        params = [{"arrival_rate": 0.5, "service_rate": rate} for rate in (1, 1.03, 1.06)]
        systems = [rs.System(rs.models.mmc, p, metric="wait", design=design) for p in params]
        return rs.select(systems, rs.KN(0.06, n0=30), crn=False, **options)
    systems = [rs.System(rs.models.inventory, {"s": s, "S": S}, metric="cost") for s, S in POLICIES]
    return rs.select(systems, rs.Rinott(0.22), workers=2 if kind == "two workers" else 1, **options)


def samplers(seed=None):
    def system(mean):
        def draw(rng, n):
            return rng.normal(mean, 1 + mean, n)

        return rs.System.from_sampler(draw, name=f"mean={mean}", seed=seed)

    return [system(0), system(1)]


def write_format_1(path):
    """An unfinished study, as docs/guides/resume.md describes that format."""
    definition = {"model": "draw", "params": {}, "design": None, "metric": None, "block": None}
    ledger = dict.fromkeys(
        ("switches", "sampling_seconds", "switching_seconds", "pilot_samples"), 0
    )
    ledger |= {"samples": STORED_ROWS, "tuned": None, "restored_by": None}
    facts = {"seed": 1, "settings": {"procedure": "KN", "goal": "min"}, "versions": {}}
    facts |= {"series": [0, 1], "eliminated": [], "result": None}
    with closing(sqlite3.connect(path)) as db, db:
        db.executescript(
            f"PRAGMA application_id = {int.from_bytes(b'RanS', 'big')}; PRAGMA user_version = 1;"
            "CREATE TABLE study (key TEXT PRIMARY KEY, value TEXT);"
            "CREATE TABLE series (id INTEGER PRIMARY KEY, name, seed, definition, count, ledger, "
            "state); CREATE TABLE blocks (series, start, others, data, crc, "
            "PRIMARY KEY (series, start))"
        )
        db.executemany(
            "INSERT INTO study VALUES (?, ?)", [(k, json.dumps(facts[k])) for k in facts]
        )
        for i, system in enumerate(samplers(seed=1)):
            row = i, system.name, json.dumps(definition), STORED_ROWS, json.dumps(ledger)
            db.execute("INSERT INTO series VALUES (?, ?, '1', ?, ?, ?, NULL)", row)
            data = [value.tobytes() for value in system.sample(STORED_ROWS)]
            rows = [(i, j, value, zlib.crc32(value)) for j, value in enumerate(data)]
            db.executemany("INSERT INTO blocks VALUES (?, ?, '[]', ?, ?)", rows)


def answer(result):
    found = json.loads(result.to_json())
    return [found[field] for field in FIELDS]


def run_in_child(kind, store, seconds=None):
    """Returns how long it ran, and whether it was killed."""
    command = [sys.executable, __file__, "--child", kind, store]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as child:
        child.stdout.readline()
        began = time.perf_counter()
        if seconds is None:
            child.stdout.readline()
            return time.perf_counter() - began, False
        time.sleep(seconds)
        child.kill()
        return seconds, child.wait() < 0


def row(kind, kills, folder):
    expected, rng = answer(study(kind, None)), random.Random(kind)
    old, store = folder / "old.db", folder / f"{kind}.db"

    def start_afresh():
        for path in folder.glob(f"{store.name}*"):
            path.unlink()
        if kind == "migration":
            shutil.copy(old, store)

    start_afresh()
    seconds, _ = run_in_child(kind, store)
    if kind == "migration":
        began = time.perf_counter()
        read_store(old)  # which migrates it in memory
        seconds = time.perf_counter() - began
    done = same = reused = in_transaction = 0
    while done < kills:
        start_afresh()
        if run_in_child(kind, store, rng.uniform(0, seconds))[1]:
            in_transaction += Path(f"{store}-journal").exists()
            result = study(kind, store)
            done += 1
            same += answer(result) == expected == answer(read_store(store))
            reused += result.cost.reused > 0
    return kind, f"{seconds:.1f}", kills, same, reused, in_transaction


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=50, help="of each kind of study")
    parser.add_argument("--child", nargs=2, help=argparse.SUPPRESS)
    options = parser.parse_args()
    warnings.simplefilter("ignore", rs.RandsWarning)
    if options.child:
        print("ready", flush=True)
        study(*options.child)
        print("done", flush=True)
        sys.exit()
    with tempfile.TemporaryDirectory() as scratch:
        write_format_1(Path(scratch) / "old.db")
        header = [
            "study",
            "seconds",
            "kills",
            "same answer",
            "reused runs",
            "left a rollback journal",
        ]
        print_table(header, (row(kind, options.kills, Path(scratch)) for kind in KINDS))
