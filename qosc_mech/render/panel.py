"""What all panels share."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

from pygame import Rect, Surface

from qosc_mech.render import shapes
from qosc_mech.render.style import SMALL, Point, Style
from qosc_mech.simulation.timeline import Stretch, Timeline


@dataclass
class Viewing:
    """The viewer's choices that change only the picture."""

    zoom: float = 1.0
    centre: Point = (0.5, 0.5)  # of the apparatus, as parts of its width and height
    pointer: Point | None = None
    force_arrows: bool = False
    other_traces: bool = False  # positions in place of populations, or the reverse


class Panel(ABC):
    title: ClassVar[str]

    def __init__(self, timeline: Timeline, style: Style, rect: Rect, viewing: Viewing) -> None:
        self.timeline, self.style, self.rect, self.viewing = timeline, style, rect, viewing
        self.theme, self.setup = style.theme, timeline.setup
        margin, heading = style.px(14), style.px(36)
        self.inside = Rect(
            rect.left + margin,
            rect.top + heading,
            rect.width - 2 * margin,
            rect.height - heading - style.px(10),
        )

    def paint(self, surface: Surface) -> None:
        """Draw what never changes."""
        style, radius = self.style, self.style.px(10)
        corner = Rect(0, 0, 2 * radius, 2 * radius)
        for name in ("topleft", "topright", "bottomleft", "bottomright"):
            shapes.box(surface, self.theme.panel, corner.move_to(**{name: getattr(self.rect, name)}), radius)
        surface.fill(self.theme.panel, self.rect.inflate(-2 * radius, 0))
        surface.fill(self.theme.panel, self.rect.inflate(0, -2 * radius))
        at = self.inside.left, self.rect.top + style.px(19)
        heading = style.text(
            surface, self.title, at, colour=self.theme.text, size=SMALL, bold=True, room=self.inside.width
        )
        room = self.inside.right - heading.right - style.px(10)
        note = next((note for note in self.notes() if style.width(note) <= room), "")
        style.text(surface, note, (heading.right + style.px(10), at[1]))
        self.paint_inside(surface)

    def notes(self) -> list[str]:
        """Words to follow the title, longest first; the first that fits is used."""
        return []

    @abstractmethod
    def paint_inside(self, surface: Surface) -> None: ...

    @abstractmethod
    def draw(self, surface: Surface, frame: Stretch) -> None:
        """Draw what changes, for a stretch of one step."""

    def describe(self, point: Point) -> str:
        """What is at a point of the frame last drawn."""
        return ""
