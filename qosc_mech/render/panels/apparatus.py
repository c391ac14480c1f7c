"""The apparatus, with the exact solution as a ghost on each mass."""

import pygame
from pygame import Rect, Surface

from qosc_mech.render.apparatus import legend
from qosc_mech.render.apparatus.bench import BenchView
from qosc_mech.render.apparatus.lanes import Lanes
from qosc_mech.render.apparatus.pendulums import PendulumRow
from qosc_mech.render.apparatus.places import places_of
from qosc_mech.render.apparatus.row import Row
from qosc_mech.render.apparatus.strip import Strip
from qosc_mech.render.apparatus.view import View
from qosc_mech.render.panel import Pair, Panel, Viewing
from qosc_mech.render.style import Point, Style
from qosc_mech.simulation.preview import LARGEST_IN_LANES
from qosc_mech.simulation.timeline import Stretch, Timeline

_MOST_IN_LANES = 4  # beyond that their motion is too small to see
DRAWINGS: dict[str, type[View]] = {"springs": Lanes, "pendulums": PendulumRow, "bench": BenchView}


def view_for(timeline: Timeline, other: bool = False) -> type[View]:
    """Ideal springs hang in a row, unless they are few and their parts are the story."""
    size, kind, mapping = (
        timeline.machine.apparatus.size,
        timeline.machine.hardware.kind,
        timeline.setup.mapping,
    )
    if size > LARGEST_IN_LANES:
        return Strip
    if size and kind == "springs":
        parts, copies = timeline.machine.programme.strongest, places_of(timeline.setup).copies
        is_plain = parts.keys() <= {"anchor", *("spring", "lever") * mapping.picture.reads_a_ket, "drag"}
        keeps_apart = all((copies[on[:, 0]] == copies[on[:, -1]]).all() for on, _ in parts.values())
        return (
            Row
            if (size > _MOST_IN_LANES or (is_plain and (keeps_apart or bool(mapping.carrier)))) != other
            else Lanes
        )
    return DRAWINGS[kind] if size else Lanes


class ApparatusPanel(Panel):
    title = "Apparatus"
    about = "Masses that move by the forces of their parts alone. Drag one to set the state"

    def __init__(self, timeline: Timeline, style: Style, rect: Rect, viewing: Viewing) -> None:
        super().__init__(timeline, style, rect, viewing)
        kind = view_for(timeline, viewing.other_view)
        keyed = kind(timeline, style, self.inside, viewing).keyed  # which says how much room is left for it
        self._legend = legend.Legend(style, kind.key, keyed, self.inside.width)
        self.area = self.inside.move_to(height=self.inside.height - self._legend.height)
        self.view = kind(timeline, style, self.area, viewing)
        self._frame: Stretch | None = None

    def notes(self) -> list[str]:
        count = f"{self.timeline.machine.apparatus.size:,} oscillators"
        picture = f"{count}, {self.setup.picture} picture".replace("schro", "Schrö").replace("liou", "Liou")
        own = self.view.note
        return [f"{picture}; {own}", f"{count}; {own}", own, count] if own else [picture, count]

    def _clipped(self, surface: Surface) -> None:
        surface.set_clip(self.area.inflate(2 * self.style.px(10), 0))

    def paint_inside(self, surface: Surface) -> None:
        self._legend.paint(surface, self.inside.left, self.area.bottom)
        self._clipped(surface)
        self.view.paint(surface)

    def draw(self, surface: Surface, frame: Stretch) -> None:
        self._frame = frame
        self._clipped(surface)
        self.view.draw(surface, frame)
        if not isinstance(self.view, Row):  # which lights its own
            for box, part in self.view.part_boxes:
                if (min(part.on), max(part.on)) in self.viewing.lit:
                    pygame.draw.rect(surface, self.theme.powered, box, self.style.px(2), self.style.px(5))

    def pointed_at(self, point: Point) -> set[Pair]:
        if (index := self.view.oscillator_at(point)) is not None:
            return {(index, index)}
        part = self.view.part_at(point)
        return set() if part is None else {(min(part.on), max(part.on))}

    def describe(self, point: Point) -> str:
        inside = self._frame is not None and self.area.collidepoint(point)
        return self.view.describe(point, self._frame) if inside and self._frame else ""
