"""The checks of a procedure's assumptions that ``select`` makes. Each adds doubts to the study."""

from __future__ import annotations

from rands_simpy._arrays import Ints
from rands_simpy._doubt import Doubt
from rands_simpy.engine.diagnostics import steady_state, unfinished
from rands_simpy.engine.diagnostics.correlation import check_batches, correlated
from rands_simpy.engine.diagnostics.looking_further import look_further
from rands_simpy.engine.diagnostics.repeatability import check_repeats
from rands_simpy.engine.diagnostics.selection import MOST_EXAMINED, Selection, nearest_rivals
from rands_simpy.engine.diagnostics.selects_nothing import SelectsNothing
from rands_simpy.engine.diagnostics.size import check_magnitude
from rands_simpy.engine.diagnostics.skew import check_skewness
from rands_simpy.engine.diagnostics.variation import (
    check_anything_varied,
    check_variation,
    is_fixed,
)
from rands_simpy.engine.study import Study, announce
from rands_simpy.procedures._protocol import Procedure


def check_crn(study: Study, procedure: Procedure) -> None:
    if study.crn and procedure.crn == "voids":
        evidence = (
            f"{type(procedure).__name__} needs independently simulated systems, but common random "
            "numbers are on."
        )
        fix = "Turn crn off, or use a procedure that allows them, such as Anytime or KN."
        study.warn(Doubt("crn-forced", (), evidence, fix, voids_guarantee=True))


def check_first_stage(study: Study, counts: Ints, assumes: str) -> None:
    check_magnitude(study, counts)
    if study.limits and study.table.tuned:
        from rands_simpy.engine.diagnostics.limits import check_pilots

        check_pilots(study)
    # Only a notice: the verdict waits for all the observations.
    if assumes != "stationary" and (doubt := correlated(study, counts)):
        announce(doubt)


def check_all(study: Study, selection: Selection) -> None:
    if isinstance(selection.procedure, SelectsNothing):
        selection.procedure.check(study, selection)
        return
    # Under constraints the objective may be a fixed price, or may have had nothing to decide.
    guarded = selection.procedure._guards_itself or (
        bool(study.limits) and (is_fixed(study) or (~study.table.infeasible).sum() < 2)
    )
    if guarded:
        check_anything_varied(study)
    else:
        check_variation(study, selection)
    _check_runs(study, selection)
    if selection.procedure.assumes == "normal" and not guarded:
        check_skewness(study, selection)


def _check_runs(study: Study, selection: Selection) -> None:
    """The checks of how the observations were made. Some simulate a little more, on copies."""
    table, best = study.table, selection.best
    stationary = selection.procedure.assumes == "stationary"
    repeated = check_repeats(study, best) if selection.finished else {}
    unfinished.check_observations_used(study, best, repeated)
    if best in repeated and repeated[best].may_leave_some_waiting:
        unfinished.check_left_waiting(study, selection)
    if study.limits:
        from rands_simpy.engine.diagnostics.limits import check_limits

        check_limits(study, selection, repeated)
        if table.infeasible[best]:  # an overloaded system breaks its limit all the more
            return
    further = look_further(study, best, repeated)
    if stationary:
        steady_state.check_trend(study)
    if stationary or table.is_long_run.any():
        steady_state.check_cycle(study, selection)
        rivals = nearest_rivals(study, best, MOST_EXAMINED)
        steady_state.check_growth(study, best, rivals)
        steady_state.check_initial_bias(study, selection, rivals, further)
    if not stationary:
        if doubt := correlated(study, table.used):
            study.warn(doubt)
        else:
            check_batches(study, best, further)
