"""This package holds the panels of the window and of recordings.

`PANELS` lists them by the names that `--panels` takes.

Each is a subclass of `render.panel.Panel`, in the module of its name:

- `apparatus` shows the masses and parts, in one of the views of `render.apparatus`.
- `mapping` shows the Hamiltonian beside the stiffness matrix that plays it.
- `state` shows the quantum state that is read from the masses, with the help of `bloch_sphere` and `hinton`.
- `energies` plots the eigenvalues of the Hamiltonian over the run.
- `traces` plots quantities against time. `trace_lines` chooses them, and `drives` plots the drives below.
- `modes` shows the normal modes of the apparatus, and its energy balance.
- `scan` plots a result against one or two parameters, and `measure` counts the outcomes of measurements.
- `build` says whether the apparatus could be built.
"""

from qosc_mech.render.panel import Panel
from qosc_mech.render.panels.apparatus import ApparatusPanel
from qosc_mech.render.panels.build import BuildPanel
from qosc_mech.render.panels.energies import EnergiesPanel
from qosc_mech.render.panels.mapping import MappingPanel
from qosc_mech.render.panels.measure import MeasurePanel
from qosc_mech.render.panels.modes import ModesPanel
from qosc_mech.render.panels.scan import ScanPanel
from qosc_mech.render.panels.state import StatePanel
from qosc_mech.render.panels.traces import TracesPanel

PANELS: dict[str, type[Panel]] = {
    "apparatus": ApparatusPanel,
    "mapping": MappingPanel,
    "state": StatePanel,
    "energies": EnergiesPanel,
    "traces": TracesPanel,
    "scan": ScanPanel,
    "modes": ModesPanel,
    "measure": MeasurePanel,
    "build": BuildPanel,
}
