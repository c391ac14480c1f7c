"""What all panels share."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import ClassVar

import pygame
from pygame import Rect, Surface

from qosc_mech.render import shapes
from qosc_mech.render.style import SMALL, Point, Style
from qosc_mech.simulation.setup import Setup
from qosc_mech.simulation.timeline import Stretch, Timeline

Pair = tuple[int, int]  # two oscillators, the lower first; one twice stands for itself


@dataclass
class Viewing:
    """The viewer's choices that change only the picture."""

    zoom: float = 1.0
    centre: Point = (0.5, 0.5)  # of the apparatus, as parts of its width and height
    pointer: Point | None = None
    force_arrows: bool = False
    other_traces: int = 0  # how often they were changed: observables, populations, positions
    traces: str = ""  # the kind that comes first, if not the usual
    other_view: bool = False  # the lanes in place of the row, or the reverse
    error_plot: bool = False
    turn: Point = (25.0, 18.0)  # of the Bloch sphere, in degrees around and up
    ends: tuple[Setup, ...] = ()  # of a glide, so that a scale holds through it
    kept: Timeline | None = None  # an earlier run, to compare with
    lit: set[Pair] = field(default_factory=set)  # what the pointer is on

    @property
    def layout(self) -> object:
        """All that the fixed parts of a picture depend on."""
        return (
            self.zoom,
            self.centre,
            self.other_traces,
            self.traces,
            self.other_view,
            self.error_plot,
            self.turn,
            self.kept,
        )


def paint_card(surface: Surface, style: Style, rect: Rect, title: str) -> Rect:
    """A rounded card with a heading. Gives the heading's place."""
    colour, radius = style.theme.panel, style.px(10)
    corner = Rect(0, 0, 2 * radius, 2 * radius)
    for name in ("topleft", "topright", "bottomleft", "bottomright"):
        shapes.box(surface, colour, corner.move_to(**{name: getattr(rect, name)}), radius)
    pygame.draw.rect(surface, colour, rect, border_radius=radius + 2)  # the sprites only smooth its corners
    at, room = (rect.left + style.px(14), rect.top + style.px(19)), rect.width - style.px(28)
    return style.text(surface, title, at, colour=style.theme.text, size=SMALL, bold=True, room=room)


class Panel(ABC):
    title: ClassVar[str]
    about: ClassVar[str] = ""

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
        style, heading = self.style, paint_card(surface, self.style, self.rect, self.title)
        room = self.inside.right - heading.right - style.px(10)
        note = next((note for note in self.notes() if style.width(note) <= room), "")
        style.text(surface, note, (heading.right + style.px(10), heading.centery))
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

    def pointed_at(self, point: Point) -> set[Pair]:
        return set()
