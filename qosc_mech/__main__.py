"""This is the entry point of the command. It is kept small, so that an early Ctrl-C finds it ready."""

import sys


def start() -> None:
    """Run the command line, and exit with the usual status of 130 after a Ctrl-C."""
    try:
        from qosc_mech.cli.main import main

        main()
    except KeyboardInterrupt:
        sys.exit(130)


if __name__ == "__main__":
    start()
