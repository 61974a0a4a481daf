"""How sure the saving from common random numbers is, and why they may save nothing."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from rands_simpy._arrays import Floats
from rands_simpy._display import listed
from rands_simpy.studies.check.cost_forecast import crn_saving
from rands_simpy.studies.check.pilot import Pilot
from rands_simpy.studies.check.report import Finding
from rands_simpy.systems import Driver
from rands_simpy.systems.adapters.function import ReplicatedFunction
from rands_simpy.systems.inputs.generators import Held
from rands_simpy.systems.inputs.params import Params

_USELESS_CORRELATION = 0.1
_CONFIDENCE = 0.95
_NEGLIGIBLE = 1e-12  # share of a sum of squares


def saving_interval(rows: Floats) -> tuple[float, float]:
    """A 95% interval for ``crn_saving``. ``rows`` are centred, and their columns independent.

    The saving is (F - 1) / (F + k - 1), where F is the ratio of the mean square between columns to
    the residual one. This is the jackknife's t interval for log F, which assumes no distribution.
    """
    from scipy.special import stdtrit

    k, n = rows.shape
    common = rows.mean(axis=0)
    between, residual = k * np.square(common), np.square(rows - common).sum(axis=0) / (k - 1)
    least = -1 / (k - 1)
    if min(between.sum(), residual.sum()) <= _NEGLIGIBLE * (between + residual).sum():
        saving = min(max(crn_saving(rows), least), 1.0)
        return saving, saving
    # Leaving a column out moves the means too, so it removes n / (n - 1) times its own square.
    without = np.array([1 - each / each.sum() * n / (n - 1) for each in (between, residual)])
    if without.min() <= _NEGLIGIBLE:  # all the variation is in one column
        return least, 1.0
    error = math.sqrt((n - 1) * np.log(without[0] / without[1]).var())
    margin = float(stdtrit(n - 1, (1 + _CONFIDENCE) / 2)) * error
    low, high = (between.sum() / residual.sum() * math.exp(x) for x in (-margin, margin))
    return float((low - 1) / (low + k - 1)), float((high - 1) / (high + k - 1))


def useless_crn(pilots: Sequence[Pilot], rows: Floats) -> list[Finding]:
    """Advice, if the outputs are almost uncorrelated and a correlation of 0.5 is ruled out."""
    n = rows.shape[1]
    correlation = crn_saving(rows / np.linalg.norm(rows, axis=1, keepdims=True))
    if correlation > min(_USELESS_CORRELATION + 1 / math.sqrt(n), 0.5 - 2 / math.sqrt(n)):
        return []
    evidence = (
        "Common random numbers do next to nothing: with one seed, the systems' outputs have a "
        f"correlation of {correlation:.2f} over {n:,} observations."
    )
    if len({pilot.batch_size for pilot in pilots}) > 1:
        fix = "The batch sizes differ, so batches cover different draws. Give all the largest."
    elif len({pilot.warmup for pilot in pilots}) > 1:
        fix = "The warm-ups differ, so observations cover different draws. Give all the longest."
    else:
        fix = (
            "One shared generator falls out of step between systems. Give each source of "
            "randomness its own (sim.stream, or rng.spawn), and draw an entity's times when it "
            "arrives."
        )
    fix += " The guarantee holds either way."
    return [Finding("crn", tuple(pilot.name for pilot in pilots), evidence, fix, fault=False)]


def generator_findings(systems: Sequence[Driver], *, crn: bool) -> Iterator[Finding]:
    """About the generators that the systems hold in their parameters."""
    held = {system.name: found for system in systems if (found := _generators(system))}
    if crn:
        yield from _unpaired(held)
    yield from _one_seed(held)


def _generators(system: Driver) -> dict[str, Held]:
    source = system.source
    found = source.params.generators_by_path() if isinstance(source.params, Params) else {}
    if isinstance(source, ReplicatedFunction):
        found |= source.bound.generators_by_path()
    return found


def _unpaired(held: dict[str, dict[str, Held]]) -> Iterator[Finding]:
    first: dict[str, tuple[str, object]] = {}  # by path: a system that has it, and its stream
    paths: dict[str, None] = {}
    names: dict[str, None] = {}
    for name, generators in held.items():
        for path, generator in generators.items():
            other, stream = first.setdefault(path, (name, generator.stream))
            if stream != generator.stream:
                paths[path] = None
                names |= {other: None, name: None}
    if paths:
        yield Finding(
            "unpaired-generators",
            tuple(names),
            f"The generators of {listed([*names])} do not pair up: the numbers of "
            f"{listed([*paths])} differ between them, so common random numbers do not reach that "
            "part of the model.",
            "Generators are paired by their order. Give every scenario the same kinds of "
            "generator, stored in the same order, and any that only some have last. The guarantee "
            "holds either way.",
            fault=False,
        )


def _one_seed(held: dict[str, dict[str, Held]]) -> Iterator[Finding]:
    """One seed may be meant or be a slip, so this says which way it was taken."""
    linked: dict[str, list[str]] = {}
    apart: dict[str, list[str]] = {}
    for name, generators in held.items():
        by_stream: defaultdict[object, list[str]] = defaultdict(list)
        by_seed: defaultdict[object, dict[object, str]] = defaultdict(dict)
        for path, each in generators.items():
            by_stream[each.stream].append(path)
            if each.given_seed is not None:
                by_seed[each.given_seed].setdefault(each.start, path)
        if paths := next((paths for paths in by_stream.values() if paths[1:]), None):
            linked[name] = paths
        if starts := next((starts for starts in by_seed.values() if len(starts) > 1), None):
            apart[name] = [*starts.values()]
    for found, evidence, fix in (
        (
            linked,
            "were given one seed, so they give the same numbers in every replication.",
            "If they should be independent, as arrivals and service usually are, give each a seed "
            "of its own.",
        ),
        (
            apart,
            "were given one seed, but have been drawn from unequally since, so they are "
            "independent in every replication.",
            "If they should give the same numbers, pass an object that has not been run.",
        ),
    ):
        if found:
            start = f"In {listed([*found])}, the generators {listed(next(iter(found.values())))}"
            yield Finding("one-seed", tuple(found), f"{start} {evidence}", fix, fault=False)
