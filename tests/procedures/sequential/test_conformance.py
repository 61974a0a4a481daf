from dataclasses import dataclass

import numpy as np

import rands_simpy as rs
from rands_simpy.testing import Conformance


class TestKN(Conformance):
    procedure = rs.KN(delta=1)


class TestMSS(Conformance):
    procedure = rs.MSS(delta=1)


class TestMSSPaulson(Conformance):
    procedure = rs.MSS(delta=1, bound="paulson")


class TestRinott(Conformance):
    procedure = rs.Rinott(delta=1)


@dataclass(frozen=True)
class Halving(rs.procedures.Procedure):
    """A user's own procedure, which only takes one observation at a time and drops."""

    rounds: int = 12

    def run(self, sampler):
        alive = list(range(sampler.k))
        while len(alive) > 1:
            for _ in range(self.rounds):
                for i in alive:
                    sampler.take(i)
            means = sampler.means()
            alive.sort(key=lambda i: -means[i])
            while len(alive) > 1 and len(alive) > np.ceil(sampler.k / 2) * (
                sampler.counts.max() == self.rounds
            ):
                sampler.drop(alive.pop())
        tied = [i for i in range(sampler.k) if i != alive[0] and means[i] == means[alive[0]]]
        return rs.procedures.Decision(alive[0], "A heuristic.", guaranteed=False, tied=tied)


class TestOwnProcedure(Conformance):
    procedure = Halving()
    guaranteed = False
