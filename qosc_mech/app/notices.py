"""What floats over the panels: a message, a tooltip, and the progress of long work."""

import time

import pygame
from pygame import Rect, Surface

from qosc_mech.plots.theme import Colour, mix_colours
from qosc_mech.render.style import SMALL_SIZE, Point, Style


def _bubble(surface: Surface, style: Style, box: Rect, edge: Colour) -> None:
    pygame.draw.rect(surface, mix_colours(style.theme.background, edge, 0.12), box, border_radius=style.px(6))
    pygame.draw.rect(surface, edge, box, style.px(1.5), style.px(6))


def draw_tooltip(surface: Surface, style: Style, text: str, point: Point) -> None:
    box = Rect(
        point[0] + style.px(14), point[1] + style.px(20), style.text_width(text) + style.px(20), style.px(30)
    )
    if point[1] > surface.height - style.px(170):  # clear of the controls along the bottom
        box.bottom = point[1] - style.px(44)
    box.clamp_ip(surface.get_rect())
    _bubble(surface, style, box, style.theme.muted)
    style.draw_text(surface, text, box.center, "center", style.theme.text)


def draw_progress(surface: Surface, style: Style, stage: Rect, task: str, fraction: float) -> Rect:
    box = Rect(0, 0, style.px(460), style.px(58)).move_to(midtop=stage.midtop)
    _bubble(surface, style, box, style.theme.accent)
    inner = box.inflate(-style.px(28), -style.px(18))
    style.draw_text(surface, f"{task}…", inner.topleft, "topleft", style.theme.text)
    style.draw_text(surface, "Esc cancels", inner.topright, "topright")
    bar = inner.move_to(height=style.px(8), bottom=inner.bottom)
    surface.fill(style.theme.line, bar)
    surface.fill(style.theme.accent, bar.move_to(width=round(bar.width * fraction)))
    return box


class MessageBanner:
    def __init__(self) -> None:
        self.text = ""
        self.is_error = False
        self._until = 0.0

    def show(self, text: str, is_error: bool = False) -> None:
        """Long enough to be read twice. An empty text clears the last one."""
        self.text = text
        self.is_error = is_error
        self._until = time.monotonic() + 4 + len(text) / 15

    def draw(self, surface: Surface, style: Style, stage: Rect) -> None:
        if time.monotonic() > self._until:
            self.text = ""
        if not self.text:
            return
        margin = style.px(14)
        lines = style.wrap_lines(
            ("⚠ " if self.is_error else "") + self.text,
            min(stage.width, style.px(1400)) - 4 * margin,
            SMALL_SIZE,
            6,
        )
        size = max(map(style.text_width, lines)) + 2 * margin, len(lines) * style.line_height() + margin
        box = Rect((0, 0), size).move_to(midtop=stage.midtop)
        _bubble(surface, style, box, style.theme.bad if self.is_error else style.theme.accent)
        for row, line in enumerate(lines):
            at = box.left + margin, box.top + margin // 2 + row * style.line_height()
            style.draw_text(surface, line, at, "topleft", style.theme.text)
