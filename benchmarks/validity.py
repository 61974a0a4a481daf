"""Each procedure's probability of correct selection in its least favourable configuration.

Nothing here is timed. With no labels it runs every table, in about half an hour. A label is
a table's name or a row's, in any letter case, and may hold wildcards: "MSS*".

Samples leave out look-ahead. Every run counts towards the probability of correct selection (PCS),
even one that withdrew its guarantee. For a subset, PCS is the chance that it holds the best. The
last column counts only the commonest kind of warning.
"""

import argparse
import math
import warnings
from fnmatch import fnmatchcase
from typing import NamedTuple

from _measure import print_table
from _validity_classical import CASES as CLASSICAL

import rands_simpy as rs
from rands_simpy import procedures as p
from rands_simpy.systems import driver_of

K, DELTA, NOMINAL = 10, 0.5, 0.95
SLIPPAGE = rs.models.slippage(K, DELTA)
PHI, SERIES, FIRST_STAGE = 0.9, 5, 1000
SERIES_DELTA = math.sqrt((1 + PHI) / (1 - PHI) / FIRST_STAGE)
AHEAD = 256


class Case(NamedTuple):
    label: str
    systems: list
    procedure: p.Procedure
    goal: str
    best: int
    nominal: float | None
    crn: bool | None = None
    as_planned: bool = False  # the caution against skew depends on how a procedure plans


class InLongBlocks(p.Procedure):
    """The same decisions, sooner: these samples cost less than planning how many to draw."""

    def __init__(self, procedure):
        self.procedure, self.crn, self.assumes = procedure, procedure.crn, procedure.assumes
        for name in ("delta", "standard"):  # select's checks read these
            setattr(self, name, getattr(procedure, name, None))

    def run(self, sampler):
        return self.procedure.run(_Unplanned(sampler))


class _Unplanned:
    def __init__(self, sampler):
        self._sampler = sampler
        self.expect()

    def __getattr__(self, name):
        return getattr(self._sampler, name)

    def expect(self, forecast=None, *, certain=False, at_most=None):
        counts = self._sampler.counts
        self._sampler.expect(lambda i, simulated: [2 * counts[i] + AHEAD], certain=True)


def in_blocks(systems):
    """Fewer calls of each sampler."""
    return [
        rs.System.from_sampler(driver_of(s).source.draw, name=s.name, block=AHEAD) for s in systems
    ]


def normal(means, **options):
    return in_blocks(rs.models.normal_systems(means, **options))


def cases(systems, procedures, *, best=-1, nominal=NOMINAL, crn=False):
    """The best is last, so that a tie broken by place in the list would count against it."""
    return [
        Case(label, systems, procedure, "max", best % len(systems), nominal, crn)
        for label, procedure in procedures.items()
    ]


def independent():
    standard = p.ComparisonWithStandard(DELTA)
    return [
        *cases(
            normal(SLIPPAGE),
            {
                "KN": rs.KN(DELTA),
                "MSS, Fabian's bound": rs.MSS(DELTA),
                "MSS, Paulson's bound": rs.MSS(DELTA, bound="paulson"),
                "MST (variant)": p.MST(DELTA),
                "Rinott": rs.Rinott(DELTA),
                "Dudewicz-Dalal": p.DudewiczDalal(DELTA),
                "NSGS": p.NSGS(DELTA),
                "KT, groups of 4": p.KT(DELTA, group_size=4),
                "GSP": p.GSP(DELTA),
                "Subset selection with delta": p.SubsetSelection(DELTA),
            },
        ),
        *cases(
            normal(rs.models.slippage(K, 1e-9)),
            {"Subset selection, equal means": p.SubsetSelection()},
        ),
        *cases(normal([0] * 6), {"Standard, all equal": standard}, best=0),
        *cases(normal(rs.models.slippage(6, DELTA)), {"Standard, one better": standard}),
    ]


def common():
    return [
        *cases(
            normal(SLIPPAGE, sd=2, correlation=0.75),
            {
                "KN with CRN": rs.KN(DELTA),
                "MSS with CRN, Fabian's bound": rs.MSS(DELTA),
                "MSS with CRN, Paulson's bound": rs.MSS(DELTA, bound="paulson"),
                "MST with CRN (variant)": p.MST(DELTA),
                "Clark-Yang": p.ClarkYang(DELTA),
                "Nelson-Matejcik": p.NelsonMatejcik(DELTA),
            },
            crn=True,
        ),
        *cases(
            normal(rs.models.slippage(K, 1e-9), sd=2, correlation=0.75),
            {"MCB with CRN, equal means": p.MCB()},
            crn=True,
        ),
    ]


