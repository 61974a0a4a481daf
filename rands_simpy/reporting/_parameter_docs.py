"""The descriptions of the arguments that several plots take."""

from rands_simpy._docstrings import shared_parameters

documented = shared_parameters(
    """\
result : Result
    What :func:`rands_simpy.select` returned.
found : Result or Estimates
    What :func:`rands_simpy.select` or :func:`rands_simpy.estimate` returned.
top : int, optional
    How many of a result's leading systems to draw. By default, all of up to 2,000 systems, or else
    25, with a sentence that sums up the rest. More than 2,000 rows go on a logarithmic axis, and
    at most 400 of those are drawn.
ax : matplotlib.axes.Axes, optional
    The axes to draw on. By default, the plot makes a new figure.
"""
)
