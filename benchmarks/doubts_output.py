"""How often ``select`` is confidently wrong on hard output, and how often it doubts healthy output.

A study is wrong if its winner is more than delta behind the best. It is doubted if it has any
warning or no guarantee. Nothing here is timed, and it takes about four minutes.
"""

import argparse
import warnings
from typing import NamedTuple

import numpy as np
from _measure import print_table

import rands_simpy as rs

MOST_WRONG, MOST_DOUBTED = 0.08, 0.05
LEAD = 0.301  # just over the delta of most hard cases


class Case(NamedTuple):
    label: str
    systems: list
    procedure: rs.procedures.Procedure
    studies: int
    goal: str = "max"
    crn: bool = False
    wrong: range = range(0)  # the places of the systems that are more than delta behind


def samplers(draws):
    return [rs.System.from_sampler(draw, name=str(i), block=128) for i, draw in enumerate(draws)]


def normal(mean, sd=1.0):
    return lambda rng, n: rng.normal(mean, sd, n)


def exponential(mean, sd=1.0):
    return lambda rng, n: mean + sd * (rng.exponential(1, n) - 1)


def lognormal(mean, skewness):
    """With variance 1; mirrored if ``skewness`` is negative."""
    v = 2 * np.sinh(np.arcsinh(skewness / 2) / 3)
    sigma = np.sqrt(np.log1p(v * v))
    return lambda rng, n: mean + np.expm1(rng.normal(-sigma * sigma / 2, sigma, n)) / v


def with_event(mean, sd, size, chance):
    """Normal noise, to which an event adds ``size``. ``mean`` includes the event."""
    return lambda rng, n: rng.normal(mean, sd, n) + size * ((rng.random(n) < chance) - chance)


def zero_or_one(chance):
    return lambda rng, n: 1.0 * (rng.random(n) < chance)


def constant(value):
    return lambda rng, n: np.full(n, float(value))


def apart(draw, place):
    """``draw`` on numbers of its own, even under common random numbers."""
    return lambda rng, n: draw(np.random.Generator(rng.bit_generator.jumped(place + 1)), n)


def sharing(draw, place):
    """Under common random numbers, ``draw`` plus noise that all the systems share."""
    own = apart(draw, place)
    return lambda rng, n: rng.normal(0, 2, n) + own(rng, n)


def staffing(servers, load=4, customers=100):
    """Wages of 1 for each server, plus 10 times the mean wait in a day of an M/M/c queue."""

    def draw(rng, n):
        free, waits, days = np.zeros((n, servers)), np.zeros(n), np.arange(n)
        arrivals = rng.exponential(1 / load, (customers, n)).cumsum(axis=0)
        for now, service in zip(arrivals, rng.exponential(1, (customers, n)), strict=True):
            server = free.argmin(axis=1)
            start = np.maximum(free[days, server], now)
            free[days, server] = start + service
            waits += start - now
        return servers + 10 * waits / customers

    return draw


def hard():
    """The best is last, so that a tie broken by place in the list counts against it."""

    def case(label, rest, best, delta=0.3, **options):
        systems, wrong = samplers([*rest, best]), range(len(rest))
        return Case(label, systems, rs.KN(delta), 1000, wrong=wrong, **options)

    def losing(size, chance):
        return [with_event(0, 0.3, -size, chance)] * 4

    quiet, coin = normal(LEAD, 0.3), zero_or_one(0.449)
    shared = [sharing(draw, i) for i, draw in enumerate([*losing(4, 0.1), quiet])]
    return [
        case(
            "skewness 2 for the best, -2 for the rest", [lognormal(0, -2)] * 4, lognormal(LEAD, 2)
        ),
        case(
            "skewness 6 for the best, -6 for the rest", [lognormal(0, -6)] * 4, lognormal(LEAD, 6)
        ),
        case("the best normal, the rest skewness -6", [lognormal(0, -6)] * 4, normal(LEAD, 0.2)),
        case("the rest lose 4 in 1 run of 10", losing(4, 0.1), quiet),
        case("the same under shared noise, CRN", shared[:-1], shared[-1], crn=True),
        case("the rest lose 10 in 3 runs of 100", losing(10, 0.03), quiet),
        case(
            "the one rival loses 100 in 1 run of 20",
            [with_event(-105, 1, -100, 0.05)],
            normal(-103, 1.2),
            1,
        ),
        case("0/1, 0.5 against 0.449, CRN", [coin], zero_or_one(0.5), 0.05, crn=True),
        case(
            "0/1, 0.5 against four of 0.449, CRN",
            [coin, *(apart(coin, i) for i in range(3))],
            zero_or_one(0.5),
            0.05,
            crn=True,
        ),
        case("0/1, 0.95 against four of 0.899", [zero_or_one(0.899)] * 4, zero_or_one(0.95), 0.05),
    ]


