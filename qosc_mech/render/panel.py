"""What all panels share."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import ClassVar

import pygame
from pygame import Rect, Surface

from qosc_mech.render import shapes
from qosc_mech.render.style import SMALL_SIZE, Point, Style
from qosc_mech.simulation.setup import Setup
from qosc_mech.simulation.timeline import Timeline, TimelineSamples

OscillatorPair = tuple[int, int]  # two oscillators, the lower first; one twice stands for itself


@dataclass
class ViewOptions:
    """The viewer's choices that change only the picture."""

    zoom: float = 1.0
    centre: Point = (0.5, 0.5)  # of the apparatus, as parts of its width and height
    pointer: Point | None = None
    force_arrows: bool = False
    trace_switches: int = 0  # how often they were changed: observables, populations, positions
    first_trace_kind: str = ""  # the kind that comes first, if not the usual
    other_view: bool = False  # the lanes in place of the row, or the reverse
    error_plot: bool = False
    sphere_angles: Point = (25.0, 18.0)  # of the Bloch sphere, in degrees around and up
    sweep_ends: tuple[Setup, ...] = ()  # of a glide, so that a scale holds through it
    comparison_run: Timeline | None = None  # an earlier run, to compare with
    highlighted_pairs: set[OscillatorPair] = field(default_factory=set)  # what the pointer is on

    @property
    def layout_key(self) -> object:
        """All that the fixed parts of a picture depend on."""
        return (
            self.zoom,
            self.centre,
            self.trace_switches,
            self.first_trace_kind,
            self.other_view,
            self.error_plot,
            self.sphere_angles,
            self.comparison_run,
        )


def paint_card(surface: Surface, style: Style, rect: Rect, title: str) -> Rect:
    """A rounded card with a heading. Gives the heading's place."""
    colour = style.theme.panel
    radius = style.px(10)
    corner = Rect(0, 0, 2 * radius, 2 * radius)
    for name in ("topleft", "topright", "bottomleft", "bottomright"):
        shapes.rounded_box(surface, colour, corner.move_to(**{name: getattr(rect, name)}), radius)
    pygame.draw.rect(surface, colour, rect, border_radius=radius + 2)  # the sprites only smooth its corners
    at = (rect.left + style.px(14), rect.top + style.px(19))
    room = rect.width - style.px(28)
    return style.draw_text(
        surface, title, at, colour=style.theme.text, size=SMALL_SIZE, bold=True, max_width=room
    )


class Panel(ABC):
    title: ClassVar[str]
    about: ClassVar[str] = ""

    def __init__(self, timeline: Timeline, style: Style, rect: Rect, viewing: ViewOptions) -> None:
        self.timeline = timeline
        self.style = style
        self.rect = rect
        self.viewing = viewing
        self.theme = style.theme
        self.setup = timeline.setup
        margin = style.px(14)
        heading = style.px(36)
        self.content_rect = Rect(
            rect.left + margin,
            rect.top + heading,
            rect.width - 2 * margin,
            rect.height - heading - style.px(10),
        )

    def paint(self, surface: Surface) -> None:
        """Draw what never changes."""
        style = self.style
        heading = paint_card(surface, self.style, self.rect, self.title)
        room = self.content_rect.right - heading.right - style.px(10)
        note = next((note for note in self.subtitles() if style.text_width(note) <= room), "")
        style.draw_text(surface, note, (heading.right + style.px(10), heading.centery))
        self.paint_content(surface)

    def subtitles(self) -> list[str]:
        """Words to follow the title, longest first; the first that fits is used."""
        return []

    @abstractmethod
    def paint_content(self, surface: Surface) -> None: ...

    @abstractmethod
    def draw(self, surface: Surface, frame: TimelineSamples) -> None:
        """Draw what changes, for a stretch of one step."""

    def describe(self, point: Point) -> str:
        """What is at a point of the frame last drawn."""
        return ""

    def pairs_at(self, point: Point) -> set[OscillatorPair]:
        return set()
