"""Every error and warning that the package raises."""

from __future__ import annotations

from collections.abc import Mapping

WORKER_FRAMES = "_worker_frames"  # the attribute in which an error keeps its worker's traceback


class RandsError(Exception):
    """The base class of this package's errors.

    Catch it to handle :class:`rands_simpy.ArgumentError`, :class:`rands_simpy.ModelError` and
    :class:`rands_simpy.NeedMoreData` together.
    """


class ArgumentError(RandsError, ValueError):
    """An argument, or the data or file that it names, cannot be used.

    It is also a ``ValueError``.

    Examples
    --------
    >>> import rands_simpy as rs
    >>> try:
    ...     rs.Replications(until=-1)
    ... except rs.ArgumentError as error:
    ...     print(error)
    until must be positive, got -1. It is the time at which a run ends.
    """

    _argument: str | None = None  # the name of the argument or key at fault, if it was recorded


class MissingKey(ArgumentError, KeyError):
    """A mapping lacks the name asked for. ``in`` and ``get`` rely on its being a ``KeyError``."""

    __str__ = ArgumentError.__str__  # a KeyError would put the message in quotes


class ModelError(RandsError):
    """A model failed, or gave no usable value.

    It is raised when a model raises an exception, never ends, passes a study's ``timeout``, gives
    NaN, infinity or no value as its metric, or sets its clock to NaN or infinity. The model's own
    exception is chained as the cause. Running out of memory raises ``MemoryError`` instead.

    Parameters
    ----------
    message : str
        What went wrong.
    system : str, optional
        The name of the system that failed.
    replication : int, optional
        The number of the observation that failed, counting from 1.
    seed : int, optional
        The system's seed. The same system, built with this seed, fails again in
        ``sample(replication)``.

    Notes
    -----
    ``system``, ``replication`` and ``seed`` are also attributes of the error.

    Examples
    --------
    >>> import rands_simpy as rs
    >>> def minutes_each(staff):
    ...     return 480 / staff
    >>> try:
    ...     rs.System.from_function(minutes_each, {"staff": 0}, seed=7).sample(5)
    ... except rs.ModelError as error:
    ...     print(error.system, error.replication, error.seed, type(error.__cause__).__name__)
    staff=0 1 7 ZeroDivisionError
    """

    def __init__(
        self,
        message: str,
        system: str | None = None,
        replication: int | None = None,
        seed: int | None = None,
    ) -> None:
        super().__init__(message)
        self.system = system
        self.replication = replication
        self.seed = seed


class NeedMoreData(RandsError):
    """Recorded output ran out before the work was done.

    Simulate the missing replications, add them after the existing ones, and run the study again.

    Parameters
    ----------
    message : str
        What is missing.
    needed : dict, optional
        The number of further observations that are needed, by the name of the system. It is also an
        attribute of the error.

    See Also
    --------
    rands_simpy.System.from_data : Make a system of recorded output.

    Examples
    --------
    >>> import rands_simpy as rs
    >>> try:
    ...     rs.System.from_data([4.5, 3.0, 3.5], name="today").sample(5)
    ... except rs.NeedMoreData as error:
    ...     print(error.needed)
    {'today': 2}
    """

    def __init__(self, message: str, needed: Mapping[str, int] | None = None) -> None:
        super().__init__(message)
        self.needed = dict(needed or {})


class RandsWarning(UserWarning):
    """Something puts an answer in doubt, or will make a study slow.

    A study's doubts are also kept in its result's ``warnings``. Silencing this warning does not
    restore a guarantee that the study has lost, so look at the result's ``guaranteed``. To turn it
    into an exception, call ``warnings.simplefilter("error", rs.RandsWarning)``.

    See Also
    --------
    rands_simpy.check : Look for faults before a study.
    """


def lacked_memory(error: BaseException | None) -> bool:
    """Whether ``error`` is a ``MemoryError``, or was raised from one."""
    seen = set()
    while error is not None and id(error) not in seen:
        if isinstance(error, MemoryError):
            return True
        seen.add(id(error))
        error = error.__cause__
    return False
