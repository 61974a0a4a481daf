"""``Estimates``: an interval for every metric of every system."""

from __future__ import annotations

import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from pathlib import Path
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

from rands_simpy import _validate
from rands_simpy._arrays import Floats, Ints
from rands_simpy._display import Displayed, Part, listed
from rands_simpy._errors import ArgumentError, MissingKey
from rands_simpy._public import publish
from rands_simpy.engine.estimates import summary
from rands_simpy.engine.estimates.pareto import checked_goals, undominated
from rands_simpy.engine.estimates.plan import Plan
from rands_simpy.engine.estimates.series import Series
from rands_simpy.engine.ledger import Cost
from rands_simpy.engine.results import raw_data
from rands_simpy.engine.results.export_docs import documented
from rands_simpy.engine.results.json_export import json_data
from rands_simpy.engine.results.result import data_frame
from rands_simpy.engine.study import announce
from rands_simpy.systems.derived import parsed

if TYPE_CHECKING:
    import pandas as pd


def unknown_metric(name: object, known: Sequence[str]) -> ArgumentError:
    hint = _validate.suggest(name, known)
    if (derived := parsed(name)) and derived.base in known:
        hint = f'A derived metric is measured only on request: estimate with metrics=["{name}"].'
    return MissingKey(f'There is no metric "{name}". {hint}')


