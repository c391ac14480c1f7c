"""Turn a quantum system into a machine of masses and springs.

The names in `__all__` are the public interface. Every submodule is private.
"""

TYPE_CHECKING = False  # even `typing` waits, so that the command is ready for an early Ctrl-C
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
    from qosc_mech.errors import QoscError, QoscWarning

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


if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        # Loading NumPy and SciPy on first use lets `qosc-mech --help` answer at once.
        from importlib import import_module

        if name in __all__:
            return getattr(
                import_module("qosc_mech." + ("errors" if name.startswith("Qosc") else "api")), name
            )
        raise AttributeError(f"module 'qosc_mech' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
