"""Checks of a procedure's assumptions that cost no extra samples."""

from __future__ import annotations

import math
from collections.abc import Mapping
from statistics import NormalDist

import numpy as np

from rands_simpy._arrays import Floats, Ints
from rands_simpy._display import duration, listed
from rands_simpy._doubt import Doubt
from rands_simpy._errors import ArgumentError
from rands_simpy._skewness import skewness
from rands_simpy.engine.study import Study, announce
from rands_simpy.procedures._protocol import Procedure

_MOST_EXAMINED = 30  # systems; the statistical checks look at those sampled most
_LARGEST = 1e140
_LEVEL = 0.01
_HARMLESS_CORRELATION = 0.2
_LONG_STREAK = 20
_ENOUGH_TO_TELL = 100  # values, below which correlation cannot be ruled out
# Hong and Nelson (2003, table 3): with n0 = 10, skewness 1.8 does no harm and 4 begins to.
_HARMLESS_SKEWNESS = 3.0


def check_crn(study: Study, procedure: Procedure) -> None:
    if study.crn and procedure.crn == "voids":
        evidence = (
            f"{type(procedure).__name__} needs independently simulated systems, but common random "
            "numbers are on."
        )
        fix = "Turn crn off, or use a procedure that allows them, such as KN."
        study.warn(Doubt("crn-forced", (), evidence, fix, voids_guarantee=True))


def check_size(study: Study, limits: Ints) -> None:
    """Say at once if the procedure may go on for very long."""
    planner, table = study.planner, study.table
    if planner.enabled and planner.evicts and not planner.fits_cap():
        announce(
            f"The procedure may need {limits.sum(dtype=np.float64):,.0f} samples, more than "
            "max_samples, so nothing can be simulated ahead. With max_live, that means restoring "
            "a run for every observation. Raise max_samples or max_live, or leave one out."
        )
    more = np.maximum(limits - table.available, 0)[~table.is_recorded & table.in_contention]
    total = min(float(more.sum(dtype=np.float64)), study.options.max_samples or math.inf)
    seconds = total * study.ledger.sample_seconds
    if total and planner.enormous(most := min(more.max(), total), total / most):
        announce(
            f"After the first stage, this study may need up to {total:,.0f} more samples"
            + (f", or {duration(seconds)} of simulation" if study.ledger.samples else "")
            + ". Twice the delta needs a quarter of the samples; max_samples sets a cap."
        )


def check_first_stage(study: Study, counts: Ints, assumes: str) -> None:
    stages = [c[:n] for c, n in zip(study.table.observations.buffers, counts.tolist(), strict=True)]
    if abs(np.concatenate(stages)).max() > _LARGEST:
        huge = [
            s.name
            for s, x in zip(study.table.drivers, stages, strict=True)
            if abs(x).max() > _LARGEST
        ]
        raise ArgumentError(
            f"The observations of {listed(huge)} pass {_LARGEST:g} in size, too large for their "
            "variance to be computed. Rescale the metric, or leave out infeasible systems."
        )
    if assumes != "independent" and counts.min() > 1:
        _check_variation(study, counts, voids=True)
    # Only a notice: the verdict waits for all the observations.
    if assumes != "stationary" and (finding := _correlation(study, counts)):
        announce(finding)


def check_all(study: Study, counts: Ints, first_stage: Ints | None, assumes: str) -> None:
    if first_stage is None:
        return
    if first_stage.min() < 2 or assumes == "independent":
        _check_variation(study, counts, voids=assumes != "independent")
    if assumes != "stationary":
        if finding := _correlation(study, counts) or _unbatched(study, counts):
            study.warn(finding)
    else:
        _check_trend(study, counts)
    if assumes == "normal":
        _check_skewness(study, counts, int(first_stage.min()))


def _series(study: Study, counts: Ints, fewest: int, *, long_runs: bool) -> dict[str, Floats]:
    found: dict[str, Floats] = {}
    for i in np.argsort(-counts, kind="stable")[:_MOST_EXAMINED].tolist():
        system = study.table.drivers[i]
        if not long_runs or system.is_long_run or system.is_recorded:
            values = study.table.observations.buffers[i][: counts[i]]
            if len(values) >= fewest and (values[0] != values[1] or np.ptp(values)):
                found[system.name] = values
    return found


def _check_variation(study: Study, counts: Ints, *, voids: bool) -> None:
    columns = study.table.observations.buffers
    equal = [
        i
        for i, n in enumerate(counts.tolist())
        if n > 1 and columns[i][0] == columns[i][1] and not np.ptp(columns[i][:n])
    ]
    # A short streak of successes is ordinary, unless nothing has varied in any system.
    fewest = 2 if voids or len(equal) == (counts > 1).sum() else _LONG_STREAK
    constant = [study.table.drivers[i].name for i in equal if counts[i] >= fewest]
    if constant:
        study.warn(
            Doubt(
                "all-equal",
                constant,
                f"The observations of {listed(constant)} were all equal, so their variance is "
                "unknown or zero.",
                "If the model is random, it may be fixing its own seed, or the outcome may be "
                "rare: then use longer runs or a larger n0. rs.check can tell which.",
                voids_guarantee=voids,
            )
        )


