"""The entry point, kept small so that an early Ctrl-C finds it ready."""

import sys


def start() -> None:
    try:
        from qosc_mech.cli.main import main

        main()
    except KeyboardInterrupt:
        sys.exit(130)


if __name__ == "__main__":
    start()
