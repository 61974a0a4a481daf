"""The commands that take a study file or its store: run, check, costs, compare and show."""

from collections.abc import Iterator
from contextlib import ExitStack, chdir, contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

import rands_simpy as rs
from rands_simpy._errors import ArgumentError
from rands_simpy.cli import flags
from rands_simpy.cli.cluster import connected
from rands_simpy.cli.console import FAULT, INTERRUPTED, console
from rands_simpy.cli.exports import Exports
from rands_simpy.cli.flags import argument, flag, given
from rands_simpy.cli.help_page import METHOD
from rands_simpy.cli.study_file import StudyFile
from rands_simpy.engine.store.reading import read_store
from rands_simpy.studies.estimate.stored import read_estimates
from rands_simpy.systems.randomness.seeds import fresh_seed

_CAPS = {"max_seconds", "max_samples"}


def run(
    study: flags.Study,
    procedure: Annotated[
        str | None, flag("NAME", "Any in rands_simpy.procedures, such as Anytime.", METHOD)
    ] = None,
    delta: flags.Delta = None,
    alpha: flags.Alpha = None,
    n0: flags.N0 = None,
    baseline: flags.Baseline = None,
    max_seconds: flags.MaxSeconds = None,
    max_samples: flags.MaxSamples = None,
    timeout: flags.Timeout = None,
    seed: flags.Seed = None,
    store: flags.Store = None,
    workers: flags.Workers = None,
    scheduler: flags.Scheduler = None,
    report: flags.Report = None,
    title: flags.Title = None,
    csv: flags.Csv = None,
    observations: flags.Observations = None,
    as_json: flags.Json = False,
) -> None:
    """Simulate a study's systems and select the best.

    The flags override the study file.

    \b
    Examples:
      rands-simpy run study.toml
      rands-simpy run study.toml --workers 4 --store study.db --report report.html
      rands-simpy run study.toml --procedure Anytime --max-seconds 600
      rands-simpy run study.toml --delta 0.5 --json
    """
    with console(as_json) as out:
        file = StudyFile(study)
        chosen = file.procedure(procedure, **given(delta=delta, alpha=alpha, n0=n0))
        store = file.store if store is None else store.expanduser().absolute()
        exports = Exports(report, csv, file.path, store, observations=observations, title=title)
        with running(
            file, seed, workers, scheduler, store, max_seconds, max_samples, timeout
        ) as options:
            options["baseline"] = file.baseline if baseline is None else baseline
            options["constraints"] = file.constraints
            result = rs.select(file.systems, chosen, goal=file.goal, store=store, **options)
        out.answer(result)
        exports.write(result)
    if result.stopped_by == "interrupt":
        raise typer.Exit(INTERRUPTED)


def check(
    study: flags.Study,
    delta: flags.Delta = None,
    seconds: Annotated[
        float | None,
        flag("NUMBER", "Say how small a difference this much time can detect. Default: 60."),
    ] = None,
    seed: flags.Seed = None,
    workers: flags.Workers = None,
    scheduler: flags.Scheduler = None,
    as_json: flags.Json = False,
) -> None:
    """Try each system briefly, and look for faults in the model.

    It looks for what would make a study's answer wrong, and says how long the study will take.
    The exit code is 1 if it finds a fault.

    \b
    Examples:
      rands-simpy check study.toml
      rands-simpy check study.toml --seconds 600
    """
    with console(as_json) as out:
        file = StudyFile(study)
        plan = file.plan() | given(delta=delta, seconds=seconds)
        with running(file, seed, workers, scheduler) as options:
            plan |= {key: options[key] for key in ("seed", "workers", "executor") if key in options}
            found = rs.check(file.systems, goal=file.goal, **plan)
        out.answer(found)
    if not found.ok:
        raise typer.Exit(FAULT)


