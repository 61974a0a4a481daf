"""Every promise in the manual's tables is the one that a real run of the procedure gives."""

import inspect
import re
from functools import cache
from pathlib import Path

import pytest
from sampling_checks import reseeded
from selection_checks import quietly

import rands_simpy as rs
from rands_simpy.procedures._guarantee import Assumption, Promise

DOCS = Path(__file__).parent.parent / "docs"
KINDS = {
    "best if it leads": Promise.BEST_IF_IT_LEADS,
    "within `delta`": Promise.WITHIN_DELTA,
    "within `delta`, and intervals": Promise.WITHIN_DELTA_WITH_INTERVALS,
    "within its bound": Promise.WITHIN_BOUND,
    "keeps the best": Promise.BEST_IS_KEPT,
    "keeps the best if it leads": Promise.BEST_IS_KEPT_IF_IT_LEADS,
    "keeps the best, and intervals": Promise.BEST_IS_KEPT_WITH_INTERVALS,
    "keeps the standard unless it is beaten": Promise.STANDARD_UNLESS_BEATEN,
    "best if its odds lead": Promise.BEST_IF_ITS_ODDS_LEAD,
    "best if its rate leads": Promise.BEST_IF_ITS_RATE_LEADS,
    "most likely to win if it leads": Promise.MOST_LIKELY_TO_WIN,
    "best levels if they lead": Promise.BEST_LEVELS,
    "levels most likely to win if they lead": Promise.LEVELS_MOST_LIKELY_TO_WIN,
    "none": None,
}
PROCEDURES = {
    name: kind
    for name in rs.procedures.__all__
    if inspect.isclass(kind := getattr(rs.procedures, name))
    and issubclass(kind, rs.procedures.Procedure)
    and not inspect.isabstract(kind)
}
ALPHA = 0.07
VALUES = {"delta": 0.4, "theta": 3.0, "rate_gap": 0.3, "sigma": 1, "budget": 100}


def documented():
    """(page, call, promise) from each table that has a column of promises."""
    for page in sorted(DOCS.rglob("*.md")):
        for table in re.findall(r"(?:^\|.*\n)+", page.read_text(encoding="utf-8"), re.MULTILINE):
            header, _, *rows = (
                [cell.strip() for cell in line.split("|")[1:-1]] for line in table.splitlines()
            )
            promises = [i for i, title in enumerate(header) if title.startswith("promise")]
            if promises and header[-1] != "meaning":
                for row in rows:
                    for call in re.findall(r"`([A-Z].*?)`", row[0 if promises[0] else -1]):
                        yield page.name, call, row[promises[0]].split(":")[0]


def built(call):
    """The procedure, and the zone that it was given."""
    name, _, given = call.rstrip(")").partition("(")
    parameters = inspect.signature(PROCEDURES[name]).parameters
    options = {key: VALUES[key] for key, p in parameters.items() if p.default is p.empty}
    options |= {"delta": VALUES["delta"]} if given == "delta" else eval(f"dict({given})")
    options |= {key: value for key, value in [("alpha", ALPHA), ("rows", 2)] if key in parameters}
    zone = next((options[key] for key in ("delta", "theta", "rate_gap") if key in options), None)
    return PROCEDURES[name](**options), (zone, zone) if "rows" in options else zone


def systems(call):
    def draw(rng, n, level):
        if call.startswith(("Bernoulli", "SobelHuyett")):
            return 1.0 * (rng.random(n) < 0.3 + 0.2 * level)
        if call.startswith("Exponential"):
            return rng.exponential(1 + level, n)
        return rng.normal(level, 1, n)

    return [
        rs.System.from_sampler(lambda rng, n, level=level: draw(rng, n, level), name=str(i))
        for i, level in enumerate([0, 1, 1, 2])
    ]


@cache
def guarantee(call):
    return quietly(systems(call), built(call)[0], goal="max", seed=1, crn=False)._guarantee


@pytest.mark.parametrize(("page", "call", "promise"), list(documented()))
def test_a_run_gives_the_documented_promise(page, call, promise):
    words, _, basis = re.sub(r", (by experiment|proved)$", r"|\1", promise).partition("|")
    found = guarantee(call)
    assert (found and found.kind) == KINDS[words]
    if found:
        assert (found.alpha, found.delta) == (ALPHA, built(call)[1])
        if basis or page == "procedures.md":
            assert found.proved == (basis != "by experiment")


def test_every_procedure_has_a_documented_promise():
    listed = {call.partition("(")[0] for page, call, _ in documented() if page == "procedures.md"}
    assert listed == set(PROCEDURES)
    assert {page for page, *_ in documented()} >= {"guarantees.md", "many-systems.md"}


@pytest.mark.parametrize(
    "call",
    [
        "SubsetSelection()",
        "SubsetSelection(delta)",
        "MCB",
        "Gupta",
        "Bechhofer(sigma=1)",
        "SobelHuyett",
        'Multinomial(method="single-stage")',
        'TwoFactor(method="single-stage")',
        'TwoFactorMultinomial(method="single-stage")',
    ],
)
def test_one_stage_on_recorded_output_needs_its_rows_fixed_beforehand(call):
    recorded = [
        rs.System.from_data(reseeded(system, i).sample(300))
        for i, system in enumerate(systems(call))
    ]
    result = quietly(recorded, built(call)[0], goal="max", crn=False)
    assert "fixed beforehand" in result.guarantee
    assert "by looking" in result.guarantee
    assert Assumption.FIXED_SAMPLE_SIZES not in guarantee(call).notes
