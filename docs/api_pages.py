"""A Sphinx extension that writes a page for every public name, so that none can be left out."""

import inspect
import types
from pathlib import Path

import rands_simpy as rs

FOLDER = "reference/api"


def heading(text):
    return f"{text}\n{'=' * len(text)}\n\n"


def name_page(module, name):
    found = getattr(module, name)
    page = heading(name) + f".. currentmodule:: {module.__name__}\n\n"
    if not inspect.isclass(found):
        return page + f".. autofunction:: {name}\n"
    if issubclass(found, BaseException):
        return page + f".. autoexception:: {name}\n"
    # Fields are described under "Attributes" in the class's docstring.
    methods = [key for key, member in inspect.getmembers(found) if is_method(key, member)]
    page += f".. autoclass:: {name}\n"
    return page + (f"   :members: {', '.join(methods)}\n   :inherited-members:\n" * bool(methods))


def is_method(name, member):
    code = member.fget if isinstance(member, property) else member
    is_ours = str(getattr(code, "__module__", "")).startswith("rands_simpy")
    return is_ours and inspect.isroutine(code) and not name.startswith("_")


def pages(module):
    """The file names and texts for a module and its public submodules."""
    rows, contents = [], []
    for name in sorted(module.__all__, key=str.lower):
        found, full_name = getattr(module, name), f"{module.__name__}.{name}"
        if isinstance(found, types.ModuleType):
            yield from pages(found)
            continue
        if not callable(found):
            continue
        if module is not rs and name in rs.__all__ and getattr(rs, name) is found:
            full_name = f"rands_simpy.{name}"
        else:
            contents.append(f"   {file_name(full_name)}\n")
            yield file_name(full_name), name_page(module, name)
        summary = " ".join(inspect.getdoc(found).partition("\n\n")[0].split())
        rows.append(f"   * - :py:obj:`~{full_name}`\n     - {summary}\n")
    page = heading(module.__name__) + f".. automodule:: {module.__name__}\n\n"
    page += ".. list-table::\n\n" + "".join(rows)
    yield module.__name__, page + "\n.. toctree::\n   :hidden:\n\n" + "".join(contents)


def file_name(full_name):
    """Names such as ``check`` and ``Check`` need files that differ in more than letter case."""
    return full_name + ("-class" if full_name.rpartition(".")[2][0].isupper() else "")


def write_pages(app):
    folder = Path(app.srcdir, FOLDER)
    folder.mkdir(exist_ok=True)
    wanted = {folder / f"{name}.rst": text for name, text in pages(rs)}
    for outdated in set(folder.iterdir()) - set(wanted):
        outdated.unlink()
    for path, text in wanted.items():
        if not path.exists() or path.read_text(encoding="utf-8") != text:
            path.write_text(text, encoding="utf-8")


def setup(app):
    app.connect("builder-inited", write_pages)
    return {"parallel_read_safe": True}
