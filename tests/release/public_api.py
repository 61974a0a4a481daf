"""The public names, signatures and command-line flags, as data.

``python tests/release/public_api.py`` adds what is new to public_api.json. It removes nothing.
"""

import dataclasses
import inspect
import json
import sys
import warnings
from collections.abc import Mapping
from pathlib import Path

import typer

import rands_simpy as rs
from rands_simpy.cli.app import app

SNAPSHOT = Path(__file__).with_suffix(".json")
POSITIONAL = ("positional only", "positional or keyword")


def current():
    """Each public name and its parameters. A name that cannot be called has none."""
    found = dict(_module(rs, "rs"))
    for call, value in _returned_objects().items():
        found.update(_returned(value, call))
    for name, command in _commands().items():
        found[f"rands-simpy {name}".strip()] = [
            _flag(option, spelling) for option in command.params for spelling in option.opts
        ]
    return found


def breaks(released, now):
    """Why a call that fits the ``released`` parameters may not fit those of ``now``."""
    problems = []
    by_name = {parameter["name"]: parameter for parameter in now}
    for old in released:
        new = by_name.pop(old["name"], None)
        if new is None:
            problems.append(f"{old['name']} is gone")
        elif new["kind"] != old["kind"]:
            problems.append(f"{old['name']} was {old['kind']} and is now {new['kind']}")
        elif "default" in old and new.get("default") != old["default"]:
            problems.append(f"{old['name']} no longer defaults to {old['default']}")
    problems += [f"{name} is new and required" for name, p in by_name.items() if "default" not in p]
    before, after = ([p["name"] for p in ps if p["kind"] in POSITIONAL] for ps in (released, now))
    if after[: len(before)] != before:
        problems.append(f"the order was {before} and is now {after}")
    return problems


def _module(module, path):
    for name in module.__all__:
        value = getattr(module, name)
        yield f"{path}.{name}", _parameters(value)
        if inspect.ismodule(value):
            yield from _module(value, f"{path}.{name}")
        elif inspect.isclass(value):
            yield from _members(value, f"{path}.{name}")


def _members(kind, path):
    for base in kind.__mro__[:-1]:
        if not base.__module__.startswith("rands_simpy"):
            yield f"{path} is a {base.__name__}", []
            continue
        for name in [*vars(base), *inspect.get_annotations(base)]:
            if not name.startswith("_"):
                yield f"{path}.{name}", _parameters(getattr(kind, name, None))


def _returned_objects():
    systems = rs.models.normal_systems([0, 0.2, 0.4, 0.6])
    constant = rs.System.from_function(lambda: 1.0)
    procedures = [rs.KN(0.5), rs.MSS(0.5)]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rs.RandsWarning)
        return {
            "rs.select()": rs.select(systems, rs.KN(1), goal="max", seed=1),
            "rs.check()": rs.check(systems, delta=1, n=10, seed=1),
            "rs.check(faulty)": rs.check(constant, n=10, seed=1),
            "rs.evaluate()": rs.evaluate(
                systems, procedures, goal="max", macroreplications=3, lookahead=False, seed=1
            ),
            "rs.measure_costs()": rs.measure_costs(systems, seconds=0.01, seed=1),
            "rs.recommend()": rs.recommend(systems, delta=1, seconds=0.01, seed=1),
        }


def _returned(value, path):
    """The members of a result, and of the results inside it."""
    if isinstance(value, Mapping | tuple):
        for item in value.values() if isinstance(value, Mapping) else value:
            yield from _returned(item, f"{path}[]")
    elif dataclasses.is_dataclass(value) and not isinstance(value, rs.procedures.Procedure):
        yield from _members(type(value), path)
        for field in dataclasses.fields(value):
            if not field.name.startswith("_"):
                yield from _returned(getattr(value, field.name), f"{path}.{field.name}")


def _parameters(value):
    try:
        parameters = inspect.signature(value).parameters.values()
    except (TypeError, ValueError):
        return []
    return [_parameter(p) for p in parameters if not p.name.startswith("_")]


def _parameter(parameter):
    described = {"name": parameter.name, "kind": parameter.kind.description.replace("-", " ")}
    if parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
        return described | {"default": "empty"}
    if parameter.default is parameter.empty:
        return described
    return described | {"default": _default(parameter.default)}


def _default(value):
    """A default that is itself a dataclass may gain fields, so only its class is held."""
    return type(value).__name__ if dataclasses.is_dataclass(value) else repr(value)


def _commands():
    root = typer.main.get_command(app)
    return {"": root, **root.commands}


def _flag(option, spelling):
    if not spelling.startswith("-"):
        kind = "positional only"
    else:
        kind = "switch" if option.is_flag else "repeated flag" if option.multiple else "flag"
    described = {"name": spelling, "kind": kind}
    return described if option.required else described | {"default": str(option.default)}


def add_new_names():
    held = json.loads(SNAPSHOT.read_text()) if SNAPSHOT.exists() else {}
    for name, parameters in current().items():
        if problems := breaks(held.get(name, parameters), parameters):
            sys.exit(f"{name} would break released programs: {'; '.join(problems)}.")
        held[name] = parameters
    lines = [f"{json.dumps(name)}: {json.dumps(held[name])}" for name in sorted(held)]
    SNAPSHOT.write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    add_new_names()
