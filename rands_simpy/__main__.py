"""``python -m rands_simpy`` is the ``rands-simpy`` command."""

from rands_simpy.cli import main

if __name__ == "__main__":
    main()
