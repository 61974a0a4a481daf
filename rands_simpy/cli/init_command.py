"""The ``init`` command, which writes a working model and study file."""

from pathlib import Path
from shlex import quote
from typing import Annotated

from rands_simpy._errors import ArgumentError
from rands_simpy.cli.console import console, tell
from rands_simpy.cli.flags import argument

_MODEL = '''\
"""A walk-in clinic. Times are in minutes."""

import simpy


def clinic(env, sim, nurses, arrival_gap, care_time):
    # A stream for each source of randomness gives every configuration the same patients.
    arrivals, care = sim.stream("arrivals"), sim.stream("care")
    desk = simpy.Resource(env, nurses)
    sim.watch("desk", desk)  # gives desk.utilisation and desk.queue
    sim.level("nurses", nurses)

    def patient(minutes):
        with desk.request() as turn:
            with sim.span("wait"):  # also counts those who are still waiting at closing time
                yield turn
            yield env.timeout(minutes)

    # The design's `until` ends the day. To end it on an event instead, call sim.stop().
    while True:
        yield env.timeout(arrivals.exponential(arrival_gap))
        env.process(patient(care.exponential(care_time)))


def cost(metrics):
    """Wages and waiting, per minute."""
    return 0.8 * metrics["nurses"] + 0.5 * metrics["desk.queue"]
'''
_STUDY = """\
# How many nurses give the lowest cost of wages and waiting?
format = 1
model = "model.py:clinic"
metric = "model.py:cost"
goal = "min"
seed = 1
max_seconds = 600  # if it has not finished by then, it says what it has proved

[params]           # the same in every configuration
arrival_gap = 4
care_time = 10

[grid]             # each combination is a configuration
nurses = [3, 4, 5, 6]

[design]           # one observation is one day, without its first hour
until = 540
warmup = 60
cooldown = 240     # how long to follow those who are still waiting at the end

[procedure]
name = "Anytime"
delta = 0.1        # within this much of the lowest cost is good enough
alpha = 0.05       # 95% confidence

[compare]          # for `rands-simpy compare`, which repeats the whole study
macroreplications = 5
"""


def init(
    folder: Annotated[
        Path, argument("FOLDER", "The folder to write in. The default is the current one.")
    ] = Path(),
) -> None:
    """Write a working model and study file to start from.

    The files are model.py and study.toml. Nothing is overwritten.

    \b
    Example:
      rands-simpy init clinic
      rands-simpy run clinic/study.toml
    """
    folder = folder.expanduser()
    model, study = folder / "model.py", folder / "study.toml"
    with console():
        try:
            for path in (model, study):
                if path.exists() or path.is_symlink():
                    raise ArgumentError(
                        f"{path} exists, so nothing was written. Name a new folder, as in: "
                        "rands-simpy init clinic"
                    )
            folder.mkdir(parents=True, exist_ok=True)
            model.write_text(_MODEL, encoding="utf-8")
            study.write_text(_STUDY, encoding="utf-8")
        except OSError as error:
            raise ArgumentError(
                f'"{folder}" cannot be written to: {error.strerror}. Name another folder.'
            ) from None
        tell(f"Wrote {model} and {study}. Next: rands-simpy run {quote(str(study))}")
