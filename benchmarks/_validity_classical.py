"""The classical procedures in their least favourable configurations, for validity.py.

Each case is (label, systems, procedure, goal, index of the best, nominal PCS). The best is last,
so that a tie broken by place in the list would count against it.
"""

import numpy as np

import rands_simpy as rs
from rands_simpy import procedures as p

NOMINAL = 0.95


def family(draw, values):
    return [
        rs.System.from_sampler(lambda rng, n, value=value: draw(rng, value, n), name=f"system {i}")
        for i, value in enumerate(values)
    ]


def normal(means):
    return family(lambda rng, mean, n: rng.normal(mean, 1, n), means)


def bernoulli(chances):
    return family(lambda rng, chance, n: 1.0 * (rng.random(n) < chance), chances)


def exponential(means):
    return family(lambda rng, mean, n: rng.exponential(mean, n), means)


def winning(weights):
    """Shifted Gumbel variables, each the largest with a chance in proportion to its weight."""
    return family(lambda rng, weight, n: rng.gumbel(np.log(weight), 1, n), weights)


def cases(systems, procedures, goal="max"):
    return [
        (label, systems, procedure, goal, len(systems) - 1, NOMINAL)
        for label, procedure in procedures.items()
    ]


CASES = [
    *cases(
        normal([0] * 9 + [0.5]),
        {
            "Bechhofer": p.Bechhofer(0.5, sigma=1),
            "Tamhane-Bechhofer": p.TamhaneBechhofer(0.5, sigma=1),
            "BKS, open": p.BKS(0.5, sigma=1),
            "BKS, truncated": p.BKS(0.5, sigma=1, truncated=True),
            "Paulson, known variance": p.Paulson(0.5, sigma=1),
            "Hartmann, known variance": p.Hartmann(0.5, sigma=1),
            "Bechhofer-Dunnett-Sobel": p.Bechhofer(0.5),
            "Gupta-Kim": p.GuptaKim(0.5),
            "Paulson, unknown variance": p.Paulson(0.5),
            "Hartmann, unknown variance": p.Hartmann(0.5),
        },
    ),
    *cases(normal([0] * 9 + [1e-9]), {"Gupta's subset": p.Gupta()}),
    *cases(
        winning([1, 1, 1, 2]),
        {
            "Multinomial, BEM": p.Multinomial(2, method="single-stage"),
            "Multinomial, open": p.Multinomial(2, method="open"),
            "Multinomial, truncated": p.Multinomial(2),
            "AVC": p.AVC(2),
        },
    ),
    *cases(bernoulli([0.4] * 4 + [0.6]), {"Sobel-Huyett": p.SobelHuyett(0.2)}),
    *cases(
        bernoulli([0.5] * 4 + [2 / 3]),
        {
            "Bernoulli, BKS": p.Bernoulli(2, method="open"),
            "Bernoulli, Paulson (variant)": p.Bernoulli(2),
        },
    ),
    *cases(
        exponential([1] * 4 + [1.5]),
        {
            "Exponential, open": p.Exponential(1 / 3),
            "Exponential, truncated (variant)": p.Exponential(1 / 3, least_mean=1.5),
        },
    ),
    *cases(
        normal(np.add.outer([0, 0, 0.25], [0, 0, 0, 0.25]).ravel()),
        {
            "Two factors, single stage": p.TwoFactor(0.25, sigma=1, method="single-stage", rows=3),
            "Two factors, BKS": p.TwoFactor(0.25, sigma=1, method="open", rows=3),
            "Two factors, eliminating (variant)": p.TwoFactor(0.25, sigma=1, rows=3),
        },
    ),
    *cases(
        winning(np.outer([1, 2], [1, 1, 2]).ravel()),
        {
            "Two-factor multinomial, single stage": p.TwoFactorMultinomial(
                2, method="single-stage", rows=2
            ),
            "Two-factor multinomial, open (variant)": p.TwoFactorMultinomial(2, rows=2),
        },
    ),
]
