"""The descriptions of arguments that several public constructors share."""

from rands_simpy._docstrings import shared_parameters

with_shared_parameters = shared_parameters("""
params : dict, optional
    The configuration: keyword arguments for the model. They are copied, and every run
    behaves as if it had its own deep copy. :func:`rands_simpy.grid` makes a list of such dicts.
name : str, optional
    What the system is called in results and stores. By default it is made from the parameters,
    as in ``"s=20, S=80"``, or is the name of the model if there are none. The systems of one
    study must have different names.
seed : int, optional
    The seed from which :meth:`rands_simpy.System.sample` draws, 0 or more. By default it is a
    fresh one. A seed that is given to :func:`rands_simpy.select` takes its place in that study.
batch_size : int, default 1
    The number of replications that are averaged into one observation. An average is nearer to
    normal than one run's value is, which helps with skewed output.
max_events : int, default 2,000,000
    A guard against a model that never finishes. It is an error if the clock stands still for
    this many events, or if this many pass without an end to a replication that has no
    ``until``, or without a recorded value in a long run that has no time windows.
""")
