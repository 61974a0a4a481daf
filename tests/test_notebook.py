"""The example notebook runs in a real Jupyter kernel, which shows progress without widgets."""

import os
import sys
from pathlib import Path

import pytest

nbclient = pytest.importorskip("nbclient")
nbformat = pytest.importorskip("nbformat")
pytest.importorskip("ipykernel")
from jupyter_client import AsyncKernelManager  # noqa: E402
from jupyter_client.kernelspec import KernelSpec  # noqa: E402

import rands_simpy as rs  # noqa: E402

NOTEBOOK = Path(__file__).parent.parent / "examples" / "clinic.ipynb"
# Without this, a fast machine would finish the study before any progress was due.
BEFORE = """
import sys
sys.modules["ipywidgets"] = None
import rands_simpy.engine.progress
rands_simpy.engine.progress._PERIOD = 0
"""
AFTER = {
    "estimate": "rs.estimate(systems, n=3, seed=1);",
    "evaluate": "two = rs.models.normal_systems([0, 1])\n"
    "rs.evaluate(two, [rs.KN(1)], goal='max', macroreplications=3, seed=1);",
    "silent": "rs.estimate(systems, n=3, seed=1, progress=False);",
    "answer": "result.best_params, result.guaranteed",
}


class ThisPython(AsyncKernelManager):
    """Starts this interpreter, whatever kernels the user has installed."""

    @property
    def kernel_spec(self):
        launch = ["-m", "ipykernel_launcher", "-f", "{connection_file}"]
        return KernelSpec(argv=[sys.executable, *launch], language="python")


class Watching(nbclient.NotebookClient):
    """Keeps each cell's progress lines, which the finished notebook no longer has."""

    def process_message(self, msg, cell, cell_index):
        if msg["msg_type"] == "update_display_data":
            cell.metadata.setdefault("lines", []).append(msg["content"]["data"]["text/plain"])
        return super().process_message(msg, cell, cell_index)


def test_the_notebook_has_no_stored_outputs():
    notebook = nbformat.read(NOTEBOOK, as_version=4)
    nbformat.validate(notebook)
    assert not any(cell.get("outputs") or cell.get("execution_count") for cell in notebook.cells)


@pytest.mark.slow
def test_the_notebook_runs_and_shows_progress(tmp_path):
    notebook, code = nbformat.read(NOTEBOOK, as_version=4), nbformat.v4.new_code_cell
    notebook.cells = [code(BEFORE), *notebook.cells, *map(code, AFTER.values())]
    kernel = ThisPython(ip="127.0.0.1", connection_file=str(tmp_path / "kernel.json"))
    env = {name: value for name, value in os.environ.items() if name != "MPLBACKEND"}
    paths = [str(Path(rs.__file__).parents[1]), env.get("PYTHONPATH")]
    env["PYTHONPATH"] = os.pathsep.join(filter(None, paths))
    env["IPYTHONDIR"] = str(tmp_path / "ipython")
    client = Watching(notebook, km=kernel, timeout=120, allow_errors=False)
    client.execute(cwd=str(tmp_path), env=env, cleanup_kc=True)

    cells = dict(zip(AFTER, notebook.cells[-len(AFTER) :], strict=True))
    (cells["select"],) = (cell for cell in notebook.cells if "rs.select(" in cell.source)
    for name, words in (("select", "samples"), ("estimate", "samples"), ("evaluate", " of 3 ")):
        *lines, last = cells[name].metadata["lines"]
        assert len(set(lines)) > 1 and all(words in line for line in lines)
        displays = [out for out in cells[name].outputs if out.output_type == "display_data"]
        assert [out.data for out in displays] == [{"text/plain": last}] == [{"text/plain": ""}]
    assert cells["silent"].outputs == []
    outputs = [out for cell in notebook.cells for out in cell.get("outputs", [])]
    assert [out for out in outputs if out.output_type == "stream"] == []  # so there is no warning
    assert sum("image/png" in out.data for out in outputs) == 3
    assert cells["answer"].outputs[0].data["text/plain"] == "({'nurses': 2, 'doctors': 4}, True)"
    assert "<html" in (tmp_path / "clinic.html").read_text(encoding="utf-8")