def costs(
    study: flags.Study,
    seconds: Annotated[float | None, flag("NUMBER", "Seconds to measure for. Default: 2.")] = None,
    seed: flags.Seed = None,
    as_json: flags.Json = False,
) -> None:
    """Time the model, and advise on a procedure.

    It measures how long one sample takes, and how long it takes to switch from simulating one
    system to simulating another.

    \b
    Example:
      rands-simpy costs study.toml
    """
    with console(as_json) as out:
        file = StudyFile(study)
        with running(file, seed) as options:
            measured = rs.measure_costs(
                file.systems, **given(seconds=seconds, seed=options["seed"])
            )
        out.answer(measured)


def compare(
    study: flags.Study,
    procedure: Annotated[
        list[str] | None, flag("NAMES", "The procedures to compare, with commas between them.")
    ] = None,
    macroreplications: Annotated[
        int | None, flag("N", "How often to repeat the study with each procedure. Default: 100.")
    ] = None,
    timeout: flags.Timeout = None,
    seed: flags.Seed = None,
    workers: flags.Workers = None,
    scheduler: flags.Scheduler = None,
    as_json: flags.Json = False,
) -> None:
    """Repeat a study with several procedures, to compare them.

    Each takes its options from the study file's [procedure] section. If the file has true_means
    under [compare], the answer also says how often each procedure selected correctly.

    \b
    Examples:
      rands-simpy compare study.toml --macroreplications 20
      rands-simpy compare study.toml --procedure KN,NSGS --workers -1
    """
    with console(as_json) as out:
        file = StudyFile(study)
        names = [name.strip() for text in procedure or () for name in text.split(",")]
        rivals = file.rivals([name for name in names if name])
        plan = file.compare | given(macroreplications=macroreplications)
        plan["constraints"] = file.constraints
        with running(file, seed, workers, scheduler, timeout=timeout) as options:
            evaluation = rs.evaluate(file.systems, rivals, goal=file.goal, **plan, **options)
        out.answer(evaluation)


def show(
    store: Annotated[Path, argument("STORE", "A file that run --store wrote.")],
    report: flags.Report = None,
    title: flags.Title = None,
    csv: flags.Csv = None,
    observations: flags.Observations = None,
    as_json: flags.Json = False,
) -> None:
    """Show a saved study's result, or its progress so far.

    It runs no model, and works while the study is running.

    \b
    Examples:
      rands-simpy show study.db
      rands-simpy show study.db --report report.html --csv systems.csv
    """
    with console(as_json) as out:
        estimates = read_estimates(store)
        exports = Exports(
            report,
            csv,
            store,
            observations=observations,
            title=title,
            of_estimates=estimates is not None,
        )
        saved = estimates or read_store(store)
        out.answer(saved)
        if isinstance(saved, rs.Result | rs.Estimates):
            exports.write(saved)
        elif exports:
            raise ArgumentError("The study has no result to export yet. Let it finish first.")


@contextmanager
def running(
    file: StudyFile,
    seed: int | None,
    workers: int | None = None,
    scheduler: str | None = None,
    store: Path | None = None,
    max_seconds: float | None = None,
    max_samples: int | None = None,
    timeout: float | None = None,
) -> Iterator[dict[str, Any]]:
    """Enter the study file's folder, and yield its options, overridden by the flags."""
    if workers is not None and scheduler is not None:
        raise ArgumentError("Give --workers for this machine or --scheduler for Dask, not both.")
    options = file.options | given(seed=seed, workers=workers, timeout=timeout)
    if caps := given(max_seconds=max_seconds, max_samples=max_samples):
        # Either flag replaces both caps, so that --max-samples can repeat a timed study exactly.
        options = {key: options[key] for key in options.keys() - _CAPS} | caps
    fresh = "seed" not in options and store is None  # a store keeps its own seed
    if fresh:
        options["seed"] = fresh_seed()
    with ExitStack() as stack:
        stack.enter_context(chdir(file.path.parent))
        if scheduler is not None:
            options.pop("workers", None)
            options["executor"] = stack.enter_context(connected(scheduler))
        try:
            yield options
        except rs.ModelError as error:
            if fresh:
                error.add_note(f"This command repeats it with --seed {options['seed']}.")
            raise
