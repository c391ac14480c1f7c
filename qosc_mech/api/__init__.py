"""The Python interface. `qosc_mech` lists these names, and they are to be imported from there."""

from qosc_mech.api.building import Assessment, Design, assess, design, export
from qosc_mech.api.closed_forms import cayley_klein_propagator, normal_mode_propagator
from qosc_mech.api.fitting import Fit, fit
from qosc_mech.api.run import Run
from qosc_mech.api.scene import Scene, load
from qosc_mech.api.simulation import simulate
