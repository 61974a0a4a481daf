"""The checks of a procedure's assumptions that ``select`` makes. Each adds doubts to the study."""

from __future__ import annotations

from rands_simpy._arrays import Ints
from rands_simpy._doubt import Doubt
from rands_simpy.engine.diagnostics.correlation import correlated, unbatched
from rands_simpy.engine.diagnostics.selection import Selection
from rands_simpy.engine.diagnostics.size import check_magnitude
from rands_simpy.engine.diagnostics.skew import check_skewness
from rands_simpy.engine.diagnostics.steady_state import check_trend
from rands_simpy.engine.diagnostics.variation import check_variation
from rands_simpy.engine.study import Study, announce
from rands_simpy.procedures._protocol import Procedure


def check_crn(study: Study, procedure: Procedure) -> None:
    if study.crn and procedure.crn == "voids":
        evidence = (
            f"{type(procedure).__name__} needs independently simulated systems, but common random "
            "numbers are on."
        )
        fix = "Turn crn off, or use a procedure that allows them, such as KN."
        study.warn(Doubt("crn-forced", (), evidence, fix, voids_guarantee=True))


def check_first_stage(study: Study, counts: Ints, assumes: str) -> None:
    check_magnitude(study, counts)
    if assumes != "independent" and counts.min() > 1:
        check_variation(study, counts, voids=True)
    # Only a notice: the verdict waits for all the observations.
    if assumes != "stationary" and (doubt := correlated(study, counts)):
        announce(doubt)


def check_all(study: Study, selection: Selection) -> None:
    counts, assumes = study.table.used, selection.procedure.assumes
    if selection.first_stage.min() < 2 or assumes == "independent":
        check_variation(study, counts, voids=assumes != "independent")

    if assumes != "stationary":
        if doubt := correlated(study, counts) or unbatched(study, counts):
            study.warn(doubt)
    else:
        check_trend(study, counts)

    if assumes == "normal":
        check_skewness(study, counts, int(selection.first_stage.min()))
