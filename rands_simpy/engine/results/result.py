"""``Result``: a study's decision, its evidence and its cost."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from rands_simpy._arrays import Floats, Ints
from rands_simpy._display import Displayed, Part
from rands_simpy._doubt import Doubt
from rands_simpy._errors import RandsError
from rands_simpy.engine.ledger import Cost, TextbookCost
from rands_simpy.engine.results import outcomes, raw_data
from rands_simpy.engine.results.export_docs import documented
from rands_simpy.engine.results.json_export import json_object
from rands_simpy.procedures._guarantee import Guarantee
from rands_simpy.procedures._protocol import Limit
from rands_simpy.systems.metric_columns import Column

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Result(Displayed):
    """What :func:`rands_simpy.select` returns: the decision, its evidence, and how it was reached.

    ``print(result)`` says what to choose, what that gains, which limits it meets, how sure that
    is, and any doubts, and then lists the systems. A notebook shows the same, and
    :func:`rands_simpy.report` makes a page of it. For a program, read the fields below.

    A result cannot be changed. Fields with a value for each of the k systems follow the order in
    which the systems were given. All numbers have the model's own sign, whatever the goal.

    Attributes
    ----------
    best : str or None
        The name of the selected system. It is ``None`` only if no system meets the constraints.
    best_index : int or None
        Its position among the systems.
    best_params : mapping or None
        Its parameters.
    guaranteed : bool
        Whether this run has a statistical guarantee. Check it before you act on ``best``.
    guarantee : str
        The guarantee and its assumptions in words, or else why there is none. See
        :doc:`/background/guarantees`.
    warnings : tuple of str
        The doubts that the study raised.
    within : float or None
        The proved bound on how far ``best`` is behind the true best, from a procedure that gives
        one, such as :class:`rands_simpy.Anytime`. It is infinite if nothing has been proved.
    top : tuple of str
        The selected systems, best first. There are several only with ``Anytime(top=...)``.
    kept : tuple of str or None
        The systems that may be the best, from ``Anytime`` or a procedure that selects a subset.
    tied : tuple of str
        The systems that the data could not tell from ``best`` at all.
    estimated_pcs : float or None
        From a fixed-budget procedure other than ``SequentialHalving``: an estimate of the
        probability of correct selection (PCS). It is no guarantee.
    names : tuple of str
        Each system's name.
    labels : tuple of str
        Short names for display, which give only what differs between the systems.
    params : tuple of mapping
        Each system's parameters.
    means : numpy.ndarray
        Each system's mean of the compared metric, over the observations that were used.
    counts : numpy.ndarray
        How many observations of each system were used.
    other_metrics : mapping of str to numpy.ndarray
        The same means for each other metric that the model reports. A system that never reported
        one has NaN.
    eliminated : tuple of (int or None)
        How many observations each system had when it was eliminated, if it was.
    intervals : numpy.ndarray or None
        Multiple comparisons with the best (MCB), from a procedure that gives them: k rows, each
        with a lower and an upper bound on that mean minus the best of the other means. If the
        result is guaranteed, they all hold together.
    feasible : tuple of (bool or None), or None
        With constraints: whether each system was found to meet them, or ``None`` where the study
        did not need to settle it. Only the selected system's verdict is part of the guarantee.
    broken : tuple of (str or None), or None
        With constraints: a limit that each system was found to break, if any.
    closest : str or None
        If no system meets the constraints: the one whose worst limit is broken by the fewest
        tolerances.
    baseline : str or None
        The name of the baseline, if the study had one.
    differences : mapping of str to numpy.ndarray, or None
        With a baseline, for each metric: k rows of bounds on each mean minus the baseline's. For
        one metric they hold together with probability 1 - alpha, whichever system was selected and
        whenever the study stopped. They are a separate statement from the guarantee. They are
        infinite on too few observations, and NaN where some observations lack the metric.
    stopped_by : str or None
        What ended the study, if the procedure did not: ``"max_samples"``, ``"max_seconds"`` or
        ``"interrupt"``.
    max_samples : int or None
        The cap that repeats this result exactly, with its seed and without ``max_seconds``.
    cost : object
        The computer's work. It has ``samples``, ``switches``, ``sampling_seconds`` and
        ``switching_seconds``, and ``total(c)`` gives the samples plus ``c`` times the switches. Of
        the samples, ``pilot_samples`` went on settling ``"auto"`` in a design, and ``reused`` came
        from a store.
    textbook_cost : object
        ``samples``, ``switches`` and ``total(c)`` as they would be without look-ahead.
    switch_cost : float
        c, the cost of one switch in samples: as given, or else as measured during the study.
    switched_by : tuple of (str or None)
        How each long run was resumed after a switch: ``"live"``, ``"snapshot"`` or ``"replay"``.
    warmups : tuple of (float or None)
        Each system's warm-up, as given or as ``"auto"`` chose it.
    batch_sizes : tuple of (int or None)
        Each system's batch size, as given or as ``"auto"`` chose it.
    procedure : str
        The procedure, written as the call that makes it.
    goal : str
        ``"min"`` or ``"max"``.
    metric : str or None
        The name of the compared metric, if the systems give one.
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
    rands_simpy.select : Run a selection.
    rands_simpy.report : Write a result as an HTML page.
    rands_simpy.Estimates : Intervals for every metric, with no selection.

    Notes
    -----
    **The gain.** The printed result compares the choice with the baseline. If there is none, or if
    the baseline is the choice, it takes the runner-up: the first system in the table that was not
    selected and breaks no limit. An ordinary interval would flatter a system that was chosen for
    looking good, so the first of these that applies is given, and the text says which.

    1. Against a baseline, the bounds in ``differences``.
    2. If the guarantee has ``intervals``, the range that they imply. One end is from the choice's
       interval and the other from the runner-up's, since the choice's own interval is about the
       true second best, which may be another system.
    3. Anytime's bound on the paired differences, at a risk of alpha / (k (k - 1)). It holds for
       every pair of systems at once and whenever the study stopped, for independent and roughly
       normal observations. It is a separate statement from the guarantee.
    4. For a long run, for output that is correlated or in doubt, or for a runner-up with too few
       observations for that bound, an ordinary 95% interval. It only describes the data.

    With common random numbers, the estimate of the gain uses only the runs that both systems had.
    It may then differ from the difference of their ``means``.

    **The table.** Each mean has an ordinary 95% margin of error, which only describes the data,
    and is rounded to that margin's second digit. Of more than 25 systems, the leading 25 are
    listed, with the baseline, and a sentence sums up the rest. Under constraints, they are those
    whose means are nearest to the selected one's. The layout is for people, and may change between
    versions.

    The systems are sorted by their means, with those that break a limit, or seem to, at the end.
    Under common random numbers, a rival with fewer runs can owe a better mean than the choice's to
    a lucky start. They are then sorted by their differences from the choice, over the runs that
    both had.

    Examples
    --------
    >>> import rands_simpy as rs
    >>> def desk(rng, staff):
    ...     return {"cost": 30 * staff, "wait": rng.normal(40 / staff, 1)}
    >>> plans = rs.grid(staff=[3, 4, 5, 6])
    >>> systems = [rs.System.from_function(desk, plan, metric="cost") for plan in plans]
    >>> wait = rs.Constraint("wait", at_most=9, tolerance=0.5)
    >>> result = rs.select(
    ...     systems, rs.Anytime(delta=5), goal="min", constraints=[wait], baseline=3, seed=1
    ... )
    >>> result.best_params, result.guaranteed
    ({'staff': 5}, True)
    >>> result.broken[0]
    'wait <= 9'

    The choice saves 30 against the baseline of six staff:

    >>> result.differences["cost"][result.best_index].tolist()
    [-30.0, -30.0]
    """

    best: str | None
    best_index: int | None
    guaranteed: bool
    guarantee: str
    names: tuple[str, ...]
    params: tuple[Mapping[str, Any], ...]
    means: Floats
    counts: Ints
    eliminated: tuple[int | None, ...]
    intervals: Floats | None
    other_metrics: Mapping[str, Floats]
    kept: tuple[str, ...] | None
    tied: tuple[str, ...]
    estimated_pcs: float | None
    warnings: tuple[str, ...]
    cost: Cost
    textbook_cost: TextbookCost
    switch_cost: float
    switched_by: tuple[str | None, ...]
    warmups: tuple[float | None, ...]
    batch_sizes: tuple[int | None, ...]
    procedure: str
    goal: str
    metric: str | None
    design: str | None
    crn: bool
    seed: int
    versions: Mapping[str, str]
    best_params: Mapping[str, Any] | None = None
    labels: tuple[str, ...] = ()
    within: float | None = None
    top: tuple[str, ...] = ()
    feasible: tuple[bool | None, ...] | None = None
    broken: tuple[str | None, ...] | None = None
    closest: str | None = None
    baseline: str | None = None
    differences: Mapping[str, Floats] | None = None
    stopped_by: str | None = None
    max_samples: int | None = None
    # The facts behind ``guarantee`` and ``warnings``. A result read from a store lacks them.
    _guarantee: Guarantee | None = None
    _doubts: tuple[Doubt, ...] = ()
    # For plots and tables. A store keeps some of these under their names here.
    _promise: tuple[str, float | None] | None = None  # the name of its kind, and its alpha
    _alpha: float | None = None  # of ``within``
    _limits: Sequence[Limit] = ()
    _baseline_alpha: float | None = None  # of ``differences``, and of the lead over the runner-up
    _differences_hold: bool = True
    _delta: float | None = None
    _observations: Sequence[Floats] = ()  # of the compared metric, as far as they were used
    _compared: Sequence[str] = ()  # for each system, the name of that metric
    _other_columns: Sequence[Mapping[str, Column]] = ()
    _timeline: Ints = field(default_factory=lambda: np.empty((0, 3), dtype=np.int64))
    _triangles: Floats | None = None  # k x 3: height, slope, and the count at which screening began

    def __post_init__(self) -> None:
        if self.best_index is not None:
            object.__setattr__(self, "best_params", self.params[self.best_index])
        object.__setattr__(self, "labels", self.labels or self.names)
        object.__setattr__(self, "top", self.top or (self.best,) * (self.best is not None))
        by_metric = *self.other_metrics.values(), *(self.differences or {}).values()
        for array in (self.means, self.counts, self.intervals, *by_metric):
            if array is not None:
                array.flags.writeable = False

    @cached_property
    def observations(self) -> raw_data.RawData:
        """Every observation that was used, as ``observations[name][metric]``.

        Each is a read-only array, with NaN where an observation has no value for the metric.
        """
        return raw_data.by_name(self.names[: len(self._observations)], self._metrics_of)

    def _metrics_of(self, i: int) -> dict[str, Floats]:
        compared = self._compared[i] if self._compared else self.metric or "value"
        others = self._other_columns[i] if self._other_columns else {}
        return raw_data.by_metric(others, (compared, self._observations[i]))

    @property
    def _is_subset(self) -> bool:
        """Whether the answer is ``kept``, and not ``best``."""
        return self.kept is not None and self.within is None and self.feasible is None

    @cached_property
    def _lead(self) -> int:
        """The position of the selected system, or else of the closest to being feasible."""
        return self.names.index(str(self.closest)) if self.best_index is None else self.best_index

    @cached_property
    def _outcomes(self) -> NDArray[np.int8]:
        return outcomes.outcomes(self)

    @cached_property
    def _by_contention(self) -> Ints:
        return outcomes.by_contention(self)

    @cached_property
    def _paired_differences(self) -> Floats | None:
        return outcomes.paired_differences(self)

    @cached_property
    def _doubted_limits(self) -> Ints:
        return outcomes.doubted_limits(self)

    def to_json(self) -> str:
        """Give the fields as JSON text.

        Returns
        -------
        str
            One object with a key for each field, and every system. A number that is missing or
            infinite is ``null``. The observations are left out.

        Examples
        --------
        >>> import json
        >>> import rands_simpy as rs
        >>> systems = rs.models.normal_systems([0, 5])
        >>> result = rs.select(systems, rs.KN(delta=1), goal="max", seed=1)
        >>> json.loads(result.to_json())["best_index"]
        1
        """
        return json_object(self._public_fields())

    def _public_fields(self) -> dict[str, Any]:
        return {f.name: getattr(self, f.name) for f in fields(self) if not f.name.startswith("_")}

    @documented
    def to_frame(self, *, observations: bool = False) -> pd.DataFrame:
        """Give the systems, or their observations, as a pandas table.

        Parameters
        ----------
        $observations

        Returns
        -------
        pandas.DataFrame
            For the systems, the columns are ``name``, ``mean``, ``count``, ``best`` and
            ``eliminated``. Where they apply, ``top``, ``lower`` and ``upper`` (the ``intervals``),
            ``kept``, ``feasible`` and ``broken`` follow. Then come the parameters, the other
            metrics' means, and any bounds on the differences from the baseline.

        Raises
        ------
        RandsError
            If pandas is not installed.

        See Also
        --------
        to_csv : Write the same table to a file, without pandas.
        """
        return data_frame(
            raw_data.long_columns(self.observations) if observations else self._columns()
        )

    @documented
    def to_csv(self, path: str | os.PathLike[str], *, observations: bool = False) -> Path:
        """Write the systems, or their observations, to a CSV file for a spreadsheet.

        The columns are those of :meth:`to_frame`. The table of systems also has ``guaranteed``.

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
            If the file cannot be written. It also refuses to write over a store, or to a name
            that ends in ``.py``, ``.ipynb``, ``.toml`` or ``.xlsx``.

        Notes
        -----
        Numbers keep all their digits. The file is UTF-8 with a byte-order mark, and has commas and
        decimal points. Text that a spreadsheet would run as a formula, such as the name ``=1+1``,
        gets an apostrophe before it.

        Examples
        --------
        >>> import rands_simpy as rs
        >>> systems = rs.models.normal_systems([0, 5])
        >>> result = rs.select(systems, rs.KN(delta=1), goal="max", seed=1)
        >>> result.to_csv("systems.csv").name
        'systems.csv'
        """
        from rands_simpy.engine.results import csv_export

        if observations:
            columns = raw_data.long_columns(self.observations)
        else:
            columns = self._columns(guaranteed=[self.guaranteed] * len(self.names))
        return csv_export.write_csv(columns, path)

    def _columns(self, **last: Sequence[Any]) -> dict[str, Sequence[Any]]:
        columns: dict[str, Any] = {
            "name": self.names,
            "mean": self.means,
            "count": self.counts,
            "best": [i == self.best_index for i in range(len(self.names))],
            "eliminated": self.eliminated,
        }
        if len(top := set(self.top)) > 1:
            columns["top"] = [name in top for name in self.names]
        if self.intervals is not None:
            columns["lower"], columns["upper"] = self.intervals.T
        if self.kept is not None:
            kept = set(self.kept)
            columns["kept"] = [name in kept for name in self.names]
        if self.feasible is not None:
            columns["feasible"], columns["broken"] = self.feasible, self.broken
        for name in dict.fromkeys(name for params in self.params for name in params):
            label = f"{name} (parameter)" if name in columns or name in last else name
            columns[label] = [params.get(name) for params in self.params]
        for name, means in self.other_metrics.items():
            columns[f"{name} (metric)" if name in columns or name in last else name] = means
        for name, bounds in (self.differences or {}).items():
            for side, ends in zip(("lower", "upper"), bounds.T, strict=True):
                columns[f"{name} minus baseline, {side}"] = ends
        return columns | last

    def _parts(self) -> Sequence[Part]:
        from rands_simpy.engine.results import summary  # here, so that importing stays quick

        return summary.parts(self)

    def __repr__(self) -> str:
        return f"<Result: best={self.best!r}, guaranteed={self.guaranteed}, {self.procedure}>"


def data_frame(columns: Mapping[str, Sequence[Any]]) -> pd.DataFrame:
    try:
        import pandas as pd
    except ImportError:
        raise RandsError("to_frame needs pandas. Install it with: pip install pandas") from None
    return pd.DataFrame(dict(columns))
