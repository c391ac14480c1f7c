"""This module draws a square matrix as a grid of shaded cells, with a heading and a name beside each row."""

from collections.abc import Callable, Sequence

import numpy as np
from pygame import Rect, Surface

from qosc_mech.matrices import Array, max_abs
from qosc_mech.plots.theme import Colour, mix_colours
from qosc_mech.render.style import Point, Style, format_number
from qosc_mech.simulation.timeline import TimelineSamples

_NEGLIGIBLE_FRACTION = 1e-3  # of the scale; such an entry is written as zero
_ROW_NAME_SIZE = 14
_MIN_HEADING_SIZE = 11
_MIN_ENTRY_SIZE = 10  # cells that would need a smaller font are only shaded


def format_matrix_entry(value: complex, scale: float, digits: int) -> str:
    """Return a complex number as text, such as "1.5−2i", to a number of significant digits.

    A real or imaginary part that is negligible beside `scale` is left out. If both are, the text is "·".
    """
    threshold = _NEGLIGIBLE_FRACTION * scale
    terms = []
    if abs(value.real) > threshold:
        terms.append(format_number(value.real, digits))
    if abs(value.imag) > threshold:
        terms.append(f"{format_number(value.imag, digits)}i")
    if not terms:
        return "·"
    return "+".join(terms).replace("+−", "−")


def _entry_texts(value: complex, scale: float, is_diagonal: bool) -> list[str]:
    """Return ways to write a matrix entry, from the widest to the narrowest.

    The last is only its sign, or "i" if it is complex, because a single digit would mislead.
    """
    most_digits = 4 if is_diagonal else 3
    texts = [format_matrix_entry(value, scale, digits) for digits in (most_digits, 3, 2)]
    if texts[0] == "·":
        symbol = "·"
    elif "i" in texts[0]:
        symbol = "i"
    else:
        symbol = "−" if value.real < 0 else "+"
    return [*texts, symbol]


class MatrixTable:
    """A MatrixTable lays out and draws a matrix that may change from one frame of a run to the next."""

    def __init__(
        self,
        style: Style,
        box: Rect,
        heading: str,
        row_names: Sequence[str],
        row_colours: Sequence[Colour],
        matrix_in: Callable[[TimelineSamples], Array],
        scale: float,
    ) -> None:
        """Centre the heading and the grid in `box`. Row names are dropped if there is no room for them.

        `matrix_in` gives the matrix in a frame. An off-diagonal entry of size `scale` is shaded fully. With a
        scale of 0, the largest entry in each frame is used instead.
        """
        self.matrix_in = matrix_in
        self._style = style
        self._heading = heading
        self._row_colours = row_colours
        self._scale = scale
        size = len(row_names)

        font_size = min(26, max(18, 0.085 * box.height / style.scale))
        heading_height = style.line_height(font_size) + style.px(0.4 * font_size)
        self._cell_height = max(1, min((box.height - heading_height - style.px(8)) // size, style.px(72)))

        names_width = max(style.text_width(name, _ROW_NAME_SIZE) for name in row_names) + style.px(8)
        names_fit = self._cell_height >= style.px(15) and names_width < 0.3 * box.width
        self._row_names = row_names if names_fit else [""] * size
        left_margin = names_width if names_fit else 0
        width_per_column = (box.width - left_margin - style.px(4)) // size
        self._cell_width = max(1, min(width_per_column, style.px(130), 3 * self._cell_height))

        grid_height = size * self._cell_height
        top = box.top + (box.height - heading_height - grid_height) // 2
        self._heading_rect = Rect(box.left, top, box.width, heading_height)
        self._grid = Rect(0, self._heading_rect.bottom, size * self._cell_width, grid_height)
        self._grid.centerx = box.centerx + left_margin // 2

    def cell(self, row: int, column: int) -> Rect:
        """Return the rectangle on the screen of one entry."""
        left = self._grid.left + column * self._cell_width
        top = self._grid.top + row * self._cell_height
        return Rect(left, top, self._cell_width, self._cell_height)

    def cell_at(self, point: Point) -> tuple[int, int] | None:
        """Return the row and column of the entry under a screen point, or None outside the grid."""
        if not self._grid.collidepoint(point):
            return None
        x, y = point
        return int(y - self._grid.top) // self._cell_height, int(x - self._grid.left) // self._cell_width

    def paint_labels(self, surface: Surface) -> None:
        """Write the heading in the largest font that fits, and the name of each row."""
        style = self._style
        rect = self._heading_rect
        # A heading's rectangle is 1.72 font sizes high: 1.32 for its line and 0.4 of padding.
        font_size = max(round(rect.height / style.scale / 1.72), _MIN_HEADING_SIZE)
        while font_size > _MIN_HEADING_SIZE and style.text_width(self._heading, font_size) > rect.width:
            font_size -= 1
        style.draw_text(surface, self._heading, rect.center, "center", style.theme.text, font_size)

        for row, (name, colour) in enumerate(zip(self._row_names, self._row_colours, strict=True)):
            name_right = self.cell(row, 0).move(-style.px(6), 0).midleft
            style.draw_text(surface, name, name_right, "midright", colour, _ROW_NAME_SIZE)

    def draw_entries(self, surface: Surface, frame: TimelineSamples) -> None:
        """Shade each cell for a frame, and write its entry with as many digits as fit.

        A diagonal cell takes its row's colour. Any other is shaded more strongly the larger its entry is.
        """
        style = self._style
        theme = style.theme
        matrix = self.matrix_in(frame)
        scale = self._scale or max_abs(matrix) or 1.0
        font_size = self._entry_font_size()
        gutter = 2 if self._cell_height > 6 else 0  # pixels between cells

        for (row, column), value in np.ndenumerate(matrix):
            box = self.cell(row, column).inflate(-gutter, -gutter)
            if row == column:
                colour = mix_colours(theme.panel, self._row_colours[row], 0.35)
            else:
                opacity = 0.04 + 0.3 * min(abs(value) / scale, 1) ** 0.5
                colour = mix_colours(theme.panel, theme.muted, opacity)
            surface.fill(colour, box)

            if font_size < _MIN_ENTRY_SIZE:
                continue
            for text in _entry_texts(complex(value), scale, is_diagonal=row == column):
                if style.text_width(text, font_size) <= box.width:
                    style.draw_text(surface, text, box.center, "center", theme.text, font_size)
                    break

    def _entry_font_size(self) -> float:
        """Return the font size for entries: in proportion to a cell's width, but no taller than it allows."""
        display_scale = self._style.scale
        inner = self.cell(0, 0).inflate(-2, -2)
        # A narrow cell gets a larger font for its width than a wide one, and so shows fewer digits.
        size_if_narrow = min(18, 0.28 * inner.width / display_scale)
        size_if_wide = 0.19 * inner.width / display_scale
        return min(0.62 * inner.height / display_scale, max(size_if_narrow, size_if_wide, 11))
