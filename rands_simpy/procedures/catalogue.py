"""Every public name of ``rs.procedures``."""

from rands_simpy.procedures.bernoulli import Bernoulli, SobelHuyett
from rands_simpy.procedures.bks import BKS, Exponential
from rands_simpy.procedures.budget import OCBA, ChickInoue, EqualAllocation, KnowledgeGradient
from rands_simpy.procedures.common_variance import Bechhofer, Gupta, GuptaKim, TamhaneBechhofer
from rands_simpy.procedures.dudewicz_dalal import DudewiczDalal
from rands_simpy.procedures.gsp import GSP
from rands_simpy.procedures.kn import KN
from rands_simpy.procedures.kt import KT
from rands_simpy.procedures.mss import MSS
from rands_simpy.procedures.mst import MST
from rands_simpy.procedures.multinomial import AVC, Multinomial
from rands_simpy.procedures.nsgs import NSGS
from rands_simpy.procedures.paired_stages import ClarkYang, NelsonMatejcik
from rands_simpy.procedures.paulson import Hartmann, Paulson
from rands_simpy.procedures.protocol import Decision, Procedure, Sampler
from rands_simpy.procedures.rinott import Rinott
from rands_simpy.procedures.standard import ComparisonWithStandard
from rands_simpy.procedures.steady_state import KNPlus, KNPlusPlus, RinottPlus
from rands_simpy.procedures.subset import MCB, SubsetSelection
from rands_simpy.procedures.two_factor import TwoFactor, TwoFactorMultinomial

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
    "SobelHuyett",
    "SubsetSelection",
    "TamhaneBechhofer",
    "TwoFactor",
    "TwoFactorMultinomial",
]
