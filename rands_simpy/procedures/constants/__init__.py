"""Critical values, computed for any arguments and cached."""

from rands_simpy.procedures.constants.dudewicz_dalal_integral import dudewicz_dalal
from rands_simpy.procedures.constants.dunnett_quantile import dunnett, lead_probability
from rands_simpy.procedures.constants.pairwise_risk import kn_eta, kn_h2, split_risk, triangle
from rands_simpy.procedures.constants.quadrature import chi_squared_rule, solve_risk
from rands_simpy.procedures.constants.rinott_integral import rinott

__all__ = [
    "chi_squared_rule",
    "dudewicz_dalal",
    "dunnett",
    "kn_eta",
    "kn_h2",
    "lead_probability",
    "rinott",
    "solve_risk",
    "split_risk",
    "triangle",
]
