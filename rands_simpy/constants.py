"""The procedures' critical values, computed for any arguments and cached."""

from rands_simpy.procedures.constants import rinott
from rands_simpy.procedures.dudewicz_dalal import dudewicz_dalal
from rands_simpy.procedures.dunnett import dunnett

__all__ = ["dudewicz_dalal", "dunnett", "rinott"]
