"""Test processes: systems whose true means are known, for trying procedures out."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

import rands_simpy as rs

from ._checks import count, is_list, number, one_each, positive, require

_Floats: TypeAlias = NDArray[np.float64]
_JUMP = 0x9E3779B97F4A7C15F39CC0605CEDC835  # the golden fraction of PCG64's period
_PIECE = 2048  # values of a series made at a time


def slippage(k: int, gap: float) -> list[float]:
    """List the means of the slippage configuration, in which all but the best are tied.

    With ``gap`` equal to a procedure's ``delta``, it is the usual hard test of that procedure.

    Parameters
    ----------
    k : int
        The number of systems, at least 2.
    gap : float
        The lead of the last system over all the others. It must be positive.

    Returns
    -------
    list of float
        The means 0, ..., 0, ``gap``.

    Raises
    ------
    ArgumentError
        If ``k`` or ``gap`` is out of range.

    Examples
    --------
    >>> import rands_simpy as rs
    >>> rs.models.slippage(4, gap=0.5)
    [0.0, 0.0, 0.0, 0.5]
    """
    return [0.0] * (count("k", k, 2) - 1) + [positive("gap", gap)]


def monotone(k: int, gap: float) -> list[float]:
    """List means that increase in equal steps: the configuration of monotone increasing means.

    Parameters
    ----------
    k : int
        The number of systems, at least 2.
    gap : float
        The step from one mean to the next. It must be positive.

    Returns
    -------
    list of float
        The means 0, ``gap``, ``2 * gap`` and so on.

    Raises
    ------
    ArgumentError
        If ``k`` or ``gap`` is out of range.

    Examples
    --------
    >>> import rands_simpy as rs
    >>> rs.models.monotone(4, gap=0.5)
    [0.0, 0.5, 1.0, 1.5]
    """
    gap = positive("gap", gap)
    return [i * gap for i in range(count("k", k, 2))]


def normal_systems(
    means: Iterable[float], sd: float | Iterable[float] = 1, *, correlation: float = 0
) -> list[rs.System]:
    """Make systems of independent normal observations, with known means.

    Parameters
    ----------
    means : list of float
        The mean of each system, as from :func:`slippage` or :func:`monotone`.
    sd : float or list of float, default 1
        The standard deviation of an observation: one number for all systems, or one for each.
    correlation : float, default 0
        The correlation between any two systems under common random numbers, from 0 to 1. With 0,
        the systems are independent even under one seed.

    Returns
    -------
    list of System
        One for each mean, named ``"system 1"``, ``"system 2"`` and so on.

    Raises
    ------
    ArgumentError
        If a value is out of range, or ``sd`` is a list of the wrong length.

    See Also
    --------
    rands_simpy.evaluate : Measure how often a procedure selects the best of these.

    Examples
    --------
    >>> import rands_simpy as rs
    >>> systems = rs.models.normal_systems(rs.models.slippage(5, gap=1), correlation=0.6)
    >>> rs.select(systems, rs.KN(delta=0.5), goal="max", seed=1).best
    'system 5'
    """
    return [
        rs.System.from_sampler(_Normal(*row), name=name)
        for name, row in _rows(means, sd, correlation)
    ]


def lognormal_systems(
    means: Iterable[float],
    sd: float | Iterable[float] = 1,
    skewness: float = 2,
    *,
    correlation: float = 0,
) -> list[rs.System]:
    """Make systems of independent skewed observations, with known means.

    The observations are lognormal, shifted and scaled to have the given moments.

    Parameters
    ----------
    means, sd
        As for :func:`normal_systems`.
    skewness : float, default 2
        The skewness of an observation, which must not be 0. If it is negative, the distribution is
        mirrored.
    correlation : float, default 0
        As for :func:`normal_systems`, but between the normal variables behind the observations.

    Returns
    -------
    list of System
        One for each mean, named ``"system 1"``, ``"system 2"`` and so on.

    Raises
    ------
    ArgumentError
        If a value is out of range, or ``sd`` is a list of the wrong length.

    Examples
    --------
    >>> import rands_simpy as rs
    >>> low, high = rs.models.lognormal_systems([10, 12], sd=2, skewness=3)
    >>> rs.select([low, high], rs.Anytime(delta=1), goal="max", seed=1).best
    'system 2'
    """
    skewness = number("skewness", skewness)
    require(skewness, "skewness", "not be 0 (for that, use normal_systems)", skewness)
    return [
        rs.System.from_sampler(_Lognormal(*row, skewness), name=name)
        for name, row in _rows(means, sd, correlation)
    ]


def ar1_systems(
    means: Iterable[float], phi: float, sd: float | Iterable[float] = 1, *, correlation: float = 0
) -> list[rs.System]:
    """Make systems of correlated normal series, with known means.

    Each is a first-order autoregressive, or AR(1), series that starts in steady state. Use them to
    try out procedures for steady-state output.

    Parameters
    ----------
    means, sd, correlation
        As for :func:`normal_systems`, with each value of the series as an observation.
    phi : float
        The correlation between consecutive values, strictly between -1 and 1.

    Returns
    -------
    list of System
        One for each mean, named ``"system 1"``, ``"system 2"`` and so on.

    Raises
    ------
    ArgumentError
        If a value is out of range, or ``sd`` is a list of the wrong length.

    Notes
    -----
    The variance parameter, which is the limit of n times the variance of the mean of n values, is
    ``sd**2 * (1 + phi) / (1 - phi)``.

    Examples
    --------
    >>> import rands_simpy as rs
    >>> systems = rs.models.ar1_systems([0, 1], phi=0.7)
    >>> rs.select(systems, rs.procedures.KNPlus(delta=0.5), goal="max", seed=1).best
    'system 2'
    """
    require(abs(number("phi", phi)) < 1, "phi", "lie strictly between -1 and 1", phi)
    return [
        rs.System.from_series(_AR1(*row, float(phi)), name=name)
        for name, row in _rows(means, sd, correlation)
    ]


def _rows(
    means: Any, sd: Any, correlation: float
) -> Iterator[tuple[str, tuple[float, float, int, float]]]:
    require(is_list(means), "means", "be a list of numbers, such as slippage(5, 1)", means)
    means = list(means)
    correlation = number("correlation", correlation, 0, 1)
    for i, spread in enumerate(one_each("sd", sd, len(means), "mean")):
        row = number("each mean", means[i]), number("sd", spread, 0), i + 1, correlation
        yield f"system {i + 1}", row


class Named:
    """Puts a sampler's parameters in its name, by which a saved state or store recognises it."""

    @property
    def __name__(self) -> str:
        return repr(self).lstrip("_")


