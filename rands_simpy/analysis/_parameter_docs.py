"""The descriptions of parameters that several docstrings in this package share."""

from rands_simpy._docstrings import shared_parameters

documented = shared_parameters("""\
x : array_like
    The output of one run, in time order: a list, a one-dimensional array or a pandas Series of
    finite numbers.
runs : array_like
    One series for each independent run: the rows of a two-dimensional array or of a data frame,
    or a list of series. Their lengths may differ.
p : float
    Which quantile, between 0 and 1. The 90th percentile is ``p=0.9``.
alpha : float, default 0.05
    The chance that the interval misses the true value, so 0.05 gives 95% confidence. It may be
    at most 0.5.
estimator : Estimator, optional
    How to estimate the variance, such as ``BatchMeans(500)``. The default is overlapping batch
    means, with batches of a twentieth of the series, or up to a fifth if the correlation calls
    for it.
batch_size : int or "auto", default "auto"
    The number of observations in a batch. ``"auto"`` chooses it from each series, as
    :class:`rands_simpy.analysis.Estimator` describes.
overlapping : bool, default False
    Use every stretch of ``batch_size`` successive observations as a batch. That gives more
    degrees of freedom from the same data, and takes time in proportion to n log(batch_size)
    for n observations.
half_width : float, optional
    Stop when the interval reaches no further than this on either side of the estimate.
relative_half_width : float, optional
    The same target as a share of the mean, so 0.05 asks for 5%. Give this or ``half_width``,
    but not both. A mean near zero needs ``half_width``.
""")
