"""The procedures' critical values, computed for any arguments and cached."""

from rands_simpy.procedures.constants import rinott
from rands_simpy.procedures.dunnett import dunnett

__all__ = ["dunnett", "rinott"]
