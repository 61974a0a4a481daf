"""``report``: a result as one HTML page that needs no other file and no network."""

from __future__ import annotations

import os
from pathlib import Path

from rands_simpy import _validate
from rands_simpy.engine.estimates.estimates import Estimates
from rands_simpy.engine.results import export_files
from rands_simpy.engine.results.result import Result
from rands_simpy.reporting import estimate_page, result_page


def report(
    result: Result | Estimates, path: str | os.PathLike[str], *, title: str | None = None
) -> Path:
    """Write a study's answer and its evidence as one HTML page, for the person who decides.

    The page has no scripts, and needs no other file and no network, so it can be sent by email.
    It fits a phone as well as a desk, and can be printed.

    Parameters
    ----------
    result : Result or Estimates
        What :func:`rands_simpy.select` or :func:`rands_simpy.estimate` returned.
    path : str or path-like
        The file to write, such as ``"report.html"``. Its folder must exist. A file that is already
        there is replaced, but only once the new one is complete.
    title : str, optional
        A line above the answer, such as the question that the study was to settle.

    Returns
    -------
    pathlib.Path
        The file that was written.

    Raises
    ------
    ArgumentError
        If an argument is of the wrong kind, or the file cannot be written. It also refuses to
        write over a store, or to a name that ends in ``.py``, ``.ipynb``, ``.toml`` or ``.xlsx``.

    See Also
    --------
    rands_simpy.Result : How the gain and its interval are found.
    rands_simpy.Result.to_csv : Every system, for a spreadsheet.
    rands_simpy.plots : The same plots, and others, one at a time.

    Notes
    -----
    The page of a selection has three parts.

    1. The decision: what to choose, what that gains over the baseline or else the runner-up, which
       limits it meets, how sure that is, and any warnings. If the study has no guarantee, a banner
       says so above everything else.
    2. The evidence: every metric against the baseline, a table of the systems from the selected
       one down, and the plots that apply. These show the objective against each limit, or else
       the means; the spread from run to run; each system against the baseline; and the effect of
       each parameter. The objective and the metrics that have limits always come first.
    3. How the study ran: its samples, switches and computer time, the plots of the procedure at
       work, the meaning of each term, and the settings that repeat the study.

    The page of estimates opens with any Pareto set, the range of each leading metric, how many
    systems differ clearly from the baseline, and what the intervals promise. Its tables are sorted
    by the first metric.

    Of more than 25 systems, the page of a selection lists the leading 25, sums up the rest in a
    sentence, and folds away a table of all. That of estimates lists the extremes of each metric.
    Past 2,000 systems, the folded table has 200.

    Examples
    --------
    >>> import rands_simpy as rs
    >>> plans = {"today": [7.1, 6.8, 7.4, 7.0, 6.7], "new": [5.2, 5.9, 5.5, 5.1, 5.6]}
    >>> systems = [rs.System.from_data(waits, name=name) for name, waits in plans.items()]
    >>> table = rs.estimate(systems, baseline="today")
    >>> rs.report(table, "waits.html", title="Does the new rota shorten the wait?").name
    'waits.html'
    """
    if not isinstance(result, Result | Estimates):
        must = "be the Result that rs.select returns, or the Estimates of rs.estimate"
        raise _validate.refuse(
            "result", must, result, "A study that has not finished has none yet."
        )
    target = export_files.checked_target(path, "report.html")
    if title is not None and not isinstance(title, str):
        raise _validate.refuse("title", "be text", title)
    if isinstance(result, Estimates):
        page = estimate_page.rendered(result, title)
    else:
        page = result_page.rendered(result, title)
    export_files.replace(target, [page.encode()])
    return target
