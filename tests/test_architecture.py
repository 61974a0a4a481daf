"""The rules of docs/architecture.md that a linter does not check."""

import ast
import importlib
import pickle
import re
import subprocess
import sys
import tomllib
import typing
from pathlib import Path

import pytest

import rands_simpy as rs

ROOT = Path(__file__).parent.parent
PACKAGE = ROOT / "rands_simpy"
FOLDERS = sorted(path.parent for path in PACKAGE.rglob("__init__.py"))


def attributes(paths):
    for path in paths:
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Attribute):
                yield path, node, isinstance(node.value, ast.Name) and node.value.id == "self"


@pytest.mark.slow
def test_nothing_above_systems_touches_a_private_member_of_a_system():
    own = [PACKAGE / "systems" / f"{name}.py" for name in ("system", "driver", "state")]
    names = {node.attr for _, node, _ in attributes(own)} | set(vars(rs.System))
    private = {name for name in names if name.startswith("_") and not name.startswith("__")}
    assert {"_driver", "_cursor", "_of"} <= private
    above = [path for path in PACKAGE.rglob("*.py") if PACKAGE / "systems" not in path.parents]
    touched = [
        f"{path.name}:{node.lineno} {node.attr}"
        for path, node, on_self in attributes([*above, *(ROOT / "models").glob("*.py")])
        if node.attr in private and not on_self
    ]
    assert touched == []


def test_every_folder_is_installed_and_on_the_architecture_page():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    folders = {".".join(folder.relative_to(ROOT).parts) for folder in FOLDERS}
    assert set(listed) == folders | {"rands_simpy.models"}
    page = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
    assert [folder.name for folder in FOLDERS if f"{folder.name}/" not in page] == []


@pytest.mark.parametrize("page", ["docs/architecture.md", "CONTRIBUTING.md"])
def test_the_files_that_contributors_are_sent_to_exist(page):
    files = [
        f"/{p.relative_to(ROOT).as_posix()}"
        for top in ("rands_simpy", "tests", "benchmarks", "docs")
        for p in (ROOT / top).rglob("*.py")
    ]
    named = re.findall(r"[\w/]+\.py\b", (ROOT / page).read_text(encoding="utf-8"))
    assert [name for name in named if not any(f.endswith(f"/{name}") for f in files)] == []


@pytest.mark.parametrize("module", [rs, rs.analysis, rs.procedures, rs.models])
def test_a_private_file_beside_public_names_starts_with_an_underscore(module):
    files = (path.stem for path in Path(module.__file__).parent.glob("*.py"))
    assert {name for name in files if not name.startswith("_")} <= set(module.__all__)


@pytest.mark.parametrize("module", [rs, rs.analysis, rs.procedures, rs.testing])
def test_public_classes_name_a_public_module(module):
    for kind in (getattr(module, name) for name in module.__all__):
        if isinstance(kind, type):
            assert kind.__name__ in importlib.import_module(kind.__module__).__all__
            assert kind.__module__ in ("rands_simpy", module.__name__)
            assert pickle.loads(pickle.dumps(kind)) is kind
            typing.get_type_hints(kind)


@pytest.mark.slow
def test_a_checkout_lends_the_package_its_models_and_nothing_else():
    code = (
        "import importlib.util as u, rands_simpy.models as m; print(m.__file__); "
        "print([n for n in ('docs', 'tests', 'examples') if u.find_spec('rands_simpy.' + n)])"
    )
    file, strays = subprocess.check_output(
        [sys.executable, "-c", code], cwd=ROOT, text=True
    ).splitlines()
    assert (Path(file).resolve(), strays) == (ROOT.resolve() / "models" / "__init__.py", "[]")
