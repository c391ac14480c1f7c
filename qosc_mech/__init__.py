"""Turn a quantum system into a machine of masses and springs.

The names in `__all__` are the public interface, and `simulate` and `load` are the ones to start with. Every
submodule is private.

`scene` reads a model. `mapping` turns it into an apparatus, which `mechanics` moves by Newton's law alone.
`simulation` joins those steps, and compares the result with the exact solution from `quantum`. `scanning`
repeats that over a grid of parameters. `realize` asks whether the apparatus could be built, and
`measurement` fits one that has been, whose bobs `films` follows. `plots` and `render` draw, and `api`, `app`
and `cli` face the user.
"""

TYPE_CHECKING = False  # even `typing` waits, so that the command is ready for an early Ctrl-C
if TYPE_CHECKING:
    from qosc_mech.api import (
        Assessment,
        Design,
        Fit,
        Run,
        Scan,
        Scene,
        assess,
        cayley_klein_propagator,
        design,
        export,
        fit,
        load,
        normal_mode_propagator,
        scan,
        simulate,
        track,
    )
    from qosc_mech.errors import QoscError, QoscWarning

__all__ = [
    "Assessment",
    "Design",
    "Fit",
    "QoscError",
    "QoscWarning",
    "Run",
    "Scan",
    "Scene",
    "assess",
    "cayley_klein_propagator",
    "design",
    "export",
    "fit",
    "load",
    "normal_mode_propagator",
    "scan",
    "simulate",
    "track",
]


if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        # Loading NumPy and SciPy on first use lets `qosc-mech --help` answer at once.
        from importlib import import_module

        if name in __all__:
            module = "qosc_mech.errors" if name.startswith("Qosc") else "qosc_mech.api"
            return getattr(import_module(module), name)
        raise AttributeError(f"module 'qosc_mech' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
