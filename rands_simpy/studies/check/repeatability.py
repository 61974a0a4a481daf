"""Whether a seed gives the same observations again, here and in fresh processes; and why not."""

from __future__ import annotations

import json
import os
import pickle
import subprocess
import sys
import tempfile
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from rands_simpy._arrays import Floats
from rands_simpy._display import listed
from rands_simpy._errors import RandsError
from rands_simpy.engine.repetition import Difference, first_difference
from rands_simpy.engine.workers import modules, pickling
from rands_simpy.studies.check.pilot import REPEATED, Pilot
from rands_simpy.studies.check.report import Finding
from rands_simpy.systems import Driver

_MOST_SENT = 20  # systems
INSIDE = "RANDS_SIMPY_REPEATING"  # a model's module may call check when it is imported
_CHILD = (
    "import json, sys; sys.path[:] = json.loads(sys.argv.pop()); "
    f"from {__name__} import answer; answer(sys.argv.pop())"
)
FIXES = {
    "not-repeatable": (
        "The model has randomness that the seed does not control. Look for a generator made "
        "without a seed, such as default_rng(), a use of the clock, or a loop over a set of "
        "objects. Draw from sim.stream, from the function's rng or seed argument, or from the "
        "global generators."
    ),
    "hash-order": (
        "The model iterates over a set, or calls hash() on text, and both differ from one process "
        "to the next. Use a list, or sorted()."
    ),
    "state-leak": (
        "Something outlives a run: a list of results, a counter, a cache, a setting or a generator "
        "in a module or class. Create it inside the model, and pass settings as parameters. "
        "Setting a global at the start of a run is not enough in steady state, where the runs of "
        "several systems are live at once."
    ),
}


class _NoAnswer(RandsError):
    """A fresh process could not run the systems."""


class FreshProcesses:
    """Holds some of the systems as they were before any pilot ran, to run them elsewhere."""

    def __init__(self, systems: Sequence[Driver]) -> None:
        simulated = [system for system in systems if not system.is_recorded]
        places = np.unique(
            np.linspace(0, len(simulated) - 1, min(len(simulated), _MOST_SENT)).round()
        )
        # Last first, so that each follows other systems than it does here.
        sent = [simulated[int(place)] for place in places[::-1] if INSIDE not in os.environ]
        self.names = [system.name for system in sent]
        self._packed, self._trouble = b"", None
        try:
            self._packed = pickle.dumps((modules.described(), pickling.dumps(sent)))
        except Exception as error:
            self._trouble = f"{type(error).__name__}: {error}"

    def run(self, hash_seed: int, timeout: float) -> dict[str, Floats]:
        """Each system's first observations, from a new interpreter."""
        if self._trouble is not None:
            raise _NoAnswer(self._trouble)
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "systems")
            path.write_bytes(self._packed)
            try:
                done = subprocess.run(
                    [sys.executable, "-c", _CHILD, str(path), json.dumps(list(map(str, sys.path)))],
                    env=os.environ | {"PYTHONHASHSEED": str(hash_seed), INSIDE: "1"},
                    stdin=subprocess.DEVNULL,
                    stdout=subprocess.DEVNULL,
                    stderr=subprocess.PIPE,
                    timeout=timeout,
                )
            except subprocess.TimeoutExpired:
                raise _NoAnswer(f"it gave no answer in {timeout:.0f} s") from None
            except OSError as error:
                raise _NoAnswer(str(error)) from None
            if not path.with_suffix(".json").exists():
                last = done.stderr.decode(errors="replace").strip().splitlines()[-1:]
                raise _NoAnswer(last[0] if last else f"it ended with code {done.returncode}")
            answers = json.loads(path.with_suffix(".json").read_bytes())
        return dict(zip(self.names, map(np.array, answers), strict=True))


def answer(path: str) -> None:
    """The fresh process's side. A system that fails there gives fewer values."""
    described, packed = pickle.loads(Path(path).read_bytes())
    systems, answers = pickle.loads(packed), []
    modules.match(described)
    for system in systems:
        answers.append(system.draw(REPEATED).values.tolist())
        system.close()
    Path(path).with_suffix(".json").write_text(json.dumps(answers))


def repeat_findings(pilots: Sequence[Pilot], fresh: FreshProcesses) -> list[Finding]:
    ran = {pilot.name: pilot for pilot in pilots if pilot.again is not None}
    sent = [ran[name] for name in fresh.names if name in ran]
    causes = {  # each system's kind of fault, where it showed, and what came out there
        name: ("not-repeatable", "run again in this process", pilot.again)
        for name, pilot in ran.items()
        if pilot.again is not None and _differ(pilot.values, pilot.again)
    }
    findings = []
    try:
        if sent:
            _explain(causes, sent, fresh)
    except _NoAnswer as error:
        evidence = f"The systems could not be run in a fresh process ({error})."
        fix = (
            "Workers will fail in the same way, and sets and shared state were not fully checked. "
            "Open files, locks and connections inside the model, not outside it."
        )
        findings.append(Finding("not-portable", tuple(fresh.names[::-1]), evidence, fix, False))
    groups = defaultdict(list)
    for name in ran:
        if name in causes:
            groups[causes[name][0]].append(name)
    for kind, names in groups.items():
        _, where, values = causes[names[0]]
        evidence = (
            f"With one seed, {listed(names)} gave other output when {where}: "
            f"{_differ(ran[names[0]].values, values)}."
        )
        findings.append(Finding(kind, tuple(names), evidence, FIXES[kind]))
    return findings


def _explain(
    causes: dict[str, tuple[str, str, Floats]], sent: Sequence[Pilot], fresh: FreshProcesses
) -> None:
    """Two fresh processes that differ in nothing, or only in their hash seed, tell causes apart."""
    timeout = 120 + 20 * sum(pilot.repeat_seconds for pilot in sent)
    runs = [fresh.run(hash_seed, timeout) for hash_seed in (1, 2)]
    for pilot in sent:
        for run in runs:
            if pilot.name not in causes and _differ(pilot.values, run[pilot.name]):
                causes[pilot.name] = "state-leak", "run in a fresh process", run[pilot.name]
    suspects = [pilot for pilot in sent if pilot.name in causes]
    if not suspects:
        return
    control = fresh.run(1, timeout)
    for pilot in suspects:
        name = pilot.name
        _, where, values = causes[name]
        if _differ(control[name], runs[0][name]):
            causes[name] = "not-repeatable", where, values
        elif values is pilot.again:
            causes[name] = "state-leak", "run again after other runs", values
        else:
            # A small set has few orders, so several hash seeds may agree by chance.
            while len(runs) < 6 and not any(_differ(control[name], run[name]) for run in runs):
                runs.append(fresh.run(len(runs) + 1, timeout))
            if any(_differ(control[name], run[name]) for run in runs):
                causes[name] = "hash-order", f"{where} with another hash seed", values
            else:
                causes[name] = "state-leak", f"{where}, after other systems or none", values
    kinds = {causes[pilot.name][0] for pilot in suspects}
    if len(kinds) == 1:  # then it is also the best guess for the systems that were not sent
        (kind,) = kinds
        causes.update({name: (kind, where, values) for name, (_, where, values) in causes.items()})


def _differ(first: Floats, second: Floats) -> Difference | None:
    """Two runs of the first observations. Either may have been cut short by an error."""
    first, second = first[:REPEATED], second[:REPEATED]
    return first_difference(first, second) or first_difference(second, first)
