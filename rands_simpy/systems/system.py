"""``System``: one configuration of a model, as a stream of observations that can be paused."""

from __future__ import annotations

import os
import warnings
import zlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from types import MappingProxyType
from typing import Any

import numpy as np

from rands_simpy import _validate
from rands_simpy._arrays import Floats
from rands_simpy._errors import ArgumentError, ModelError, NeedMoreData, RandsWarning
from rands_simpy.systems import parameters
from rands_simpy.systems.adapters.arrays import Recorded, SampledValues, Series
from rands_simpy.systems.adapters.function import ReplicatedFunction
from rands_simpy.systems.designs import Design, Replications, SteadyState
from rands_simpy.systems.metric import Metric, checked_metric
from rands_simpy.systems.randomness import global_generators, seeds
from rands_simpy.systems.replications.model import ReplicatedModel
from rands_simpy.systems.simpy_run import original_error
from rands_simpy.systems.source import Block, Cursor, Fault, MetricFault, Source
from rands_simpy.systems.state import State, differences, versions
from rands_simpy.systems.steady_state.model import SteadyModel

_NOTHING: Floats = np.empty(0)


class MetricError(ModelError, ArgumentError):
    """The model gave no such metric: a mistake in the argument, or in the model."""


class System:
    """A SimPy model, ``model(env, sim, **params)``, with its parameters, metric and design.

    Observation j depends only on those, the seed and j. Two systems with one seed see common
    random numbers. ``metric`` is a name or a function of the dict of all metrics, and may be
    left out if the model has only one. ``name`` defaults to the parameters.
    """

    _seed: int | None
    _count: int
    _checksum: int  # CRC-32 of a long run's observations so far
    _cursor: Cursor | None
    _saved_with: Mapping[str, str] | None  # the versions that a resumed state was saved with

    def __init__(
        self,
        model: Callable[..., object],
        params: Mapping[str, Any] | None = None,
        *,
        metric: Metric = None,
        design: Design = Replications(),  # noqa: B008 (frozen)
        name: str | None = None,
        seed: int | None = None,
    ) -> None:
        if not callable(model):
            raise _validate.refuse(
                "model", "be a function or class", model, "Pass it without calling it."
            )
        params, metric = parameters.checked_params(params), checked_metric(metric)
        parameters.check_signature(model, params, leading=2)
        source: Source
        if isinstance(design, Replications):
            source = ReplicatedModel(model, params, metric, design)
        elif isinstance(design, SteadyState):
            source = SteadyModel(model, params, metric, design)
        else:
            raise _validate.refuse("design", "be Replications(...) or SteadyState(...)", design)
        self._set_up(source, name, seed)

    @classmethod
    def from_function(
        cls,
        fn: Callable[..., object],
        params: Mapping[str, Any] | None = None,
        *,
        metric: Metric = None,
        name: str | None = None,
        seed: int | None = None,
        seed_arg: str | Sequence[str] | None = None,
        batch_size: int = 1,
    ) -> System:
        """``fn(**params)`` runs one replication, and returns a number or numbers with names.

        Its argument ``rng`` gets a Generator, and ``seed``, ``run_number`` and the like (or only
        those in ``seed_arg``) an integer. The global generators are seeded too. ``batch_size``
        averages that many replications into one observation, which tames skewed output.
        """
        if not callable(fn):
            raise _validate.refuse("fn", "be a function", fn, "Pass it without calling it.")
        params, metric = parameters.checked_params(params), checked_metric(metric)
        size = _validate.whole("batch_size", batch_size, 1)
        return cls._of(ReplicatedFunction(fn, params, metric, seed_arg, size), name, seed)

    @classmethod
    def from_script(
        cls,
        path: str | os.PathLike[str],
        params: Mapping[str, Any] | None = None,
        *,
        metric: str | Callable[[dict[str, Any]], Any],
        name: str | None = None,
        seed: int | None = None,
        batch_size: int = 1,
    ) -> System:
        """Run a script's code for each replication, with ``params`` in place of its constants.

        ``metric`` is a global's name, or a function of the dict of globals; a list counts as its
        mean. Dotted names, such as "g.nurses", reach into classes, dicts and its own modules.
        The script's seeding follows the replication's seed, and its printing is silenced.
        """
        from rands_simpy.systems.adapters.script.source import ReplicatedScript

        if not isinstance(path, str | os.PathLike):
            raise _validate.refuse("path", "be the path of a Python file", path)
        if not isinstance(metric, str) and not callable(metric):
            raise _validate.refuse("metric", "be a global's name, or a function of them", metric)
        params, size = (
            parameters.checked_params(params),
            _validate.whole("batch_size", batch_size, 1),
        )
        source = ReplicatedScript(Path(path).expanduser().resolve(), params, metric, size)
        return cls._of(source, name, seed)

    @classmethod
    def from_sampler(
        cls,
        draw: Callable[[np.random.Generator, int], Any],
        *,
        name: str | None = None,
        seed: int | None = None,
        block: int | None = None,
    ) -> System:
        """Independent observations from ``draw(rng, n)``, which returns ``n`` of them.

        ``draw`` is called for fixed stretches, of 16 at first and at most 4,096, and what is left
        of a stretch is kept. If draws are slow, set the length with ``block``.
        """
        if not callable(draw):
            raise _validate.refuse("draw", "be a function draw(rng, n)", draw)
        size = None if block is None else _validate.whole("block", block, 1)
        return cls._of(SampledValues(draw, size), name, seed)

    @classmethod
    def from_series(
        cls,
        generate: Callable[[np.random.Generator], Iterable[Any]],
        *,
        name: str | None = None,
        seed: int | None = None,
    ) -> System:
        """One endless steady-state series: ``generate(rng)`` yields its numbers or arrays."""
        if not callable(generate):
            raise _validate.refuse("generate", "be a generator function generate(rng)", generate)
        return cls._of(Series(generate), name, seed)

    @classmethod
    def from_data(cls, values: Iterable[float], *, name: str | None = None) -> System:
        """Recorded output, handed out in order. Past its end comes ``NeedMoreData``."""
        return cls._of(Recorded(values), name, None)

    @property
    def name(self) -> str:
        if self._name is None:
            return parameters.default_name(self._source.params) or self._source.label
        return self._name

    @property
    def params(self) -> Mapping[str, Any]:
        return MappingProxyType(dict(self._source.params))

    @property
    def design(self) -> Design | None:
        return self._source.design

    @property
    def seed(self) -> int:
        """The seed that was given, or else a fresh one."""
        if self._seed is None:
            self._seed = seeds.fresh_seed()
        return self._seed

    @property
    def count(self) -> int:
        """Observations so far."""
        return self._count

    def sample(self, n: int) -> Floats:
        """The next ``n`` observations. After an error, ``count`` is as it was before the call."""
        before = self._count, self._checksum
        block = self._draw(_validate.whole("n", n, 0, "It is the number of observations."))
        if block.warning:
            warnings.warn(block.warning, RandsWarning, stacklevel=2)
        if block.error is not None:
            self._count, self._checksum = before
            raise block.error
        return block.values

    def pause(self) -> State:
        """Free the live run, and return what carries it on. ``sample`` restores it by itself."""
        state = self._checkpoint()
        self._close()
        return state

    def resume(self, state: State) -> None:
        """Carry on from ``state``, with its seed, in this process or another."""
        if not isinstance(state, State):
            raise _validate.refuse(
                "state", "be a State", state, "To load saved text, use State.from_json."
            )
        changed = differences(state._definition, self._source.definition())
        if changed:
            raise ArgumentError(
                f'This state was saved by another system ("{state.name}"): {"; ".join(changed)}. '
                "Resume it in a system built in the same way."
            )
        self._close()
        self._seed, self._count, self._checksum = state.seed, state.count, state._checksum
        self._saved_with = state._versions
        self._cursor = self._source.cursor(state.seed)
        self._cursor.load(state._cursor)

    def __repr__(self) -> str:
        return f"<System {self.name!r}: {self._source.label}, {self._count} observations>"

    def __getstate__(self) -> dict[str, Any]:
        """A pickled or copied system leaves its live run behind, and replays it when needed."""
        return vars(self) | {"_cursor": None}

    # What follows is for the engine.

    @classmethod
    def _of(cls, source: Source, name: str | None, seed: int | None) -> System:
        system = cls.__new__(cls)
        system._set_up(source, name, seed)
        return system

    def _set_up(self, source: Source, name: str | None, seed: int | None) -> None:
        if name is not None and (not isinstance(name, str) or not name.strip()):
            raise _validate.refuse("name", "be text that is not blank", name)
        self._source = source
        self._name = name
        self._given_seed = self._seed = seeds.checked_seed(seed)
        self._count = 0
        self._checksum = 0
        self._cursor = None
        self._saved_with = None

    def _copy(self, seed: int, name: str | None = None) -> System:
        """This system at its start, under another seed."""
        return self._of(self._source, name or self._name, seed)

    @property
    def _live(self) -> bool:
        return self._cursor is not None and self._cursor.live

    def _draw(self, n: int) -> Block:
        """The next ``n`` observations, or those before an error, which the block then holds."""
        block = Block(_NOTHING)
        if not n:
            return block
        if self._cursor is None:
            self._cursor = self._source.cursor(self.seed)
        try:
            with global_generators.Borrowed():
                self._cursor.fill(block, self._count, n, self._checksum)
        except (Exception, SystemExit) as error:
            if isinstance(error, NeedMoreData) and self._source.size is not None:
                block.error = self._ran_out(self._count + n)
            else:
                block.error = self._model_error(error, self._count + len(block.values) + 1)
        if block.warning:
            block.warning = f'System "{self.name}" {block.warning}'
        self._skip(block.values)
        return block

    def _skip(self, values: Floats) -> None:
        """Count ``values`` as the next observations. A long run catches up when it must."""
        self._count += len(values)
        if self._source.long_run:
            self._checksum = zlib.crc32(values.tobytes(), self._checksum)

    def _stand_at(self, count: int, checksum: int, saved: Mapping[str, Any]) -> None:
        """Go to where a copy in another process stands, from what its cursor saved."""
        self._count, self._checksum = count, checksum
        if self._cursor is None:
            self._cursor = self._source.cursor(self.seed)
        if not self._cursor.live:
            self._cursor.load(saved)

    def _checkpoint(self) -> State:
        """The current state. The run stays live."""
        saved: dict[str, Any] = {}
        if self._cursor is not None:
            try:
                with global_generators.Borrowed():
                    saved = self._cursor.save()
            except Exception as error:
                raise self._model_error(error, self._count) from original_error(error)
        definition = self._source.definition()
        return State(
            self.name, self.seed, self._count, definition, self._checksum, saved, versions()
        )

    def _close(self) -> None:
        if self._cursor is not None:
            self._cursor.close()

    def _ran_out(self, wanted: int) -> NeedMoreData:
        size = self._source.size or 0
        return NeedMoreData(
            f'System "{self.name}" has {size:,} recorded observations and needs '
            f"{wanted - size:,} more.",
            {self.name: wanted - size},
        )

    def _model_error(self, error: BaseException, replication: int) -> ModelError:
        cause = original_error(error)
        if isinstance(cause, Fault):
            what, shown = str(cause), cause.__cause__
        else:
            what, shown = f"raised {type(cause).__name__}: {cause}".rstrip(":. ") + ".", cause
        changed = differences(self._saved_with or versions(), versions())
        if changed:
            what += f" Since its state was saved, {' and '.join(changed)}."
        unit = "observation" if self._source.long_run else "replication"
        made = (MetricError if isinstance(cause, MetricFault) else ModelError)(
            f'System "{self.name}" {what} This was in {unit} {replication} with seed {self.seed}: '
            f"to repeat it, build the system with seed={self.seed} and call sample({replication}).",
            self.name,
            replication,
            self.seed,
        )
        made.__cause__ = shown
        return made
