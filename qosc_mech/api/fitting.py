"""`fit`: from tracks to a Hamiltonian."""

import json
from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from qosc_mech import files
from qosc_mech.api.scene import Scene, load
from qosc_mech.errors import QoscError
from qosc_mech.matrices import Array

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from qosc_mech.measurement.findings import FitFindings


class Fit:
    """What `fit` found. Printing it gives what the command prints."""

    def __init__(self, found: "FitFindings") -> None:
        self._found = found
        figures = found.as_json()
        self.frequencies: Array = np.array(figures["frequencies"])
        self.stiffness: Array = np.array(figures["stiffness"])
        self.hamiltonian: Array = np.array(figures["hamiltonian"])
        self.carrier: float = figures["carrier"]
        self.residual: float = figures["residual"]
        self.adjustments: list[dict[str, Any]] = figures.get("adjustments", [])

    def as_dict(self) -> dict[str, Any]:
        """Everything, as `fit --json` prints it."""
        return self._found.as_json()

    @property
    def scene(self) -> Scene:
        """One that plays the measured rig."""
        return Scene(self._found.scene_source)

    def save_apparatus(self, path: str | PathLike[str]) -> None:
        """For `Scene.run` of the scene that it was compared with."""
        if self._found.apparatus is None:
            raise QoscError("an apparatus file is in a scene's units, so it needs the scene of the design")
        files.check_output_suffix(Path(path), (".json",))
        files.write_text(Path(path), json.dumps(self._found.apparatus, indent=1) + "\n")

    def plot(self, record: int = 0) -> "Figure":
        """The fit over the data, what is left of them, and the populations."""
        from qosc_mech.api.figures import new_figure
        from qosc_mech.plots.fit_report import draw_fit

        return draw_fit(self._found.rig_fit, record, new_figure())

    def report(self, path: str | PathLike[str]) -> None:
        """Write one self-contained HTML page."""
        from qosc_mech.plots.fit_report import fit_report_html
        from qosc_mech.render.assessment_report import HTML_SUFFIXES

        files.check_output_suffix(Path(path), HTML_SUFFIXES)
        files.write_text(Path(path), fit_report_html(self._found.rig_fit, repr(self), self._found.warnings))

    def __repr__(self) -> str:
        return self._found.as_text()


def fit(
    *tracks: str | PathLike[str],
    columns: Sequence[str | int] = (),
    scene: Scene | str | PathLike[str] | None = None,
) -> Fit:
    """Find the modes, the stiffness and H of a rig from one or more records of its free motion."""
    from qosc_mech.measurement.findings import fit_files

    names = columns.split(",") if isinstance(columns, str) else list(map(str, columns))
    design = None if scene is None else (scene if isinstance(scene, Scene) else load(scene))._source
    return Fit(fit_files([Path(one) for one in tracks], names, design))
