"""Ranking and selection for SimPy: which configuration is best, with a statistical guarantee."""

from importlib import import_module as _import_module
from pathlib import Path as _Path
from typing import TYPE_CHECKING

from rands_simpy._errors import ModelError, NeedMoreData, RandsError, RandsWarning
from rands_simpy._version import __version__
from rands_simpy.engine.results.result import Result
from rands_simpy.engine.select import select
from rands_simpy.procedures.sequential.kn import KN
from rands_simpy.procedures.sequential.mss import MSS
from rands_simpy.procedures.two_stage.rinott import Rinott
from rands_simpy.systems import Replications, Sim, State, SteadyState, System, grid

if TYPE_CHECKING:
    from rands_simpy import analysis, constants, plots, procedures
    from rands_simpy import models as models  # type: ignore[attr-defined, unused-ignore]
    from rands_simpy.reporting.page import report
    from rands_simpy.studies.check.check import check
    from rands_simpy.studies.evaluate.evaluate import evaluate
    from rands_simpy.studies.recommend.recommend import recommend
    from rands_simpy.studies.switching_cost.measure_costs import measure_costs
    from rands_simpy.tables import read_table

# Loaded on first use, so that importing the package stays quick: name -> its module.
_LAZY = {
    "analysis": "analysis",
    "check": "studies.check.check",
    "constants": "constants",
    "evaluate": "studies.evaluate.evaluate",
    "measure_costs": "studies.switching_cost.measure_costs",
    "models": "models",
    "plots": "plots",
    "read_table": "tables",
    "recommend": "studies.recommend.recommend",
    "report": "reporting.page",
}

__all__ = [
    "KN",
    "MSS",
    "ModelError",
    "NeedMoreData",
    "RandsError",
    "RandsWarning",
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
]

# In a checkout, models/ lies beside this package; an install puts it inside.
_checkout = _Path(__file__).parent.parent
if (_checkout / "pyproject.toml").is_file() and not (_Path(__file__).parent / "models").is_dir():
    __path__.append(str(_checkout))

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _LAZY:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        module = _import_module(f"{__name__}.{_LAZY[name]}")
        found = globals()[name] = module if _LAZY[name] == name else getattr(module, name)
        return found

    def __dir__() -> list[str]:
        return __all__