@dataclass(frozen=True)
class _Process(Named):
    mean: float
    sd: float
    place: int
    correlation: float

    def noise(self, rng: Any) -> Callable[[int], _Floats]:
        """Standard normals, of which systems under one seed share only the correlated part."""
        if not self.correlation:
            rng.bit_generator.advance(self.place * _JUMP % 2**128)
            return rng.standard_normal  # type: ignore[no-any-return]
        own = np.random.Generator(rng.bit_generator.jumped(self.place))
        shared, apart = math.sqrt(self.correlation), math.sqrt(1 - self.correlation)
        return lambda n: shared * rng.standard_normal(n) + apart * own.standard_normal(n)


@dataclass(frozen=True)
class _Normal(_Process):
    def __call__(self, rng: np.random.Generator, n: int) -> _Floats:
        return self.mean + self.sd * self.noise(rng)(n)


@dataclass(frozen=True)
class _Lognormal(_Process):
    skewness: float

    def __call__(self, rng: np.random.Generator, n: int) -> _Floats:
        # A lognormal with coefficient of variation v has skewness v^3 + 3v.
        variation = 2 * math.sinh(math.asinh(self.skewness / 2) / 3)
        sigma = math.sqrt(math.log1p(variation**2))
        centred = np.expm1(sigma * self.noise(rng)(n) - sigma**2 / 2)
        return self.mean + self.sd / variation * centred


@dataclass(frozen=True)
class _AR1(_Process):
    phi: float

    def __call__(self, rng: np.random.Generator) -> Iterator[_Floats]:
        noise = self.noise(rng)
        last = noise(1)[0]
        while True:
            x = math.sqrt(1 - self.phi**2) * noise(_PIECE)
            x[0] += self.phi * last
            # x[t] += phi * x[t - 1] for every t, in passes that each reach twice as far back.
            lag, weight = 1, self.phi
            while lag < _PIECE and abs(weight) > 1e-18:
                x[lag:] += weight * x[:-lag]
                lag, weight = 2 * lag, weight * weight
            last = x[-1]
            yield self.mean + self.sd * x
