"""This package is the Python interface. Users import these names from `qosc_mech` itself.

`scene` loads a scene, and `simulation` builds one from the arguments of `simulate`. Both give a `run.Run`.
`scanning` repeats a scene over a grid of parameters, and `tracking` follows the bobs in a film.
`building` and `fitting` wrap the commands about real hardware, and `closed_forms` offers two propagators.

`simulate` also takes QuTiP's ways of writing a model, without importing QuTiP. `qutip_terms` splits H and
the jumps into terms, which `qutip_forms` tells apart. `coefficients` reads what multiplies each term, with
`python_text` for strings, and `operator_functions` decomposes a function that returns an operator.
"""

from qosc_mech.api.building import Assessment, Design, assess, design, export
from qosc_mech.api.closed_forms import cayley_klein_propagator, normal_mode_propagator
from qosc_mech.api.fitting import Fit, fit
from qosc_mech.api.run import Run
from qosc_mech.api.scanning import Scan, scan
from qosc_mech.api.scene import Scene, load
from qosc_mech.api.simulation import simulate
from qosc_mech.api.tracking import track
