"""This module handles the pointer in the panels.

It can drag a mass or a part, pan, zoom, turn the sphere, excite a mode, or play a point of a scan.

The masses of the apparatus encode a quantum state. Dragging one *prepares a state*: the run starts again
from the quantum state that has the mass there. A shift-drag is a *push*: only that mass moves, in the middle
of the run, so the apparatus parts from the exact quantum solution.

Points are in pixels, with y downwards. Changes to the scene that share a `gesture` are undone together.
"""

import math
from collections.abc import Callable
from copy import copy
from dataclasses import dataclass
from functools import partial

import numpy as np

from qosc_mech.app.edits import hamiltonian_entry_change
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
from qosc_mech.render.panels.scan import ScanPanel
from qosc_mech.render.panels.state import StatePanel
from qosc_mech.render.panels.traces import TracesPanel
from qosc_mech.render.style import Point
from qosc_mech.simulation import state_from_positions
from qosc_mech.simulation.timeline import TimelineSamples

DragHandler = Callable[[Point], None]  # is called with the pointer's position at each move of a drag

_PIXELS_PER_CARRIER = 1200  # a drag this long changes an entry of H by the carrier frequency
_DEGREES_PER_RADIUS = 60  # about a radian, so that the sphere's surface follows the pointer
_MIN_ELEVATION = -30  # degrees, of the view of the Bloch sphere
_MAX_ELEVATION = 40
_NORMALISATION_NOTE = (
    "The others move too, since the chances must add up to 1. Shift-drag moves one mass alone"
)


@dataclass(frozen=True, eq=False)
class _HeldMass:
    """A _HeldMass holds a mass that is being dragged, with the view and the motion when it was grabbed."""

    view: ApparatusView  # the old one, so that the scale holds still during the drag
    frame: TimelineSamples
    oscillator: int
    offset: float  # the mass's displacement less the pointer's, so that it does not jump when grabbed
    is_push: bool


def _initial_state_change(state: Array) -> dict[str, Array]:
    """Return the change to a scene that starts it from a ket or a density matrix."""
    return {"system.state" if state.ndim == 1 else "system.density": state}


