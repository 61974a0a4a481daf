"""The promise in the catalogue, and in each docstring, is the one that a real run gives."""

import inspect
import re
from functools import cache
from pathlib import Path

import pytest
from sampling_checks import reseeded
from selection_checks import quietly

import rands_simpy as rs
from rands_simpy.procedures._guarantee import Assumption, Promise

CATALOGUE = Path(__file__).parent.parent / "docs" / "reference" / "procedures.md"
UNPROVED = ", by experiment"
CRN = {"help": "helps", "allowed": "allowed", "not allowed": "voids"}
KINDS = {
    "best if it leads": Promise.BEST_IF_IT_LEADS,
    "within delta": Promise.WITHIN_DELTA,
    "within delta, and intervals": Promise.WITHIN_DELTA_WITH_INTERVALS,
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


def catalogue():
    """(call, promise, CRN) for each procedure in the manual's catalogue."""
    for line in CATALOGUE.read_text(encoding="utf-8").splitlines():
        cells = [cell.strip() for cell in line.split("|")[1:-1]]
        if len(cells) == 4:
            for call in re.findall(r"`(.+?)`", cells[0]):
                yield call, cells[2], cells[3]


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


@pytest.mark.parametrize(("call", "promise", "crn"), list(catalogue()))
def test_a_run_gives_the_documented_promise(call, promise, crn):
    (procedure, zone), found = built(call), guarantee(call)
    assert procedure.crn == CRN[crn]
    assert (found and found.kind) == KINDS[promise.removesuffix(UNPROVED)]
    if found:
        assert (found.alpha, found.delta) == (ALPHA, zone)
        assert found.proved == (not promise.endswith(UNPROVED))


@pytest.mark.parametrize("name", PROCEDURES)
def test_the_docstring_and_the_catalogue_give_the_same_promises(name):
    listed = [promise for call, promise, _ in catalogue() if call.partition("(")[0] == name]
    text = " ".join(PROCEDURES[name].__doc__.split())
    assert listed
    assert set(re.findall(r"\*\*Promise: (.+?)\.\*\*", text)) == {
        promise.removesuffix(UNPROVED) for promise in listed
    }
    if any(promise.endswith(UNPROVED) for promise in listed):
        assert re.search("rests on (experiment|simulation)", text)


@pytest.mark.parametrize("name", PROCEDURES)
def test_the_docstring_gives_the_real_defaults(name):
    """Entries are shared, so a procedure with a default of its own must not use the common one."""
    kind = PROCEDURES[name]
    types = dict(re.findall(r"^(\w+) : (.*)", inspect.getdoc(kind), re.MULTILINE))
    for key, parameter in inspect.signature(kind).parameters.items():
        stated = types[key].partition(", default ")[2]
        assert types[key].endswith(", optional") == (parameter.default is None)
        if parameter.default is None or parameter.default is parameter.empty:
            assert not stated
        else:
            assert eval(stated, dict(vars(rs.analysis))) == parameter.default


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
