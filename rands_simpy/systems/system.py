"""``System``: one configuration of a model, as a stream of observations that can be paused."""

from __future__ import annotations

import copy
import os
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from types import MappingProxyType
from typing import Any

import numpy as np

from rands_simpy import _validate
from rands_simpy._arrays import Floats
from rands_simpy._errors import RandsWarning
from rands_simpy.systems import parameters
from rands_simpy.systems.adapters.arrays import Recorded, SampledValues, Series
from rands_simpy.systems.adapters.function import ReplicatedFunction
from rands_simpy.systems.designs import Design, Replications, SteadyState
from rands_simpy.systems.driver import Driver
from rands_simpy.systems.inputs.params import checked_params
from rands_simpy.systems.metric import checked_metric, key_as_name
from rands_simpy.systems.parameter_docs import with_shared_parameters
from rands_simpy.systems.randomness import seeds
from rands_simpy.systems.replications.model import ReplicatedModel
from rands_simpy.systems.source import Measure, Metric, Source
from rands_simpy.systems.state import State
from rands_simpy.systems.steady_state.model import SteadyModel


@with_shared_parameters
class System:
    """One configuration of a simulation model, from which observations can be drawn.

    A study compares a list of systems. This constructor takes a SimPy model that gets its random
    numbers from :class:`rands_simpy.Sim` and reports its output there. For a model or data that
    you already have, use one of the ``from_`` constructors.

    Parameters
    ----------
    model : callable
        It is called as ``model(env, sim, **params)``. It may be a generator function, which is
        started as a SimPy process, or a function or class that starts its own processes. It must
        not call ``env.run``: the design runs it.
    $params
    metric : str or callable, optional
        The number to compare: a name such as ``"wait"`` or ``"wait.p90"``, or a function of the
        dict of all metrics and parameters. It may be left out if the model reports only one
        metric. The other metrics are reported beside it. See :doc:`/reference/metrics`.
    design : Replications or SteadyState, default Replications()
        How runs become observations: independent replications, or stretches of one long run.
        By default each observation is one run that goes on until the model ends.
    $name
    $seed

    Raises
    ------
    ArgumentError
        If an argument cannot be used, as when ``params`` do not fit the model's signature or
        cannot be copied. The model does not run until the first observation is drawn.

    See Also
    --------
    rands_simpy.grid : The parameters of many systems.
    rands_simpy.check : Look for faults in the model.
    rands_simpy.select : Find the best of several systems.

    Notes
    -----
    Observation j of a system depends only on its model, parameters, design, seed and j. Two
    systems with the same seed see common random numbers. Python's ``random`` and NumPy's
    ``np.random`` are seeded for each run, and are then left as the caller had them. Since the
    whole process shares those two, threads give no speed-up: use the ``workers`` of ``select``.

    A large parameter is not copied for each replication if the model only reads it. Instead it is
    checked for changes before each replication, and a part that has changed is replaced:

    - Lists, dicts, sets and ordinary objects must hold the very same objects as before.
    - For arrays and DataFrames, Linux shows whether any memory page was written to. Elsewhere,
      or below 0.5 MB, the bytes are compared, which takes about as long as a copy.
    - Objects of other compiled classes cannot be checked, so they are always copied.

    This takes up to about five times the input's memory again for each system. Once it has taken
    500 MB in a process, further systems get plain copies.

    Examples
    --------
    >>> import simpy
    >>> import rands_simpy as rs
    >>> def clinic(env, sim, nurses):
    ...     arrivals, care = sim.stream("arrivals"), sim.stream("care")
    ...     desk = simpy.Resource(env, nurses)
    ...     def patient(minutes):
    ...         with desk.request() as turn:
    ...             with sim.span("wait"):
    ...                 yield turn
    ...             yield env.timeout(minutes)
    ...     while True:
    ...         yield env.timeout(arrivals.exponential(4))
    ...         env.process(patient(care.exponential(10)))
    >>> day = rs.Replications(until=480)
    >>> two, four = (
    ...     rs.System(clinic, {"nurses": n}, metric="wait", design=day, seed=1) for n in (2, 4)
    ... )
    >>> two.name
    'nurses=2'

    With one seed, both clinics see the same patients on each of five days:

    >>> (four.sample(5) < two.sample(5)).tolist()
    [True, True, True, True, True]
    """

    _driver: Driver

    def __init__(
        self,
        model: Callable[..., object],
        params: Mapping[str, Any] | None = None,
        *,
        metric: Metric = None,
        design: Design = Replications(),  # noqa: B008 (frozen)
        name: str | None = None,
        seed: int | None = None,
    ) -> None:
        if not callable(model):
            raise _validate.refuse(
                "model", "be a function or class", model, "Pass it without calling it."
            )
        params, metric = checked_params(params), checked_metric(metric)
        parameters.check_signature(model, params, leading=2)
        source: Source
        if isinstance(design, Replications):
            source = ReplicatedModel(model, params, metric, design)
        elif isinstance(design, SteadyState):
            source = SteadyModel(model, params, metric, design)
        else:
            raise _validate.refuse("design", "be Replications(...) or SteadyState(...)", design)
        self._set_up(source, name, seed)

    @classmethod
    @with_shared_parameters
    def from_function(
        cls,
        fn: Callable[..., object],
        params: Mapping[str, Any] | None = None,
        *,
        metric: Metric | int = None,
        name: str | None = None,
        seed: int | None = None,
        seed_arg: str | Sequence[str] | None = None,
        batch_size: int = 1,
    ) -> System:
        """Make a system of a function that runs one whole replication.

        The function need not know about this package, or use SimPy. Lambdas, partials, bound
        methods, classes and functions from a notebook all work.

        Parameters
        ----------
        fn : callable
            It is called as ``fn(**params)``, with a seed or a generator for each argument that
            takes one. It returns a number, or anything that holds numbers: a list, nested dicts, a
            DataFrame or the model object itself.
        $params
        metric : str, int or callable, optional
            The key or attribute of the result to compare, or a function of the result. It may be
            left out if ``fn`` returns only one number.
        $name
        $seed
        seed_arg : str or list of str, optional
            The arguments of ``fn`` that get a seed. If it is given, no other argument gets one. By
            default they are recognised by name.
        $batch_size

        Returns
        -------
        System
            A system of independent replications. No warm-up is deleted, so do that in ``fn``.

        Raises
        ------
        ArgumentError
            If ``params`` do not fit ``fn``, fix its seed or cannot be copied; if ``fn`` is a SimPy
            process and not a whole replication; or if an argument may be either a seed or an
            ordinary parameter.

        See Also
        --------
        rands_simpy.System.from_script : For a script with constants at the top.
        rands_simpy.check : Find randomness that the seed does not control.

        Notes
        -----
        :doc:`/guides/existing-models` has an example for each usual shape of model.

        **Seeds.** Python's ``random`` and ``np.random`` are seeded for each replication. An
        argument named ``rng``, or ending in ``_rng``, gets a ``numpy.random.Generator``. One named
        ``seed``, ``arrival_seed``, ``random_state``, ``random_number_set``, ``run_number``,
        ``replication_id`` or the like gets a random integer from 1 to ``2**24``. That is too large
        to index a list. It leaves room for ``seed * k + i`` up to k = 255 within the 32 bits that
        ``np.random.seed`` takes. The function's own seeding is not overridden: a
        ``random.seed(42)`` inside it, or a generator made at the top of its module, escapes the
        replication's seed.

        Names such as ``rep``, ``run`` and ``seed_infections`` may also be ordinary parameters. The
        first of these rules that fits decides:

        1. If the function's source makes a seed of it, as in ``random.seed(rep)``, it is a seed.
        2. If it has a default, and there is another seed argument, it keeps its default.
        3. A lone ``rep``, ``run`` or ``replication`` is a seed if its default is 0, None or absent.
        4. If its default is neither an integer nor None, it keeps its default.
        5. Otherwise it is refused. Put it in ``params`` or in ``seed_arg``.

        **Objects that hold generators.** Each replication gets a deep copy of the parameters, and
        of the object of a bound method, in which every generator has a new seed. Generators are
        paired between systems by their order. Two that were about to give the same numbers when
        the system was made go on doing so. All others are independent, including a generator and
        the ``SeedSequence`` that made it. An object that holds a SimPy run, a lock or an open file
        is refused, and one that holds earlier results starts every replication with them.

        **Names of metrics.** The same rule finds a metric in what a function or a SimPy model
        returns, and in a script's globals:

        - ``"stats.wait.mean"`` takes a key, or else an attribute or property, at each step. It
          reaches into dicts, objects, named tuples, Series and DataFrames. A key may itself hold
          dots.
        - ``"wards.3"`` is the key 3, or item 3 of a list. A key that is not text is written as it
          prints.
        - ``"patients.wait"`` is that key or attribute of every item of a list, or that column.
        - A list, array or column stands for its mean, and has derived metrics such as
          ``"waits.p90"``. A member of that name comes first.
        - ``"value"`` is a bare number or list.

        A name that is missing is an error, even in a ``Counter`` or ``defaultdict``. To count it
        as 0, use ``lambda m: m.get("counts.reneged", 0)``.

        A metric function may use the result as it is, or index it by these names and by the
        parameters. If one form does not suit the function it is called again with the other, so it
        must have no side effects.

        Examples
        --------
        >>> import rands_simpy as rs
        >>> def one_day(order, rng):
        ...     demand = rng.poisson(20)
        ...     sold = min(order, demand)
        ...     return {"profit": 5 * sold - 3 * order, "lost": demand - sold}
        >>> systems = [
        ...     rs.System.from_function(one_day, params, metric="profit", batch_size=10)
        ...     for params in rs.grid(order=[12, 19, 26])
        ... ]
        >>> rs.select(systems, rs.KN(delta=2), goal="max", seed=1).best
        'order=19'
        """
        if not callable(fn):
            raise _validate.refuse("fn", "be a function", fn, "Pass it without calling it.")
        private, metric = checked_params(params), checked_metric(key_as_name(metric))
        size = _validate.whole("batch_size", batch_size, 1)
        return cls._of(ReplicatedFunction(fn, private, metric, seed_arg, size), name, seed)

    @classmethod
    @with_shared_parameters
    def from_script(
        cls,
        path: str | os.PathLike[str],
        params: Mapping[str, Any] | None = None,
        *,
        metric: str | Callable[[dict[str, Any]], Any] | None = None,
        metrics: Sequence[str] | Mapping[str, str | Callable[[dict[str, Any]], Any]] = (),
        name: str | None = None,
        seed: int | None = None,
        batch_size: int = 1,
        args: Sequence[str | float | os.PathLike[str]] = (),
        answers: Sequence[str | float] = (),
    ) -> System:
        """Make a system of a script, with parameters in place of its constants.

        The script's code is run, with your permissions, once for each replication, so use this only
        on code that you trust. The file is not edited. Whatever the script writes to disk, it
        writes each time.

        Parameters
        ----------
        path : str or path-like
            The script. It and the modules beside it are read now, so later edits do not reach this
            system. A notebook is refused.
        params : dict, optional
            New values for the script's constants, by name. Each replaces the value where it is
            assigned, so constants that are computed from it follow.
        metric : str or callable, optional
            The name of a global that holds the result when the script ends, or a function of the
            dict of globals. In that dict, ``"__printed__"`` holds all that the script printed. A
            list stands for its mean, and dotted names work as in
            :meth:`rands_simpy.System.from_function`. It may also be a label in ``metrics``, and
            may be left out if that has only one.
        metrics : list of str, or dict, optional
            Several metrics to report: a list of names, or a dict of names and functions by label.
        $name
        $seed
        $batch_size
        args : list, optional
            The script's command-line arguments. ``"{nurses}"`` stands for the parameter of that
            name, which then needs no constant in the script.
        answers : list, optional
            The lines that ``input()`` reads, in order. They may name parameters as ``args`` do.

        Returns
        -------
        System
            A system of independent replications. No warm-up is deleted, so do that in the script or
            in the metric.

        Raises
        ------
        ArgumentError
            If the script cannot be read or is not valid Python, if it assigns no constant with a
            parameter's name, or if neither ``metric`` nor ``metrics`` is given.

        See Also
        --------
        rands_simpy.System.from_function : For parameters or results that are local to a function.

        Notes
        -----
        Each replication runs in fresh globals, as ``__main__``, in the script's folder. The modules
        beside the script start afresh too. Printing is silenced and ``plt.show()`` returns at once.
        The folder, standard output and the rest are put back afterwards, also after an error.
        Other threads would see them change, so run in parallel with ``workers``, never threads.

        The script's own seeding, such as ``random.seed(42)``, ``np.random.seed``,
        ``default_rng(42)`` or ``Random(42)``, follows the replication's seed. So do its seeds from
        the clock and its unseeded generators. If a fixed seed is meant to build a fixed instance,
        such as a layout, build that once and pass it as a parameter.

        A parameter's name can reach these assignments:

        - ``"NURSES"``: ``NURSES = 2``, also if the script imports it from a module beside it.
        - ``"g.nurses"``: ``nurses = 2`` in ``class g``, or ``self.nurses = 2`` in its ``__init__``.
        - ``"config.nurses"``: ``config = {"nurses": 2}``, or ``nurses = 2`` in an imported
          ``config.py``.
        - ``"desk.capacity"``: ``desk = simpy.Resource(env, capacity=2)``.

        ``"Config.n"`` replaces only the class's default, which ``config = Config(n=3)`` overrides.
        In that case name the instance: ``"config.n"``.

        If the script sets the same name again:

        - ``N = N * 60`` and ``if N > 5: N = 5`` act on the parameter, as written.
        - A single ``g.nurses = 3`` or ``global N; N = 3`` in a function, before any process starts,
          is replaced by the parameter too.
        - An assignment during the simulation, after time 0, stands. The parameter is then the
          starting value.
        - ``for N in [1, 2, 3]``, or any other assignment in a function, is an error if it runs and
          changes the value.

        Examples
        --------
        >>> from pathlib import Path
        >>> import rands_simpy as rs
        >>> _ = Path("tills.py").write_text('''
        ... import random
        ... TILLS = 2
        ... random.seed(42)
        ... minutes = sum(random.expovariate(1) for _ in range(50)) / TILLS
        ... print("Done after", minutes)
        ... ''')
        >>> system = rs.System.from_script("tills.py", {"TILLS": 5}, metric="minutes", seed=1)
        >>> values = system.sample(100)
        >>> round(values.mean())
        10

        The replications differ, although the script sets a seed:

        >>> len(set(values))
        100
        """
        from rands_simpy.systems.adapters.script.command_line import CommandLine
        from rands_simpy.systems.adapters.script.source import ReplicatedScript

        if not isinstance(path, str | os.PathLike):
            raise _validate.refuse("path", "be the path of a Python file", path)
        reported = _by_label(metrics)
        if not (isinstance(metric, str) or callable(metric) or (metric is None and reported)):
            raise _validate.refuse("metric", "be a global's name, or a function of them", metric)
        source = ReplicatedScript(
            Path(path).expanduser().resolve(),
            checked_params(params),
            metric,
            reported,
            _validate.whole("batch_size", batch_size, 1),
            CommandLine.checked(args, answers),
        )
        return cls._of(source, name, seed)

    @classmethod
    @with_shared_parameters
    def from_sampler(
        cls,
        draw: Callable[[np.random.Generator, int], Any],
        *,
        metric: Metric = None,
        name: str | None = None,
        seed: int | None = None,
        block: int | None = None,
    ) -> System:
        """Make a system of a function that draws many independent observations at once.

        This is the quickest kind of system. It suits a model that is written with NumPy arrays.

        Parameters
        ----------
        draw : callable
            ``draw(rng, n)`` returns ``n`` independent observations, drawn from the
            ``numpy.random.Generator`` ``rng``. For several metrics it returns a dict of such
            arrays.
        metric : str or callable, optional
            With several metrics, the name of the one to compare, or a function of one observation's
            dict. A function is called once for each observation.
        $name
        $seed
        block : int, optional
            The ``n`` of every call to ``draw``. By default ``n`` starts at 16 and grows to 4,096.
            Give a small number if each observation is slow to make.

        Returns
        -------
        System
            A system with no parameters, so give each one a ``name``.

        Raises
        ------
        ArgumentError
            If ``draw`` is not callable, or another argument cannot be used.

        See Also
        --------
        rands_simpy.System.from_series : For output that is correlated.
        rands_simpy.models.normal_systems : Ready samplers with known means.

        Notes
        -----
        ``draw`` is always called for the same stretches of observations, however many are asked
        for, and the rest of a stretch is kept for later. So the observations depend on ``block``,
        but not on how they are requested.

        Examples
        --------
        >>> import rands_simpy as rs
        >>> def draw(rng, n):
        ...     return {"cost": rng.normal(100, 5, n), "wait": rng.exponential(4, n)}
        >>> def total(row):
        ...     return row["cost"] + 2 * row["wait"]
        >>> system = rs.System.from_sampler(draw, metric=total, name="plan A", seed=1)
        >>> round(system.sample(10_000).mean())
        108
        """
        if not callable(draw):
            raise _validate.refuse("draw", "be a function draw(rng, n)", draw)
        size = None if block is None else _validate.whole("block", block, 1)
        return cls._of(SampledValues(draw, checked_metric(metric), size), name, seed)

    @classmethod
    @with_shared_parameters
    def from_series(
        cls,
        generate: Callable[[np.random.Generator], Iterable[Any]],
        *,
        name: str | None = None,
        seed: int | None = None,
    ) -> System:
        """Make a system of a generator of one endless series, whose values may be correlated.

        It is treated as one long steady-state run. No warm-up is deleted and no batches are formed,
        so use a procedure for raw output, such as :class:`rands_simpy.procedures.KNPlus`.

        Parameters
        ----------
        generate : callable
            ``generate(rng)`` yields the series for ever, as single numbers or as one-dimensional
            arrays. ``rng`` is a ``numpy.random.Generator``.
        $name
        $seed

        Returns
        -------
        System
            A system whose observations are the values of the series, in order.

        Raises
        ------
        ArgumentError
            If ``generate`` is not callable, or another argument cannot be used.

        See Also
        --------
        rands_simpy.SteadyState : One long run of a SimPy model.
        rands_simpy.models.ar1_systems : Ready series with known means.

        Examples
        --------
        The waits of successive customers at a single server:

        >>> import rands_simpy as rs
        >>> def waits(rng):
        ...     wait = 0.0
        ...     while True:
        ...         yield wait
        ...         wait = max(wait + rng.exponential(0.5) - rng.exponential(1.0), 0.0)
        >>> rs.System.from_series(waits, seed=1).sample(1000).shape
        (1000,)
        """
        if not callable(generate):
            raise _validate.refuse("generate", "be a generator function generate(rng)", generate)
        return cls._of(Series(generate), name, seed)

    @classmethod
    def from_data(
        cls,
        values: Iterable[float] | Mapping[str, Iterable[float]],
        *,
        metric: Metric = None,
        name: str | None = None,
    ) -> System:
        """Make a system of output that has already been recorded.

        The values are used in the order given. A study that needs more than there are raises
        :class:`rands_simpy.NeedMoreData`, which says how many to add.

        Parameters
        ----------
        values : array-like, dict or DataFrame
            One number for each replication. For several metrics, give a DataFrame or a dict of
            columns of equal length, with a row for each replication. Columns that do not hold
            numbers are ignored.
        metric : str or callable, optional
            With several columns, the name of the one to compare, or a function of one row's dict.
        name : str, optional
            What the system is called in results. The default is ``"data"``, and the systems of one
            study must have different names.

        Returns
        -------
        System
            A system whose observations are the recorded values.

        Raises
        ------
        ArgumentError
            If ``values`` is empty or not numeric, if its columns differ in length, or if the column
            to compare is missing or holds NaN or infinity.

        See Also
        --------
        rands_simpy.read_table : Make all the systems from one file or DataFrame.

        Examples
        --------
        >>> import rands_simpy as rs
        >>> rs.System.from_data([4.5, 3.0, 3.5], name="today").sample(2).tolist()
        [4.5, 3.0]
        >>> runs = {"cost": [98, 103, 101], "wait": [4.5, 3.0, 3.5]}
        >>> system = rs.System.from_data(runs, metric=lambda m: m["cost"] + 2 * m["wait"])
        >>> system.sample(3).tolist()
        [107.0, 109.0, 108.0]
        """
        return cls._of(Recorded(values, metric), name, None)

    @property
    def name(self) -> str:
        """The name that was given, or else the one made from the parameters."""
        return self._driver.name

    @property
    def params(self) -> Mapping[str, Any]:
        """The parameters, as a read-only mapping."""
        return MappingProxyType(dict(self._driver.params))

    @property
    def design(self) -> Design | None:
        """The design, or ``None`` for a system that was made by a ``from_`` constructor."""
        return self._driver.design

    @property
    def seed(self) -> int:
        """The seed that was given or resumed, or else a fresh one that then stays the same."""
        return self._driver.seed

    @property
    def count(self) -> int:
        """The number of observations drawn so far. A study uses copies, so it adds none."""
        return self._driver.count

    def sample(self, n: int) -> Floats:
        """Draw the next observations.

        Successive calls carry on from each other: two calls for 5 give the same values as one for
        10.

        Parameters
        ----------
        n : int
            The number of observations, 0 or more.

        Returns
        -------
        numpy.ndarray
            The metric in each of the ``n`` observations.

        Raises
        ------
        ModelError
            If the model fails or gives no finite value. ``count`` is then as it was before the
            call.
        NeedMoreData
            If recorded output runs out.

        Warns
        -----
        RandsWarning
            If something about the run is in doubt or slow, as when a snapshot cannot be restored.
            For a thorough look at a model, use :func:`rands_simpy.check`.

        Examples
        --------
        >>> import rands_simpy as rs
        >>> system = rs.System(rs.models.inventory, {"s": 20, "S": 80}, metric="cost", seed=1)
        >>> system.sample(5).shape
        (5,)
        >>> system.count
        5
        """
        driver = self._driver
        before = driver.count, driver.checksum
        block = driver.draw(_validate.whole("n", n, 0, "It is the number of observations."))
        for doubt in block.doubts:
            warnings.warn(str(doubt), RandsWarning, stacklevel=2)
        if block.error is not None:
            driver.count, driver.checksum = before
            raise block.error
        return block.values

    def pause(self) -> State:
        """Free the memory of a long run, and return the state from which it can carry on.

        The system stays usable: its next ``sample`` restores the run. To keep a whole study
        through a crash, give ``select`` a ``store`` instead.

        Returns
        -------
        State
            The seed, the number of observations so far, and a snapshot if the model offers one.

        Raises
        ------
        ModelError
            If the function that the model gave to :meth:`rands_simpy.Sim.on_save` fails, or does
            not return JSON data.

        See Also
        --------
        rands_simpy.System.resume : Carry on from the state, with an example.
        """
        return self._driver.pause()

    def resume(self, state: State) -> None:
        """Carry on from a saved state, in this process or another.

        The system takes the state's seed and count. Its next observations are those that the paused
        system would have given.

        Parameters
        ----------
        state : State
            What :meth:`rands_simpy.System.pause` returned for a system that was built in the same
            way.

        Raises
        ------
        ArgumentError
            If the state is from a system with another model name, parameters, metric or design. The
            message names the difference.

        Notes
        -----
        A long run is restored at the next ``sample``: from its snapshot if it has one, and
        otherwise by running it again from its seed. If that replay does not give the same
        observations as before, ``sample`` raises :class:`rands_simpy.ModelError`.

        Examples
        --------
        >>> import rands_simpy as rs
        >>> def build():
        ...     rates, design = {"arrival_rate": 1, "service_rate": 2}, rs.SteadyState()
        ...     return rs.System(rs.models.mmc, rates, metric="wait", design=design, seed=1)
        >>> first, second = build(), build()
        >>> _ = first.sample(100)
        >>> second.resume(first.pause())
        >>> second.sample(50).tolist() == build().sample(150)[100:].tolist()
        True
        """
        if not isinstance(state, State):
            raise _validate.refuse(
                "state", "be a State", state, "To load saved text, use State.from_json."
            )
        self._driver.resume(state)

    def __repr__(self) -> str:
        model = self._driver.source.model_name
        return f"<System {self.name!r}: {model}, {self.count} observations>"

    def __getstate__(self) -> dict[str, Any]:
        """A pickled or copied system leaves its live run behind, and replays it when needed."""
        return vars(self) | {"_driver": copy.copy(self._driver)}

    @classmethod
    def _of(cls, source: Source, name: str | None, seed: int | None) -> System:
        system = cls.__new__(cls)
        system._set_up(source, name, seed)
        return system

    def _set_up(self, source: Source, name: str | None, seed: int | None) -> None:
        if name is not None and (not isinstance(name, str) or not name.strip()):
            raise _validate.refuse("name", "be text that is not blank", name)
        self._driver = Driver(source, name, seeds.checked_seed(seed), keeps_metrics=False)


def _by_label(metrics: object) -> dict[str, Measure]:
    if isinstance(metrics, list | tuple) and all(isinstance(name, str) for name in metrics):
        return {name: name for name in metrics}
    if isinstance(metrics, Mapping) and all(
        isinstance(label, str) and (isinstance(each, str) or callable(each))
        for label, each in metrics.items()
    ):
        return dict(metrics)
    raise _validate.refuse(
        "metrics", "be a list of names, or a dict of names and functions by label", metrics
    )


def driver_of(system: System) -> Driver:
    """The system's own driver. To leave the system as it is, draw from a ``copy``."""
    return system._driver


def renamed(system: System, name: str) -> System:
    """The same system at its start, with another name and no seed."""
    return System._of(system._driver.source, name, None)
