"""A run as users hold it."""

import base64
from collections.abc import Sequence
from dataclasses import dataclass
from html import escape
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from qosc_mech.api.qutip_terms import operand
from qosc_mech.errors import QoscError
from qosc_mech.matrices import Array
from qosc_mech.quantum import states
from qosc_mech.scene.reading import operator_reader_for
from qosc_mech.scene.source import SceneSource
from qosc_mech.simulation.machine import Machine
from qosc_mech.simulation.result import Result
from qosc_mech.simulation.saving import save_result

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Recording:
    """A written video or still. It works as a path, and plays in a notebook."""

    path: Path

    def __fspath__(self) -> str:
        return str(self.path)

    def _repr_html_(self) -> str:
        kind = self.path.suffix.lower()[1:]
        data = base64.b64encode(self.path.read_bytes()).decode()
        if kind in {"gif", "png"}:
            return f'<img alt="The apparatus" src="data:image/{kind};base64,{data}">'
        return f'<video controls loop style="max-width: 100%" src="data:video/{kind};base64,{data}"></video>'


class Run(Result):
    """The motion of an apparatus, and the quantum state read from it. Made by `simulate` or `Scene.run`."""

    def __init__(self, source: SceneSource, machine: Machine, dims: Sequence[int] = ()) -> None:
        super().__init__(machine)
        self._dims = list(dims or machine.setup.model.subsystems)
        self._source = source

    def expect(self, operator: Any) -> Array:
        """Of an operator, or of one of the scene's observables: real if it is Hermitian, and else complex."""
        if isinstance(operator, str) and operator in self._setup.observables:
            return self.observables[operator]
        theirs = getattr(operator, "dims", [[]])[0]
        if min(len(theirs), len(self._dims)) > 1 and theirs != self._dims:
            raise QoscError(
                f"operator: its dims are {theirs}, and those of the run {self._dims}; they must agree"
            )
        reader = operator_reader_for(self._source.document, self._source.folder)
        return states.expectation(
            self._states, reader.read_operator(operand(operator), "operator", self._setup.model.size)
        )

    def save(self, path: str | PathLike[str]) -> None:
        """Write the results to a .npz or .csv file."""
        self._source.refuse_to_overwrite_inputs(Path(path))
        save_result(self, Path(path))

    def save_programme(self, path: str | PathLike[str]) -> None:
        """Write what each part does over time to a .csv file, as `map --programme` does."""
        from qosc_mech.realize.parts.timetable import save_programme

        self._source.refuse_to_overwrite_inputs(Path(path))
        save_programme(self._machine, Path(path))

    def plot(self) -> "Figure":
        """A matplotlib figure of the populations and the positions. In a notebook it shows itself."""
        from qosc_mech.api.figures import new_figure
        from qosc_mech.plots.run_figure import draw_run

        return draw_run(self, new_figure())

    def record(
        self,
        path: str | PathLike[str],
        *,
        size: tuple[int, int] | None = None,
        fps: float | None = None,
        seconds: float | None = None,
        theme: str = "dark",
        panels: Sequence[str] = ("apparatus", "state", "traces"),
        time: float | None = None,
    ) -> "Recording":
        """Write a .mp4, .webm, .gif or .png of the apparatus, as `qosc-mech record` does."""
        from qosc_mech.render.recording import RecordingOptions, record

        record(self._machine, Path(path), RecordingOptions(size, fps, seconds, theme, panels, time))
        return Recording(Path(path))

    def _repr_html_(self) -> str:
        from matplotlib.figure import Figure

        from qosc_mech.plots.run_figure import draw_run, figure_as_html

        summary = escape(f"{repr(self)[1:-1]}; {repr(self.apparatus)[1:-1].partition('; ')[2]}")
        return f"<p>{summary}</p>{figure_as_html(draw_run(self, Figure()), 'Populations and positions')}"

    def __repr__(self) -> str:
        setup = self._setup
        return (
            f"<Run: {setup.model.size} levels as {self.apparatus.size} oscillators in the "
            f"{setup.picture} picture, {len(self.t)} samples to {setup.format_time(setup.duration)}>"
        )
