"""This module keeps a whole run for the traces to compare with, and says how it differs from the present."""

from collections.abc import Callable

from qosc_mech import progress
from qosc_mech.app.jobs import BackgroundJob
from qosc_mech.app.session import Session
from qosc_mech.app.timelines import build_timeline
from qosc_mech.app.undo_state import UndoState
from qosc_mech.errors import redirect_warnings
from qosc_mech.render.panel import ViewOptions
from qosc_mech.render.style import format_number
from qosc_mech.scene.reading import number_reader_for
from qosc_mech.simulation.timeline import Timeline

# The words for a difference under each key of a scene.
_DIFFERENCES = {
    ("system", "hamiltonian"): "another H",
    ("system", "state"): "another start",
    ("system", "density"): "another start",
    ("drive", None): "other pulses",
    ("jump", None): "other decay",
    ("relaxation", None): "other relaxation",
    ("mapping", None): "another mapping",
    ("apparatus", None): "other hardware",
    ("run", "duration"): "another duration",
}


class KeptRun:
    """A KeptRun computes the run to compare with on another thread, and keeps its label up to date."""

    def __init__(
        self, session: Session, view_options: ViewOptions, show_message: Callable[[str], None]
    ) -> None:
        self._session = session
        self._view_options = view_options
        self._show_message = show_message
        self._kept: UndoState | None = None
        self._labelled_against: UndoState | None = None
        self.job: BackgroundJob[Timeline] | None = None

    def stop(self) -> None:
        """Cancel the computing of the run, if that is under way."""
        if self.job is not None:
            self.job.cancel()
            self.job = None

    def toggle(self) -> None:
        """Keep the run on show, or drop the one that is kept."""
        self.stop()
        self._view_options.comparison_run = None
        self._view_options.comparison_label = ""
        self._labelled_against = None
        if self._kept is not None:
            self._kept = None
            return
        state = self._session.state
        self._kept = state
        self.job = BackgroundJob("Keeping the run", lambda: _whole_run(state), self._session.frame_gate)
        self._show_message("This run is kept. Change something, and it stays as a faint trace.")

    def update(self) -> None:
        """Collect the run once it is complete, and label it again if the scene has changed."""
        if self.job is not None and self.job.finishes_within(0):
            self._view_options.comparison_run = self.job.result
            self.job = None
        state = self._session.state
        if self._kept is not None and state is not self._labelled_against:
            self._labelled_against = state
            self._view_options.comparison_label = describe_differences(self._kept, state)


def _whole_run(state: UndoState) -> Timeline:
    with redirect_warnings():
        timeline = build_timeline(state)
    while timeline.newest_step < timeline.page_steps and not timeline.end_reason:
        progress.report("Keeping the run", timeline.newest_step / timeline.page_steps)
        timeline.extend(timeline.page_steps)
    return timeline


def describe_differences(kept: UndoState, present: UndoState) -> str:
    """Return what the kept run has that the present one has not, such as "g = 0.5, another start"."""
    if kept.source.setup.title != present.source.setup.title and kept.source.text != present.source.text:
        return kept.source.setup.title
    kept_values = number_reader_for(kept.source.document).parameters
    present_values = number_reader_for(present.source.document).parameters
    words = [
        f"{name} = {format_number(value.real)}"
        for name, value in kept_values.items()
        if present_values.get(name, value) != value
    ]
    for (table, key), difference in _DIFFERENCES.items():
        values = [state.source.data.get(table) for state in (kept, present)]
        if key is not None:
            values = [(value or {}).get(key) for value in values]
        if repr(values[0]) != repr(values[1]):  # they may be arrays, which == cannot judge
            words.append(difference)
    if kept.part_error != present.part_error:
        words.append(f"part errors of ±{100 * kept.part_error:.3g}%")
    return ", ".join(dict.fromkeys(words)) or "the same run"
