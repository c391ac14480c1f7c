"""The Python interface. Import these names from `qosc_mech` itself."""

from qosc_mech.api.arguments import simulate
from qosc_mech.api.building import Assessment, Design, assess, design, export
from qosc_mech.api.closed_forms import cayley_klein_propagator, normal_mode_propagator
from qosc_mech.api.run import Run
from qosc_mech.api.scene import Scene, load

__all__ = [
    "Assessment",
    "Design",
    "Run",
    "Scene",
    "assess",
    "cayley_klein_propagator",
    "design",
    "export",
    "load",
    "normal_mode_propagator",
    "simulate",
]
