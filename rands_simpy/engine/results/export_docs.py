"""The docstring entries that the exports of ``Result`` and ``Estimates`` share."""

from rands_simpy._docstrings import shared_parameters

documented = shared_parameters(
    """\
path : str or path-like
    The file to write. Its folder must exist. A file that is already there is replaced, but only
    once the new one is complete.
observations : bool, default False
    If true, give a row for each observation instead of each system. The columns are then
    ``system``, ``replication`` (from 1) and each metric, which :func:`rands_simpy.read_table`
    reads back.
"""
)
