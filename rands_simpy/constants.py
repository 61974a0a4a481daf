"""The critical values from which procedures find their sample sizes.

Papers give these in tables. Here they are computed for any arguments, and cached. You need them
only to check a procedure against its paper, or to write your own.
"""

from rands_simpy.procedures.constants import dudewicz_dalal, dunnett, rinott

__all__ = ["dudewicz_dalal", "dunnett", "rinott"]
