"""Models as switchable systems. This is the only part of the package that imports SimPy."""

from rands_simpy.systems.designs import Replications, SteadyState
from rands_simpy.systems.parameter_grid import grid
from rands_simpy.systems.sim import Sim
from rands_simpy.systems.state import State
from rands_simpy.systems.system import System

__all__ = ["Replications", "Sim", "State", "SteadyState", "System", "grid"]
