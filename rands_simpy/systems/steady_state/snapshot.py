"""A steady-state run as JSON data, and back.

A snapshot carries a fingerprint: where the original run stood a short stretch after it. A
restored run must arrive at exactly the same place. Neither stretch is wasted, since the values
made in it wait in the run until they are asked for.
"""

from __future__ import annotations

import json
import math
from collections.abc import Mapping
from hashlib import blake2b
from typing import Any

import numpy as np

from rands_simpy.systems.accumulators import OutdatedSnapshot
from rands_simpy.systems.randomness import global_generators
from rands_simpy.systems.source import Fault
from rands_simpy.systems.steady_state.plan import Plan
from rands_simpy.systems.steady_state.run import SteadyRun

_PROBED_INSTANTS = 100


def take(steady: SteadyRun) -> dict[str, Any] | None:
    """A snapshot of a run that goes on living; ``None`` if its model offers none."""
    sim = steady.run.sim
    if sim._save is None or steady.failure is not None or steady.measurer.failure is not None:
        return None
    sim._tickets = sim._pending()
    try:
        model = _encoded(sim._save())
    finally:
        sim._tickets = None
    generators = global_generators.get_plain_state()
    global_generators.seed(steady.plan.key)
    untouched = generators == global_generators.get_plain_state()
    global_generators.set_state(generators)
    saved = {
        "position": steady.position,
        "now": _number(steady.run.env.now),
        "model": model,
        "streams": {name: rng.bit_generator.state for name, rng in sim._streams.items()},
        "global_generators": None if untouched else generators,
        "meters": sim._accumulators.save(),
        "tapped": sim._series_name,
        "open_spans": _open_spans(steady),
        "raw": list(steady.raw),
        "observation_ends": None if steady.readings is None else steady.readings.save(),
        # Format 1 requires these two. They are read only if the key above is missing.
        "readings": [],
        "next_reading": steady.made // steady.plan.batch_size + 1,
    }
    saved |= steady.measurer.save()
    saved["probed_to"] = float(steady.step_through(math.inf, _PROBED_INSTANTS))
    steady.step_through(saved["probed_to"])  # a window may end at the time of an event
    saved["fingerprint"] = _fingerprint(steady)
    return saved if steady.failure is None else None


def restore(plan: Plan, saved: Mapping[str, Any]) -> SteadyRun:
    """The run that ``saved`` describes. Raises if it does not go on as the original did."""
    steady = SteadyRun(plan, saved["now"])
    if not steady.measurer.can_load(saved):
        raise OutdatedSnapshot
    sim = steady.run.sim

    def set_generators() -> None:
        for name, state in saved["streams"].items():
            sim.stream(name).bit_generator.state = state
        if saved["global_generators"] is None:
            global_generators.seed(plan.key)
        else:
            global_generators.set_state(saved["global_generators"])

    try:
        sim.saved = json.loads(saved["model"])
        set_generators()
        steady.start_model()
        steady.run.finish_instant()
        # What the model drew or reported in restarting its processes is not part of the run.
        set_generators()
        if _open_spans(steady) != saved.get("open_spans", []):
            raise Fault("its open spans must be entered again with sim.span(name, since=...)")
        sim._accumulators.load(saved["meters"])
        steady.measurer.load(saved)
        sim._series_name = saved["tapped"]
        steady.position = saved["position"]
        steady.raw[:] = saved["raw"]
        _load_readings(steady, saved)
        steady.step_through(saved["probed_to"], 10 * _PROBED_INSTANTS)
        if steady.failure is not None:
            raise steady.failure
        if _fingerprint(steady) != saved["fingerprint"]:
            raise Fault("it went another way than the original run")
    except BaseException:
        steady.run.close()
        raise
    return steady


def _load_readings(steady: SteadyRun, saved: Mapping[str, Any]) -> None:
    if steady.readings is not None:
        ended = steady.made // steady.plan.batch_size
        if saved.get("observation_ends"):
            steady.readings.load(saved["observation_ends"], ended)
        else:
            steady.readings.load_running_means(dict(saved["readings"]), steady.position, ended)


def _open_spans(steady: SteadyRun) -> list[list[Any]]:
    spans = steady.run.sim._spans
    return sorted([span.name, float(span.since)] for span in spans.open) if spans else []


def _fingerprint(steady: SteadyRun) -> str:
    sim = steady.run.sim
    accumulators = sim._accumulators.save()
    python, numpy = global_generators.get_state()
    facts = [
        steady.raw,
        [
            sorted(accumulators[group].items())
            for group in ("records", "levels", "amounts", "derived")
            if group in accumulators
        ],
        sorted((name, rng.bit_generator.state["state"]) for name, rng in sim._streams.items()),
        [python[1][0], python[1][-1], np.random.random()],
        # Shows a forgotten timeout, however far off. Those that nothing waits for do not count.
        sorted(float(entry[0]) for entry in steady.run.env._queue if entry[3].callbacks),
    ]
    if spans := _open_spans(steady):
        facts.append(spans)
    np.random.set_state(numpy)
    return blake2b(json.dumps(facts).encode(), digest_size=16).hexdigest()


def _number(value: object) -> Any:
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    return value


def _encoded(state: object) -> str:
    def convert(value: object) -> Any:
        if _number(value) is value:
            raise TypeError(f"it holds a {type(value).__name__}")
        return _number(value)

    try:
        if state is None:
            raise TypeError("it is None")
        return json.dumps(state, default=convert)
    except (TypeError, ValueError) as error:
        raise Fault(
            f"cannot be saved: what its on_save function returned is not JSON data ({error}). "
            "Return only numbers, strings, lists and dicts."
        ) from error
