"""Ready models, to run as they are or to start your own from.

:func:`inventory`, :func:`network`, :func:`mmc` and :class:`line` are SimPy models. Pass one to
:class:`rands_simpy.System`, with its parameters in a dict. They work under both
:class:`rands_simpy.Replications` and :class:`rands_simpy.SteadyState`, and a paused run restarts
from a snapshot. Every parameter can be plain data, so a study file can give it. A bad parameter
raises :class:`rands_simpy.ModelError` at the start of the first run.

:func:`flow_line`, :func:`normal_systems`, :func:`lognormal_systems` and :func:`ar1_systems` return
systems whose best is known, for trying out procedures.

**Durations.** The network and the line take each duration in one of these forms:

- ``2.5``: always that long.
- ``{"kind": "exponential", "mean": 2}``, or with ``"rate"`` in place of ``"mean"``.
- ``{"kind": "uniform", "low": 1, "high": 3}``
- ``{"kind": "triangular", "low": 1, "mode": 2, "high": 5}``
- ``{"kind": "lognormal", "mean": 2, "sd": 1}``: the mean and standard deviation are those of the
  duration, and not of its logarithm.
- ``{"kind": "gamma", "mean": 2, "sd": 1}``: an Erlang with k stages has ``sd = mean / sqrt(k)``.
- ``{"kind": "weibull", "shape": 1.5, "scale": 2}``
- ``{"kind": "empirical", "values": [1.2, 3.4, 2.2]}``: one of the values, all equally likely.
- ``lambda rng: 1 + rng.pareto(3)``: any function of a ``numpy.random.Generator``.

In a study file, a dict is written ``{kind = "gamma", mean = 2, sd = 1}``. Each named kind turns one
uniform random number into one duration, so common random numbers stay in step even between
systems that use different kinds.

**Starting your own.** These models use only the public API, so a copy of their folder works as a
package of your own. Keep one :meth:`rands_simpy.Sim.stream` for each source of randomness. If you
change what a model keeps track of, either update the function that it gives to
:meth:`rands_simpy.Sim.on_save` or delete that call. A paused run is then replayed from its seed,
which is exact too.
"""

from ._flow_line import flow_line
from ._inventory import inventory
from ._line import line
from ._network import mmc, network
from ._processes import ar1_systems, lognormal_systems, monotone, normal_systems, slippage

__all__ = [
    "ar1_systems",
    "flow_line",
    "inventory",
    "line",
    "lognormal_systems",
    "mmc",
    "monotone",
    "network",
    "normal_systems",
    "slippage",
]
