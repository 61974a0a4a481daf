"""Anytime's errors, the coverage of its bound, and its samples, beside KN's.

With no names it makes every table, in over an hour. In the slippage configuration (SC) one system
leads the rest by delta, and with monotone increasing means (MIM) each leads the one before by
delta. CRN stands for common random numbers. "Bound holds" is the share of studies whose choice is
at most ``within`` behind the best. "Intervals hold" is the share in which they all cover, and the
best is among those kept.
"""

import math
from typing import NamedTuple

import numpy as np
from _measure import print_table, run_tables
from doubts_output import apart, lognormal, normal, with_event, zero_or_one
from total_cost import DELTA, inventory

import rands_simpy as rs

JUST_OVER = 1.003  # times delta, so that every other system is a wrong answer
POOL = 4000  # runs of a ready model, which are then resampled, so that the true means are known


class Case(NamedTuple):
    label: str
    systems: list
    means: list
    delta: float | None
    goal: str = "max"
    crn: bool = False
    max_samples: int | None = None
    n0: int = 10


def samplers(draws):
    return [rs.System.from_sampler(draw, name=str(i), block=256) for i, draw in enumerate(draws)]


def normal_case(label, means, delta, sd=1.0, correlation=0.0, **options):
    """The best is last, so that a tie broken by place in the list would count against it."""

    def draw(place, mean, sd):
        if not correlation:
            return normal(mean, sd)
        own = apart(normal(mean, sd * math.sqrt(1 - correlation)), place)
        return lambda rng, n: rng.normal(0, sd * math.sqrt(correlation), n) + own(rng, n)

    rows = zip(means, np.broadcast_to(sd, len(means)), strict=True)
    systems = samplers(draw(place, *row) for place, row in enumerate(rows))
    return Case(label, systems, list(means), delta, crn=bool(correlation), **options)


def slippage(k, delta=DELTA):
    return rs.models.slippage(k, delta * JUST_OVER)


def normal_cases():
    rising = np.linspace(0.5, 2, 10)
    yield normal_case("SC, k = 2", slippage(2), DELTA)
    yield normal_case("SC, k = 10", slippage(10), DELTA)
    yield normal_case("SC, sd from 0.5 to 2, the best noisiest", slippage(10), DELTA, rising)
    yield normal_case("SC, sd from 2 to 0.5", slippage(10), DELTA, rising[::-1])
    yield normal_case("SC, CRN with correlation 0.75", slippage(10), DELTA, 2, 0.75)
    yield normal_case("SC, CRN and sd from 0.5 to 2", slippage(10), DELTA, rising, 0.9)
    near = [-1.001] * 6 + [-0.42] * 3 + [0]
    yield normal_case("3 near the best, 6 noisy", near, 1, [8] * 6 + [0.8] * 3 + [0.05])
    yield normal_case("SC, stopped at 300 samples", slippage(10), DELTA, max_samples=300)
    yield normal_case("SC, no delta, 600 samples", slippage(10), None, max_samples=600)
    steps = rs.models.monotone(10, 0.03)
    yield normal_case("steps of 0.03, no delta, 2,000 samples", steps, None, max_samples=2000)


def hard_cases():
    lead = 0.3 * JUST_OVER

    def case(label, best, rest):
        return Case(label, samplers([rest] * 4 + [best]), [0] * 4 + [lead], 0.3)

    for skewness in (2, 6):
        label = f"lognormal: skewness +{skewness} for the best, -{skewness} for the rest"
        yield case(label, lognormal(lead, skewness), lognormal(0, -skewness))
    yield case("the best has sd 0.2, the rest skewness -6", normal(lead, 0.2), lognormal(0, -6))
    for loss, chance in ((4, 0.1), (10, 0.03)):
        label = f"sd 0.3; all but the best lose {loss} in {chance:.0%} of runs"
        yield case(label, normal(lead, 0.3), with_event(0, 0.3, -loss, chance))
    costs = samplers([with_event(105, 1, 100, 0.05), normal(103, 1.2)])
    yield Case(
        "a cost of 100 more in 5% of runs, against a steady one", costs, [105, 103], 1, "min"
    )
    for label, chances, crn in (
        ("0/1 from one uniform (CRN): 0.449 and 0.5", [0.449, 0.5], True),
        ("0/1: four of 0.899, and 0.95", [0.899] * 4 + [0.95], False),
    ):
        yield Case(label, samplers(map(zero_or_one, chances)), chances, 0.05, crn=crn)
    yield Case(
        "the cost of 100 again: no delta, 300 samples", costs, [105, 103], None, "min", False, 300
    )
    means, sds = [-1.001] * 69 + [-0.42] * 30 + [0], [8] * 69 + [0.8] * 30 + [0.05]
    yield normal_case("normal: 30 near the best, 69 noisy", means, 1, sds)


