"""Look up procedures, estimators and designs by name, and build them from their options."""

from __future__ import annotations

import dataclasses
import inspect
from collections.abc import Mapping
from types import ModuleType
from typing import Any, Literal, TypeVar

from rands_simpy import analysis, procedures
from rands_simpy._errors import ArgumentError
from rands_simpy._option_names import the_option
from rands_simpy._validate import refuse
from rands_simpy.cli.toml_tables import as_table, choice, folded, match, settings, split_off, within
from rands_simpy.cli.user_code import UserCode, names_code
from rands_simpy.engine.constraint import Constraint
from rands_simpy.procedures import Procedure
from rands_simpy.systems.designs import Design, Replications, SteadyState

_Built = TypeVar("_Built")
_DESIGNS: dict[str, type[Design]] = {"replications": Replications, "steady-state": SteadyState}
_GOALS: tuple[Literal["min", "max"], ...] = ("min", "max")


def exported(module: ModuleType, base: type) -> dict[str, type[Any]]:
    """The public classes of ``module`` that are concrete subclasses of ``base``."""
    found = {name: getattr(module, name) for name in module.__all__}
    return {
        name: kind
        for name, kind in found.items()
        if isinstance(kind, type) and issubclass(kind, base) and not inspect.isabstract(kind)
    }


def goal(word: object) -> Literal["min", "max"]:
    for short in _GOALS:
        if match(word, [short + ending for ending in ("", "imise", "imize", "imum")]):
            return short
    raise refuse("goal", 'be "min" or "max"', word, "Say whether small or large is best.")


def name_and_options(given: object, what: str) -> tuple[Any, dict[str, Any]]:
    """Split a name, or a table of a name and options, into the two. The name may be ``None``."""
    if isinstance(given, str):
        return given, {}
    if not isinstance(given, dict):
        raise refuse(what, "be a name, or a table of a name and options", given)
    return split_off("name", given)


def procedure(
    name: object,
    options: Mapping[str, Any],
    inherited: Mapping[str, Any] | None = None,
    code: UserCode | None = None,
) -> Procedure:
    """Build the named procedure with all the ``options``, and any ``inherited`` that it accepts."""
    kind = procedure_class(name, code)
    takes = _options(kind)
    chosen = {found: v for key, v in (inherited or {}).items() if (found := match(key, takes))}
    chosen |= settings(options, takes, f"{kind.__name__} option")
    if "estimator" in chosen:
        chosen["estimator"] = estimator(*name_and_options(chosen["estimator"], "estimator"))
    return _build(kind, chosen)


def check_options(name: object, options: Mapping[str, Any], code: UserCode) -> None:
    """Refuse an unknown procedure or option. Missing options may yet come from flags."""
    kind = procedure_class(name, code)
    settings(options, _options(kind), f"{kind.__name__} option")


def procedure_class(name: object, code: UserCode | None) -> type[Procedure]:
    if code is None or not names_code(name):
        known = exported(procedures, Procedure)
        return known[choice("procedure", name, known)]
    kind = code.load(str(name))
    if not isinstance(kind, type) or not issubclass(kind, Procedure) or inspect.isabstract(kind):
        raise refuse("name", "be a subclass of rs.procedures.Procedure that has run", name)
    return kind


def estimator(name: object, options: Mapping[str, Any]) -> analysis.Estimator:
    known: dict[str, type[analysis.Estimator]] = exported(analysis, analysis.Estimator)
    name = "OverlappingBatchMeans" if name is None else name
    return _build(known[choice("estimator", name, known)], options)


def design(table: Mapping[str, Any]) -> Design:
    name, options = split_off("kind", table)
    kind = _DESIGNS[choice("kind of design", "replications" if name is None else name, _DESIGNS)]
    for key in ("interval", "cycle") if kind is Replications else ():
        if match(key, options):
            raise ArgumentError(f'{key} is for one long run. Add kind = "steady-state".')
    return _build(kind, options)


def constraints(tables: object, code: UserCode) -> list[Constraint]:
    """From ``[[constraints]]``. A single ``[constraints]`` is read as one."""
    built = []
    for number, table in enumerate(tables if isinstance(tables, list) else [tables], 1):
        with within(f"constraint {number}"):
            options = settings(as_table("it", table), _options(Constraint), "Constraint option")
            if names_code(options.get("metric")):
                options["metric"] = code.load(options["metric"])
            built.append(_build(Constraint, options))
    return built


def _options(kind: type) -> dict[str, bool]:
    """Each option of a class, and whether it is required."""
    if not dataclasses.is_dataclass(kind):
        arguments = inspect.signature(kind).parameters.values()
        return {argument.name: argument.default is argument.empty for argument in arguments}
    return {
        field.name: field.default is field.default_factory is dataclasses.MISSING
        for field in dataclasses.fields(kind)
        if field.init and not field.name.startswith("_")
    }


def _build(kind: type[_Built], given: Mapping[str, Any]) -> _Built:
    takes = _options(kind)
    options = settings(given, takes, f"{kind.__name__} option")
    missing = [name for name, required in takes.items() if required and name not in options]
    if missing:
        hint = " It is the smallest difference worth detecting." if missing == ["delta"] else ""
        needed = " and ".join([the_option(missing[0]), *missing[1:]])
        raise ArgumentError(f"{kind.__name__} needs {needed}.{hint}")
    for name, value in options.items():
        # Keywords such as "auto" may be in any letter case. A system's name keeps its case.
        if isinstance(value, str) and (folded(value) == "auto" or _takes_keyword(kind, name)):
            options[name] = value.lower()
    return kind(**options)


def _takes_keyword(kind: type, option: str) -> bool:
    """Whether the option takes one of a few keywords, judging by its lower-case default."""
    field = getattr(kind, "__dataclass_fields__", {}).get(option)
    return field is not None and isinstance(field.default, str) and field.default.islower()
