"""Every public name of ``rs.procedures``."""

from rands_simpy._public import publish
from rands_simpy.procedures._protocol import Decision, Procedure, Sampler
from rands_simpy.procedures.anytime.anytime import Anytime
from rands_simpy.procedures.classical.bernoulli import Bernoulli, SobelHuyett
from rands_simpy.procedures.classical.bks import BKS, Exponential
from rands_simpy.procedures.classical.common_variance import (
    Bechhofer,
    Gupta,
    GuptaKim,
    TamhaneBechhofer,
)
from rands_simpy.procedures.classical.multinomial import AVC, Multinomial
from rands_simpy.procedures.classical.two_factor import TwoFactor, TwoFactorMultinomial
from rands_simpy.procedures.fixed_budget.allocation import (
    OCBA,
    ChickInoue,
    EqualAllocation,
    KnowledgeGradient,
)
from rands_simpy.procedures.fixed_budget.halving import SequentialHalving
from rands_simpy.procedures.large_scale.gsp import GSP
from rands_simpy.procedures.large_scale.kt import KT
from rands_simpy.procedures.sequential.comparison_with_standard import ComparisonWithStandard
from rands_simpy.procedures.sequential.kn import KN
from rands_simpy.procedures.sequential.mss import MSS
from rands_simpy.procedures.sequential.mst import MST
from rands_simpy.procedures.sequential.paulson import Hartmann, Paulson
from rands_simpy.procedures.steady_state.kn_plus import KNPlus, KNPlusPlus
from rands_simpy.procedures.steady_state.rinott_plus import RinottPlus
from rands_simpy.procedures.two_stage.dudewicz_dalal import DudewiczDalal
from rands_simpy.procedures.two_stage.nsgs import NSGS
from rands_simpy.procedures.two_stage.paired_stages import ClarkYang, NelsonMatejcik
from rands_simpy.procedures.two_stage.rinott import Rinott
from rands_simpy.procedures.two_stage.subset import MCB, SubsetSelection

__all__ = [
    "AVC",
    "BKS",
    "GSP",
    "KN",
    "KT",
    "MCB",
    "MSS",
    "MST",
    "NSGS",
    "OCBA",
    "Anytime",
    "Bechhofer",
    "Bernoulli",
    "ChickInoue",
    "ClarkYang",
    "ComparisonWithStandard",
    "Decision",
    "DudewiczDalal",
    "EqualAllocation",
    "Exponential",
    "Gupta",
    "GuptaKim",
    "Hartmann",
    "KNPlus",
    "KNPlusPlus",
    "KnowledgeGradient",
    "Multinomial",
    "NelsonMatejcik",
    "Paulson",
    "Procedure",
    "Rinott",
    "RinottPlus",
    "Sampler",
    "SequentialHalving",
    "SobelHuyett",
    "SubsetSelection",
    "TamhaneBechhofer",
    "TwoFactor",
    "TwoFactorMultinomial",
]

publish("rands_simpy.procedures", [globals()[name] for name in __all__])
