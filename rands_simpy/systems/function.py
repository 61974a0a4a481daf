"""A function that runs a whole replication, as a source."""

from __future__ import annotations

import dataclasses
import functools
import inspect
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from rands_simpy import _validate
from rands_simpy._errors import ArgumentError
from rands_simpy.systems import seeds
from rands_simpy.systems.leftovers import Leftovers
from rands_simpy.systems.metric import (
    NOTHING_MEASURED,
    RETURNED,
    Metric,
    is_number,
    metric_name,
    not_finite,
    pick,
    returned_metrics,
)
from rands_simpy.systems.parameters import (
    Params,
    callable_name,
    check_signature,
    fresh_params,
    plain,
    short,
)
from rands_simpy.systems.replications import Outcome, ReplicationCursor
from rands_simpy.systems.source import Block, Cursor, Fault, MetricFault, Source

_SEEDS = ("rng", "seed", "random_seed", "random_state", "random_no_set", "random_number_set")
_RUN_NUMBERS = {
    word + ending
    for word in ("rep", "replication", "run")
    for ending in ("", "_number", "_num", "_no", "_id", "_index")
}
# Models compute seed + i and seed * k, and np.random.seed takes 32 bits. Two of n replications
# may share a seed, which multiplies the variance of their mean by less than 1 + n / 2**24.
_SEED_BYTES = 3
_ITSELF = "fn"


class ReplicatedFunction(Source):
    """``fn(**params)``, given a seed or a generator wherever it has a place for one."""

    def __init__(
        self,
        fn: Callable[..., object],
        params: Mapping[str, Any],
        metric: Metric,
        seed_arg: str | None,
        batch_size: int,
    ) -> None:
        self.label = short(fn) if isinstance(fn, functools.partial) else callable_name(fn)
        self.params = params
        self.metric = metric
        self.metric_name = metric_name(metric)
        self.batch_size = batch_size
        self.seed_args = _seed_args(fn, params, seed_arg)
        try:  # a bound method's object and a partial's arguments are copied as parameters are
            self._held = Params({_ITSELF: fn})
        except ArgumentError as error:
            raise ArgumentError(
                f"What {self.label} is bound to cannot be copied for each replication "
                f"({error.__cause__}). Build it inside a function, as in "
                "lambda seed: Model(seed).run()."
            ) from error.__cause__

    def cursor(self, seed: int) -> Cursor:
        return _FunctionCursor(self, seed)

    def definition(self) -> dict[str, Any]:
        fn = self._held[_ITSELF]
        owner = None if inspect.isfunction(fn) else plain(getattr(fn, "__self__", fn))
        added = {"bound_to": owner, "seed_args": self.seed_args, "batch_size": self.batch_size}
        return super().definition() | added

    def replicate(self, key: bytes) -> Outcome:
        fn = fresh_params(self._held, key + b"itself")[_ITSELF]
        given = {name: _seed_for(name, key) for name in self.seed_args}
        returned = _named_values(fn(**fresh_params(self.params, key), **given))
        metrics = returned_metrics(returned)
        if isinstance(self.metric, str) and self.metric in returned.keys() - metrics.keys():
            raise MetricFault(
                f'returned a {type(returned[self.metric]).__name__} as "{self.metric}", where a '
                "number is needed."
            )
        if not metrics and not callable(self.metric):
            raise Fault("returned no number among its values.")
        value = pick(self.metric, returned if callable(self.metric) else metrics, hint="")
        if value != value:
            raise not_finite(value, NOTHING_MEASURED)
        return value, metrics, ()


class _FunctionCursor(ReplicationCursor):
    def __init__(self, source: ReplicatedFunction, seed: int) -> None:
        super().__init__(self._run_once, seed, source.batch_size)
        self._source = source
        self._leftovers = Leftovers()

    def _run_once(self, key: bytes) -> Outcome:
        try:
            return self._source.replicate(key)
        finally:
            self._leftovers.close()

    def fill(self, block: Block, start: int, n: int, checksum: int) -> None:
        with self._leftovers:
            super().fill(block, start, n, checksum)


