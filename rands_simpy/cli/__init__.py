"""The command line: commands and study files."""


def main() -> None:
    """Run ``rands-simpy``."""
    from rands_simpy.cli.app import app  # so that importing a part of cli does not load typer

    app(prog_name="rands-simpy")