def many_cases(k=250):
    """The fewest systems that get bounds on single means."""
    delta, lead = 0.5, 0.5 * JUST_OVER

    def case(label, best, rest):
        return Case(label, samplers([rest] * (k - 1) + [best]), [0] * (k - 1) + [lead], delta)

    yield normal_case("SC", slippage(k, delta), delta)
    yield normal_case("SC, CRN with correlation 0.75", slippage(k, delta), delta, 2, 0.75)
    yield normal_case("SC, the best twice as noisy", slippage(k, delta), delta, [1] * (k - 1) + [2])
    yield normal_case("random means", random_means(k, 0), 0.1)
    yield normal_case("SC, no delta, 5,000 samples", slippage(k, delta), None, max_samples=5000)
    for skewness in (2, 6):
        label = f"lognormal: skewness +{skewness} for the best, -{skewness} for the rest"
        yield case(label, lognormal(lead, skewness), lognormal(0, -skewness))
    label = "sd 0.3; all but the best lose 4 in 10% of runs"
    yield case(label, normal(lead, 0.3), with_event(0, 0.3, -4, 0.1))
    chances = [0.799] * (k - 1) + [0.9]
    yield Case("0/1: 0.799, and one of 0.9", samplers(map(zero_or_one, chances)), chances, 0.1)
    gain = case(
        "sd 0.3; the best gains 6 in 10% of runs", with_event(lead, 0.3, 6, 0.1), normal(0, 0.3)
    )
    yield gain
    yield gain._replace(label="the same with n0=30", n0=30)


def resampled(label, model, configurations, metric, goal, design, *, crn):
    """delta is just under the runner-up's distance from the best."""
    pools = [
        rs.System(model, params, metric=metric, design=design, seed=1).sample(POOL)
        for params in configurations
    ]
    means = [pool.mean() for pool in pools]
    first, second = sorted(means, reverse=goal == "max")[:2]
    draws = [lambda rng, n, pool=pool: pool[rng.integers(POOL, size=n)] for pool in pools]
    return Case(label, samplers(draws), means, abs(first - second) / JUST_OVER, goal, crn)


def model_cases():
    def exponential(mean):
        return {"kind": "exponential", "mean": mean}

    def machine(minutes, **breakdowns):
        times = [{"kind": "uniform", "low": 0.8 * m, "high": 1.2 * m} for m in (minutes, 0.8)]
        return {"processing": times, "buffers": [3], **breakdowns}

    lines = [machine(1.0, uptime=exponential(2400), repair=100), machine(1.012)]
    label = "line: a faster machine that fails in one shift of 25"
    shift = rs.Replications(until=100)
    yield resampled(label, rs.models.line, lines, "throughput", "max", shift, crn=True)
    policies = [{"s": s, "S": s + 40, "shortage_cost": 500} for s in (30, 34, 38, 42)]
    label = "inventory: rare shortages at 500 an item"
    yield resampled(
        label, rs.models.inventory, policies, "cost", "min", rs.Replications(), crn=True
    )
    services = [{"kind": "lognormal", "mean": 0.3, "sd": 1.2}, 0.55]
    queues = [{"service": [service], "interarrival": exponential(1)} for service in services]
    label = "queue: quick but erratic service, against slow and steady"
    yield resampled(label, rs.models.network, queues, "customers", "min", shift, crn=False)


def study(case, procedure, seed, **options):
    options = {"goal": case.goal, "crn": case.crn, "max_samples": case.max_samples} | options
    return rs.select(case.systems, procedure, seed=seed, **options)


def errors(case, n, *, kn):
    """A study is wrong if its choice is further behind than both delta and its own bound."""
    means = np.array(case.means) * (1 if case.goal == "max" else -1)
    behind = means.max() - means
    leads = np.array([mean - np.delete(means, i).max() for i, mean in enumerate(means)])
    leads *= 1 if case.goal == "max" else -1
    rows = []
    for seed in range(n):
        result = study(case, rs.Anytime(case.delta, n0=case.n0), seed)
        gap, (low, high) = behind[result.best_index], result.intervals.T
        is_kept = result.names[behind.argmin()] in result.kept
        holds = is_kept and ((low <= leads) & (leads <= high)).all()
        wrong = gap > max(result.within, case.delta or 0)
        row = [wrong, gap <= result.within, holds, bool(result.warnings), result.counts.sum()]
        if kn:
            result = study(case, rs.KN(case.delta, n0=case.n0), seed)
            row += [behind[result.best_index] > case.delta, result.counts.sum()]
        rows.append(row)
    wrong, covered, holds, warned, samples, *others = np.mean(rows, axis=0)
    cells = [case.label, *(f"{x:.3f}" for x in (wrong, covered, holds, warned)), f"{samples:,.0f}"]
    return [*cells, f"{others[0]:.3f}", f"{others[1]:,.0f}"] if kn else [*cells, "", ""]


