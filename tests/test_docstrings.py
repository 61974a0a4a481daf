"""Every public name has a numpydoc docstring that fits its signature, and its examples run."""

import doctest
import inspect
import re
import types

import matplotlib.pyplot as plt
import pytest
from numpydoc.docscrape import NumpyDocString

import rands_simpy as rs
from rands_simpy._docstrings import shared_parameters

MOST_USED = """
    Allocations Anytime Constraint Estimates KN MSS Replications Result Rinott Sim Sim.span
    SteadyState System System.from_data System.from_function System.from_sampler
    System.from_script check estimate evaluate grid measure_costs read_table recommend report
    select analysis.find_warmup analysis.mean_interval models.inventory plots.means
""".split()  # noqa: SIM905


def is_ours(member):
    return getattr(member, "__module__", "").startswith(("rands_simpy", "models"))


def members(kind):
    """The public methods and properties that the class has from this package."""
    for name, member in inspect.getmembers(kind):
        code = member.fget if isinstance(member, property) else member
        if not name.startswith("_") and inspect.isroutine(code) and is_ours(code):
            yield name, member


def public(module, prefix=""):
    for name in module.__all__:
        found = getattr(module, name)
        if isinstance(found, types.ModuleType):
            yield from public(found, f"{name}.")
        elif callable(found):
            yield prefix + name, found
            if inspect.isclass(found):
                yield from ((f"{prefix}{name}.{key}", member) for key, member in members(found))


def without_repeats(pairs):
    """An inherited method, or a class that two modules export, is checked under its first name."""
    first = {}
    for name, found in sorted(pairs, key=lambda pair: pair[0].count(".")):
        first.setdefault(getattr(found, "__func__", found), (name, found))
    return dict(first.values())


PUBLIC = without_repeats(public(rs))
WITH_EXAMPLES = [name for name, found in PUBLIC.items() if ">>>" in (found.__doc__ or "")]


def arguments(found):
    try:
        names = inspect.signature(found).parameters
    except (TypeError, ValueError):  # a property, or an exception with no arguments of its own
        return set()
    return {name for name in names if name != "self" and not name.startswith("_")}


def described(entries):
    return {
        name.strip(" *\\")
        for entry in entries
        for name in entry.name.split(",")
        if "".join(entry.desc).strip()
    }


@pytest.mark.parametrize("name", PUBLIC)
def test_docstring_describes_the_signature(name):
    found = PUBLIC[name]
    text = inspect.getdoc(found) or ""
    parts = NumpyDocString(text)
    assert "".join(parts["Summary"])
    assert not re.search(r"^\s*\$\w+$", text, re.MULTILINE), "a shared entry was not filled in"

    parameters = described(parts["Parameters"])
    assert parameters <= arguments(found)
    if inspect.isclass(found):
        if not getattr(found, "_is_protocol", False):
            assert arguments(found) <= parameters | described(parts["Attributes"])
    elif not isinstance(found, property):
        assert arguments(found) == parameters
        if inspect.signature(found).return_annotation not in (None, "None"):
            assert parts["Returns"] or parts["Yields"]


@pytest.mark.parametrize("name", MOST_USED)
def test_the_most_used_names_have_examples(name):
    assert name in WITH_EXAMPLES


@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_examples_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    examples = doctest.DocTestParser().get_doctest(
        inspect.getdoc(PUBLIC[name]), {"__name__": "__main__"}, name, None, 0
    )
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    failed = runner.run(examples).failed
    plt.close("all")
    assert failed == 0


def test_a_shared_entry_is_indented_as_its_placeholder_is():
    first = "a : int\n    One.\n\n    Two.\nb : str\n    Replaced.\n"

    @shared_parameters(first, "b : str\n    Three.\n")
    def function():
        """Costs $b.

        Parameters
        ----------
        $a
        $b
        """

    assert inspect.getdoc(function) == (
        "Costs $b.\n\nParameters\n----------\na : int\n    One.\n\n    Two.\nb : str\n    Three."
    )
