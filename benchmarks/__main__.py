"""python -m benchmarks [solvers] [drives] [scale] [app] [building] [--only TEXT]"""

import argparse
import os
import platform
from importlib import import_module
from importlib.metadata import version

SUITES = ("solvers", "drives", "scale", "app", "building")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks")
    parser.add_argument("suites", nargs="*", help=f"any of {', '.join(SUITES)}; all by default")
    parser.add_argument(
        "--only", default="", help="among the solvers' and the drives' cases, those whose name holds this"
    )
    arguments = parser.parse_args()
    if unknown := set(arguments.suites) - set(SUITES):
        parser.error(f"there is no suite {min(unknown)}")
    libraries = ", ".join(f"{name} {version(name)}" for name in ("numpy", "scipy", "qutip"))
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}, {libraries}")
    for suite in arguments.suites or SUITES:
        print(f"\n## {suite}\n")
        import_module(f"benchmarks.{suite}").main(*[arguments.only] * (suite in {"solvers", "drives"}))


if __name__ == "__main__":
    main()
