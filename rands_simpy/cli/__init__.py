"""The command line: commands, study files and the table reader."""


def main() -> None:
    """Run ``rands-simpy``."""
    from rands_simpy.cli.app import app  # not for those who only want the table reader

    app(prog_name="rands-simpy")