def constant_differences(study: Study, counts: Ints, best: int) -> dict[str, int]:
    """The systems whose difference from ``best`` never varied, and in how many observations."""
    columns, found = study.table.observations.buffers, {}
    for i, n in enumerate(np.minimum(counts, counts[best]).tolist() if study.crn else ()):
        ours, theirs = columns[best][:n], columns[i][:n]
        if n > 1 and i != best:
            rounding = 1e-14 * (abs(ours[0]) + abs(theirs[0]))
            quick = abs(ours[0] - theirs[0] - ours[1] + theirs[1]) <= 1e3 * rounding
            if quick and np.ptp(ours - theirs) <= 1e-14 * (abs(ours) + abs(theirs)).max():
                found[study.table.names[i]] = n
    return found


def correlations(series: Mapping[str, Floats], *, crn: bool, recorded: bool) -> dict[str, float]:
    """The lag-1 correlation of each series in which it is both significant and harmful."""
    if not series:
        return {}
    from rands_simpy.analysis._independence import serial_correlation, von_neumann

    tests = {name: von_neumann(values) for name, values in series.items()}
    level = _LEVEL / (10 if recorded else 2)  # recorded rows are usually replications
    scores = [-NormalDist().inv_cdf(min(max(t.p_value, 1e-12), 1 - 1e-12)) for t in tests.values()]
    pooled = float(np.mean(scores)) * (1 if crn else math.sqrt(len(scores)))
    together = NormalDist().cdf(-pooled) < level
    found = {
        name: serial_correlation(series[name])
        for name, test in tests.items()
        if together or test.p_value < level / len(tests)
    }
    return {name: size for name, size in found.items() if size > _HARMLESS_CORRELATION}


def _correlation(study: Study, counts: Ints) -> Doubt | None:
    recorded = bool(study.table.is_recorded.all())
    series = _series(study, counts, 8, long_runs=True)
    found = correlations(series, crn=study.crn, recorded=recorded)
    if not found:
        return None
    flagged, worst = list(found), max(found.values())
    return Doubt(
        "correlated",
        flagged,
        f"Consecutive observations of {listed(flagged)} are correlated (up to {worst:.2f}), and "
        "the procedure needs them independent.",
        'Use larger batches (batch_size="auto"), a longer '
        "warm-up, or a procedure for correlated output such as KNPlus.",
        voids_guarantee=True,
    )


def _unbatched(study: Study, counts: Ints) -> Doubt | None:
    """A run's consecutive raw values are correlated unless there is evidence that they are not."""
    raw = [
        system
        for system in study.table.drivers
        if system.is_long_run
        and getattr(system.design, "batch_size", None) == 1
        and getattr(system.design, "interval", None) is None
    ]
    if not raw or counts.max() >= _ENOUGH_TO_TELL:
        return None
    return Doubt(
        "unbatched",
        [system.name for system in raw],
        "The observations are single values from one long run, which are usually correlated, and "
        f"{counts.max()} of them are too few to tell.",
        'Use SteadyState(batch_size="auto").',
        voids_guarantee=True,
    )


def drifts(values: Floats) -> bool:
    batches = values[: len(values) // 10 * 10].reshape(10, -1).mean(axis=1)
    return bool(np.ptp(batches) and abs(np.corrcoef(batches, np.arange(10))[0, 1]) > 0.95)


def _check_trend(study: Study, counts: Ints) -> None:
    series = _series(study, counts, 1000, long_runs=True)
    drifting = [name for name, values in series.items() if drifts(values)]
    if drifting:
        evidence = (
            f"The output of {listed(drifting)} drifts steadily, so it is not in steady state."
        )
        fix = "The system may be overloaded, or its warm-up too short."
        study.warn(Doubt("trend", drifting, evidence, fix, voids_guarantee=True))


def skewness_limit(n0: int) -> float:
    return _HARMLESS_SKEWNESS * math.sqrt(max(n0, 10) / 10)


def batch_for(skew: float) -> int:
    """How many observations to average, so that their skewness does no harm."""
    return math.ceil((skew / 1.5) ** 2)


def _check_skewness(study: Study, counts: Ints, n0: int) -> None:
    series = _series(study, counts, 30, long_runs=False)
    skews = {name: abs(skewness(values)) for name, values in series.items()}
    limit = skewness_limit(n0)
    # Procedures that fix their counts from the first stage suffer at half the skewness.
    lowest = limit / 2 if study.planner.certain else limit
    flagged = [
        name
        for name, skew in skews.items()
        if skew > limit or skew > max(lowest, 5 * math.sqrt(6 / len(series[name])))
    ]
    if flagged:
        worst = max(skews.values())
        evidence = (
            f"The observations of {listed(flagged)} are strongly skewed (up to {worst:.1f}), so "
            "the chance of a correct selection may be some points lower than stated."
        )
        fix = f"Average runs into each observation, with batch_size={batch_for(worst)} or so."
        study.warn(Doubt("skew", flagged, evidence, fix))
