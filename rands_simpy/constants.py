"""The procedures' critical values, computed for any arguments and cached."""

from rands_simpy.procedures.constants import rinott

__all__ = ["rinott"]
