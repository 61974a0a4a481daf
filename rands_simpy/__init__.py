"""Ranking and selection for SimPy: which configuration is best, with a statistical guarantee."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING

from rands_simpy._checkout import find_models_beside_the_package as _find_models
from rands_simpy._errors import ArgumentError, ModelError, NeedMoreData, RandsError, RandsWarning
from rands_simpy._public import publish as _publish
from rands_simpy._version import __version__
from rands_simpy.engine.constraint import Constraint
from rands_simpy.engine.results.result import Result
from rands_simpy.engine.select import select
from rands_simpy.procedures.sequential.kn import KN
from rands_simpy.procedures.sequential.mss import MSS
from rands_simpy.procedures.two_stage.rinott import Rinott
from rands_simpy.systems import Allocations, Replications, Sim, State, SteadyState, System, grid

if TYPE_CHECKING:
    from rands_simpy import analysis, constants, plots, procedures, testing
    from rands_simpy import models as models  # type: ignore[attr-defined, unused-ignore]
    from rands_simpy.engine.estimates.estimates import Estimates
    from rands_simpy.procedures.anytime.anytime import Anytime
    from rands_simpy.reporting.page import report
    from rands_simpy.studies.check.check import check
    from rands_simpy.studies.check.report import Check
    from rands_simpy.studies.estimate.estimate import estimate
    from rands_simpy.studies.evaluate.evaluate import evaluate
    from rands_simpy.studies.evaluate.evaluation import Evaluation
    from rands_simpy.studies.recommend.recommend import Recommendation, recommend
    from rands_simpy.studies.switching_cost.measure_costs import Costs, measure_costs
    from rands_simpy.tables import read_table

# Loaded on first use, so that importing the package stays quick: name -> its module.
_LAZY = {
    "Anytime": "procedures.anytime.anytime",
    "Check": "studies.check.report",
    "Costs": "studies.switching_cost.measure_costs",
    "Estimates": "engine.estimates.estimates",
    "Evaluation": "studies.evaluate.evaluation",
    "Recommendation": "studies.recommend.recommend",
    "analysis": "analysis",
    "check": "studies.check.check",
    "constants": "constants",
    "estimate": "studies.estimate.estimate",
    "evaluate": "studies.evaluate.evaluate",
    "measure_costs": "studies.switching_cost.measure_costs",
    "models": "models",
    "plots": "plots",
    "read_table": "tables",
    "recommend": "studies.recommend.recommend",
    "report": "reporting.page",
    "testing": "testing",
}

__all__ = [
    "KN",
    "MSS",
    "Allocations",
    "Anytime",
    "ArgumentError",
    "Check",
    "Constraint",
    "Costs",
    "Estimates",
    "Evaluation",
    "ModelError",
    "NeedMoreData",
    "RandsError",
    "RandsWarning",
    "Recommendation",
    "Replications",
    "Result",
    "Rinott",
    "Sim",
    "State",
    "SteadyState",
    "System",
    "__version__",
    "analysis",
    "check",
    "constants",
    "estimate",
    "evaluate",
    "grid",
    "measure_costs",
    "models",
    "plots",
    "procedures",
    "read_table",
    "recommend",
    "report",
    "select",
    "testing",
]

_publish(__name__, [globals()[name] for name in __all__ if name in globals()])
_find_models()

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _LAZY:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        module = _import_module(f"{__name__}.{_LAZY[name]}")
        found = globals()[name] = module if _LAZY[name] == name else getattr(module, name)
        return found

    def __dir__() -> list[str]:
        return __all__
