"""This module scales lengths to the size of a frame, and formats and draws text.

A nominal length is the number of pixels that something has in a frame of 1600×900. Every font `size` here is
nominal, and is scaled when it is used. Positions, widths and rectangles are in real pixels.
"""

import math
import re
from functools import lru_cache
from pathlib import Path

import pygame
from pygame import Rect, Surface

from qosc_mech import files
from qosc_mech.errors import warn
from qosc_mech.plots.theme import Colour, Theme

Point = tuple[float, float]

TITLE_SIZE = 26
BODY_SIZE = 17
SMALL_SIZE = 15

_MIN_SCALE = 0.78
_LINE_SPACING = 1.32  # as a multiple of the font size
_MAX_TEXT_LENGTH = 1200  # in characters. A scene's text may be of any length, and the rest is never drawn
_UNASSIGNED_CHARACTER = "\u0378"  # no font has a glyph for it


def font_file(bold: bool = False) -> Path:
    """Return the path of the font that comes with the package."""
    return files.bundled_folder("assets/fonts") / ("DejaVuSans-Bold.ttf" if bold else "DejaVuSans.ttf")


def warn_of_missing_letters(*texts: str) -> None:
    """Warn if the font has no glyph for some character of the texts.

    pygame draws the same empty box for every such character, so each is compared with that box.
    """
    characters = set("".join(text[:_MAX_TEXT_LENGTH] for text in texts))
    letters = sorted(letter for letter in characters if not letter.isascii() and letter.isprintable())
    if not letters:
        return
    pygame.font.init()
    font = pygame.Font(font_file(), 12)

    def pixels_of(letter: str) -> bytes:
        return pygame.image.tobytes(font.render(letter, True, "white"), "RGBA")

    empty_box = pixels_of(_UNASSIGNED_CHARACTER)
    missing = [letter for letter in letters if pixels_of(letter) == empty_box]
    if missing:
        warn(
            f"the font lacks {len(missing)} of its letters, such as U+{ord(missing[0]):04X}, and "
            "draws boxes for them"
        )


def scale_for_frame(size: tuple[int, int]) -> float:
    """Return the real pixels for each nominal one, in a landscape or portrait frame of this size.

    The scale has a floor, so a small frame gives up space to keep its text readable.
    """
    return max(_MIN_SCALE, min(max(size) / 1600, min(size) / 900))


@lru_cache(maxsize=1024)  # the same ticks are labelled in every frame
def format_number(value: float, digits: int = 3) -> str:
    """Return a number as short text with so many significant `digits`, such as "1230" or "−4.5e−7"."""
    text = f"{value + 0.0:.{digits}g}"  # adding zero turns −0.0 into 0.0
    if 1 <= abs(value) < 1e4:  # these read better without an exponent
        text = f"{float(text):.{max(digits, 5)}g}"
    text = re.sub(r"e\+?(-?)0*", r"e\1", text)  # drops the exponent's plus sign and leading zeros
    return text.replace("-", "−")


def round_ticks(low: float, high: float, max_ticks: int) -> list[float]:
    """Return round numbers from `low` to `high` to mark an axis with, in at most `max_ticks` intervals.

    They are the multiples of the smallest step that will do, among 1, 2, 2.5 and 5 times a power of ten.
    """
    min_step = (high - low) / max(max_ticks, 1)
    power = 10.0 ** math.floor(math.log10(min_step))
    # The small allowances here keep a rounding error from losing a step or a tick that just fits.
    step = next(factor * power for factor in (1, 2, 2.5, 5, 10) if factor * power >= min_step * 0.999)
    first = math.ceil(low / step - 1e-9)
    last = math.floor(high / step + 1e-9)
    return [multiple * step for multiple in range(first, last + 1)]


