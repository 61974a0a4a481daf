"""Ready models to run as they are, or to copy and change. They use the public API only."""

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
