"""The apparatus, with the exact solution as a ghost on each mass."""

import pygame
from pygame import Rect, Surface

from qosc_mech.render.apparatus import legend
from qosc_mech.render.apparatus.bench import BenchView
from qosc_mech.render.apparatus.floor_plan import floor_plan_for
from qosc_mech.render.apparatus.lanes import LanesView
from qosc_mech.render.apparatus.pendulums import PendulumView
from qosc_mech.render.apparatus.row import RowView
from qosc_mech.render.apparatus.strip import StripView
from qosc_mech.render.apparatus.view import ApparatusView
from qosc_mech.render.panel import OscillatorPair, Panel, ViewOptions
from qosc_mech.render.style import Point, Style
from qosc_mech.simulation.preview import MAX_OSCILLATORS_IN_LANES
from qosc_mech.simulation.timeline import Timeline, TimelineSamples

_MOST_IN_LANES = 4  # beyond that their motion is too small to see
VIEW_OF_HARDWARE: dict[str, type[ApparatusView]] = {
    "springs": LanesView,
    "pendulums": PendulumView,
    "bench": BenchView,
}


def view_class_for(timeline: Timeline, other: bool = False) -> type[ApparatusView]:
    """Ideal springs hang in a row, unless they are few and their parts are the story."""
    size = timeline.machine.apparatus.size
    kind = timeline.machine.hardware.kind
    mapping = timeline.setup.mapping
    if size > MAX_OSCILLATORS_IN_LANES:
        return StripView
    if size and kind == "springs":
        parts = timeline.machine.programme.strongest_parts
        copies = floor_plan_for(timeline.setup).copies
        is_plain = parts.keys() <= {"anchor", *("spring", "lever") * mapping.picture.reads_a_ket, "drag"}
        keeps_apart = all((copies[on[:, 0]] == copies[on[:, -1]]).all() for on, _ in parts.values())
        return (
            RowView
            if (size > _MOST_IN_LANES or (is_plain and (keeps_apart or bool(mapping.carrier)))) != other
            else LanesView
        )
    return VIEW_OF_HARDWARE[kind] if size else LanesView


class ApparatusPanel(Panel):
    title = "Apparatus"
    about = "Masses that move by the forces of their parts alone. Drag one to set the state"

    def __init__(self, timeline: Timeline, style: Style, rect: Rect, viewing: ViewOptions) -> None:
        super().__init__(timeline, style, rect, viewing)
        kind = view_class_for(timeline, viewing.other_view)
        keyed = kind(
            timeline, style, self.content_rect, viewing
        ).legend_items  # which says how much room is left for it
        self._legend = legend.Legend(style, kind.legend_entries, keyed, self.content_rect.width)
        self.area = self.content_rect.move_to(height=self.content_rect.height - self._legend.height)
        self.view = kind(timeline, style, self.area, viewing)
        self._frame: TimelineSamples | None = None

    def subtitles(self) -> list[str]:
        count = f"{self.timeline.machine.apparatus.size:,} oscillators"
        picture = f"{count}, {self.setup.picture} picture".replace("schro", "Schrö").replace("liou", "Liou")
        own = self.view.subtitle
        return [f"{picture}; {own}", f"{count}; {own}", own, count] if own else [picture, count]

    def _clipped(self, surface: Surface) -> None:
        surface.set_clip(self.area.inflate(2 * self.style.px(10), 0))

    def paint_content(self, surface: Surface) -> None:
        self._legend.paint(surface, self.content_rect.left, self.area.bottom)
        self._clipped(surface)
        self.view.paint(surface)

    def draw(self, surface: Surface, frame: TimelineSamples) -> None:
        self._frame = frame
        self._clipped(surface)
        self.view.draw(surface, frame)
        if not isinstance(self.view, RowView):  # which lights its own
            for box, part in self.view.part_boxes:
                if (min(part.on), max(part.on)) in self.viewing.highlighted_pairs:
                    pygame.draw.rect(surface, self.theme.powered, box, self.style.px(2), self.style.px(5))

    def pairs_at(self, point: Point) -> set[OscillatorPair]:
        if (index := self.view.oscillator_at(point)) is not None:
            return {(index, index)}
        part = self.view.part_at(point)
        return set() if part is None else {(min(part.on), max(part.on))}

    def describe(self, point: Point) -> str:
        inside = self._frame is not None and self.area.collidepoint(point)
        return self.view.describe(point, self._frame) if inside and self._frame else ""
