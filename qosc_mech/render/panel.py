"""This module defines the base class of the panels, and the viewer's options that they share.

A panel is a titled card that shows one view of a simulation, such as the apparatus or the quantum state. The
simulation is a timeline, which is computed in equal time steps. To "paint" is to draw what never changes,
once, on a backdrop. To "draw" is to add what moves, for each frame.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import ClassVar

import pygame
from pygame import Rect, Surface

from qosc_mech.plots.theme import mix_colours
from qosc_mech.render import shapes
from qosc_mech.render.scan_plot import ScanView
from qosc_mech.render.style import SMALL_SIZE, Point, Style
from qosc_mech.render.tally import Tally
from qosc_mech.simulation.setup import Setup
from qosc_mech.simulation.timeline import Timeline, TimelineSamples

# The indices of two oscillators, the lower first. The pair (i, i) stands for oscillator i alone.
OscillatorPair = tuple[int, int]

_BUTTON_TEXT_SIZE = 14


@dataclass
class ViewOptions:
    """ViewOptions holds the viewer's choices that change what is drawn, and not what is simulated."""

    zoom: float = 1.0  # the magnification of the apparatus
    centre: Point = (0.5, 0.5)  # the point of the apparatus in mid-view, as fractions of its width and height
    pointer: Point | None = None  # where the mouse is, in pixels
    force_arrows: bool = False
    # The traces are the plots against time. They show observables, populations or positions.
    trace_switches: int = 0  # how often the viewer has switched to the next kind of trace
    first_trace_kind: str = ""  # the kind that is shown before any switch; empty for the usual one
    other_view: bool = False  # whether to swap the apparatus's layout: a lane for each mass, or a single row
    error_plot: bool = False
    sphere_angles: Point = (
        25.0,
        18.0,
    )  # the azimuth and elevation of the eye on the Bloch sphere, in degrees
    # The scene at both ends of a lesson's parameter sweep, so that one scale can hold throughout it.
    sweep_ends: tuple[Setup, ...] = ()
    comparison_run: Timeline | None = None  # an earlier run, whose traces are shown too
    highlighted_pairs: set[OscillatorPair] = field(default_factory=set)  # those under the pointer
    coupling_scale: float = 0.0  # a coupling of this value is drawn thickest, unless some is stronger
    comparison_label: str = ""  # how the earlier run differs from the one on show
    scan: ScanView = field(default_factory=ScanView)
    tally: Tally | None = None  # the measurements made so far
    has_buttons: bool = False  # whether the panels offer their buttons, as they do in the app
    awaits_prediction: bool = False  # if so, the panels hide what would give a lesson's answer away

    @property
    def layout_key(self) -> object:
        """Return the options that the backdrop depends on. When they change, it must be painted again."""
        return (
            self.zoom,
            self.centre,
            self.trace_switches,
            self.first_trace_kind,
            self.other_view,
            self.error_plot,
            self.sphere_angles,
            self.comparison_run,
            self.awaits_prediction,
        )


def paint_card(surface: Surface, style: Style, rect: Rect, title: str) -> Rect:
    """Fill `rect` with a rounded card that has a title at its top left. Return the title's rectangle."""
    colour = style.theme.panel
    radius = style.px(10)
    # Antialiasing the whole card would be slow, so a small smooth sprite goes under each corner.
    corner = Rect(0, 0, 2 * radius, 2 * radius)
    for placed_corner in (
        corner.move_to(topleft=rect.topleft),
        corner.move_to(topright=rect.topright),
        corner.move_to(bottomleft=rect.bottomleft),
        corner.move_to(bottomright=rect.bottomright),
    ):
        shapes.rounded_box(surface, colour, placed_corner, radius)
    pygame.draw.rect(surface, colour, rect, border_radius=radius + 2)

    midleft = (rect.left + style.px(14), rect.top + style.px(19))
    max_width = rect.width - style.px(28)
    return style.draw_text(
        surface, title, midleft, colour=style.theme.text, size=SMALL_SIZE, bold=True, max_width=max_width
    )


class Panel(ABC):
    """A Panel shows one view of a timeline on a card that fills `rect`.

    A subclass keeps to `content_rect`, which is the part of the card below the title and inside the margins.
    """

    title: ClassVar[str]
    about: ClassVar[str] = ""  # the explanation that is shown while the pointer is on the title

    def __init__(self, timeline: Timeline, style: Style, rect: Rect, viewing: ViewOptions) -> None:
        self.timeline = timeline
        self.style = style
        self.rect = rect
        self.view_options = viewing
        self.theme = style.theme
        self.setup = timeline.setup
        self.buttons: dict[str, Rect] = {}  # by the name of the app's action that each performs

        side_margin = style.px(14)
        bottom_margin = style.px(10)
        title_height = style.px(36)
        self.content_rect = Rect(
            rect.left + side_margin,
            rect.top + title_height,
            rect.width - 2 * side_margin,
            rect.height - title_height - bottom_margin,
        )

    def paint(self, surface: Surface) -> None:
        """Paint what never changes: the card, its title, a subtitle if one fits, and the fixed content."""
        style = self.style
        title_box = paint_card(surface, style, self.rect, self.title)
        subtitle_left = title_box.right + style.px(10)
        free_width = self.content_rect.right - subtitle_left
        subtitle = next((text for text in self.subtitles() if style.text_width(text) <= free_width), "")
        style.draw_text(surface, subtitle, (subtitle_left, title_box.centery))
        self.paint_content(surface)

    def subtitles(self) -> list[str]:
        """Return texts that could follow the title, longest first. The first that fits is shown."""
        return []

    @abstractmethod
    def paint_content(self, surface: Surface) -> None:
        """Paint the content that never changes, such as axes and labels."""

    @abstractmethod
    def draw(self, surface: Surface, frame: TimelineSamples) -> None:
        """Draw the content that moves. `frame` holds the one time step to show."""

    def paint_buttons(self, surface: Surface, row: Rect, labels: dict[str, str]) -> None:
        """Paint buttons from the left of `row`, narrowed if need be. `labels` is by the names of actions."""
        style = self.style
        gap = style.px(6)
        widths = [style.text_width(label, _BUTTON_TEXT_SIZE) + style.px(22) for label in labels.values()]
        shrinkage = min(1, (row.width - gap * (len(labels) - 1)) / sum(widths))
        colour = mix_colours(self.theme.panel, self.theme.line, 0.55)
        left = row.left
        for (action, label), width in zip(labels.items(), widths, strict=True):
            box = row.move_to(left=left, width=round(width * shrinkage))
            shapes.rounded_box(surface, colour, box, style.px(6))
            style.draw_text(
                surface, label, box.center, "center", self.theme.text, _BUTTON_TEXT_SIZE, max_width=box.width
            )
            self.buttons[action] = box
            left = box.right + gap

    def draw_warning(self, surface: Surface, text: str, area: Rect) -> None:
        """Write a warning at the top right of `area`, over whatever is drawn there."""
        style = self.style
        box = Rect(0, 0, style.text_width(text) + style.px(12), style.line_height() + style.px(2))
        box.topright = area.topright
        shapes.rounded_box(surface, self.theme.panel, box, style.px(4))
        style.draw_text(surface, text, box.center, "center", self.theme.bad)

    def describe(self, point: Point) -> str:
        """Return a tooltip for what is at a pixel of the frame last drawn, or "" if there is none."""
        return ""

    def pairs_at(self, point: Point) -> set[OscillatorPair]:
        """Return the oscillators or couplings that are shown at a pixel, for all the panels to highlight."""
        return set()
