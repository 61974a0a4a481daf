"""The descriptions of the arguments that several procedures or constants take."""

from rands_simpy._docstrings import shared_parameters

_PROCEDURES = """
delta : float
    The indifference zone: the smallest difference between two systems' means that is worth
    detecting, in the metric's own units. Choose the difference that would change your decision.
    Half the ``delta`` takes up to about four times as many observations. See
    :doc:`/background/guarantees`.
alpha : float, default 0.05
    The risk that the promise fails: 0.05 gives 95% confidence. With k systems, ``1 - alpha`` must
    be above 1/k, which a blind guess achieves.
n0 : int, default 10
    The number of observations of each system in the first stage, from which the variances are
    estimated. It is at least 2. Use 20 or more if there are many systems or the output is skewed.
sigma : float
    The known standard deviation of one observation, which must be the same for every system.
    The observations are tested against it at the end, at level 0.001. If it is clearly too small,
    a warning withdraws the guarantee. If it is clearly too large, the warning says only that
    observations were wasted. A very short study leaves too little to test.
theta : float
    The smallest ratio of two systems' chances of winning that is worth detecting. It is above 1.
rows : int, optional
    The number of levels of the first factor, for systems without parameters, such as recorded
    output. List the systems row by row. By default the factors are the two parameters that vary.
budget : int
    The most observations to take, over all the systems. It is from 4 to 1,000,000,000, and must
    cover the first stage.
step : int, optional
    The number of observations shared out in each round. By default it is a tenth of those taken
    so far. A larger step means fewer switches between systems.
"""

_ESTIMATED_SIGMA = """
n0 : int, optional
    The number of observations of each system in the first stage, from which the common variance
    is estimated. It is 10 by default. Leave it out if you give ``sigma``.
sigma : float, optional
    The standard deviation of one observation of any system, if you know it. The observations are
    tested at the end, at level 0.001: against ``sigma``, or else for equal variances (Bartlett's
    test). If the variances are clearly larger or unequal, a warning withdraws the guarantee.
"""

_ONE_STAGE = """
n0 : int, optional
    The number of observations of each system, at least 2. By default it uses all of a system's
    recorded output, whatever its length, and 10 observations of a simulated system.
"""

_STEADY_STATE = """
n0 : int or "auto", default "auto"
    The number of raw observations of each system in the first stage. "auto" starts at 1,000 and
    doubles until it is 200 times the longest correlation time, or 800 times if the output is
    skewed, or until it reaches 1,024,000. The correlation time is the lag over which a series'
    correlation falls by a factor of e. Keep "auto" if you can: on a queue's waits, a short first
    stage makes wrong selections more common, and no warning shows it.
estimator : rands_simpy.analysis.Estimator, default OverlappingBatchMeans()
    The estimator of the variance parameter, which is the limit of n times the variance of a mean
    of n observations. If it has no batch size, the first stage is cut into 10 to 30 batches (at
    most 15 if the output is skewed), of 20 correlation times or more where that fits, and the
    estimate is raised to make up for its bias. Batches shorter than 4 correlation times bring a
    warning. Batches shorter than 2 withdraw the guarantee, as does output that drifts.
"""

_CONSTANTS = """
k : int
    The number of systems, at least 2.
dof : float
    The degrees of freedom of each variance estimate: ``n0 - 1`` for a first stage of ``n0``.
confidence : float
    The required probability of correct selection, ``1 - alpha``: for example, 0.95.
"""

documented = shared_parameters(_PROCEDURES)
documented_for_estimated_sigma = shared_parameters(_PROCEDURES, _ESTIMATED_SIGMA)
documented_for_one_stage = shared_parameters(_PROCEDURES, _ONE_STAGE)
documented_for_steady_state = shared_parameters(_PROCEDURES, _STEADY_STATE)
documented_constant = shared_parameters(_CONSTANTS)