class Style:
    """A Style draws text in a colour theme, at a `scale` of so many real pixels for each nominal one."""

    def __init__(self, theme: Theme, scale: float) -> None:
        pygame.font.init()
        self.theme = theme
        self.scale = scale

        # The same labels are drawn in every frame, so each Style caches its fonts and what it makes of text.
        @lru_cache(maxsize=32)
        def load_font(pixels: int, bold: bool) -> pygame.Font:
            return pygame.Font(font_file(bold), pixels)

        @lru_cache(maxsize=1024)
        def render_text(text: str, pixels: int, bold: bool, colour: Colour) -> Surface:
            return load_font(pixels, bold).render(text, True, colour)

        @lru_cache(maxsize=4096)
        def measure_text(text: str, pixels: int, bold: bool) -> int:
            width, _ = load_font(pixels, bold).size(_as_one_line(text))
            return width

        self._load_font = load_font
        self._measure_text = measure_text
        self._render_text = render_text

    def px(self, length: float) -> int:
        """Convert a nominal length to a whole number of real pixels, which is at least 1."""
        return max(1, round(length * self.scale))

    def font(self, size: float, bold: bool = False) -> pygame.Font:
        """Return the font of a nominal size."""
        return self._load_font(self.px(size), bold)

    def text_width(self, text: str, size: float = SMALL_SIZE, bold: bool = False) -> int:
        """Return how many pixels wide the text is when it is drawn as one line."""
        return self._measure_text(text, self.px(size), bold)

    def line_height(self, size: float = SMALL_SIZE) -> int:
        """Return the pixels from one line of a paragraph to the next."""
        return round(_LINE_SPACING * self.px(size))

    def draw_text(
        self,
        surface: Surface,
        text: str,
        at: Point,
        anchor: str = "midleft",
        colour: Colour | None = None,
        size: float = SMALL_SIZE,
        bold: bool = False,
        max_width: float | None = None,
    ) -> Rect:
        """Draw one line of text, and return the rectangle that it covers.

        `anchor` names the point of that rectangle which is put `at` the position, as pygame's Rect names it.
        The colour is the theme's muted one by default. Text wider than `max_width` is shortened with "…".
        """
        line = _as_one_line(text) if max_width is None else self.shorten_to_fit(text, max_width, size, bold)
        image = self._render_text(line or " ", self.px(size), bold, colour or self.theme.muted)
        box = image.get_rect(**{anchor: (round(at[0]), round(at[1]))})
        surface.blit(image, box)
        return box

    def shorten_to_fit(
        self, text: str, max_width: float, size: float = SMALL_SIZE, bold: bool = False
    ) -> str:
        """Return the text as one line, with "…" in place of what does not fit in `max_width` pixels.

        A name of one or two words loses its middle, since names often differ only at their ends. Longer
        text loses its end.
        """
        text = _as_one_line(text)
        width = self.text_width(text, size, bold)
        is_name = text.count(" ") < 2
        if is_name and width > max_width:
            fitting_length = int(len(text) * max_width / width)
            end_length = max(1, (fitting_length - 2) // 2)
            text = f"{text[:end_length]}…{text[-end_length:]}"
            width = self.text_width(text, size, bold)

        while len(text) > 1 and width > max_width:
            fitting_length = int(len(text) * max_width / width)
            # At least two characters go, so that the text gets shorter even with the "…" added.
            kept_length = max(0, min(len(text) - 2, fitting_length))
            text = text[:kept_length].rstrip() + "…"
            width = self.text_width(text, size, bold)
        return text

    def wrap_lines(
        self, text: str, max_width: float, size: float = SMALL_SIZE, max_lines: int = 99
    ) -> list[str]:
        """Break text at its spaces into lines of at most `max_width` pixels.

        Words that would need more than `max_lines` go on the last line, which is then shortened with "…".
        """
        words = _as_one_line(text).split()
        lines = words[:1]
        for word in words[1:]:
            longer_line = f"{lines[-1]} {word}"
            if len(lines) >= max_lines or self.text_width(longer_line, size) <= max_width:
                lines[-1] = longer_line
            else:
                lines.append(word)
        return [self.shorten_to_fit(line, max_width, size) for line in lines]

    def draw_paragraph(
        self, surface: Surface, text: str, box: Rect, colour: Colour | None = None, size: float = SMALL_SIZE
    ) -> int:
        """Draw as much of the wrapped text as fits in `box`, and return the height used, in pixels."""
        line_height = self.line_height(size)
        if box.height < line_height:
            return 0
        lines = self.wrap_lines(text, box.width, size, max_lines=box.height // line_height)
        for row, line in enumerate(lines):
            self.draw_text(surface, line, (box.left, box.top + row * line_height), "topleft", colour, size)
        return len(lines) * line_height


def _as_one_line(text: str) -> str:
    """Return the text cut to a safe length, with a space for each line break or other control character."""
    text = text[:_MAX_TEXT_LENGTH]
    if text.isprintable():
        return text
    return "".join(character if character.isprintable() else " " for character in text)
