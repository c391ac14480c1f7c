"""Turn a quantum system into a machine of masses and springs.

The names in `__all__` are the public interface. Every submodule is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from qosc_mech.errors import QoscError, QoscWarning

if TYPE_CHECKING:
    from qosc_mech.api import (
        Assessment,
        Design,
        Fit,
        Run,
        Scene,
        assess,
        cayley_klein_propagator,
        design,
        export,
        fit,
        load,
        normal_mode_propagator,
        simulate,
    )

__all__ = [
    "Assessment",
    "Design",
    "Fit",
    "QoscError",
    "QoscWarning",
    "Run",
    "Scene",
    "assess",
    "cayley_klein_propagator",
    "design",
    "export",
    "fit",
    "load",
    "normal_mode_propagator",
    "simulate",
]


def __getattr__(name: str) -> Any:
    # Loading NumPy and SciPy on first use lets `qosc-mech --help` answer at once.
    if name in __all__:
        return getattr(import_module("qosc_mech.api"), name)
    raise AttributeError(f"module 'qosc_mech' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
