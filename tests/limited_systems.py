"""Small systems with known means, for the tests of constraints and baselines."""

import math
import warnings

import numpy as np
import simpy

import rands_simpy as rs

WAIT = rs.Constraint("wait", at_most=6, tolerance=0.3)  # four staff are the fewest that meet it
IMPOSSIBLE = rs.Constraint("wait", at_most=1, tolerance=0.3)
BOTH = rs.Anytime(1), rs.KN(1)


def named(value):
    return type(value).__name__ if isinstance(value, rs.procedures.Procedure) else None


def select(systems, procedure=BOTH[0], **options):
    """Its warnings are left in the result."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rs.RandsWarning)
        return rs.select(systems, procedure, **{"goal": "min", "seed": 1} | options)


def shop(rng, staff):
    return {"wait": rng.normal(20 / staff, 2), "cost": rng.normal(10 * staff, 1 + staff / 10)}


def price(m):
    return 10 * m["staff"]


def shops(metric=price, staff=range(1, 6), model=shop):
    return [rs.System.from_function(model, {"staff": n}, metric=metric) for n in staff]


def desk(env, sim, staff):
    """An M/M/c queue, which one server cannot keep up with."""
    gaps, work = sim.stream("gaps"), sim.stream("work")
    servers = simpy.Resource(env, staff)
    sim.watch("desk", servers)

    def customer(time):
        came = env.now
        with servers.request() as turn:
            yield turn
            sim.record("wait", env.now - came)
            yield env.timeout(time)

    while True:
        yield env.timeout(gaps.exponential(1))
        env.process(customer(work.exponential(1.3)))


def desks(design, staff=(2, 3, 4), metric=price):
    return [rs.System(desk, {"staff": n}, metric=metric, design=design) for n in staff]


def normals(x, y, *, x_sd=1.0):
    """Means ``x`` of the objective, and a row of ``y`` for each of the metrics y0, y1 and so on.

    Under common random numbers the systems are correlated, but do not move as one.
    """

    def system(i):
        def draw(rng, n):
            z = rng.standard_normal((2, 1 + len(y), n))
            noise = math.cos(i / 2) * z[0] + math.sin(i / 2) * z[1]
            limited = {f"y{place}": row[i] + noise[1 + place] for place, row in enumerate(y)}
            return {"x": x[i] + x_sd * noise[0], **limited}

        return rs.System.from_sampler(draw, metric="x", name=str(i))

    return [system(i) for i in range(len(x))]


def tables(x, y):
    """As ``normals``, but from rows of recorded values."""
    return [
        rs.System.from_data(
            {"x": x[i]} | {f"y{place}": rows[i] for place, rows in enumerate(y)},
            metric="x",
            name=str(i),
        )
        for i in range(len(x))
    ]


def assert_rare(errors, alpha=0.05):
    """The share of true values is at most ``alpha``, within three standard errors."""
    assert np.mean(errors) <= alpha + 3 * math.sqrt(alpha * (1 - alpha) / len(errors))


def answer(result):
    return (
        result.best,
        result.closest,
        result.counts.tolist(),
        result.feasible,
        result.broken,
        result.guarantee,
    )


def assert_same(one, other):
    assert answer(one) == answer(other)
    np.testing.assert_allclose(one.means, other.means)
    assert set(one.differences or ()) == set(other.differences or ())
    for metric, bounds in (one.differences or {}).items():
        np.testing.assert_allclose(bounds, other.differences[metric], atol=1e-9)


def row_of(result, label):
    """The last printed line that starts with ``label``, with single spaces."""
    lines = [" ".join(line.lstrip(">").split()) for line in str(result).splitlines()]
    return [line for line in lines if line.startswith(f"{label} ")][-1]
