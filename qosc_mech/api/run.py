"""A run as users hold it."""

from os import PathLike
from pathlib import Path

from qosc_mech.scene.source import Source
from qosc_mech.simulation.machine import Machine
from qosc_mech.simulation.result import Result
from qosc_mech.simulation.saving import save_result


class Run(Result):
    """The motion of an apparatus, and the quantum state read from it. Made by `simulate` or `Scene.run`."""

    def __init__(self, source: Source, machine: Machine) -> None:
        super().__init__(machine)
        self._source = source

    def save(self, path: str | PathLike[str]) -> None:
        """Write the results to a .npz or .csv file."""
        save_result(self, Path(path))

    def __repr__(self) -> str:
        setup = self._setup
        return (
            f"<Run: {setup.model.size} levels as {self.apparatus.size} oscillators in the "
            f"{setup.mapping.picture.name} picture, {len(self.t)} samples to {setup.moment(setup.duration)}>"
        )