class _ByMetric(dict[str, Floats]):
    def __missing__(self, name: str) -> Floats:
        if not self:
            raise MissingKey("There are no differences. Give estimate a baseline.")
        raise unknown_metric(name, list(self))


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Estimates(Displayed):
    """What :func:`rands_simpy.estimate` returns: an interval for every metric of every system.

    ``print(estimates)`` gives any Pareto set, what stands out in the leading metrics, what the
    intervals promise and any doubts, and then the tables, sorted by the first metric. A notebook
    shows the same, and :func:`rands_simpy.report` makes a page of it.

    Estimates cannot be changed. Arrays follow the order in which the k systems were given. A
    system that never reported a metric has NaN for it.

    Attributes
    ----------
    names : tuple of str
        Each system's name.
    labels : tuple of str
        Short names for display, which give only what differs between the systems.
    params : tuple of mapping
        Each system's parameters.
    counts : numpy.ndarray
        How many observations each system has.
    means : mapping of str to numpy.ndarray
        For each metric, the k means. The metrics that the study names come first.
    intervals : mapping of str to numpy.ndarray
        For each metric, k rows with a lower and an upper bound on the mean. Each interval has
        confidence 1 - ``alpha`` on its own, and not jointly with the others.
    baseline : str or None
        The name of the baseline, if the study had one.
    differences : mapping of str to numpy.ndarray
        For each metric, k rows of bounds on each mean minus the baseline's. Those of one metric
        hold together with confidence 1 - ``alpha``. It is empty without a baseline.
    alpha : float
        The risk that an interval is wrong: 0.05 for 95% confidence.
    guaranteed : bool
        Whether the intervals of every metric passed the study's checks.
    guarantee : str
        Which intervals hold, which hold together, and what that assumes, in words.
    withdrawn : tuple of str
        The metrics for which a check found a fault, so that nothing is claimed. Their intervals
        are still given.
    warnings : tuple of str
        The doubts that the study raised, including the reasons for ``withdrawn``.
    precision_met : bool or None
        Whether every target was reached, or ``None`` if no precision was asked for.
    stopped_by : str or None
        What ended the study early, if anything: ``"max_samples"``, ``"max_seconds"`` or
        ``"interrupt"``.
    max_samples : int or None
        The cap that repeats a timed study, with its seed and without ``max_seconds``.
    cost : object
        The computer's work, as in :class:`rands_simpy.Result`.
    design : str or None
        The systems' design, written as the call that makes it.
    crn : bool
        Whether the systems had common random numbers.
    seed : int
        The seed that repeats the study.
    versions : mapping of str to str
        The versions of the software that ran it.

    See Also
    --------
    rands_simpy.estimate : Run the systems, and make the estimates.
    rands_simpy.Result : What a selection returns.

    Examples
    --------
    >>> import rands_simpy as rs
    >>> def desk(rng, staff):
    ...     return {"cost": 30 * staff, "wait": rng.normal(40 / staff, 1)}
    >>> systems = [rs.System.from_function(desk, plan) for plan in rs.grid(staff=[3, 4, 5])]
    >>> table = rs.estimate(systems, n=20, baseline="staff=4", crn=False, seed=1)
    >>> table.means["cost"].tolist()
    [90.0, 120.0, 150.0]

    A fifth member of staff clearly shortens the wait:

    >>> low, high = table.differences["wait"][2]
    >>> bool(high < 0)
    True
    """

    names: tuple[str, ...]
    labels: tuple[str, ...]
    params: tuple[Mapping[str, Any], ...]
    counts: Ints
    means: Mapping[str, Floats]
    intervals: Mapping[str, Floats]
    baseline: str | None
    differences: Mapping[str, Floats]
    alpha: float
    guaranteed: bool
    guarantee: str
    withdrawn: tuple[str, ...]
    precision_met: bool | None
    stopped_by: str | None
    max_samples: int | None
    warnings: tuple[str, ...]
    cost: Cost
    design: str | None
    crn: bool
    seed: int
    versions: Mapping[str, str]
    _plan: Plan
    _series: Mapping[str, Sequence[Series]]
    _observations: raw_data.RawData
    _shortfalls: Sequence[str]  # a sentence for each reason why a target was not met

    def __post_init__(self) -> None:
        self.counts.flags.writeable = False
        for name in ("means", "intervals", "differences"):
            arrays = _ByMetric(getattr(self, name))
            for array in arrays.values():
                array.flags.writeable = False
            object.__setattr__(self, name, MappingProxyType(arrays))

    def __getstate__(self) -> dict[str, Any]:
        """A read-only mapping cannot be pickled."""
        return {n: dict(v) if type(v) is MappingProxyType else v for n, v in vars(self).items()}

    def __setstate__(self, state: Mapping[str, Any]) -> None:
        vars(self).update(state)
        self.__post_init__()

    @property
    def observations(self) -> raw_data.RawData:
        """Every observation, as ``observations[name][metric]``.

        Each is a read-only array, with NaN where an observation has no value for the metric.
        """
        return self._observations

    def pareto(self, goals: Mapping[str, str] | None = None) -> tuple[str, ...]:
        """Find the systems that no other is clearly better than on all of several metrics.

        These are the sensible choices when the metrics conflict, as cost and service do.

        Parameters
        ----------
        goals : dict, optional
            ``"min"`` or ``"max"`` for each metric, as in ``{"throughput": "max", "wip": "min"}``.
            By default, those that :func:`rands_simpy.estimate` was given as ``pareto``.

        Returns
        -------
        tuple of str
            The names of the systems in the Pareto set, in the order of the systems.

        Raises
        ------
        ArgumentError
            If there are no goals, or one names an unknown metric or direction.

        Warns
        -----
        RandsWarning
            If one of the metrics is ``withdrawn``. The set then has no guarantee.

        See Also
        --------
        rands_simpy.plots.pareto : Draw the set.

        Notes
        -----
        With probability at least 1 - ``alpha``, every system that is left out is truly beaten, so
        the true Pareto set is among those returned. That needs goals that were chosen before
        looking at the estimates. Systems that are close stay in until more observations tell them
        apart. A metric that never varied in any system, such as a price, is taken as exact, and a
        tie on it does not keep a system in.

        Examples
        --------
        >>> import rands_simpy as rs
        >>> def plan(rng, cost, wait):
        ...     return {"cost": cost, "wait": rng.normal(wait, 1)}
        >>> plans = {"cheap": (90, 12), "quick": (150, 6), "neither": (160, 15)}
        >>> systems = [
        ...     rs.System.from_function(plan, {"cost": cost, "wait": wait}, name=name)
        ...     for name, (cost, wait) in plans.items()
        ... ]
        >>> rs.estimate(systems, n=20, crn=False, seed=1).pareto({"cost": "min", "wait": "min"})
        ('cheap', 'quick')
        """
        chosen = checked_goals((self._plan.goals or None) if goals is None else goals)
        for metric in chosen:
            if metric not in self.means:
                raise unknown_metric(metric, list(self.means))
        if doubted := [metric for metric in chosen if metric in self.withdrawn]:
            announce(
                f"The Pareto set has no guarantee, since nothing is claimed for {listed(doubted)}. "
                "The warnings of the estimates say why."
            )
        return tuple(self.names[i] for i in self._undominated(chosen))

    def _undominated(self, goals: Mapping[str, str]) -> list[int]:
        sequential = self._plan.is_sequential
        return undominated(
            self._series, goals, self.alpha, paired=self.crn, is_sequential=sequential
        )

    @cached_property
    def _pareto(self) -> list[int] | None:
        """The Pareto set for the goals that ``estimate`` was given, if any."""
        return self._undominated(self._plan.goals) if self._plan.goals else None

    def to_json(self) -> str:
        """Give the fields as JSON text.

        Returns
        -------
        str
            One object with a key for each field. Under ``"pareto"`` it has the Pareto set, if the
            study was given goals. A number that is missing or infinite is ``null``. The
            observations are left out.
        """
        data = {f.name: getattr(self, f.name) for f in fields(self) if not f.name.startswith("_")}
        data["pareto"] = self._pareto and [self.names[i] for i in self._pareto]
        return json.dumps(json_data(data))

    @documented
    def to_frame(self, *, observations: bool = False) -> pd.DataFrame:
        """Give the systems, or their observations, as a pandas table.

        Parameters
        ----------
        $observations

        Returns
        -------
        pandas.DataFrame
            For the systems, the columns are ``name``, ``count``, ``pareto`` if the study had goals,
            and the parameters. Each metric then has its mean, the ``lower`` and ``upper`` ends of
            its interval, and those of any ``difference`` from the baseline. The last column is
            ``guaranteed``.

        Raises
        ------
        RandsError
            If pandas is not installed.

        See Also
        --------
        to_csv : Write the same table to a file, without pandas.
        """
        return data_frame(self._columns(observations))

    @documented
    def to_csv(self, path: str | os.PathLike[str], *, observations: bool = False) -> Path:
        """Write the columns of :meth:`to_frame` to a CSV file for a spreadsheet.

        Parameters
        ----------
        $path
        $observations

        Returns
        -------
        pathlib.Path
            The file that was written.

        Raises
        ------
        ArgumentError
            If the file cannot be written, or is one that an export must not replace.

        See Also
        --------
        rands_simpy.Result.to_csv : The file's format, and the files that are refused.
        """
        from rands_simpy.engine.results import csv_export

        return csv_export.write_csv(self._columns(observations), path)

    def _columns(self, observations: bool) -> dict[str, Sequence[Any]]:
        if observations:
            return raw_data.long_columns(self.observations)
        k = len(self.names)
        columns: dict[str, Any] = {"name": self.names, "count": self.counts}
        last: dict[str, Any] = {"guaranteed": [self.guaranteed] * k}
        if self._pareto is not None:
            kept = set(self._pareto)
            columns["pareto"] = [i in kept for i in range(k)]

        def add(title: str, kind: str, values: object) -> None:
            while title in columns or title in last:
                title = f"{title} ({kind})"
            columns[title] = values

        for name in dict.fromkeys(name for params in self.params for name in params):
            title = f"{name} (parameter)" if name in self.means else name
            add(title, "parameter", [params.get(name) for params in self.params])
        for metric, means in self.means.items():
            add(metric, "metric", means)
            bounds = {metric: self.intervals[metric]}
            if self.differences:
                bounds[f"{metric} difference"] = self.differences[metric]
            for title, ends in bounds.items():
                add(f"{title} lower", "bound", ends[:, 0])
                add(f"{title} upper", "bound", ends[:, 1])
        return columns | last

    def _parts(self) -> Sequence[Part]:
        return summary.parts(self)

    def __repr__(self) -> str:
        return f"<Estimates: {summary.size(self)}, guaranteed={self.guaranteed}>"


publish("rands_simpy", [Estimates])
