"""The best level of each of two factors that do not interact (Goldsman and Swain 1993, 5 and 6.2).

The systems fill a grid. Each observation then counts towards both a row's total and a column's.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import lru_cache
from typing import Literal, TypeAlias

import numpy as np

from rands_simpy import _validate
from rands_simpy._arrays import Floats, Ints
from rands_simpy.procedures import constants
from rands_simpy.procedures._guarantee import Guarantee, Promise, Unproved
from rands_simpy.procedures._indifference_zone import (
    check_alpha,
    check_delta,
    leader,
    of_one_stage,
    whole_counts,
)
from rands_simpy.procedures._parameter_docs import documented
from rands_simpy.procedures._protocol import Decision, Procedure, Sampler
from rands_simpy.procedures.classical.bks import TIED_ROUNDS
from rands_simpy.procedures.classical.factor_grid import FactorGrid, chosen
from rands_simpy.procedures.classical.likelihood_rule import (
    Flags,
    RunningScores,
    risk_is_met,
    undecided,
)
from rands_simpy.procedures.classical.multinomial import (
    check_shared_wins,
    check_theta,
    lead_in,
    most_frequent,
    take_trials,
    take_trials_until_decided,
    trials,
)
from rands_simpy.procedures.classical.multinomial_exact import single_stage_size
from rands_simpy.procedures.classical.variance_assumption import (
    LEVEL,
    assuming_variance,
    check_sigma,
)
from rands_simpy.procedures.constants import lead_probability
from rands_simpy.procedures.two_stage.rinott import last_stage

PerFactor: TypeAlias = float | Sequence[float]

_NEVER = 1 << 62  # rounds before giving up on a tie, for a rule that ends by itself


@documented
@dataclass(frozen=True)
class TwoFactor(Procedure):
    """Select the best level of each of two factors whose effects add up.

    The systems must fill a grid of two parameters, with each pair of levels exactly once. Every
    observation then gives information on both factors, which saves observations.

    **Promise: best levels if they lead.** With probability at least ``1 - alpha`` both selected
    levels are the best, provided that each leads its factor's other levels by ``delta`` or more.
    For the method "eliminating" this rests on simulation.

    **Assumptions.** The observations are independent and normal, with the standard deviation
    ``sigma``, and the factors do not interact. If a chi-squared test finds a clear interaction, at
    level 0.001, a warning withdraws the guarantee. The systems must be simulated independently, so
    common random numbers void the guarantee.

    Parameters
    ----------
    delta : float or pair of float
        The smallest difference between two levels' means that is worth detecting: one number, or
        one for each factor, in the order of the parameters.
    $alpha
    $sigma
    method : {"eliminating", "open", "single-stage"}, default "eliminating"
        "eliminating" is a variant of Hartmann's rule, which drops whole rows and columns. "open" is
        the rule of Bechhofer, Kiefer and Sobel, which samples every system to the end, and stops on
        identical systems as ``BKS`` does. "single-stage" is Bechhofer's.
    $rows

    Raises
    ------
    ArgumentError
        If an argument is out of range. ``select`` raises it if the systems do not fill a grid of
        two factors.

    See Also
    --------
    rands_simpy.grid : Build the grid of parameters.

    References
    ----------
    Bechhofer (1954). A single-sample multiple decision procedure for ranking means of normal
    populations with known variances. *Annals of Mathematical Statistics* 25:16-39.

    Bechhofer, Kiefer and Sobel (1968). *Sequential Identification and Ranking Procedures*.

    Goldsman and Swain (1993). Choosing the best simulated system, with applications to
    manufacturing. Final report, grant DDM-9012020.

    Examples
    --------
    >>> import rands_simpy as rs
    >>> def output(rng, buffer, rule):
    ...     return rng.normal(50 + buffer / 2 + (rule == "shortest"), 2)
    >>> grid = rs.grid(buffer=[2, 4, 8], rule=["first come", "shortest"])
    >>> systems = [rs.System.from_function(output, p) for p in grid]
    >>> procedure = rs.procedures.TwoFactor(delta=[1, 0.5], sigma=2)
    >>> rs.select(systems, procedure, goal="max", seed=1).best_params
    {'buffer': 8, 'rule': 'shortest'}
    """

    delta: PerFactor
    alpha: float = 0.05
    _: KW_ONLY
    sigma: float
    method: Literal["eliminating", "open", "single-stage"] = "eliminating"
    rows: int | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "delta", _one_or_two("delta", self.delta, check_delta))
        object.__setattr__(self, "sigma", check_sigma(self.sigma))
        _check_options(self, ("eliminating", "open", "single-stage"))

    def run(self, sampler: Sampler) -> Decision:
        grid, deltas = FactorGrid(sampler, self.alpha, self.rows), _both(self.delta)
        cells, stalled = grid.cells, False
        if self.method == "single-stage":
            effects = tuple(delta / self.sigma for delta in deltas)
            last_stage(sampler, np.full(sampler.k, cell_size(cells.shape, effects, self.alpha)))
            scores = _totals(sampler.means()[cells][:, :, None])
        else:
            sequential = self._open if self.method == "open" else self._eliminate
            cells, running = sequential(sampler, cells, deltas)
            scores, stalled = running.scores, running.stalled
        best, tied = chosen(cells, [leader(each.ravel()) for each in scores])
        if stalled:
            return undecided(best, tied, int(sampler.counts.max()))
        self._test_additive(sampler, grid)
        guarantee = Guarantee(Promise.BEST_LEVELS, self.alpha, deltas)
        guarantee = guarantee.noting(factors=grid.names, lead=grid.leads(sampler.means(), best))
        if self.method == "single-stage":
            guarantee = of_one_stage(sampler, guarantee)
        if self.method == "eliminating":
            guarantee = guarantee.noting(Unproved.VARIANT)
        return Decision(best, assuming_variance(guarantee, sampler, self.sigma), tied=tied)

    def _open(
        self, sampler: Sampler, cells: Ints, deltas: Sequence[float]
    ) -> tuple[Ints, RunningScores]:
        a, b = (delta / self.sigma / self.sigma for delta in deltas)
        running = RunningScores(sampler, lambda block: _totals(block[cells]), TIED_ROUNDS)
        running.run(lambda sums, _: risk_is_met(self.alpha, a * sums[0], b * sums[1]))
        return cells, running

    def _eliminate(
        self, sampler: Sampler, cells: Ints, deltas: Sequence[float]
    ) -> tuple[Ints, RunningScores]:
        """Drop a level whose total of t observations trails by over max(0, height - t delta / 2).

        Returns the cells that are left. Levels that end exactly equal are left together.
        """
        beta = constants.split_risk(self.alpha, sum(cells.shape) - 2, independent=True)
        heights = [-2 * self.sigma * self.sigma / delta * math.log(2 * beta) for delta in deltas]
        taken, start = np.zeros(2), 0  # observations in a row and in a column, at round ``start``

        def bounds(r: Ints) -> list[Floats]:
            t = taken[:, None] + np.outer(cells.shape[::-1], r - start)
            return [np.maximum(heights[f] - t[f] * deltas[f] / 2, 0) for f in (0, 1)]

        def beaten(sums: Sequence[Floats], r: Ints) -> list[Flags]:
            return [s.max(axis=0) - s > bound for s, bound in zip(sums, bounds(r), strict=True)]

        def closed(r: Ints) -> Flags:
            (across, down), (a, b) = bounds(r), cells.shape
            ended: Flags = ((across == 0) | (a == 1)) & ((down == 0) | (b == 1))
            return ended

        # Each round adds at least one observation to every level.
        last = whole_counts(max(2 * h / d for h, d in zip(heights, deltas, strict=True))) + 1
        sampler.expect(at_most=lambda: last)
        running = RunningScores(
            sampler, lambda block: _totals(block.reshape(*cells.shape, -1)), _NEVER
        )
        while True:
            running.systems = cells.ravel()
            running.run(lambda sums, r: np.vstack(beaten(sums, r)).any(axis=0) | closed(r))
            now = np.array([running.r])
            kept = [~out[:, 0] for out in beaten([s[:, None] for s in running.scores], now)]
            taken += np.multiply(cells.shape[::-1], running.r - start)
            cells, start = cells[np.ix_(*kept)], running.r
            running.scores = [s[keep] for s, keep in zip(running.scores, kept, strict=True)]
            sampler.drop(np.setdiff1d(running.systems, cells))
            if closed(now)[0]:
                return cells, running

    def _test_additive(self, sampler: Sampler, grid: FactorGrid) -> None:
        """The chi-squared test of an additive fit. Residuals under delta / 4 are tolerated."""
        from scipy.special import chdtrc

        (a, b), means, weights = grid.cells.shape, sampler.means(), np.sqrt(sampler.counts)
        design = np.hstack([np.eye(a)[grid.levels[0]], np.eye(b)[grid.levels[1]]])
        means -= means[0]
        fit = np.linalg.lstsq(design * weights[:, None], means * weights, rcond=None)[0]
        residuals = means - design @ fit
        statistic = np.square(residuals * weights / self.sigma).sum()
        large = np.abs(residuals).max() > min(_both(self.delta)) / 4
        if large and chdtrc((a - 1) * (b - 1), statistic) < LEVEL:
            grid.warn_of_interaction(sampler, "KN")


@documented
@dataclass(frozen=True)
class TwoFactorMultinomial(Procedure):
    """Select the level of each of two factors that is most likely to win.

    This is :class:`rands_simpy.procedures.Multinomial` for systems that fill a grid of two
    parameters. Wins are counted by row and by column, and ties are treated as they are there.

    **Promise: levels most likely to win if they lead.** With probability at least ``1 - alpha`` it
    selects the level of each factor that is most likely to win, provided that each wins at least
    ``theta`` times as often as its factor's other levels.

    **Assumptions.** The rounds are independent, and a system's chance of winning is its row's
    chance times its column's. If a chi-squared test clearly contradicts that, at level 0.001, a
    warning withdraws the guarantee. Common random numbers are allowed, and are off by default.

    Parameters
    ----------
    theta : float or pair of float
        The smallest ratio of two levels' chances of winning that is worth detecting: one number
        above 1, or one for each factor, in the order of the parameters.
    $alpha
    method : {"open", "single-stage"}, default "open"
        "open" is a sequential variant, with the stopping rule of Bechhofer, Kiefer and Sobel.
        "single-stage" is the rule of Bechhofer, Goldsman and Jennison.
    $rows

    Raises
    ------
    ArgumentError
        If an argument is out of range. ``select`` raises it if the systems do not fill a grid of
        two factors.

    References
    ----------
    Bechhofer, Goldsman and Jennison (1989). A single-stage selection procedure for multi-factor
    multinomial experiments with multiplicativity. *Communications in Statistics* B18:31-61.
    """

    theta: PerFactor
    alpha: float = 0.05
    _: KW_ONLY
    method: Literal["open", "single-stage"] = "open"
    rows: int | None = None

    crn = "allowed"
    assumes = "independent"

    def __post_init__(self) -> None:
        object.__setattr__(self, "theta", _one_or_two("theta", self.theta, check_theta))
        _check_options(self, ("open", "single-stage"))

    def run(self, sampler: Sampler) -> Decision:
        from scipy.special import chdtrc

        grid, thetas = FactorGrid(sampler, self.alpha, self.rows), _both(self.theta)
        shape = grid.cells.shape
        if self.method == "single-stage":
            stalled = take_trials(sampler, single_stage_size(shape, thetas, self.alpha))
        else:
            stalled = take_trials_until_decided(sampler, grid.levels, thetas, self.alpha)
        winners, firsts = trials(sampler)
        if stalled:
            return undecided(*leader(firsts.astype(np.float64)), int(sampler.counts[0]))
        leaders = [most_frequent(of[winners], n) for of, n in zip(grid.levels, shape, strict=True)]
        best, tied = chosen(grid.cells, leaders)
        check_shared_wins(sampler, winners, firsts)
        wins = np.bincount(winners, minlength=sampler.k)[grid.cells]
        expected = np.outer(wins.sum(axis=1), wins.sum(axis=0)) / len(winners)
        # Pearson's test. The floor keeps cells that seldom win from raising false alarms.
        statistic = (np.square(wins - expected) / np.maximum(expected, 1)).sum()
        if chdtrc((shape[0] - 1) * (shape[1] - 1), statistic) < LEVEL:
            grid.warn_of_interaction(sampler, "Multinomial")
        guarantee = Guarantee(Promise.LEVELS_MOST_LIKELY_TO_WIN, self.alpha, thetas)
        if self.method == "single-stage":
            guarantee = of_one_stage(sampler, guarantee)
        leads = lead_in(wins.sum(axis=1)), lead_in(wins.sum(axis=0))
        return Decision(best, guarantee.noting(factors=grid.names, lead=leads), tied=tied)


def _totals(cube: Floats) -> list[Floats]:
    """Row and column totals of rows x columns x rounds, in an order that no block size changes."""
    cube = cube - cube[0, 0]  # a large offset then costs no precision
    return [cube.cumsum(axis=1)[:, -1], cube.cumsum(axis=0)[-1]]


@lru_cache(maxsize=1024)
def cell_size(shape: tuple[int, ...], effects: tuple[float, ...], alpha: float) -> int:
    """The first n with G_a(effect_a sqrt(b n)) G_b(effect_b sqrt(a n)) >= 1 - alpha."""
    (a, b), (across, down), least = shape, effects, min(effects)

    def risk(h: float) -> float:
        rows = lead_probability(a, across / least * h * math.sqrt(b))
        return float(1 - rows * lead_probability(b, down / least * h * math.sqrt(a)))

    root = constants.solve_risk(risk, alpha) / least
    return max(1, int(whole_counts(root * root)))


def _one_or_two(name: str, value: object, check: Callable[[object], float]) -> PerFactor:
    if not isinstance(value, list | tuple):
        return check(value)
    if len(value) != 2:
        raise _validate.refuse(name, "be one number, or one for each of the two factors", value)
    return tuple(map(check, value))


def _both(value: PerFactor) -> tuple[float, ...]:
    return tuple(value) if isinstance(value, Sequence) else (value, value)


def _check_options(procedure: TwoFactor | TwoFactorMultinomial, methods: Sequence[str]) -> None:
    object.__setattr__(procedure, "alpha", check_alpha(procedure.alpha))
    _validate.one_of("method", procedure.method, methods)
    if procedure.rows is not None:
        hint = "It is the number of levels of the first factor."
        object.__setattr__(procedure, "rows", _validate.whole("rows", procedure.rows, 2, hint))
