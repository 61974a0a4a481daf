"""The arguments of ``estimate``, checked and turned into a plan."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from numbers import Real

from rands_simpy import _validate
from rands_simpy._display import listed
from rands_simpy._errors import ArgumentError, NeedMoreData
from rands_simpy._option_names import spelled
from rands_simpy.engine.estimates.plan import Target
from rands_simpy.systems import Driver
from rands_simpy.systems.adapters.script.source import ReplicatedScript
from rands_simpy.systems.derived import parsed
from rands_simpy.systems.metric import checked_measure, metric_name
from rands_simpy.systems.source import Measure

_N0 = 60  # which miss an event of 1 in 20 less than one time in twenty
_N0_OF_UNTESTED_BATCHES = 100  # enough to tell whether they are correlated
_PRECISION = 'It is the half-width of the interval: a number, or a share of the mean such as "2%".'


class Measures(dict[str, Measure]):
    """The metrics that the arguments ask for, by label."""

    def add(self, metric: object, label: str | None = None) -> str:
        if label is None and isinstance(metric, str) and metric in self:
            return metric
        measure = metric if isinstance(metric, str) else checked_measure(metric)
        label = str(metric_name(measure)) if label is None else label
        if label == "<lambda>":
            raise ArgumentError(
                'A lambda has no name to report it under. Name it in a dict, as in metrics={"cost":'
                ' lambda m: ...}, and use "cost" elsewhere.'
            )
        if self.setdefault(label, measure) != measure:
            raise ArgumentError(
                f'Two different metrics are called "{label}". Give each a name of its own, as in '
                'metrics={"a": first, "b": second}.'
            )
        return label

    def for_system(self, driver: Driver) -> Driver:
        """The system, measuring them. What a model reports anyway may have gaps, so is left out."""
        reports_all = not isinstance(driver.source, ReplicatedScript)
        also = {
            label: measure
            for label, measure in self.items()
            if label != measure or parsed(measure) or not reports_all
        }
        own, label = driver.source.metric, driver.source.metric_name
        if own is not None and also.get(str(label), own) != own:
            raise ArgumentError(
                f'"{label}" is already the name of the metric of system "{driver.name}". Give the '
                "other one a name of its own."
            )
        made = driver.measuring(also, compares=False)
        # Its own metric needs no column. One from select's store would have to be simulated again.
        made.source.also = {name: each for name, each in also.items() if name != label}
        return made


def checked_metrics(metrics: object) -> Measures:
    measures = Measures()
    if isinstance(metrics, Mapping):
        for label, metric in metrics.items():
            if not isinstance(label, str):
                raise _validate.refuse("metrics", "have names as its keys", label)
            measures.add(metric, label)
    elif isinstance(metrics, str) or callable(metrics):
        measures.add(metrics)
    elif isinstance(metrics, Iterable):
        for metric in metrics:
            measures.add(metric)
    elif metrics is not None:
        raise _validate.refuse("metrics", 'be a list, such as ["wait", "wait.p90"]', metrics)
    return measures


def checked_targets(precision: object, measures: Measures) -> dict[str, Target]:
    if precision is None:
        return {}
    if not isinstance(precision, Mapping) or not precision:
        must = "give a half-width for one or more metrics"
        example = 'For example, {"wait": 0.1, "desk.utilisation": "2%"}.'
        raise _validate.refuse("precision", must, precision, example)
    labelled = {measures.add(metric): wanted for metric, wanted in precision.items()}
    return {label: _target(label, wanted) for label, wanted in labelled.items()}


def _target(label: str, wanted: object) -> Target:
    name, size, is_relative = f'The precision of "{label}"', wanted, False
    if isinstance(wanted, str):
        is_relative = wanted.strip().endswith("%")
        try:
            size = float(wanted.strip().removesuffix("%"))
        except ValueError:
            size = None
    if isinstance(size, bool) or not isinstance(size, Real) or not math.isfinite(size):
        raise _validate.refuse(name, "be a number or a percentage", wanted, _PRECISION)
    if float(size) <= 0:
        raise _validate.refuse(name, "be positive", wanted, _PRECISION)
    return Target(float(size) / 100 if is_relative else float(size), is_relative)


def checked_n(n: object, has_precision: bool, drivers: Sequence[Driver]) -> int | None:
    choice = (
        f"Give {spelled('n')} for a fixed number of replications, or {spelled('precision')} to go "
        "on until the intervals are narrow enough"
    )
    if n is None:
        if not has_precision and not all(driver.is_recorded for driver in drivers):
            raise ArgumentError(f"Nothing says how long to simulate. {choice}.")
        return None
    if has_precision:
        raise ArgumentError(f"{choice}, but not both. {spelled('max_samples')} sets a cap.")
    count = _validate.whole("n", n, 2, "An interval needs two observations of each system.")
    lengths = {driver.name: driver.source.recorded_length for driver in drivers}
    lacking = {
        name: count - rows for name, rows in lengths.items() if rows is not None and rows < count
    }
    if lacking:
        raise NeedMoreData(
            f"There are fewer than {count:,} recorded observations of {listed(list(lacking))}. "
            f"Leave out {spelled('n')} to use every row.",
            lacking,
        )
    return count


def first_stages(n0: object, has_precision: bool, drivers: Sequence[Driver]) -> list[int]:
    if n0 is None:
        return [
            _N0_OF_UNTESTED_BATCHES
            if driver.is_long_run and getattr(driver.design, "batch_size", 1) != "auto"
            else _N0
            for driver in drivers
        ]
    if not has_precision:
        raise ArgumentError(
            f"{spelled('n0')} is the first stage of a study with a precision. For a fixed number "
            f"of replications, give {spelled('n')} alone."
        )
    hint = "Fewer give too rough a variance to stop on."
    return [_validate.whole("n0", n0, 10, hint)] * len(drivers)