class PanelInput:
    """A PanelInput turns presses and drags in the panels into changes to the scene or to the view options."""

    def __init__(self, session: Session, view_options: ViewOptions) -> None:
        self._session = session
        self._view_options = view_options
        self._held_mass: _HeldMass | None = None
        self._holds_bloch_vector = False
        self._drag_handler: DragHandler | None = None  # for a drag of anything but a mass

    @property
    def is_holding_state(self) -> bool:
        """Say whether a mass or the Bloch vector is being dragged, during which playback waits."""
        return self._held_mass is not None or self._holds_bloch_vector

    def press(self, grid: PanelGrid, point: Point, is_shift_down: bool) -> None:
        """Act on a press of the left button: click what is at the point, or begin to drag it."""
        modes_panel = grid.find_panel(ModesPanel)
        if modes_panel is not None:
            mode = modes_panel.mode_at(point)
            if mode is not None:
                self.excite_mode(modes_panel, mode)

        traces_panel = grid.find_panel(TracesPanel)
        if traces_panel is not None and traces_panel.error_badge.collidepoint(point):
            self._view_options.error_plot = not self._view_options.error_plot

        scan_panel = grid.find_panel(ScanPanel)
        if scan_panel is not None and scan_panel.has_point_at(point):
            self._drag_handler = partial(self._play_scan_point, scan_panel, object())
            self._drag_handler(point)

        mapping_panel = grid.find_panel(MappingPanel)
        if mapping_panel is not None:
            entry = mapping_panel.hamiltonian_entry_at(point)
            if entry is not None:
                self._drag_handler = self._start_entry_drag(entry, point, sign=1)

        state_panel = grid.find_panel(StatePanel)
        sphere = None if state_panel is None else state_panel.sphere
        if sphere is not None and sphere.contains_point(point):
            self._drag_handler = self._start_sphere_drag(sphere, point)

        apparatus_panel = grid.find_panel(ApparatusPanel)
        if apparatus_panel is not None and apparatus_panel.area.collidepoint(point):
            self._press_in_apparatus(apparatus_panel.view, point, is_shift_down)

    def move(self, point: Point) -> None:
        """Continue the drag that is under way, if any, to the pointer's new position."""
        if self._drag_handler is not None:
            self._drag_handler(point)
        held = self._held_mass
        if held is not None:
            self._move_mass(held, held.view.displacement_at(held.oscillator, point) + held.offset)

    def release(self) -> None:
        """End any drag."""
        self._held_mass = None
        self._drag_handler = None
        self._holds_bloch_vector = False

    def _play_scan_point(self, panel: ScanPanel, gesture: object, point: Point) -> None:
        """Play, from its start, the machine of the scan's point that is nearest to the pointer."""
        self._session.change(panel.values_at(point), keeps_time=False, gesture=gesture)
        self._session.player.playing = True

    def _press_in_apparatus(self, view: ApparatusView, point: Point, is_push: bool) -> None:
        """Grab the mass at the point, or else the part there, or else the background, which pans."""
        oscillator = view.oscillator_at(point)
        if oscillator is None:
            part_drag = self._start_part_drag(view.part_at(point), point)
            self._drag_handler = part_drag or self._start_pan_drag(view, point)
            return
        frame = self._shown_frame()
        offset = view.grip_offset(oscillator, point, float(frame.x[0, oscillator]))
        self._held_mass = _HeldMass(view, frame, oscillator, offset, is_push)

    def _shown_frame(self) -> TimelineSamples:
        """Return the step on show. Its positions `x` and velocities `v` have the shape (1, oscillators)."""
        timeline = self._session.timeline
        return timeline.frame(self._session.player.shown_step(timeline))

    def _start_pan_drag(self, view: ApparatusView, start: Point) -> DragHandler:
        """Return the handler of a drag from `start` that carries the zoomed apparatus along with it."""
        centre_at_start = self._view_options.centre

        def drag(point: Point) -> None:
            self._view_options.centre = centre_at_start
            across = (start[0] - point[0]) / view.viewport.width
            down = (start[1] - point[1]) / view.viewport.height
            self.pan(across, down)

        return drag

    def _start_part_drag(self, part: Part | None, start: Point) -> DragHandler | None:
        """Return the handler of a drag that stiffens a part as it goes up, by changing its entry of H.

        An anchor (a spring to the wall) is a diagonal entry. A spring between two masses is a negative entry,
        and a lever a positive one. Return None for other parts, and unless each mass stands for one level.
        """
        mapping = self._session.source.setup.mapping
        if part is None or part.kind not in {"anchor", "spring", "lever"}:
            return None
        if not mapping.has_one_mass_per_level:
            return None

        row, column = part.on[0], part.on[-1]  # the masses that it acts on; an anchor has only one
        sign = mapping.coordinates.signs[[row, column]].prod()  # a mirrored mass flips its couplings
        if part.kind == "spring":
            sign = -sign
        return self._start_entry_drag((row, column), start, sign)

    def _start_entry_drag(self, entry: tuple[int, int], start: Point, sign: float) -> DragHandler | None:
        """Return the handler of a drag that changes an entry of H: upwards raises it if `sign` is 1.

        Entries can be dragged only in the carrier picture, where each level is one mass that swings near a
        carrier frequency, and not on a bench of real pendulums. Otherwise return None.
        """
        source = self._session.source
        setup = source.setup
        if setup.picture != "carrier" or setup.hardware.kind == "bench":
            return None
        energy_per_pixel = (setup.carrier or 1.0) / _PIXELS_PER_CARRIER

        def drag(point: Point) -> None:
            pixels_up = start[1] - point[1]
            decimals = -math.floor(math.log10(energy_per_pixel))  # no more than a pixel can resolve
            increment = round(sign * pixels_up * energy_per_pixel, decimals)
            changes = hamiltonian_entry_change(source, entry, increment)
            changes["mapping.carrier"] = setup.carrier  # or it would be chosen anew for each H
            self._session.change(changes, gesture=drag)

        return drag

    def _start_sphere_drag(self, sphere: BlochSphere, start: Point) -> DragHandler:
        """Return the handler of a drag on the Bloch sphere.

        A drag that starts at the tip of the vector prepares a state. Any other turns the view of the sphere.
        """
        start_azimuth, start_elevation = self._view_options.sphere_angles
        sphere_at_start = copy(sphere)  # so that the tip stays in its hemisphere, near or far

        def turn_view(point: Point) -> None:
            degrees_per_pixel = _DEGREES_PER_RADIUS / sphere.radius
            azimuth = start_azimuth - degrees_per_pixel * (point[0] - start[0])
            elevation = start_elevation + degrees_per_pixel * (point[1] - start[1])
            self._view_options.sphere_angles = (azimuth, min(max(elevation, _MIN_ELEVATION), _MAX_ELEVATION))

        def prepare_state(point: Point) -> None:
            ket = sphere_at_start.ket_at(point)
            changes: dict[str, object] = {**_initial_state_change(ket)}
            if self._session.source.setup.picture == "carrier":
                changes["mapping.phase"] = "lag"  # or a complex ket would double the masses
            self._session.change(changes, keeps_time=False, gesture=prepare_state)

        self._holds_bloch_vector = math.dist(start, sphere.tip) < sphere.style.px(16)
        return prepare_state if self._holds_bloch_vector else turn_view

    def nudge_first_mass(self, grid: PanelGrid, is_push: bool) -> None:
        """Drag or push the first mass from the keyboard, towards rest by a quarter of the full amplitude."""
        panel = grid.find_panel(ApparatusPanel)
        if panel is None or not self._session.timeline.machine.apparatus.size:
            return
        frame = self._shown_frame()
        displacement = float(frame.x[0, 0])
        held = _HeldMass(panel.view, frame, oscillator=0, offset=0.0, is_push=is_push)
        self._move_mass(held, displacement - math.copysign(panel.view.amplitude / 4, displacement))

    def _move_mass(self, held: _HeldMass, displacement: float) -> None:
        """Put a held mass at a displacement, limited to what can be drawn, by a push or a new state."""
        x = held.frame.x[0].copy()
        v = held.frame.v[0]
        limit = MAX_RELATIVE_DISPLACEMENT * held.view.amplitude
        displacement = min(max(displacement, -limit), limit)

        if not held.is_push:
            mapping = held.view.timeline.setup.mapping
            state = state_from_positions.state_with_one_moved(mapping, x, v, held.oscillator, displacement)
            note = _NORMALISATION_NOTE if mapping.picture.holds_amplitudes and len(x) > 1 else ""
            self._session.change(_initial_state_change(state), keeps_time=False, gesture=held, note=note)
        elif held.view.timeline is self._session.timeline:  # the scene may have changed since the grab
            x[held.oscillator] = displacement
            self._session.timeline.displace_masses(int(held.frame.steps[0]), x, v)

    def excite_mode(self, panel: ModesPanel, index: int) -> None:
        """Restart the run in one normal mode of the apparatus, x(t) = Re(shape·exp(rate·t)).

        A mode that the quantum model shares is prepared as a state. The apparatus may have other modes, which
        only errors would excite. No state gives their velocities, so those are set directly.
        """
        if panel.modes is None:
            return
        mapping = panel.setup.mapping
        shape = panel.modes.shapes[:, index]
        rate = panel.modes.rates[index]

        # Make the largest component real and as large as the run's amplitude. Then shrink the shape, if need
        # be, to the norm of the scene's own initial displacements.
        shape = shape / shape[np.abs(shape).argmax()] * panel.timeline.preview.amplitude
        initial_norm = np.linalg.norm(mapping.initial_conditions.x) or 1
        shape = shape / max(1, np.linalg.norm(shape.real) / initial_norm)

        velocities = (rate * shape).real
        state = state_from_positions.nearest_state(mapping, shape.real, velocities)
        is_quantum = mapping.is_quantum_mode(shape, rate)
        self._session.change(
            _initial_state_change(state), keeps_time=False, velocities=None if is_quantum else velocities
        )

    def pan(self, across: float, down: float) -> None:
        """Move the viewport over the apparatus by fractions of its own size, stopping at the edges."""
        zoom = self._view_options.zoom
        x, y = self._view_options.centre  # as fractions of the whole apparatus's width and height
        half_viewport = 0.5 / zoom

        def within_edges(centre: float) -> float:
            return min(max(centre, half_viewport), 1 - half_viewport)

        self._view_options.centre = (within_edges(x + across / zoom), within_edges(y + down / zoom))

    def zoom(self, grid: PanelGrid, factor: float, pointer: Point | None = None) -> None:
        """Multiply the apparatus's zoom by `factor`, within its limits. A factor of 0 shows all of it.

        What is under `pointer`, or else at the centre, stays in place. A pointer elsewhere zooms nothing.
        """
        panel = grid.find_panel(ApparatusPanel)
        if panel is None or (pointer is not None and not panel.area.collidepoint(pointer)):
            return
        old_zoom = self._view_options.zoom
        self._view_options.zoom = min(max(old_zoom * factor, 1.0), panel.view.max_zoom)

        viewport = panel.view.viewport
        x, y = viewport.center if pointer is None else pointer
        growth = self._view_options.zoom / old_zoom - 1
        across = growth * (x - viewport.centerx) / viewport.width
        down = growth * (y - viewport.centery) / viewport.height
        self.pan(across, down)
