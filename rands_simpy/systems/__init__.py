"""Models as switchable systems. This is the only part of the package that imports SimPy."""

from rands_simpy.systems.designs import Replications, SteadyState
from rands_simpy.systems.driver import Driver
from rands_simpy.systems.parameter_grid import Allocations, grid
from rands_simpy.systems.sim import Sim
from rands_simpy.systems.state import State
from rands_simpy.systems.system import System, driver_of, renamed

__all__ = [
    "Allocations",
    "Driver",
    "Replications",
    "Sim",
    "State",
    "SteadyState",
    "System",
    "driver_of",
    "grid",
    "renamed",
]
