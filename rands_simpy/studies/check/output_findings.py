"""Findings that are read off the pilots' observations."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from rands_simpy import analysis
from rands_simpy._arrays import Floats
from rands_simpy._display import figure, listed
from rands_simpy._rounding import is_constant
from rands_simpy._skewness import skewness
from rands_simpy._trend import drifts
from rands_simpy.engine.diagnostics.correlation import correlations
from rands_simpy.engine.diagnostics.skew import batch_for, skewness_limit
from rands_simpy.studies.check.pilot import Pilot
from rands_simpy.studies.check.report import Finding
from rands_simpy.systems import Driver
from rands_simpy.systems.few_values import FEW_VALUES

_LEVEL = 0.005  # of each test for a trend, shared among the systems
_HARMLESS_START = 0.2  # how far the first quarter of a run may lie from its second half
_FEWEST_FOR_SKEW = 30
_FEWEST_FOR_BIAS = 128
_BIAS_LEVEL = 0.001  # low, since the test rejects too often on the skewed output of queues
_SCALE = 1e100  # squares of anything larger can overflow, and of its inverse vanish
_FINDINGS_OF_ERRORS = {  # by the code of a model's error: the kind of finding, and its fix
    "no-value": (
        "no-observations",
        "Make sure that every run records the metric at least once after the warm-up.",
    ),
    "never-settled": ("trend", "Check that capacity exceeds demand, or set the warm-up."),
}
_OTHER_ERROR = "error", "Sample that system by itself, as described, to see the traceback."


def _names(pilots: Sequence[Pilot]) -> tuple[str, ...]:
    return tuple(pilot.name for pilot in pilots)


def errors(pilots: Sequence[Pilot]) -> Iterator[Finding]:
    groups = defaultdict(list)
    for pilot in pilots:
        if pilot.error is not None:
            groups[_FINDINGS_OF_ERRORS.get(pilot.error_code or "", _OTHER_ERROR)].append(pilot)
    for (kind, fix), failed in groups.items():
        more = f" {listed(_names(failed[1:]))} failed too." if failed[1:] else ""
        yield Finding(kind, _names(failed), f"{failed[0].error}{more}", fix)


def out_of_scale(pilots: Sequence[Pilot]) -> Iterator[Finding]:
    sizes = {pilot.name: float(np.abs(pilot.values).max(initial=0)) for pilot in pilots}
    if found := [name for name, size in sizes.items() if size and not 1 / _SCALE < size < _SCALE]:
        yield Finding(
            "scale",
            tuple(found),
            f"The observations of {listed(found)} are of size {sizes[found[0]]:.0e}, too far from "
            "1 for their variance to be computed reliably.",
            "Measure the metric, and delta, in another unit.",
        )


def frozen(pilots: Sequence[Pilot]) -> Iterator[Finding]:
    """Randomness that is missing, wholly or in part."""
    fixed = [pilot for pilot in pilots if pilot.fixed_seed]
    if fixed and fixed[0].fixed_seed:
        line, seed = fixed[0].fixed_seed
        equal = all(is_constant(pilot.values) for pilot in fixed)
        yield Finding(
            "fixed-seed",
            _names(fixed),
            f"In every run of {listed(_names(fixed))}, {line} seeds a generator with {seed}, so "
            + ("all replications are equal." if equal else "that part of the model never varies."),
            "Remove that seed, or derive it from the function's seed argument. If it builds a "
            "fixed instance, such as a layout, build that once and pass it as a parameter.",
        )
    constant = [p for p in pilots if not p.fixed_seed and is_constant(p.values)]
    if constant:
        first = constant[0]
        evidence = (
            f"The observations of {listed(_names(constant))} are all equal: {len(first.values):,} "
            f"times {first.values[0]:.6g}{' for the first' if constant[1:] else ''}."
        )
        fix = (
            "Use longer runs, or a metric that varies. Other output does vary, so the seed works "
            "and the outcome is rare or impossible."
            if first.others_vary or len(constant) + len(fixed) < len(pilots)
            else "If the model is meant to be random, it has a seed of its own or measures a rare "
            "outcome. If it is not, one run of each system gives the answer."
        )
        if len(constant) == len(pilots) and not first.limited:
            fix = (
                "If this is a fixed price, pass the study's limits as constraints=, or as "
                "[[constraints]] in a study file, and their metrics are checked instead. "
                f"Otherwise, {fix[0].lower()}{fix[1:]}"
            )
        yield Finding("all-equal", _names(constant), evidence, fix)


def unrepeated_limits(pilots: Sequence[Pilot]) -> Iterator[Finding]:
    if found := [pilot for pilot in pilots if pilot.unrepeated]:
        yield Finding(
            "state-leak",
            _names(found),
            f"Run again with the same seed, {listed(_names(found))} gave other values of "
            f'"{found[0].unrepeated}". Either state leaks between runs, or the model has '
            "randomness that the seed does not control.",
            f'Check the systems with metric="{found[0].unrepeated}" to find out which.',
        )


def shared_seeds(pilots: Sequence[Pilot]) -> Iterator[Finding]:
    if found := [pilot for pilot in pilots if pilot.shared_seed]:
        yield Finding(
            "shared-seed",
            _names(found),
            f"In {listed(_names(found))}, two generators get the same seed "
            f"({'; '.join(found[0].shared_seed[:3])}). They give the same numbers, so what should "
            "be independent, such as arrivals and service, is not.",
            "Give each its own stream, as in: arrivals, service = "
            "np.random.default_rng(seed).spawn(2). Or use sim.stream.",
        )


def unfinished_runs(pilots: Sequence[Pilot]) -> Iterator[Finding]:
    """What the systems noticed about their own runs."""
    by_code = defaultdict(list)
    for doubt in (doubt for pilot in pilots for doubt in pilot.doubts):
        by_code[doubt.code].append(doubt)
    for code, (first, *others) in by_code.items():
        names = [name for doubt in others for name in doubt.systems]
        also = f" The same goes for {listed(names)}." if names else ""
        yield Finding(
            code, (*first.systems, *names), first.evidence + also, first.fix, code != FEW_VALUES
        )


def growing_levels(pilots: Sequence[Pilot]) -> Iterator[Finding]:
    if (found := [pilot for pilot in pilots if pilot.growing]) and found[0].growing:
        level, tenths = found[0].growing
        yield Finding(
            "growth",
            _names(found),
            f'In {listed(_names(found))}, a level keeps growing: "{level}" goes from '
            f"{figure(tenths[0])} in the first tenth of the run to {figure(tenths[-1])} in the "
            "last. Entities that are never served are not counted.",
            "Check that capacity exceeds demand. If it does, lengthen the warm-up.",
        )


def idle_parameters(systems: Sequence[Driver], pilots: Sequence[Pilot]) -> Iterator[Finding]:
    """Systems with the same observations, unless their parameters are seen to matter elsewhere."""
    shortest = min(len(pilot.values) for pilot in pilots)
    outputs = [
        b"".join(
            values[:shortest].tobytes()
            for values in (pilot.values, *pilot.limited.values())
            if not is_constant(values)  # a price may differ even if the model ignores a parameter
        )
        for pilot in pilots
    ]
    params = [
        {name: str(value) for name, value in system.definition["params"].items()}
        for system in systems
    ]
    matters = set()
    for name in {name for given in params for name in given}:
        alike: defaultdict[object, set[tuple[object, bytes]]] = defaultdict(set)
        for system, given, output in zip(systems, params, outputs, strict=True):
            rest = frozenset(item for item in given.items() if item[0] != name)
            alike[system.source.model_name, rest].add((given.get(name), output))
        if any(min(len(set(side)) for side in zip(*g, strict=True)) > 1 for g in alike.values()):
            matters.add(name)
    first: dict[bytes, int] = {}
    twins: defaultdict[tuple[str, ...], dict[str, None]] = defaultdict(dict)
    for i, output in enumerate(outputs):
        j = first.setdefault(output, i)
        apart = {name for name, _ in params[i].items() ^ params[j].items()}
        if i != j and (apart - matters or (not apart and len(set(outputs)) == 1)):
            twins[tuple(sorted(apart - matters))].update(
                {systems[j].name: None, systems[i].name: None}
            )
    for idle, names in twins.items():
        yield Finding(
            "idle-parameter",
            tuple(names),
            (f"Changing {listed(idle)} changes nothing: " if idle else "With one seed, ")
            + f"{listed(list(names))} gave the same {shortest:,} observations.",
            "Check that the model reads the value that it is given, and not a constant, a default "
            "or a copy made earlier. If the values really are equivalent, keep one of them.",
        )


def long_run_findings(pilots: Sequence[Pilot], *, recorded: bool) -> Iterator[Finding]:
    """For observations that follow each other in one run, or in a file."""
    if drifting := [pilot for pilot in pilots if drifts(pilot.values)]:
        tenths = np.array_split(drifting[0].values, 10)
        yield Finding(
            "trend",
            _names(drifting),
            f"The output of {listed(_names(drifting))} drifts steadily: from "
            f"{figure(tenths[0].mean())} in the first tenth of the run to "
            f"{figure(tenths[-1].mean())} in the last.",
            "Check that capacity exceeds demand: an overloaded system has no steady state. If it "
            'does, lengthen the warm-up or use warmup="auto".',
        )
    pilots = [pilot for pilot in pilots if pilot.name not in _names(drifting)]
    cuts = {p.name: cut for p in pilots if (cut := _biased_start(p.values, len(pilots)))}
    if cuts:
        values, cut = next((p.values, cuts[p.name]) for p in pilots if p.name in cuts)
        yield Finding(
            "trend",
            tuple(cuts),
            f"The output of {listed(list(cuts))} has not settled when the warm-up ends: the first "
            f"{cut:,} observations average {figure(values[:cut].mean())}, and the rest "
            f"{figure(values[cut:].mean())}.",
            'Lengthen the warm-up, or use warmup="auto".',
        )
    series = {pilot.name: pilot.values[cuts.get(pilot.name, 0) :] for pilot in pilots}
    if found := correlations(series, crn=True, recorded=recorded):
        yield Finding(
            "correlated",
            tuple(found),
            f"Consecutive observations of {listed(list(found))} are correlated (up to "
            f"{max(found.values()):.2f}). Anytime, KN and most others need them independent.",
            'Use larger batches, as with SteadyState(batch_size="auto"), or a procedure for '
            "correlated output, such as KNPlus.",
        )


def _biased_start(values: Floats, k: int) -> int:
    """How many leading values to delete, if the start differs significantly from the rest."""
    if len(values) < _FEWEST_FOR_BIAS or analysis.initial_bias(values).p_value > _BIAS_LEVEL / k:
        return 0
    return analysis.find_warmup(values).observations or 0


def trends_within_runs(pilots: Sequence[Pilot]) -> Iterator[Finding]:
    """Replications are independent, so t tests compare the quarters of a run."""
    traced = [(pilot, pilot.quarters) for pilot in pilots if pilot.quarters is not None]
    groups = defaultdict(list)
    for pilot, quarters in traced:
        runs = quarters[np.isfinite(quarters).all(axis=1)]
        if len(runs) < 5:
            continue
        level, late = _LEVEL / len(traced), runs[:, 2:].mean(axis=1)
        steps = {_direction(step, math.sqrt(level)) for step in np.diff(runs).T}
        start = runs[:, 0] - late
        large = abs(start.mean()) > _HARMLESS_START * abs(late.mean())
        # Without a warm-up the start belongs to the question, and only endless growth is news.
        if _direction(start, level) and (steps in ({1}, {-1}) or (large and pilot.warmup)):
            groups[bool(pilot.warmup)].append((pilot.name, runs.mean(axis=0)))
    for warmed_up, found in groups.items():
        names = tuple(name for name, _ in found)
        when = "after the warm-up" if warmed_up else "at the end of the run"
        yield Finding(
            "trend",
            names,
            f"The output of {listed(names)} still trends {when}: "
            f"quarter by quarter it averages {', '.join(map(figure, found[0][1]))}.",
            "Check that capacity exceeds demand, since an overloaded system looks better than it "
            "is when only finished entities count. If you want the steady state, lengthen the "
            "warm-up.",
            fault=warmed_up,
        )


def _direction(differences: Floats, level: float) -> int:
    """The sign of the mean, or 0 if a two-sided t test cannot tell."""
    from scipy.special import stdtrit

    n, mean = len(differences), float(differences.mean())
    margin = -stdtrit(n - 1, level / 2) * differences.std(ddof=1) / math.sqrt(n)
    return int(np.sign(mean)) if abs(mean) > margin else 0


def always_behind(pilots: Sequence[Pilot], goal: str | None) -> set[str]:
    """The systems whose rare values cannot make them win.

    Even their best observation is worse than the leader's mean, and their long tail is on the bad
    side. A long tail on the good side may hold larger gains than the pilot has met.
    """
    if goal is None or not pilots:
        return set()
    signed = {pilot.name: pilot.values * (1 if goal == "max" else -1) for pilot in pilots}
    leader = max(values.mean() for values in signed.values())
    return {
        name
        for name, values in signed.items()
        if values.max() < leader and np.median(values) > values.mean()
    }


def skew(pilots: Sequence[Pilot], n0: int) -> Iterator[Finding]:
    """A sample's skewness is noisy, so it must stay high without its most extreme value."""
    found, sizes = {}, []
    for pilot in pilots:
        values = pilot.values
        if len(values) < _FEWEST_FOR_SKEW:
            continue
        rest = np.delete(values, np.abs(values - values.mean()).argmax())
        whole, limit = abs(skewness(values)), skewness_limit(n0)
        if whole > limit and (is_constant(rest) or abs(skewness(rest)) > 0.8 * limit):
            found[pilot.name] = whole
            sizes.append(batch_for(found[pilot.name]) * pilot.batch_size)
    if found:
        yield Finding(
            "skew",
            tuple(found),
            f"The observations of {listed(list(found))} have skewness up to "
            f"{max(found.values()):.1f}, too much for a first stage of {n0}. The chance of a "
            "correct selection may be a few percentage points lower than stated.",
            f"Average several into one: give the design, from_function or from_script "
            f"batch_size={max(sizes)}.",
        )