def healthy():
    """Means spread evenly over five standard deviations, unless the label says slippage."""
    found, kn = [], rs.KN(0.5)
    for k, studies in ((10, 400), (100, 200), (1000, 60)):
        means = np.linspace(0, 5, k)
        for name, noise, goal in (
            ("normal", normal, "max"),
            ("exponential, max", exponential, "max"),
            ("exponential, min", exponential, "min"),
        ):
            draws = [noise(mean) for mean in means]
            found.append(Case(f"{name}, k = {k:,}", samplers(draws), kn, studies, goal))
            shared = samplers(sharing(draw, i) for i, draw in enumerate(draws))
            found.append(Case(f"{name}, CRN, k = {k:,}", shared, kn, studies, goal, crn=True))
            if k < 1000:
                lead = 0.5 if goal == "max" else -0.5
                level = samplers([noise(0)] * (k - 1) + [noise(lead)])
                found.append(Case(f"{name}, slippage, k = {k}", level, kn, studies, goal))
        half = [normal(mean) for mean in means[::2]] + [constant(mean - 3) for mean in means[::2]]
        found.append(Case(f"half are constant losers, k = {k:,}", samplers(half), kn, studies))
    standard = rs.procedures.ComparisonWithStandard(0.5)
    for label, value in (("kept", 0.5), ("replaced", -0.5)):
        systems = samplers([constant(value), *[normal(0)] * 9])
        found.append(Case(f"a constant standard, {label}, k = 10", systems, standard, 400))
    sweep = samplers(staffing(servers) for servers in range(2, 20))
    for delta, crn in ((0.5, True), (0.5, False), (0.2, True)):
        label = f"2 to 19 servers at load 4, delta {delta}{', CRN' * crn}"
        found.append(Case(label, sweep, rs.KN(delta), 200, "min", crn))
    return found


def results(case, share):
    for seed in range(max(round(case.studies * share), 1)):
        yield rs.select(
            case.systems, case.procedure, goal=case.goal, crn=case.crn, seed=seed, progress=False
        )


def doubted(result):
    return bool(result.warnings) or not result.guaranteed


def against(share, target):
    return f"**{share:.3f}**" if share > target else f"{share:.3f}"


def hard_row(case, share):
    outcomes = [(r.best_index in case.wrong, doubted(r)) for r in results(case, share)]
    wrong, doubts = np.array(outcomes).T
    silent = against((wrong & ~doubts).mean(), MOST_WRONG)
    return [case.label, f"{len(wrong):,}", f"{wrong.mean():.3f}", f"{doubts.mean():.3f}", silent]


def healthy_row(case, share):
    doubts = [doubted(result) for result in results(case, share)]
    return [case.label, f"{len(doubts):,}", against(np.mean(doubts), MOST_DOUBTED)]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--share", type=float, default=1, help="of the usual number of studies")
    share = parser.parse_args().share
    warnings.simplefilter("ignore", rs.RandsWarning)  # they are counted instead
    header = ["hard output", "studies", "wrong", "doubted", "wrong, guaranteed and unwarned"]
    print_table(header, (hard_row(case, share) for case in hard()))
    print_table(
        ["healthy output", "studies", "doubted"], (healthy_row(c, share) for c in healthy())
    )


if __name__ == "__main__":
    main()
