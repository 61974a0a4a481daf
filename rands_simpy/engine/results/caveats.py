"""What a guarantee must also say, given the systems and the observations of this run."""

from __future__ import annotations

from rands_simpy._display import listed
from rands_simpy.engine.diagnostics.variation import constant_differences
from rands_simpy.engine.study import Study
from rands_simpy.procedures._guarantee import Assumption, Guarantee
from rands_simpy.procedures._protocol import Procedure


def with_caveats(guarantee: Guarantee, study: Study, procedure: Procedure, best: int) -> Guarantee:
    """Add what the guarantee must also assume, given these systems and these observations."""
    if procedure.assumes != "stationary" and study.table.is_long_run.any():
        guarantee = guarantee.noting(Assumption.LONG_BATCHES)
    elif procedure.assumes == "normal":
        guarantee = guarantee.noting(Assumption.NORMAL)
    if procedure.assumes != "independent" and (
        constant := constant_differences(study, study.table.used, best)
    ):
        rivals, pairs = listed(list(constant)), min(constant.values())
        guarantee = guarantee.noting(Assumption.CONSTANT_DIFFERENCE, rivals=rivals, pairs=pairs)
    for note, details in study.notes:
        guarantee = guarantee.noting(note, **details)
    return guarantee
