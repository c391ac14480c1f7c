"""Whole frames with no display and no widgets: a title, the time and the chosen panels."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import pygame
from pygame import Rect, Surface

from qosc_mech.render import shapes
from qosc_mech.render.board import Board
from qosc_mech.render.panel import Viewing, paint_card
from qosc_mech.render.panels.apparatus import view_for
from qosc_mech.render.panels.mapping import entry_text
from qosc_mech.render.style import BODY, TITLE, Style, figure, scale_for
from qosc_mech.render.theme import THEMES, Theme
from qosc_mech.simulation.machine import Machine
from qosc_mech.simulation.preview import LARGEST_IN_LANES, preview
from qosc_mech.simulation.timeline import Timeline

# Smaller pictures are drawn at this size and shrunk, since text cannot shrink alone.
_SMALLEST = 800, 450


def clock(timeline: Timeline, time: float) -> str:
    """With as many decimals throughout as the page needs, so that the digits keep their places."""
    decimals = max(0, 2 - math.floor(math.log10(timeline.page)))
    time += timeline.setup.origin
    digits = f"{time:,.{decimals}f}" if 1e-3 <= timeline.page < 1e7 else figure(time, 3)
    return f"t = {digits} {timeline.setup.time_unit}".rstrip()


class Words(NamedTuple):
    """What is written around the panels."""

    title: str
    about: str = ""
    parameters: Mapping[str, complex] = {}
    caption: str = ""
    place: str = ""  # which step of a lesson


def paint_caption(surface: Surface, style: Style, box: Rect, caption: str) -> None:
    """As large as fits, in lines of about the same length."""

    def lines(size: int, width: float) -> int:
        return len(style.wrapped(caption, width, size))

    size = next((s for s in (24, 21, 18, 16) if lines(s, box.width) * style.line_height(s) <= box.height), 14)
    count = lines(size, box.width)
    widths = (round(box.width * share) for share in (0.6, 0.7, 0.8, 0.9, 1) if count > 1 or share == 1)
    width = next(width for width in widths if lines(size, width) == count)
    height = min(count * style.line_height(size), box.height)
    style.paragraph(
        surface, caption, box.move_to(size=(width, height), midleft=box.midleft), style.theme.text, size
    )


class Camera:
    def __init__(
        self,
        timeline: Timeline,
        size: tuple[int, int],
        theme: Theme,
        panels: Sequence[str],
        words: Words | None,
        viewing: Viewing,
    ) -> None:
        self._timeline, self._size, self._captions = timeline, size, words is not None
        factor = max(1, max(_SMALLEST) / max(size), min(_SMALLEST) / min(size))
        width, height = (min(round(side * factor), max(side, 4096)) for side in size)
        self._style = style = Style(theme, scale_for((width, height)))
        self._backdrop = Surface((width, height), depth=32)
        self._backdrop.fill(theme.background)
        margin = style.px(14)
        room = Rect(margin, margin, width - 2 * margin, height - 2 * margin)
        self._clock_at = room.right - style.px(6), room.top + style.px(16)
        if words is not None and words.caption:
            bar = room.move_to(height=style.px(76), bottom=room.bottom)
            paint_card(self._backdrop, style, bar, "")
            count = style.text(self._backdrop, words.place, (bar.left + style.px(16), bar.centery))
            left = count.right + style.px(22)
            paint_caption(
                self._backdrop,
                style,
                Rect(left, bar.top + 4, bar.right - left - style.px(12), bar.height - 8),
                words.caption,
            )
            room.height -= bar.height + style.px(10)
        top = room.top if words is None else self._paint_heading(room, words)
        self._board = Board(
            timeline, style, Rect(room.left, top, room.width, room.bottom - top), panels, viewing
        )
        self._board.paint(self._backdrop)
        self._surface = self._backdrop.copy()

    def _paint_heading(self, room: Rect, words: Words) -> int:
        style = self._style
        left, for_clock = (
            room.left + style.px(6),
            style.width(clock(self._timeline, self._timeline.page), BODY + 3) + style.px(40),
        )
        at = left, self._clock_at[1]
        values = "   ".join(
            f"{name} = {entry_text(complex(v), 0, 3).replace('·', '0')}"
            for name, v in words.parameters.items()
        )
        if values and style.width(values, BODY) + style.width(
            words.title, TITLE, True
        ) + for_clock < room.width - style.px(30):
            style.text(self._backdrop, values, (room.right - for_clock, at[1]), "midright", size=BODY)
        style.text(
            self._backdrop,
            words.title,
            at,
            colour=style.theme.text,
            size=TITLE,
            bold=True,
            room=room.width - for_clock,
        )
        # A short frame needs its height for the apparatus.
        lines = 0 if room.height < 640 * style.scale else 2 if room.width > room.height else 4
        about = Rect(left, room.top + style.px(38), room.width - style.px(12), lines * style.line_height(16))
        return about.top + style.paragraph(self._backdrop, words.about, about, size=16) + style.px(8)

    def picture(self, step: int) -> Surface:
        """Valid until the next one is taken."""
        frame, surface, style = self._timeline.frame(step), self._surface, self._style
        surface.blit(self._backdrop, (0, 0))
        self._board.draw(surface, frame)
        if self._captions:
            style.text(
                surface,
                clock(self._timeline, frame.t[0]),
                self._clock_at,
                "midright",
                style.theme.text,
                BODY + 3,
            )
        return surface if surface.size == self._size else pygame.transform.smoothscale(surface, self._size)


def still(
    machine: Machine, size: tuple[int, int], theme: Theme, panels: Sequence[str], share: float
) -> Surface:
    """The panels alone, at a share of the way through the run."""
    rough, steps = preview(machine.setup), 240
    camera = Camera(Timeline(machine, rough, rough.page, steps), size, theme, panels, None, Viewing())
    return camera.picture(round(share * steps))


def thumbnail(machine: Machine, size: tuple[int, int], theme: Theme) -> Surface:
    """The apparatus alone, with no words."""
    rough, steps = preview(machine.setup), 32
    timeline, style = Timeline(machine, rough, rough.page, steps), Style(theme, 1.0)
    surface = Surface((round(400 * size[0] / size[1]), 400), depth=32)
    surface.fill(theme.panel)
    view = view_for(timeline)(timeline, style, surface.get_rect().inflate(-24, -16), Viewing())
    view.paint(surface)
    # A drive's parts, and a spreading wave, are there to see only well into the run.
    late = machine.programme.varies or machine.apparatus.size > LARGEST_IN_LANES
    view.draw(surface, timeline.frame(steps * 17 // 32 if late else 1))
    return pygame.transform.smoothscale(surface, size)


def icon() -> Surface:
    """A block on a spring."""
    theme, surface = THEMES["dark"], Surface((64, 64), pygame.SRCALPHA)
    shapes.box(surface, theme.panel, surface.get_rect(), 14)
    shapes.coil(surface, (theme.metal, theme.muted), (4, 32), (36, 32), 22, 3, 2)
    shapes.box(surface, theme.accent, Rect(35, 19, 24, 26), 5)
    return surface
