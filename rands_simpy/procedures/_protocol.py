"""What a selection procedure is: it asks a sampler for observations and returns a decision.

Larger is always better here. The engine negates the observations when the goal is "min".
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, ClassVar, Literal, NamedTuple, Protocol, TypeAlias

from numpy.typing import ArrayLike

from rands_simpy._arrays import Floats, Ints
from rands_simpy._doubt import Doubt
from rands_simpy.procedures._guarantee import Guarantee, Promise

MANY_SYSTEMS = 250  # with this many, most are expected to drop out after their first stage

Forecast: TypeAlias = Callable[[int, Sequence[Floats]], ArrayLike]
"""``forecast(i, simulated)``: equally likely values of system i's final count.

``simulated[j]`` is all that has been simulated of system j so far, used or not.
"""


class Limit(NamedTuple):
    """A constraint as a procedure sees it: the mean of ``sign`` times a metric <= ``bound``."""

    name: str
    sign: int
    bound: float
    tolerance: float

    def worded(self, tolerances: float = 0, quote: str = "") -> str:
        """The limit as text, in the user's own sign, loosened by ``tolerances`` tolerances."""
        bound = self.sign * (self.bound + tolerances * self.tolerance) + 0.0
        return f"{quote}{self.name}{quote} {'<=' if self.sign > 0 else '>='} {bound:.12g}"


