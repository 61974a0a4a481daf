"""One result of every kind, for the plots and exports to be tried on."""

import functools
import tempfile
import warnings
from pathlib import Path

import numpy as np

import rands_simpy as rs
from rands_simpy.engine.store.reading import read_store

AWKWARD = [
    "<b>bold</b> & <script>document.title='x'</script>",
    "[red]",
    r"$x$ and $\frac{$",
    "=1+1",
    "_hidden",
    "日本語 é\x1b[2J\nline",
    "long " * 30 + "A" + " name" * 10,
    "long " * 30 + "B" + " name" * 10,
]


def bowl(rng, a, b, floor=3):
    return {"cost": floor + ((a - 7) ** 2 + (b - 40) ** 2 / 100) / 8 + rng.normal(), "wait": a}


def _grid(a, b):
    return [rs.System.from_function(bowl, p, metric="cost") for p in rs.grid(a=a, b=b, floor=[3])]


def _awkward():
    def run(rng, place, kind):
        return {"$m<i>$": rng.normal(place / 2), "=cmd": -1.5}

    return [
        rs.System.from_function(
            run, {"place": i // 2, "kind": AWKWARD[2 + i % 2]}, metric="$m<i>$", name=name
        )
        for i, name in enumerate(AWKWARD)
    ]


def _select(systems, procedure, goal="min", **options):
    return rs.select(
        systems, procedure, goal=goal, **{"seed": 1, "crn": False, "switch_cost": 10} | options
    )


def _stored(*deltas):
    with tempfile.TemporaryDirectory() as folder:
        store = Path(folder) / "study.db"
        for delta in deltas:  # a second study goes on from the first
            _select(_few(), rs.KN(delta), store=store)
        return read_store(store)


def _few():
    return _grid([5, 7, 10], [40, 60])


def _recorded():
    rows = np.random.default_rng(1).normal([[1e9], [1e9 + 1], [1e9 + 3]], size=(3, 40))
    return [rs.System.from_data(row) for row in rows]


def _anytime(make, procedure, goal="min", **options):
    return lambda **more: _select(make(), procedure, goal, **options, **more)


ANYTIME = {
    "anytime": _anytime(_few, rs.Anytime(0.5)),
    "stopped": _anytime(lambda: _grid([6, 7, 8], [40, 45]), rs.Anytime(0.05), max_samples=200),
    "no delta": _anytime(_few, rs.Anytime(), "max", max_samples=200),
    "unproved": _anytime(_few, rs.Anytime(0.5), max_samples=15),
    "withdrawn": _anytime(lambda: rs.models.ar1_systems([0, 1], phi=0.9), rs.Anytime(0.3)),
    "top": _anytime(_few, rs.Anytime(0.5, top=3)),
    "top stopped": _anytime(_few, rs.Anytime(top=2), max_samples=200),
    "table": _anytime(_recorded, rs.Anytime()),
    "anytime tie": _anytime(lambda: _grid([6, 8, 12], [40]), rs.Anytime(0.5), crn=True),
}
KINDS = ANYTIME | {
    "kn": lambda: _select(_few(), rs.KN(0.5)),
    "two": lambda: _select(rs.models.normal_systems([-5, -4.5], [1, 2]), rs.KN(0.5), "max"),
    "textbook": lambda: _select(_few(), rs.KN(0.5), lookahead=False, switch_cost=0),
    "rinott": lambda: _select(_few(), rs.Rinott(1)),
    "voided": lambda: _select(_few(), rs.Rinott(1), crn=True),
    "subset": lambda: _select(_few(), rs.procedures.MCB()),
    "budget": lambda: _select(_few(), rs.procedures.OCBA(budget=150)),
    "tie": lambda: _select(_grid([6, 8, 12], [40]), rs.KN(0.5), crn=True),
    "cut short": lambda: _select(_few(), rs.KN(0.1), max_samples=100),
    "one each": lambda: _select(_few(), rs.KN(0.1), max_samples=6),
    "stored": lambda: _stored(0.5),
    "resumed": lambda: _stored(1, 0.3),
    "all reused": lambda: _stored(0.5, 0.5),
    "recorded": lambda: _select(_recorded(), rs.procedures.MCB()),
    "steady": lambda: _select(rs.models.ar1_systems([0, 1], phi=0.9), rs.Rinott(0.3, n0=100)),
    "many": lambda: _select(_grid(range(20), range(0, 100, 10)), rs.KN(1)),
    "many intervals": lambda: _select(rs.models.normal_systems(np.arange(200) / 40), rs.Rinott(1)),
    "awkward": lambda: _select(_awkward(), rs.KN(0.5)),
}


@functools.cache
def result_of(kind, stored=False):
    """With ``stored``, one of the ``ANYTIME`` results as its store gives it back."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rs.RandsWarning)
        if not stored:
            return KINDS[kind]()
        with tempfile.TemporaryDirectory() as folder:
            ANYTIME[kind](store=Path(folder) / "study.db")
            return read_store(Path(folder) / "study.db")