def steady():
    return cases(
        rs.models.ar1_systems(rs.models.slippage(SERIES, SERIES_DELTA), PHI),
        {
            "Rinott+": p.RinottPlus(SERIES_DELTA),
            "KN+": p.KNPlus(SERIES_DELTA),
            "KN++ (variant)": p.KNPlusPlus(SERIES_DELTA),
        },
    )


def classical():
    return [Case(label, in_blocks(systems), *rest) for label, systems, *rest in CLASSICAL]


def budget():
    """These promise nothing, so this is a plain comparison on one problem."""
    rules = {
        "Equal allocation": p.EqualAllocation(1100),
        "OCBA": p.OCBA(1100),
        "Chick-Inoue, linear loss": p.ChickInoue(1100),
        "Chick-Inoue, 0-1 loss": p.ChickInoue(1100, loss="0-1"),
        "Knowledge gradient": p.KnowledgeGradient(1100),
    }
    return cases(normal(rs.models.monotone(K, 1), sd=6), rules, nominal=None)


def skewed():
    """Large is best. With goal "min", the same figures belong to the opposite skewness."""
    found = []
    for skewness in (2, 6, -6):
        main = {kind.__name__: kind(DELTA) for kind in (rs.KN, rs.MSS, rs.Rinott, p.NSGS)}
        main["KN with n0 = 40"] = rs.KN(DELTA, n0=40)
        systems = in_blocks(rs.models.lognormal_systems(SLIPPAGE, 1, skewness))
        found += cases(systems, {f"{name}, skewness {skewness}": main[name] for name in main})
    return [case._replace(as_planned=True) for case in found]


TABLES = {
    "independent": independent,
    "common": common,
    "steady": steady,
    "classical": classical,
    "budget": budget,
    "skewed": skewed,
}
HEADER = ["procedure", "PCS", "samples", "runs with a guarantee", "runs with a warning"]


def row(case, macroreplications, seed):
    sign = 1 if case.goal == "max" else -1
    (score,) = rs.evaluate(
        case.systems,
        case.procedure if case.as_planned else InLongBlocks(case.procedure),
        goal=case.goal,
        macroreplications=macroreplications,
        true_means=[sign * (i == case.best) for i in range(len(case.systems))],  # marks the best
        seed=seed,
        crn=case.crn,
        switch_cost=1000 if case.as_planned else 0,  # long blocks, either way
    ).scores.values()
    pcs = f"{score.pcs.mean:.4f}"
    if case.nominal is not None:
        error = math.sqrt(case.nominal * (1 - case.nominal) / macroreplications)
        if score.pcs.mean < case.nominal - 2 * error:
            pcs = f"**{pcs}**"
    warned = max(score.warnings.values(), default=0) / macroreplications
    samples = f"{score.textbook_cost.samples.mean:,.0f}"
    return [case.label, pcs, samples, f"{score.guaranteed:.1%}", f"{warned:.1%}"]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("labels", nargs="*", default=["*"], help=f"tables: {', '.join(TABLES)}")
    parser.add_argument("--macroreplications", type=int, default=5000)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    every = [(name, case) for name, make in TABLES.items() for case in make()]
    chosen = {}
    for label in options.labels:
        found = [
            (name, case)
            for name, case in every
            if any(fnmatchcase(text.lower(), label.lower()) for text in (name, case.label))
        ]
        if not found:
            rows = "; ".join(case.label for _, case in every)
            parser.error(f'nothing is labelled "{label}". The rows are: {rows}')
        for name, case in found:
            chosen.setdefault(name, {})[case.label] = case
    warnings.simplefilter("ignore", rs.RandsWarning)  # they are counted instead
    for name, table in chosen.items():
        print(f"{name}: {options.macroreplications:,} macroreplications, seed {options.seed}\n")
        rows = (row(case, options.macroreplications, options.seed) for case in table.values())
        print_table(HEADER, rows)


if __name__ == "__main__":
    main()