class Sampler(Protocol):
    """A procedure's only view of the systems, which are numbered from 0 to k - 1.

    :func:`rands_simpy.select` passes a sampler to the procedure's ``run``. ``take`` is all that a
    procedure needs, and the other methods make it shorter or faster. Larger is always better: the
    sampler negates the observations when the goal is "min". An observation is *used* once the
    procedure has taken it. Others may have been simulated ahead, but do not count.

    A number that is not a system's raises ``ArgumentError`` in the methods that take observations
    or drop systems. When a cap is reached they raise an exception that ends the study, which a
    procedure must not catch.

    Attributes
    ----------
    k : int
        The number of systems.
    crn : bool
        Whether common random numbers are on.
    goal : {"min", "max"}
        The study's goal.
    names : sequence of str
        Each system's name.
    params : sequence of mapping
        Each system's parameters.
    recorded : sequence of int or None
        The number of observations of each system of recorded output, and ``None`` for the others.
    limits : sequence of named tuple
        The study's constraints, each with a ``name``, ``sign``, ``bound`` and ``tolerance``. The
        mean of ``sign`` times the metric must be at most ``bound``. There are none unless the
        procedure sets ``takes_constraints``.
    verdicts : ndarray of int
        An array for the verdicts so far, laid out as in a ``Decision``. What the procedure writes
        here is reported even if a cap stops the study.
    baseline : int or None
        The system from which the result will measure differences. A procedure may ignore it.

    See Also
    --------
    rands_simpy.procedures.Procedure : Has an example.
    """

    k: int
    crn: bool
    goal: str
    names: Sequence[str]
    params: Sequence[Mapping[str, Any]]
    recorded: Sequence[int | None]
    limits: Sequence[Limit]
    verdicts: Ints
    baseline: int | None

    @property
    def counts(self) -> Ints:
        """The number of observations of each system that have been used, as a read-only array."""

    def take(self, i: int, n: int = 1) -> Floats:
        """Use the next observations of one system.

        Parameters
        ----------
        i : int
            The system's number.
        n : int, default 1
            The number of observations.

        Returns
        -------
        ndarray
            The ``n`` observations.
        """

    def take_each(self, systems: ArrayLike, n: int) -> Floats:
        """Use the next observations of several systems, one system after another.

        Asking for them all at once keeps workers busy.

        Parameters
        ----------
        systems : array_like of int
            The systems' numbers.
        n : int
            The number of observations of each.

        Returns
        -------
        ndarray
            A row of ``n`` observations for each of ``systems``.
        """

    def take_up_to(self, counts: ArrayLike) -> None:
        """Use observations, one system after another, until each has at least its count.

        Parameters
        ----------
        counts : array_like of int
            A count for each of the k systems.
        """

    def used(self, i: int) -> Floats:
        """Return the observations of one system that have been used.

        Parameters
        ----------
        i : int
            The system's number.

        Returns
        -------
        ndarray
            The observations in order, read-only.
        """

    def metrics(self, i: int) -> Mapping[str, Floats]:
        """Return every named metric of one system's used observations.

        An observation is a row of named metrics, of which ``take`` returns only the one that is
        compared.

        Parameters
        ----------
        i : int
            The system's number.

        Returns
        -------
        mapping of str to ndarray
            For each name, a value for each observation used, in the model's own sign. Where the
            model reported nothing, a level or an amount is 0, and a recorded metric is NaN. Looking
            up a name that none of the observations has raises ``ArgumentError``. So does the name
            of a model's only metric, unless the system's ``metric`` gave that name.

        Notes
        -----
        In a long run, each value covers the time from the end of the previous observation to the
        end of this one. Without an ``interval`` these times differ, so the plain mean of a level or
        a rate is biased unless the batches are long. ``result.other_metrics`` weights them
        properly.
        """

    def limited(self, i: int, limit: Limit, start: int = 0) -> Floats:
        """Return the values that a constraint limits, in one system's used observations.

        Parameters
        ----------
        i : int
            The system's number.
        limit : named tuple
            One of ``limits``.
        start : int, default 0
            The first observation to return, counting from 0.

        Returns
        -------
        ndarray
            ``limit.sign`` times the limit's metric. Its true mean must be at most ``limit.bound``.
        """

    def means(self) -> Floats:
        """Return each system's mean over the observations used.

        Returns
        -------
        ndarray
            A mean for each of the k systems. It is NaN for a system with no observations.
        """

    def peek(self, systems: ArrayLike, most: int | None = None) -> Floats:
        """Look at the next observations of several systems, without using them.

        With ``advance``, this lets a sequential procedure screen many rounds at once in NumPy, and
        use only the rounds up to its decision.

        Parameters
        ----------
        systems : array_like of int
            The systems' numbers.
        most : int, optional
            The most observations of each to return.

        Returns
        -------
        ndarray
            A row for each of ``systems``, and at least one column. The number of columns varies
            with look-ahead and workers, so the decision must not depend on it. The procedure must
            go on to use the first column.
        """

    def advance(self, systems: ArrayLike, rounds: ArrayLike) -> None:
        """Use observations that ``peek`` has returned.

        Switches are counted as if each round took one observation of each system in turn.

        Parameters
        ----------
        systems : array_like of int
            The systems' numbers.
        rounds : int or array_like of int
            The number of columns to use: one number for all, or one for each of ``systems``.
        """

    def drop(self, systems: ArrayLike) -> None:
        """Say that systems have been eliminated, which frees their runs.

        Parameters
        ----------
        systems : int or array_like of int
            One system's number, or several.
        """

    def warn(self, message: str | Doubt, *, voids_guarantee: bool = False) -> None:
        """Give the user a warning, which is also kept in ``result.warnings``.

        Parameters
        ----------
        message : str
            What is in doubt, and what to do about it.
        voids_guarantee : bool, default False
            Whether the result loses its guarantee.
        """

    def expect(
        self,
        forecast: Forecast | None = None,
        *,
        certain: bool = False,
        at_most: Callable[[], ArrayLike] | None = None,
    ) -> None:
        """Say how many observations are likely to be needed, to guide look-ahead from now on.

        This changes the cost of a study, and never its decision. Without it, each system is
        expected to last about as long again as it has so far. See :doc:`/background/switching`.

        Parameters
        ----------
        forecast : callable, optional
            ``forecast(i, simulated)`` returns equally likely values of system i's final count.
            ``simulated[j]`` is all that has been simulated of system j so far, used or not.
        certain : bool, default False
            Whether the forecast is one count that is sure to be needed. Nothing is then simulated
            beyond it. With no ``forecast``, this turns look-ahead off.
        at_most : callable, optional
            ``at_most()`` returns a count for each system that the procedure will never pass.
        """


