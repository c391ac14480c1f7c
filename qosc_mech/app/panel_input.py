"""What the pointer does in the panels: drag a mass, push it, pan, zoom, or excite a mode."""

import math
from collections.abc import Callable
from copy import copy
from dataclasses import dataclass

import numpy as np

from qosc_mech.app.edits import with_entry
from qosc_mech.app.session import Session
from qosc_mech.matrices import Array
from qosc_mech.mechanics.parts import Part
from qosc_mech.render.apparatus.view import MAX_RELATIVE_DISPLACEMENT, ApparatusView
from qosc_mech.render.panel import ViewOptions
from qosc_mech.render.panel_grid import PanelGrid
from qosc_mech.render.panels.apparatus import ApparatusPanel
from qosc_mech.render.panels.bloch_sphere import BlochSphere
from qosc_mech.render.panels.mapping import MappingPanel
from qosc_mech.render.panels.modes import ModesPanel
from qosc_mech.render.panels.state import StatePanel
from qosc_mech.render.panels.traces import TracesPanel
from qosc_mech.render.style import Point
from qosc_mech.simulation import state_from_positions
from qosc_mech.simulation.timeline import TimelineSamples

_PIXELS_FOR_THE_CARRIER = 1200  # of a drag, to change an entry of H by Ω


@dataclass(frozen=True, eq=False)
class _Grip:
    view: ApparatusView  # as it was at the start, so that the scale holds still under the hand
    frame: TimelineSamples
    oscillator: int
    offset: float
    is_push: bool


def _as_setting(state: Array) -> dict[str, Array]:
    return {"system.state" if state.ndim == 1 else "system.density": state}


