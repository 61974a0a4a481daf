"""The descriptions of the arguments that ``select``, ``estimate`` and the other studies share."""

from __future__ import annotations

from rands_simpy._docstrings import shared_parameters

with_study_parameters = shared_parameters(
    """
systems : iterable of System
    The configurations to compare: at least two, each with a name of its own. The study works on
    copies, so the systems that you pass are left as they are.
goal : {"min", "max"}
    Whether the best system is the one with the smallest mean or the largest.
constraints : iterable of Constraint, optional
    Limits that the selected system must meet. :class:`rands_simpy.Anytime` and
    :class:`rands_simpy.KN` take any number of them, and other procedures refuse them. See
    :doc:`/guides/service-level`.
seed : int, optional
    Seeds all the random numbers. By default it is the seed that all the systems were given, if
    they share one, and otherwise a fresh one. The result reports it.
crn : bool, optional
    Whether to use common random numbers: every system then gets the same seed, which usually makes
    differences easier to see. Without them, each system's seed is mixed with its name. By default
    they are used if the procedure gains from them.
switch_cost : float, optional
    The cost of changing from one system to another, counted in samples. It sizes the blocks that
    are simulated ahead. By default it is measured while the study runs. See
    :doc:`/background/switching`.
lookahead : bool, default True
    Whether to simulate blocks of observations before the procedure asks for them, which saves
    switches. It changes what the study costs, and never what it decides.
max_live : int, optional
    The most steady-state runs to hold in memory at once, on all workers together. The others are
    paused, and restored when they are needed. By default all are held.
max_samples : int, optional
    A cap on the number of samples simulated, including those that are simulated ahead.
    :class:`rands_simpy.Anytime` ends there with what it has proved, and other procedures with no
    guarantee. A pilot for a design's ``"auto"`` is not cut short: if it passes the cap, the study
    stops with an error.
max_seconds : float, optional
    A cap on the study's time, with the same outcome as ``max_samples``. Pilots for a design's
    ``"auto"`` count towards it: if they have not all finished by then, the study stops with an
    error. Starting workers (up to ten seconds), the replication, warm-up or replay under way, and
    the final checks come on top. See :doc:`/guides/time-budget`.
timeout : float, optional
    The most seconds, by the wall clock, that one replication may take. In a steady-state run, it
    applies to the warm-up and to each observation. A call of a sampler for n values may take n
    times as long. If the study needs a replication that takes longer, a
    :class:`rands_simpy.ModelError` names it. By default there is no limit.
workers : int, default 1
    How many processes to simulate in, up to 256, or -1 for one on each core. With an ``executor``
    it is how many of its workers to use, and 1 stands for all of them. See :doc:`/guides/parallel`.
executor : concurrent.futures.Executor or dask.distributed.Client, optional
    Your own pool of processes, or cluster, to simulate on. It is left running. A pool of threads
    is refused, because threads share the global random number generators.
store : str or path-like, optional
    An SQLite file that keeps every observation, and is created if need be. The same call resumes
    from it, and a later study simulates only what the file lacks. A store that holds observations
    also supplies the ``seed``. See :doc:`/guides/resume`.
progress : bool, optional
    Whether to show a line of progress. By default it is shown on a terminal and in a notebook.
"""
)
