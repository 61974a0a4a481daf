"""A script and the modules beside it that it imports, read once."""

from __future__ import annotations

import ast
import tokenize
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from rands_simpy._errors import ArgumentError

MAIN = "__main__"


@dataclass(frozen=True)
class ScriptFile:
    """One module's text. A folder with no ``__init__.py`` is a package with none."""

    name: str
    path: str
    text: str
    is_package: bool = False

    def parse(self) -> ast.Module:
        return ast.parse(self.text, self.path)

    def origin(self, statement: ast.ImportFrom) -> str:
        """The full name of the module that a ``from`` statement in this file reads."""
        parts = self.name.split(".") if statement.level else []
        kept = parts[: len(parts) - statement.level + self.is_package]
        return ".".join([*kept, statement.module] if statement.module else kept)


def read_script(path: Path) -> tuple[tuple[ScriptFile, ...], frozenset[str]]:
    """The script and its own modules, the script first; and the libraries that they import."""
    if path.suffix.lower() == ".ipynb":
        raise ArgumentError(
            f"{path.name} is a notebook. Export it with jupyter nbconvert --to script, or use "
            "System.from_function inside it."
        )
    files, libraries = [_read(MAIN, path)], set()
    seen = {MAIN, ""}
    for file in files:  # which grows as their imports are found
        for name in _imports(file):
            if name not in seen:
                seen.add(name)
                parent = name.rpartition(".")[0]
                beside = not parent or any(f.name == parent and f.is_package for f in files)
                found = _find(name, path.parent) if beside else None
                if found is None:
                    libraries.add(name)
                else:
                    files.append(found)
    return tuple(files), frozenset(libraries)


def texts_by_name(files: Sequence[ScriptFile]) -> dict[str, str]:
    """Each file's text, under the name by which stores know it. The script comes first.

    That is its own name or, if another file has the same, its path from the script's folder.
    """
    paths = [Path(file.path) for file in files]
    folder, uses = paths[0].parent, Counter(path.name for path in paths)
    return {
        path.name if uses[path.name] == 1 else path.relative_to(folder).as_posix(): file.text
        for path, file in zip(paths, files, strict=True)
    }


def _imports(file: ScriptFile) -> Iterator[str]:
    """Every name that may be a module, each after its parents."""
    for node in ast.walk(file.parse()):
        names = []
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            names = [f"{file.origin(node)}.{alias.name}" for alias in node.names]
        for name in names:
            parts = name.split(".")
            yield from (".".join(parts[: end + 1]) for end in range(len(parts)))


def _find(name: str, folder: Path) -> ScriptFile | None:
    from importlib.machinery import BuiltinImporter, PathFinder

    if name == __name__.partition(".")[0] or BuiltinImporter.find_spec(name):
        return None
    place = folder.joinpath(*name.split("."))
    if not any(p.stem == place.name for p in place.parent.iterdir()):  # letter case counts
        return None
    if (place / "__init__.py").is_file():
        return _read(name, place / "__init__.py", is_package=True)
    if place.with_suffix(".py").is_file():
        return _read(name, place.with_suffix(".py"))
    if place.is_dir():  # a bare folder gives way to an installed package of the same name
        installed = None if "." in name else PathFinder.find_spec(name)
        if installed is None or installed.origin is None:
            return ScriptFile(name, str(place / "__init__.py"), "", is_package=True)
    return None


def _read(name: str, path: Path, is_package: bool = False) -> ScriptFile:
    try:
        with tokenize.open(path) as stream:
            file = ScriptFile(name, str(path), stream.read(), is_package)
        compile(file.text, file.path, "exec", dont_inherit=True)
    except OSError as error:
        raise ArgumentError(f"The script {path} cannot be read: {error.strerror}.") from None
    except (SyntaxError, ValueError) as error:
        raise ArgumentError(f"{path.name} is not valid Python: {error}.") from error
    return file
