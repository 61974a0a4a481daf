"""Seeded studies whose answers, stores and states were recorded with release 0.1.0.

They show that nothing has changed. They do not show that anything is right: other tests do that.
``python tests/release/released_studies.py FOLDER`` records them with the installed version.
"""

import json
import random
import sys
import warnings
from pathlib import Path

import numpy as np
import simpy

import rands_simpy as rs
from rands_simpy import procedures as p

RECORDED = Path(__file__).parent.parent / "samples" / "release-0.1.0"
FIELDS = ("best", "names", "counts", "eliminated", "kept", "tied", "textbook_cost", "batch_sizes")
FIGURES = ("means", "intervals", "warmups")
SAVED_AFTER, RESUMED_FOR = 37, 150  # observations


def inventories(design=rs.Replications()):  # noqa: B008
    policies = rs.grid(s=[20, 40], S=[60, 80])
    return [rs.System(rs.models.inventory, each, metric="cost", design=design) for each in policies]


def clinic(env, sim, nurses):
    """It uses every way to report, and has no snapshot. Some short runs have no urgent case."""
    gaps, desk = sim.stream("gaps"), simpy.Resource(env, nurses)
    sim.watch("desk", desk)

    def patient():
        came = env.now
        with desk.request() as turn:
            yield turn
            sim.record("wait", env.now - came)
            if np.random.random() < 0.02:
                sim.record("urgent wait", env.now - came)
                sim.add("urgent")
            yield env.timeout(random.uniform(0.5, 2.5))
        sim.add("served")

    while True:
        yield env.timeout(gaps.uniform(0, 2))
        env.process(patient())


def clinics(design, metric="wait"):
    return [rs.System(clinic, {"nurses": n}, metric=metric, design=design) for n in (2, 3)]


def queues(design, metric="wait"):
    """The ready network saves snapshots."""
    gaps = {"kind": "uniform", "low": 0, "high": 2}
    params = [
        {"interarrival": gaps, "service": {"kind": "uniform", "low": 0, "high": high}}
        for high in (1.2, 1.25, 1.4)
    ]
    return [rs.System(rs.models.network, each, metric=metric, design=design) for each in params]


def day(seed, level):
    rng = np.random.default_rng(seed)
    return {"cost": level + rng.normal() + random.random(), "jobs": rng.integers(9)}


def functions():
    return [rs.System.from_function(day, {"level": x}, metric="cost") for x in (0, 0.3, 1)]


def normals(k=6, sds=(1, 2, 0.5)):
    def system(i):
        mean, sd = -3 + i / 4, sds[i % len(sds)]
        return rs.System.from_sampler(lambda rng, n: rng.normal(mean, sd, n), name=f"system {i}")

    return [system(i) for i in range(k)]


def alike():
    return normals(sds=[1])


def coins():
    def system(chance):
        return rs.System.from_sampler(
            lambda rng, n: 1.0 * (rng.random(n) < chance), name=str(chance)
        )

    return [system(chance) for chance in (0.4, 0.5, 0.6)]


def series():
    return rs.models.ar1_systems([0, 0.1, 0.3], 0.5)


def recorded():
    rows = np.random.default_rng(5).normal([[0], [0.2], [1]], 1, (3, 40))
    return [rs.System.from_data(row) for row in rows]


BATCHES, RAW = rs.SteadyState(20, batch_size=100), rs.SteadyState(20)
WINDOWS = rs.SteadyState(20, interval=50, batch_size=2)