def error_table(cases, n):
    header = ["case", "wrong", "bound holds", "intervals hold", "warned", "samples"]
    rows = (errors(case, n, kn=case.max_samples is None) for case in cases)
    print_table([*header, "KN wrong", "KN samples"], rows)


def random_means(k, seed):
    return np.random.default_rng(seed).normal(0, 0.5, k)


def main_problems():
    policies, delta, goal = inventory(1)
    yield normal_case("SC, k = 10", rs.models.slippage(10, DELTA), DELTA)
    yield normal_case("MIM, k = 10", rs.models.monotone(10, DELTA), DELTA)
    yield Case("inventory", policies, [], delta, goal)


def mean_samples(case, procedure, n):
    return np.mean([study(case, procedure, seed).counts.sum() for seed in range(n)])


def sample_table(n):
    main = list(main_problems())
    cases = [
        *((case, n) for case in main),
        (main[2]._replace(label="inventory, CRN", crn=True), n),
        (normal_case("SC, k = 2", rs.models.slippage(2, DELTA), DELTA), n),
        (normal_case("equal means, k = 10", [0] * 10, DELTA), n),
        (normal_case("gaps of 10 delta, k = 5", rs.models.monotone(5, 10), 1), n),
        (normal_case("SC, k = 10, delta / 15", slippage(10, DELTA / 15), DELTA / 15), n // 10),
        (normal_case("SC, k = 100", rs.models.slippage(100, DELTA), DELTA), n // 10),
        *(
            (normal_case(f"100 random means, draw {s}", random_means(100, s), 0.1), n // 25)
            for s in range(8)
        ),
        (normal_case("SC, k = 1,000", rs.models.slippage(1000, DELTA), DELTA), n // 100),
        (normal_case("equal means, k = 1,000", [0] * 1000, DELTA), n // 100),
        (normal_case("1,000 random means", random_means(1000, 3), 0.2), n // 100),
    ]
    found = [
        [mean_samples(case, kind(case.delta), max(runs, 2)) for kind in (rs.Anytime, rs.KN)]
        for case, runs in cases
    ]
    print_table(
        ["problem", "Anytime", "KN", "ratio"],
        (
            [case.label, f"{ours:,.0f}", f"{kn:,.0f}", f"{ours / kn:.2f}"]
            for (case, _), (ours, kn) in zip(cases, found, strict=True)
        ),
    )
    first_three = math.prod(ours / kn for ours, kn in found[:3]) ** (1 / 3)
    print(f"Geometric mean of the first three: {first_three:.3f}\n")


def budget_table(n):
    """The budget is what ``delta`` takes on average."""

    def row(case, runs):
        budget = round(mean_samples(case, rs.Anytime(case.delta), runs))
        bounds = [study(case, rs.Anytime(), s, max_samples=budget).within for s in range(runs)]
        ratios = np.array(bounds) / case.delta
        error = ratios.std() / math.sqrt(runs)
        return [
            case.label,
            f"{budget:,}",
            f"{ratios.mean():.2f} ({error:.2f})",
            f"{np.median(ratios):.2f}",
        ]

    cases = [
        *((case, n) for case in main_problems()),
        (normal_case("equal means, k = 10", [0] * 10, DELTA), n),
        (normal_case("SC, k = 100", rs.models.slippage(100, DELTA), DELTA), n // 10),
        (normal_case("100 random means, draw 3", random_means(100, 3), 0.1), n // 10),
    ]
    header = ["problem", "budget", "mean bound / delta (standard error)", "median"]
    print_table(header, (row(case, max(runs, 2)) for case, runs in cases))


def cap_table(n):
    """Look-ahead under max_samples, when a switch costs 100 samples."""
    case = next(main_problems())

    def row(label, procedure, cap):
        results = [study(case, procedure, s, max_samples=cap, switch_cost=100) for s in range(n)]
        costs = [(r.cost.samples, r.cost.switches, r.textbook_cost.switches) for r in results]
        return [
            label,
            f"{cap:,}" if cap else "none",
            *(f"{x:,.0f}" for x in np.mean(costs, axis=0)),
        ]

    rows = [
        *(row("Anytime", rs.Anytime(DELTA), cap) for cap in (None, 50_000, 5000, 1000)),
        row("Anytime, no delta", rs.Anytime(), 1000),
        row("KN", rs.KN(DELTA), 1000),
    ]
    print_table(["procedure", "cap", "samples", "switches", "in the textbook order"], rows)


TABLES = {
    "normal": lambda n: error_table(normal_cases(), n),
    "hard": lambda n: error_table(hard_cases(), n),
    "models": lambda n: error_table(model_cases(), n),
    "many": lambda n: error_table(many_cases(), n // 10),
    "samples": lambda n: sample_table(n // 5),
    "budget": lambda n: budget_table(n // 5),
    "caps": lambda n: cap_table(n // 50),
}


if __name__ == "__main__":
    run_tables(TABLES, __doc__, 5000)
