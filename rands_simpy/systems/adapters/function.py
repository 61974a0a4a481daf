"""A function that runs a whole replication, as a source."""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from rands_simpy.systems.adapters.function_results import outcome
from rands_simpy.systems.adapters.seed_recognition import large_seeds
from rands_simpy.systems.adapters.seed_recognition.arguments import is_generator, seed_arguments
from rands_simpy.systems.definitions import Describe, described, described_owner
from rands_simpy.systems.inputs.obstacles import advice_if_used
from rands_simpy.systems.inputs.params import Params, bound_function
from rands_simpy.systems.metric import metric_name
from rands_simpy.systems.parameters import callable_name, short
from rands_simpy.systems.process_tracker import ThreadTracker
from rands_simpy.systems.randomness import seeds
from rands_simpy.systems.replications.cursor import Outcome, ReplicationCursor
from rands_simpy.systems.simpy_run import original_error
from rands_simpy.systems.source import Block, Cursor, Metric, Source, with_advice

# Models compute seed + i and seed * k, and np.random.seed takes 32 bits. Two of n replications
# may share a seed, which multiplies the variance of their mean by less than 1 + n / 2**24.
_SEED_BYTES = 3


class ReplicatedFunction(Source):
    """``fn(**params)``, given a seed or a generator wherever it has a place for one."""

    params: Params

    def __init__(
        self,
        fn: Callable[..., object],
        params: Params,
        metric: Metric,
        seed_arg: str | Sequence[str] | None,
        batch_size: int,
    ) -> None:
        self.model_name = short(fn) if isinstance(fn, functools.partial) else callable_name(fn)
        self.params = params
        self.metric = metric
        self.metric_name = metric_name(metric)
        self.batch_size = batch_size
        self.seed_args = seed_arguments(fn, params, seed_arg)
        self.bound = bound_function(fn, params)
        self.model = _function_in(self.bound, fn)

    def cursor(self, seed: int) -> Cursor:
        return _FunctionCursor(self, seed)

    def definition(self, describe: Describe = described) -> dict[str, Any]:
        owner = described_owner(self.model, describe)
        added = {"bound_to": owner, "seed_args": [*self.seed_args], "batch_size": self.batch_size}
        return super().definition(describe) | added

    def replicate(self, key: bytes, block: Block) -> Outcome:
        given = {name: _seed_for(name, key) for name in self.seed_args}
        with self.bound.for_replication(key) as bound, self.params.for_replication(key) as params:
            try:
                result = _function_in(bound, self.model)(**params, **given)
            except Exception as error:
                cause = original_error(error)
                advice = large_seeds.advice(cause, given)
                if advice := advice or advice_if_used(self.bound | self.params):
                    raise with_advice(cause, advice) from cause
                raise
            return outcome(self, result, block)


class _FunctionCursor(ReplicationCursor):
    _processes: ThreadTracker  # while a block is filled

    def __init__(self, source: ReplicatedFunction, seed: int) -> None:
        super().__init__(seed, source.batch_size)
        self._source = source

    def _replicate(self, key: bytes, block: Block) -> Outcome:
        try:
            return self._source.replicate(key, block)
        finally:
            self._processes.close()

    def fill(self, block: Block, start: int, n: int, checksum: int) -> None:
        self._processes = ThreadTracker()
        try:
            with self._processes:
                super().fill(block, start, n, checksum)
        finally:
            del self._processes


def _function_in(bound: Mapping[str, Any], unbound: Callable[..., object]) -> Any:
    return next(iter(bound.values()), unbound)


def _seed_for(name: str, key: bytes) -> object:
    if is_generator(name):
        return seeds.stream(key, name)
    return 1 + int.from_bytes(seeds.run_key(0, key + name.encode())[:_SEED_BYTES], "little")