def _seed_for(name: str, key: bytes) -> object:
    if _is_generator(name):
        return seeds.stream(key, name)
    return 1 + int.from_bytes(seeds.run_key(0, key + name.encode())[:_SEED_BYTES], "little")


def _is_generator(name: str) -> bool:
    return name.lower() == "rng" or name.lower().endswith("_rng")


def _seed_args(fn: Callable[..., object], params: Mapping[str, Any], seed_arg: object) -> list[str]:
    """The arguments that get a seed, after checking that ``fn`` can be called with them."""
    label = callable_name(fn)
    try:
        arguments = dict(inspect.signature(fn).parameters)
    except (TypeError, ValueError):
        arguments = {}
    fixed = {*params, *(fn.keywords if isinstance(fn, functools.partial) else ())}
    needs_env = "env" in arguments.keys() - fixed and _required(arguments["env"])
    if needs_env or inspect.isgeneratorfunction(fn):
        raise ArgumentError(
            f"{label} is a SimPy process, not a whole replication. Write a function that makes an "
            "Environment, starts it, runs it and returns the result; or give System a "
            "model(env, sim) that starts it."
        )
    if seed_arg is None:
        found = [name for name in arguments if name not in fixed and _takes_seed(arguments[name])]
        frozen = [] if found else [name for name in _SEEDS if name in fixed]
    elif isinstance(seed_arg, str):
        found, frozen = [seed_arg], [seed_arg] if seed_arg in params else []
    else:
        raise _validate.refuse("seed_arg", "be the name of an argument", seed_arg)
    if frozen:
        raise ArgumentError(
            f'With "{frozen[0]}" fixed, every replication of {label} would be the same. Leave it '
            "out: each replication gets its own. To repeat a study, give seed= to select."
        )
    hint = "" if found else " If that is its seed, name it with seed_arg=."
    check_signature(fn, [*params, *found], leading=0, hint=hint)
    return found


def _required(argument: inspect.Parameter) -> bool:
    return argument.default is argument.empty


def _takes_seed(argument: inspect.Parameter) -> bool:
    name, default = argument.name.lower(), argument.default
    if isinstance(default, bool) or argument.kind in (
        argument.VAR_POSITIONAL,
        argument.VAR_KEYWORD,
    ):
        return False
    if name in _RUN_NUMBERS:
        return _required(argument) or default is None or isinstance(default, int)
    return name in _SEEDS or _is_generator(name) or "seed" in name.split("_")


def _named_values(result: Any) -> dict[str, Any]:
    """What a replication returned, by name."""
    if is_number(result):
        return {RETURNED: result}
    if isinstance(result, Mapping):
        return {str(name): value for name, value in result.items()}
    if isinstance(result, np.ndarray) and result.size == 1 and is_number(result.item()):
        return {RETURNED: result.item()}
    if isinstance(result, tuple) and hasattr(result, "_asdict"):
        return dict(result._asdict())
    if dataclasses.is_dataclass(result):
        return {field.name: getattr(result, field.name) for field in dataclasses.fields(result)}
    if hasattr(result, "iloc"):  # pandas, which need not be installed
        if result.ndim == 1:
            return {str(name): value for name, value in result.items()}
        if len(result) == 1:
            return dict(zip(map(str, result.columns), result.to_numpy()[0], strict=True))
        raise Fault(
            f"returned a DataFrame of {len(result):,} rows, where one is needed. Summarise it, as "
            "in lambda seed: run(seed).mean(numeric_only=True)."
        )
    what = "nothing" if result is None else f"a {type(result).__name__}"
    raise Fault(
        f"returned {what}. A replication returns a number, dict, Series, one-row DataFrame, named "
        "tuple or dataclass. Call it from a function that returns one of these."
    )
