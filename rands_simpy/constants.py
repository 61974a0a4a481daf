"""The procedures' critical values, computed for any arguments and cached."""

from rands_simpy.procedures.constants import dudewicz_dalal, dunnett, rinott

__all__ = ["dudewicz_dalal", "dunnett", "rinott"]
