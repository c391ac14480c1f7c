"""The Python interface. Import these names from `qosc_mech` itself."""

from qosc_mech.api.run import Run
from qosc_mech.api.scene import Scene, load
from qosc_mech.api.simulate import simulate

__all__ = ["Run", "Scene", "load", "simulate"]