@dataclass(frozen=True)
class Decision:
    """A procedure's answer, from which ``select`` makes its result.

    Systems are given by their numbers, and larger is better, as in the sampler. Only ``best`` and
    ``guarantee`` are required.

    Parameters
    ----------
    best : int
        The selected system.
    guarantee : str
        The promise, as a sentence. If ``guaranteed`` is false, say what is known instead.
    guaranteed : bool, default True
        Whether the promise holds. Pass ``False`` unless you have a proof.
    intervals : ndarray, optional
        A k x 2 array of simultaneous bounds on each mean minus the largest of the other means.
    kept : sequence of int, optional
        The subset, from a procedure that selects one.
    tied : sequence of int, default ()
        The systems that the data could not tell from ``best`` at all.
    estimated_pcs : float, optional
        An estimate of the probability of correct selection, from a procedure with a fixed budget.
    triangles : ndarray, optional
        For :func:`rands_simpy.plots.race`, a k x 2 array of heights and slopes. The sum of each
        system's differences from ``best`` was held within plus or minus ``height - slope * count``.
    within : float, optional
        A proved bound on how far ``best`` is behind the best system. ``kept`` is then the systems
        that may be the best, and the answer is still ``best``.
    top : sequence of int, default ()
        From a procedure that selects the best few, those systems, with ``best`` first.
    verdicts : ndarray of int, optional
        With constraints, a row for each limit and a column for each system: 1 if the system meets
        the limit, -1 if it breaks it, and 0 if that is not settled. If every system breaks a limit,
        none is selected.

    See Also
    --------
    rands_simpy.procedures.Procedure : Has an example.
    """

    best: int
    guarantee: str | Guarantee  # the built-in procedures pass a Guarantee, which becomes a str
    _: KW_ONLY
    guaranteed: bool = True
    intervals: Floats | None = None
    kept: Sequence[int] | None = None
    tied: Sequence[int] = ()
    estimated_pcs: float | None = None
    triangles: Floats | None = None
    within: float | None = None
    top: Sequence[int] = ()
    verdicts: Ints | None = None
    _facts: Guarantee | None = field(default=None, init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        if isinstance(self.guarantee, Guarantee):
            object.__setattr__(self, "_facts", self.guarantee)
            object.__setattr__(self, "guarantee", str(self.guarantee))


def guarantee_of(decision: Decision) -> Guarantee:
    """The promise of a guaranteed decision, as data."""
    sentence = {"sentence": decision.guarantee}
    return decision._facts or Guarantee(Promise.IN_ITS_OWN_WORDS, None, details=sentence)


class Procedure(ABC):
    """The base class of every procedure.

    To write your own, subclass it as a frozen dataclass whose fields are its options, and supply
    ``run``. Goals, seeds, look-ahead, stores, workers and reports then work as they do for the
    built-in procedures. :doc:`/guides/own-procedure` shows how.

    Attributes
    ----------
    crn : {"voids", "allowed", "helps"}
        What common random numbers do to the guarantee. They are on by default if they help. A
        subclass that does not set this has "voids".
    assumes : {"normal", "independent", "stationary"}
        What each system's observations must be: independent and normal (the default), only
        independent, or a stationary series, which may be correlated. ``select`` tests what it can.
    takes_constraints : bool
        Whether the procedure heeds ``sampler.limits`` and gives ``verdicts`` in its decision. It is
        false by default.

    See Also
    --------
    rands_simpy.procedures.Sampler : What ``run`` is given.
    rands_simpy.procedures.Decision : What ``run`` returns.
    rands_simpy.testing.Conformance : Tests for a new procedure.

    Examples
    --------
    >>> from dataclasses import dataclass
    >>> import rands_simpy as rs
    >>> @dataclass(frozen=True)
    ... class BestMean(rs.procedures.Procedure):
    ...     n: int = 20
    ...
    ...     def run(self, sampler):
    ...         means = sampler.take_each(range(sampler.k), self.n).mean(axis=1)
    ...         best = int(means.argmax())
    ...         return rs.procedures.Decision(best, "No guarantee.", guaranteed=False)
    >>> rs.select(rs.models.normal_systems([0, 0.5, 2]), BestMean(), goal="max", seed=1).best
    'system 3'
    """

    crn: ClassVar[Literal["helps", "allowed", "voids"]] = "voids"
    assumes: ClassVar[Literal["normal", "stationary", "independent"]] = "normal"
    takes_constraints: ClassVar[bool] = False

    _guards_itself: ClassVar[bool] = False  # against skew, rare events and a variance of zero

    @abstractmethod
    def run(self, sampler: Sampler) -> Decision:
        """Take observations and decide. :func:`rands_simpy.select` calls this for you.

        The same observations must always give the same decision.

        Parameters
        ----------
        sampler : rands_simpy.procedures.Sampler
            The source of the systems' observations.

        Returns
        -------
        rands_simpy.procedures.Decision
            The selected system, and what is promised about it.
        """

    def interim(self, sampler: Sampler) -> Decision | None:
        """Say what the observations so far prove, when a cap or Ctrl-C ends the study early.

        Only a procedure that is valid whenever it stops, such as ``Anytime``, overrides this.

        Parameters
        ----------
        sampler : rands_simpy.procedures.Sampler
            Every system has at least one used observation, and no more may be taken.

        Returns
        -------
        rands_simpy.procedures.Decision or None
            ``None`` from a procedure that proves nothing until it finishes.
        """
        return None

    def _check_study(self, k: int, constraints: int, *, ends: bool) -> None:  # noqa: B027
        """Raise an error if the procedure cannot run this study, before its store is touched.

        ``ends`` is true if the study has a cap, or if all its output is recorded.
        """

    @property
    def _stored_settings(self) -> dict[str, Any]:
        """JSON data that a store keeps, for a reader that has only the store."""
        return {}


def stops_at_any_time(procedure: Procedure) -> bool:
    return type(procedure).interim is not Procedure.interim
