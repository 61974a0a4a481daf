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

MANY_SYSTEMS = 250  # from which most are expected to drop out after their first stage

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
        """In the user's own sign, and looser by so many tolerances."""
        bound = self.sign * (self.bound + tolerances * self.tolerance) + 0.0
        return f"{quote}{self.name}{quote} {'<=' if self.sign > 0 else '>='} {bound:.12g}"


class Sampler(Protocol):
    """A procedure's only view of the systems, which are numbered from 0 to k - 1.

    ``take`` is all that a procedure needs. The other methods make it shorter or faster.
    """

    k: int
    crn: bool
    goal: str
    names: Sequence[str]
    params: Sequence[Mapping[str, Any]]
    recorded: Sequence[int | None]
    """How many observations each system of recorded output has; ``None`` for the others."""

    limits: Sequence[Limit]
    """The study's constraints. There are none unless the procedure ``takes_constraints``."""
    verdicts: Ints
    """As in a ``Decision``. What is written here is reported even if a cap stops the study."""
    baseline: int | None
    """The system that the result will measure differences from. A procedure may ignore it."""

    @property
    def counts(self) -> Ints:
        """How many observations of each system have been used."""

    def take(self, i: int, n: int = 1) -> Floats:
        """Use the next ``n`` observations of system ``i``."""

    def take_each(self, systems: ArrayLike, n: int) -> Floats:
        """Use the next ``n`` of each of ``systems``, one system after another: a row for each."""

    def take_up_to(self, counts: ArrayLike) -> None:
        """Use observations, one system after another, until each has at least its count."""

    def used(self, i: int) -> Floats:
        """The observations of system ``i`` that have been used."""

    def metrics(self, i: int) -> Mapping[str, Floats]:
        """Every named metric of the observations of system ``i`` that have been used.

        The values are in the model's own sign, and NaN where an observation has none.
        """

    def limited(self, i: int, limit: Limit, start: int = 0) -> Floats:
        """``limit.sign`` times its metric, in system i's used observations from ``start`` on."""

    def means(self) -> Floats:
        """Each system's mean over the observations used."""

    def peek(self, systems: ArrayLike, most: int | None = None) -> Floats:
        """The next observations of ``systems``, a row for each, without using them.

        There is at least one column, and at most ``most``. How many varies with look-ahead and
        workers, so the decision must not depend on it. The first column must then be used.
        """

    def advance(self, systems: ArrayLike, rounds: ArrayLike) -> None:
        """Use ``rounds`` peeked columns, counted as one observation of each system in turn.

        With a number for each system, some sit out the later rounds.
        """

    def drop(self, systems: ArrayLike) -> None:
        """Say that a system, or several, has been eliminated."""

    def warn(self, message: str | Doubt, *, voids_guarantee: bool = False) -> None:
        """Tell the user of a doubt. It is also kept in the result."""

    def expect(
        self,
        forecast: Forecast | None = None,
        *,
        certain: bool = False,
        at_most: Callable[[], ArrayLike] | None = None,
    ) -> None:
        """Guide look-ahead from now on. This changes costs, never the decision.

        With ``certain``, the forecast is one count that is sure to be needed, and nothing is
        simulated beyond it; with no forecast as well, nothing is simulated ahead at all.
        ``at_most()`` gives a count for each system that the procedure will never pass.
        """


@dataclass(frozen=True)
class Decision:
    """A procedure's answer."""

    best: int
    guarantee: str | Guarantee
    """The promise, as a sentence; or, if not ``guaranteed``, what can be said in its place.

    The built-in procedures pass a ``Guarantee``, which becomes its sentence.
    """
    _: KW_ONLY
    guaranteed: bool = True
    intervals: Floats | None = None
    """k x 2 simultaneous bounds on each mean minus the largest of the other means."""
    kept: Sequence[int] | None = None
    """The subset, from a procedure that selects one."""
    tied: Sequence[int] = ()
    """Systems that the data could not tell from ``best`` at all."""
    estimated_pcs: float | None = None
    triangles: Floats | None = None
    """For plots, k x 2: the sum of each system's differences from ``best`` was held within
    plus or minus (height - slope * count)."""
    within: float | None = None
    """A proved bound on how far ``best`` is behind the best. ``kept`` is then the systems that
    may be the best, and the answer is still ``best``."""
    top: Sequence[int] = ()
    """From a procedure that selects the best few: those systems, ``best`` first."""
    verdicts: Ints | None = None
    """With constraints, a row for each limit and a column for each system: 1 if it meets the
    limit, -1 if it breaks it, and 0 if that is not settled. If all break one, none is selected."""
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
    """The base of every procedure. A subclass supplies ``run``."""

    crn: ClassVar[Literal["helps", "allowed", "voids"]] = "voids"
    """What common random numbers do to the guarantee. They are on by default if they help."""

    assumes: ClassVar[Literal["normal", "stationary", "independent"]] = "normal"
    """What each system's observations must be: independent and normal; a stationary series,
    which may be correlated; or only independent. ``select`` checks what it can."""

    takes_constraints: ClassVar[bool] = False
    """Whether it heeds ``sampler.limits``, and gives ``verdicts`` in its decision."""

    _guards_itself: ClassVar[bool] = False  # against skew, rare events and a variance of zero

    @abstractmethod
    def run(self, sampler: Sampler) -> Decision:
        """Decide. The same observations must always give the same decision."""

    def interim(self, sampler: Sampler) -> Decision | None:
        """What the observations used so far prove, if the procedure is valid whenever it stops.

        Every system has at least one, and no more may be taken. This is the answer when a cap or
        Ctrl-C ends the study. Most procedures prove nothing until they finish, and leave it out.
        """
        return None

    def _check_study(self, k: int, constraints: int, *, ends: bool) -> None:  # noqa: B027
        """Refuse a study before its store is touched. It ``ends`` if it has a cap or is a table."""

    @property
    def _stored_settings(self) -> dict[str, Any]:
        """JSON data that a store keeps, for a reader that has only the store."""
        return {}


def stops_at_any_time(procedure: Procedure) -> bool:
    return type(procedure).interim is not Procedure.interim
