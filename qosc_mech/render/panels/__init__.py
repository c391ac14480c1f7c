"""The panels, by the names that `--panels` takes."""

from qosc_mech.render.panel import Panel
from qosc_mech.render.panels.apparatus import ApparatusPanel
from qosc_mech.render.panels.build import BuildPanel
from qosc_mech.render.panels.energies import EnergiesPanel
from qosc_mech.render.panels.mapping import MappingPanel
from qosc_mech.render.panels.modes import ModesPanel
from qosc_mech.render.panels.state import StatePanel
from qosc_mech.render.panels.traces import TracesPanel

PANELS: dict[str, type[Panel]] = {
    "apparatus": ApparatusPanel,
    "mapping": MappingPanel,
    "state": StatePanel,
    "energies": EnergiesPanel,
    "traces": TracesPanel,
    "modes": ModesPanel,
    "build": BuildPanel,
}
