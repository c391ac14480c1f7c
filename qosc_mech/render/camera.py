"""Whole frames with no display and no widgets: a title, the time and the chosen panels."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import pygame
from pygame import Rect, Surface

from qosc_mech.plots.theme import THEMES, Theme
from qosc_mech.render import shapes
from qosc_mech.render.panel import ViewOptions, paint_card
from qosc_mech.render.panel_grid import PanelGrid
from qosc_mech.render.panels.apparatus import view_class_for
from qosc_mech.render.panels.mapping import format_matrix_entry
from qosc_mech.render.style import BODY_SIZE, TITLE_SIZE, Style, format_number, scale_for_frame
from qosc_mech.simulation.machine import Machine
from qosc_mech.simulation.preview import MAX_OSCILLATORS_IN_LANES, run_preview
from qosc_mech.simulation.timeline import Timeline

# Smaller pictures are drawn at this size and shrunk, since text cannot shrink alone.
_SMALLEST = 800, 450


def clock_text(timeline: Timeline, time: float) -> str:
    """With as many decimals throughout as the page needs, so that the digits keep their places."""
    decimals = max(0, 2 - math.floor(math.log10(timeline.page_duration)))
    time += timeline.setup.origin
    digits = f"{time:,.{decimals}f}" if 1e-3 <= timeline.page_duration < 1e7 else format_number(time, 3)
    return f"t = {digits} {timeline.setup.time_unit}".rstrip()


class FrameText(NamedTuple):
    """What is written around the panels."""

    title: str
    about: str = ""
    parameters: Mapping[str, complex] = {}
    caption: str = ""
    step_label: str = ""  # which step of a lesson


def paint_caption(surface: Surface, style: Style, box: Rect, caption: str) -> None:
    """As large as fits, in lines of about the same length."""

    def lines(size: int, width: float) -> int:
        return len(style.wrap_lines(caption, width, size))

    size = next((s for s in (24, 21, 18, 16) if lines(s, box.width) * style.line_height(s) <= box.height), 14)
    count = lines(size, box.width)
    widths = (round(box.width * share) for share in (0.6, 0.7, 0.8, 0.9, 1) if count > 1 or share == 1)
    width = next(width for width in widths if lines(size, width) == count)
    height = min(count * style.line_height(size), box.height)
    style.draw_paragraph(
        surface, caption, box.move_to(size=(width, height), midleft=box.midleft), style.theme.text, size
    )


class Camera:
    def __init__(
        self,
        timeline: Timeline,
        size: tuple[int, int],
        theme: Theme,
        panels: Sequence[str],
        words: FrameText | None,
        viewing: ViewOptions,
    ) -> None:
        self._timeline = timeline
        self._size = size
        self._captions = words is not None
        factor = max(1, max(_SMALLEST) / max(size), min(_SMALLEST) / min(size))
        width, height = (min(round(side * factor), max(side, 4096)) for side in size)
        self._style = style = Style(theme, scale_for_frame((width, height)))
        self._backdrop = Surface((width, height), depth=32)
        self._backdrop.fill(theme.background)
        margin = style.px(14)
        room = Rect(margin, margin, width - 2 * margin, height - 2 * margin)
        self._clock_at = room.right - style.px(6), room.top + style.px(16)
        if words is not None and words.caption:
            bar = room.move_to(height=style.px(76), bottom=room.bottom)
            paint_card(self._backdrop, style, bar, "")
            count = style.draw_text(self._backdrop, words.step_label, (bar.left + style.px(16), bar.centery))
            left = count.right + style.px(22)
            paint_caption(
                self._backdrop,
                style,
                Rect(left, bar.top + 4, bar.right - left - style.px(12), bar.height - 8),
                words.caption,
            )
            room.height -= bar.height + style.px(10)
        top = room.top if words is None else self._paint_heading(room, words)
        self._board = PanelGrid(
            timeline, style, Rect(room.left, top, room.width, room.bottom - top), panels, viewing
        )
        self._board.paint(self._backdrop)
        self._surface = self._backdrop.copy()

    def _paint_heading(self, room: Rect, words: FrameText) -> int:
        style = self._style
        left = room.left + style.px(6)
        for_clock = style.text_width(
            clock_text(self._timeline, self._timeline.page_duration), BODY_SIZE + 3
        ) + style.px(40)
        at = left, self._clock_at[1]
        values = "   ".join(
            f"{name} = {format_matrix_entry(complex(v), 0, 3).replace('·', '0')}"
            for name, v in words.parameters.items()
        )
        if values and style.text_width(values, BODY_SIZE) + style.text_width(
            words.title, TITLE_SIZE, True
        ) + for_clock < room.width - style.px(30):
            style.draw_text(
                self._backdrop, values, (room.right - for_clock, at[1]), "midright", size=BODY_SIZE
            )
        style.draw_text(
            self._backdrop,
            words.title,
            at,
            colour=style.theme.text,
            size=TITLE_SIZE,
            bold=True,
            max_width=room.width - for_clock,
        )
        # A short frame needs its height for the apparatus.
        lines = 0 if room.height < 640 * style.scale else 2 if room.width > room.height else 4
        about = Rect(left, room.top + style.px(38), room.width - style.px(12), lines * style.line_height(16))
        return about.top + style.draw_paragraph(self._backdrop, words.about, about, size=16) + style.px(8)

    def draw_frame(self, step: int) -> Surface:
        """Valid until the next one is taken."""
        frame = self._timeline.frame(step)
        surface = self._surface
        style = self._style
        surface.blit(self._backdrop, (0, 0))
        self._board.draw(surface, frame)
        if self._captions:
            style.draw_text(
                surface,
                clock_text(self._timeline, frame.t[0]),
                self._clock_at,
                "midright",
                style.theme.text,
                BODY_SIZE + 3,
            )
        return surface if surface.size == self._size else pygame.transform.smoothscale(surface, self._size)


def draw_still(
    machine: Machine, size: tuple[int, int], theme: Theme, panels: Sequence[str], share: float
) -> Surface:
    """The panels alone, at a share of the way through the run."""
    rough = run_preview(machine.setup)
    steps = 240
    camera = Camera(
        Timeline(machine, rough, rough.page_duration, steps), size, theme, panels, None, ViewOptions()
    )
    return camera.draw_frame(round(share * steps))


def draw_thumbnail(machine: Machine, size: tuple[int, int], theme: Theme) -> Surface:
    """The apparatus alone, with no words."""
    rough = run_preview(machine.setup)
    steps = 32
    timeline = Timeline(machine, rough, rough.page_duration, steps)
    style = Style(theme, 1.0)
    surface = Surface((round(400 * size[0] / size[1]), 400), depth=32)
    surface.fill(theme.panel)
    view = view_class_for(timeline)(timeline, style, surface.get_rect().inflate(-24, -16), ViewOptions())
    view.paint(surface)
    # A drive's parts, and a spreading wave, are there to see only well into the run.
    late = machine.programme.varies or machine.apparatus.size > MAX_OSCILLATORS_IN_LANES
    view.draw(surface, timeline.frame(steps * 17 // 32 if late else 1))
    return pygame.transform.smoothscale(surface, size)


def draw_app_icon() -> Surface:
    """A block on a spring."""
    theme = THEMES["dark"]
    surface = Surface((64, 64), pygame.SRCALPHA)
    shapes.rounded_box(surface, theme.panel, surface.get_rect(), 14)
    shapes.coil(surface, (theme.metal, theme.muted), (4, 32), (36, 32), 22, 3, 2)
    shapes.rounded_box(surface, theme.accent, Rect(35, 19, 24, 26), 5)
    return surface