# name: the systems, the procedure, and any more arguments of select
STORED = {
    "replications": (lambda: clinics(rs.Replications(40, 5)), rs.KN(0.05), {"crn": False}),
    "functions": (functions, rs.Rinott(0.8), {}),
    "batches": (lambda: queues(BATCHES), rs.KN(0.04), {"crn": False, "max_live": 1}),
    "windows": (lambda: clinics(WINDOWS, "desk.queue"), rs.MSS(0.2), {}),
    "raw values": (lambda: queues(RAW), p.KNPlus(0.2, n0=1000), {}),
}
STUDIES = STORED | {
    "inventory KN": (inventories, rs.KN(1), {}),
    "inventory MSS": (inventories, rs.MSS(2), {"crn": True}),
    "batched replications": (lambda: clinics(rs.Replications(30, batch_size=3)), rs.KN(0.1), {}),
    "automatic warm-up": (lambda: inventories(rs.Replications(200, "auto")), rs.KN(3), {}),
    "automatic batches": (lambda: queues(rs.SteadyState(20, None, "auto"))[::2], rs.KN(0.3), {}),
    "recorded": (recorded, p.MCB(), {}),
    "Paulson's bound": (normals, rs.MSS(0.5, bound="paulson"), {}),
    "KT in groups": (lambda: normals(40), p.KT(0.5, group_size=4), {}),
    "KT with CRN": (lambda: normals(40), p.KT(0.5, group_size=7), {"crn": True}),
    **{
        type(procedure).__name__: (systems, procedure, {"crn": False})
        for systems, procedures in {
            normals: [
                *(kind(0.5) for kind in (rs.KN, rs.MSS, rs.Rinott, p.MST, p.NSGS, p.GSP)),
                *(kind(0.8) for kind in (p.ClarkYang, p.DudewiczDalal, p.ComparisonWithStandard)),
                *(kind(300) for kind in (p.OCBA, p.ChickInoue, p.KnowledgeGradient)),
                p.SubsetSelection(0.2),
                p.Multinomial(2),
                p.AVC(2),
            ],
            alike: [
                *(kind(0.5) for kind in (p.Paulson, p.Hartmann, p.GuptaKim, p.NelsonMatejcik)),
                *(kind(0.5, sigma=1) for kind in (p.Bechhofer, p.BKS, p.TamhaneBechhofer)),
                p.Gupta(),
                p.TwoFactor(0.4, sigma=1, rows=2),
            ],
            coins: [p.SobelHuyett(0.1), p.Bernoulli(1.5)],
            series: [kind(0.1) for kind in (p.KNPlus, p.KNPlusPlus, p.RinottPlus)],
        }.items()
        for procedure in procedures
    },
}
PAUSED = {
    "replications": lambda: inventories()[0],
    "sampler": lambda: normals()[0],
    "series": lambda: series()[0],
    "replayed": lambda: clinics(RAW)[0],
    "snapshot of raw values": lambda: queues(RAW)[0],
    "snapshot of batches": lambda: queues(rs.SteadyState(20, batch_size=7))[0],
    "snapshot of windows": lambda: queues(rs.SteadyState(20, 3, 2), "customers")[0],
}


def run(name, **more):
    systems, procedure, options = STUDIES[name]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rs.RandsWarning)
        return rs.select(systems(), procedure, goal="min", seed=7, **options, **more)


def file_name(name, suffix):
    return name.replace(" ", "-") + suffix


def record(folder):
    folder.mkdir(parents=True)
    answers, resumed = {}, {}
    for name in STUDIES:
        result = json.loads(run(name).to_json())
        answers[name] = {field: result[field] for field in (*FIELDS, *FIGURES, "other_metrics")}
    for name in STORED:
        run(
            name,
            store=folder / file_name(name, ".db"),
            max_samples=sum(answers[name]["counts"]) - 3,
        )
    for name, build in PAUSED.items():
        system = build()
        system.sample(SAVED_AFTER - 2)
        system.pause()  # the next snapshot then holds values that were made ahead
        system.sample(2)
        (folder / file_name(name, ".json")).write_text(system.pause().to_json())
        resumed[name] = system.sample(RESUMED_FOR)[::10].tolist()
    for name, content in (("answers", answers), ("resumed", resumed)):
        lines = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in content.items()]
        (folder / f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    record(Path(sys.argv[1]))
