"""This module draws the Hinton diagram of a density matrix ρ.

Each entry is a square whose area is its magnitude, with a line like a clock's hand for its phase. A matrix
that is too large for that is drawn as a heat map of the magnitudes.
"""

import numpy as np
import pygame
from pygame import Rect, Surface, Vector2

from qosc_mech.matrices import Array
from qosc_mech.plots.theme import mix_colours
from qosc_mech.quantum.model import Model
from qosc_mech.render import shapes
from qosc_mech.render.style import Point, Style

CAPTION_SIZE = 12
_MAX_LEVELS_AS_SQUARES = 24
_MIN_SIDE_WITH_HAND = 7  # pixels


class HintonDiagram:
    """A HintonDiagram draws the density matrices of one model in a square on the screen."""

    def __init__(self, style: Style, rect: Rect, model: Model, full_scale: float, is_inset: bool) -> None:
        """Set up a diagram in which an entry of magnitude `full_scale` fills its cell.

        An inset is a small diagram beside something else, and is labelled only with "ρ".
        """
        self.rect = rect
        self._style = style
        self._model = model
        self._full_scale = full_scale
        self._is_inset = is_inset

    def paint(self, surface: Surface) -> None:
        """Paint the background and the labels, which never change."""
        style = self._style
        background = mix_colours(style.theme.panel, style.theme.background, 0.6)
        pygame.draw.rect(surface, background, self.rect, border_radius=4)
        if self._is_inset:
            label_right = (self.rect.left - style.px(5), self.rect.centery)
            style.draw_text(surface, "ρ", label_right, "midright", size=14)
        elif self._model.size <= _MAX_LEVELS_AS_SQUARES:
            self._paint_level_marks(surface)
            self._paint_caption(surface)

    def _paint_level_marks(self, surface: Surface) -> None:
        """Paint a mark in each level's colour to the left of its row, and another above its column."""
        rect = self.rect
        size = self._model.size
        thickness = self._style.px(3)
        length = rect.width / size - 4
        for level in range(size):
            offset = rect.width * level / size + 2
            colour = self._style.theme.series_colour(level)
            surface.fill(colour, (rect.left - thickness - 2, rect.top + offset, thickness, length))
            surface.fill(colour, (rect.left + offset, rect.top - thickness - 2, length, thickness))

    def _paint_caption(self, surface: Surface) -> None:
        """Write the longest caption that fits under the diagram."""
        style = self._style
        max_width = self.rect.width + style.px(30)
        captions = ("ρ: the area is its size, the hand its phase", "ρ: area and phase")
        caption = next((text for text in captions if style.text_width(text, CAPTION_SIZE) < max_width), "ρ")
        caption_top = (self.rect.centerx, self.rect.bottom + 1)
        style.draw_text(surface, caption, caption_top, "midtop", size=CAPTION_SIZE)

    def describe(self, point: Point) -> str:
        """Return the tooltip for the entry at a screen point inside the diagram."""
        model = self._model
        x, y = point
        column = int((x - self.rect.left) * model.size / self.rect.width)
        row = int((y - self.rect.top) * model.size / self.rect.width)
        entry = f"ρ({model.level_name(row)},{model.level_name(column)})"
        return f"{entry}: the area is its size, and the hand its phase"

    def draw(self, surface: Surface, rho: Array) -> None:
        """Draw a density matrix: as squares if it is small, and else as a heat map."""
        magnitudes = np.minimum(np.abs(rho) / self._full_scale, 1)
        if len(rho) > _MAX_LEVELS_AS_SQUARES:
            self._draw_heat_map(surface, magnitudes)
        else:
            self._draw_squares(surface, rho, magnitudes)

    def _draw_heat_map(self, surface: Surface, magnitudes: Array) -> None:
        """Colour each cell by the root of its magnitude over the largest, which brings out weak entries."""
        theme = self._style.theme
        brightness = np.sqrt(magnitudes.T / (magnitudes.max() or 1))  # axes: x, y, as pygame wants
        pixels = theme.panel + brightness[:, :, None] * np.subtract(theme.accent, theme.panel)
        image = pygame.surfarray.make_surface(pixels.astype(np.uint8))
        surface.blit(pygame.transform.scale(image, self.rect.size), self.rect)

    def _draw_squares(self, surface: Surface, rho: Array, magnitudes: Array) -> None:
        """Draw a square for each entry of ρ that covers a pixel, with a phase hand on larger coherences.

        `magnitudes` holds |ρ| as fractions of full scale.
        """
        theme = self._style.theme
        cell_side = self.rect.width / len(rho)
        rows, columns = np.nonzero(magnitudes * cell_side * cell_side >= 1)
        for row, column in zip(rows.tolist(), columns.tolist(), strict=True):
            centre = Vector2(self.rect.topleft) + Vector2(column + 0.5, row + 0.5) * cell_side
            side = 0.94 * cell_side * magnitudes[row, column] ** 0.5
            colour = theme.series_colour(row) if row == column else theme.muted
            surface.fill(colour, Rect(0, 0, side, side).move_to(center=centre))
            if row != column and side >= _MIN_SIDE_WITH_HAND:
                hand = Vector2(side / 2, 0).rotate_rad(-np.angle(rho[row, column]))  # screen y points down
                shapes.line(surface, theme.background, centre, centre + hand, max(1, side / 14))