class PanelInput:
    def __init__(self, session: Session, viewing: ViewOptions) -> None:
        self._session = session
        self._viewing = viewing
        self._grip: _Grip | None = None
        self._holds_the_state = False
        self._dragging: Callable[[Point], object] | None = None  # anything but a mass

    @property
    def holds_a_mass(self) -> bool:
        return self._grip is not None or self._holds_the_state

    def press(self, board: PanelGrid, point: Point, shifted: bool) -> None:
        modes = board.find_panel(ModesPanel)
        panel = board.find_panel(ApparatusPanel)
        if modes is not None and (mode := modes.mode_at(point)) is not None:
            self.excite(modes, mode)
        if (traces := board.find_panel(TracesPanel)) is not None and traces.error_badge.collidepoint(point):
            self._viewing.error_plot = not self._viewing.error_plot
        if (mapping := board.find_panel(MappingPanel)) is not None and (
            entry := mapping.hamiltonian_entry_at(point)
        ) is not None:
            self._dragging = self._of_an_entry(entry, point, 1)
        state = board.find_panel(StatePanel)
        if state is not None and state.sphere is not None and state.sphere.contains_point(point):
            self._dragging = self._of_the_sphere(state.sphere, point)
        if panel is None or not panel.area.collidepoint(point):
            return
        view = panel.view
        timeline = self._session.timeline
        index = view.oscillator_at(point)
        if index is None:
            self._dragging = self._of_a_part(view.part_at(point), point) or self._of_the_view(view, point)
            return
        frame = timeline.frame(self._session.player.shown_step(timeline))
        offset = view.grip_offset(index, point, float(frame.x[0, index]))
        self._grip = _Grip(view, frame, index, offset, shifted)

    def _of_the_view(self, view: ApparatusView, start: Point) -> Callable[[Point], None]:
        centre = self._viewing.centre

        def drag(point: Point) -> None:
            self._viewing.centre = centre
            self.pan(
                (start[0] - point[0]) / view.viewport.width, (start[1] - point[1]) / view.viewport.height
            )

        return drag

    def _of_a_part(self, part: Part | None, start: Point) -> Callable[[Point], None] | None:
        """Upwards makes it stronger. A spring is a negative entry of H, and a lever a positive one."""
        mapping = self._session.source.setup.mapping
        if (
            part is None
            or part.kind not in {"anchor", "spring", "lever"}
            or mapping.size != mapping.model.size
        ):
            return None
        signs = mapping.coordinates.signs[[part.on[0], part.on[-1]]].prod()
        return self._of_an_entry(
            (part.on[0], part.on[-1]), start, signs * (-1 if part.kind == "spring" else 1)
        )

    def _of_an_entry(self, at: tuple[int, int], start: Point, sign: float) -> Callable[[Point], None] | None:
        source = self._session.source
        setup = source.setup
        if setup.picture != "carrier" or setup.hardware.kind == "bench":
            return None
        per_pixel = (setup.carrier or 1.0) / _PIXELS_FOR_THE_CARRIER

        def drag(point: Point) -> None:
            by = round(sign * (start[1] - point[1]) * per_pixel, -math.floor(math.log10(per_pixel)))
            changes = with_entry(source, at, by) | {"mapping.carrier": setup.carrier}
            self._session.change(changes, gesture=drag)

        return drag

    def _of_the_sphere(self, sphere: BlochSphere, start: Point) -> Callable[[Point], None]:
        around, up = self._viewing.sphere_angles

        def turn(point: Point) -> None:
            by = 60 / sphere.radius
            self._viewing.sphere_angles = (
                around - by * (point[0] - start[0]),
                min(max(up + by * (point[1] - start[1]), -30), 40),
            )

        def prepare(point: Point) -> None:
            self._session.change(_as_setting(held.ket_at(point)), keeps_time=False, gesture=prepare)

        held = copy(sphere)  # as it is now, so that the tip stays on its side
        self._holds_the_state = math.dist(start, sphere.tip) < sphere.style.px(16)
        return prepare if self._holds_the_state else turn

    def move(self, point: Point) -> None:
        if self._dragging is not None:
            self._dragging(point)
        if (grip := self._grip) is not None:
            self._put(grip, grip.view.displacement_at(grip.oscillator, point) + grip.offset)

    def nudge(self, board: PanelGrid, is_push: bool) -> None:
        """What a drag does, from the keyboard."""
        panel = board.find_panel(ApparatusPanel)
        timeline = self._session.timeline
        if panel is not None and timeline.machine.apparatus.size:
            frame = timeline.frame(self._session.player.shown_step(timeline))
            x = float(frame.x[0, 0])
            self._put(
                _Grip(panel.view, frame, 0, 0.0, is_push), x - math.copysign(panel.view.amplitude / 4, x)
            )

    def _put(self, grip: _Grip, position: float) -> None:
        x = grip.frame.x[0].copy()
        v = grip.frame.v[0]
        limit = MAX_RELATIVE_DISPLACEMENT * grip.view.amplitude
        position = min(max(position, -limit), limit)
        if not grip.is_push:
            state = state_from_positions.state_with_one_moved(
                grip.view.timeline.setup.mapping, x, v, grip.oscillator, position
            )
            self._session.change(_as_setting(state), keeps_time=False, gesture=grip)
        elif grip.view.timeline is self._session.timeline:
            x[grip.oscillator] = position
            self._session.timeline.displace_masses(int(grip.frame.steps[0]), x, v)

    def release(self) -> None:
        self._grip = None
        self._dragging = None
        self._holds_the_state = False

    def excite(self, panel: ModesPanel, index: int) -> None:
        """A mode of the quantum model is a state. Any other is a push, which only errors would give."""
        if panel.modes is None:
            return
        mapping = panel.setup.mapping
        shape = panel.modes.shapes[:, index]
        rate = panel.modes.rates[index]
        shape = shape / shape[np.abs(shape).argmax()] * panel.timeline.preview.amplitude
        shape = shape / max(
            1, np.linalg.norm(shape.real) / (np.linalg.norm(mapping.initial_conditions.x) or 1)
        )
        state = state_from_positions.nearest_state(mapping, shape.real, (rate * shape).real)
        is_quantum = mapping.is_quantum_mode(shape, rate)
        self._session.change(
            _as_setting(state), keeps_time=False, velocities=None if is_quantum else (rate * shape).real
        )

    def pan(self, across: float, down: float) -> None:
        """By parts of the window onto the apparatus."""
        viewing = self._viewing
        edge = 0.5 / self._viewing.zoom
        x, y = (
            min(max(at + by / viewing.zoom, edge), 1 - edge)
            for at, by in zip(viewing.centre, (across, down), strict=True)
        )
        viewing.centre = x, y

    def zoom(self, board: PanelGrid, factor: float, about: Point | None = None) -> None:
        panel = board.find_panel(ApparatusPanel)
        if panel is None or (about is not None and not panel.area.collidepoint(about)):
            return
        window = panel.view.viewport
        before = self._viewing.zoom
        self._viewing.zoom = min(max(before * factor, 1.0), panel.view.max_zoom)
        x, y = about or window.center
        drift = self._viewing.zoom / before - 1  # what is under the pointer stays there
        self.pan(drift * (x - window.centerx) / window.width, drift * (y - window.centery) / window.height)
