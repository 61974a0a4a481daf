"""Ready models to run as they are, or to copy and change. They use the public API only."""

from ._inventory import inventory
from ._processes import ar1_systems, lognormal_systems, monotone, normal_systems, slippage

__all__ = [
    "ar1_systems",
    "inventory",
    "lognormal_systems",
    "monotone",
    "normal_systems",
    "slippage",
]
