import sys

import pytest
from typer.testing import CliRunner

from rands_simpy.cli.app import app


@pytest.fixture
def write(tmp_path, monkeypatch):
    """Writes a file in the current folder, which is a new one."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))  # loading a model adds its folder

    def write(name, text):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return path

    return write


@pytest.fixture
def command(write):
    """Runs a command line, and checks its exit code and that it did not crash."""

    def command(line, code=0):
        done = CliRunner().invoke(app, line, catch_exceptions=False)
        assert done.exit_code == code, done.stderr
        return done

    return command
