"""Functions and classes that a study file names as ``file.py:name``."""

from __future__ import annotations

import re
import sys
import zlib
from pathlib import Path
from types import ModuleType
from typing import Any

from rands_simpy._errors import ArgumentError
from rands_simpy._validate import refuse, suggest
from rands_simpy.tables.decoding import read_bytes

_REFERENCE = re.compile(r"(.+\.py)\s*::?\s*([^:/\\]+?)(?:\(\))?", re.IGNORECASE | re.DOTALL)


def names_code(text: object) -> bool:
    return isinstance(text, str) and _REFERENCE.fullmatch(text.strip()) is not None


def beside(folder: Path, key: str, path: object) -> Path:
    """A path given in a study file, taken relative to that file's ``folder``."""
    if not isinstance(path, str) or not path.strip() or re.search(r"[\x00-\x1f]", path):
        raise refuse(key, "be the path of a file", path, "Write / in place of a backslash.")
    return folder / Path(path.strip().replace("\\", "/")).expanduser()


class UserCode:
    """Runs each file once. Its definitions are pickled by value, so workers need not have it."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._modules: dict[Path, ModuleType] = {}

    def load(self, reference: str) -> Any:
        parts = _REFERENCE.fullmatch(reference.strip())
        assert parts is not None
        path = beside(self.folder, "file", parts[1]).resolve()
        if path not in self._modules:
            self._modules[path] = _run(path)
        found: Any = self._modules[path]
        for name in parts[2].split("."):
            if not hasattr(found, name):
                module_name = self._modules[path].__name__
                defined = [
                    key
                    for key, value in getattr(found, "__dict__", {}).items()
                    if callable(value) and getattr(value, "__module__", None) == module_name
                ]
                raise ArgumentError(
                    f'{path.name} defines no "{parts[2]}". {suggest(name, defined)}'
                )
            found = getattr(found, name)
        if not callable(found):
            raise refuse(reference, "be a function or a class", found)
        return found


def _run(path: Path) -> ModuleType:
    import cloudpickle

    try:
        code = compile(read_bytes(path), path, "exec", dont_inherit=True)
    except SyntaxError as error:
        raise ArgumentError(f"{path.name} is not valid Python: {error}.") from None
    # Use a unique name, so that a file such as queue.py does not replace the standard module.
    module = ModuleType(f"_study_{zlib.crc32(bytes(path)):08x}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    arguments, folder = sys.argv, str(path.parent)
    sys.argv = [str(path)]
    sys.path.insert(0, folder)
    try:
        exec(code, vars(module))
    except (Exception, SystemExit) as error:
        raise ArgumentError(
            f"Loading {path.name} raised {type(error).__name__}: {error}".rstrip(":. ") + "."
        ) from error
    finally:
        sys.argv = arguments
        if folder in sys.path:  # move it to the end, so that its files shadow no library
            sys.path.append(sys.path.pop(sys.path.index(folder)))
    # Modules that it imports are still pickled by name. Pickled by value, an imported module and
    # its functions would get separate copies of their globals.
    cloudpickle.register_pickle_by_value(module)
    return module
