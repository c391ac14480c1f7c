"""What the pointer does in the panels: drag a mass, push it, pan, zoom, or excite a mode."""

import math
from dataclasses import dataclass

import numpy as np

from qosc_mech.app.session import Session
from qosc_mech.matrices import Array
from qosc_mech.render.apparatus.view import OFF_SCALE, View
from qosc_mech.render.board import Board
from qosc_mech.render.panel import Viewing
from qosc_mech.render.panels.apparatus import ApparatusPanel
from qosc_mech.render.panels.modes import ModesPanel
from qosc_mech.render.style import Point
from qosc_mech.simulation import preparing
from qosc_mech.simulation.timeline import Stretch


@dataclass(frozen=True, eq=False)
class _Grip:
    view: View  # as it was at the start, so that the scale holds still under the hand
    frame: Stretch
    oscillator: int
    offset: float
    is_push: bool


def _as_setting(state: Array) -> dict[str, Array]:
    return {"system.state" if state.ndim == 1 else "system.density": state}


class Hand:
    def __init__(self, session: Session, viewing: Viewing) -> None:
        self._session, self._viewing = session, viewing
        self._grip: _Grip | None = None
        self._panning: tuple[View, Point] | None = None

    @property
    def holds_a_mass(self) -> bool:
        return self._grip is not None

    def press(self, board: Board, point: Point, shifted: bool) -> None:
        modes, panel = board.find(ModesPanel), board.find(ApparatusPanel)
        if modes is not None and (mode := modes.mode_at(point)) is not None:
            self.excite(modes, mode)
        if panel is None or not panel.area.collidepoint(point):
            return
        view, timeline = panel.view, self._session.timeline
        index = view.oscillator_at(point)
        if index is None:
            self._panning = view, point
            return
        frame = timeline.frame(self._session.player.shown_step(timeline))
        offset = view.grip_offset(index, point, float(frame.x[0, index]))
        self._grip = _Grip(view, frame, index, offset, shifted)

    def move(self, point: Point) -> None:
        if self._panning is not None:
            view, last = self._panning
            self.pan((last[0] - point[0]) / view.window.width, (last[1] - point[1]) / view.window.height)
            self._panning = view, point
        if (grip := self._grip) is not None:
            self._put(grip, grip.view.position_for(grip.oscillator, point) + grip.offset)

    def nudge(self, board: Board, is_push: bool) -> None:
        """What a drag does, from the keyboard."""
        panel, timeline = board.find(ApparatusPanel), self._session.timeline
        if panel is not None and timeline.machine.apparatus.size:
            frame = timeline.frame(self._session.player.shown_step(timeline))
            x = float(frame.x[0, 0])
            self._put(
                _Grip(panel.view, frame, 0, 0.0, is_push), x - math.copysign(panel.view.amplitude / 4, x)
            )

    def _put(self, grip: _Grip, position: float) -> None:
        x, v = grip.frame.x[0].copy(), grip.frame.v[0]
        limit = OFF_SCALE * grip.view.amplitude
        position = min(max(position, -limit), limit)
        if not grip.is_push:
            state = preparing.state_with_one_moved(
                grip.view.timeline.setup.mapping, x, v, grip.oscillator, position
            )
            self._session.change(_as_setting(state), keeps_time=False, gesture=grip)
        elif grip.view.timeline is self._session.timeline:
            x[grip.oscillator] = position
            self._session.timeline.push(int(grip.frame.steps[0]), x, v)

    def release(self) -> None:
        self._grip = self._panning = None

    def excite(self, panel: ModesPanel, index: int) -> None:
        """A mode of the quantum model is a state. Any other is a push, which only errors would give."""
        if panel.modes is None:
            return
        mapping, shape, rate = panel.setup.mapping, panel.modes.shapes[:, index], panel.modes.rates[index]
        shape = shape / shape[np.abs(shape).argmax()] * panel.timeline.preview.amplitude
        shape = shape / max(1, np.linalg.norm(shape.real) / (np.linalg.norm(mapping.released.x) or 1))
        state = preparing.state_at(mapping, shape.real, (rate * shape).real)
        is_quantum = mapping.is_quantum_mode(shape, rate)
        self._session.change(
            _as_setting(state), keeps_time=False, velocities=None if is_quantum else (rate * shape).real
        )

    def pan(self, across: float, down: float) -> None:
        """By parts of the window onto the apparatus."""
        viewing, edge = self._viewing, 0.5 / self._viewing.zoom
        x, y = (
            min(max(at + by / viewing.zoom, edge), 1 - edge)
            for at, by in zip(viewing.centre, (across, down), strict=True)
        )
        viewing.centre = x, y

    def zoom(self, board: Board, factor: float, about: Point | None = None) -> None:
        panel = board.find(ApparatusPanel)
        if panel is None or (about is not None and not panel.area.collidepoint(about)):
            return
        window, before = panel.view.window, self._viewing.zoom
        self._viewing.zoom = min(max(before * factor, 1.0), panel.view.deepest_zoom)
        x, y = about or window.center
        drift = self._viewing.zoom / before - 1  # what is under the pointer stays there
        self.pan(drift * (x - window.centerx) / window.width, drift * (y - window.centery) / window.height)
